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
from ..runtime.notices import counted
from ..runtime.ordering import natural_order
from ..runtime.types import Array, Node
from . import from_graph_tool
from .attributes import Attributes
from .cells import is_matrix, is_table
from .collection import refuse_several
from .compact import Network
from .directions import oriented
from .doubts import caution, note, reading, suspect
from .dyads import Dyads
from .edge_list import DEFAULT_WEIGHT, EdgeList
from .foreign import not_a_network
from .from_igraph import (
    is_igraph,
    read_igraph,
)
from .from_matrix import read_matrix
from .from_networkx import read_networkx
from .lookup import Lookup
from .offsets import check_trials, list_dyads
from .pairs import read_pairs
from .sides import find_sides
from .spec import Spec
from .suspect_names import check_names
from .suspect_values import (
    check_for_correlations,
    check_for_other_values,
    check_totals,
    check_values,
)
from .totals import fitted_at
from .values import blanks, clean_all, is_collection, is_duration

_TWINS = (
    "G is undirected since its arcs all have equal twins. check_input=False keeps them as arcs."
)
_UNKNOWN_NODE = "Add the node to G, or drop the pair."


def read_network(
    G: Any,
    spec: Spec,
    bipartite: bool | None = None,
    ranks: Mapping[Node, int] | None = None,
    keeps_arcs: bool = False,
) -> Network:
    """Read `G`. With `bipartite=None` the model is bipartite if the input is.

    `ranks` puts the nodes in another order than their natural one. With `keeps_arcs`, arcs stay
    directed though all have twins.
    """
    with reading(spec.check_input) as notes:
        network = _read(G, spec, bipartite, ranks, keeps_arcs, notes)
    return dataclasses.replace(network, notes=tuple(notes))


def _read(
    G: Any,
    spec: Spec,
    bipartite: bool | None,
    ranks: Mapping[Node, int] | None,
    keeps_arcs: bool,
    notes: list[str],
) -> Network:
    chosen = None if spec.family is None else named_family(spec.family)
    parse_text = chosen is None or not chosen.keeps_text
    given = _edge_list(G, spec.weight, bipartite, parse_text)
    n = len(given.nodes)
    if n < 2:
        raise ValueError(f"G has {counted(n, 'node')}. A network needs at least two nodes.")
    source_sides = find_sides(given, bipartite)
    check_names(given.nodes, source_sides)
    check_for_other_values(given, spec)
    nodes, order = _in_order(given.nodes, ranks)
    sides = None if source_sides is None else source_sides[order]
    rank = np.argsort(order)
    source = dataclasses.replace(given, values=clean_all(given.values, parse_text))
    is_literal_graph = not spec.check_input and source.attributes is not None
    source = oriented(source, rank, keeps_arcs or is_literal_graph)

    def describe(dyad: int) -> str:
        return repr((nodes[dyad // n], nodes[dyad % n]))

    values = source.values
    blank, loops = blanks(values), source.tails == source.heads
    every = Dyads(n, source.directed, sides)
    dyads = every.number(rank[source.tails], rank[source.heads])
    tails, heads = rank[_missing_pairs(G, spec.missing, source, source_sides)]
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
        _attributes(given, order, rank),
        Dyads(n, source.directed, sides, unobserved),
        Poisson(),  # until the values are read
        Entries.of_numbers(dyads[:0], dyads[:0]),
        spec.weight if isinstance(spec.weight, str) else DEFAULT_WEIGHT,
        n_indices=n + source.n_hidden,
        has_indices=source.has_indices,
        check_input=spec.check_input,
        notes=tuple(notes),
        is_open=chosen is None and not source.has_covariate,
        lacks_weight=source.lacks_weight,
        coefficients=np.zeros((2, len(spec.covariates))),
    )
    if not network.n_dyads and not (chosen and chosen.models_missing):
        raise ValueError("Every dyad of G is missing, so there is nothing to test.")
    if spec.exposure is not None or spec.covariates:
        try:
            listed_dyads = list_dyads(network, spec.exposure, spec.covariates)
        except ValueError as error:
            if given.directed and not source.directed and source.attributes is not None:
                error.args = (f"{error} {_TWINS}",)
            raise
        network = dataclasses.replace(network, dyads=listed_dyads)
        edges = _with_offsets(edges, network)

    if chosen is None and source.has_covariate:
        chosen = Hurdle(source.degree_corrected)
    chosen, entries = encode(chosen, edges, source.degree_corrected)
    if network.is_open:
        network = dataclasses.replace(network, reason=_reason(chosen, edges))
        note(network.reason)
    notes += chosen.reading + _notes_on_missing(chosen, edges)
    modelled = every if chosen.models_missing else network.dyads
    network = dataclasses.replace(network, dyads=modelled, family=chosen, entries=entries)
    if network.listed:
        check_trials(network)
        network = fitted_at(network, network.node_sides)
    check_totals(source)
    check_values(network, edges)
    diagonal = clean_all(values[loops], parse_text)
    is_dependent = diagonal.dtype != object and check_for_correlations(network, diagonal)
    if n_loops := int((loops & ~blank).sum()):
        caution(
            f"Left out {counted(n_loops, 'self-loop')}, such as the one at node "
            f"{source.nodes[source.tails[(loops & ~blank).argmax()]]!r}: the model has none. "
            "Remove them from G to silence this."
        )
    return dataclasses.replace(network, is_dependent=is_dependent)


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
    if is_matrix(G) or is_table(G):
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


def _missing_pairs(G: Any, missing: Any, source: EdgeList, sides: Array | None) -> Array:
    """Return the positions in `source` of the two ends of each pair."""
    lists = {} if missing is None else {"missing": missing}
    held = G.graph if isinstance(G, nx.Graph) else {}
    if is_igraph(G) and "missing" in G.attributes():
        held = {"missing": G["missing"]}
    if isinstance(own := held.get("missing"), list) and all(map(is_collection, own)):
        nodes = set(source.nodes)  # a subgraph inherits the pairs of other nodes
        if own and nodes.isdisjoint(end for pair in own for end in pair):
            problem = "G.graph['missing'] names no node of G, and would be ignored."
            suspect(problem, "If the nodes were renamed, rename them there too. If not, delete it.")
        lists["G.graph['missing']"] = [pair for pair in own if nodes.issuperset(pair)]
        note("The pairs that G.graph['missing'] lists were left out as unobserved.")
    ends = [np.zeros((2, 0), np.int64)]
    for argument, pairs in lists.items():
        lookup = Lookup(source.nodes, sides, is_matrix=source.attributes is None)
        names, remedy = source.nodes if source.has_indices else None, _UNKNOWN_NODE
        ends.append(read_pairs(pairs, argument, lookup, names, remedy))
    return np.hstack(ends)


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


def _reason(family: Family, edges: EdgeValues) -> str:
    reason = f"The {family.title} family was chosen from the values"
    if family.reports_mean_weight and np.array_equal(edges.values, edges.values.round()):
        return f"{reason}: whole numbers with a common divisor are no counts of events."
    return f"{reason}."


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
