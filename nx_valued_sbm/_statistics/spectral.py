"""The spectral norm of the standardised residuals: do the blocks hide communities?

On a sparse network the raw norm measures only the highest degree, and under heavy tails only the
largest value. So rows and columns are damped by degree, and single residuals are capped.

A fixed number of Lanczos steps from a fixed vector gives a function of the graph alone. The test
is therefore exact whether or not the steps have converged.
"""

import math
from typing import NamedTuple

import numpy as np

from .._fiber.contents import RealValues
from .._fiber.fiber import Fiber, Graphs
from .._regression.intervals import Z_95
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .base import Statistic, limits_of_a_sum, shuffled_scores, strength
from .expected import Channel, Expected, ResidualMatrix
from .lanczos import (
    Edges,
    Residual,
    dense_constant,
    dense_lanczos,
    largest_eigenvalues,
    sparse_lanczos,
)

# A dense matrix product takes about as long for this many cells as a sparse one for one entry.
_CELLS_PER_ENTRY = 20
_VECTOR_LANES = 16
# Where this share of the dyads can hold a value, a heavy row is signal, not a chance degree.
# Damping it would hide small blocks, so only rows far above the mean are damped.
_NEARLY_FULL = 0.9
_MOST_DENSE_PORTS = 3000
_POWER_STEPS = 12
_SINGLE_PRECISION_CANCELLATION = 20.0


def lanczos_steps(fiber: Fiber) -> int:
    """A hidden eigenvector starts with a share 1/n of the vector, and grows geometrically.

    Sparse communities stand only just clear of the noise: at 1,000 nodes they need 30 steps.
    """
    return min(max(20, round(4.4 * math.log(fiber.n_ports))), 40)


def _most_entries(fiber: Fiber) -> int:
    return int(np.minimum(fiber.contents.totals.sum(axis=0), fiber.n_dyads).sum())


def _is_dense(fiber: Fiber) -> bool:
    """Say whether to hold the matrix whole. Either way gives the same value."""
    entries = fiber.n_listed or _most_entries(fiber) + fiber.network.dyads.n_missing
    sparse = entries + 2 * fiber.n_ports
    return fiber.n_ports**2 < _CELLS_PER_ENTRY * sparse and fiber.n_ports <= _MOST_DENSE_PORTS


def _damping(sums: Array, least_sum: float) -> Array:
    shares = sums / (sums.mean() or 1)
    return np.sqrt(max(least_sum, 1) / np.maximum(shares, least_sum))


class _Matrix(NamedTuple):
    channel: Channel
    scale: Array  # the table by which its residuals are multiplied
    residuals: ResidualMatrix
    constant: Array | None = None  # the shared part, if it is held dense


