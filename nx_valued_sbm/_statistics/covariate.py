"""Mantel's statistic on the fiber: does a covariate explain what the model leaves?"""

import math
from itertools import chain

import numpy as np
from scipy.special import stdtrit

from .._fiber.choosing import choose_walk, make_sampler
from .._fiber.fiber import Graphs
from .._fiber.sampler import Sampler
from .._input.pair_values import PairValues
from .._regression.intervals import Z_95
from .._runtime.types import Array
from .base import Statistic, shuffled_scores
from .expected import Expected, inverse

# One of the model's own covariates is constant only as far as the fit has converged, which leaves
# so many times the error of rounding.
_ROUGHNESS_OF_A_FIT = 1e7
_DRAWS_FOR_NODES = 19
_FEWEST_NODES = 10  # from which a design effect can be estimated
_SWEEPS = 5  # that take the nodes' effects out of a covariate
# An estimated design effect is noisy and cannot be below 1, so it costs power where there is none.
# It is used once the data are so many standard deviations above the draws.
_SHOWN = 1.0


class Mantel(Statistic):
    def __init__(
        self, expected: Expected, values: PairValues, on_weights: bool, label: int
    ) -> None:
        fiber = expected.fiber
        self._expected, self._fiber, self._values, self._label = expected, fiber, values, label
        self._weights = fiber.weights if on_weights else None
        self._count = len(self._weights.scores) if self._weights else fiber.network.n_dyads
        # Every graph has the same total, so the covariate's origin adds one number to all scores.
        own, amounts = self._terms(fiber.observed)
        self._centre = float(np.median(own)) if own.size else 0.0
        self._of_centre = 0.0 if self._weights else self._centre * float(amounts.sum())
        self.tolerance, self.unit = 1e-14, float(abs((own - self._centre) * amounts).sum())
        if fiber.network.covariate_names:
            self.unit *= _ROUGHNESS_OF_A_FIT

    def __call__(self, graphs: Graphs) -> Array:
        values, amounts = self._terms(graphs)
        return ((values - self._centre) * amounts).sum(axis=1) + self._of_centre

    def _terms(self, graphs: Graphs) -> tuple[Array, Array]:
        """Return the covariate and the value of each entry: graphs × entries."""
        tails, heads, amounts = self._entries(graphs)
        values = self._values(self._fiber.node[tails], self._fiber.node[heads])
        return values, self._fiber.restored(tails, heads, amounts)

    def _entries(self, graphs: Graphs) -> tuple[Array, Array, Array]:
        """Return their two ports and their amounts."""
        if self._weights:
            graphs = shuffled_scores(self._weights, graphs)
        else:
            graphs = self._expected.refitted(graphs)
        columns = slice(*graphs.label_starts[self._label : self._label + 2])
        tails, heads, amounts = (part[:, columns] for part in graphs[:3])
        # Out-ports come first. The next batch overwrites the amounts.
        return np.minimum(tails, heads), np.maximum(tails, heads), amounts.copy()

    def design_effect(self) -> float:
        """Compare how far the nodes' own sums stray in the data, and in a few draws.

        In the draws they hold each dyad's variance twice. What the data have beyond that is counted
        in full, as it would be if hubs made all of it.
        """
        fiber = self._fiber
        if not fiber.is_free or fiber.network.n < _FEWEST_NODES:
            return 1.0
        sampler = make_sampler(fiber, choose_walk(fiber.network, "auto"), key=0)
        sums, information = self._sums_by_node(sampler)
        if not information.any():
            return 1.0
        leverages = 2 * information / information.sum()
        residuals = sums - sums[1:].mean(axis=0)
        residuals[1:] *= math.sqrt((_DRAWS_FOR_NODES + 1) / (_DRAWS_FOR_NODES - 1))
        # A real effect of the covariate is no noise.
        residuals -= np.outer(residuals.sum(axis=1), leverages / 2)
        squares = residuals**2 * inverse((1 - leverages).round(9))
        observed, *drawn = squares.sum(axis=1)
        usual = float(np.mean(drawn))
        if not usual or observed <= usual + _SHOWN * np.std(drawn):
            return 1.0
        ratio = 2 * observed / usual - 1
        # Satterthwaite's degrees of freedom allow for the few nodes that the estimate rests on.
        shares = squares[0] / observed
        freedom = max(3 * (ratio / (1 + ratio)) ** 2 / (shares @ shares), 2)
        return float(ratio * (stdtrit(freedom, 0.975) / Z_95) ** 2)

    def _sums_by_node(self, sampler: Sampler) -> tuple[Array, Array]:
        """Return each node's Σ x g in the data and the draws, and its Σ x² g over them all.

        Here x is what the fiber leaves free of the covariate.
        """
        fiber, n_graphs = self._fiber, _DRAWS_FOR_NODES + 1
        batches = chain([fiber.observed], (each for each, _ in sampler.draws(0, _DRAWS_FOR_NODES)))
        rows = [row for graphs in batches for row in zip(*self._entries(graphs), strict=True)]
        tails, heads, amounts = (np.concatenate(each) for each in zip(*rows, strict=True))
        owners = np.repeat(np.arange(n_graphs), [len(row[0]) for row in rows])
        values = self._values(fiber.node[tails], fiber.node[heads]) - self._centre
        scale = abs(values).max(initial=0) or 1.0
        weights = 1.0 * (amounts != 0) if self._weights or fiber.family.is_real else abs(amounts)
        factors = [fiber.pair_of(tails, heads)]
        if fiber.family.degree_corrected and not self._weights:
            factors = [*factors, tails, heads] * _SWEEPS
        for levels in factors:
            totals = np.bincount(levels, weights * values)
            values = values - (totals * inverse(np.bincount(levels, weights)))[levels]
        values, n = (values / scale).round(9), fiber.network.n
        sums, information = np.zeros(n_graphs * n), np.zeros(n)
        for nodes in (fiber.node[tails], fiber.node[heads]):
            sums += np.bincount(owners * n + nodes, values * amounts, n_graphs * n)
            information += np.bincount(nodes, values**2 * weights, n)
        return sums.reshape(n_graphs, n) / (abs(amounts).max(initial=0) or 1), information

    def effect(self, observed: float, null: Array) -> float | None:
        """Return the correlation with the residuals: z is that times the root of their count."""
        if not np.ptp(null):
            return None
        return float(np.clip((observed - null.mean()) / null.std() / math.sqrt(self._count), -1, 1))

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        centre, margin = self.effect(observed, null) or 0.0, Z_95 / math.sqrt(self._count)
        return max(centre - margin, -1.0), min(centre + margin, 1.0)
