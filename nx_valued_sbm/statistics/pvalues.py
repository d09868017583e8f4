"""Monte Carlo p-values, for one statistic or for several at once."""

from dataclasses import dataclass

import numpy as np

from ..runtime.types import Array


@dataclass(frozen=True)
class Ranking:
    """One statistic's observed value among its draws."""

    observed: float
    null: Array

    @property
    def pvalue(self) -> float:
        return (1 + int((self.null >= self.observed).sum())) / (1 + len(self.null))

    @property
    def zscore(self) -> float:
        pooled = np.append(self.null, self.observed)
        if pooled.min() == pooled.max():
            return 0.0
        spread = self.null.std() if self.null.min() < self.null.max() else pooled.std()
        return float((self.observed - self.null.mean()) / spread)


def with_ties_restored(scores: Array, tolerance: float, unit: float) -> Array:
    """Give one value to the scores that only rounding separates.

    Each score rises to the largest within the tolerance of it. All scores are treated alike,
    so the observed one stays exchangeable with the draws.
    """
    order = np.argsort(scores)
    ordered = scores[order]
    scale = max(unit, abs(ordered[len(ordered) // 2]))
    reach = ordered + tolerance * np.maximum(abs(ordered), scale)
    restored = np.empty_like(scores)
    restored[order] = ordered[np.searchsorted(ordered, reach, side="right") - 1]
    return restored


def joint_scores(scores: list[Array]) -> Array:
    """Score each graph by −log10 of its smallest p-value among the pooled graphs."""
    if len(scores) == 1:
        return scores[0]
    at_least = [len(row) - np.searchsorted(np.sort(row), row) for row in scores]
    return np.log10(len(scores[0]) / np.min(at_least, axis=0))
