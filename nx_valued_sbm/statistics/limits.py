"""95% limits for how far a statistic's expectation lies above its null one."""

import math

from scipy.special import gammainc, gammaincinv, ndtri, stdtrit

from ..runtime.types import Array

_TAIL = 0.025
_BISECTIONS = 30
_LEAST_FREEDOM = 4  # a variance that one node carries would otherwise leave no upper limit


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


def limits_of_a_sum(terms: Array, times_counted: int = 1) -> tuple[float, float]:
    """Return limits for the mean of a sum of positive terms, one for each node, as factors of it.

    The sum is matched by a multiple of a chi-square (Satterthwaite 1946). Its variance is estimated
    from the few terms that carry it, and Student's quantile allows for that. If the terms count
    each dyad twice, then leaving a node out removes twice its share.
    """
    if not terms.any():
        return 1.0, 1.0
    shares = terms / terms.sum()
    squares = (times_counted * (shares - 1 / len(shares))) ** 2
    if squares.sum() < 1e-12:
        return 1.0, 1.0
    freedom = max(squares.sum() ** 2 / (squares**2).sum(), _LEAST_FREEDOM)
    shape = 1 / (squares.sum() * (stdtrit(freedom, 1 - _TAIL) / ndtri(1 - _TAIL)) ** 2)
    return shape / gammaincinv(shape, 1 - _TAIL), shape / gammaincinv(shape, _TAIL)
