"""Say what could make a verdict mislead."""

from typing import NamedTuple

from ..diagnosis.checks import Finding, failed
from ..diagnosis.misfit import Size
from ..families.base import Family
from ..fiber.walk import SeenNodesWalk
from ..inference.base import is_fragmented
from ..procedures.conditional import Run
from ..procedures.pvalues import GROSS_MISFIT
from ..results import wording
from ..results.findings import TOO_WIDE
from ..runtime.notices import ConvergenceWarning, FitWarning, warn


class Cautions(NamedTuple):
    notes: tuple[str, ...]
    weakness: str  # why keeping the model says little, if it does


def cautions(
    run: Run, family: Family, findings: dict[str, Finding], sizes: dict[str, Size]
) -> Cautions:
    """Those that could mislead are also given as warnings. The rest only explain."""
    is_rejected = run.pvalue() <= run.resampling.alpha
    of_values, of_dependence = failed(findings, of_values=True), failed(findings, of_values=False)
    notes = []
    # A rejected model has advice instead.
    if of_values and not is_rejected:
        notes.append(wording.far_off(of_values, family, run.only.n_dyads))
    elif of_dependence and not is_rejected and not run.only.is_dependent:
        notes.append(wording.dependent_pairs(of_dependence))
    elif run.tested and not (is_rejected or run.only.is_open) and is_fragmented(run.best.labels):
        notes.append(wording.fragments(run.only.block_count(run.best.labels), run.only.n))
    weakness = wording.FAILED_CHECK if notes else _lack_of_power(run, sizes)
    for message in notes:
        warn(message, FitWarning)

    if significant_covariates(run) and run.source:
        notes.append(wording.COVARIATE_OF_BLOCKS)
    if isinstance(run.resampling.walk, SeenNodesWalk):
        notes.append(wording.ONLY_SEEN_NODES)
    return Cautions(tuple(notes), weakness)


def notes_on_search(run: Run) -> tuple[str, ...]:
    """Say how the verdict depends on the way in which the blocks were found."""
    notes, alpha = [], run.resampling.alpha
    is_rejected = run.pvalue() <= alpha
    if run.tested:
        notes.append(wording.tested_counts(run.tested, alpha))
    if is_rejected and run.unconfirmed_lead:
        notes.append(wording.unsettled_search(run.unconfirmed_lead))
        # Better blocks would hardly remove a gross misfit.
        if max(part.zscore for part in run.outcome.components.values()) <= GROSS_MISFIT:
            warn(notes[-1], ConvergenceWarning)
    if is_rejected and run.outcome.joint.pvalue > alpha:
        notes.append(wording.rejected_only_on_average(run.outcome.joint.pvalue))
    return tuple(notes)


def significant_covariates(run: Run) -> list[str]:
    requests, alpha = run.resampling.statistics, run.resampling.alpha
    return [name for name, each in requests.items() if each.given and run.pvalue(name) <= alpha]


def _lack_of_power(run: Run, sizes: dict[str, Size]) -> str:
    if not any(part.varies for part in run.in_own_fiber.components.values()):
        return wording.NOTHING_TO_COMPARE
    uppers = [size.interval[1] for size in sizes.values() if size.interval]
    return wording.NOTHING_RULED_OUT if uppers and min(uppers) >= TOO_WIDE else ""
