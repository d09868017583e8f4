"""Hubs often have large weights too, and the search must not take that for blocks.

Among bursty counts, the pairs that are likelier to have an edge also hold more. So a corrected
search takes out of the weights' normal scores what the two nodes' log-degrees explain within block
pairs, if they clearly explain any. The model that is tested and reported has no such term.
"""

import numpy as np

from ...network.compact import Network
from ...runtime.types import Array
from .normal_scores import STEP, block_pairs, normal_scores

_CLEAR = 3.3  # standard errors, as at the level 0.001


def degree_slope(network: Network, labels: Array) -> float:
    """Return the slope of the scores on the log-degrees, or 0 if there is no clear one."""
    _, *nested = network.scored_parts
    if not (nested and network.family.degree_corrected and len(scores := normal_scores(*nested))):
        return 0.0
    pairs = block_pairs(nested[0], labels)
    x, y = (
        each - (np.bincount(pairs, each) / np.bincount(pairs))[pairs]
        for each in (_log_degrees(network), scores[0])
    )
    is_clear = (x @ y) ** 2 * (len(x) - pairs.max() - 2) > _CLEAR**2 * (x @ x) * (y @ y) > 1e-9
    return round(float(x @ y / (x @ x)), 6) if is_clear else 0.0


def less_degrees(network: Network, scores: Array) -> Array:
    """Return x and x² of what is left at the network's `degree_slope`, with a variance of 1."""
    if not network.degree_slope:
        return scores
    shifts = np.round(network.degree_slope * _log_degrees(network) / STEP) * STEP
    squares = scores[1] - 2 * shifts * scores[0] + shifts**2
    return np.array([(scores[0] - shifts) / np.sqrt(squares.mean()), squares / squares.mean()])


def _log_degrees(network: Network) -> Array:
    """Return each edge's sum of those of its two ends, less the mean."""
    tails, heads = network.ends
    heads = heads + network.n * network.directed
    degrees = np.bincount(np.append(tails, heads))
    sums = np.log(degrees[tails]) + np.log(degrees[heads])
    return sums - sums.mean()
