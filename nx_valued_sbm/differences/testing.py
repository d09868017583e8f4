"""The permutation test, with p-values for each block pair and each node (Westfall and Young 1993).

To test beyond one overall factor, the denser networks are first thinned to the density of the
sparsest. Under that null hypothesis a thinned network has the sparsest one's law, if its values are
0/1, Poisson, or Poisson in bursts. One thinning is a matter of chance, so the median of several is
reported.
"""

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
from .permuting import STATISTICS, Permutations, summary
from .rates import by_block_pair, design_effects, overall_factors
from .values import Measure, measures, thinned

_FIRST_LOOK, _TASKS = 199, 8
_TOLERANCE = 1e-9  # within which two scores are a tie that rounding has split


class Change(NamedTuple):
    """How one node's ties differ."""

    network: int  # in which they differ most
    activity: int  # 1 or −1 if it is mainly more or less active there, or else 0
    block: int  # that gained the most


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
    counted = [each for each in measures(networks) if not each.is_rank]
    totals = sum(by_block_pair(networks, setting.labels, each.entries) for each in counted)
    n_dyads = [
        each.dyads.count_between(z) for each, z in zip(networks, setting.labels, strict=True)
    ]
    factors, tests = overall_factors(np.asarray(totals), np.array(n_dyads)), []
    for _ in range(thinnings_to_make(sum(len(each.entries.dyads) for each in networks))):
        shares = factors.min() / factors
        even = [
            thinned(each, share, setting.rng) for each, share in zip(networks, shares, strict=True)
        ]
        tests.append(_test(even, measures(even, ranks_within=True), setting))
    tests.sort(key=lambda each: (each.outcome.joint.pvalue, -each.scores.sum()))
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
    totals = permutations.observed
    scores = permutations.scores(totals[None])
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
        for node in odd[np.argsort(-scores.nodes[0, odd], kind="stable")].tolist():
            changes[node] = _change(*permutations.of_node(node, totals))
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


def _change(blocks: Array, variances: Array, excesses: Array) -> Change:
    """Split a node's score into a change in its total, and one in where that goes."""
    of_total = excesses.sum(axis=0) ** 2 / variances.sum()
    of_cells = (excesses**2 / variances[:, None]).sum(axis=0)
    # Two networks differ from each other alike. The second is then said to have changed.
    network = 1 if len(of_cells) == 2 else int(of_cells.argmax())
    is_activity = of_total[network] >= of_cells[network] / 2
    activity = int(np.sign(excesses[:, network].sum())) * is_activity
    gains = np.bincount(blocks, excesses[:, network] / np.sqrt(variances))
    return Change(network, int(activity), int(gains.argmax()))
