"""Take the effects of block pairs, and of nodes, out of a variable on the dyads.

Those effects are many, and a regression needs only what they leave of each covariate (Frisch and
Waugh 1933; Lovell 1963). The weighted least squares are solved by conjugate gradients, so the cost
follows the dyads.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..runtime.types import Array

_MOST_STEPS = 500
_TOLERANCE = 1e-15  # the share of the variable's sum of squares that may stay unabsorbed
# Far from its optimum a level has next to no curvature, so its step is damped (Levenberg 1944).
_LONGEST_STEP = 8.0


class Factors(NamedTuple):
    levels: Array  # factors × dyads: the block pair, and then any effects of the two nodes
    n_levels: int

    @classmethod
    def of(
        cls, labels: Array, tails: Array, heads: Array, directed: bool, of_nodes: bool
    ) -> "Factors":
        k, n = int(labels.max()) + 1, len(labels)
        rows, columns = labels[tails], labels[heads]
        if not directed:
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        levels = [rows * k + columns]
        if of_nodes:
            levels += [k * k + tails, k * k + (n if directed else 0) + heads]
        return cls(np.array(levels, np.uint32), k * k + 2 * n)

    def sums(self, values: Array) -> Array:
        """Add up a variable at each level."""
        return np.sum([np.bincount(row, values, self.n_levels) for row in self.levels], axis=0)

    def at(self, places: Array) -> "Factors":
        return self._replace(levels=self.levels.take(places, axis=1))

    def log_sums(self, logs: Array) -> Array:
        """Return log Σ exp at each level, however far the logarithms lie from 0."""
        tops, sums = np.full(self.n_levels, -np.inf), np.zeros(self.n_levels)
        _sum_exponentials(self.levels, logs, tops, sums)
        return tops + np.log(sums, out=sums, where=sums > 0)

    def within_pairs(self, weights: Array, values: Array) -> Array:
        """Return the values less their block pairs' weighted means."""
        pairs = self.levels[0]
        sizes, sums = np.bincount(pairs, weights), np.bincount(pairs, weights * values)
        return values - (sums / np.where(sizes > 0, sizes, 1))[pairs]

    def absorb(self, weights: Array, values: Array) -> Array:
        """Replace `values` by their residuals, and return the effect of each level."""
        effects = self._solve(weights, weights * values, _TOLERANCE * (weights @ values**2), np.inf)
        values -= effects[self.levels].sum(axis=0)
        return effects

    def newton_step(self, variances: Array, scores: Array) -> Array:
        """Return the change in each dyad's predictor, from one Newton step on all the effects."""
        return self._solve(variances, scores, _TOLERANCE, _LONGEST_STEP)[self.levels].sum(axis=0)

    def _solve(self, weights: Array, scores: Array, enough: float, longest: float) -> Array:
        room = np.zeros((6, self.n_levels))
        _solve(self.levels, weights, scores, enough, longest, room)
        return room[0]


@kernel
def _sum_exponentials(levels: Array, logs: Array, tops: Array, sums: Array) -> None:
    for row in levels:
        for dyad in range(len(logs)):
            tops[row[dyad]] = max(tops[row[dyad]], logs[dyad])
    for row in levels:
        for dyad in range(len(logs)):
            sums[row[dyad]] += math.exp(logs[dyad] - tops[row[dyad]])


@kernel
def _solve(
    levels: Array, weights: Array, scores: Array, enough: float, longest: float, room: Array
) -> None:
    """Solve the normal equations, until a further step could gain no more than `enough`.

    `room` is 6 × levels, and all zero. Its first row gets the effects.
    """
    effects, sizes, gradient, direction, product = room[0], room[1], room[2], room[3], room[4]
    for dyad in range(len(scores)):
        for factor in range(len(levels)):
            sizes[levels[factor, dyad]] += weights[dyad]
            gradient[levels[factor, dyad]] += scores[dyad]
    previous, damping = np.inf, room[5]
    for level in range(len(sizes)):
        damping[level] = max(abs(gradient[level]) / longest - sizes[level], 0.0)
        sizes[level] += damping[level]
    for _ in range(_MOST_STEPS):
        left = 0.0
        for level in range(len(sizes)):
            left += gradient[level] ** 2 / (sizes[level] + 1e-300)
        if previous == np.inf:  # past this, rounding would be fitted
            enough = max(enough, _TOLERANCE * left)
        if left <= enough:
            break
        for level in range(len(sizes)):
            direction[level] *= left / previous
            direction[level] += gradient[level] / (sizes[level] + 1e-300)
            product[level] = damping[level] * direction[level]
        previous, curvature = left, 1e-300
        for level in range(len(sizes)):
            curvature += product[level] * direction[level]
        for dyad in range(len(scores)):
            move = 0.0
            for factor in range(len(levels)):
                move += direction[levels[factor, dyad]]
            curvature += weights[dyad] * move * move
            for factor in range(len(levels)):
                product[levels[factor, dyad]] += weights[dyad] * move
        for level in range(len(sizes)):
            effects[level] += left / curvature * direction[level]
            gradient[level] -= left / curvature * product[level]
