"""Put a test into a result."""

import dataclasses
from dataclasses import replace
from typing import Any

import numpy as np

from .._fit.building import as_only_network, warn_of_persistence
from .._fit.fields import fit_fields, shared_fields
from .._input.problem import Problem
from .._montecarlo.plan import draws_no_graphs
from .._montecarlo.pvalues import with_prefixes
from .._montecarlo.tests import Run
from .._network.network import Network, Several
from .._report.report import Check, Outlier, components_of
from .._report.wording import (
    NO_GRAPHS_DRAWN,
    Origin,
    ask_each_network,
    outliers_out_of_reach,
)
from .._runtime.notices import gathered_warnings
from .._runtime.types import Array, Blocks, Node
from .._runtime.workers import Workers
from .._statistics.checks import Surveyor, check_counts, check_persistence, run_checks
from .._statistics.expected import Expected
from .._statistics.layouts import expected_at
from .advice import suggestions_after
from .diagnosis import cautions, measure_misfit, movers, notes_on_search, outliers
from .findings import Role
from .result import FiberResult, GofResult, SharedResult


def result_of(run: Run, problem: Problem, workers: Workers) -> GofResult:
    networks = run.network
    if not isinstance(networks, Several):
        return gof_result(run, problem, workers)
    runs, is_known = [run.within(i) for i in range(len(networks.members))], run.method == "known"
    if len(runs) == 1:  # what concerns the search is then its own too
        runs = [
            replace(
                runs[0],
                best=run.best,
                error=run.error,
                tested=run.tested,
                unconfirmed_lead=run.unconfirmed_lead,
            )
        ]
    problems = problem.of_each()
    each = networks.for_each(lambda _, own, its: gof_result(own, its, workers), runs, problems)
    if len(runs) == 1:
        return as_only_network(each[0], networks, run.best, problem, is_known)

    fields = shared_fields(networks, run.best, problem, is_known, each)
    walks = [plan.walk for plan in run.plan.each]
    persistence = check_persistence(networks, run.best.labels, walks, problem.rng)
    checks = with_prefixes(networks.prefixes, [own.checks for own in each])
    if persistence:
        checks["persistence"] = Check(*persistence)
    dependence = warn_of_persistence(persistence)
    fields["notes"] += (*notes_on_search(run), *dependence)
    is_rejected = run.pvalue() <= run.plan.alpha
    adjusted = sum(w * np.array(outcome.adjusted_pvalues()) for _, w, outcome in run.fibers)
    origins = [own._origin for own in each]
    origin = replace(max(origins, key=lambda own: own.approximate), distinct=len(run.fibers))
    weakest = _weakest(each)
    return SharedResult(
        **fields,
        **fields_of_test(run, fields["blocks"]),
        components=with_prefixes(networks.prefixes, [own.components for own in each]),
        checks=checks,
        outliers=_outliers_of_several(run, runs, each),
        hidden=None,
        suggestions=[],
        _advice=ask_each_network(networks.keys, is_known) if is_rejected else "",
        _origin=origin,
        _weakness=weakest._weakness if weakest else "",
        _lacks_power=bool(weakest and weakest._lacks_power),
        _is_beyond_models=False,
        _is_dependent=any(own._is_dependent for own in each),
        _parts={},
        _roles=with_prefixes(networks.prefixes, [own._roles for own in each]),
        _adjusted=tuple(np.minimum(adjusted, 1).tolist()),
    )


def _weakest(each: list[GofResult]) -> GofResult | None:
    """Any network's failed check weakens the verdict. A lack of power does only if all have it."""
    if all(own._lacks_power for own in each):
        return each[0]
    return next((own for own in each if own._weakness and not own._lacks_power), None)


def _outliers_of_several(
    run: Run, runs: list[Run], each: list[GofResult]
) -> dict[Node, float] | None:
    if any(own.outliers is None for own in each):  # its notes say why
        return None
    if any(own._is_dependent for own in each):
        return {}
    networks, surveys = run.network, [own.in_own_fiber.survey for own in runs]
    largest = [survey.largest_residual for survey in surveys if survey]
    count = max(map(len, largest))  # a network that is alone in its fiber has no draws
    largest = [row if len(row) > 1 else np.repeat(row, count) for row in largest]
    with gathered_warnings():  # each network has given its own
        found = movers(networks, run.best.labels, largest, run.plan.alpha)
    return {
        networks.nodes[node]: Outlier(
            pvalue, network=networks.members[index].key, block=run.best.names[block]
        )
        for node, (pvalue, index, block) in found.items()
    }


