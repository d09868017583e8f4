"""The fields of a fit, from a partition."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._fiber.fiber import Fiber
from .._inference.base import Inferred
from .._inference.likelihood import quality
from .._input.joining import linked_to_first
from .._input.problem import Problem
from .._montecarlo.pvalues import with_prefixes
from .._network.network import Member, Networks, Partition, Several, located
from .._prediction.predictor import fitted_rates, predictor_of
from .._prediction.table import Observations
from .._regression.intervals import errors_and_margins
from .._regression.strengths import strengths_at
from .._report.report import Coefficient
from .._report.wording import (
    census,
    census_of,
    empty_blocks,
    unlinked_blocks,
)
from .._runtime.notices import FitWarning, warn
from .._runtime.storage import VERSION
from .._runtime.types import Array
from .._statistics.expected import Expected, LinearPredictor
from .._statistics.twins import dependences
from .estimates import estimates
from .heatmap import make_heatmaps

_LARGEST_LOG = 690.0  # of a number that a float can hold
_OUT_OF_RANGE = (
    "Rates and median weights are for where all covariates are 0. That is so far from their values "
    "that they are rounded to 0 or to their upper bound. Nothing else is affected. Subtract each "
    "covariate's mean."
)
_NO_INTERVAL = math.nan, (math.nan, math.nan)


def shared_fields(
    networks: Several, partition: Partition, problem: Problem, is_known: bool, each: Sequence[Any]
) -> dict[str, Any]:
    """`each` has the networks' own results."""
    labels, fields = partition.labels, fields_of_blocks(networks, partition, problem, is_known)
    own: dict[Hashable, Any] = {}
    residuals = np.zeros((networks.n, len(each), len(partition.names)))
    for index, (member, fit) in enumerate(zip(networks.members, each, strict=True)):
        own[member.key] = _with_every_block(fit, member, labels, fields)
        residuals[member.places, index] = own[member.key].residuals
    notes = networks.notes + partition.notes + located({key: fit.notes for key, fit in own.items()})
    if not is_known:
        notes += _on_unlinked_blocks(networks, partition)
    return fields | {
        "networks": own,
        "theta": {key: fit.theta for key, fit in own.items()},
        "theta_interval": {key: fit.theta_interval for key, fit in own.items()},
        "parameters": {key: fit.parameters for key, fit in own.items()},
        "coefficients": with_prefixes(networks.prefixes, [fit.coefficients for fit in each]),
        "family": {key: fit.family for key, fit in own.items()},
        "residuals": residuals.reshape(networks.n, -1),
        **quality(networks, labels)._asdict(),
        "notes": notes,
        "_shape": census_of(networks),
        "_heatmap": tuple(make_heatmaps(networks, labels)),
        "_predictor": None,
        "_observations": None,
        "_attributes": None,
    }


def _on_unlinked_blocks(networks: Several, partition: Partition) -> tuple[str, ...]:
    """Each network has its own rates, so only shared nodes say that two blocks are one."""
    unlinked = []
    for block, name in enumerate(partition.names):
        held = [each.places[partition.labels[each.places] == block] for each in networks.members]
        if not linked_to_first([each for each in held if len(each)]).all():
            unlinked.append(name)
    if not unlinked:
        return ()
    warn("unlinked blocks", note := unlinked_blocks(unlinked), FitWarning)
    return (note,)


