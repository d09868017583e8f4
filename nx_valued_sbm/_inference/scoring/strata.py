"""Recode networks whose dyads depend on each other as *strata* whose dyads do not.

The search adds up the strata's scores, as it does those of any networks that share their blocks.

Persistence
: A wave counts only on the pairs that were never tied before. Sparse waves are pooled. Ties that
  are new in one wave make another stratum in the next, where each is kept or not.

Reciprocity
: The mutual ties make an undirected stratum, and the arcs of all other pairs a directed one.

Strengths
: Each weight is replaced by what its nodes' strengths leave of it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._families.base import OPTIONS, Entries
from ..._families.trials import Bernoulli
from ..._network.dependence import (
    are_returned,
    as_independent,
    held_dyads,
    reversed_arcs,
    without_dyads,
)
from ..._network.dyads import Dyads, ListedDyads
from ..._network.network import Member, Network, Networks, Several
from ..._regression.strengths import strengths_at
from ..._runtime.types import Array

_FEW_TIES = 8  # for each node. A wave with fewer new ones would hardly pay for rates of its own.
_CROWDED = 0.3  # as the share of the pairs with no mutual tie that have an arc


def needs_strata(networks: Networks) -> bool:
    return any(getattr(each.family, name) for each in networks.each for name in OPTIONS)


def strata(networks: Networks, for_search: bool = False) -> Networks:
    """Without `for_search` they owe nothing to chance, so that a likelihood can be reported."""
    if not needs_strata(networks):
        return networks
    fresh: list[Member] = []
    for member in networks.members:
        own = member._replace(network=_new_ties(member.network))
        if for_search and fresh and _can_pool(fresh[-1], own):
            own = own._replace(network=_pooled(fresh.pop().network, own.network))
        fresh.append(own)
    members = [
        Member(key, stratum, places)
        for key, network, places in fresh
        for stratum in _by_kind_of_tie(network, for_search)
    ]
    members += [
        Member(key, _kept_or_not(network), places)
        for key, network, places in networks.members
        if network.family.persistence and network.past
    ]
    members = [each for each in members if each.network.n_dyads] or list(networks.members)
    found = tuple(each._replace(network=as_independent(each.network)) for each in members)
    nodes = networks.nodes, networks.input_order
    return Several(*nodes, found, networks.sides, n_indices=networks.n_indices)


def _new_ties(network: Network) -> Network:
    if network.family.has_dependence:
        network = without_dyads(network, held_dyads(network))
    return _less_strengths(network) if network.family.strength_corrected else network


def _can_pool(earlier: Member, later: Member) -> bool:
    ours, theirs = earlier.network, later.network
    kinds = {(each.directed, each.family.name, each.family.reciprocity) for each in (ours, theirs)}
    is_sparse = len(ours.entries.dyads) < _FEW_TIES * ours.n and not ours.listed
    are_alike = len(kinds) == 1 and np.array_equal(earlier.places, later.places)
    return theirs.family.persistence and is_sparse and are_alike


def _pooled(earlier: Network, later: Network) -> Network:
    """Each pair counts by its first tie, in whichever wave that came."""
    both = zip(earlier.entries, without_dyads(later, earlier.dyads.missing).entries, strict=True)
    has_hubs = earlier.family.degree_corrected or later.family.degree_corrected
    family = replace(later.family, **dict[str, Any](degree_corrected=has_hubs))
    return replace(earlier, family=family, entries=Entries(*map(np.concatenate, both)).summed())


def _less_strengths(network: Network) -> Network:
    (weights,), (tails, heads) = network.parts[1:], network.ends
    labels = network.node_sides if network.strengths_at is None else network.strengths_at
    found = strengths_at(weights, labels)
    residuals = found.latent - found.drawn[0, tails] - found.drawn[-1, heads]
    if network.listed:  # whose offsets are taken out again
        amounts = np.exp(residuals + weights.offsets(network.entries.dyads))
    else:
        amounts = (residuals.argsort().argsort() + 0.5) / max(len(residuals), 1)
    family = replace(network.family)  # without its table of weights, which these are not in
    return replace(network, family=family, entries=network.entries._replace(amounts=amounts))


def _by_kind_of_tie(network: Network, for_search: bool) -> list[Network]:
    """A pair that is missing lacks both of its arcs."""
    if not network.family.reciprocity:
        return [network]
    dyads, arcs = network.dyads, network.entries.dyads
    is_mutual = are_returned(dyads, arcs)
    mutual, one_way = _undirected(network, is_mutual, 0.5), without_dyads(network, arcs[is_mutual])
    arcs = arcs[~is_mutual]
    if not for_search or 2 * len(arcs) <= _CROWDED * one_way.n_dyads:
        return [mutual, one_way]
    # An arc rules out its reverse, so where most pairs have one, its direction would count twice.
    # It is then one 0/1 value: whether it runs the way that a coin has picked.
    is_along = np.random.default_rng(0).random(len(arcs)) < 0.5
    directions = replace(
        network,
        dyads=ListedDyads(dyads, np.sort(np.where(is_along, arcs, reversed_arcs(dyads, arcs)))),
        family=Bernoulli(network.family.degree_corrected),
        entries=Entries.of_numbers(arcs[is_along], np.ones(is_along.sum())),
    )
    return [mutual, _undirected(one_way, np.ones(len(arcs), bool), 1.0), directions]


def _undirected(network: Network, is_kept: Array, share: float) -> Network:
    """Amounts are 1, or else weights' ranks. A pair gets this share of each of its arcs'."""
    dyads, (arcs, _, amounts) = network.dyads, network.entries
    pairs = Dyads(network.n, False, network.sides)
    ties = Entries.of_numbers(pairs.number(*dyads.ends(arcs[is_kept])), share * amounts[is_kept])
    observed = pairs.without(pairs.number(*dyads.ends(dyads.missing)))
    return replace(network, dyads=observed, family=replace(network.family), entries=ties.summed())


def _kept_or_not(network: Network) -> Network:
    past, dyads = network.past, network.dyads
    assert past is not None
    numbers = np.setdiff1d(past.tied_last, np.append(past.tied_earlier, dyads.missing))
    if network.family.reciprocity:  # one arc stands for each pair
        tails, heads = dyads.ends(numbers)
        numbers = numbers[(tails < heads) | ~are_returned(dyads, numbers)]
    if len(numbers) < 2 * network.n:  # so few would only pay for their rates
        numbers = numbers[:0]
    kept = np.intersect1d(numbers, network.entries.dyads)
    return replace(
        network,
        dyads=ListedDyads(dyads, numbers),
        family=Bernoulli(network.family.degree_corrected),
        entries=Entries.of_numbers(kept, np.ones(len(kept))),
    )