def gof_result(run: Run, problem: Problem, workers: Workers) -> GofResult:
    network = run.only
    expected, survey = expected_at(network, run.best.labels), run.in_own_fiber.survey
    assert survey is not None
    fields = fit_fields(expected, run.best, problem, is_known=run.method == "known")
    sizes, hidden = measure_misfit(run, expected)
    unseen = draws_no_graphs(expected.fiber, run.plan)
    findings = check_counts(expected) if unseen else run_checks(expected.fiber, survey)
    notes, weakness, lacks_power = cautions(run, fields["family"], findings, sizes)
    odd, why_none = _outliers(run, expected, survey.largest_residual[1:])
    notes = (*notes_on_search(run), *notes)
    formed = [each.source.note for each in run.plan.statistics.values() if each.given]
    fields["notes"] = tuple(
        dict.fromkeys([*fields["notes"], *filter(None, formed), *notes, *why_none])
    )
    with gathered_warnings():  # those of other models are not about this one
        advice = suggestions_after(run, problem, fields["model"], findings, workers)
    return GofResult(
        **fields,
        **fields_of_test(run, fields["blocks"]),
        components={
            name: dataclasses.replace(part, pvalue=run.pvalue(name), **sizes[name]._asdict())
            for name, part in components_of(run.outcome).items()
        },
        checks={name: Check(*finding) for name, finding in findings.items()},
        outliers=odd,
        hidden=None if hidden is None else dict(zip(network.nodes, hidden.tolist(), strict=True)),
        suggestions=advice.models,
        _advice=advice.reason,
        _origin=Origin(
            run.method,
            run.source,
            run.n_posterior_draws,
            len(run.fibers),
            *_what_was_estimated(network),
        ),
        _weakness=weakness,
        _lacks_power=lacks_power,
        _is_beyond_models=advice.is_beyond_models,
        _is_dependent=network.is_dependent,
        _parts=_parts(run),
        _roles={
            name: Role(each.kind, each.part, each.source.form if each.given else "")
            for name, each in run.plan.statistics.items()
        },
    )


def _what_was_estimated(network: Network) -> tuple[bool, str]:
    """Say whether the fiber leaves any estimate free, and which."""
    if network.covariate_names:
        return True, "coefficients were"
    if network.family.strength_corrected:
        return True, "nodes' strengths were"
    return network.family.estimated, "shape was"


def _outliers(
    run: Run, expected: Expected, largest: Array
) -> tuple[dict[Node, float] | None, tuple[str, ...]]:
    """Return them, or None and a note with the reason. `largest` has each draw's."""
    if run.only.is_dependent or not expected.fiber.is_free:
        return {}, ()
    if not len(largest):
        return None, (NO_GRAPHS_DRAWN,)
    if 1 / (len(largest) + 1) > (alpha := run.plan.alpha):
        return None, (outliers_out_of_reach(len(largest), alpha),)
    found = outliers(Surveyor(expected).of_the_data(), largest, alpha)
    return {run.only.nodes[at]: p for at, p in found.items()}, ()


def fields_of_test(run: Run, best: Blocks) -> dict[str, Any]:
    """Return those that do not depend on how many networks there are."""
    fibers = [
        FiberResult(
            best if labels is run.best.labels else run.network.node_sets(labels),
            weight,
            outcome.joint.pvalue,
            components_of(outcome),
        )
        for labels, weight, outcome in run.fibers
    ]
    return {
        "pvalue": run.pvalue(),
        "pvalue_se": run.error,
        "statistic": run.outcome.joint.observed,
        "null_distribution": run.outcome.joint.null,
        "method": run.method,
        "sampler": "direct" if run.plan.walk is None else "walk",
        "fibers": fibers,
        "_alpha": run.plan.alpha,
    }


def _parts(run: Run) -> dict[str, float | None]:
    """Return the p-value of each part of a two-part family, or None if it left nothing to test."""
    names: dict[str, list[str]] = {}
    for name, request in run.plan.statistics.items():
        if request.kind != "covariate":
            names.setdefault(request.part, []).append(name)
    own = run.in_own_fiber
    return {
        part: run.pvalue(*some) if any(own.components[name].varies for name in some) else None
        for part, some in names.items()
        if part
    }
