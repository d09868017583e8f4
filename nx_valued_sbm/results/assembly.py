"""Put what the earlier stages found into results."""

import dataclasses
from typing import Any

import numpy as np

from ..diagnosis.estimates import estimates, rigidity
from ..diagnosis.spread import excess_spread
from ..network.compact import Network
from ..network.partitions import Partition
from ..procedures.conditional import Run
from ..procedures.pvalues import Outcome
from ..statistics.expected import Expected
from .fit import Fit
from .gof import Component, FiberResult, GofResult
from .wording import Census, Origin, advice, rejected_only_on_average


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
    dispersion_objects = "dispersion" in components and components["dispersion"].pvalue <= alpha
    if run.pvalue() <= alpha or dispersion_objects:
        fields["notes"] += tuple(
            advice(excess_spread(expected, dispersion_objects), network.family)
        )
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
        _origin=Origin(run.method, run.source, run.n_posterior_draws, len(fibers)),
        _caveat=rigidity(expected.fiber, run.in_own_fiber, alpha),
        _alpha=alpha,
    )


def _components(outcome: Outcome) -> dict[str, Component]:
    return {
        name: Component(ranking.observed, ranking.pvalue, ranking.null, ranking.zscore)
        for name, ranking in outcome.components.items()
    }


def _fit_fields(expected: Expected, partition: Partition) -> dict[str, Any]:
    network, labels, chances = expected.fiber.network, partition.labels, partition.probabilities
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
