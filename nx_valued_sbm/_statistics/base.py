"""What the tests ask of a statistic."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtri, stdtrit

from .._fiber.contents import EdgeWeights
from .._fiber.fiber import Graphs
from .._runtime.types import Array

_TAIL = 0.025
_BISECTIONS = 30
_LEAST_FREEDOM = 4  # a variance that one node carries would otherwise leave no upper limit


class Statistic(ABC):
    """A score for the graphs of one fiber, for which large is bad."""

    # Scores this close, relative to their size, are ties that rounding has split.
    tolerance: float
    # The size below which a score's rounding error stops shrinking with it.
    unit: float = 1.0

    @abstractmethod
    def __call__(self, graphs: Graphs) -> Array:
        """Score each graph of a batch."""

    def effect(self, observed: float, null: Array) -> float | None:
        """Return the size of the misfit, on a scale that does not grow with the network."""
        return None

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        """Return 95% limits for an effect that is not None, from draws that vary."""
        raise NotImplementedError

    def doubt_from_nodes(self) -> tuple[float, float]:
        """Return 95% limits for a misfit that is far above the noise, as factors of its effect.

        `interval` sees only the model's own noise. But other nodes would show another misfit.
        """
        return 1.0, 1.0

    def design_effect(self) -> float:
        """Return how many times more than the draws' scores that of the data would vary."""
        return 1.0


def shuffled_scores(weights: EdgeWeights, graphs: Graphs) -> Graphs:
    """Return the observed edges, with the rank scores that each graph's shuffle gives them.

    Graphs without shuffles hold their scores already.
    """
    if not len(graphs.shuffles):
        return graphs
    tails, heads = (
        np.tile(ends, (len(graphs.tails), 1)) for ends in (weights.tails, weights.heads)
    )
    amounts = weights.shuffled_scores(graphs.shuffles)
    return Graphs(tails, heads, amounts, graphs.label_starts)


def summation_tolerance(cancellation: float) -> float:
    """Return the relative error of a sum of squares in double precision, with room to spare."""
    return max(1e-11, 1e-14 * cancellation)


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
