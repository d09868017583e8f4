"""Put a permutation test of several networks into a result."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._families.base import Entries
from .._montecarlo.plan import USUAL_LEVEL
from .._network.network import Network, Partition, located
from .._report.report import Outlier, components_of
from .._runtime.notices import FitWarning, counted, warn
from .._runtime.storage import VERSION
from .._runtime.types import Array
from .result import Difference
from .testing import Found
from .values import (
    by_block_pair,
    divided,
    dyads_by_block_pair,
    measures,
    overall_factors,
    ratio_limits,
    totalled,
)

_PAIRED = (
    "Each pair's values were permuted among the networks. That assumes that pairs are independent "
    "of each other, and no blockmodel."
)
_WAVES = "Sign flips of each pair's changes allowed for ties that persist."
_UNPAIRED = "Each block pair's values were permuted among the networks, with allowance for hubs."
_THINNED = (
    "The denser networks were first thinned at random to the density of the sparsest, several "
    "times, and each p-value is the median. It is approximate, and tends to be too large."
)
_MEANS_ONLY = (
    "No thinning made the networks' values alike, as happens with sums of bursts or seasons. So "
    "only the block pairs' means were compared, and no nodes. The p-values tend to be too large."
)
_NOTHING_TO_PERMUTE = "Every permutation gave the same, so the test had nothing to compare with."
_SLIGHT_CHANGE = 0.01  # as a share of each weight


class Compared(NamedTuple):
    keys: Sequence[Hashable]
    networks: Sequence[Network]
    partitions: Sequence[Partition]
    is_paired: bool
    is_latent: bool
    is_density_adjusted: bool
    notes: tuple[str, ...]

    @property
    def labels(self) -> list[Array]:
        return [each.labels for each in self.partitions]

    @property
    def has_labels(self) -> bool:
        """Whether the values are labels, and not numbers."""
        return not all(each.family.takes_numbers for each in self.networks)


def difference_result(compared: Compared, found: Found, seed: int | None) -> Difference:
    keys, networks, partitions, is_paired, *_ = compared
    first, names, joint = networks[0], partitions[0].names, found.outcome.joint
    columns, blocks, factors = _table(compared, found)
    memberships = [
        dict(zip(network.nodes, labels.tolist(), strict=True))
        for network, labels in zip(networks, compared.labels, strict=True)
    ]
    outliers = {
        first.nodes[node]: Outlier(
            found.node_pvalues[node],
            network=keys[at],
            change=kind,
            block=None if block is None else names[block],
        )
        for node, (at, kind, block) in found.changes.items()
    }
    caution = ""
    if any(network.is_dependent for network in networks):
        caution = "That cannot be trusted: the values look like correlations, which are dependent."
    elif joint.pvalue <= USUAL_LEVEL and 0 < (gap := _largest_change(compared)) < _SLIGHT_CHANGE:
        caution = (
            f"But they have the same edges, and no weight changes by more than {100 * gap:.1g}%. "
            "If that is rounding, round them alike, or disregard the verdict."
        )
        warn("rounding", caution, FitWarning)
    elif not joint.varies:
        caution = _NOTHING_TO_PERMUTE
    elif 1 / (len(joint.null) + 1) > USUAL_LEVEL:
        caution = "So few draws cannot show any difference. Raise n_resamples."
    each = zip(keys, networks, strict=True)
    notes = list(located({key: [x for x in own.notes if x != own.reason] for key, own in each}))
    if np.isnan([columns[f"rate_{key}"] for key in keys]).any():
        notes.append(
            "A rate is NaN where a network has no observed dyad. Nothing is compared there."
        )
    return Difference(
        joint.pvalue,
        found.error,
        memberships[0] if is_paired else dict(zip(keys, memberships, strict=True)),
        names,
        first.block_count(partitions[0].labels),
        outliers if len(found.node_pvalues) else None,
        (*compared.notes, *notes, *filter(None, [caution])),
        VERSION,
        seed,
        tuple(keys),
        columns,
        blocks,
        first.directed,
        compared.has_labels,
        np.ones(len(keys)) if factors is None else factors,
        components_of(found.outcome),
        len(joint.null),
        USUAL_LEVEL,
        " beyond one overall factor" if compared.is_density_adjusted else "",
        _lead(compared, found, factors),
        caution,
    )


def _largest_change(compared: Compared) -> float:
    """Return the largest share by which a weight changes, if nothing else does."""
    first, *others = map(totalled, compared.networks)
    is_alike = all(np.array_equal(first.dyads, each.dyads) for each in others)
    if not (compared.is_paired and is_alike and first.amounts.all()) or compared.has_labels:
        return np.inf
    ratios = np.array([each.amounts / first.amounts for each in others])
    if compared.is_density_adjusted:
        ratios = divided(abs(ratios), np.median(ratios, axis=1, keepdims=True)) * np.sign(ratios)
    return float(abs(ratios - 1).max(initial=0))


def _table(compared: Compared, found: Found) -> tuple[dict[str, list[Any]], Array, Array | None]:
    """Return the columns, each row's two blocks, and any overall factors."""
    keys, networks, labels = compared.keys, compared.networks, compared.labels
    n_dyads = dyads_by_block_pair(networks, labels)
    is_pair = n_dyads.sum(axis=0) > 0
    blocks = np.argwhere(is_pair if networks[0].directed else np.triu(is_pair))
    blocks = blocks[np.lexsort((-found.scores[*blocks.T].round(9), found.pair_pvalues[*blocks.T]))]
    observed, values = np.where(n_dyads > 0, n_dyads, np.nan), list(map(totalled, networks))
    factors, each = None, measures(networks)
    if compared.is_density_adjusted:
        sizes = [own._replace(amounts=abs(own.amounts)) for own in values]
        factors = overall_factors(by_block_pair(networks, labels, sizes), n_dyads)
    tables = _rates_and_ratios(compared, values, observed, factors)
    # Labels have no mean, so each block pair is described by the one that differs most.
    for label in each if compared.has_labels else ():
        if (is_worst := found.worst == label.name).any():
            of_label = _rates_and_ratios(compared, label.entries, observed, factors)
            tables = {name: np.where(is_worst, of_label[name], tables[name]) for name in tables}
    tables["pvalue"] = found.pair_pvalues
    if len(each) > 1:
        tables["measure"] = np.where((found.scores > 0) | compared.has_labels, found.worst, "")
        for measure in (own for own in each if own.is_count):
            rates = by_block_pair(networks, labels, measure.entries) / observed
            for key, own in zip(keys, rates, strict=True):
                tables[f"{measure.name}_rate_{key}"] = own
    names = compared.partitions[0].names
    columns = {
        end: [names[i] for i in own]
        for end, own in zip(("source", "target"), blocks.T, strict=True)
    }
    return (
        columns | {name: each[*blocks.T].tolist() for name, each in tables.items()},
        blocks,
        factors,
    )


