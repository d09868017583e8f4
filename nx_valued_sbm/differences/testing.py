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
from .evening import as_counts, evened, plausible_scales
from .permuting import STATISTICS, Permutations, summary
from .rates import design_effects
from .values import Measure, measures

_FIRST_LOOK, _TASKS = 199, 8
_TOLERANCE = 1e-9  # within which two scores are a tie that rounding has split


class Found(NamedTuple):
    outcome: Outcome
    error: float
    scores: Array  # of each block pair's worst measure, k × k
    worst: Array  # the name of that measure
    pair_pvalues: Array
    node_pvalues: Array
    changes: dict[int, Change]  # of the nodes that stand out, the worst first
    among_hubs: float  # the least p of a block pair, with variances that allow for hubs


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

    So the largest p-value stands (after Berger and Boos 1994).
    """
    if not any(each.family.is_real for each in networks):
        return _among_thinnings(networks, None, setting)
    scales = plausible_scales(networks, setting.labels, setting.is_paired)
    found = [_among_thinnings(networks, each, setting) for each in scales]
    if counts := as_counts(networks):  # the factor could also be in their number of units
        found.append(_among_thinnings(counts, None, setting))
    return max(found, key=_likeness)


def _likeness(found: Found) -> tuple[float, float]:
    """Tests tie at the least p-value that their draws allow, and their statistics then decide."""
    parts = found.outcome.components.values()
    return found.outcome.joint.pvalue, -sum(part.observed for part in parts)


def _among_thinnings(networks: Sequence[Network], scales: Array | None, setting: Setting) -> Found:
    """One thinning is a matter of chance, so this takes the median of several."""
    tests = []
    for _ in range(thinnings_to_make(sum(len(each.entries.dyads) for each in networks))):
        even = evened(networks, setting.labels, scales, setting.rng)
        tests.append(_test(even, measures(even, are_rescaled=scales is not None), setting))
    tests.sort(key=_likeness)
    middle, pvalues = tests[len(tests) // 2], [each.outcome.joint.pvalue for each in tests]
    names = "scores", "pair_pvalues", "node_pvalues", "among_hubs"
    medians: dict[str, Any] = {
        name: np.median([getattr(each, name) for each in tests], axis=0) for name in names
    }
    changes = {node: change for each in (*tests, middle) for node, change in each.changes.items()}
    odd = sorted(changes, key=lambda node: (medians["node_pvalues"][node], node))
    # The median of n draws has about π / 2n times their variance.
    error = max(middle.error, float(np.std(pvalues, ddof=1) * np.sqrt(np.pi / 2 / len(tests))))
    changes = {node: changes[node] for node in odd if medians["node_pvalues"][node] <= USUAL_LEVEL}
    return middle._replace(error=error, changes=changes, **medians)


def _test(networks: Sequence[Network], compared: list[Measure], setting: Setting) -> Found:
    permutations = Permutations(networks, setting.labels, compared, setting.is_paired)
    scores = permutations.scores(permutations.observed[None])
    outcome = _ranked(permutations, summary(scores), setting)

    k, at = int(setting.labels[0].max()) + 1, slice(permutations.n_pair_cells)
    cells = permutations.measures_of_cells[at], permutations.places_of_cells[at]
    by_measure = np.zeros((max(len(compared), 1), k * k))
    by_measure[cells] = scores.cells[0]
    largest, of_pairs = outcome.components["one block pair"].null, by_measure.max(axis=0)
    worst = np.array([each.name for each in compared] or [""], object)[by_measure.argmax(axis=0)]

    node_pvalues, changes, among_hubs = np.zeros(0), {}, 1.0
    if setting.is_paired:
        node_pvalues = adjusted_pvalues(scores.nodes[0], outcome.components["one node"].null)
        odd = np.flatnonzero(node_pvalues <= USUAL_LEVEL)
        odd = odd[np.argsort(-scores.nodes[0, odd], kind="stable")]
        changes = dict(zip(odd.tolist(), changes_of(networks, setting.labels[0], odd), strict=True))
    elif min(outcome.joint.pvalue, outcome.components["one block pair"].pvalue) <= USUAL_LEVEL:
        effects = [
            design_effects(networks, setting.labels, each.entries).ravel() for each in compared
        ]
        among_hubs = float(adjusted_pvalues((by_measure / effects).max(axis=0), largest).min())
    pair_pvalues = adjusted_pvalues(of_pairs, largest)
    by_pair = of_pairs.reshape(k, k), worst.reshape(k, k), pair_pvalues.reshape(k, k)
    return Found(outcome, outcome.variance**0.5, *by_pair, node_pvalues, changes, among_hubs)


def _ranked(permutations: Permutations, values: Array, setting: Setting) -> Outcome:
    """Draw until the verdict is plain. `values` has the data's statistics."""
    most, key = setting.n_resamples or permutations_to_draw(permutations.size), new_key(setting.rng)
    for target in [most] if setting.n_resamples else looks(_FIRST_LOOK, most):
        numbers = range(values.shape[1] - 1, target)
        step = -(-len(numbers) // _TASKS)
        tasks = [numbers[at : at + step] for at in range(0, len(numbers), step)]
        drawn = setting.workers.map(
            Permutations.draw, (permutations, key), tasks, "Permuting values"
        )
        values = np.hstack([values, *drawn])
        rows = [with_ties_restored(row, _TOLERANCE, 1.0) for row in values]
        rankings = [Ranking(float(row[0]), row[1:]) for row in rows]
        outcome = Outcome.of(dict(zip(STATISTICS, rankings, strict=False)), {})
        if may_stop(outcome.joint.pvalue, target, most, USUAL_LEVEL):
            break
    return outcome
