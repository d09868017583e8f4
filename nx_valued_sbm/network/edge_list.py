"""The form to which each kind of input is first reduced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from ..runtime.notices import some
from ..runtime.types import Array, Node
from .doubts import suspect
from .values import object_array

DEFAULT_WEIGHT = "weight"


@dataclass(frozen=True)
class EdgeList:
    """Nodes and edges in the user's order, with values not yet checked."""

    nodes: Sequence[Node]
    tails: Array
    heads: Array
    values: Array
    directed: bool
    attributes: Sequence[Mapping[Any, Any]] | None = None
    sides: Array | None = None  # set where the input can only be bipartite
    fitted_sides: Array | None = None  # that a fitted state kept apart
    degree_corrected: bool = False  # as a fitted state says
    has_covariate: bool = False  # whether that state models the values apart from the edges
    n_hidden: int = 0  # vertices that a graph-tool filter hides
    lacks_weight: bool = False  # whether no edge has the attribute that was to hold its value
    has_indices: bool = False  # whether the library also knows each node by its position
    edge_attributes: Mapping[Any, Array] = field(default_factory=dict)  # other than the values


def values_of_edges(
    data: list[Any], weight: Any, edge: Callable[[int], tuple[Node, Node]]
) -> dict[str, Any]:
    """Return the fields of an `EdgeList` that come from each edge's mapping of attributes."""
    if weight is not None and data and not isinstance(weight, str | int):
        raise TypeError(f"weight must name an edge attribute, or be None, not {weight!r}.")
    names = [name for name in dict.fromkeys(chain.from_iterable(data)) if name != weight]
    others = {name: object_array([held.get(name) for held in data]) for name in names}
    bare = [] if weight is None else [i for i, held in enumerate(data) if weight not in held]
    if lacks_weight := bool(data) and len(bare) == len(data):
        refuse_absent_weight(weight, names)
    elif bare:
        suspect(
            f"{len(bare):,} of {len(data):,} edges have no {weight!r} and would count as 1, such "
            f"as {edge(bare[0])!r}.",
            "Give them a value, or NaN if they were not observed. To count every edge as 1, pass "
            "weight=None.",
        )
    if weight is None or lacks_weight:
        values = np.ones(len(data))
    else:
        values = object_array([held.get(weight, 1) for held in data])
    return {"values": values, "edge_attributes": others, "lacks_weight": lacks_weight}


def refuse_absent_weight(weight: Any, others: Sequence[Any]) -> None:
    """Only the default may be an attribute that no edge has."""
    if weight != DEFAULT_WEIGHT:
        exist = f"The edges have {some(others, 20)}" if others else "The edges have no attributes"
        raise ValueError(
            f"No edge has the attribute weight={weight!r}. {exist}. "
            "Name one that exists, or pass weight=None to count each edge as 1."
        )
