"""Turn the `exposure` and `covariates` arguments into listed dyads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .._network.dyads import ListedDyads
from .._network.network import Network
from .._runtime.budget import MAX_TOTAL, check_listed
from .._runtime.notices import some
from . import by_node, by_pair
from .arguments import Covariate
from .doubts import note, suspect
from .edge_list import Attributes
from .from_graph_tool import as_mapping, is_property_map, labels_by_vertex
from .lookup import Lookup
from .pair_values import PairValues, Purpose
from .values import as_pandas, is_frame

_USAGE = (
    "covariates must map each name to its values, as in {'distance': matrix}, or list node "
    "attributes' names or Covariates"
)


def named_covariates(covariates: Any) -> dict[str, Covariate]:
    """Bring every form of the argument into one."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        named = {}
        for name, values in covariates.items():
            if not isinstance(name, str):
                raise TypeError(f"{_USAGE}, but it has the key {name!r}.")
            named[name] = _as_covariate(values, f"covariates[{name!r}]")
        return named
    if isinstance(covariates, str | Covariate):
        covariates = [covariates]
    if not isinstance(covariates, list | tuple):
        raise TypeError(f"{_USAGE}, but it is a {type(covariates).__name__}.")
    named = {}
    for item in covariates:
        if not isinstance(item, str | Covariate):
            raise TypeError(f"{_USAGE}, but it holds a {type(item).__name__}.")
        covariate = _as_covariate(item, "covariates")
        if covariate._key in named:
            raise ValueError(
                f"Two covariates are named {covariate._key!r}. Give each its own name, as in "
                "vsbm.Covariate(values, name='other')."
            )
        named[covariate._key] = covariate
    return named


def _as_covariate(values: Any, argument: str) -> Covariate:
    try:
        return values if isinstance(values, Covariate) else Covariate(values)
    except TypeError as error:
        raise TypeError(f"In {argument}, {error}") from None


def list_dyads(network: Network, exposure: Any, covariates: dict[str, Covariate]) -> ListedDyads:
    """`network` says which nodes and dyads there are. Its values are not used."""
    if exposure is None:
        check_listed(network.n_dyads, len(covariates))
        listed = ListedDyads(network.dyads, network.dyads.observed)
    else:
        effort = read_exposure(network, _as_covariate(exposure, "exposure"))
        listed = _exposed(network, effort, len(covariates))
        if effort.note:
            note(effort.note)
    network, table = replace(network, dyads=listed), np.empty((len(covariates), listed.n_observed))
    sources = tuple(read_covariate(network, each, name) for name, each in covariates.items())
    listed.sources = sources
    for row, source in zip(table, sources, strict=True):
        row[:] = source(listed.tails, listed.heads)
        note(source.note)
    return listed.with_covariates(tuple(covariates), table)


def _exposed(network: Network, values: PairValues, n_covariates: int) -> ListedDyads:
    dyads = network.dyads
    if (held := values.held()) is None:
        check_listed(dyads.n_observed, n_covariates)
        numbers = dyads.observed
    else:
        numbers = np.unique(dyads.number(*held)[dyads.are_observed(*held)])
    amounts = values(*dyads.ends(numbers))
    if (amounts < 0).any():
        u, v = map(int, dyads.ends(numbers[amounts.argmin()]))
        raise ValueError(
            f"The pair {(network.nodes[u], network.nodes[v])!r} has the exposure "
            f"{amounts.min():g}. Give the effort itself, which cannot be negative, and not its "
            "logarithm."
        )
    if not amounts.any():
        raise ValueError("exposure is 0 for every dyad, so there is nothing to test.")
    check_listed(int(np.count_nonzero(amounts)), n_covariates)
    return ListedDyads(dyads, numbers[amounts > 0], amounts[amounts > 0])


def check_trials(network: Network) -> None:
    listed = network.listed
    if listed is None or not network.family.urn.own_trials:
        return
    wrong = (listed.exposure % 1 != 0) | (listed.exposure > MAX_TOTAL / network.n_dyads)
    if wrong.any():
        place = wrong.argmax()
        pair = network.nodes[listed.tails[place]], network.nodes[listed.heads[place]]
        raise ValueError(
            f"The pair {pair!r} has the exposure {listed.exposure[place]:.15g}, but under the "
            f"{network.family.title} family that is a number of trials: whole, and at most "
            f"{MAX_TOTAL:.0e} over all pairs. If it is a time or an area, use family='poisson'."
        )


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
