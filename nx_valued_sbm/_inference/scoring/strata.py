"""Recode networks whose dyads depend on each other as *strata* whose dyads do not.

The search adds up the strata's scores, as it does those of any networks that share their blocks.

Persistence
: A wave counts only on the pairs that were never tied before. The ties that are new in one wave
  make another stratum in the next, where each is kept or not.

Reciprocity
: The mutual ties make an undirected stratum, and the one-way arcs of all other pairs a directed one.

Strengths
: Each weight is replaced by what its nodes' strengths leave of it.
"""

from dataclasses import replace

import numpy as np

from ..._families.base import OPTIONS, Entries
from ..._families.real import Hurdle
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
from ..._runtime.rng import INCREMENT


def needs_strata(networks: Networks) -> bool:
    return any(getattr(each.family, name) for each in networks.each for name in OPTIONS)


def strata(networks: Networks, for_search: bool = False) -> Networks:
    if not needs_strata(networks):
        return networks
    members = tuple(
        Member((key, number), stratum, places)
        for key, network, places in networks.members
        for number, stratum in enumerate(_strata_of(network, for_search))
    )
    nodes = networks.nodes, networks.input_order
    return Several(*nodes, members, networks.sides, n_indices=networks.n_indices)


def _strata_of(network: Network, for_search: bool) -> list[Network]:
    family = network.family
    found = [without_dyads(network, held_dyads(network)) if family.has_dependence else network]
    if family.strength_corrected:
        found = [_less_strengths(found[0])]
    if family.reciprocity:
        found = _mutual_and_one_way(found[0], for_search)
    if family.persistence and network.past:
        found.append(_kept_or_not(network))
    return [as_independent(each) for each in found if each.n_dyads] or [as_independent(network)]


def _less_strengths(network: Network) -> Network:
    """They are drawn as if there were no blocks, so that no partition is favoured."""
    (weights,) = network.parts[1:]
    residuals = strengths_at(weights, network.node_sides).residuals
    if network.listed:  # whose offsets are taken out again
        amounts = np.exp(residuals + weights.offsets(network.entries.dyads))
    else:
        amounts = (residuals.argsort().argsort() + 0.5) / max(len(residuals), 1)
    family = Hurdle(network.family.degree_corrected)
    return replace(network, family=family, entries=network.entries._replace(amounts=amounts))


def _mutual_and_one_way(network: Network, for_search: bool) -> list[Network]:
    """A pair that is missing lacks both of its arcs."""
    dyads, (arcs, _, amounts) = network.dyads, network.entries
    is_mutual, pairs = are_returned(dyads, arcs), Dyads(network.n, False, network.sides)
    missing = np.unique(pairs.number(*dyads.ends(dyads.missing)))
    # Amounts are 1, or else weights' ranks. A mutual tie has the mean of its two.
    ties = Entries.of_numbers(pairs.number(*dyads.ends(arcs[is_mutual])), amounts[is_mutual] / 2)
    family = replace(network.family)  # without its table of weights, which the means are not in
    mutual = replace(network, dyads=pairs.without(missing), family=family, entries=ties.summed())
    left_out = arcs[is_mutual]
    if for_search:
        # A one-way arc rules out its reverse, so a tournament's evidence would count twice. Each
        # pair's arcs are therefore put in an order, and the second counts only if the first is not.
        one_way = arcs[~is_mutual]
        tails, heads = dyads.ends(one_way)
        coins = pairs.number(tails, heads).astype(np.uint64) * INCREMENT >> np.uint64(63)
        left_out = np.append(left_out, reversed_arcs(dyads, one_way[coins == (tails < heads)]))
    return [mutual, without_dyads(network, left_out)]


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
