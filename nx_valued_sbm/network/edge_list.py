"""The form to which each kind of input is first reduced."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from ..runtime.notices import InputWarning, some, warn
from ..runtime.types import Array, Node
from .values import clean, object_array

DEFAULT_WEIGHT = "weight"
# Edge attributes that file readers add, and that are never the value.
_BOOKKEEPING = {"id", "key", "networkx_key"}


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
    notes: tuple[str, ...] = ()
    has_indices: bool = False  # whether the library also knows each node by its position
    edge_attributes: Mapping[Any, Array] = field(default_factory=dict)  # other than the values


def edge_weights(data: list[Any], weight: Any, edge: Callable[[int], tuple[Node, Node]]) -> Array:
    """Take each edge's value from its mapping of attributes."""
    if weight is None or not data:
        return np.ones(len(data))
    if not isinstance(weight, str | int):
        raise TypeError(f"weight must name an edge attribute, or be None, not {weight!r}.")
    bare = [position for position, attributes in enumerate(data) if weight not in attributes]
    if len(bare) == len(data):
        _report_other_attributes(weight, data)
        return np.ones(len(data))
    if bare:
        warn(
            f"{len(bare):,} of {len(data):,} edges have no {weight!r} and count as 1, such as "
            f"{edge(bare[0])!r}. Give them a value, or NaN if they were not observed.",
            InputWarning,
        )
    return object_array([attributes.get(weight, 1) for attributes in data])


def other_attributes(data: list[Any], weight: Any) -> dict[Any, Array]:
    """Make a column of each edge attribute but `weight`, with None where an edge lacks it."""
    names = [name for name in dict.fromkeys(chain.from_iterable(data)) if name != weight]
    return {name: object_array([attributes.get(name) for attributes in data]) for name in names}


def _report_other_attributes(weight: Any, data: list[Mapping[Any, Any]]) -> None:
    examples = {name: value for attributes in data for name, value in attributes.items()}
    numeric = [
        name
        for name, value in examples.items()
        if name not in _BOOKKEEPING and isinstance(clean(value), float)
    ]
    report_absent_weight(weight, list(examples), numeric)


def report_absent_weight(weight: Any, others: Sequence[Any], numeric: Sequence[Any]) -> None:
    """Refuse a `weight` that no edge has. The default only warns, if it passes over numbers."""
    if weight != DEFAULT_WEIGHT:
        exist = f"The edges have {some(others, 20)}" if others else "The edges have no attributes"
        raise ValueError(
            f"No edge has the attribute weight={weight!r}. {exist}. "
            "Name one that exists, or pass weight=None to count each edge as 1."
        )
    if numeric:
        warn(
            f"No edge has a 'weight', so each counts as 1, but the edges do hold values in "
            f"{some(numeric)}. Pass weight={numeric[0]!r} to test those values, or weight=None "
            "to count edges without this warning.",
            InputWarning,
        )
