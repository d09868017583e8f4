"""Check any input and make a `Network` of it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import networkx as nx
import numpy as np

from .._families.base import EdgeValues, Entries, Family
from .._families.counts import Poisson
from .._families.labeled import NO_EDGE
from .._families.named import encode, named_family
from .._families.real import Hurdle
from .._network.dyads import Dyads
from .._network.network import Network
from .._network.totals import fitted_at
from .._runtime.notices import counted, some
from .._runtime.ordering import natural_order
from .._runtime.types import Array, Node
from . import from_graph_tool
from .doubts import caution, note, reading, suspect
from .edge_list import DEFAULT_WEIGHT, Attributes, EdgeList, not_a_network, read_networkx
from .from_igraph import is_igraph, read_igraph
from .from_matrix import read_matrix
from .lookup import Lookup, check_names, read_pairs
from .offsets import check_trials, list_dyads
from .spec import Spec, refuse_several
from .suspect_values import (
    check_for_correlations,
    check_for_other_values,
    check_totals,
    check_values,
)
from .values import (
    blanks,
    clean,
    clean_all,
    is_blank,
    is_collection,
    is_duration,
    is_matrix,
    is_table,
)

_TWINS = (
    "G is undirected since its arcs all have equal twins. check_input=False keeps them as arcs."
)
_UNKNOWN_NODE = "Add the node to G, or drop the pair."
_FEW_UNEQUAL = 0.05
_FEWEST_ONE_WAY = 12  # arcs, which all point one way by chance in one network of 2,000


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
    if chosen and chosen.reciprocity and not source.directed:
        reason = "every arc of G has an equal twin" if given.directed else "G is undirected"
        raise ValueError(
            f"reciprocity=True is for directed networks, but {reason}. Leave it out. Among several "
            "networks, a mapping from their keys gives each its own family."
        )
    chosen, entries = encode(chosen, edges, source.degree_corrected)
    if network.is_open:
        network = dataclasses.replace(network, reason=reason_for(chosen, chosen, edges.values))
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
            "self-loops",
            f"Left out {counted(n_loops, 'self-loop')}, such as the one at node "
            f"{source.nodes[source.tails[(loops & ~blank).argmax()]]!r}: the model has none. "
            "Remove them from G to silence this.",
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


def reason_for(family: Family, as_read: Family, values: Array) -> str:
    reason = f"The {family.title} family was chosen from the values"
    if as_read.reports_mean_weight and np.array_equal(values, values.round()):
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


def oriented(source: EdgeList, rank: Array, keeps_arcs: bool) -> EdgeList:
    """`source` has cleaned values, and `rank` is each node's place in their natural order."""
    is_matrix = source.attributes is None
    if not source.directed:
        return source
    pairs, above, below = _mirrored(source)
    are_seen = ~np.isnan(above) & ~np.isnan(below)
    unequal = (above != below) & ~(np.isnan(above) & np.isnan(below))
    if _is_rounding(above[are_seen], below[are_seen]):
        unequal &= ~are_seen
    if not unequal.any() and (keeps_arcs or not (is_matrix or len(pairs))):
        return source
    if not unequal.any():
        if not is_matrix:
            note("Every arc of G has an equal twin, so it was read as undirected.")
        kept = source.tails <= source.heads
        tails, heads, values = source.tails[kept], source.heads[kept], source.values[kept]
        return replace(source, tails=tails, heads=heads, values=values, directed=False)

    if _is_triangular(source, rank):
        suspect(
            "G has values on one side of its diagonal only: every arc runs the same way in the "
            "order of its nodes. As a directed network, no blockmodel fits that.",
            "If it is undirected, pass "
            + ("G + G.T, with 0 in the empty half." if is_matrix else "G.to_undirected()."),
        )
    elif _is_nearly_symmetric(above[are_seen], below[are_seen], len(rank)):
        u, v = divmod(int(pairs[unequal.argmax()]), len(rank))
        suspect(
            f"G is symmetric but for a few cells, such as {(source.nodes[u], source.nodes[v])!r}. "
            "As a directed network, it would have nearly every value twice.",
            "If it is undirected, make the two directions equal, as with "
            + ("np.maximum(G, G.T)." if is_matrix else "G.to_undirected()."),
        )
    if is_matrix:
        note("The matrix is not symmetric, so it was read as directed, from row to column.")
    return source


