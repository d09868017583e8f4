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
