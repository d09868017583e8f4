"""Nodes whose weights are all large.

Behind the weight of edge (u, v) lies a *latent* value m_rs + s_u + s_v + ε, for the blocks r and s,
the nodes' *strengths* s and a standard normal ε. The weight is any increasing function of that, so
only the order of the weights matters, and weights that tie share an interval (after Hoff 2007). The
strengths are normal, with a variance that the data choose. A directed node has two.

All of these are drawn from their posterior. The residuals ε of such a draw are again independent
and normal, if the model holds. Those of a best fit would be too small at nodes with few edges.
"""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._network.dyads import Weights
from .._runtime.jit import kernel
from .._runtime.types import Array
from .glm import Factors

_ROUNDS = 20
_VARIANCE_OF_PAIRS = 4.0


class Strengths(NamedTuple):
    latent: Array  # of each edge
    residuals: Array  # of each edge, in one draw
    drawn: Array  # directions × nodes, in that draw
    estimates: Array  # the same: about their posterior means


def strengths_at(weights: Weights, labels: Array) -> Strengths:
    """The draw is seeded by the data, so that they always give the same result.

    One seed for all would not do: a graph that was made from a draw would meet the same noise.
    """
    in_order = weights.entries.dyads[np.argsort(weights.entries.amounts, kind="stable")]
    rng = np.random.default_rng(zlib.crc32(in_order.astype("<i8").tobytes()))
    directed, n = weights.among.directed, len(labels)
    levels, n_levels = Factors.of(labels, *weights.ends, directed, of_nodes=True)
    first_node, n_edges = n_levels - 2 * n, levels.shape[1]
    effects, variances = np.zeros(n_levels), np.full(n_levels, _VARIANCE_OF_PAIRS)
    if not n_edges:
        return Strengths(np.zeros(0), np.zeros(0), *np.zeros((2, 1 + directed, n)))
    counts = np.bincount(levels.ravel(), minlength=n_levels)
    starts = np.append(0, np.cumsum(counts))
    edges = np.argsort(levels.ravel(), kind="stable") % n_edges
    nodes = first_node + np.flatnonzero(counts[first_node:])
    _, runs, ties = np.unique(weights.adjusted, return_inverse=True, return_counts=True)
    shares_below = np.cumsum(ties)[:-1] / n_edges

    variances[first_node:], fitted = 0.5, np.zeros(n_edges)
    for _ in range(_ROUNDS):
        cuts = np.concatenate([[-np.inf], _quantiles(fitted, shares_below), [np.inf]])
        latent = _truncated_normal(fitted, cuts[runs], cuts[runs + 1], rng)
        residuals = latent - fitted
        _redraw(starts, edges, variances, rng.standard_normal(n_levels), effects, residuals)
        variances[first_node:] = (effects[nodes] @ effects[nodes] + 0.01) / (len(nodes) + 1)
        fitted = latent - residuals
    drawn, left = effects.copy(), residuals.copy()
    for _ in range(_ROUNDS):
        _redraw(starts, edges, variances, np.zeros(n_levels), effects, left)
    by_node = (each[first_node:].reshape(2, n)[: 1 + directed] for each in (drawn, effects))
    return Strengths(latent, residuals, *by_node)


def _quantiles(means: Array, shares: Array) -> Array:
    """Return those of the mixture of N(mean, 1), which the latent values follow together."""
    counts, bins = np.histogram(means, 48)
    centres = np.bincount(np.digitize(means, bins[1:-1]), means, 48) / np.maximum(counts, 1)
    grid = np.linspace(means.min() - 6, means.max() + 6, 97)
    below = ndtr(grid[:, None] - centres) @ counts / len(means)
    return np.interp(ndtri(shares), ndtri(below), grid)  # on this scale it is nearly straight


def _truncated_normal(means: Array, least: Array, most: Array, rng: np.random.Generator) -> Array:
    signs = np.where(least > means, -1.0, 1.0)  # a lower tail keeps its digits
    low, high = ndtr(signs * (least - means)), ndtr(signs * (most - means))
    return means + signs * ndtri(low + (high - low) * rng.random(len(means)))


@kernel
def _redraw(
    starts: Array, edges: Array, variances: Array, noise: Array, effects: Array, residuals: Array
) -> None:
    """Draw each effect given the others. `edges` are listed effect by effect."""
    for level in range(len(effects)):
        own = edges[starts[level] : starts[level + 1]]
        total, precision = len(own) * effects[level], len(own) + 1 / variances[level]
        for edge in own:
            total += residuals[edge]
        change = total / precision + noise[level] / np.sqrt(precision) - effects[level]
        effects[level] += change
        for edge in own:
            residuals[edge] -= change
