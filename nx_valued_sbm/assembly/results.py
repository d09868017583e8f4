"""Put what the earlier stages found into results."""

import dataclasses
from typing import Any

import numpy as np

from ..diagnosis.checks import check_counts, failed, run_checks
from ..diagnosis.estimates import estimates
from ..diagnosis.misfit import measure_misfit, outliers
from ..diagnosis.reciprocity import strong_reciprocity
from ..entrance.problem import Problem
from ..expected.base import Expected
from ..expected.fitting import expected_at
from ..expected.rates import LinearPredictor
from ..inference.base import Inferred, is_fragmented
from ..network.compact import Network, Networks
from ..network.partitions import Partition
from ..prediction.fitted import fitted_rates
from ..prediction.predictor import predictor_of
from ..prediction.table import Observations
from ..procedures.conditional import Run
from ..procedures.pvalues import Outcome
from ..procedures.short_cut import draws_no_graphs
from ..results import wording
from ..results.check import Check
from ..results.findings import Role
from ..results.fit import Fit
from ..results.gof import Component, FiberResult, GofResult
from ..results.wording import Origin
from ..runtime.notices import ConvergenceWarning, FitWarning, gathered_warnings, warn
from ..runtime.types import Array, Blocks, Node
from ..runtime.version import VERSION
from ..runtime.workers import Workers
from ..statistics.survey import Surveyor
from .advising import suggestions_after
from .cautions import cautions, notes_on_search
from .coefficients import coefficients
from .describing import census


def fit_result(network: Network, partition: Partition, problem: Problem) -> Fit:
    expected = expected_at(network, partition.labels)
    is_known = not isinstance(partition, Inferred)
    fields = _fit_fields(expected, partition, problem, is_known)
    if isinstance(partition, Inferred) and partition.disagreement:
        fields["notes"] += (partition.disagreement,)
        warn(partition.disagreement, ConvergenceWarning)
    is_poisson = network.family.urn.is_poisson
    if wrong_law := failed(check_counts(expected) if is_poisson else {}, of_values=True):
        fields["notes"] += (wording.poor_family(wrong_law, network.family, network.n_dyads),)
        if network.is_open and is_known and not problem.shares_blocks:
            warn(fields["notes"][-1], FitWarning)
    elif fields["k_probabilities"] and not network.is_open and is_fragmented(partition.labels):
        fields["notes"] += (wording.fragments(fields["k"], network.n),)
        warn(fields["notes"][-1], FitWarning)
    elif finding := strong_reciprocity(expected.fiber, problem.rng):
        fields["notes"] += (wording.dependent_pairs({"reciprocity": finding}),)
        warn(f"Blocks may only imitate the returned arcs. {fields['notes'][-1]}", FitWarning)
    return Fit(**fields)


def gof_result(run: Run, problem: Problem, workers: Workers) -> GofResult:
    network = run.only
    expected, survey = expected_at(network, run.best.labels), run.in_own_fiber.survey
    assert survey is not None
    fields = _fit_fields(expected, run.best, problem, is_known=run.method == "known")
    sizes, hidden = measure_misfit(run, expected)
    unseen = draws_no_graphs(expected.fiber, run.resampling.statistics, run.resampling.walk)
    findings = check_counts(expected) if unseen else run_checks(expected.fiber, survey)
    notes, weakness = cautions(run, fields["family"], findings, sizes)
    odd, why_none = _outliers(run, expected, survey.largest_residual[1:])
    notes = (*notes_on_search(run), *notes)
    formed = [each.source.note for each in run.resampling.statistics.values() if each.given]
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
            network.family.estimated or bool(network.covariate_names),
            "coefficients were" if network.covariate_names else "shape was",
        ),
        _weakness=weakness,
        _is_dependent=network.is_dependent,
        _parts=_parts(run),
        _roles={
            name: Role(each.kind, each.part, each.source.form if each.given else "")
            for name, each in run.resampling.statistics.items()
        },
    )


def _outliers(
    run: Run, expected: Expected, largest: Array
) -> tuple[dict[Node, float] | None, tuple[str, ...]]:
    """Return them, or None and a note with the reason. `largest` has each draw's."""
    if run.only.is_dependent or not expected.fiber.is_free:
        return {}, ()
    if not len(largest):
        return None, (wording.NO_GRAPHS_DRAWN,)
    if 1 / (len(largest) + 1) > (alpha := run.resampling.alpha):
        return None, (wording.outliers_out_of_reach(len(largest), alpha),)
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
        "sampler": "direct" if run.resampling.walk is None else "walk",
        "fibers": fibers,
        "_alpha": run.resampling.alpha,
    }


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


def components_of(outcome: Outcome) -> dict[str, Component]:
    return {
        name: Component(
            ranking.observed, ranking.pvalue, ranking.null, ranking.zscore, _varies=ranking.varies
        )
        for name, ranking in outcome.components.items()
    }


def _fit_fields(
    expected: Expected, partition: Partition, problem: Problem, is_known: bool
) -> dict[str, Any]:
    network, labels = expected.fiber.whole, partition.labels
    found, cautions = coefficients(expected.fiber)
    partitions = partition.partitions if isinstance(partition, Inferred) else ()
    fields = estimates(expected, labels, partitions) | fields_of_blocks(
        network, partition, problem, is_known
    )
    rates = fitted_rates(expected, labels) if network.family.degree_corrected else None
    if isinstance(rates, LinearPredictor):
        names = ["out_propensity", "in_propensity"] if network.directed else ["propensity"]
        with np.errstate(over="ignore"):  # that of a node with every possible edge is infinite
            fields["parameters"] |= dict(zip(names, np.exp(rates.log_propensities), strict=True))
    return fields | {
        "networks": None,
        "_predictor": predictor_of(expected, partition, is_known),
        "_observations": Observations.of(expected.fiber, labels, is_known),
        "coefficients": found,
        "family": network.family,
        "notes": network.notes + partition.notes + cautions,
        "_shape": census(network),
    }


def fields_of_blocks(
    networks: Networks, partition: Partition, problem: Problem, is_known: bool
) -> dict[str, Any]:
    """Return those of a fit that all its networks share."""
    labels, inferred = partition.labels, partition if isinstance(partition, Inferred) else None
    chances = inferred.probabilities if inferred else None
    return {
        "blocks": networks.node_sets(labels),
        "block_names": partition.names,
        "k": networks.block_count(labels),
        "k_probabilities": inferred.k_probabilities if inferred else None,
        "membership": dict(zip(networks.nodes, labels.tolist(), strict=True)),
        "probabilities": np.eye(labels.max() + 1)[labels] if chances is None else chances,
        "model": problem.model(networks, partition, is_known),
        "nodes": list(networks.nodes),
        "_names_by_index": networks.names_by_index,
        "version": VERSION,
        "seed": problem.seed,
    }
