"""Degrees that are drawn towards their block's, to which predictions are fitted (empirical Bayes).

A node's *usual* degree u is what its observed dyads would hold at its block's rate. Its own mean
degree varies about that by s u², and its degree d about that mean by φ u, where φ is 1 for Poisson
counts. The best linear estimate of the mean is

    u + (d − u) s u / (s u + φ).

For counts that is the posterior mean under a gamma prior of variance s. It is not 0 for a node with
no edge. It is the degree that is drawn in, and not the propensity, because among hubs and under
covariates a modest propensity can stand for any degree at all.
"""

import numpy as np

from ...runtime.types import Array

_LEAST_SPREAD, _MOST_SPREAD = 1e-3, 2.0  # the range of s, which is estimated by moments
_HALF_AN_EDGE = 0.5  # for a block that has none


def shrunk_degrees(labels: Array, degrees: Array, exposures: Array, variances: Array) -> Array:
    """All are directions × nodes, but the `variances` of the degrees' sums, which are by block."""
    totals = _by_block(labels, degrees)
    usual = exposures * block_ratios(labels, degrees, exposures, _HALF_AN_EDGE)
    dispersion = ((variances + _HALF_AN_EDGE) / (totals + _HALF_AN_EDGE))[:, labels]
    excess = ((degrees - usual) ** 2 - dispersion * usual).sum()
    spread = np.clip(excess / (usual**2).sum(), _LEAST_SPREAD, _MOST_SPREAD)
    return usual + (degrees - usual) * spread * usual / (spread * usual + dispersion)


def block_ratios(labels: Array, above: Array, below: Array, least: float = -np.inf) -> Array:
    """Give each node its block's Σ above / Σ below, or that of all nodes if the block has none.

    A sum above counts as `least` if it is less.
    """
    sums, sizes = np.maximum(_by_block(labels, above), least), _by_block(labels, below)
    overall = np.full(sums.shape, max(above.sum(), least) / below.sum())
    return np.divide(sums, sizes, out=overall, where=sizes > 0)[:, labels]


def _by_block(labels: Array, by_node: Array) -> Array:
    return np.array([np.bincount(labels, row) for row in by_node])
