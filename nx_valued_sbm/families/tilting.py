"""The distributions h(g) exp(η g) / ψ(η), worked out numerically from a table of h."""

import math

import numpy as np

from ..runtime.caching import cached_property
from ..runtime.types import Array
from .base import Profile

# A support that goes this many times past the mean holds even a geometric tail.
_TAIL = 40
_MOST_TRIES = 20_000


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
