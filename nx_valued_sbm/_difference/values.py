"""The values that are compared, and the blocks that they show when pooled.

Counts are compared as they are. Labels are counts of each label. Real weights are edges, and then
those edges' ranks, so that their units and their tails do not matter. Signed ones also have
their negative edges, and the ranks of their sizes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._choice.chooser import Chooser
from .._families.base import Entries, Family, middle_ranks
from .._families.counts import Poisson
from .._families.real import Exchangeable, Hurdle
from .._fit.limits import log_odds_limits, pair_sums
from .._network.network import Member, Network, Partition, Several
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers
from .._statistics.layouts import expected_at

# Weights are one value if they differ by less than so much of their size, and of the range of all.
_SAME_DIGITS, _SAME_AMONG_ALL = 1e-5, 1e-3
ROUNDS = 100  # of proportional fitting, in which each step is two sums


class Measure(NamedTuple):
    """One number for each dyad of each network."""

    name: str
    entries: list[Entries]
    is_count: bool = True  # otherwise it scores the weight of each edge

    @property
    def is_binary(self) -> bool:
        return self.is_count and all((each.amounts == 1).all() for each in self.entries)


def measures(networks: Sequence[Network], are_rescaled: bool = False) -> list[Measure]:
    """Weights that were rescaled go by their logarithms: a factor near 1 would reorder any ties."""
    if not all(each.family.takes_numbers for each in networks):
        by_label = list(map(_by_label, networks))
        names = sorted({name for own in by_label for name in own})
        empty = Entries.of_numbers(*np.zeros((2, 0)))
        return [Measure(name, [own.get(name, empty) for own in by_label]) for name in names]
    values = list(map(totalled, networks))
    if not any(each.family.is_real for each in networks):
        return [Measure("values", values)]
    pooled = _pooled(values)
    found, is_signed = [Measure("edges", _with(values, np.ones(len(pooled))))], (pooled < 0).any()
    if is_signed:
        found.append(Measure("negative edges", _with(values, 1.0 * (pooled < 0))))
    if are_rescaled:
        logs = np.log(abs(pooled), out=np.zeros(len(pooled)), where=pooled != 0)
        centred = (logs - divided(logs.sum(), int(np.count_nonzero(pooled)))) * (pooled != 0)
        return [*found, Measure("weights", _with(values, centred.round(9)), False)]
    found.append(Measure("weights", _with(values, _ranks(pooled) - 0.5), False))
    if is_signed:
        found.append(Measure("sizes", _with(values, _ranks(abs(pooled)) - 0.5), False))
    return found


def strengths(networks: Sequence[Network]) -> list[Measure]:
    """Return positive measures that add up: counts, or for each sign the ranks of the sizes."""
    if not any(each.family.is_real for each in networks):
        return measures(networks)
    values = list(map(totalled, networks))
    pooled = _pooled(values)
    sizes = _ranks(abs(pooled))
    signs = {"positive": pooled >= 0, "negative": pooled < 0}
    return [
        Measure(name, _with(values, sizes * at), False) for name, at in signs.items() if at.any()
    ]


def _pooled(values: list[Entries]) -> Array:
    """Join the networks' weights, and give one value to those that only rounding separates.

    In single precision 0.1 is a little more than in double, so one network's would all rank higher.
    No permutation changes the pool, so the test stays exact.
    """
    amounts = np.concatenate([each.amounts for each in values])
    distinct, which = np.unique(amounts, return_inverse=True)
    if not len(distinct):
        return distinct
    near = np.minimum(_SAME_DIGITS * abs(distinct), _SAME_AMONG_ALL * np.ptp(distinct))
    begins_run = np.diff(distinct, prepend=-np.inf) > near
    runs = np.cumsum(begins_run) - 1
    least, most = distinct[begins_run][runs], distinct[np.roll(begins_run, -1)][runs]
    # A long run of near neighbours is a dense range of values, and no tie.
    return np.where(most - least <= near, least, distinct)[which]


def _with(values: list[Entries], pooled: Array) -> list[Entries]:
    """Give the networks' entries, in turn, these amounts. Those of 0 are left out."""
    amounts = np.split(pooled, np.cumsum([len(each.dyads) for each in values])[:-1])
    pairs = zip(values, amounts, strict=True)
    return [Entries.of_numbers(each.dyads[own != 0], own[own != 0]) for each, own in pairs]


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


