"""The block-corrected chi-square statistics: is each node like the rest of its block?"""

import math
from typing import NamedTuple

import numpy as np

from .._fiber.fiber import Graphs
from .._regression.intervals import Z_95
from .._runtime.jit import helper, kernel
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .base import Statistic, excess_limits, limits_of_a_sum, shuffled_scores, summation_tolerance
from .expected import Channel, Expected, inverse

_NO_ROWS = np.zeros((0, 0))
_NEARLY_NORMAL = 1e-4  # an excess below this share of the variance has its square as its deviance


class _Term(NamedTuple):
    """Σ precision × (total − centre)² over cells: blocks × ports."""

    channel: Channel
    centre: Array
    precision: Array


class ChiSquare(Statistic):
    """Σ (m_ui − e_ui)² / e_ui over all labels, with e_ui from the dyads that u really has."""

    def __init__(self, expected: Expected) -> None:
        self._expected = expected
        self._fiber = expected.fiber
        self._block = (self._fiber.group % self._fiber.k).astype(np.uint32)
        self._sums_counts = not self._fiber.family.is_real
        self._terms = self._make_terms()
        self.tolerance = summation_tolerance(expected.cancellation)

    def _term(self, channel: Channel) -> _Term:
        divisor = self._fiber.family.chi2_divisor(channel.mean, channel.variance)
        by_cell = self._expected.by_cell
        return _Term(channel, by_cell(channel.centre), inverse(by_cell(divisor)))

    def _make_terms(self) -> list[_Term]:
        terms = [self._term(channel) for channel in self._expected.channels]
        if len(terms) == 2 and terms[0].channel.labels == terms[1].channel.labels:
            # An edge and its absence have the same residual, so one pass serves both.
            return [terms[0]._replace(precision=terms[0].precision + terms[1].precision)]
        return terms

    def _seen(self, graphs: Graphs) -> Graphs:
        return self._expected.refitted(graphs)

    def __call__(self, graphs: Graphs, by_port: Array = _NO_ROWS) -> Array:
        """Each port's deviance is added to `by_port`, if it has rows."""
        graphs = self._seen(graphs)
        scores, totals = np.zeros(len(graphs.tails)), np.zeros(self._terms[0].centre.shape)
        for channel, centre, precision in self._terms:
            term = centre, precision, self._sums_counts
            _add_squares(*channel.of(graphs), self._block, term, totals, scores, by_port)
        return scores

    def _sensitivity(self) -> float:
        """Return the score's rise if every node's totals were off by their whole yardstick."""
        expected, total = self._expected, 0.0
        for channel, _, precision in self._terms:
            # A probability near 1 cannot rise by a share of itself, but its odds can.
            by_odds = self._fiber.family.has_labels
            yardstick = channel.variance if by_odds else expected.yardstick(channel)
            total += float((precision * expected.by_cell(yardstick) ** 2).sum())
        return total

    def _free_score(self) -> float:
        """Return the score's mean if the fiber fixed no total."""
        by_cell = self._expected.by_cell
        return sum(float((t.precision * by_cell(t.channel.variance)).sum()) for t in self._terms)

    def _as_effect(self, excess: float, null: Array) -> float | None:
        # What the fiber fixes absorbs the same share of a misfit as of the noise.
        free = self._free_score()
        seen = self._sensitivity() * (min(max(float(null.mean()), 0) / free, 1) if free else 1)
        return math.sqrt(max(excess, 0) / seen) if seen else None

    def effect(self, observed: float, null: Array) -> float | None:
        return self._as_effect(observed - null.mean(), null)

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        (low, high), unit = excess_limits(observed, null), self._as_effect(1.0, null) or 0.0
        return unit * math.sqrt(low), unit * math.sqrt(high)

    def doubt_from_nodes(self) -> tuple[float, float]:
        low, high = limits_of_a_sum((self.residuals() ** 2).sum(axis=1))
        return math.sqrt(low), math.sqrt(high)

    def from_squared_deviations(self, sums: Array) -> Array:
        """Score draws that are known only by each block pair's squared deviations."""
        weights, constant = self._linear_form
        return np.einsum("dps,ps->d", sums, weights) + constant

    @cached_property
    def _linear_form(self) -> tuple[Array, float]:
        fiber, pairs = self._fiber, self._fiber.pairs
        _, centre, precision = self._terms[0]
        rows, columns = fiber.pair_blocks
        cells = np.stack([columns, rows], 1), np.stack([pairs.first_tail, pairs.first_head], 1)
        weights = precision[cells]
        weights[pairs.within, 1] = 0
        sizes = np.stack([pairs.n_tails, pairs.n_heads], 1)
        means = (fiber.totals[0] * (1 + pairs.within))[:, None] / sizes
        return weights, float((weights * sizes * (means - centre[cells]) ** 2).sum())

    def residuals(self) -> Array:
        """Return the observed graph's Pearson residuals, node by block.

        Where a cell has several terms (labels, or out and in), the size is the root of their
        sum of squares, and the sign is that of the largest. The squares sum to the statistic.
        """
        fiber, n = self._fiber, self._fiber.network.n
        squares, largest = np.zeros((2, fiber.k, n))
        observed = self._seen(fiber.observed)
        for channel, centre, precision in self._terms:
            _, low, high = channel.of(observed)
            tails, heads, amounts = (part[0, low:high] for part in observed[:3])
            blocks = self._block[np.append(heads, tails)].astype(np.int64)
            cells = blocks * fiber.n_ports + np.append(tails, heads)
            totals = (
                np.bincount(cells, np.tile(amounts, 2), centre.size).reshape(centre.shape) - centre
            )
            totals *= np.sqrt(precision)
            for first in range(0, fiber.n_ports, n):
                part = totals[:, first + np.argsort(fiber.node[first : first + n])]
                squares += part**2
                np.copyto(largest, part, where=abs(part) > abs(largest))
        return np.copysign(np.sqrt(squares), largest).T


