"""Put networks on the same nodes, or in the same groups."""

from collections.abc import Hashable, Mapping, Set
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._families.base import Entries
from .._network.dyads import Dyads
from .._network.network import Member, Partition, Several, for_each_key, located
from .._runtime.notices import counted, some
from .._runtime.types import Array, Node
from .doubts import note, reading, suspect
from .joining import no_common_node
from .partitions import keyed_or_ordered, read_partition
from .spec import keyed_networks, refuse_a_stack
from .values import as_pandas, is_collection

_UNPAIRED = "For different nodes in known groups, pass blocks=... and paired=False."


def two_or_more(networks: Any) -> dict[Hashable, Any]:
    refuse_a_stack(networks, "networks")
    graphs = keyed_networks(networks)
    if graphs is None or len(graphs) < 2:
        given = f"only {next(iter(graphs))!r}" if graphs else f"a {type(networks).__name__}"
        raise (ValueError if graphs else TypeError)(
            f"networks must hold two or more, as in {{'before': G, 'after': H}}, but it is "
            f"{given}. For an iterator of them, pass list(networks). To test the fit "
            "of one network, use gof_test."
        )
    return graphs


def _check_alike(several: Several) -> None:
    pairs = list(zip(several.keys, several.each, strict=True))
    if len(kinds := {each.directed: key for key, each in pairs}) > 1:
        raise ValueError(
            f"The network {kinds[True]!r} is directed, but {kinds[False]!r} is not. Make them "
            "alike, as with G.to_undirected(). One whose arcs all have equal twins is undirected."
        )
    kinds = {each.family.takes_numbers: key for key, each in pairs if len(each.entries.dyads)}
    if len(kinds) > 1:
        raise ValueError(
            f"The network {kinds[True]!r} has numbers, but {kinds[False]!r} has labels. Pass "
            "family='labeled', or weight=None to compare their edges."
        )


def check_comparable(several: Several) -> None:
    _check_alike(several)
    first, *others = several.members
    for member in others:
        if not len(np.intersect1d(member.places, first.places)):
            raise ValueError(f"{no_common_node(first, member)} {_UNPAIRED}")


def on_shared_dyads(several: Several) -> Several:
    """Keep the nodes that all networks have, and the dyads that all observed."""
    members = several.members
    kept = reduce(np.intersect1d, [member.places for member in members])
    sides = None if several.sides is None else several.sides[kept]
    every = Dyads(len(kept), members[0].network.directed, sides)
    places = np.full(several.n, -1)
    places[kept] = np.arange(len(kept))

    def renumbered(member: Member, numbers: Array) -> Array:
        """Give −1 to a dyad of a node that is left out."""
        tails, heads = places[member.places[np.array(member.network.dyads.ends(numbers))]]
        return np.where((tails >= 0) & (heads >= 0), every.number(tails, heads), -1)

    missing = np.concatenate([renumbered(each, each.network.dyads.missing) for each in members])
    dyads = every.without(missing[missing >= 0])
    if not dyads.n_observed:
        raise ValueError(
            f"No pair of nodes is observed in all of {some(several.keys, 20)}. {_UNPAIRED}"
        )
    with reading(several.check_input) as notes:
        if left_out := [several.nodes[i] for i in np.flatnonzero(places < 0).tolist()]:
            suspect(
                f"Not every network has {some(left_out)}, so {counted(len(left_out), 'node')} "
                "would be left out as unobserved. An edge list drops the nodes that have no tie.",
                "If they were observed and have no edges, add them to each:\n"
                "    for G in graphs: G.add_nodes_from(set().union(*graphs))",
            )
        if dyads.n_missing:
            note(f"Left out {counted(dyads.n_missing, 'dyad')} that not every network observed.")
    nodes, order = [several.nodes[i] for i in kept], several.input_order[kept].argsort().argsort()

    def restricted(member: Member) -> Member:
        network, numbers = member.network, renumbered(member, member.network.entries.dyads)
        is_kept = (numbers >= 0) & ~np.isin(numbers, dyads.missing)
        entries = Entries(numbers[is_kept], *(each[is_kept] for each in network.entries[1:]))
        attributes, own = network.attributes, np.searchsorted(member.places, kept).tolist()
        network = replace(
            network,
            nodes=nodes,
            input_order=order,
            attributes=attributes and [attributes[i] for i in own],
            dyads=dyads,
            entries=entries,
        )
        return Member(member.key, network, np.arange(len(kept)))

    shared = tuple(map(restricted, members))
    notes = [*several.notes, *notes]
    return replace(
        several, nodes=nodes, input_order=order, _members=shared, _sides=sides, notes=tuple(notes)
    )