def _ranks(values: Array) -> Array:
    """They lie between 0 and 1."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return middle_ranks(counts)[which]


def pooled_blocks(
    shared: Several, k: BlockCount | None, rng: np.random.Generator, workers: Workers
) -> Partition:
    """Fit blocks to the sums over the networks, which no permutation among them changes."""
    members, is_open = [], any(each.is_open for each in shared.each)
    is_corrected = not is_open and any(each.family.degree_corrected for each in shared.each)
    for measure in strengths(shared.each):
        dyads, labels, amounts = (
            np.concatenate(each) for each in zip(*measure.entries, strict=True)
        )
        order = np.argsort(amounts, kind="stable")  # so that not even rounding knows the network
        entries = Entries(dyads[order], labels[order], amounts[order]).summed()
        family: Family = (Poisson if measure.is_count else Hurdle)(is_corrected)
        pooled = replace(shared.each[0], family=family, entries=entries, is_open=is_open)
        members.append(Member(measure.name, pooled, np.arange(shared.n)))
    if not members:  # no network has any edge
        return Partition.numbered(shared.node_sides)
    chooser = Chooser(replace(shared, _members=tuple(members)), 1.0, k, rng, workers)
    return chooser.choice.search.fit(k)


def by_block_pair(
    networks: Sequence[Network], labels: Sequence[Array], entries: Sequence[Entries]
) -> Array:
    """Return the totals: networks × k × k."""
    return np.array(
        [
            network.dyads.sum_between(z, network.dyads.ends(own.dyads), own.amounts)
            for network, z, own in zip(networks, labels, entries, strict=True)
        ],
        np.float64,
    )


def dyads_by_block_pair(networks: Sequence[Network], labels: Sequence[Array]) -> Array:
    return np.array([each.dyads.count_between(z) for each, z in zip(networks, labels, strict=True)])


def overall_factors(totals: Array, n_dyads: Array) -> Array:
    """Fit the rates as a network's factor times a block pair's. The largest factor is 1.

    Plain densities would also differ where only the groups' sizes do.
    """
    totals, n_dyads = (each.reshape(len(each), -1) for each in (totals, n_dyads))
    factors, units = np.ones(len(totals)), totals.sum(axis=1)
    totals = divided(totals, units[:, None])  # so that each weighs the same, whatever its units
    for _ in range(ROUNDS):
        rates = divided(totals.sum(axis=0), factors @ n_dyads)
        factors = divided(totals.sum(axis=1), n_dyads @ rates)
    return divided(factors * units, (factors * units).max())


def ratio_limits(
    networks: Sequence[Network],
    labels: Sequence[Array],
    entries: Sequence[Entries],
    is_paired: bool,
) -> tuple[Array, Array]:
    """Return 95% limits for the second network's total over the first's, k × k.

    They are Clopper and Pearson's for its share p of both, at totals that are divided by a design
    effect, as in `_fit/limits.py`. The error of p is that of Σ (1 − p) x₂ − p x₁.
    """
    # Each network is counted in its own usual edge, so that neither one's units matter.
    squares = by_block_pair(networks, labels, [e._replace(amounts=e.amounts**2) for e in entries])
    totals = by_block_pair(networks, labels, entries)
    units = np.where(totals > 0, divided(squares, totals), divided(squares, totals).max(axis=0))
    first, second = totals = divided(totals, units)
    both = totals.sum(axis=0)
    share = divided(second, both)
    terms = []
    for network, z, own, slopes in zip(
        networks, labels, entries, divided(np.array([-share, 1 - share]), units), strict=True
    ):
        tails, heads = network.dyads.ends(own.dyads)
        terms.append(own._replace(amounts=own.amounts * slopes[z[tails], z[heads]]))
    if is_paired:  # what the networks have in common cancels
        terms = [Entries(*map(np.concatenate, zip(*terms, strict=True)))]
    variance = sum(map(clustered_variances, networks, labels, terms))
    # A pseudo-count of one edge matters only where the edges are few.
    effect = (variance + 1) / (both * share * (1 - share) + 1)
    with np.errstate(over="ignore"):  # a total of 0 leaves no upper limit
        lower, upper = np.exp(log_odds_limits(second / effect, first / effect))
    factor = np.where(both > 0, divided(units[1], units[0]), 1)
    return lower * factor, upper * factor


def clustered_variances(network: Network, labels: Array, entries: Entries) -> Array:
    """Return the variance of each block pair's total of any real values, clustered by node."""
    real = replace(network, family=Exchangeable(), entries=entries.summed())
    return pair_sums(expected_at(real, labels), labels, None).variances[0]


def divided(above: Array | float, below: Array | float) -> Array:
    """Give 0 where there is nothing to divide among."""
    shape = np.broadcast(above, below).shape
    return np.divide(above, below, out=np.zeros(shape), where=np.greater(below, 0))
