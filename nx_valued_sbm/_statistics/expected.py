"""Expected values, as the statistics see them.

A *table* holds one number for each observed dyad, laid out as the subclass likes. Arithmetic on
tables works element by element, and all else goes through the methods here. A *cell* is the set of
dyads between one block and one port.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._fiber.fiber import Fiber, Graphs
from .._runtime.storage import Stored
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .lanczos import Residual


@dataclass(frozen=True)
class Channel:
    """One label's values, with tables of their moments.

    "No edge" is never listed, but its residual is minus that of the other labels together. So its
    channel reads all entries, and centres them on the sum of their means.
    """

    labels: range  # the labels whose entries it reads
    centre: Array  # the mean of those entries
    mean: Array  # of the label itself
    variance: Array

    def of(self, graphs: Graphs) -> tuple[Graphs, int, int]:
        """Return a batch, with the columns at which this channel's entries begin and end."""
        return graphs, graphs.label_starts[self.labels.start], graphs.label_starts[self.labels.stop]


class ResidualMatrix(NamedTuple):
    """Scaled residuals, ports × ports: a part that all graphs share, and each graph's entries."""

    shared: Residual
    entries: Callable[[Graphs], tuple[Graphs, int, int]]


class Expected(ABC):
    """The fitted model of one fiber."""

    fiber: Fiber
    channels: list[Channel]
    ones: Array  # the table of 1 for each observed dyad

    @abstractmethod
    def log_factors(self) -> tuple[Array, Array]:
        """Return log a, directions × nodes, and the block pairs' log-rates or log-odds.

        Only a model with degrees or covariates has these. They have no particular origin.
        """

    @abstractmethod
    def by_pair(self, values: Array) -> Array:
        """Make a table of values that are listed by the fiber's block pairs (the last axis)."""

    @abstractmethod
    def look_up(self, table: Array, tails: Array, heads: Array) -> Array:
        """Return a table's values at observed dyads, which are given by their ports."""

    @abstractmethod
    def total(self, table: Array) -> float:
        """Sum a table over the observed dyads."""

    @abstractmethod
    def by_cell(self, table: Array) -> Array:
        """Sum a table over each cell: blocks × ports."""

    @abstractmethod
    def product(self, table: Array, vector: Array) -> Array:
        """Multiply a vector by the table, taken as a matrix of ports × ports."""

    @abstractmethod
    def squares(self, graphs: Graphs, channel: Channel, precision: Array) -> Array:
        """Return a row of each graph's Σ precision × residual², and one of its filled dyads."""

    @abstractmethod
    def residual_matrix(self, channel: Channel, scale: Array, dtype: type) -> ResidualMatrix:
        """Prepare the matrix of (value − mean) × scale."""

    def refitted(self, graphs: Graphs) -> Graphs:
        """Take out of each graph's values what the coefficients would explain, if fitted to it."""
        return graphs

    @cached_property
    def dyads_by_cell(self) -> Array:
        return self.by_cell(self.ones)

    def yardstick(self, channel: Channel) -> Array:
        """Return what a dyad's misfit is measured by: its mean, or for real values their spread."""
        return np.sqrt(channel.variance) if self.fiber.family.is_real else channel.centre

    @cached_property
    def cancellation(self) -> float:
        """The most by which a mean exceeds its standard deviation, which costs precision."""
        ratios = [abs(c.centre) * np.sqrt(inverse(c.variance)) for c in self.channels]
        return max(1.0, *(float(ratio.max()) for ratio in ratios))


def channels_of(means: Array, variances: Array, n_labels: int) -> list[Channel]:
    """Both arrays have a table for each label, and then for "no edge" if the family has it."""
    channels = []
    for label, (mean, variance) in enumerate(zip(means, variances, strict=True)):
        labels = range(label, label + 1) if label < n_labels else range(label)
        centre = means[labels.start : labels.stop].sum(axis=0)
        channels.append(Channel(labels, centre, mean, np.maximum(variance, 0)))
    return channels


def inverse(values: Array) -> Array:
    """Return 1 / values, or 0 where a cell is left out because nothing is expected of it."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-290)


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