def _mirrored(source: EdgeList) -> tuple[Array, Array, Array]:
    """Return the pairs u < v that have any arc, with their totals from u to v and from v to u."""
    is_arc = source.tails != source.heads
    tails, heads, values = source.tails[is_arc], source.heads[is_arc], source.values[is_arc]
    if values.dtype == object:  # an arbitrary large number for each label lets those add up too
        labels, codes = np.unique(list(map(str, values)), return_inverse=True)
        numbers = np.random.default_rng(0).integers(1, 2**40, len(labels), np.int64)
        values = np.where(blanks(values), np.nan, numbers[codes])
    keys = Dyads(len(source.nodes), directed=False).number(tails, heads)
    pairs, pair = np.unique(keys, return_inverse=True)
    above, below = (
        np.bincount(pair[half], values[half], len(pairs)) for half in (tails < heads, tails > heads)
    )
    return pairs, above, below


def _is_rounding(above: Array, below: Array) -> bool:
    if np.array_equal(above, above.round()):
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        return bool((abs(above - below) <= 1e-5 * above.std() + 1e-14 * abs(above)).all())


def _is_triangular(source: EdgeList, rank: Array) -> bool:
    is_held = (source.tails != source.heads) & ~blanks(source.values) & (source.values != 0)
    tails, heads = source.tails[is_held], source.heads[is_held]
    are_one_way = any(
        (ours < theirs).all() or (ours > theirs).all()
        for ours, theirs in ((tails, heads), (rank[tails], rank[heads]))
    )
    # Arcs from one group to a second, and on to a third, make no path of three. Blocks fit those.
    return (
        are_one_way
        and len(tails) >= _FEWEST_ONE_WAY
        and bool((np.isin(tails, heads) & np.isin(heads, tails)).any())
    )


def _is_nearly_symmetric(above: Array, below: Array, n: int) -> bool:
    n_unequal, n_arcs = max(int((above != below).sum()), 1), n * (n - 1)
    if n_unequal > _FEW_UNEQUAL * len(above):
        return False
    # Where nearly all arcs have one value, twins are equal by chance.
    values = np.append(above, below)
    counts = np.unique(values[values != 0], return_counts=True)[1]
    shares = np.append(counts, n_arcs - counts.sum()) / n_arcs
    return bool(n_arcs / 2 * (1 - shares @ shares) > 10 * n_unequal)


def find_sides(source: EdgeList, bipartite: bool | None) -> Array | None:
    """Return 0 or 1 for each node, or None. With `bipartite=None`, the input decides."""
    if source.sides is not None:
        if bipartite is False:
            raise ValueError(
                "The rows and columns of G are different nodes, so the model is bipartite. "
                "Give k as a pair (row blocks, column blocks), such as k=(1, 1), or ks as pairs."
            )
        if source.sides.min() == source.sides.max():
            raise ValueError("G needs at least one row and one column.")
        return source.sides
    try:
        sides = _from_attribute(source)
    except _NotTwoSided as error:
        problem, remedy, has_two_sides = error.args
        if bipartite:
            raise ValueError(
                f"k is a pair, but {problem} {remedy} Or give k as one number."
            ) from None
        if bipartite is None and has_two_sides:
            suspect(f"G would not be read as bipartite, because {problem}", remedy)
        return None
    if bipartite is False:
        note("G has two sides, but k is one number. A pair asks for a bipartite model.")
        return None
    if bipartite is None:
        reason = "every node has a 'bipartite' side"
        if source.fitted_sides is not None:
            reason = "the state keeps two sides apart"
        note(f"G was read as bipartite: {reason}, and no edge is within one.")
    return sides


class _NotTwoSided(Exception):
    """It holds the problem, the remedy, and whether the nodes name just two sides."""


def _from_attribute(source: EdgeList) -> Array:
    remedy = "Set the node attribute 'bipartite' to 0 or 1 on every node."
    if source.fitted_sides is not None:
        return source.fitted_sides
    if source.attributes is None:
        raise _NotTwoSided("G has no sides.", remedy, False)
    marks = [clean(attributes.get("bipartite")) for attributes in source.attributes]
    usable = [isinstance(mark, float | str) and not is_blank(mark) for mark in marks]
    names = list(set(compress(marks, usable)))
    if not all(usable):
        node = source.nodes[usable.index(False)]
        raise _NotTwoSided(f"node {node!r} is on no side.", remedy, len(names) == 2)
    if len(names) != 2:
        raise _NotTwoSided(f"the sides of G are {some(names)}.", remedy, False)
    second = names[natural_order(names)[1]]
    sides = np.array([mark == second for mark in marks], np.int64)
    within = (sides[source.tails] == sides[source.heads]) & (source.tails != source.heads)
    if within.any():
        index = within.argmax()
        edge = (source.nodes[source.tails[index]], source.nodes[source.heads[index]])
        remedy = "Remove it, or correct the nodes' 'bipartite' attribute."
        raise _NotTwoSided(f"edge {edge!r} lies within one side.", remedy, True)
    return sides