def _rates_and_ratios(
    compared: Compared, values: list[Entries], n_dyads: Array, factors: Array | None
) -> dict[str, Array]:
    """Return each network's rates, k × k. Two networks also have their ratios, with limits."""
    keys, networks, labels = compared.keys, compared.networks, compared.labels
    totals = by_block_pair(networks, labels, values)
    tables = {f"rate_{key}": own for key, own in zip(keys, totals / n_dyads, strict=True)}
    if len(keys) > 2:
        return tables
    estimates = np.full((3, *totals[0].shape), np.nan)
    if all((each.amounts >= 0).all() for each in values):
        sizes = n_dyads * (1 if factors is None else factors[:, None, None])
        limits = ratio_limits(networks, labels, values, compared.is_paired)
        with np.errstate(divide="ignore", invalid="ignore"):  # a rate can be 0
            estimates = np.array([totals[1] / totals[0], *limits]) * sizes[0] / sizes[1]
    return tables | dict(zip(("ratio", "lower", "upper"), estimates, strict=True))


def _lead(compared: Compared, found: Found, factors: Array | None) -> tuple[str, ...]:
    networks, n_blocks = compared.networks, counted(len(compared.partitions[0].names), "block")
    edges = _in_words([len(np.unique(each.entries.dyads)) for each in networks])
    nodes = f"{_in_words([each.n for each in networks])} nodes"
    if compared.is_paired:
        nodes = f"the same {counted(networks[0].n, 'node')}"
    origin = f"The {n_blocks} came from their sum" if compared.is_latent else f"You gave {n_blocks}"
    lead = [f"They have {nodes}, with {edges} edges. {origin}."]
    lead.append(_PAIRED if compared.is_paired else _UNPAIRED)
    if compared.is_paired and len(networks) > 2:
        lead.append(_WAVES)
    if compared.is_density_adjusted:
        lead.append(_THINNED if found.have_one_law else _MEANS_ONLY)
    if factors is not None:
        overall = " : ".join(f"{each / factors[0]:.3g}" for each in factors)
        divided = " Any ratio is divided by that." if len(factors) == 2 else ""
        lead.append(f"Overall, their rates are as {overall}.{divided}")
    return tuple(lead)


def _in_words(counts: list[int]) -> str:
    return (" and " if len(counts) == 2 else "; ").join(f"{count:,}" for count in counts)