class PublishedChiSquare(ChiSquare):
    """The paper's Section 4 to the letter: n_i in place of d_ui, and no last label."""

    def _make_terms(self) -> list[_Term]:
        expected, family = self._expected, self._fiber.family
        order = family.label_order[:-1] if family.has_labels else family.label_order
        # The paper counts a node among its own neighbours.
        own = self._block, np.arange(len(self._block))
        excess = inverse(expected.dyads_by_cell[own])
        terms = []
        for label in order or [0]:
            term = self._term(expected.channels[label])
            extra = expected.by_cell(term.channel.mean)[own] * excess
            term.centre[own] += extra if label < family.n_labels else -extra
            term.precision[own] /= 1 + excess
            terms.append(term if order else term._replace(precision=0 * term.precision))
        return terms


class WeightsChiSquare(ChiSquare):
    """Σ (a node's rank scores with a block)² / their variance: are its edges unusually heavy?"""

    def _make_terms(self) -> list[_Term]:
        fiber, weights = self._fiber, self._fiber.weights
        assert weights is not None
        self._weights, self._sums_counts = weights, False
        self._edges = np.zeros((fiber.k, fiber.n_ports))
        by_pair = np.zeros(len(fiber.pair_blocks[0]))
        by_pair[: len(weights.counts)] = weights.counts
        by_block = fiber.by_block(by_pair)
        by_group = np.hstack([by_block.T, by_block])  # out-ports, and then any in-ports
        self._in_pair = in_pair = by_group.take(fiber.group, axis=1)
        for ports, others in ((weights.tails, weights.heads), (weights.heads, weights.tails)):
            np.add.at(self._edges, (self._block[others], ports), 1)
        variances = self._edges * (in_pair - self._edges) / np.maximum(in_pair - 1, 1)
        return [_Term(self._expected.channels[0], 0 * variances, inverse(variances))]

    def _seen(self, graphs: Graphs) -> Graphs:
        return shuffled_scores(self._weights, graphs)

    def __call__(self, graphs: Graphs, by_port: Array = _NO_ROWS) -> Array:
        if len(graphs.shuffles):
            return super().__call__(graphs, by_port)
        # The scores lie on each graph's own edges, so the variances are that graph's own too.
        scores, room = np.zeros(len(graphs.tails)), np.zeros((2, *self._in_pair.shape))
        _squares_on_own_edges(graphs, self._block, self._in_pair, room, scores)
        return scores

    def _free_score(self) -> float:
        return 0.0  # its variances allow for what is fixed

    def _sensitivity(self) -> float:
        return float(self._edges[self._terms[0].precision > 0].sum())


def pearson_parts(expected: Expected) -> list[ChiSquare]:
    """Return the statistics whose terms are the nodes' residuals."""
    return [ChiSquare(expected), *([WeightsChiSquare(expected)] if expected.fiber.weights else [])]