class Spectral(Statistic):
    """The largest absolute eigenvalue over the labels' residual matrices."""

    def __init__(self, expected: Expected) -> None:
        self._expected, fiber = expected, expected.fiber
        self._steps = lanczos_steps(fiber)
        self._repeats = not (fiber.urn.has_one_slot or fiber.listing)
        dense = _is_dense(fiber)
        single = expected.cancellation < _SINGLE_PRECISION_CANCELLATION
        self._dtype = np.float32 if single else np.float64
        self.tolerance = 2e-5 if single else max(1e-9, 1e-13 * expected.cancellation)

        # The vector follows the nodes, so that the numbering of the blocks does not matter.
        n = fiber.network.n
        start = np.random.default_rng(0).standard_normal(fiber.n_ports)
        start = start[fiber.node + np.arange(fiber.n_ports) // n * n]
        padding = -fiber.n_ports % _VECTOR_LANES if dense else 0
        self._start = np.pad(start / math.sqrt((start**2).sum()), (0, padding)).astype(self._dtype)
        self._matrices = [
            each._replace(constant=dense_constant(each.residuals.shared, len(self._start)))
            if dense
            else each
            for each in self._make_matrices()
        ]

    def _make_matrices(self) -> list[_Matrix]:
        expected, fiber = self._expected, self._expected.fiber
        channels = expected.channels[:1] if fiber.family.n_labels == 1 else expected.channels
        self._winsoriser = None
        if isinstance(fiber.contents, RealValues):
            self._winsoriser = Winsoriser(fiber)
            values = self._winsoriser.values(fiber.entry_pairs, fiber.contents.amounts)
            (mean,), variance = map(expected.by_pair, fiber.contents.moments(values))
            channels = [Channel(range(1), mean, mean, variance)]
        typical = [expected.total(c.variance) / fiber.network.n_dyads for c in channels]
        # Without a floor, a few edges between nearly separate blocks would swamp the spectrum.
        # A rare label would likewise, so its floor is no lower than the average label's.
        least = float(np.mean(typical[: fiber.family.n_labels]))
        free = expected.by_pair(fiber.contents.free)
        return [
            self._matrix(channel, max(floor, least), free)
            for channel, floor in zip(channels, typical, strict=True)
            if floor > 0
        ]

    def _matrix(self, channel: Channel, floor: float, free: Array) -> _Matrix:
        expected, fiber = self._expected, self._expected.fiber
        scale = free / np.sqrt(channel.variance + floor)
        # A residual no longer than a typical row leaves the spectrum's edge where it is.
        squares = 2 * expected.total(channel.variance * scale**2) / fiber.n_ports
        limit = math.inf if self._winsoriser else max(math.sqrt(squares), float(scale.max()))
        least_sum = 1.5 if _most_entries(fiber) >= _NEARLY_FULL * fiber.network.n_dyads else 0.5
        shared, entries = expected.residual_matrix(channel, scale, self._dtype)
        shared = shared._replace(limit=limit, least_sum=least_sum)
        return _Matrix(channel, scale, ResidualMatrix(shared, entries))

    def _seen(self, graphs: Graphs) -> Graphs:
        return graphs if self._winsoriser is None else self._winsoriser(graphs)

    def __call__(self, graphs: Graphs) -> Array:
        graphs, scores = self._seen(graphs), np.zeros(len(graphs.tails))
        for matrix in self._matrices:
            tridiagonal = self._lanczos(graphs, matrix, np.zeros((self._steps, 0), self._dtype))
            np.maximum(scores, largest_eigenvalues(tridiagonal), out=scores)
        return scores

    @cached_property
    def _leading(self) -> tuple[Array, _Matrix | None]:
        """The observed graph's leading direction, by port, and the matrix that has it."""
        fiber, best = self._expected.fiber, 0.0
        found: tuple[Array, _Matrix | None] = np.zeros(fiber.n_ports), None
        for matrix in self._matrices:
            basis = np.zeros((self._steps, fiber.n_ports), self._dtype)
            diagonal, beside = self._lanczos(self._seen(fiber.observed), matrix, basis)[..., 0]
            values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
            # Where eigenvalues come in ± pairs, rounding should not pick the negative one.
            which = 0 if -values[0] > 1.001 * values[-1] else -1
            if abs(values[which]) > best:
                best, found = (
                    abs(values[which]),
                    (vectors[:, which].astype(self._dtype) @ basis, matrix),
                )
        return found

    def direction(self) -> Array:
        """Return each node's place on the leading direction, with a mean square of 1."""
        fiber, ports = self._expected.fiber, self._leading[0].astype(np.float64)
        out, *others = ports[np.argsort(fiber.node, kind="stable")].reshape(fiber.network.n, -1).T
        places = out + sum(np.copysign(1, out @ into) * into for into in others)
        scale = math.sqrt((places**2).mean()) * np.sign(places[abs(places).argmax()])
        return places / (scale or 1)

    def effect(self, observed: float, null: Array) -> float | None:
        """Compare the hidden structure with the model's own. Within the noise none can be told."""
        if not self._yardstick:
            return None
        is_noise = observed <= np.quantile(null, 0.95)
        return 0.0 if is_noise else strength(observed, float(null.mean())) / self._yardstick

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        """The upper limit is never below the least structure that the noise would let through."""
        edge, spread = float(null.mean()), float(null.std(ddof=1))
        # Clear of the noise, an eigenvalue varies as √2 times one entry does.
        margin = Z_95 * max(spread, edge / math.sqrt(2 * self._expected.fiber.n_ports))
        is_noise = observed <= edge + Z_95 * spread
        low = 0.0 if is_noise else strength(max(observed - margin, edge), edge)
        high = strength(max(observed, edge) + margin, edge)
        return low / self._yardstick, high / self._yardstick

    def doubt_from_nodes(self) -> tuple[float, float]:
        """A node's share of an eigenvalue is the square of its place in the eigenvector."""
        return limits_of_a_sum(np.bincount(self._expected.fiber.node, self._leading[0] ** 2))

    @cached_property
    def _yardstick(self) -> float:
        matrix = self._leading[1] or next(iter(self._matrices), None)
        if matrix is None:
            return 0.0
        # A block pair's total absorbs one dyad's worth of any pattern.
        expected, variance = self._expected, matrix.channel.variance
        absorbed = expected.total(variance * expected.by_pair(1 / expected.fiber.n_dyads))
        return self._explained(matrix) * max(1 - absorbed / (expected.total(variance) or 1), 0)

    def _explained(self, matrix: _Matrix) -> float:
        """Return the largest eigenvalue of the yardsticks, scaled and damped as residuals are."""
        expected, residual = self._expected, matrix.residuals.shared
        table = expected.yardstick(matrix.channel) * matrix.scale
        sums = expected.product(table, np.ones(expected.fiber.n_ports))
        vector = damping = _damping(sums, residual.least_sum)
        for _ in range(_POWER_STEPS):
            vector = vector / (np.linalg.norm(vector) or 1)
            vector = damping * expected.product(table, damping * vector)
            length = float(np.linalg.norm(vector))
        return length

    def _lanczos(self, graphs: Graphs, matrix: _Matrix, basis: Array) -> Array:
        (residual, entries), constant = matrix.residuals, matrix.constant
        graphs, low, high = entries(graphs)
        n_graphs, n_entries = graphs.tails.shape
        vectors = np.zeros((5, len(self._start)), self._dtype)
        tridiagonal = np.zeros((2, self._steps, n_graphs))
        common = graphs, low, high, residual, self._start, vectors
        if constant is not None:
            dense_lanczos(*common, constant, np.empty_like(constant), tridiagonal, basis)
            return tridiagonal
        ends = np.empty((2, n_entries), np.uint32)
        keys = np.empty((3 * n_entries + 1) * self._repeats, np.int64)
        weights = np.empty(n_entries, self._dtype)
        edges = Edges(ends[0], ends[1], weights, keys, np.empty(len(keys), np.uint32))
        patches = np.empty(len(residual.hole_tails), self._dtype)
        sums = np.empty(len(residual.centre), self._dtype)
        sparse_lanczos(*common, edges, patches, sums, tridiagonal, basis)
        return tridiagonal


class WeightsSpectral(Spectral):
    """The same for the weights' rank scores: are heavy edges gathered in groups?"""

    def _make_matrices(self) -> list[_Matrix]:
        expected = self._expected
        channel, shared = (
            expected.channels[0],
            Residual.of_entries(expected.fiber.n_ports, self._dtype),
        )
        return [_Matrix(channel, expected.ones, ResidualMatrix(shared, channel.of))]

    def _seen(self, graphs: Graphs) -> Graphs:
        assert self._expected.fiber.weights is not None
        return shuffled_scores(self._expected.fiber.weights, graphs)

    def _explained(self, matrix: _Matrix) -> float:
        """Return about the largest eigenvalue that a score of 1 on every edge would give."""
        tails, heads = (ends[0] for ends in self._expected.fiber.observed[:2])
        degrees = np.bincount(np.append(tails, heads), minlength=self._expected.fiber.n_ports)
        vector = np.sqrt(degrees) * _damping(degrees, 1.0)
        return float(2 * vector[tails] @ vector[heads] / max(degrees.sum(), 1))


# Pull in the most extreme real values, which would otherwise be all that a variance measures.
#
# The bounds come from each block pair's set of values, so they are the same for the whole fiber.


# As a multiple of the median distance, which no tail can inflate. It spares 96% of a normal law.
_REACH = 3.0


class Winsoriser:
    """Keeps each value within one distance of its block pair's median."""

    def __init__(self, fiber: Fiber) -> None:
        self._fiber = fiber
        pair, amounts = fiber.entry_pairs, fiber.observed.amounts[0]
        n_dyads = fiber.n_dyads
        filled = np.bincount(pair, minlength=len(n_dyads))
        ordered = np.append(amounts[np.lexsort((amounts, pair))], 0.0)
        middles = ordered[np.cumsum(filled) - filled + (filled - 1) // 2]
        self._medians = np.where(2 * filled > n_dyads, middles, 0.0)
        distances = abs(amounts - self._medians[pair])
        distances = distances[distances > 0] if distances.any() else np.ones(1)
        self._reach = float(min(_REACH * np.median(distances), distances.max()))
        # Where no dyad is zero, the values' origin means nothing, and they are made positive.
        self._origins = np.where(filled == n_dyads, 2 * self._reach, self._medians)

    def values(self, pair: Array, amounts: Array) -> Array:
        distances = np.clip(amounts - self._medians[pair], -self._reach, self._reach)
        return self._origins[pair] + distances

    def __call__(self, graphs: Graphs) -> Graphs:
        # A column holds the same value, in the same block pair, in every graph of a batch.
        tails, heads = graphs.tails[0], graphs.heads[0]
        pair = self._fiber.pair_of(np.minimum(tails, heads), np.maximum(tails, heads))
        values = self.values(pair, graphs.amounts[0])
        return graphs._replace(amounts=np.tile(values, (len(graphs.tails), 1)))