def _with_every_block(fit: Any, member: Member, labels: Array, shared: dict[str, Any]) -> Any:
    """Number a network's blocks as all do. One in which it has no node is empty, with NaN rates."""
    has, k, n_blocks = member.blocks(labels), shared["k"], len(shared["blocks"])
    if len(has) == n_blocks:
        return fit
    shape, rows, columns = (n_blocks, n_blocks), has, has
    if isinstance(k, tuple) and not member.network.directed:
        shape, rows, columns = k, has[has < k[0]], has[has >= k[0]] - k[0]

    def padded(table: Array) -> Array:
        whole = np.full((*shape, *table.shape[2:]), np.nan)
        whole[np.ix_(rows, columns)] = table
        return whole

    residuals = np.zeros((len(fit.nodes), n_blocks))
    residuals[:, has] = fit.residuals
    heatmap = fit._heatmap
    axes = [replace(axis, blocks=has[axis.blocks]) for axis in (heatmap.rows, heatmap.columns)]
    return replace(
        fit,
        k=k,
        notes=(
            *fit.notes,
            empty_blocks([x for i, x in enumerate(shared["block_names"]) if i not in has]),
        ),
        block_names=shared["block_names"],
        blocks=[block.intersection(fit.nodes) for block in shared["blocks"]],
        membership=dict(zip(fit.nodes, labels[member.places].tolist(), strict=True)),
        probabilities=shared["probabilities"][member.places],
        theta=padded(fit.theta),
        theta_interval=(padded(fit.theta_interval[0]), padded(fit.theta_interval[1])),
        parameters={
            name: padded(value) if np.ndim(value) == 2 else value
            for name, value in fit.parameters.items()
        },
        residuals=residuals,
        _heatmap=replace(heatmap, rows=axes[0], columns=axes[1]),
    )


def fit_fields(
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
    of_twins, strengths = dependences(network, labels), None
    fields["parameters"] |= {name: each.odds_ratio for name, each in of_twins.items()}
    if network.family.strength_corrected:
        strengths = strengths_at(*network.parts[1:], labels).estimates
        fields["parameters"]["strength"] = strengths.mean(axis=0)
        if network.directed:
            fields["parameters"] |= {"out_strength": strengths[0], "in_strength": strengths[1]}
    return fields | {
        "networks": None,
        "_predictor": predictor_of(expected, partition, is_known, (*of_twins.values(),), strengths),
        "_observations": Observations.of(expected.fiber, labels, is_known),
        "_attributes": network.attributes,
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
        "_input_order": networks.input_order,
        "version": VERSION,
        "seed": problem.seed,
    }


def coefficients(fiber: Fiber) -> tuple[dict[str, Coefficient], tuple[str, ...]]:
    """Return them by name, and notes on those that have no finite estimate or no interval."""
    names, found, notes = fiber.network.covariate_names, {}, []
    prefixes = [part.name and f"{part.name}_" for part in fiber.whole.family.parts]
    for prefix, fit in zip(prefixes, fiber.regressions, strict=False):
        errors, margins = errors_and_margins(fit)
        for i, (name, estimate) in enumerate(zip(names, fit.coefficients.tolist(), strict=True)):
            if fit.is_separated[i]:
                found[prefix + name] = Coefficient(math.copysign(math.inf, estimate), *_NO_INTERVAL)
                notes.append(
                    f"The covariate {name!r} separates the values perfectly: in part of its range "
                    "every dyad is empty, or every one full. Its coefficient has no finite "
                    "estimate, and those dyads are not tested. Leave it out, or list those pairs "
                    "in missing."
                )
            elif fit.is_aliased[i]:
                found[prefix + name] = Coefficient(math.nan, *_NO_INTERVAL)
            else:
                limits = estimate - float(margins[i]), estimate + float(margins[i])
                found[prefix + name] = Coefficient(estimate, float(errors[i]), limits)
                if math.isnan(errors[i]):
                    notes.append(
                        f"One node alone carries the covariate {name!r}, so its effect cannot be "
                        "told from that node's own, and no interval can be had. Leave it out, or "
                        "report the estimate as a description of that node."
                    )
        assert fiber.listing is not None
        to_origin = (fit.coefficients * ~fit.is_separated) @ fiber.listing.dyads.centres
        if abs(to_origin) > _LARGEST_LOG:
            notes.append(_OUT_OF_RANGE)
    for name in names:
        if all(math.isnan(found[prefix + name].estimate) for prefix in prefixes):
            notes.append(
                f"The covariate {name!r} has no coefficient: wherever values are free to vary, "
                "these blocks determine it. Leave it out, or use fewer blocks."
            )
    notes = list(dict.fromkeys(notes))  # both parts of a model can have the same
    for note in notes:
        warn("coefficient", note, FitWarning)
    return found, tuple(notes)
