"""Read what is known of the nodes, which can have gaps, to set beside their blocks."""

from datetime import date, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._network.network import Networks
from .._runtime.notices import some
from .._runtime.ordering import natural_order
from .._runtime.types import Array
from .doubts import reading
from .lookup import Lookup, check_labels
from .partitions import attribute_values, hashable, marks_in_order, read_marks
from .values import as_pandas, is_blank

_MOST_CODES = 10  # distinct whole numbers that are taken as labels


class Column(NamedTuple):
    """It holds labels, or else numbers."""

    labels: tuple[Any, ...] | None
    values: Array  # each node's place in `labels`, or −1; or else its number, or NaN


def read_metadata(networks: Networks, metadata: Any, knows_order: bool) -> dict[str, Column]:
    """`knows_order` is False for a stored result that did not keep the order of its graph."""
    if metadata is None:
        return {}
    metadata = as_pandas(metadata)
    if hasattr(metadata, "columns"):
        _check_index(metadata, networks)
        given = {str(name): metadata[name] for name in metadata.columns}
    elif isinstance(metadata, str):
        given = {metadata: metadata}
    elif _are_names(metadata, networks.n):
        given = {name: name for name in metadata}
    else:
        name = getattr(metadata, "name", None)
        given = {name if isinstance(name, str) else "metadata": metadata}
    with reading(networks.check_input):
        return {
            name: _column(_marks(networks, each, knows_order), each, name)
            for name, each in given.items()
        }


def _check_index(frame: Any, networks: Networks) -> None:
    """A table that was just read has its rows numbered, and those numbers can pass for nodes."""
    if list(frame.index) != list(range(len(frame))):
        return
    for name in frame.columns:
        values = list(map(str, frame[name]))
        if set(values) >= set(map(str, networks.nodes)) and values != list(map(str, frame.index)):
            raise ValueError(
                f"The column {name!r} of metadata lists the nodes, but its rows would be matched "
                f"by their numbers. Pass metadata.set_index({name!r})."
            )


def _are_names(metadata: Any, n: int) -> bool:
    is_text = isinstance(metadata, list | tuple) and all(isinstance(x, str) for x in metadata)
    return is_text and len(set(metadata)) == len(metadata) != n


def _marks(networks: Networks, values: Any, knows_order: bool) -> list[Any]:
    if isinstance(values, str):
        if networks.is_matrix:
            raise ValueError(
                f"metadata={values!r} names a node attribute, but a matrix has none, and a stored "
                f"result keeps none. Give the values: metadata=dict(G.nodes(data={values!r}))."
            )
        return attribute_values(networks, values, "metadata")
    marks = read_marks(networks, values, "metadata")
    if isinstance(marks, list):
        if not knows_order:
            raise ValueError(
                "metadata lists values in the order of G, which this stored result did not keep. "
                "Give a mapping: dict(zip(G, values))."
            )
        return marks_in_order(networks, marks, "metadata", follows_G=False)
    if marks.keys().isdisjoint(networks.nodes):
        hint = (
            Lookup.of(networks).hint(0, marks) or "Index it by node, as in table.set_index('id')."
        )
        raise ValueError(
            f"metadata matches no node: it has {some(marks)}, and G has {some(networks.nodes)}. "
            + hint
        )
    return [marks.get(node) for node in networks.nodes]


def _column(marks: list[Any], given: Any, name: str) -> Column:
    marks = [
        None
        if is_blank(mark) or (isinstance(mark, str) and not mark.strip())
        else hashable(mark, "metadata")
        for mark in marks
    ]
    found = list(dict.fromkeys(mark for mark in marks if mark is not None))
    if not found:
        raise ValueError(f"The metadata {name!r} has no value for any node. Leave it out.")
    if isinstance(found[0], date | timedelta | np.datetime64 | np.timedelta64):
        raise ValueError(
            f"The metadata {name!r} holds dates or durations. Give numbers, such as years, or text."
        )
    if all(isinstance(each, Real) and not isinstance(each, bool) for each in found):
        is_categorical = str(getattr(given, "dtype", "")) == "category"
        are_whole = all(float(each).is_integer() for each in found)
        if not (is_categorical or (are_whole and len(found) <= _MOST_CODES)):
            return Column(None, np.array(marks, np.float64))
        found = [int(each) for each in found] if are_whole else found  # gaps make floats of them
    check_labels(found, f"the metadata {name!r}")
    labels = tuple(found[i] for i in natural_order(found))
    places = {label: place for place, label in enumerate(labels)}
    return Column(labels, np.array([places.get(mark, -1) for mark in marks]))
