"""Tell an array of edges, as NumPy and PyTorch users hold them, from a narrow table of counts."""

import numpy as np

from ..runtime.types import Array
from .doubts import suspect

_FEWEST_EDGES = 4
# Nodes that fill so much of a range from 0 or 1 look numbered, if there are so many.
_FILLED, _FEWEST_NUMBERED = 0.8, 10
_MANY_NODES = 30  # which are telling however they are numbered
_TELLING_LOOPS = 8  # that chance would give, and whose absence is then evidence


def check_for_edges(matrix: Array) -> None:
    is_wide = matrix.shape[0] < matrix.shape[1]
    rows = np.asarray(matrix if is_wide else matrix.T)
    could_be = len(rows) in (2, 3) and rows.shape[1] >= _FEWEST_EDGES and rows.dtype.kind in "iuf"
    if not could_be or not _are_ends(rows[:2].astype(np.float64)):
        return
    edges = "np.asarray(G).T.tolist()" if is_wide else "np.asarray(G).tolist()"
    if len(rows) == 3:
        edges = f"[(u, v, dict(weight=w)) for u, v, w in {edges}]"
    suspect(
        "G looks like a list of edges, but an array is read as a table of rows by columns, so "
        "the numbers of its nodes would be taken for counts.",
        f"Make a graph of it, or a MultiDiGraph if they are directed:\n    nx.MultiGraph({edges})",
    )


def _are_ends(ends: Array) -> bool:
    """Ends are whole numbers that come again and make next to no loops, unlike two counts."""
    if not (np.isfinite(ends).all() and (ends == ends.round()).all() and ends.min() >= 0):
        return False
    nodes, codes = np.unique(ends, return_inverse=True)
    tails, heads = codes.astype(np.int64).reshape(ends.shape)
    n, n_edges, n_loops = len(nodes), len(tails), int((tails == heads).sum())
    if n < 4 or n == 2 * n_edges or n_loops > n_edges / 20:
        return False
    by_chance = np.bincount(tails, None, n) @ np.bincount(heads, None, n) / n_edges
    if by_chance - 3 * n_loops >= _TELLING_LOOPS:
        return True
    # Small counts repeat their pairs, and all counts crowd round their mean.
    are_distinct = len(np.unique(tails * n + heads)) >= 0.95 * n_edges
    are_spread = bool((ends.std(axis=1) > 0.2 * (nodes[-1] - nodes[0])).all())
    is_numbered = nodes[0] <= 1 and n >= _FILLED * (nodes[-1] - nodes[0] + 1)
    is_sorted = bool((np.diff(tails) >= 0).all() or (tails < heads).all() or (tails > heads).all())
    if is_sorted:
        shared = len(np.intersect1d(tails, heads))  # two counts of unlike sizes share few values
        if n >= _MANY_NODES:
            return are_distinct and (bool(is_numbered) or shared >= n / 5)
        return are_distinct and are_spread and bool(is_numbered)
    are_even = bool((ends.std(axis=1) > 0.25 * (nodes[-1] - nodes[0])).all())
    return are_distinct and are_even and n >= (_FEWEST_NUMBERED if is_numbered else _MANY_NODES)
