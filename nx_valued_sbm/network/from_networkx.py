"""Read any networkx graph."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..runtime.notices import warn
from .edge_list import EdgeList, report_absent_weight
from .values import clean, object_array

# Edge attributes that file readers add, and that are never the value.
_BOOKKEEPING = {"id", "key", "networkx_key"}


def read_networkx(G: nx.Graph, weight: Any) -> EdgeList:
    nodes = list(G)
    index = {node: position for position, node in enumerate(nodes)}
    tails, heads, data = [], [], []
    for u, v, attributes in G.edges(data=True):
        tails.append(index[u])
        heads.append(index[v])
        data.append(attributes)
    values = np.ones(len(data))
    if weight is not None and data:
        if not isinstance(weight, str | int):
            raise TypeError(f"weight must name an edge attribute, or be None, not {weight!r}.")
        bare = [position for position, attributes in enumerate(data) if weight not in attributes]
        if len(bare) == len(data):
            _report_other_attributes(weight, data)
        else:
            values = object_array([attributes.get(weight, 1) for attributes in data])
            if bare:
                warn(
                    f"{len(bare):,} of {len(data):,} edges have no {weight!r} and count as 1, such "
                    f"as {(nodes[tails[bare[0]]], nodes[heads[bare[0]]])!r}. Give them a value, "
                    "or NaN if they were not observed."
                )
    return EdgeList(
        nodes,
        np.array(tails, np.int64),
        np.array(heads, np.int64),
        values,
        G.is_directed(),
        [G.nodes[node] for node in nodes],
    )


def _report_other_attributes(weight: Any, data: list[Mapping[Any, Any]]) -> None:
    examples = {name: value for attributes in data for name, value in attributes.items()}
    numeric = [
        name
        for name, value in examples.items()
        if name not in _BOOKKEEPING and isinstance(clean(value), float)
    ]
    report_absent_weight(weight, list(examples), numeric)
