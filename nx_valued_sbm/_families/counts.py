"""Counts with no upper limit."""

import copy
import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betainc, digamma, gammaincc, gammaln, xlogy

from .._runtime.budget import MAX_TOTAL
from .._runtime.checks import flag
from .._runtime.types import Array
from .base import TOO_STRONG, EdgeValues, Entries, Family, Listed, Urn, whole_counts

_LEAST_SHAPE = 1e-12
# A shape of so many times the mean adds 0.1% to Poisson's variance. No estimate goes further.
_AS_POISSON = 1000.0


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

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        if theta > 1:
            return Entries.of_numbers(np.arange(n_dyads), rng.poisson(theta, n_dyads))
        dyads = rng.integers(n_dyads, size=rng.poisson(theta * n_dyads))
        return Entries.of_numbers(dyads, np.ones(len(dyads)))

    def sample_each(self, rng: np.random.Generator, theta: Array, dyads: Listed) -> Entries:
        return dyads.holding(rng.poisson(_mean_counts(theta, dyads)))

    def log_prob(self, values: Array, means: Array, sizes: Array) -> float:
        return float((xlogy(values, means) - means).sum() - gammaln(values + 1).sum())

    def cdf(self, values: Array, means: Array, exposure: Array) -> Array:
        return gammaincc(values + 1, means * exposure)


