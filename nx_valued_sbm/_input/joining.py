"""Read several networks, and match their nodes by name."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._network.network import Member, Network, Several, for_each_key
from .._runtime.notices import counted, gathered_warnings, pass_on, some
from .._runtime.ordering import natural_order
from .._runtime.types import Array, Node
from .arguments import Covariate
from .doubts import reading, suspect
from .lookup import AXES, check_labels, check_names, spelling_hint
from .reading import read_network
from .spec import Spec, is_by_network
from .values import as_pandas, is_blank, is_frame

_STRAY_EDGES, _MANY_TIMES = 2, 20
NAME_THE_ROWS = "Name its rows, as in pd.DataFrame(A, index=nodes, columns=nodes)."


def read_several(
    graphs: Mapping[Hashable, Any], spec: Spec, bipartite: bool | None, are_compared: bool = False
) -> Several:
    keys = list(graphs)
    with gathered_warnings() as messages:
        networks = _read_each(graphs, spec, bipartite)
    are_bipartite = all(each.sides is not None for each in networks)
    tagged = with_sides_in_names(graphs) if are_bipartite else None
    # A pair's two arcs are compared together, so twins do no harm beside a directed network.
    keeps_arcs = are_compared and len({each.directed for each in networks}) > 1
    if tagged or keeps_arcs:
        graphs = tagged or graphs
        networks = _read_each(graphs, spec, bipartite, keeps_arcs)
    else:
        pass_on(messages)

    names = list(dict.fromkeys(node for each in networks for node in as_given(each)))
    order = natural_order(names)
    nodes = [names[i] for i in order]
    ranks, members = {node: rank for rank, node in enumerate(nodes)}, []
    for key, network, own in zip(keys, networks, spec.for_each(keys, networks), strict=True):
        places = np.array([ranks[node] for node in network.nodes])
        if (np.diff(places) < 0).any():  # nodes that cannot be sorted keep their order of insertion
            with gathered_warnings():
                network = read_network(graphs[key], own, bipartite, ranks, keeps_arcs)
        members.append(Member(key, network, np.sort(places)))
    several = _joined(nodes, np.array(order), members, spec)
    offsets = {f"the covariate {name!r}": each for name, each in spec.covariates.items()}
    if not is_by_network("exposure", spec.exposure, keys):
        offsets["exposure"] = spec.exposure
    check_shared_arrays(members, offsets)
    return several


def read_apart(graphs: Mapping[Hashable, Any], spec: Spec) -> Several:
    """Read networks whose nodes are not matched, and put them side by side."""
    keys, networks = list(graphs), _read_each(graphs, spec, None)
    nodes = [(key, node) for key, each in zip(keys, networks, strict=True) for node in each.nodes]
    places = np.split(np.arange(len(nodes)), np.cumsum([each.n for each in networks])[:-1])
    return _joined(nodes, np.arange(len(nodes)), list(map(Member, keys, networks, places)), spec)


def _joined(nodes: list[Any], order: Array, members: list[Member], spec: Spec) -> Several:
    sides = _common_sides(members, nodes)
    return Several(
        nodes, order, tuple(members), sides, n_indices=len(nodes), check_input=spec.check_input
    )


def _read_each(
    graphs: Mapping[Hashable, Any], spec: Spec, bipartite: bool | None, keeps_arcs: bool = False
) -> list[Network]:
    keys, nodes_alone = list(graphs), []
    if len(set(map(str, keys))) < len(keys):
        raise ValueError(f"Two keys of the networks print alike: {some(keys, 20)}. Rename one.")
    if spec.shares_missing(keys):
        with gathered_warnings():  # which pairs a network has shows only once it is read
            nodes_alone = _read_each(graphs, replace(spec, missing=None), bipartite)
    read = partial(read_network, bipartite=bipartite, keeps_arcs=keeps_arcs)
    return for_each_key(keys, read, graphs.values(), spec.for_each(keys, nodes_alone))


def with_doubts(several: Several, are_matched: bool, are_compared: bool) -> Several:
    """Look for probable mistakes, once the certain ones are ruled out."""
    with reading(several.check_input) as notes:
        check_keys(several.keys)
        if are_matched and all(network.n < several.n for network in several.each):
            check_names(several.nodes, several.sides)
        if are_matched:
            check_unnamed_nodes(several.members)
        check_contents(several.keys, several.each, are_compared)
    return replace(several, notes=(*several.notes, *notes))


def check_overlap(several: Several) -> None:
    """Refuse networks whose blocks no shared node ties together."""
    members = several.members
    is_reached = linked_to_first([member.places for member in members])
    if not is_reached.all():
        first, other = members[0], members[int(is_reached.argmin())]
        raise ValueError(
            f"{no_common_node(first, other)} So they cannot share their blocks. To ask whether "
            "known groups are wired alike in them, use compare_networks(G, blocks=..., "
            "paired=False)."
        )


def linked_to_first(nodes: Sequence[Array]) -> Array:
    """Flag the sets of nodes that shared ones join to the first, directly or through others."""
    owners = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
    has = sparse.csr_array((np.ones(len(owners)), (owners, np.concatenate(nodes))))
    is_linked, is_reached = (has @ has.T).toarray() > 0, np.arange(len(nodes)) == 0
    for _ in nodes:
        is_reached = is_linked[is_reached].any(axis=0)
    return is_reached


def no_common_node(first: Member, other: Member) -> str:
    hint = spelling_hint(other.network.nodes[0], first.network.nodes)
    if not hint and is_unnamed(first.network) != is_unnamed(other.network):
        hint = f"One has no names, so its nodes are 0, 1, 2 and so on. {NAME_THE_ROWS}"
    return f"The networks {first.key!r} and {other.key!r} have no node in common. {hint}".strip()


def check_all_bipartite_or_none(keys: Sequence[Hashable], networks: Sequence[Network]) -> None:
    kinds = {network.sides is None: key for key, network in zip(keys, networks, strict=True)}
    if len(kinds) > 1:
        raise ValueError(
            f"The network {kinds[False]!r} is bipartite, but {kinds[True]!r} is not. Give the "
            "nodes of all a 'bipartite' side, or those of none."
        )


def _common_sides(members: list[Member], nodes: Sequence[Node]) -> Array | None:
    check_all_bipartite_or_none([each.key for each in members], [each.network for each in members])
    if members[0].network.sides is None:
        return None
    sides = np.full(len(nodes), -1)
    for key, network, places in members:
        if (is_turned := sides[places] == 1 - network.node_sides).any():
            raise ValueError(
                f"In the network {key!r}, node {network.nodes[is_turned.argmax()]!r} is on the "
                "other side than in an earlier one. Give it one side. A table may need "
                "transposing, or names for its rows and columns, as a pandas frame has."
            )
        sides[places] = network.node_sides
    return sides


def as_given(network: Network) -> list[Node]:
    """Return the nodes in the order of the user's graph."""
    return [network.nodes[i] for i in np.argsort(network.input_order).tolist()]


