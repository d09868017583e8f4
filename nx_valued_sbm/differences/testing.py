"""The permutation test, with p-values for each block pair and node (Westfall and Young 1993)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiled.rng import new_key
from ..diagnosis.misfit import adjusted_pvalues
from ..effort import permutations_to_draw, thinnings_to_make
from ..network.compact import Network
from ..procedures.options import USUAL_LEVEL
from ..procedures.pvalues import Outcome, Ranking, with_ties_restored
from ..procedures.sequential import looks, may_stop
from ..runtime.types import Array
from ..runtime.workers import Workers
from .changes import Change, changes_of
from .clustering import corrected_sum, design_effects, unequal_variances
from .evening import Thinning, has_only_edges, is_plausible, relative_values, thinnings
from .permuting import STATISTICS, Permutations, summary
from .values import Measure, measures

_FIRST_LOOK, _TASKS = 199, 8
_TOLERANCE = 1e-9  # within which two scores are a tie that rounding has split


class Found(NamedTuple):
    outcome: Outcome
    error: float
    scores: Array  # of each block pair's worst measure, k × k
    worst: Array  # the name of that measure
    pair_pvalues: Array
    node_pvalues: Array  # none if nodes were not compared
    changes: dict[int, Change]  # of the nodes that stand out, the worst first
    have_one_law: bool  # False if only the networks' means were compared


class Setting(NamedTuple):
    labels: Sequence[Array]
    is_paired: bool
    n_resamples: int | None
    rng: np.random.Generator
    workers: Workers


def permutation_test(networks: Sequence[Network], setting: Setting) -> Found:
    return _test(networks, measures(networks), setting)


def density_adjusted_test(networks: Sequence[Network], setting: Setting) -> Found:
    """Networks differ beyond one factor only if no way of taking it out makes them alike.

    So the largest p-value stands (after Berger and Boos 1994). The ways are tried in turn, until
    the values bear one out.
    """
    labels, found = setting.labels, []
    if has_only_edges(networks):
        return _among_thinnings(Thinning(networks, None), setting)
    for ways in thinnings(networks, labels, setting.is_paired):
        found += [_among_thinnings(way, setting) for way in ways]
        if is_plausible(ways[0], labels, setting.is_paired, setting.rng):
            return max(found, key=_likeness)
    if means := relative_values(networks, labels):
        found.append(_test(networks, [means], setting, have_one_law=False))
    return max(found, key=_likeness)


def _likeness(found: Found) -> tuple[float, float]:
    """Tests tie at the least p-value that their draws allow, and their statistics then decide."""
    parts = found.outcome.components.values()
    return found.outcome.joint.pvalue, -sum(part.observed for part in parts)


def _among_thinnings(thinning: Thinning, setting: Setting) -> Found:
    """One thinning is a matter of chance, so this takes the median of several."""
    tests = []
    for _ in range(thinnings_to_make(sum(len(each.entries.dyads) for each in thinning.networks))):
        even = thinning.thinned(setting.labels, setting.rng)
        tests.append(_test(even, measures(even, are_rescaled=thinning.scales is not None), setting))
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
    setting: Setting,
    have_one_law: bool = True,
) -> Found:
    """Without one law only the means are alike, and a node has too few values to compare those."""
    labels, is_paired, count = setting.labels, setting.is_paired, len(networks)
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

    outcomes = [_ranked(permutations, statistics, setting, flips_signs=False)]
    if is_paired and count > 2:
        outcomes.append(_ranked(permutations, statistics, setting, flips_signs=True))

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


def _ranked(
    permutations: Permutations, values: Array, setting: Setting, flips_signs: bool
) -> Outcome:
    """Draw until the verdict is plain. `values` has the data's statistics."""
    most, key = setting.n_resamples or permutations_to_draw(permutations.size), new_key(setting.rng)
    for target in [most] if setting.n_resamples else looks(_FIRST_LOOK, most):
        numbers = range(values.shape[1] - 1, target)
        step = -(-len(numbers) // _TASKS)
        tasks = [numbers[at : at + step] for at in range(0, len(numbers), step)]
        shared = permutations, key, flips_signs
        drawn = setting.workers.map(Permutations.draw, shared, tasks, "Permuting values")
        values = np.hstack([values, *drawn])
        rows = [with_ties_restored(row, _TOLERANCE, 1.0) for row in values]
        rankings = [Ranking(float(row[0]), row[1:]) for row in rows]
        outcome = Outcome.of(dict(zip(STATISTICS, rankings, strict=False)), {})
        if may_stop(outcome.joint.pvalue, target, most, USUAL_LEVEL):
            break
    return outcome
