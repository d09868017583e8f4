"""Counts that are more spread out than Poisson's."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import gammaln

from ..runtime.types import Array
from .base import EdgeValues, Entries, Family, Urn, whole_counts


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Overdispersed counts, with a mean θ and a variance θ + θ² / `shape` for each block pair.

    Parameters
    ----------
    shape : float
        Positive, and the same for every dyad. 1 is the geometric family, and large values
        approach Poisson. The test is exact for a shape that was not tuned on the same data.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> family = vsbm.NegativeBinomial(shape=0.5)
    >>> G = vsbm.valued_sbm_graph([20, 20], [[6, 1], [1, 6]], family=family, seed=0)
    >>> vsbm.gof_test(G, blocks="block", family=family, seed=0).family.name
    'negative_binomial'
    """

    shape: float
    name: ClassVar[str] = "negative_binomial"
    if_overdispersed: ClassVar[str] = (
        "family='exchangeable' or vsbm.NegativeBinomial(shape={shape:.2g})"
    )

    def __post_init__(self) -> None:
        if not isinstance(self.shape, Real) or not 0 < self.shape < math.inf:
            raise ValueError(f"shape must be a positive, finite number, not {self.shape!r}.")

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        return self, whole_counts(edges, self.title)

    @property
    def title(self) -> str:
        return f"negative binomial (shape={self.shape:g})"

    @property
    def urn(self) -> Urn:
        return Urn(shape=float(self.shape))

    def variance(self, mean: Array, observed: Array) -> Array:
        return mean + mean**2 / self.shape

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        counts = entries.amounts
        return float(
            (gammaln(counts + self.shape) - gammaln(self.shape) - gammaln(counts + 1)).sum()
        )

    def draw(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        # A negative binomial count is a Poisson number of bursts with logarithmic sizes.
        bursts = self.shape * math.log1p(theta / self.shape)
        if bursts > 1:
            counts = rng.negative_binomial(self.shape, self.shape / (self.shape + theta), n_dyads)
            return Entries.of_numbers(np.arange(n_dyads), counts)
        dyads = rng.integers(n_dyads, size=rng.poisson(bursts * n_dyads))
        return Entries.of_numbers(dyads, rng.logseries(theta / (self.shape + theta), len(dyads)))


@dataclass(frozen=True)
class Geometric(NegativeBinomial):
    """The negative binomial family of shape 1, whose fiber is uniform."""

    shape: float = field(default=1.0, init=False, repr=False)
    name: ClassVar[str] = "geometric"

    @property
    def title(self) -> str:
        return self.name