def is_unnamed(network: Network) -> bool:
    """Say whether its nodes are only positions."""
    may_be = isinstance(network.nodes, range) or network.has_indices
    return may_be and as_given(network) == list(range(network.n))


def check_unnamed_nodes(members: Sequence[Member]) -> None:
    unnamed = next((each for each in members if is_unnamed(each.network)), None)
    if unnamed is None:
        return
    positions = list(range(unnamed.network.n))
    for other in members:
        if as_given(other.network) != positions:
            suspect(
                f"The network {unnamed.key!r} has no names, so it would be matched by position, as "
                f"the nodes 0 to {positions[-1]}. But {other.key!r} has other nodes, or another "
                "order.",
                NAME_THE_ROWS,
            )
            return


def check_keys(keys: Sequence[Hashable]) -> None:
    """A long table that is split by a column makes a network of every typo and blank in it."""
    check_labels(keys, "the keys of the networks")
    for key in keys:
        if key is not None and (is_blank(key) or not str(key).strip()):
            suspect(f"A network has the blank key {key!r}.", "Name it, or drop its rows.")


def check_contents(
    keys: Sequence[Hashable], networks: Sequence[Network], are_compared: bool
) -> None:
    sizes = [len(network.entries.dyads) for network in networks]
    if (fewest := min(sizes)) <= _STRAY_EDGES and max(sizes) >= _MANY_TIMES * max(fewest, 1):
        edges = counted(fewest, "edge") if fewest else "no edge"
        suspect(
            f"The network {keys[sizes.index(fewest)]!r} has {edges}, where "
            f"another has {max(sizes):,}.",
            "If it comes from a stray row, such as one of totals, drop that row.",
        )
    numbers = {
        key: each for key, each in zip(keys, networks, strict=True) if each.family.takes_numbers
    }
    weighted = [
        key
        for key, each in numbers.items()
        if (each.family.weights(each.entries.amounts) != 1).any()
    ]
    for key, network in numbers.items():
        if key in weighted or len(network.entries.dyads) < _MANY_TIMES / 2:
            continue
        for other in weighted:
            is_copy = np.array_equal(network.entries.dyads, numbers[other].entries.dyads)
            is_copy = is_copy and list(network.nodes) == list(numbers[other].nodes)
            # Layers of one fit can differ in kind, but a comparison would find only that.
            if is_copy or (
                are_compared and network.lacks_weight and not numbers[other].lacks_weight
            ):
                edges = "the same edges" if is_copy else "edges"
                suspect(
                    f"The network {other!r} has weights, but {key!r} has {edges} with none.",
                    "Give it its weights, or pass weight=None to use the edges alone.",
                )
                return


def check_shared_arrays(members: Sequence[Member], values: Mapping[str, Any]) -> None:
    """Refuse one array for networks whose nodes come in different orders."""
    first, nodes = members[0], as_given(members[0].network)
    for subject, each in values.items():
        each = as_pandas(each.values if isinstance(each, Covariate) else each)
        if isinstance(each, np.ndarray | list | tuple) or sparse.issparse(each):
            for key, network, _ in members[1:]:
                if as_given(network) != nodes:
                    raise ValueError(
                        f"An array follows the order of a network's nodes, which differs between "
                        f"{first.key!r} and {key!r}. So give {subject} as a pandas frame or Series "
                        "by name, or as a mapping from each network's key to its own array."
                    )


def with_sides_in_names(graphs: Mapping[Hashable, Any]) -> Mapping[Hashable, Any] | None:
    """Name tables' nodes as ("row", label) and ("column", label), if each would name its own way.

    A table whose rows and columns share labels makes up names for them, which depend on its shape.
    """
    frames = list(map(as_pandas, graphs.values()))
    if not all(map(is_frame, frames)):
        return None
    rows, columns = ({x for each in frames for x in each.axes[axis]} for axis in (0, 1))
    are_alike = all(each.axes[i].equals(frames[0].axes[i]) for each in frames for i in (0, 1))
    if are_alike or not rows & columns:
        return None
    import pandas

    def tagged(frame: Any) -> Any:
        for axis, tag in enumerate(AXES):
            labels = pandas.Index([(tag, x) for x in frame.axes[axis]], tupleize_cols=False)
            frame = frame.set_axis(labels, axis=axis)
        return frame

    return {key: tagged(frame) for key, frame in zip(graphs, frames, strict=True)}
