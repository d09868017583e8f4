"""A model's parameters at one partition, from which the mean of any dyad follows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..runtime.storage import Stored
from ..runtime.types import Array


@dataclass(frozen=True, eq=False)
class BlockMeans(Stored):
    """Every dyad has the mean of its block pair."""

    labels: Array
    table: Array  # k × k × labels; NaN where there is no estimate

    def __call__(self, tails: Array, heads: Array, covariates: Array) -> Array:
        """Return pairs × labels, for one unit of exposure. `covariates` has a row for each."""
        return self.table[self.labels[tails], self.labels[heads]]

    def among(self, nodes: Array) -> "BlockMeans":
        """Return the same for only these nodes."""
        return replace(self, labels=self.labels[nodes])


@dataclass(frozen=True, eq=False)
class LinearPredictor(BlockMeans):
    """Dyad (u, v) has the log-rate or log-odds log θ_rs + log a_u + log a_v + β · x.

    Its `table` is k × k, and holds log θ at the covariates' centres.
    """

    log_propensities: Array  # directions × nodes
    coefficients: Array
    trials: int  # if positive, the odds are those of each of so many trials

    def __call__(self, tails: Array, heads: Array, covariates: Array) -> Array:
        linear = super().__call__(tails, heads, covariates) + self.coefficients @ covariates
        linear += self.log_propensities[0, tails] + self.log_propensities[-1, heads]
        if self.trials:
            return self.trials * expit(np.column_stack([linear, -linear]))
        with np.errstate(over="ignore"):  # a covariate can lie far outside those fitted
            return np.exp(linear)[:, None]

    def among(self, nodes: Array) -> "LinearPredictor":
        logs = self.log_propensities[:, nodes]
        return replace(self, labels=self.labels[nodes], log_propensities=logs)


def shrunk_propensities(
    logs: Array, labels: Array, degrees: Array, usual: Array, variances: Array
) -> Array:
    """Draw each log a towards its block's, as far as the degrees warrant (empirical Bayes).

    `usual` and `variances` are those of each node's degree if it were typical of its block. All are
    directions × nodes. For Poisson counts this is the mean under a gamma prior,
    (d + c) / (usual + c), where 1 / c is the variance of a. It is not 0 for a node with no edge.
    """
    spread = (((degrees - usual) ** 2).sum() - variances.sum()) / ((variances**2).sum() + 1e-9)
    prior = 1 / np.clip(spread, 1e-3, 2)
    kept, has_edges = variances / (variances + prior), degrees > 0
    ratios = np.divide(degrees, usual, out=np.ones(usual.shape), where=has_edges)
    logs = np.where(has_edges, logs, 0)
    typical = np.empty(logs.shape)
    for direction, own in enumerate(logs - np.log(ratios)):
        counts, overall = (
            np.bincount(labels, has_edges[direction]),
            own.sum() / max(has_edges[direction].sum(), 1),
        )
        typical[direction] = np.where(
            counts > 0, np.bincount(labels, own) / np.maximum(counts, 1), overall
        )[labels]
    # Between the typical node and this one, log a is about linear in the logarithm of the degree.
    share = np.divide(
        np.log1p(kept * (ratios - 1)), np.log(ratios), out=kept.copy(), where=ratios != 1
    )
    return typical + np.where(has_edges, share * (logs - typical), np.log1p(-kept))
