"""Global envelopes by extreme rank length (Myllymäki et al. 2017).

Every array has a row for each graph, and begins with the data. All rows are treated alike, so the
p-values are exact wherever the graphs are exchangeable.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.types import Array


class Envelope(NamedTuple):
    ranks: Array  # of each graph: how many are at least as extreme
    deviations: Array  # of each graph: its largest, in standard deviations
    lower: Array
    upper: Array


def envelope(curves: Array, alpha: float) -> Envelope:
    """The band holds every curve that is not among the share `alpha` most extreme."""
    pointwise = np.empty(curves.shape, np.int64)
    for column, ordered in enumerate(np.sort(curves, axis=0).T):
        at_most = np.searchsorted(ordered, curves[:, column], side="right")
        at_least = len(ordered) - np.searchsorted(ordered, curves[:, column])
        pointwise[:, column] = np.minimum(at_most, at_least)
    spreads = np.where(np.ptp(curves, axis=0) > 0, curves.std(axis=0), np.inf)
    deviations = (abs(curves - curves.mean(axis=0)) / spreads).max(axis=1).round(9)
    ranks = _ranks(pointwise, deviations)
    usual = curves[ranks / len(ranks) > alpha]
    return Envelope(ranks, deviations, usual.min(axis=0), usual.max(axis=0))


def joint_ranks(envelopes: Sequence[Envelope]) -> Array:
    """Rank the graphs by their ranks in the panels, so that a long curve counts for no more."""
    deviations = np.max([each.deviations for each in envelopes], axis=0)
    return _ranks(np.column_stack([each.ranks for each in envelopes]), deviations)


def _ranks(pointwise: Array, deviations: Array) -> Array:
    """Order the graphs by their most extreme rank, then by the next, and last by deviation."""
    keys = np.column_stack([np.sort(pointwise, axis=1), -deviations])
    order = np.lexsort(keys.T[::-1])
    levels = np.append(0, np.cumsum(np.diff(keys[order], axis=0).any(axis=1)))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.searchsorted(levels, levels, side="right")
    return ranks
