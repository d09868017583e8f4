"""Check any input and make a `Network` of it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ..families.base import EdgeValues, Entries, Family
from ..families.hurdle import Hurdle
from ..families.labeled import NO_EDGE
from ..families.named import encode, named_family
from ..families.poisson import Poisson
from ..runtime.notices import InputWarning, counted, gathered_warnings, pass_on, warn
from ..runtime.ordering import natural_order
from ..runtime.types import Array, Node
from . import from_graph_tool
from .attributes import Attributes
from .cells import is_matrix
from .collection import refuse_several
from .compact import Network
from .dyads import Dyads
from .edge_list import DEFAULT_WEIGHT, EdgeList
from .foreign import not_a_network
from .from_igraph import (
    is_igraph,
    is_vertices,
    read_igraph,
    warn_of_integer_pairs,
    with_vertices_named,
)
from .from_matrix import read_matrix
from .from_networkx import read_networkx
from .lookup import Lookup
from .offsets import check_trials, list_dyads
from .partitions import is_collection
from .sides import find_sides
from .spec import Spec
from .suspect_names import check_names
from .suspect_values import check_totals, check_values, warn_if_correlations
from .totals import fitted_at
from .values import blanks, clean_all, is_duration


def read_network(
    G: Any, spec: Spec, bipartite: bool | None = None, ranks: Mapping[Node, int] | None = None
) -> Network:
    """Read `G`. With `bipartite=None` the model is bipartite if the input is.

    `ranks` puts the nodes in another order than their natural one.
    """
    with gathered_warnings() as messages:
        network = _read(G, spec, bipartite, ranks)
    pass_on(messages)
    return dataclasses.replace(network, notes=(*network.notes, *map(str, messages)))


def _read(G: Any, spec: Spec, bipartite: bool | None, ranks: Mapping[Node, int] | None) -> Network:
    family, weight, missing = spec.family, spec.weight, spec.missing
    exposure, covariates = spec.exposure, spec.covariates
    chosen = None if family is None else named_family(family)
    parse_text = chosen is None or not chosen.keeps_text
    source = _edge_list(G, weight, bipartite, parse_text)
    n = len(source.nodes)
    if n < 2:
        raise ValueError(f"G has {counted(n, 'node')}. A network needs at least two nodes.")
    source_sides, side_notes = find_sides(source, bipartite)
    check_names(source.nodes, source_sides)
    nodes, order = _in_order(source.nodes, ranks)
    sides = None if source_sides is None else source_sides[order]
    rank = np.argsort(order)

    def describe(dyad: int) -> str:
        return repr((nodes[dyad // n], nodes[dyad % n]))

    values = clean_all(source.values, parse_text)
    blank, loops = blanks(values), source.tails == source.heads
    if n_loops := int((loops & ~blank).sum()):
        warn(
            f"Left out {counted(n_loops, 'self-loop')}, such as the one at node "
            f"{source.nodes[source.tails[(loops & ~blank).argmax()]]!r}: the model has none. "
            "Remove them from G to silence this.",
            InputWarning,
        )
    every = Dyads(n, source.directed, sides)
    dyads = every.number(rank[source.tails], rank[source.heads])
    if missing is None and isinstance(G, nx.Graph) and isinstance(G.graph.get("missing"), list):
        warn(
            "G.graph['missing'] is not used unless you pass it: missing=G.graph['missing'].",
            InputWarning,
        )
    tails, heads = _missing_pairs(missing, source, source_sides)
    tails, heads = rank[tails], rank[heads]
    marked = every.number(tails, heads)[every.are_possible(tails, heads)]
    unobserved = np.union1d(dyads[blank & ~loops], marked)
    held = ~blank & ~loops
    edges = EdgeValues(
        clean_all(values[held], parse_text),
        dyads[held],
        unobserved,
        every.n_possible,
        describe,
    )
    if (also_missing := np.isin(edges.dyads, unobserved)).any():
        index = also_missing.argmax()
        problem = "it is also marked as missing. Remove the edge, or take it out of missing."
        edges.refuse(edges.dyads[index], edges.values[index], problem)
    if parse_text:
        _refuse_durations(edges)

    # The nodes and dyads come first, since exposure is read by them and the values by exposure.
    network = Network(
        nodes,
        order,
        _attributes(source, order, rank),
        Dyads(n, source.directed, sides, unobserved),
        Poisson(),  # until the values are read
        Entries.of_numbers(dyads[:0], dyads[:0]),
        weight if isinstance(weight, str) else DEFAULT_WEIGHT,
        n_indices=n + source.n_hidden,
        notes=source.notes,
        has_zero_edges=edges.values.dtype != object and not edges.values.all(),
        coefficients=np.zeros((2, len(covariates))),
    )
    if not network.n_dyads and not (chosen and chosen.models_missing):
        raise ValueError("Every dyad of G is missing, so there is nothing to test.")
    formed: list[str] = []
    if exposure is not None or covariates:
        listed_dyads = list_dyads(network, exposure, covariates, formed)
        network = dataclasses.replace(network, dyads=listed_dyads)
        edges = _with_offsets(edges, network)

    notes = (*source.notes, *side_notes, *formed)
    if chosen is None and source.has_covariate:
        chosen = Hurdle(source.degree_corrected)
    is_guess = chosen is None
    chosen, entries = encode(chosen, edges, source.degree_corrected)
    if is_guess:
        notes += (f"The {chosen.title} family was chosen from the values.",)
    notes += chosen.reading + _notes_on_missing(chosen, edges)
    modelled = every if chosen.models_missing else network.dyads
    network = dataclasses.replace(
        network, dyads=modelled, family=chosen, entries=entries, notes=notes
    )
    if network.listed:
        check_trials(network)
        network = fitted_at(network, network.node_sides)
    check_totals(source, values)
    check_values(network, edges, is_guess)
    diagonal = clean_all(values[loops], parse_text)
    is_dependent = diagonal.dtype != object and warn_if_correlations(network, diagonal)
    return dataclasses.replace(
        network, is_dependent=is_dependent, has_indices=source.has_indices, is_open=is_guess
    )


def _with_offsets(edges: EdgeValues, network: Network) -> EdgeValues:
    """Give each edge its exposure. An edge where that is 0 must hold nothing, and is left out."""
    listed = network.listed
    assert listed is not None
    is_listed = listed.are_observed(*listed.ends(edges.dyads))
    for index in np.flatnonzero(~is_listed):
        if (value := edges.values[index]) not in (0, NO_EDGE, {}):
            problem = "its exposure is 0, which means unobserved. Correct one or the other."
            edges.refuse(edges.dyads[index], value, problem)
    dyads = edges.dyads[is_listed]
    return dataclasses.replace(
        edges,
        values=edges.values[is_listed],
        dyads=dyads,
        exposure=listed.exposure[listed.places(dyads)] if listed.has_exposure else None,
        has_covariates=bool(listed.names),
    )


def _edge_list(G: Any, weight: Any, bipartite: bool | None, parse_text: bool) -> EdgeList:
    if isinstance(G, nx.Graph):
        return read_networkx(G, weight)
    refuse_several(G)
    if is_matrix(G):
        return read_matrix(G, weight, bipartite, parse_text)
    if from_graph_tool.is_graph(G):
        return from_graph_tool.read_graph(G, weight)
    if from_graph_tool.is_state(G):
        return from_graph_tool.read_state(G, weight)
    if is_igraph(G):
        return read_igraph(G, weight)
    raise not_a_network(G)


def _in_order(
    nodes: Sequence[Node], ranks: Mapping[Node, int] | None
) -> tuple[Sequence[Node], Array]:
    if isinstance(nodes, range) and ranks is None:
        return nodes, np.arange(len(nodes))
    order = natural_order(nodes if ranks is None else [ranks[node] for node in nodes])
    return [nodes[i] for i in order], np.array(order)


def _attributes(source: EdgeList, order: Array, rank: Array) -> Attributes | None:
    if source.attributes is None:
        return None
    ends = rank[source.tails], rank[source.heads]
    return Attributes((source.attributes[i] for i in order), source.edge_attributes, ends)


def _missing_pairs(missing: Any, source: EdgeList, sides: Array | None) -> Array:
    """Return the positions in `source` of the two ends of each pair."""
    if missing is None:
        return np.zeros((2, 0), np.int64)
    usage = "missing must list pairs of nodes, such as [(u, v), (u, w)]"
    is_mask = is_matrix(missing) and (
        not isinstance(missing, np.ndarray) or missing.dtype == bool or missing.ndim != 2
    )
    is_columns = isinstance(missing, tuple) and list(map(type, missing)) == [np.ndarray] * 2
    if (is_mask and missing.size) or is_columns or not is_collection(missing):
        raise TypeError(f"{usage}. In a matrix, mark missing dyads with NaN.")
    pairs, are_vertices = [], False
    for item in (
        missing.to_directed(as_view=True).edges() if isinstance(missing, nx.Graph) else missing
    ):
        pair = tuple(item) if is_collection(item) else ()
        if len(pair) != 2:
            raise ValueError(f"{usage}, but it holds {item!r}.")
        are_vertices = source.has_indices and is_vertices(list(pair))
        pairs.append(with_vertices_named(list(pair)) if are_vertices else pair)
    lookup = Lookup(source.nodes, sides, is_matrix=source.attributes is None)
    ends = lookup.known_ends(pairs, "missing", "Add the node to G, or drop the pair.")
    if source.has_indices and not are_vertices:
        warn_of_integer_pairs(ends.ravel().tolist(), source.nodes)
    return ends


def _refuse_durations(edges: EdgeValues) -> None:
    if edges.values.dtype != object:
        return
    for dyad, value in zip(edges.dyads, edges.values, strict=True):
        if is_duration(value):
            edges.refuse(
                dyad,
                value,
                "that is a duration, and values must be numbers. To get seconds, divide the "
                "values, their column or their matrix by np.timedelta64(1, 's'). Seconds are no "
                "counts of events, so then test them with family='hurdle'.",
            )


def _notes_on_missing(family: Family, edges: EdgeValues) -> tuple[str, ...]:
    n_zeros = int((edges.values == 0).sum()) if edges.values.dtype != object else 0
    if n_zeros and family.keeps_zeros:
        return (
            f"G has {counted(n_zeros, 'edge')} of weight 0, which this family counts as edges.",
        )
    if len(edges.unobserved) or edges.values.dtype == object or edges.exposure is not None:
        return ()
    if (n_zeros or family.models_missing) and len(np.unique(edges.dyads)) < edges.n_dyads:
        zeros = f"{counted(n_zeros, 'edge')} with the value 0 and " if n_zeros else ""
        return (
            f"G has {zeros}no missing dyads. Pairs without an edge were read as observed zeros. "
            "If they were not observed, pass missing=nx.non_edges(G).",
        )
    return ()
