"""How large a misfit is, where it is, and what could make the verdict mislead."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._families.base import Family
from .._fiber.walk import SeenNodesWalk
from .._inference.base import is_fragmented
from .._inference.scoring.model import Model
from .._montecarlo.pvalues import GROSS_MISFIT, adjusted_pvalues
from .._montecarlo.tests import Run
from .._network.network import Member, Networks
from .._regression.glm import regressions, with_estimates
from .._report.wording import (
    COVARIATE_OF_BLOCKS,
    FAILED_CHECK,
    NOTHING_RULED_OUT,
    NOTHING_TO_COMPARE,
    ONLY_SEEN_NODES,
    dependent_pairs,
    far_off,
    fragments,
    rejected_only_on_average,
    tested_counts,
    unsettled_search,
)
from .._runtime.notices import ConvergenceWarning, FitWarning, warn
from .._runtime.types import Array
from .._statistics.base import Statistic
from .._statistics.checks import Finding, Surveyor, failed
from .._statistics.covariate import Mantel
from .._statistics.expected import Expected
from .._statistics.layouts import expected_at
from .._statistics.requested import make_statistics
from .._statistics.spectral import Spectral
from .findings import TOO_WIDE


class Size(NamedTuple):
    effect: float | None
    interval: tuple[float, float] | None


class Misfit(NamedTuple):
    sizes: dict[str, Size]
    hidden: Array | None  # by node, if `spectral` was among the statistics


def measure_misfit(run: Run, expected: Expected) -> Misfit:
    statistics = make_statistics(run.plan.statistics, expected, run.best.labels)
    parts = list(zip(statistics, run.outcome.components.values(), strict=True))
    sizes = [_size(statistic, part.observed, part.null) for statistic, part in parts]
    spectra = [(part.zscore, each) for each, part in parts if isinstance(each, Spectral)]
    hidden = max(spectra, key=lambda item: item[0])[1].direction() if spectra else None
    return Misfit(dict(zip(run.outcome.components, sizes, strict=True)), hidden)


def _size(statistic: Statistic, observed: float, null: Array) -> Size:
    """It is rounded, so that how the blocks are numbered cannot show."""
    if (null == observed).all() or (effect := statistic.effect(observed, null)) is None:
        return Size(None, None)
    varies = np.ptp(null) > 0 and (null.mean() > 0 or isinstance(statistic, Mantel))
    low, high = statistic.interval(observed, null) if varies else (0.0, math.inf)
    if effect > 0:  # the two doubts are independent
        least, most = statistic.doubt_from_nodes()
        low = max(effect - math.hypot(max(effect - low, 0), effect * (1 - least)), min(low, 0))
        high = effect + math.hypot(max(high - effect, 0), effect * (most - 1))
    return Size(round(effect, 6), (round(min(low, effect), 4), round(max(high, effect), 4)))


def outliers(sizes: Array, largest_of_draws: Array, alpha: float) -> dict[int, float]:
    """Return the nodes whose misfits stand out, with their p-values, worst first."""
    pvalues = adjusted_pvalues(sizes, largest_of_draws)
    odd = np.flatnonzero(pvalues <= alpha)
    return {int(i): float(pvalues[i]) for i in odd[np.argsort(-sizes[odd], kind="stable")]}


class Mover(NamedTuple):
    pvalue: float
    network: int  # the position of that in which it stands out most
    block: int  # that would suit it there, which may be its own


def movers(
    networks: Networks,
    labels: Array,
    largest: Sequence[Array],
    alpha: float,
) -> dict[int, Mover]:
    """Rank each node's worst residual among the draws' worst in any network, worst first.

    `largest` has each network's largest residual in the data, and then in each draw. Sparse values
    have larger ones, so each network's are measured in their own median.
    """
    count = min(map(len, largest))
    units = np.array([np.median(each[:count]) or 1 for each in largest])
    sizes = np.zeros((networks.n, len(units)))
    for index, member in enumerate(networks.members):
        surveyor = Surveyor(expected_at(member.network, member.labels(labels)))
        sizes[member.places, index] = surveyor.of_the_data() / units[index]
    draws = (np.array([each[1:count] for each in largest]) / units[:, None]).max(axis=0)
    pvalues, worst = outliers(sizes.max(axis=1), draws, alpha), sizes.argmax(axis=1)
    odd, suited = np.array(list(pvalues), np.int64), labels.copy()
    for index in np.unique(worst[odd]).tolist():
        nodes = odd[worst[odd] == index]
        suited[nodes] = _likeliest_blocks(networks.members[index], labels, nodes)
    return {node: Mover(p, int(worst[node]), int(suited[node])) for node, p in pvalues.items()}


def _likeliest_blocks(member: Member, labels: Array, nodes: Array) -> Array:
    """Move these nodes, and no others, to where one network's likelihood is highest."""
    own, places = member.labels(labels), np.searchsorted(member.places, nodes)
    network = with_estimates(member.network, own, regressions(member.network, own))
    chain = Model(network).chain(own, False, np.random.default_rng(0))
    chain.sweep(np.zeros(2), places)
    return member.blocks(labels)[chain.labels[places]]


