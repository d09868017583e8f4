"""Errors that hold when the model does not, because dyads that share a node are dependent.

An estimate's error is about a sum of one term ψ for each dyad. Its variance is then

    Σ over nodes (Σ ψ over the node's dyads)² − Σ over pairs of nodes (Σ ψ over the pair's dyads)²

(Fafchamps and Gubert 2007). That is too small for a coefficient which a few nodes carry, since the
fit has absorbed much of their error. So each node's sum is replaced by the change in the estimate
when the node is left out: a jackknife, by one Newton step.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._runtime.types import Array
from .glm import Regression

Z_95 = 1.959964
_NOTHING_LEFT = 1e-6  # the share of a coefficient's information that stays without some node


def clustered_variance(terms: Array, tails: Array, heads: Array) -> float:
    """Return the variance of a sum of centred terms, and at least that of independent pairs."""
    by_node = np.bincount(np.append(tails, heads), np.tile(terms, 2))
    of_pairs = float((_by_pair_of_nodes(terms[None], tails, heads) ** 2).sum())
    return max(float(by_node @ by_node) - of_pairs, of_pairs)


class Jackknife(NamedTuple):
    covariance: Array  # of the coefficients
    has_one_carrier: Array  # flags those that have no estimate without some node
    influence: Array  # nodes × coefficients: how much of the error each node's own effect makes


def jackknife(fit: Regression) -> Jackknife:
    errors = np.sqrt(fit.covariance.diagonal())
    x = fit.leftover * errors[:, None]  # in these units, each coefficient's model variance is 1
    nodes, n = np.append(fit.tails, fit.heads), int(np.max([fit.tails, fit.heads], initial=0)) + 1

    def by_node(values: Array) -> Array:
        return np.bincount(nodes, np.tile(values, 2), n)

    # Without a node, the means of its block pairs move too. A *cell* is its dyads in one pair.
    pairs = fit.factors.levels[0].astype(np.int64)
    cells, cell = np.unique(np.tile(pairs, 2) * n + nodes, return_inverse=True)
    weights, scores, *pulls = (
        np.bincount(cell, np.tile(values, 2), len(cells))
        for values in (fit.variances, fit.scores, *(x * fit.variances))
    )
    others = np.bincount(pairs, fit.variances)[cells // n] - weights
    shifts = np.array(pulls) / np.where(others > _NOTHING_LEFT * weights, others, np.inf)

    lost_scores, lost_information = np.zeros((n, len(x))), np.zeros((n, len(x), len(x)))
    for i, row in enumerate(x):
        lost_scores[:, i] = by_node(row * fit.scores) + np.bincount(
            cells % n, shifts[i] * scores, n
        )
        for j, other in enumerate(x):
            lost_information[:, i, j] = by_node(row * other * fit.variances)
            lost_information[:, i, j] += np.bincount(cells % n, shifts[i] * pulls[j], n)
    information = (x * fit.variances) @ x.T + np.diag(errors == 0)
    sizes, axes = np.linalg.eigh(information - lost_information)
    is_lost = sizes < _NOTHING_LEFT * np.einsum("nik,ij,njk->nk", axes, information, axes)
    along = np.einsum("nik,ni->nk", axes, lost_scores) / np.where(is_lost, np.inf, sizes)
    changes = np.einsum("nik,nk->ni", axes, along) * errors

    slopes = fit.covariance @ fit.leftover  # of each coefficient in each dyad's score
    of_pairs = _by_pair_of_nodes(slopes * fit.scores, fit.tails, fit.heads)
    if len(fit.factors.levels) == 1:  # the squared change in β if a node's log-rate rises by 1
        influence = np.array([by_node(row * fit.variances) ** 2 for row in slopes])
    else:  # such a rise is absorbed, so the node's share of the information stands in
        influence = np.array([by_node(row**2 * fit.variances) for row in slopes])
    return Jackknife(
        changes.T @ changes - of_pairs @ of_pairs.T,
        ((axes**2 * is_lost[:, None]).sum(axis=2) > _NOTHING_LEFT).any(axis=0),
        influence.T,
    )


def errors_and_margins(fit: Regression) -> tuple[Array, Array]:
    """Return each coefficient's standard error, and half the width of its 95% interval.

    No error is less than the model's. What it has beyond that is estimated from the few nodes that
    make it, and Satterthwaite's (1946) degrees of freedom allow for that.
    """
    covariance, has_one_carrier, influence = jackknife(fit)
    variances = np.maximum(covariance.diagonal(), fit.covariance.diagonal())
    quantiles = np.full(len(variances), Z_95)
    for i in np.flatnonzero((variances > fit.covariance.diagonal()) & influence.any(axis=0)):
        shares = influence[:, i] / influence[:, i].sum()
        beyond_model = 1 - fit.covariance[i, i] / variances[i]
        freedom = max(1 / (shares @ shares) - 1, 1) / beyond_model**2
        quantiles[i] = stdtrit(freedom, 0.975)
    errors = np.where(has_one_carrier, np.nan, np.sqrt(variances))
    return errors, quantiles * errors


def _by_pair_of_nodes(terms: Array, tails: Array, heads: Array) -> Array:
    """Add up each row of terms over the two arcs of each pair."""
    low, high = np.minimum(tails, heads).astype(np.int64), np.maximum(tails, heads)
    pairs = np.unique(low * (int(high.max(initial=0)) + 1) + high, return_inverse=True)[1]
    return np.array([np.bincount(pairs, row) for row in terms])
