"""Take the effects of block pairs, and of nodes, out of a variable on the dyads.

Those effects are many, and a regression needs only what they leave of each covariate (Frisch and
Waugh 1933; Lovell 1963). The weighted least squares are solved by conjugate gradients, so the cost
follows the dyads.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..runtime.types import Array

_MOST_STEPS = 500
_TOLERANCE = 1e-15  # the share of the variable's sum of squares that may stay unabsorbed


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

    def absorb(self, weights: Array, values: Array) -> Array:
        """Replace `values` by their residuals, and return the effect of each level."""
        room = np.zeros((5, self.n_levels))
        _absorb(self.levels, weights, values, room)
        return room[0]


@kernel
def _absorb(levels: Array, weights: Array, values: Array, room: Array) -> None:
    """`room` is 5 × levels, and all zero. Its first row gets the effects."""
    effects, sizes, gradient, direction, product = room[0], room[1], room[2], room[3], room[4]
    squares = 0.0
    for dyad in range(len(values)):
        squares += weights[dyad] * values[dyad] ** 2
        for factor in range(len(levels)):
            sizes[levels[factor, dyad]] += weights[dyad]
            gradient[levels[factor, dyad]] += weights[dyad] * values[dyad]
    previous = np.inf
    for _ in range(_MOST_STEPS):
        left = 0.0
        for level in range(len(sizes)):
            left += gradient[level] ** 2 / (sizes[level] + 1e-300)
        if left <= _TOLERANCE * squares:
            break
        for level in range(len(sizes)):
            direction[level] *= left / previous
            direction[level] += gradient[level] / (sizes[level] + 1e-300)
            product[level] = 0.0
        previous, curvature = left, 1e-300
        for dyad in range(len(values)):
            move = 0.0
            for factor in range(len(levels)):
                move += direction[levels[factor, dyad]]
            curvature += weights[dyad] * move * move
            for factor in range(len(levels)):
                product[levels[factor, dyad]] += weights[dyad] * move
        for level in range(len(sizes)):
            effects[level] += left / curvature * direction[level]
            gradient[level] -= left / curvature * product[level]
    for dyad in range(len(values)):
        for factor in range(len(levels)):
            values[dyad] -= effects[levels[factor, dyad]]
