"""The permutation test, with p-values for each block pair and node (Westfall and Young 1993)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._montecarlo.loop import Experiment, in_pieces, looks, monte_carlo
from .._montecarlo.plan import USUAL_LEVEL
from .._montecarlo.pvalues import Outcome, Ranking, adjusted_pvalues, with_ties_restored
from .._network.network import Network
from .._runtime.rng import new_key
from .._runtime.types import Array
from .._runtime.workers import Workers
from .clustering import corrected_sum, design_effects, unequal_variances
from .evening import Thinning, has_only_edges, is_plausible, relative_values, thinnings
from .permuting import STATISTICS, Permutations, summary
from .values import Measure, measures, strengths

_FIRST_LOOK, _TASKS = 199, 8
_TOLERANCE = 1e-9  # within which two scores are a tie that rounding has split


class Change(NamedTuple):
    network: int  # in which they differ most; of two, the second
    kind: str
    block: int | None  # that gained the most, if it turned to other blocks


def changes_of(networks: Sequence[Network], labels: Array, nodes: Array) -> list[Change]:
    if not len(nodes):
        return []
    found, rows = strengths(networks), np.full(networks[0].n, -1)
    rows[nodes] = np.arange(len(nodes))
    totals = np.zeros((len(nodes), len(networks), len(found), 2, labels.max() + 1))
    for kind, measure in enumerate(found):
        for owner, (network, own) in enumerate(zip(networks, measure.entries, strict=True)):
            tails, heads = network.dyads.ends(own.dyads)
            for ends, partners, way in ((tails, heads, 0), (heads, tails, int(network.directed))):
                at = rows[ends] >= 0
                cells = rows[ends[at]], labels[partners[at]]
                np.add.at(totals[:, owner, kind, way], cells, own.amounts[at])
    return [_change(each.reshape(len(networks), -1, each.shape[-1])) for each in totals]


def _change(totals: Array) -> Change:
    """`totals` is networks × kinds of tie × blocks. The largest of three shifts names it."""
    excesses = totals - totals.mean(axis=0)
    network = 1 if len(totals) == 2 else int(abs(excesses).sum(axis=(1, 2)).argmax())
    by_block = excesses[network].sum(axis=0)
    in_total = abs(by_block.sum())
    among_blocks = abs(by_block).sum() - in_total
    among_kinds = abs(excesses[network]).sum() - abs(by_block).sum()
    if in_total >= max(among_blocks, among_kinds):
        return Change(network, "more active" if by_block.sum() > 0 else "less active", None)
    if among_blocks >= among_kinds:
        return Change(network, "other blocks", int(by_block.argmax()))
    return Change(network, "other ties", None)


class Found(NamedTuple):
    outcome: Outcome
    error: float
    scores: Array  # of each block pair's worst measure, k × k
    worst: Array  # the name of that measure
    pair_pvalues: Array
    node_pvalues: Array  # none if nodes were not compared
    changes: dict[int, Change]  # of the nodes that stand out, the worst first
    have_one_law: bool  # False if only the networks' means were compared


class Design(NamedTuple):
    labels: Sequence[Array]
    is_paired: bool
    n_resamples: int | None
    rng: np.random.Generator
    workers: Workers


def permutation_test(networks: Sequence[Network], design: Design) -> Found:
    return _test(networks, measures(networks), design)


def density_adjusted_test(networks: Sequence[Network], design: Design) -> Found:
    """Networks differ beyond one factor only if no way of taking it out makes them alike.

    So the largest p-value stands (after Berger and Boos 1994). The ways are tried in turn, until
    the values bear one out.
    """
    labels, found = design.labels, []
    if has_only_edges(networks):
        return _among_thinnings(Thinning(networks, None), design)
    for ways in thinnings(networks, labels, design.is_paired):
        found += [_among_thinnings(way, design) for way in ways]
        if is_plausible(ways[0], labels, design.is_paired, design.rng):
            return max(found, key=_likeness)
    if means := relative_values(networks, labels):
        found.append(_test(networks, [means], design, have_one_law=False))
    return max(found, key=_likeness)


def _likeness(found: Found) -> tuple[float, float]:
    """Tests tie at the least p-value that their draws allow, and their statistics then decide."""
    parts = found.outcome.components.values()
    return found.outcome.joint.pvalue, -sum(part.observed for part in parts)


def _among_thinnings(thinning: Thinning, design: Design) -> Found:
    """One thinning is a matter of chance, so this takes the median of several."""
    tests = []
    for _ in range(thinnings_to_make(sum(len(each.entries.dyads) for each in thinning.networks))):
        even = thinning.thinned(design.labels, design.rng)
        tests.append(_test(even, measures(even, are_rescaled=thinning.scales is not None), design))
    tests.sort(key=_likeness)
    middle, pvalues = tests[len(tests) // 2], [each.outcome.joint.pvalue for each in tests]
    names = "scores", "pair_pvalues", "node_pvalues"
    medians: dict[str, Any] = {
        name: np.median([getattr(each, name) for each in tests], axis=0) for name in names
    }
    changes = {node: change for each in (*tests, middle) for node, change in each.changes.items()}
    odd = sorted(changes, key=lambda node: (medians["node_pvalues"][node], node))
    # The median of n draws has about π / 2n times their variance.
    error = max(middle.error, float(np.std(pvalues, ddof=1) * np.sqrt(np.pi / 2 / len(tests))))
    changes = {node: changes[node] for node in odd if medians["node_pvalues"][node] <= USUAL_LEVEL}
    return middle._replace(error=error, changes=changes, **medians)


def _test(
    networks: Sequence[Network],
    compared: list[Measure],
    design: Design,
    have_one_law: bool = True,
) -> Found:
    """Without one law only the means are alike, and a node has too few values to compare those."""
    labels, is_paired, count = design.labels, design.is_paired, len(networks)
    permutations = Permutations(networks, labels, compared, is_paired, is_paired and have_one_law)
    scores = permutations.scores(permutations.observed[None])
    k, at = int(labels[0].max()) + 1, slice(permutations.n_pair_cells)
    cells = permutations.measures_of_cells[at], permutations.places_of_cells[at]
    by_measure = np.zeros((max(len(compared), 1), k * k))
    ratios, is_free = np.ones(by_measure.shape), np.zeros(by_measure.shape, bool)
    by_measure[cells], is_free[cells] = scores.cells[0], True
    for i, measure in enumerate(compared):
        if not (is_paired or have_one_law):
            by_measure[i] /= unequal_variances(networks, labels, measure)
        effects = design_effects(networks, labels, measure, is_paired)
        by_measure[i], ratios[i] = effects.corrected(by_measure[i], count), effects.ratios
    of_pairs, statistics = by_measure.max(axis=0), summary(scores)
    if not is_paired:  # hubs that differ are then chance, and no difference between the networks
        statistics[:, 0] = corrected_sum(by_measure, ratios, is_free, count), of_pairs.max()

    counts, outcomes = looks(_FIRST_LOOK, permutations_to_draw(permutations.size)), []
    if design.n_resamples:
        counts = [design.n_resamples]
    for flips_signs in (False, True) if is_paired and count > 2 else (False,):
        draws = _Rearrangements(permutations, statistics, new_key(design.rng), flips_signs)
        drawn = monte_carlo(draws, counts, USUAL_LEVEL, design.workers)
        outcomes.append(draws.outcome(drawn.batches))

    def adjusted(observed: Array, statistic: str) -> Array:
        draws = [each.components[statistic].null for each in outcomes]
        return np.max([adjusted_pvalues(observed, each) for each in draws], axis=0)

    node_pvalues, changes = np.zeros(0), {}
    if scores.nodes.size:
        node_pvalues = adjusted(scores.nodes[0], "one node")
        odd = np.flatnonzero(node_pvalues <= USUAL_LEVEL)
        odd = odd[np.argsort(-scores.nodes[0, odd], kind="stable")]
        changes = dict(zip(odd.tolist(), changes_of(networks, labels[0], odd), strict=True))
    outcome = max(outcomes, key=lambda each: each.joint.pvalue)
    worst = np.array([each.name for each in compared] or [""], object)[by_measure.argmax(axis=0)]
    return Found(
        outcome,
        error=outcome.variance**0.5,
        scores=of_pairs.reshape(k, k),
        worst=worst.reshape(k, k),
        pair_pvalues=adjusted(of_pairs, "one block pair").reshape(k, k),
        node_pvalues=node_pvalues,
        changes=changes,
        have_one_law=have_one_law,
    )


@dataclass(frozen=True)
class _Rearrangements(Experiment):
    title = "Permuting values"

    permutations: Permutations
    observed: Array  # the data's statistics, as a column
    key: int
    flips_signs: bool

    def tasks(self, numbers: range) -> list[range]:
        return in_pieces(numbers, -(-len(numbers) // _TASKS))

    def draw(self, task: range) -> Array:
        return self.permutations.draw(self.key, self.flips_signs, task)

    def outcome(self, batches: list[Array]) -> Outcome:
        values = np.hstack([self.observed, *batches])
        rows = [with_ties_restored(row, _TOLERANCE, 1.0) for row in values]
        rankings = [Ranking(float(row[0]), row[1:]) for row in rows]
        return Outcome.of(dict(zip(STATISTICS, rankings, strict=False)), {})

    def pvalue(self, batches: list[Array]) -> float:
        return self.outcome(batches).joint.pvalue


def permutations_to_draw(size: int) -> int:
    """`size` counts the terms of one draw, which no permutation changes."""
    budgets = (30_000, 9999), (150_000, 1999), (1_000_000, 499)
    return next((count for most, count in budgets if size <= most), 199)


def thinnings_to_make(n_entries: int) -> int:
    """An odd number, so that the median is one of them."""
    return 9 if n_entries <= 200_000 else 3
