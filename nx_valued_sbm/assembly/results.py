"""Put what the earlier stages found into results."""

import dataclasses
from typing import Any

import numpy as np

from ..diagnosis.estimates import estimates, rigidity
from ..diagnosis.misfit import measure_misfit, outliers
from ..diagnosis.spread import departure, too_few_edges
from ..expected.base import Expected
from ..expected.fitting import expected_at
from ..network.compact import Network
from ..network.partitions import Partition
from ..procedures.conditional import Run
from ..procedures.pvalues import Outcome
from ..procedures.short_cut import draws_no_graphs
from ..results.findings import Role
from ..results.fit import Fit
from ..results.gof import Component, FiberResult, GofResult
from ..results.wording import NO_GRAPHS_DRAWN, Census, Origin
from ..runtime.version import VERSION
from .advising import advise
from .call import Call
from .coefficients import coefficients


def fit_result(network: Network, partition: Partition, call: Call) -> Fit:
    return Fit(**_fit_fields(expected_at(network, partition.labels), partition, call))


def gof_result(run: Run, call: Call) -> GofResult:
    network, joint, alpha = run.network, run.outcome.joint, run.resampling.alpha
    expected, survey = expected_at(network, run.best.labels), run.in_own_fiber.survey
    assert survey is not None
    fields, (effects, hidden) = _fit_fields(expected, run.best, call), measure_misfit(run, expected)
    unseen = draws_no_graphs(expected.fiber, run.resampling.statistics, run.resampling.walk)
    far = too_few_edges(expected.fiber) if unseen else departure(survey, network.n_dyads)
    caveat = rigidity(expected.fiber, run.in_own_fiber, alpha)
    if far and run.pvalue() > alpha and caveat in ("", "coarse"):
        caveat = "far off"
    advice = advise(run, call, fields["family"], fields["residuals"], hidden, far)
    fields["notes"] += (*advice.notes, NO_GRAPHS_DRAWN) if unseen else advice.notes
    largest = survey.largest_residual[1:]
    odd = {} if network.is_dependent else outliers(fields["residuals"], largest, alpha)
    fibers = _fibers(run, fields)
    return GofResult(
        **fields,
        pvalue=run.pvalue(),
        pvalue_se=run.error,
        statistic=joint.observed,
        null_distribution=joint.null,
        components={
            name: dataclasses.replace(part, pvalue=run.pvalue(name), effect=effects[name])
            for name, part in _components(run.outcome).items()
        },
        method=run.method,
        sampler="direct" if run.resampling.walk is None else "walk",
        fibers=fibers,
        outliers=None if unseen else {network.nodes[at]: pvalue for at, pvalue in odd.items()},
        hidden=None if hidden is None else dict(zip(network.nodes, hidden.tolist(), strict=True)),
        suggestions=advice.suggestions,
        _origin=Origin(
            run.method,
            run.source,
            run.n_posterior_draws,
            len(fibers),
            network.family.estimated or bool(network.covariate_names),
            "coefficients were" if network.covariate_names else "shape was",
        ),
        _caveat=caveat,
        _alpha=alpha,
        _parts=_parts(run),
        _roles={
            name: Role(
                each.kind,
                each.part,
                getattr(each.source, "form", "") if each.kind == "covariate" else "",
            )
            for name, each in run.resampling.statistics.items()
        },
        _cause=advice.cause,
    )


def _fibers(run: Run, fields: dict[str, Any]) -> list[FiberResult]:
    return [
        FiberResult(
            fields["blocks"] if labels is run.best.labels else run.network.node_sets(labels),
            weight,
            outcome.joint.pvalue,
            _components(outcome),
        )
        for labels, weight, outcome in run.fibers
    ]


def _parts(run: Run) -> dict[str, float | None]:
    """Return the p-value of each part of a two-part family, or None if it left nothing to test."""
    names: dict[str, list[str]] = {}
    for name, request in run.resampling.statistics.items():
        if request.kind != "covariate":
            names.setdefault(request.part, []).append(name)
    own = run.in_own_fiber
    return {
        part: run.pvalue(*some) if any(own.components[name].varies for name in some) else None
        for part, some in names.items()
        if part
    }


def _components(outcome: Outcome) -> dict[str, Component]:
    return {
        name: Component(ranking.observed, ranking.pvalue, ranking.null, ranking.zscore)
        for name, ranking in outcome.components.items()
    }


def _fit_fields(expected: Expected, partition: Partition, call: Call) -> dict[str, Any]:
    network, labels, chances = expected.fiber.whole, partition.labels, partition.probabilities
    found, cautions = coefficients(expected.fiber)
    return estimates(expected, labels) | {
        "coefficients": found,
        "blocks": network.node_sets(labels),
        "block_names": partition.names,
        "k": network.block_count(labels),
        "membership": dict(zip(network.nodes, labels.tolist(), strict=True)),
        "probabilities": np.eye(len(partition.names))[labels] if chances is None else chances,
        "family": network.family,
        "nodes": list(network.nodes),
        "notes": network.notes + partition.notes + cautions,
        "version": VERSION,
        "seed": call.seed,
        "_shape": census(network),
    }


def census(network: Network) -> Census:
    entries, family = network.entries, network.family
    return Census(
        network.directed,
        tuple(np.bincount(network.node_sides).tolist()),
        network.n_dyads,
        network.dyads.n_missing,
        len(np.unique(entries.dyads)) if family.n_labels > 1 else len(entries.dyads),
        float(entries.amounts.sum()) if family.has_counts else None,
        family.models_missing,
        network.listed is not None and network.listed.has_exposure,
        network.covariate_names,
    )
