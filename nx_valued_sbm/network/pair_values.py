"""Tell which form the exposure or a covariate has, and hand it to that form's reader."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
from scipy import sparse

from ..runtime.notices import some
from . import by_node, by_pair
from .attributes import Attributes
from .cells import as_pandas, is_frame
from .compact import Network
from .covariate import Covariate
from .doubts import suspect
from .from_graph_tool import as_mapping, is_property_map, labels_by_vertex
from .lookup import Lookup
from .pair_table import PairValues
from .purpose import Purpose


def read_covariate(network: Network, covariate: Covariate, name: str) -> PairValues:
    purpose = Purpose(network, Lookup.of(network), f"the covariate {name!r}", is_exposure=False)
    return _read(purpose, covariate.values, covariate.how)


def read_exposure(network: Network, exposure: Covariate) -> PairValues:
    """Numbers by node are multiplied, and a graph need not have every pair."""
    purpose = Purpose(network, Lookup.of(network), "exposure", is_exposure=True)
    return _read(purpose, exposure.values, exposure.how)


def _read(purpose: Purpose, values: Any, how: str) -> PairValues:
    network = purpose.network
    if isinstance(values, str):
        return _attribute(purpose, values, how)
    values = dict(values) if isinstance(values, nx.reportviews.NodeDataView) else as_pandas(values)
    if is_property_map(values) and values.key_type() == "e":
        values = as_mapping(values, purpose.subject)
    elif is_property_map(values):
        values = labels_by_vertex(values, network.nodes, network.n_indices, purpose.subject)
    is_series = hasattr(values, "iloc") and not is_frame(values)
    # SciPy's DOK matrices are dictionaries too, but keyed by position.
    if is_series or (isinstance(values, Mapping) and not sparse.issparse(values)):
        keys, items = [key for key, _ in values.items()], [item for _, item in values.items()]
        if not _are_pairs(purpose.lookup, keys, is_series):
            is_categorical = is_series and values.dtype.name == "category"
            return by_node.read_keyed(purpose, keys, items, how, is_categorical)
        _refuse_how(purpose, how)
        return by_pair.read_keyed(purpose, [key[:2] for key in keys], items)
    if how == "distance" and not (isinstance(values, nx.Graph) or sparse.issparse(values)):
        return by_node.read_coordinates(purpose, values)
    _refuse_how(purpose, how)
    if isinstance(values, nx.Graph):
        return by_pair.read_graph(purpose, values)
    return (by_pair.read_frame if is_frame(values) else by_pair.read_matrix)(purpose, values)


def _refuse_how(purpose: Purpose, how: str) -> None:
    if how != "auto":
        raise ValueError(
            f"how={how!r} combines two nodes' values, but {purpose.subject} has a value for each "
            "pair already. Leave how out."
        )


def _are_pairs(lookup: Lookup, keys: list[Any], is_series: bool) -> bool:
    """Nodes can be tuples too, as in a grid, so see which of the two the keys name."""
    lengths = (2,) if is_series else (2, 3)  # networkx adds a key to a multigraph's edges
    if not keys or not all(isinstance(key, tuple) and len(key) in lengths for key in keys):
        return False
    n_nodes = int((lookup.places(keys) >= 0).sum())
    n_pairs = sum(key[0] in lookup.index and key[1] in lookup.index for key in keys)
    return n_nodes == 0 or (n_nodes < len(lookup.nodes) and n_pairs > n_nodes)


def _attribute(purpose: Purpose, name: str, how: str) -> PairValues:
    network, subject = purpose.network, purpose.subject
    attributes = network.attributes or ()
    of_edges = attributes.of_edges if isinstance(attributes, Attributes) else {}
    if any(name in held for held in attributes):
        if name in of_edges and how == "auto":
            suspect(
                f"Both the nodes and the edges have the attribute {name!r}, and {subject} would "
                "take the nodes'.",
                f"To say which, pass nx.get_node_attributes(G, {name!r}) or "
                f"nx.get_edge_attributes(G, {name!r}), or rename one.",
            )
        items = [held.get(name) for held in attributes]
        return by_node.read_keyed(purpose, list(network.nodes), items, how)
    if isinstance(attributes, Attributes) and name in of_edges:
        _refuse_how(purpose, how)
        return by_pair.read_edges(purpose, attributes.ends, of_edges[name], name)
    others = some(dict.fromkeys(other for held in attributes for other in held), 20)
    raise ValueError(
        f"No node has the attribute {name!r} that {subject} names. The nodes have "
        f"{others or 'none'}, and besides their values the edges have "
        f"{some(of_edges, 20) or 'none'}. Name one of those, or give a mapping by node or by pair."
    )
