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


def clustered_variances(terms: Array, tails: Array, heads: Array) -> Array:
    """`terms` has a row of ψ for each estimate."""
    n = int(max(tails.max(initial=0), heads.max(initial=0))) + 1
    pairs = np.minimum(tails, heads).astype(np.int64) * n + np.maximum(tails, heads)
    pairs = np.unique(pairs, return_inverse=True)[1]
    variances = []
    for row in terms:
        by_node = np.bincount(tails, row, n) + np.bincount(heads, row, n)
        variances.append(by_node @ by_node - (np.bincount(pairs, row) ** 2).sum())
    return np.array(variances)


def standard_errors(fit: Regression) -> Array:
    terms = fit.covariance @ fit.leftover * fit.scores
    clustered = clustered_variances(terms, fit.tails, fit.heads)
    return np.sqrt(np.maximum(clustered, fit.covariance.diagonal()))
