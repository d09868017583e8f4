"""Poisson counts."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import gammaln

from ..runtime.checks import flag
from ..runtime.types import Array
from .base import EdgeValues, Entries, Family, Urn
from .encoding import whole_counts


@dataclass(frozen=True)
class Poisson(Family):
    """Counts of interactions, with a mean θ for each block pair.

    Parameters
    ----------
    degree_corrected : bool, default False
        Let each node have its own propensity to interact. The test then also holds every
        node's total fixed (its out- and in-total, if the network is directed).

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> family = vsbm.Poisson(degree_corrected=True)
    >>> vsbm.gof_test(nx.karate_club_graph(), blocks="club", family=family, seed=0).family
    Poisson(degree_corrected=True)
    """

    degree_corrected: bool = False
    name: ClassVar[str] = "poisson"
    takes_exposure: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        flag("degree_corrected", self.degree_corrected)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        return self, whole_counts(edges, self.title)

    @property
    def title(self) -> str:
        return super().title.replace("poisson", "Poisson")

    @property
    def urn(self) -> Urn:
        return Urn()

    def variance(self, mean: Array, observed: Array) -> Array:
        return mean

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        return -float(gammaln(entries.amounts + 1).sum())

    def draw(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        if theta > 1:
            return Entries.of_numbers(np.arange(n_dyads), rng.poisson(theta, n_dyads))
        dyads = rng.integers(n_dyads, size=rng.poisson(theta * n_dyads))
        return Entries.of_numbers(dyads, np.ones(len(dyads)))
