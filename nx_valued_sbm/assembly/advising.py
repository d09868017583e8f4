"""Turn the diagnosis of a misfit into suggestions, and the reason for the first."""

from typing import Any, NamedTuple

import numpy as np

from ..choice.advice import Diagnosis, next_family
from ..choice.chooser import findings
from ..choice.noises import BURSTS, HUBS
from ..diagnosis.checks import Finding, failed, run_checks
from ..effort import CHECK_DRAWS
from ..entrance.problem import Problem
from ..families.base import Family
from ..families.negative_binomial import NegativeBinomial
from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..network.partitions import Partition
from ..procedures.conditional import Run
from ..procedures.options import Options
from ..procedures.tester import Tester
from ..results import wording
from ..runtime.types import BlockCount, as_count
from ..runtime.workers import Workers
from .cautions import significant_covariates

_CORRELATIONS = "No model here covers correlations, so disregard the verdict above."
_ADD_COVARIATES = "A covariate explains some of what the model leaves."
_NO_COVARIATES = "This family takes no covariates, but 'poisson' and 'hurdle' do."
_WRONG_LAW = "The values do not follow this family's law."
_FURTHER_GROUPS = "The blocks hide further groups."
_IMITATED = "More blocks would imitate some of that."
_OTHER_BLOCKS = "Other blocks may fit better."
_ONE_MORE = "No hubs, bursts or clear further groups explain it, but a faint group may."
_NO_MODEL = (
    "No model here seems to cover these data: no other family addresses this misfit, and the data "
    "support no more blocks."
)
_NODES_PER_BLOCK = 4  # with fewer, a model is kept more for want of power than for its fit


class Suggestions(NamedTuple):
    models: list[dict[str, Any]]
    reason: str


def suggestions_after(
    run: Run,
    problem: Problem,
    model: dict[str, Any],
    checks: dict[str, Finding],
    workers: Workers,
) -> Suggestions:
    requests, alpha = run.resampling.statistics, run.resampling.alpha
    others = [name for name, each in requests.items() if each.kind != "covariate"]
    blames_model = run.pvalue() <= alpha and bool(others) and run.pvalue(*others) <= alpha
    blames_family = bool(failed(checks, of_values=True))
    covariates = dict(filter(None, (requests[name].given for name in significant_covariates(run))))
    if run.only.is_dependent and (blames_model or blames_family or covariates):
        return Suggestions([], _CORRELATIONS)
    found = Suggestions([], "")
    if blames_model or blames_family:
        diagnosis = problem.diagnosis(run.only, run.best.labels, workers)
        found = _other_models(run, model, checks, diagnosis, blames_model)
        dependence = failed(checks, of_values=False)
        if dependence and _stays_dependent(diagnosis, problem.rng, workers):
            reason = _IMITATED if found.reason == _FURTHER_GROUPS else found.reason
            found = found._replace(reason=f"{wording.dependent_pairs(dependence)}\n{reason}")
    if not covariates:
        return found
    if not run.only.family.takes_covariates:
        return found if found.models else Suggestions([], _NO_COVARIATES)
    added = model | {"covariates": model.get("covariates", {}) | covariates}
    # A covariate would not mend a fault of the family, so that comes first.
    if blames_family and found.models:
        return Suggestions([*found.models, added], found.reason)
    return Suggestions([added, *found.models], _ADD_COVARIATES)


def _other_models(
    run: Run,
    model: dict[str, Any],
    checks: dict[str, Finding],
    diagnosis: Diagnosis,
    blames_model: bool,
) -> Suggestions:
    """Each step frees the blocks, adds some or allows for more, so none leads round in a circle."""
    network, own = run.only, run.only.family
    k, is_latent = network.block_count(run.best.labels), "k" in model
    family = next_family(own, diagnosis, bool(failed(checks, of_values=True)))
    same = model | {"family": NegativeBinomial() if family.estimated else family}
    free = {name: value for name, value in same.items() if name not in ("k", "blocks")}
    # A test without k has tried the posterior's own, and one more.
    has_more = diagnosis.k is not None and np.sum(diagnosis.k) > np.sum(k) and not run.tested
    more = {"k": diagnosis.k} | free if diagnosis.k else free
    if family != own:
        models = [more if has_more and is_latent else same]
        if not is_latent and np.max(diagnosis.k or 2) > 1:
            models.append(more)
        reason = _on_the_family(own, family, diagnosis)
        return Suggestions(models, f"{reason} {_FURTHER_GROUPS}" if models[0] is more else reason)
    if has_more:
        return Suggestions([more], _FURTHER_GROUPS)
    if blames_model and not run.tested:
        if diagnosis.k is None or (not is_latent and np.max(diagnosis.k) > 1):
            return Suggestions([more], _OTHER_BLOCKS)
        if np.sum(k) <= min(np.sum(diagnosis.k), network.n / _NODES_PER_BLOCK - 1):
            return Suggestions([{"k": _one_more(k, network.node_sides)} | free], _ONE_MORE)
    return Suggestions([], f"{_NO_MODEL} {wording.comparison_call(model)}")


def _stays_dependent(diagnosis: Diagnosis, rng: np.random.Generator, workers: Workers) -> bool:
    """Missing blocks and hubs make triangles too, so check again where there are neither."""
    network, labels = diagnosis.network, diagnosis.labels
    if labels is None or draws_dwarf_network(fiber := Fiber(network, labels)):
        return False
    tester = Tester(network, Options("chi2", "auto", "auto", CHECK_DRAWS, None), rng, workers)
    survey = tester.fixed(Partition.numbered(labels)).outcome.survey
    assert survey is not None
    return bool(failed(run_checks(fiber, survey), of_values=False))


def _on_the_family(own: Family, family: Family, diagnosis: Diagnosis) -> str:
    is_new = {
        BURSTS: own.has_counts and family.is_real,
        HUBS: family.degree_corrected and not own.degree_corrected,
    }
    noises = tuple(noise for noise in diagnosis.noises if is_new[noise])
    return findings(noises) if noises else _WRONG_LAW


def _one_more(k: BlockCount, sides: Any) -> BlockCount:
    return as_count(np.minimum(np.atleast_1d(k) + 1, np.bincount(sides)))
