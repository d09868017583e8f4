"""What a result may keep of an argument: the values that were read, and not their graph."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from .compact import Networks
from .covariate import Covariate
from .edge_list import DEFAULT_WEIGHT
from .from_graph_tool import as_mapping, is_property_map


def only_read(value: Any, networks: Networks) -> Any:
    """`value` is the exposure, a covariate or a partition, or a mapping or list of those."""
    if isinstance(value, Covariate):
        values = only_read(value.values, networks)
        return value if values is value.values else replace(value, values=values)
    if isinstance(value, nx.Graph):
        return _weights_alone(value, networks)
    if is_property_map(value):
        return as_mapping(value, "An argument")
    if isinstance(value, nx.reportviews.NodeDataView):
        return dict(value)
    if isinstance(value, Mapping) and any(map(_may_hold_a_graph, value.values())):
        return {key: only_read(each, networks) for key, each in value.items()}
    if isinstance(value, list | tuple) and any(map(_may_hold_a_graph, value)):
        return [only_read(each, networks) for each in value]
    return value


def _may_hold_a_graph(value: Any) -> bool:
    return isinstance(value, Covariate | nx.Graph) or "graph_tool" in type(value).__module__


def _weights_alone(graph: nx.Graph, networks: Networks) -> nx.Graph:
    own = graph.subgraph(networks.nodes)
    default = graph.graph.get("edge_default", {}).get(DEFAULT_WEIGHT)
    bare = nx.create_empty_copy(own, with_data=False)
    bare.add_weighted_edges_from(own.edges(data=DEFAULT_WEIGHT, default=default))
    return bare
