"""Read several networks, and match their nodes by name."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
from scipy import sparse

from ..runtime.notices import gathered_warnings, pass_on, some
from ..runtime.ordering import natural_order
from ..runtime.types import Array, Node
from .compact import Member, Network
from .lookup import spelling_hint
from .several import Several, for_each_key
from .suspect_matches import NAME_THE_ROWS, as_given, is_unnamed, warn_of_unnamed_nodes
from .suspect_names import check_names

# Takes a network's key, and any ranks for its nodes.
Reader = Callable[[Hashable, Mapping[Node, int] | None], Network]


def read_each(keys: Sequence[Hashable], read: Reader) -> list[Network]:
    if len(set(map(str, keys))) < len(keys):
        raise ValueError(f"Two keys of the networks print alike: {some(keys, 20)}. Rename one.")
    return for_each_key(keys, lambda key: read(key, None), keys)


def joined(
    keys: Sequence[Hashable], networks: Sequence[Network], read: Reader, is_list: bool
) -> Several:
    names = list(dict.fromkeys(node for each in networks for node in as_given(each)))
    order = natural_order(names)
    nodes = [names[i] for i in order]
    ranks, members = {node: rank for rank, node in enumerate(nodes)}, []
    for key, network in zip(keys, networks, strict=True):
        places = np.array([ranks[node] for node in network.nodes])
        if (np.diff(places) < 0).any():  # nodes that cannot be sorted keep their order of insertion
            with gathered_warnings():
                network, places = read(key, ranks), np.sort(places)
        members.append(Member(key, network, places))
    sides = _common_sides(members, nodes)
    with gathered_warnings() as messages:
        if all(network.n < len(nodes) for network in networks):
            check_names(nodes, sides)
        warn_of_unnamed_nodes(members)
    pass_on(messages)
    notes = tuple(map(str, messages))
    return Several(
        nodes, np.array(order), tuple(members), sides, is_list, n_indices=len(nodes), notes=notes
    )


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