def _mean_counts(theta: Array, dyads: Listed) -> Array:
    with np.errstate(divide="ignore", over="ignore"):  # a rate can be 0; overflow is refused
        means = dyads.exposure * np.exp(np.log(theta) + dyads.offsets())
    if means.sum() > MAX_TOTAL:
        raise ValueError(
            f"The mean counts sum to {means.sum():.2g}, and the limit is {MAX_TOTAL:.0e}. "
            + TOO_STRONG
        )
    return means


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Overdispersed counts, with a mean θ and a variance θ + θ² / `shape` for each block pair.

    Parameters
    ----------
    shape : float, optional
        Positive, and the same for every dyad. 1 is the geometric family, and large values
        approach Poisson. The test is exact for a shape that was not tuned on the same data.
        By default it is estimated by maximum likelihood given the block totals, which makes the
        test approximate. With `exposure`, it is the shape for one unit, as θ is the mean.

    Attributes
    ----------
    estimated : bool
        On a result's family, whether its `shape` is an estimate.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> family = vsbm.NegativeBinomial(shape=0.5)
    >>> G = vsbm.valued_sbm_graph([20, 20], [[6, 1], [1, 6]], family=family, seed=0)
    >>> result = vsbm.gof_test(G, blocks="block", family=vsbm.NegativeBinomial(), seed=0)
    >>> round(result.family.shape, 1)
    0.5
    """

    shape: float | None = None
    estimated: bool = field(default=False, init=False, repr=False)
    name: ClassVar[str] = "negative_binomial"
    takes_exposure: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.shape is None:
            object.__setattr__(self, "estimated", True)
        elif not isinstance(self.shape, Real) or not 0 < self.shape < math.inf:
            raise ValueError(f"shape must be a positive, finite number, not {self.shape!r}.")

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries, n_dyads = whole_counts(edges, self.title), edges.n_dyads - len(edges.unobserved)
        one_pair = np.array([[entries.amounts.sum()], [max(n_dyads, 1)]])
        return self.fitted(entries, *one_pair), entries

    def fitted(
        self, entries: Entries, totals: Array, n_dyads: Array, exposure: Array | None = None
    ) -> Self:
        if not self.estimated:
            return self
        bound = copy.copy(self)
        shape = _likeliest_shape(entries.amounts, exposure, totals, n_dyads)
        object.__setattr__(bound, "shape", shape)
        return bound

    @property
    def _shape(self) -> float:
        assert self.shape is not None
        return float(self.shape)

    @property
    def title(self) -> str:
        if self.shape is None:
            return "negative binomial"
        name = "estimated shape" if self.estimated else "shape"
        return f"negative binomial ({name}={self.shape:g})"

    @property
    def spelling(self) -> str:
        return "vsbm.NegativeBinomial()" if self.estimated else super().spelling

    @property
    def urn(self) -> Urn:
        return Urn(shape=self._shape)

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        if self.shape is None:
            raise ValueError(
                "A graph cannot be drawn with a shape that is yet to be estimated. "
                "Give one, such as family=vsbm.NegativeBinomial(shape=1)."
            )
        return super().read_theta(theta)

    def variance(self, mean: Array, observed: Array) -> Array:
        return mean + mean**2 / self._shape

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        counts = entries.amounts
        return float(
            (gammaln(counts + self._shape) - gammaln(self._shape) - gammaln(counts + 1)).sum()
        )

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        # A negative binomial count is a Poisson number of bursts with logarithmic sizes.
        bursts = self._shape * math.log1p(theta / self._shape)
        if bursts > 1:
            counts = rng.negative_binomial(
                self._shape, self._shape / (self._shape + theta), n_dyads
            )
            return Entries.of_numbers(np.arange(n_dyads), counts)
        dyads = rng.integers(n_dyads, size=rng.poisson(bursts * n_dyads))
        return Entries.of_numbers(dyads, rng.logseries(theta / (self._shape + theta), len(dyads)))

    def sample_each(self, rng: np.random.Generator, theta: Array, dyads: Listed) -> Entries:
        _mean_counts(theta, dyads)  # to refuse huge ones
        means = rng.gamma(self._shape * dyads.exposure, theta / self._shape)
        return dyads.holding(rng.poisson(means))

    def log_prob(self, values: Array, means: Array, sizes: Array) -> float:
        shapes = self._shape * sizes
        terms = gammaln(values + shapes) - gammaln(shapes) - shapes * np.log1p(means / shapes)
        total = terms.sum() + xlogy(values, means / (shapes + means)).sum()
        return float(total - gammaln(values + 1).sum())

    def cdf(self, values: Array, means: Array, exposure: Array) -> Array:
        return betainc(self._shape * exposure, values + 1, self._shape / (self._shape + means))


def _likeliest_shape(counts: Array, exposure: Array | None, totals: Array, n_dyads: Array) -> float:
    """Maximise the likelihood given each block pair's total.

    With the means estimated instead, the shape would be too large wherever blocks are small.
    """
    from scipy.optimize import brentq  # slow to import

    if exposure is None:
        values, repeats = np.unique(counts, return_counts=True)
        sizes = np.ones(len(values))
    else:
        values, repeats, sizes = counts, exposure, exposure

    def slope(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return float(
            repeats @ _rise(sizes * shape, values) - n_dyads @ _rise(n_dyads * shape, totals)
        )

    unit = float(sizes.mean()) if len(sizes) else 1.0  # the limits are for a typical dyad
    low = math.log(_LEAST_SHAPE / unit)
    high = math.log(_AS_POISSON * max((totals / n_dyads).max(), 1 / unit))
    if slope(high) < 0 < slope(low):
        high = brentq(slope, low, high)
    return float(f"{math.exp(high):.4g}")  # so that the order of the sums cannot show


def _rise(start: Array | float, steps: Array) -> Array:
    """Return ψ(start + steps) − ψ(start), by a series where the subtraction would lose it."""
    stop = start + steps
    series = np.log1p(steps / start) + (1 / start - 1 / stop) / 2 + (start**-2.0 - stop**-2.0) / 12
    return np.where(np.asarray(start) > 1000, series, digamma(stop) - digamma(start))


@dataclass(frozen=True)
class Geometric(NegativeBinomial):
    """The negative binomial family of shape 1, whose fiber is uniform."""

    shape: float = field(default=1.0, init=False, repr=False)
    name: ClassVar[str] = "geometric"

    @property
    def title(self) -> str:
        return self.name