def shared_partition(several: Several, shared: Several, blocks: Any) -> Partition:
    """A node that is left out needs no block, unless the blocks are given in order."""
    if _are_lists(blocks, len(shared.members)) and all(len(own) == several.n for own in blocks):
        raise ValueError("Paired networks share their blocks. Give one partition for all.")
    if isinstance(blocks, str):
        return read_partition(shared, blocks)
    if _is_keyed(blocks):
        blocks = keyed_or_ordered(blocks, "blocks", None)
        return read_partition(shared, _without(blocks, set(several.nodes) - set(shared.nodes)))
    whole, places = read_partition(several, blocks), [several.index[u] for u in shared.nodes]
    own = whole.within(Member(None, shared.each[0], np.array(places)), 0)
    return replace(own, notes=whole.notes)


def matched_groups(apart: Several, blocks: Any) -> Partition:
    """Read each network's groups, which must be the same in all."""
    _check_alike(apart)
    keys, networks = apart.keys, apart.each
    every = {node for each in networks for node in each.nodes}
    if isinstance(blocks, Mapping) and set(blocks) == set(keys) and _are_partitions(blocks):
        given = [blocks[key] for key in keys]
    elif _is_keyed(blocks) or _are_sets(blocks):
        marks = keyed_or_ordered(blocks, "blocks", None)
        if extra := [node for node in marks if node not in every]:
            with reading(apart.check_input):
                suspect(
                    f"blocks lists {counted(len(extra), 'node')} that no network has "
                    f"({some(extra)}).",
                    "If they were observed and have no edges, add each to its network.",
                )
        given = [_without(marks, every.difference(each.nodes)) for each in networks]
    elif _are_lists(blocks, len(keys)):
        given = list(blocks)
    else:
        given = [blocks] * len(keys)
    partitions = for_each_key(keys, read_partition, networks, given)
    groups = [
        list(zip(each.names, network.block_sides(each.labels).tolist(), strict=True))
        for network, each in zip(networks, partitions, strict=True)
    ]
    for key, own in zip(keys, groups, strict=True):
        if lacking := {group[0]: None for each in groups for group in each if group not in own}:
            raise ValueError(
                f"The network {key!r} has no node in the group {some(lacking)}, which another has. "
                "Spell the groups alike, merge it with another, or remove its nodes."
            )
    labels = [
        np.array(list(map(groups[0].index, own)))[each.labels]
        for own, each in zip(groups, partitions, strict=True)
    ]
    notes = located({key: each.notes for key, each in zip(keys, partitions, strict=True)})
    return Partition(np.concatenate(labels), partitions[0].names, notes)


def _are_sets(blocks: Any) -> bool:
    return isinstance(blocks, list | tuple) and all(isinstance(each, Set) for each in blocks)


def _is_keyed(blocks: Any) -> bool:
    blocks = as_pandas(blocks)
    return isinstance(blocks, Mapping) or (hasattr(blocks, "iloc") and blocks.ndim == 1)


def _without(blocks: Any, nodes: Set[Node]) -> Any:
    return {node: mark for node, mark in blocks.items() if node not in nodes} if nodes else blocks


def _are_partitions(blocks: Mapping[Any, Any]) -> bool:
    return all(isinstance(each, str) or is_collection(each) for each in blocks.values())


def _are_lists(blocks: Any, count: int) -> bool:
    """Tell a partition for each of so many networks from a list of node sets."""
    if not isinstance(blocks, list | tuple) or len(blocks) != count:
        return False
    return all(is_collection(each) and not isinstance(each, Set) for each in blocks)
