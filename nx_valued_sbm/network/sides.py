"""Decide whether the model is bipartite, and which side each node is on."""

import numpy as np

from ..runtime.notices import some
from ..runtime.ordering import natural_order
from ..runtime.types import Array
from .edge_list import EdgeList
from .values import clean, is_blank


def find_sides(source: EdgeList, bipartite: bool | None) -> tuple[Array | None, tuple[str, ...]]:
    """Return 0 or 1 for each node, or None, with notes for the summary."""
    if source.sides is not None:
        if bipartite is False:
            raise ValueError(
                "The rows and columns of G are different nodes, so the model is bipartite. "
                "Give k as a pair (row blocks, column blocks), such as k=(2, 3) or ks=[(2, 3)]."
            )
        if source.sides.min() == source.sides.max():
            raise ValueError("G needs at least one row and one column.")
        return source.sides, ()
    try:
        sides = _from_attribute(source)
    except ValueError:
        if bipartite:
            raise
        return None, ()
    if bipartite is False:
        return None, ("G has two sides, but k is one number. A pair asks for a bipartite model.",)
    note = "G was read as bipartite: every node has a 'bipartite' side, and no edge is within one."
    return sides, () if bipartite else (note,)


def _from_attribute(source: EdgeList) -> Array:
    remedy = "Set the node attribute 'bipartite' to 0 or 1 on every node, or give k as one number."
    if source.attributes is None:
        raise ValueError(f"A pair k asks for a bipartite model. {remedy}")
    marks = []
    for node, attributes in zip(source.nodes, source.attributes, strict=True):
        marks.append(clean(attributes.get("bipartite")))
        if is_blank(marks[-1]) or not isinstance(marks[-1], float | str):
            raise ValueError(f"k is a pair, but node {node!r} is on no side. {remedy}")
    names = list(set(marks))
    if len(names) != 2:
        raise ValueError(f"k is a pair, but the sides of G are {some(names)}. {remedy}")
    second = names[natural_order(names)[1]]
    sides = np.array([mark == second for mark in marks], np.int64)
    within = (sides[source.tails] == sides[source.heads]) & (source.tails != source.heads)
    for index in np.flatnonzero(within)[:1]:
        edge = (source.nodes[source.tails[index]], source.nodes[source.heads[index]])
        raise ValueError(
            f"Edge {edge!r} lies within one side of the bipartite model. Remove it, correct the "
            "nodes' 'bipartite' attribute, or give k as one number."
        )
    return sides
