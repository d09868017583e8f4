"""Expected values that differ from dyad to dyad. A table has one number for each listed dyad.

The fiber does not fix the covariates' totals, so each drawn graph has its own coefficients. They
are one Newton step from the data's, and the step's effect on the means is taken out of the graph's
values. One set of tables then serves every graph.
"""

import numpy as np

from ..fiber.fiber import Fiber, Graphs
from ..regression.glm import effects_of
from ..runtime.caching import cached_property
from ..runtime.types import Array
from .base import Channel, Expected, ResidualMatrix, channels_of
from .lanczos import Residual


class ExpectedByDyad(Expected):
    def __init__(self, fiber: Fiber) -> None:
        listing, family = fiber.listing, fiber.family
        assert listing is not None
        self.fiber, self._listing, self.ones = fiber, listing, np.broadcast_to(1.0, fiber.n_listed)
        means, exposure = listing.means, listing.dyads.exposure
        if family.has_labels:
            means = np.vstack([means, np.maximum(listing.sizes - means.sum(axis=0), 0)])
        variances = exposure * family.variance(means / exposure, means)
        self.channels = channels_of(means, variances, family.n_labels)

    def log_factors(self) -> tuple[Array, Array]:
        network, k = self.fiber.network, self.fiber.k
        effects = effects_of(network, self._listing.fit)
        by_pair = effects[: k * k].reshape(k, k)
        if not network.directed:
            by_pair = np.triu(by_pair) + np.triu(by_pair, 1).T
        return effects[k * k :].reshape(2, -1)[: 1 + network.directed], by_pair

    def by_pair(self, values: Array) -> Array:
        return values[..., self._listing.pairs]

    def look_up(self, table: Array, tails: Array, heads: Array) -> Array:
        return table[self._listing.dyads.places(self.fiber.dyad_numbers(tails, heads))]

    def total(self, table: Array) -> float:
        return float(table.sum())

    @cached_property
    def _cells(self) -> list[Array]:
        """The two cells of each dyad."""
        fiber, tails, heads = self.fiber, self._listing.tails, self._listing.heads
        first_cells = fiber.group % fiber.k * fiber.n_ports
        return [first_cells[heads] + tails, first_cells[tails] + heads]

    def by_cell(self, table: Array) -> Array:
        k, n_ports = self.fiber.k, self.fiber.n_ports
        ours, theirs = (np.bincount(cells, table, k * n_ports) for cells in self._cells)
        return (ours + theirs).reshape(k, n_ports)

    def product(self, table: Array, vector: Array) -> Array:
        tails, heads, size = self._listing.tails, self._listing.heads, len(vector)
        ours = np.bincount(tails, table * vector[heads], size)
        return ours + np.bincount(heads, table * vector[tails], size)

    def _values(self, graphs: Graphs, channel: Channel) -> Array:
        """Return graphs × dyads."""
        _, low, high = channel.of(graphs)
        tails, heads, amounts = (part[:, low:high] for part in graphs[:3])
        places = self._listing.dyads.places(self.fiber.dyad_numbers(tails, heads))
        size = self.fiber.n_listed
        places += size * np.arange(len(places))[:, None]
        return np.bincount(places.ravel(), amounts.ravel(), len(places) * size).reshape(-1, size)

    def _residuals(self, values: Array, channel: Channel) -> Array:
        residuals, regression = values - channel.centre, self._listing.regression
        return residuals if regression is None else residuals - regression.explained(residuals)

    def _on_every_dyad(self, amounts: Array) -> Graphs:
        listing, shape = self._listing, (len(amounts), 1)
        tails, heads = np.tile(listing.tails, shape), np.tile(listing.heads, shape)
        return Graphs(tails, heads, amounts, np.array([0, amounts.shape[1]]))

    def refitted(self, graphs: Graphs) -> Graphs:
        if self._listing.regression is None:
            return graphs
        channel = self.channels[0]
        residuals = self._residuals(self._values(graphs, channel), channel)
        return self._on_every_dyad(channel.centre + residuals)

    def squares(self, graphs: Graphs, channel: Channel, precision: Array) -> Array:
        values = self._values(graphs, channel)
        squares = self._residuals(values, channel) ** 2 @ precision
        return np.array([squares, np.count_nonzero(values, axis=1)])

    def residual_matrix(self, channel: Channel, scale: Array, dtype: type) -> ResidualMatrix:
        def entries(graphs: Graphs) -> tuple[Graphs, int, int]:
            residuals = self._residuals(self._values(graphs, channel), channel)
            return self._on_every_dyad(residuals * scale), 0, len(scale)

        return ResidualMatrix(Residual.of_entries(self.fiber.n_ports, dtype), entries)
