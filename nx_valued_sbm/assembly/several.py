"""Put together the results of networks that share their blocks. One network passes through."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..diagnosis.checks import Finding
from ..diagnosis.heatmap import make_heatmaps
from ..diagnosis.movers import movers
from ..diagnosis.persistence import check_persistence
from ..entrance.problem import Problem
from ..fiber.sampler_option import choose_walk
from ..inference.base import Inferred
from ..inference.likelihood import quality
from ..network.compact import Member, Networks
from ..network.joining import linked_to_first
from ..network.partitions import Partition
from ..network.several import Several, located
from ..procedures.conditional import Run
from ..procedures.pvalues import with_prefixes
from ..results import wording
from ..results.check import Check
from ..results.fit import Fit
from ..results.gof import GofResult
from ..results.outlier import Outlier
from ..results.shared import SharedFit, SharedResult
from ..runtime.deferred import later
from ..runtime.limits import TooLarge
from ..runtime.notices import ConvergenceWarning, FitWarning, gathered_warnings, warn
from ..runtime.types import Array, Node
from ..runtime.workers import Workers
from .cautions import notes_on_search
from .describing import census_of
from .results import fields_of_blocks, fields_of_test, fit_result, gof_result

Result = TypeVar("Result", bound=Fit)


def fit_of(networks: Networks, partition: Partition, problem: Problem) -> Fit:
    if not isinstance(networks, Several):
        return fit_result(networks.each[0], partition, problem)
    is_alone, is_known = len(networks.members) == 1, not isinstance(partition, Inferred)
    partitions = [partition.within(member, i) for i, member in enumerate(networks.members)]
    problems = problem.of_each()
    each = networks.for_each(fit_result, [partition] if is_alone else partitions, problems)
    if is_alone:
        return _alone(each[0], networks, partition, problem, is_known)
    fields = _shared_fields(networks, partition, problem, is_known, each)
    if isinstance(partition, Inferred) and partition.disagreement:
        fields["notes"] += (partition.disagreement,)
        warn(partition.disagreement, ConvergenceWarning)
    if fields["k_probabilities"]:  # persistence would make too many
        with suppress(TooLarge):  # counts can be too many to draw
            walks = [choose_walk(network, "auto") for network in networks.each]
            found = check_persistence(networks, partition.labels, walks, problem.rng)
            fields["notes"] += _warn_of(found)
    return SharedFit(**fields)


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
        return _alone(each[0], networks, run.best, problem, is_known)

    fields = _shared_fields(networks, run.best, problem, is_known, each)
    walks = [plan.walk for plan in run.resampling.each]
    persistence = check_persistence(networks, run.best.labels, walks, problem.rng)
    checks = with_prefixes(networks.prefixes, [own.checks for own in each])
    if persistence:
        checks["persistence"] = Check(*persistence)
    dependence = _warn_of(persistence)
    fields["notes"] += (*notes_on_search(run), *dependence)
    is_rejected = run.pvalue() <= run.resampling.alpha
    adjusted = sum(w * np.array(outcome.adjusted_pvalues()) for _, w, outcome in run.fibers)
    origins = [own._origin for own in each]
    origin = replace(max(origins, key=lambda own: own.approximate), distinct=len(run.fibers))
    return SharedResult(
        **fields,
        **fields_of_test(run, fields["blocks"]),
        components=with_prefixes(networks.prefixes, [own.components for own in each]),
        checks=checks,
        outliers=_outliers(run, runs, each),
        hidden=None,
        suggestions=[],
        _advice=wording.ask_each_network(networks.keys, is_known) if is_rejected else "",
        _origin=origin,
        _weakness=_weakness([own._weakness for own in each]),
        _is_dependent=any(own._is_dependent for own in each),
        _parts={},
        _roles=with_prefixes(networks.prefixes, [own._roles for own in each]),
        _adjusted=tuple(np.minimum(adjusted, 1).tolist()),
    )


def _alone(
    own: Result, several: Several, partition: Partition, problem: Problem, is_known: bool
) -> Result:
    networks = {several.keys[0]: own}
    return own._with(networks=networks, model=problem.model(several, partition, is_known))


def _weakness(each: list[str]) -> str:
    """Any network's failed check weakens the verdict. A lack of power does only if all have it."""
    if wording.FAILED_CHECK in each:
        return wording.FAILED_CHECK
    return each[0] if all(each) else ""


def _warn_of(persistence: Finding | None) -> tuple[str, ...]:
    if persistence is None or persistence.passed:
        return ()
    warn(note := wording.persistent_ties(persistence), FitWarning)
    return (note,)


def _outliers(run: Run, runs: list[Run], each: list[GofResult]) -> dict[Node, float] | None:
    if any(own.outliers is None for own in each):  # its notes say why
        return None
    if any(own._is_dependent for own in each):
        return {}
    networks, surveys = run.network, [own.in_own_fiber.survey for own in runs]
    largest = [survey.largest_residual for survey in surveys if survey]
    count = max(map(len, largest))  # a network that is alone in its fiber has no draws
    largest = [row if len(row) > 1 else np.repeat(row, count) for row in largest]
    with gathered_warnings():  # each network has given its own
        found = movers(networks, run.best.labels, largest, run.resampling.alpha)
    return {
        networks.nodes[node]: Outlier(
            pvalue, network=networks.members[index].key, block=run.best.names[block]
        )
        for node, (pvalue, index, block) in found.items()
    }


def _shared_fields(
    networks: Several, partition: Partition, problem: Problem, is_known: bool, each: Sequence[Fit]
) -> dict[str, Any]:
    labels, fields = partition.labels, fields_of_blocks(networks, partition, problem, is_known)
    own: dict[Hashable, Fit] = {}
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
        "theta_interval": later(lambda: {key: fit.theta_interval for key, fit in own.items()}),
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
    warn(note := wording.unlinked_blocks(unlinked), FitWarning)
    return (note,)


def _with_every_block(fit: Result, member: Member, labels: Array, shared: dict[str, Any]) -> Result:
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
    return fit._with(
        k=k,
        notes=(
            *fit.notes,
            wording.empty_blocks([x for i, x in enumerate(shared["block_names"]) if i not in has]),
        ),
        block_names=shared["block_names"],
        blocks=[block.intersection(fit.nodes) for block in shared["blocks"]],
        membership=dict(zip(fit.nodes, labels[member.places].tolist(), strict=True)),
        probabilities=shared["probabilities"][member.places],
        theta=padded(fit.theta),
        theta_interval=later(lambda: tuple(map(padded, fit.theta_interval))),
        parameters={
            name: padded(value) if np.ndim(value) == 2 else value
            for name, value in fit.parameters.items()
        },
        residuals=residuals,
        _heatmap=replace(heatmap, rows=axes[0], columns=axes[1]),
    )
