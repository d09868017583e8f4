"""The values that are compared, and the blocks that they show when pooled.

Counts are compared as they are. Labels are counts of each label. Real weights are edges, and then
those edges' ranks, so that their units and their tails do not matter.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..families.base import Entries, Family, middle_ranks
from ..families.hurdle import Hurdle
from ..families.poisson import Poisson
from ..inference.base import is_fragmented
from ..inference.builtin import BuiltIn
from ..network.compact import Member, Network
from ..network.partitions import Partition
from ..network.several import Several
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers


class Measure(NamedTuple):
    """One number for each dyad of each network."""

    name: str
    entries: list[Entries]
    is_rank: bool = False

    @property
    def is_binary(self) -> bool:
        return not self.is_rank and all((each.amounts == 1).all() for each in self.entries)


def measures(networks: Sequence[Network], ranks_within: bool = False) -> list[Measure]:
    """With `ranks_within`, each network's weights are ranked among themselves."""
    if not all(each.family.takes_numbers for each in networks):
        by_label = list(map(_by_label, networks))
        names, empty = (
            sorted({name for own in by_label for name in own}),
            Entries.of_numbers(*np.zeros((2, 0))),
        )
        return [Measure(name, [own.get(name, empty) for own in by_label]) for name in names]
    values = list(map(totalled, networks))
    if not any(each.family.is_real for each in networks):
        return [Measure("values", values)]
    if ranks_within:
        ranks = [_centred_ranks(each.amounts) for each in values]
    else:
        stops = np.cumsum([len(each.amounts) for each in values])
        ranks = np.split(_centred_ranks(np.concatenate([e.amounts for e in values])), stops[:-1])
    edges = [each._replace(amounts=np.ones(len(each.dyads))) for each in values]
    weights = [each._replace(amounts=own) for each, own in zip(values, ranks, strict=True)]
    return [Measure("edges", edges), Measure("weights", weights, is_rank=True)]


def totalled(network: Network) -> Entries:
    """Return each dyad's value in the user's units, or its number of labels."""
    dyads, _, amounts = network.entries
    entries = Entries.of_numbers(dyads, network.family.weights(amounts))
    return entries.summed() if network.family.n_labels > 1 else entries


def _by_label(network: Network) -> dict[str, Entries]:
    (dyads, labels, amounts), family = network.entries, network.family
    names = dict(zip(family.label_order, getattr(family, "labels", ()), strict=False))
    return {
        _as_text(names[label]): Entries.of_numbers(dyads[labels == label], amounts[labels == label])
        for label in np.unique(labels).tolist()
    }


def _as_text(label: object) -> str:
    """One network may hold 1 where another holds 1.0."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _centred_ranks(values: Array) -> Array:
    """They lie between −½ and ½."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return middle_ranks(counts)[which] - 0.5


def thinned(network: Network, share: float, rng: np.random.Generator) -> Network:
    """Keep each unit of a count, or each real weight, with this chance."""
    dyads, labels, amounts = network.entries
    if network.family.is_real:
        amounts = amounts * (rng.random(len(amounts)) < share)
    else:
        amounts = 1.0 * rng.binomial(amounts.astype(np.int64), share)
    is_kept = amounts != 0
    return replace(network, entries=Entries(dyads[is_kept], labels[is_kept], amounts[is_kept]))


def pooled_blocks(
    shared: Several,
    k: BlockCount | None,
    degree_corrected: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> Partition:
    """Fit blocks to the sums over the networks, which no permutation among them changes."""
    members, found = [], measures(shared.each)
    for measure in [each for each in found if each.is_rank] or found:
        dyads, labels, amounts = (
            np.concatenate(each) for each in zip(*measure.entries, strict=True)
        )
        order = np.argsort(amounts, kind="stable")  # so that not even rounding knows the network
        entries = Entries(dyads[order], labels[order], amounts[order] + 0.5 * measure.is_rank)
        family: Family = (Hurdle if measure.is_rank else Poisson)(degree_corrected)
        pooled = replace(shared.each[0], family=family, entries=entries.summed())
        members.append(Member(measure.name, pooled, np.arange(shared.n)))
    if not members:  # no network has any edge
        return Partition.numbered(shared.node_sides)
    search = BuiltIn(
        replace(shared, _members=tuple(members)), rng, workers, 1.0, k and int(np.sum(k))
    )
    partition = search.fit(k)
    if k is None and is_fragmented(partition.labels):
        return search.fit(search.plausible_counts()[0])
    return partition
