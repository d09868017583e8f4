"""Dyads that depend on others: on their reverse, or on the same pair in earlier waves."""

import copy
from dataclasses import replace

import numpy as np

from .._families.base import OPTIONS, Entries, Family
from .._runtime.types import Array
from .dyads import Dyads
from .network import Network, Networks
from .past import Past, Wave


def as_waves(networks: Networks) -> Networks:
    """Give each network after the first its past. Labels have no such thing as a tie."""
    if not all(each.family.takes_numbers for each in networks.each):
        return networks
    waves = [Wave(places, each.dyads, each.entries.dyads) for _, each, places in networks.members]
    pasts = [Past(waves[:i], wave) if i else None for i, wave in enumerate(waves)]
    return networks.holding(
        [replace(each, past=past) for each, past in zip(networks.each, pasts, strict=True)]
    )


def reversed_arcs(dyads: Dyads, numbers: Array) -> Array:
    return dyads.number(*dyads.ends(numbers)[::-1])


def are_returned(dyads: Dyads, arcs: Array) -> Array:
    return np.isin(reversed_arcs(dyads, arcs), arcs)


def held_dyads(network: Network) -> Array:
    """Return the dyads that a test takes as they are, since their law depends on another's value.

    They are those that were tied before or unseen in the last wave, and under reciprocity those
    whose reverse is one of these or is missing.
    """
    held, dyads = np.zeros(0, np.int64), network.dyads
    if network.family.persistence and (past := network.past):
        held = np.concatenate([past.tied_last, past.tied_earlier, past.missing_last])
    if network.family.reciprocity:
        held = np.append(held, reversed_arcs(dyads, np.append(held, dyads.missing)))
    return np.setdiff1d(held, dyads.missing) if len(held) else held


def without_dyads(network: Network, numbers: Array) -> Network:
    """Return the network as if these dyads were missing."""
    is_kept = ~np.isin(network.entries.dyads, numbers)
    entries = Entries(*(part[is_kept] for part in network.entries))
    return replace(network, dyads=network.dyads.without(numbers), entries=entries)


def with_options(family: Family, **options: bool) -> Family:
    """Unlike `replace`, this keeps what the family has learnt of the values."""
    changed = copy.copy(family)
    for name, value in options.items():
        if getattr(family, name) != value:
            object.__setattr__(changed, name, value)
    return changed


def as_independent(network: Network) -> Network:
    """Return it under the family that has the same means, but no dependence between dyads."""
    off = dict.fromkeys(OPTIONS, False)
    return replace(network, family=with_options(network.family, **off))
