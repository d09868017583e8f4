"""Put what the earlier stages found into results."""

import dataclasses
from typing import Any

import numpy as np

from ..diagnosis.estimates import estimates, rigidity
from ..diagnosis.spread import departure
from ..network.compact import Network
from ..network.partitions import Partition
from ..procedures.conditional import Run
from ..procedures.pvalues import Outcome
from ..runtime.notices import warn
from ..statistics.expected import Expected
from .fit import Fit
from .gof import Component, FiberResult, GofResult
from .wording import Census, Origin, far_off, rejected_only_on_average


def fit_result(network: Network, partition: Partition) -> Fit:
    return Fit(**_fit_fields(Expected.at(network, partition.labels), partition))


def gof_result(run: Run) -> GofResult:
    network, joint, alpha = run.network, run.outcome.joint, run.resampling.alpha
    expected = Expected.at(network, run.best.labels)
    fields = _fit_fields(expected, run.best)
    components = {
        name: dataclasses.replace(part, pvalue=run.pvalue(name))
        for name, part in _components(run.outcome).items()
    }
    fibers = [
        FiberResult(
            fields["blocks"] if labels is run.best.labels else network.node_sets(labels),
            weight,
            outcome.joint.pvalue,
            _components(outcome),
        )
        for labels, weight, outcome in run.fibers
    ]
    caveat = rigidity(expected.fiber, run.in_own_fiber, alpha)
    assert run.in_own_fiber.survey is not None
    if found := departure(run.in_own_fiber.survey, network.n_dyads):
        note = far_off(found, fields["family"])
        if run.pvalue() > alpha:
            note += (
                " The test is weak there. Use a family that assumes less, such as 'hurdle'."
                if network.family.n_labels == 1
                else " The test is weak there."
            )
            caveat = "far off"
            warn(note)
        fields["notes"] += (note,)
    if run.pvalue() <= alpha < joint.pvalue:
        fields["notes"] += (rejected_only_on_average(joint.pvalue),)
    return GofResult(
        **fields,
        pvalue=run.pvalue(),
        pvalue_se=run.error,
        statistic=joint.observed,
        null_distribution=joint.null,
        components=components,
        method=run.method,
        sampler="direct" if run.resampling.walk is None else "walk",
        fibers=fibers,
        _origin=Origin(
            run.method, run.source, run.n_posterior_draws, len(fibers), network.family.estimated
        ),
        _caveat=caveat,
        _parts=_parts(run),
        _alpha=alpha,
    )


def _parts(run: Run) -> dict[str, float | None]:
    """Return the p-value of each part of a two-part family, or None if it left nothing to test."""
    names: dict[str, list[str]] = {}
    for name, request in run.resampling.statistics.items():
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


def _fit_fields(expected: Expected, partition: Partition) -> dict[str, Any]:
    network, labels, chances = expected.fiber.whole, partition.labels, partition.probabilities
    entries, family = network.entries, network.family
    return estimates(expected, labels) | {
        "blocks": network.node_sets(labels),
        "block_names": partition.names,
        "k": network.block_count(labels),
        "membership": dict(zip(network.nodes, labels.tolist(), strict=True)),
        "probabilities": np.eye(len(partition.names))[labels] if chances is None else chances,
        "family": family,
        "nodes": list(network.nodes),
        "notes": network.notes + partition.notes,
        "_shape": Census(
            network.directed,
            tuple(np.bincount(network.node_sides).tolist()),
            network.n_dyads,
            len(network.missing),
            len(np.unique(entries.dyads)) if family.n_labels > 1 else len(entries.dyads),
            float(entries.amounts.sum()) if family.has_counts else None,
            family.models_missing,
        ),
    }
