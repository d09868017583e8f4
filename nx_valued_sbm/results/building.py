"""Assemble results from the arrays of the earlier stages."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..fiber.fiber import Fiber
from ..inference.likelihood import quality
from ..network.compact import Network
from ..network.partitions import Partition
from ..network.totals import with_no_edge
from ..runtime.notices import counted
from ..statistics.averaging import Mixture
from ..statistics.chi2 import ChiSquare
from ..statistics.diagnosis import advice
from ..statistics.expected import Expected
from ..statistics.pvalues import Outcome
from .fit import Fit
from .gof import Component, FiberResult, GofResult
from .picture import make_picture

# With fewer observed dyads for each block pair, the model is close to a copy of the data.
_FEW_DYADS_PER_PAIR = 3


def build_fit(network: Network, partition: Partition) -> Fit:
    return Fit(**_fit_fields(Expected(Fiber(network, partition.labels)), partition))


def build_test(
    network: Network,
    best: Partition,
    at_best: Outcome,
    mixture: Mixture,
    outcomes: Sequence[Outcome],
    method: str,
    sampler: str,
    origin: str,
    alpha: float,
    error: float,
    in_own_fiber: Outcome,
) -> GofResult:
    expected = Expected(Fiber(network, best.labels))
    fields = _fit_fields(expected, best)
    pvalues = np.array([outcome.joint.pvalue for outcome in outcomes])
    pvalue = mixture.mean(pvalues)
    components = {
        name: dataclasses.replace(
            part, pvalue=mixture.mean(np.array([o.components[name].pvalue for o in outcomes]))
        )
        for name, part in _components(at_best).items()
    }
    fibers = [
        FiberResult(
            fields["blocks"] if labels is best.labels else network.node_sets(labels),
            float(weight),
            outcome.joint.pvalue,
            _components(outcome),
        )
        for labels, weight, outcome in zip(
            mixture.partitions, mixture.weights, outcomes, strict=True
        )
    ]
    dispersion_objects = "dispersion" in components and components["dispersion"].pvalue <= alpha
    if pvalue <= alpha or dispersion_objects:
        fields["notes"] += tuple(advice(expected, dispersion_objects))
    if pvalue <= alpha < at_best.joint.pvalue:
        fields["notes"] += (
            f"The best partition alone is not rejected (p = {at_best.joint.pvalue:.2g}). The "
            "rejection comes from other partitions that the posterior allows, so it depends on "
            "the prior. Report both.",
        )
    return GofResult(
        **fields,
        pvalue=pvalue,
        pvalue_se=error,
        statistic=at_best.joint.observed,
        null_distribution=at_best.joint.null,
        components=components,
        method=method,
        sampler=sampler,
        fibers=fibers,
        _origin=origin,
        _caveat=_caveat(expected.fiber, in_own_fiber, alpha),
        _alpha=alpha,
    )


def _components(outcome: Outcome) -> dict[str, Component]:
    return {
        name: Component(ranking.observed, ranking.pvalue, ranking.null, ranking.zscore)
        for name, ranking in outcome.components.items()
    }


def _caveat(fiber: Fiber, outcome: Outcome, alpha: float) -> str:
    scores = np.append(outcome.joint.null, outcome.joint.observed)
    if not fiber.free.any():
        return "The fiber holds one graph, so the test had nothing to compare with."
    if scores.min() == scores.max():
        return "Every draw scored the same as the data, so the test had nothing to compare with."
    n_at_top = int((scores == scores.max()).sum())
    too_coarse = n_at_top > max(alpha * len(scores), len(outcome.components))
    if too_coarse or fiber.network.n_dyads < _FEW_DYADS_PER_PAIR * len(fiber.free):
        return "The block totals nearly fix the graph: the test had almost nothing to compare with."
    return ""


def _fit_fields(expected: Expected, partition: Partition) -> dict[str, Any]:
    network, totals, labels = expected.fiber.network, expected.fiber.block_totals, partition.labels
    n_dyads = totals.n_dyads
    means = np.moveaxis(with_no_edge(network, totals) / np.where(n_dyads, n_dyads, math.nan), 0, -1)
    k = network.block_count(labels)
    if isinstance(k, tuple) and not network.directed:
        means, n_dyads = means[: k[0], k[0] :], n_dyads[: k[0], k[0] :]
    elif not network.directed:
        n_dyads = np.triu(n_dyads)
    return {
        "blocks": network.node_sets(labels),
        "block_names": partition.names,
        "k": k,
        "membership": dict(zip(network.nodes, labels.tolist(), strict=True)),
        "probabilities": np.eye(len(partition.names))[labels]
        if partition.probabilities is None
        else partition.probabilities,
        "theta": network.family.theta(means),
        "parameters": network.family.further_parameters(means, n_dyads),
        "family": network.family,
        "nodes": list(network.nodes),
        "residuals": ChiSquare(expected).residuals(),
        **quality(network, labels)._asdict(),
        "notes": network.notes + partition.notes,
        "_shape": _describe(network),
        "_picture": make_picture(network, labels),
    }


def _describe(network: Network) -> str:
    kind = "directed" if network.directed else "undirected"
    nodes = counted(network.n, "node")
    if network.sides is not None:
        kind = "directed and bipartite" if network.directed else "bipartite"
        nodes = "{:,} + {:,} nodes".format(*np.bincount(network.sides))
    missing = f" and {len(network.missing):,} missing" * bool(len(network.missing))
    entries, family = network.entries, network.family
    edges = len(np.unique(entries.dyads)) if family.n_labels > 1 else len(entries.dyads)
    is_count = family.urn.divisible and family.n_labels == 1 and family.urn.trials != 1
    total = f", and their values sum to {entries.amounts.sum():,.0f}" * is_count
    held = "an edge or the label 'unobserved'" if family.models_missing else "an edge"
    return (
        f"The network is {kind}, with {nodes}, {counted(network.n_dyads, 'dyad')}{missing}. "
        f"{edges:,} dyads have {held}{total}."
    )
