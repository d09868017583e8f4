"""Decide whether arcs have a direction. Read as directed, an undirected value would count twice."""

from dataclasses import replace

import numpy as np

from ..runtime.types import Array
from .doubts import note, suspect
from .dyads import Dyads
from .edge_list import EdgeList
from .values import blanks

_FEW_UNEQUAL = 0.05
_FEWEST_ONE_WAY = 12  # arcs, which all point one way by chance in one network of 2,000


def oriented(source: EdgeList, rank: Array, keeps_arcs: bool) -> EdgeList:
    """`source` has cleaned values, and `rank` is each node's place in their natural order."""
    is_matrix = source.attributes is None
    if not source.directed:
        return source
    pairs, above, below = _mirrored(source)
    are_seen = ~np.isnan(above) & ~np.isnan(below)
    unequal = (above != below) & ~(np.isnan(above) & np.isnan(below))
    if _is_rounding(above[are_seen], below[are_seen]):
        unequal &= ~are_seen
    if not unequal.any() and (keeps_arcs or not (is_matrix or len(pairs))):
        return source
    if not unequal.any():
        if not is_matrix:
            note("Every arc of G has an equal twin, so it was read as undirected.")
        kept = source.tails <= source.heads
        tails, heads, values = source.tails[kept], source.heads[kept], source.values[kept]
        return replace(source, tails=tails, heads=heads, values=values, directed=False)

    if _is_triangular(source, rank):
        suspect(
            "G has values on one side of its diagonal only: every arc runs the same way in the "
            "order of its nodes. As a directed network, no blockmodel fits that.",
            "If it is undirected, pass "
            + ("G + G.T, with 0 in the empty half." if is_matrix else "G.to_undirected()."),
        )
    elif _is_nearly_symmetric(above[are_seen], below[are_seen], len(rank)):
        u, v = divmod(int(pairs[unequal.argmax()]), len(rank))
        suspect(
            f"G is symmetric but for a few cells, such as {(source.nodes[u], source.nodes[v])!r}. "
            "As a directed network, it would have nearly every value twice.",
            "If it is undirected, make the two directions equal, as with "
            + ("np.maximum(G, G.T)." if is_matrix else "G.to_undirected()."),
        )
    if is_matrix:
        note("The matrix is not symmetric, so it was read as directed, from row to column.")
    return source


def _mirrored(source: EdgeList) -> tuple[Array, Array, Array]:
    """Return the pairs u < v that have any arc, with their totals from u to v and from v to u."""
    is_arc = source.tails != source.heads
    tails, heads, values = source.tails[is_arc], source.heads[is_arc], source.values[is_arc]
    if values.dtype == object:  # an arbitrary large number for each label lets those add up too
        labels, codes = np.unique(list(map(str, values)), return_inverse=True)
        numbers = np.random.default_rng(0).integers(1, 2**40, len(labels), np.int64)
        values = np.where(blanks(values), np.nan, numbers[codes])
    keys = Dyads(len(source.nodes), directed=False).number(tails, heads)
    pairs, pair = np.unique(keys, return_inverse=True)
    above, below = (
        np.bincount(pair[half], values[half], len(pairs)) for half in (tails < heads, tails > heads)
    )
    return pairs, above, below


def _is_rounding(above: Array, below: Array) -> bool:
    if np.array_equal(above, above.round()):
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        return bool((abs(above - below) <= 1e-5 * above.std() + 1e-14 * abs(above)).all())


def _is_triangular(source: EdgeList, rank: Array) -> bool:
    is_held = (source.tails != source.heads) & ~blanks(source.values) & (source.values != 0)
    tails, heads = source.tails[is_held], source.heads[is_held]
    are_one_way = any(
        (ours < theirs).all() or (ours > theirs).all()
        for ours, theirs in ((tails, heads), (rank[tails], rank[heads]))
    )
    # Arcs from one group to a second, and on to a third, make no path of three. Blocks fit those.
    return (
        are_one_way
        and len(tails) >= _FEWEST_ONE_WAY
        and bool((np.isin(tails, heads) & np.isin(heads, tails)).any())
    )


def _is_nearly_symmetric(above: Array, below: Array, n: int) -> bool:
    n_unequal, n_arcs = max(int((above != below).sum()), 1), n * (n - 1)
    if n_unequal > _FEW_UNEQUAL * len(above):
        return False
    # Where nearly all arcs have one value, twins are equal by chance.
    values = np.append(above, below)
    counts = np.unique(values[values != 0], return_counts=True)[1]
    shares = np.append(counts, n_arcs - counts.sum()) / n_arcs
    return bool(n_arcs / 2 * (1 - shares @ shares) > 10 * n_unequal)