@helper
def _deviance(excess: float, precision: float, is_count: bool) -> float:
    """One edge where a thousandth was expected is no rarity, but its Pearson residual is 32.

    So a count's excess is scored by Poisson's deviance at the same variance.
    """
    ratio = excess * precision
    if is_count and ratio > _NEARLY_NORMAL:
        return 2 * ((1 + ratio) * math.log1p(ratio) - ratio) / precision
    return excess * ratio


@kernel
def _add_squares(
    graphs: Graphs,
    low: int,
    high: int,
    block: Array,
    term: tuple[Array, Array, bool],
    totals: Array,
    scores: Array,
    by_port: Array,
) -> None:
    """Add each graph's term to `scores`, and each port's deviance to `by_port`, graphs × ports.

    `centre`, `precision` and `totals` are blocks × ports. The last is zero before and after.
    """
    centre, precision, are_counts = term
    for row in range(len(scores)):
        tails, heads = graphs.tails[row, low:high], graphs.heads[row, low:high]
        amounts = graphs.amounts[row, low:high]
        for entry in range(len(amounts)):
            u, v, amount = tails[entry], heads[entry], amounts[entry]
            totals[block[v], u] += amount
            totals[block[u], v] += amount
        score = 0.0
        for i in range(totals.shape[0]):
            for port in range(by_port.shape[1]):
                excess = totals[i, port] - centre[i, port]
                by_port[row, port] += _deviance(excess, precision[i, port], are_counts)
            for port in range(totals.shape[1]):
                score += precision[i, port] * (totals[i, port] - centre[i, port]) ** 2
                totals[i, port] = 0.0
        scores[row] += score


@kernel
def _squares_on_own_edges(
    graphs: Graphs, block: Array, in_pair: Array, room: Array, scores: Array
) -> None:
    """`in_pair` has the edges in the block pair of each cell: blocks × ports."""
    totals, counts = room[0], room[1]
    for row in range(len(scores)):
        for entry in range(graphs.tails.shape[1]):
            u, v = graphs.tails[row, entry], graphs.heads[row, entry]
            totals[block[v], u] += graphs.amounts[row, entry]
            totals[block[u], v] += graphs.amounts[row, entry]
            counts[block[v], u] += 1
            counts[block[u], v] += 1
        for i in range(totals.shape[0]):
            for port in range(totals.shape[1]):
                count, most = counts[i, port], in_pair[i, port]
                if 0 < count < most:
                    scores[row] += totals[i, port] ** 2 * (most - 1) / (count * (most - count))
                totals[i, port] = counts[i, port] = 0.0


class Dispersion(Statistic):
    """Σ (g − μ)² / variance, which for labels is Σ (g − μ)² / μ over all of them."""

    def __init__(self, expected: Expected) -> None:
        self._expected = expected
        self.tolerance = summation_tolerance(expected.cancellation)
        has_labels = expected.fiber.family.has_labels
        self._precisions = [
            inverse(channel.mean if has_labels else channel.variance)
            for channel in expected.channels
        ]

    def __call__(self, graphs: Graphs) -> Array:
        return self.with_edges(graphs)[0]

    def effect(self, observed: float, null: Array) -> float | None:
        return max(observed / float(null.mean()) - 1, 0.0) if null.any() else None

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        mean = float(null.mean())
        margin = math.exp(Z_95 * float(null.std(ddof=1)) / mean)
        return max(observed / margin / mean - 1, 0.0), max(observed, mean) * margin / mean - 1

    def doubt_from_nodes(self) -> tuple[float, float]:
        expected, fiber = self._expected, self._expected.fiber
        channel, precision = expected.channels[0], self._precisions[0]
        _, low, high = channel.of(fiber.observed)
        tails, heads, amounts = (part[0, low:high] for part in fiber.observed[:3])
        means = expected.look_up(channel.centre, tails, heads)
        of_edges = expected.look_up(precision, tails, heads) * amounts * (amounts - 2 * means)
        by_port = expected.by_cell(precision * channel.centre**2).sum(axis=0)
        by_port += np.bincount(np.append(tails, heads), np.tile(of_edges, 2), fiber.n_ports)
        return limits_of_a_sum(np.bincount(fiber.node, by_port), times_counted=2)

    def with_edges(self, graphs: Graphs) -> Array:
        """Return a row of scores, and a row with the number of dyads that hold anything."""
        parts = [
            self._expected.squares(graphs, channel, precision)
            for channel, precision in zip(self._expected.channels, self._precisions, strict=True)
        ]
        # The last channel reads every entry.
        return np.array([sum(part[0] for part in parts), parts[-1][1]])
