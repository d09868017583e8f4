"""Any one-parameter exponential family on 0, 1, 2, …"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._runtime.checks import whole_number
from .._runtime.storage import Stored
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .base import EdgeValues, Entries, Family, Profile, Refused, Urn, checked_theta, whole_counts

# A support that goes this many times past the mean holds even a geometric tail.
_TAIL = 40
_MOST_TRIES = 20_000
_LARGEST_VALUE = 2**20


def reach_for(largest_mean: float) -> int:
    """Return where the support can be cut off. Similar means share an answer."""
    return 2 ** math.ceil(math.log2(_TAIL * largest_mean + 100))


class Tilting:
    def __init__(self, log_h: Array, reach: int) -> None:
        self._reach = reach
        self.support = np.flatnonzero(np.isfinite(log_h[: reach + 1]))
        self._log_h = log_h[self.support]

    def probabilities(self, mean: float) -> Array:
        return self._tilt(self._natural(mean))[0]

    def _tilt(self, natural: float) -> tuple[Array, float]:
        """Return the probabilities on the support, and log ψ."""
        logs = self._log_h + natural * self.support
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), logs.max() + math.log(weights.sum())

    def _natural(self, mean: float) -> float:
        from scipy.optimize import brentq

        slopes = -np.diff(self._log_h)
        mean = min(max(mean, self.support[0] + 1e-9), self.support[-1] - 1e-6)
        bracket = slopes.min() - 40, slopes.max() + 40
        return brentq(lambda natural: self._row(natural)[0] - mean, *bracket, maxiter=5000)

    def _row(self, natural: float) -> tuple[float, float, float, float]:
        weights, log_normaliser = self._tilt(natural)
        mean = float(weights @ self.support)
        variance = max(float(weights @ (self.support - mean) ** 2), 1e-12)
        return mean, natural, natural * mean - log_normaliser, variance

    @cached_property
    def profile(self) -> Profile:
        """Step through η, in steps that are short enough to interpolate between."""
        low, high = self.support[[0, -1]]
        top = min(low + 2 * self._reach / _TAIL, high - 1e-6)
        rows, step = [self._row(self._natural(low))], 0.05
        mean, natural = rows[0][:2]
        for _ in range(_MOST_TRIES):
            if mean >= top:
                return Profile(*np.array(rows).T.copy())
            row = self._row(natural + step)
            rise, room = row[0] - mean, max(min(mean - low, high - mean), 1e-6)
            if rise > 0.08 * room or rise * step > 0.005 * max(mean, 1):
                step /= 2
                continue
            if row[0] > rows[-1][0]:
                rows.append(row)
            mean, natural, step = row[0], row[1], 1.3 * step
        raise ValueError(
            "log_base_measure falls too steeply to work with. Return -math.inf for the values "
            "that cannot occur, or set max_value."
        )


@dataclass(frozen=True)
class ExponentialFamily(Family):
    """Counts with P(g) ∝ h(g) exp(η g), where η depends on the block pair.

    The reported θ is the mean. The fiber is sampled by the walk.

    Parameters
    ----------
    log_base_measure : callable
        A function from a whole number g to log h(g), which is ``-inf`` outside the
        support. The support must have no gaps. The function is called once for each g up to
        about the sum of the network's values, and at most 2²⁰.
    max_value : int, optional
        The largest value that a dyad can take.

    Examples
    --------
    Counts that are less spread out than Poisson's (Conway–Maxwell–Poisson):

    >>> import math, nx_valued_sbm as vsbm
    >>> family = vsbm.ExponentialFamily(lambda g: -2 * math.lgamma(g + 1))
    >>> G = vsbm.valued_sbm_graph([15, 15], [[3, 1], [1, 3]], family=family, seed=0)
    >>> vsbm.gof_test(G, blocks="block", family=family, seed=0).theta.round()
    array([[3., 1.],
           [1., 3.]])
    """

    log_base_measure: Callable[[int], float]
    max_value: int | None = None
    name: ClassVar[str] = "exponential_family"

    def __post_init__(self) -> None:
        if not callable(self.log_base_measure):
            raise TypeError("log_base_measure must be a function from a count g to log h(g).")
        if self.max_value is not None:
            whole_number("max_value", self.max_value)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries = whole_counts(edges, self.title, min(self.max_value or math.inf, _LARGEST_VALUE))
        counts = entries.amounts.astype(np.int64)
        bound = self._tabulated(int(counts.max(initial=0)), int(counts.sum()))
        remedy = "log_base_measure is -inf there. Widen its support."
        if (outside := np.isinf(bound._log_h[counts])).any():
            index = outside.argmax()
            edges.refuse(entries.dyads[index], counts[index].item(), remedy, "poisson")
        if np.isinf(bound._log_h[0]) and len(counts) + len(edges.unobserved) < edges.n_dyads:
            raise Refused(f"Dyads without an edge have the value 0, but {remedy}", "poisson")
        return bound, entries

    def _tabulated(self, largest: int, total: int) -> Self:
        """Swap the function for a table of its values, which kernels can read."""
        source = self.log_base_measure
        function = source.function if isinstance(source, _Table) else source
        last = min(max(reach_for(largest), total), self.max_value or math.inf, _LARGEST_VALUE)
        log_h = np.array([_evaluate(function or source, g) for g in range(int(last) + 1)])
        support = np.flatnonzero(np.isfinite(log_h))
        if len(support) < 2:
            raise ValueError("log_base_measure must be finite for at least two values.")
        if (gaps := np.diff(support) > 1).any():
            index = gaps.argmax()
            raise ValueError(
                f"The support of log_base_measure has a gap: it is -inf at {support[index] + 1} "
                f"but finite at {support[index + 1]}, so the walk's moves do not connect the "
                "fiber. Recode the values as consecutive numbers, or use family='exchangeable'."
            )
        return dataclasses.replace(self, log_base_measure=_Table(log_h, largest, function))

    @property
    def _table(self) -> "_Table":
        assert isinstance(self.log_base_measure, _Table)
        return self.log_base_measure

    @property
    def _log_h(self) -> Array:
        return self._table.log_h

    @property
    def profile(self) -> Profile:
        return self._table.tilting(self._table.largest).profile

    @property
    def title(self) -> str:
        return "exponential"

    @property
    def adjective(self) -> str:
        return "exponential-family"

    @property
    def spelling(self) -> str:
        return "result.family"

    @property
    def urn(self) -> Urn:
        return Urn(log_base_measure=self._log_h)

    def variance(self, mean: Array, observed: Array) -> Array:
        # Only the means, which the fiber fixes, may decide where the support is cut off.
        profile, (least, most) = self._table.tilting(mean.max()).profile, self.urn.bounds
        return ((mean > least) & (mean < most)) * np.interp(mean, profile.means, profile.variances)

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        n_zeros = n_dyads - len(entries.amounts)
        zeros = n_zeros * self._log_h[0] if n_zeros else 0.0
        return float(zeros + self._log_h[entries.amounts.astype(np.int64)].sum())

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        means = checked_theta(theta, self.title, 0.0, _LARGEST_VALUE / 100)
        bound = self._tabulated(math.ceil(np.nanmax(means)), 0)
        return bound, checked_theta(means, self.title, *bound.urn.bounds)

    def cdf(self, values: Array, means: Array, exposure: Array) -> Array:
        chances = np.empty(len(means))
        for mean in np.unique(means).tolist():  # there is one for each block pair
            tilting, at = self._table.tilting(mean), means == mean
            cumulative = np.append(0, np.cumsum(tilting.probabilities(mean)))
            chances[at] = cumulative[np.searchsorted(tilting.support, values[at], side="right")]
        return chances

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        tilting = self._table.tilting(theta)
        counts = rng.choice(tilting.support, n_dyads, p=tilting.probabilities(theta))
        return Entries.of_numbers(np.arange(n_dyads), counts)


@dataclass(frozen=True, eq=False, repr=False)
class _Table(Stored):
    """A base measure's values. Pickling drops the function, which may well be a lambda."""

    log_h: Array
    largest: int  # of the network's values
    function: Callable[[int], float] | None
    _tiltings: dict[int, Tilting] = dataclasses.field(default_factory=dict)

    def tilting(self, largest_mean: float) -> Tilting:
        reach = reach_for(largest_mean)
        return self._tiltings.setdefault(reach, Tilting(self.log_h, reach))

    def __call__(self, g: int) -> float:
        return self.function(g) if self.function else float(self.log_h[g])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None, "_tiltings": {}}

    def __repr__(self) -> str:
        return f"<log h on 0 to {len(self.log_h) - 1}>"


def _evaluate(function: Callable[[int], float], g: int) -> float:
    remedy = "Return a number, or -math.inf outside the support, or set max_value."
    try:
        value = float(function(g))
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"log_base_measure({g}) failed: {error}. {remedy}") from error
    if not value < math.inf:
        raise ValueError(f"log_base_measure({g}) is {value}. {remedy}")
    return value
