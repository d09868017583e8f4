"""Turn the diagnosis of a test into suggestions, notes and warnings."""

from typing import Any, NamedTuple

from ..diagnosis.advice import Adviser, Cause, Proposal
from ..diagnosis.splitting import residual_direction
from ..diagnosis.spread import Departure
from ..families.base import Family
from ..procedures.conditional import Run
from ..procedures.refit import GROSS_MISFIT
from ..results import wording
from ..runtime.notices import ConvergenceWarning, FitWarning, warn
from ..runtime.types import Array
from .call import Call


class Advice(NamedTuple):
    suggestions: list[dict[str, Any]]
    cause: Cause | None
    notes: tuple[str, ...]


def advise(
    run: Run, call: Call, family: Family, residuals: Array, hidden: Array | None, far: Departure
) -> Advice:
    alpha, labels = run.resampling.alpha, run.best.labels
    adviser = Adviser(
        run.network,
        labels,
        [residual_direction(residuals, labels), *([] if hidden is None else [hidden])],
        far,
        is_rejected=run.pvalue() <= alpha,
        is_gross=max(part.zscore for part in run.outcome.components.values()) > GROSS_MISFIT,
        are_given=run.method == "known" or call.of_a_state,
    )
    requests = run.resampling.statistics
    covariates = [name for name in requests if requests[name].kind == "covariate"]
    covariate_objects = any(run.pvalue(name) <= alpha for name in covariates)
    proposals, cause = _proposals(
        run, adviser, [name for name in requests if name not in covariates]
    )

    significant = [requests[name].given for name in covariates if run.pvalue(name) <= alpha]
    if significant and family.takes_covariates and not run.network.is_dependent:
        # A fault of the family can make any covariate significant, so it still comes first.
        first = sum(each.family != family for each in proposals[:1])
        added = tuple(dict(filter(None, significant)).items())
        proposals.insert(first, Proposal(Cause("add covariate"), family, covariates=added))
        cause = proposals[0].cause

    notes = []
    if far and not adviser.is_rejected:
        notes.append(wording.far_off(far, family))
    if covariate_objects and (far or adviser.has_hubs() or any(adviser.families())):
        notes.append(wording.COVARIATE_UNDER_MISFIT)
    for message in notes:  # those could mislead, and the rest only explain
        warn(message, FitWarning)
    if adviser.is_rejected and run.unconfirmed_lead:
        notes.append(wording.unsettled_search(run.unconfirmed_lead))
        if not adviser.is_gross:  # better blocks would hardly remove a gross misfit
            warn(notes[-1], ConvergenceWarning)
    if covariate_objects and run.source:
        notes.append(wording.COVARIATE_OF_BLOCKS)
    if adviser.is_rejected and run.outcome.joint.pvalue > alpha:
        notes.append(wording.rejected_only_on_average(run.outcome.joint.pvalue))
    is_to_hurdle = proposals and proposals[0].family.edge_family and not family.edge_family
    if is_to_hurdle and run.network.has_zero_edges:
        notes.append(wording.ZEROS_AS_EDGES)
    return Advice([call.arguments(each, run) for each in proposals], cause, tuple(notes))


def _proposals(
    run: Run, adviser: Adviser, others: list[str]
) -> tuple[list[Proposal], Cause | None]:
    """`others` names the statistics that are not covariates."""
    if run.network.is_dependent:
        return [], Cause("dependent")
    if not (adviser.is_rejected or adviser.departure):
        return [], None
    if adviser.is_rejected and not (others and run.pvalue(*others) <= run.resampling.alpha):
        # A covariate that objects alone says nothing against the number of blocks.
        proposals = list(adviser.families())
        return proposals, proposals[0].cause if proposals else Cause("covariate")
    proposals = adviser.proposals()
    return proposals, proposals[0].cause if proposals else adviser.dead_end()
