"""Standard errors that hold when the model does not.

An estimate's error is about a sum of one term ψ for each dyad. Dyads that share a node may be
dependent, so its variance is taken as

    Σ over nodes (Σ ψ over the node's dyads)² − Σ over pairs of nodes (Σ ψ over the pair's dyads)²

(Fafchamps and Gubert 2007), and never as less than the model's.
"""

import numpy as np

from ..runtime.types import Array
from .glm import Regression

Z_95 = 1.959964


def clustered_covariance(fit: Regression) -> Array:
    """Return that of the coefficients."""
    terms, tails, heads = fit.covariance @ fit.leftover * fit.scores, fit.tails, fit.heads
    n = int(max(tails.max(initial=0), heads.max(initial=0))) + 1
    pairs = np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads)
    pairs = np.unique(pairs, return_inverse=True)[1]
    by_node = np.array([np.bincount(tails, row, n) + np.bincount(heads, row, n) for row in terms])
    by_pair = np.array([np.bincount(pairs, row) for row in terms])
    return by_node @ by_node.T - by_pair @ by_pair.T


def standard_errors(fit: Regression) -> Array:
    return np.sqrt(np.maximum(clustered_covariance(fit).diagonal(), fit.covariance.diagonal()))
