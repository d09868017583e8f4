"""95% limits for how far a statistic's expectation lies above its null one."""

import math

from scipy.special import gammainc

from ..runtime.types import Array

_TAIL = 0.025
_BISECTIONS = 30


def excess_limits(observed: float, null: Array) -> tuple[float, float]:
    """Invert a noncentral chi-square, as is done for RMSEA (Steiger and Fouladi 1997).

    The null is matched, in mean m and variance v, by c χ². An excess d adds d to the mean and 4 c d
    to the variance, and that law is matched by a gamma one (Patnaik 1949). A score below m gets the
    upper limit of m: an unusually good fit cannot rule out what the test had no power to see.
    """
    mean, variance = float(null.mean()), float(null.var(ddof=1))

    def solve(score: float, below: float) -> float:
        low, high = 0.0, 4 * score + 40 * variance / mean
        for _ in range(_BISECTIONS):
            excess = (low + high) / 2
            scale = variance * (1 + 2 * excess / mean) / (mean + excess)
            is_too_small = gammainc((mean + excess) / scale, max(score, 0) / scale) > below
            low, high = (excess, high) if is_too_small else (low, excess)
        return low

    return solve(observed, 1 - _TAIL), solve(max(observed, mean), _TAIL)


def strength(eigenvalue: float, edge: float) -> float:
    """Return the θ that noise with this edge shows at θ + edge² / 4θ (Féral and Péché 2007)."""
    return (eigenvalue + math.sqrt(max(eigenvalue**2 - edge**2, 0))) / 2