class Cautions(NamedTuple):
    notes: tuple[str, ...]
    weakness: str  # why keeping the model says little, if it does
    lacks_power: bool  # whether that is the reason, and not a failed check


def cautions(
    run: Run, family: Family, findings: dict[str, Finding], sizes: dict[str, Size]
) -> Cautions:
    """Those that could mislead are also given as warnings. The rest only explain."""
    is_rejected = run.pvalue() <= run.plan.alpha
    of_values, of_dependence = failed(findings, of_values=True), failed(findings, of_values=False)
    notes = []
    # A rejected model has advice instead.
    if of_values and not is_rejected:
        notes.append(far_off(of_values, family, run.only.n_dyads))
    elif of_dependence and not is_rejected and not run.only.is_dependent:
        notes.append(dependent_pairs(of_dependence))
    elif run.tested and not (is_rejected or run.only.is_open) and is_fragmented(run.best.labels):
        notes.append(fragments(run.only.block_count(run.best.labels), run.only.n))
    weakness = FAILED_CHECK if notes else _lack_of_power(run, sizes)
    lacks_power = bool(weakness) and not notes
    for message in notes:
        warn("failed check", message, FitWarning)

    if significant_covariates(run) and run.source:
        notes.append(COVARIATE_OF_BLOCKS)
    if isinstance(run.plan.walk, SeenNodesWalk):
        notes.append(ONLY_SEEN_NODES)
    return Cautions(tuple(notes), weakness, lacks_power)


def notes_on_search(run: Run) -> tuple[str, ...]:
    """Say how the verdict depends on the way in which the blocks were found."""
    notes, alpha = [], run.plan.alpha
    is_rejected = run.pvalue() <= alpha
    if run.tested:
        notes.append(tested_counts(run.tested, alpha))
    if is_rejected and run.unconfirmed_lead:
        notes.append(unsettled_search(run.unconfirmed_lead))
        # Better blocks would hardly remove a gross misfit.
        if max(part.zscore for part in run.outcome.components.values()) <= GROSS_MISFIT:
            warn("unsettled search", notes[-1], ConvergenceWarning)
    if is_rejected and run.outcome.joint.pvalue > alpha:
        notes.append(rejected_only_on_average(run.outcome.joint.pvalue))
    return tuple(notes)


def significant_covariates(run: Run) -> list[str]:
    requests, alpha = run.plan.statistics, run.plan.alpha
    return [name for name, each in requests.items() if each.given and run.pvalue(name) <= alpha]


def _lack_of_power(run: Run, sizes: dict[str, Size]) -> str:
    if not any(part.varies for part in run.in_own_fiber.components.values()):
        return NOTHING_TO_COMPARE
    uppers = [size.interval[1] for size in sizes.values() if size.interval]
    return NOTHING_RULED_OUT if uppers and min(uppers) >= TOO_WIDE else ""
