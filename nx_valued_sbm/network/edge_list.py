"""The form to which each kind of input is first reduced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..runtime.notices import some, warn
from ..runtime.types import Array, Node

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
    degree_corrected: bool = False  # as a fitted state says
    has_covariate: bool = False  # whether that state models the values apart from the edges
    n_hidden: int = 0  # vertices that a graph-tool filter hides
    notes: tuple[str, ...] = ()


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
            "to count edges without this warning."
        )
