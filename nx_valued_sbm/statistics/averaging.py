"""The partial-Bayes p-value: the mean of the conditional p-value over posterior draws."""

from dataclasses import dataclass

import numpy as np

from ..inference.base import Draws
from ..network.compact import Network
from ..runtime.notices import warn
from ..runtime.types import Array, BlockCount

# Chains disagree if their mean p-values are this many standard errors apart, and one is small.
_DISAGREEMENT = 6.0
_SMALL_PVALUE = 0.1


@dataclass(frozen=True)
class Mixture:
    """The distinct partitions among some draws, the most frequent first."""

    partitions: list[Array]
    fiber_of_draw: Array
    chains: Array

    @classmethod
    def of(cls, network: Network, draws: Draws) -> "Mixture":
        renumbered = [network.renumbered(labels) for labels in draws.partitions]
        distinct = {labels.tobytes(): labels for labels in renumbered}
        number = {key: i for i, key in enumerate(distinct)}
        found = np.array([number[labels.tobytes()] for labels in renumbered])
        order = np.argsort(-np.bincount(found), kind="stable")
        partitions = list(distinct.values())
        return cls([partitions[i] for i in order], np.argsort(order)[found], draws.chains)

    @classmethod
    def single(cls, labels: Array) -> "Mixture":
        return cls([labels], np.zeros(1, np.int64), np.zeros(1, np.int64))

    @property
    def weights(self) -> Array:
        return np.bincount(self.fiber_of_draw) / len(self.fiber_of_draw)

    def mean(self, pvalues: Array) -> float:
        # Rounding must not take the mean outside the values that it averages.
        return float(np.clip(self.weights @ pvalues, pvalues.min(), pvalues.max()))

    def standard_error(self, pvalues: Array, variances: Array) -> float:
        """Add the error from the draws of partitions to that from the draws of graphs."""
        variance = self.weights**2 @ variances
        samples = [pvalues[self.fiber_of_draw], self._chain_means(pvalues)]
        between = [each.var(ddof=1) / len(each) for each in samples if len(each) > 1]
        return float(np.sqrt(variance + max(between, default=0.0)))

    def check_chains(self, pvalues: Array, n_resamples: int, k: BlockCount) -> None:
        means, per_chain = self._chain_means(pvalues), np.bincount(self.chains).min()
        if len(means) < 2 or per_chain < 2:
            return
        within = (pvalues[self.fiber_of_draw] - means[self.chains]).var() / (per_chain - 1)
        error = np.sqrt(within + (means.max() + 0.01) / n_resamples)
        if np.ptp(means) > _DISAGREEMENT * error and means.min() < _SMALL_PVALUE:
            warn(
                f"At k = {k}, Gibbs chains from different starts do not agree: their p-values "
                f"run from {means.min():.2g} to {means.max():.2g}. The posterior has modes that "
                "the chains do not move between. Raise n_fibers, and compare other seeds."
            )

    def _chain_means(self, pvalues: Array) -> Array:
        return np.bincount(self.chains, pvalues[self.fiber_of_draw]) / np.bincount(self.chains)
