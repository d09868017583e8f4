"""The prior, which is the same for every partition of a network.

k is Poisson(1) given k ≥ 1, as in the mixture of finite mixtures of Geng, Bhattacharya and Pati
(2019). Given k, all lists of the blocks' sizes are equally likely, and so are all partitions that
have those sizes. A partition of n nodes then has a probability ∝ Π n_r! / C(n − 1, k − 1). Each
side of a bipartite network has such a prior of its own.

The rates within blocks share one conjugate prior, and those between blocks another. With a single
one, small blocks would be merged. Each of the two is equally likely to be any of a grid, so the
data say how alike the rates are.
"""

import itertools

import numpy as np
from scipy.special import gammaln

from ..._runtime.types import Array
from .scores import MULTINOMIAL, NORMAL, TABULATED, Scoring, pair_scores

_RATIOS = 2.0 ** np.arange(-7, 9)  # of a prior's mean rate or odds to the whole network's
_STRENGTHS = 2.0 ** np.arange(-3, 6, 2)  # in interactions
_WEIGHTS_STRENGTHS = 4.0 ** np.arange(-1, 6)  # the λ, and κ / 8, of `weights.py`


def log_prior_of_counts(n_nodes: Array, n_blocks: Array) -> float:
    """Return −Σ log C(n − 1, k − 1) over the sides."""
    return float((gammaln(n_blocks) + gammaln(n_nodes - n_blocks + 1) - gammaln(n_nodes)).sum())


def grid_of_priors(scoring: Scoring, totals: Array) -> Array:
    """Return a row for each prior, laid out as `scores.py` says. `totals` are the network's."""
    if scoring.form == NORMAL:
        pairs = itertools.product(_WEIGHTS_STRENGTHS, 8 * _WEIGHTS_STRENGTHS)
        return np.array([(*pair, 0, 0) for pair in pairs])
    strengths, ratios = (each.reshape(-1, 1) for each in np.meshgrid(_STRENGTHS, _RATIOS))
    by_label = totals[:-1] + 0.5  # with a half, no label is impossible
    n_dyads = totals[-1] or 1.0  # weighed by their propensities, which are 0 without any edge
    counts = strengths * by_label / by_label.mean()
    total = counts.sum(axis=1, keepdims=True)
    if scoring.form == MULTINOMIAL:
        odds = by_label.sum() / (scoring.size * n_dyads - totals[:-1].sum() + 0.5)
        dyads = (total + total / (ratios * odds)) / scoring.size
    elif scoring.form == TABULATED:  # the ratio is of the mean's odds within its range
        least, most = scoring.profile[0, [0, -1]]
        odds = ratios * (by_label[0] - least * n_dyads) / (most * n_dyads - totals[0] + 0.5)
        dyads = total / (least + (most - least) * odds / (1 + odds))
    else:
        dyads = total * n_dyads / (ratios * by_label[0])
    priors = np.hstack([counts, dyads])
    of_empty = pair_scores(scoring._replace(is_marginal=True), priors.T)
    return np.column_stack([priors, of_empty])


# Degrees that are drawn towards their block's, to which predictions are fitted (empirical Bayes).
#
# A node's *usual* degree u is what its observed dyads would hold at its block's rate. Its own mean
# degree varies about that by s u², and its degree d about that mean by φ u, where φ is 1 for
# Poisson counts. The best linear estimate of the mean is
#
#     u + (d − u) s u / (s u + φ).
#
# For counts that is the posterior mean under a gamma prior of variance s. It is not 0 for a node
# with no edge. It is the degree that is drawn in, and not the propensity, because among hubs and
# under covariates a modest propensity can stand for any degree at all.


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
