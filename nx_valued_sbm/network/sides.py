"""Decide whether the model is bipartite, and which side each node is on."""

from itertools import compress

import numpy as np

from ..runtime.notices import some
from ..runtime.ordering import natural_order
from ..runtime.types import Array
from .doubts import note, suspect
from .edge_list import EdgeList
from .values import clean, is_blank


def find_sides(source: EdgeList, bipartite: bool | None) -> Array | None:
    """Return 0 or 1 for each node, or None. With `bipartite=None`, the input decides."""
    if source.sides is not None:
        if bipartite is False:
            raise ValueError(
                "The rows and columns of G are different nodes, so the model is bipartite. "
                "Give k as a pair (row blocks, column blocks), such as k=(1, 1), or ks as pairs."
            )
        if source.sides.min() == source.sides.max():
            raise ValueError("G needs at least one row and one column.")
        return source.sides
    try:
        sides = _from_attribute(source)
    except _NotTwoSided as error:
        problem, remedy, has_two_sides = error.args
        if bipartite:
            raise ValueError(
                f"k is a pair, but {problem} {remedy} Or give k as one number."
            ) from None
        if bipartite is None and has_two_sides:
            suspect(f"G would not be read as bipartite, because {problem}", remedy)
        return None
    if bipartite is False:
        note("G has two sides, but k is one number. A pair asks for a bipartite model.")
        return None
    if bipartite is None:
        reason = "every node has a 'bipartite' side"
        if source.fitted_sides is not None:
            reason = "the state keeps two sides apart"
        note(f"G was read as bipartite: {reason}, and no edge is within one.")
    return sides


class _NotTwoSided(Exception):
    """It holds the problem, the remedy, and whether the nodes name just two sides."""


def _from_attribute(source: EdgeList) -> Array:
    remedy = "Set the node attribute 'bipartite' to 0 or 1 on every node."
    if source.fitted_sides is not None:
        return source.fitted_sides
    if source.attributes is None:
        raise _NotTwoSided("G has no sides.", remedy, False)
    marks = [clean(attributes.get("bipartite")) for attributes in source.attributes]
    usable = [isinstance(mark, float | str) and not is_blank(mark) for mark in marks]
    names = list(set(compress(marks, usable)))
    if not all(usable):
        node = source.nodes[usable.index(False)]
        raise _NotTwoSided(f"node {node!r} is on no side.", remedy, len(names) == 2)
    if len(names) != 2:
        raise _NotTwoSided(f"the sides of G are {some(names)}.", remedy, False)
    second = names[natural_order(names)[1]]
    sides = np.array([mark == second for mark in marks], np.int64)
    within = (sides[source.tails] == sides[source.heads]) & (source.tails != source.heads)
    if within.any():
        index = within.argmax()
        edge = (source.nodes[source.tails[index]], source.nodes[source.heads[index]])
        remedy = "Remove it, or correct the nodes' 'bipartite' attribute."
        raise _NotTwoSided(f"edge {edge!r} lies within one side.", remedy, True)
    return sides
