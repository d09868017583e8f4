"""Which model to try after a misfit: the nearest to that which a default fit would choose."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._choice.chooser import Chooser, allowing_for, findings, possible_noises
from .._choice.noises import BURSTS, HUBS, LEVEL, MUTUAL, STRENGTHS, Noise
from .._families.base import Family
from .._families.counts import NegativeBinomial
from .._fiber.choosing import draws_dwarf_network
from .._fiber.fiber import Fiber
from .._input.problem import Problem
from .._montecarlo.plan import Options, Setting
from .._montecarlo.tests import Run, exact_test
from .._network.dependence import with_options
from .._network.network import Network, Partition
from .._network.totals import with_family
from .._report.wording import comparison_call, dependent_pairs
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount, as_count
from .._runtime.workers import Workers
from .._statistics.checks import CHECK_DRAWS, Finding, failed, run_checks
from .diagnosis import significant_covariates

ADVICE_EFFORT = 0.25  # of the usual search, for each family that the advice after a misfit tries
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


def is_quick_to_search(network: Network) -> bool:
    """Say whether the advice can afford those searches."""
    size = network.n_dyads if network.listed else len(network.entries.dyads)
    return network.n <= 1000 and size <= 20_000


class Diagnosis(NamedTuple):
    network: Network  # under the simplest family that accounts for its noise
    noises: tuple[Noise, ...]
    labels: Array | None  # its blocks; None if it is too large for a quick search

    @property
    def k(self) -> BlockCount | None:
        return None if self.labels is None else self.network.block_count(self.labels)


def diagnose(
    network: Network, labels: Array, rng: np.random.Generator, workers: Workers
) -> Diagnosis:
    """A large network is judged at the blocks that were tested, which are `labels`."""
    if network.family.takes_numbers:
        network = replace(with_family(network, None), is_open=True, past=None)
    if is_quick_to_search(network):
        chooser = Chooser(network, ADVICE_EFFORT, None, rng, workers)
        (noises,) = chooser.choice.allowed
        labels = chooser.choice.search.fit(None).labels
        return Diagnosis(chooser.choice.networks.each[0], noises, labels)
    noises = ()
    for noise in possible_noises(network):
        if noise.pvalue(allowing_for(network, noises), labels) < LEVEL:
            noises += (noise,)
    return Diagnosis(allowing_for(network, noises), noises, None)


def next_family(own: Family, diagnosis: Diagnosis, has_wrong_law: bool) -> Family:
    """Change no more of the family that was tested than the diagnosis asks for."""
    family = own
    if has_wrong_law or (own.urn.is_poisson and BURSTS in diagnosis.noises):
        family = diagnosis.network.family
    if (HUBS in diagnosis.noises or own.degree_corrected) and not family.degree_corrected:
        family = HUBS.switched_on(family)
    if MUTUAL in diagnosis.noises or own.reciprocity:
        family = MUTUAL.switched_on(family)
    if STRENGTHS in diagnosis.noises or own.strength_corrected:
        family = STRENGTHS.switched_on(family)
    return family


class Suggestions(NamedTuple):
    models: list[dict[str, Any]]
    reason: str
    adds_blocks: bool = False  # which `reason` leaves unsaid, since dependence can be the cause
    is_beyond_models: bool = False


def suggestions_after(
    run: Run,
    problem: Problem,
    model: dict[str, Any],
    checks: dict[str, Finding],
    workers: Workers,
) -> Suggestions:
    requests, alpha = run.plan.statistics, run.plan.alpha
    others = [name for name, each in requests.items() if each.kind != "covariate"]
    blames_model = run.pvalue() <= alpha and bool(others) and run.pvalue(*others) <= alpha
    blames_family = bool(failed(checks, of_values=True))
    covariates = dict(filter(None, (requests[name].given for name in significant_covariates(run))))
    if run.only.is_dependent and (blames_model or blames_family or covariates):
        return Suggestions([], _CORRELATIONS)
    found = Suggestions([], "")
    if blames_model or blames_family:
        diagnosis = _diagnosis(problem, run, workers)
        found = _other_models(run, model, checks, diagnosis, blames_model)
        dependence = failed(checks, of_values=False)
        is_dependent = dependence and _stays_dependent(diagnosis, problem.rng, workers)
        reason = found.reason
        if found.adds_blocks:
            reason = f"{reason} {_IMITATED if is_dependent else _FURTHER_GROUPS}".strip()
        if is_dependent:
            reason = f"{dependent_pairs(dependence)}\n{reason}"
        found = found._replace(reason=reason)
    if not covariates:
        return found
    if not run.only.family.takes_covariates:
        return found if found.models else Suggestions([], _NO_COVARIATES)
    added = model | {"covariates": model.get("covariates", {}) | covariates}
    # A covariate would not mend a fault of the family, so that comes first.
    if blames_family and found.models:
        return Suggestions([*found.models, added], found.reason)
    return Suggestions([added, *found.models], _ADD_COVARIATES)


def _diagnosis(problem: Problem, run: Run, workers: Workers) -> Diagnosis:
    rng = np.random.default_rng(new_key(problem.rng))
    found = problem.diagnoses.get(problem.key) or diagnose(run.only, run.best.labels, rng, workers)
    if found.k is not None:  # it then owes nothing to the blocks that were tested
        problem.diagnoses[problem.key] = found
    return found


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
    same = model | {
        "family": NegativeBinomial()
        if family.estimated
        else with_options(family, persistence=False)
    }
    free = {name: value for name, value in same.items() if name not in ("k", "blocks")}
    # A test without k has tried the posterior's own, and one more.
    has_more = diagnosis.k is not None and np.sum(diagnosis.k) > np.sum(k) and not run.tested
    more = {"k": diagnosis.k} | free if diagnosis.k else free
    if with_options(family, persistence=False) != with_options(own, persistence=False):
        models = [more if has_more and is_latent else same]
        if not is_latent and np.max(diagnosis.k or 2) > 1:
            models.append(more)
        reason = _on_the_family(own, family, diagnosis)
        return Suggestions(models, reason, adds_blocks=models[0] is more)
    if has_more:
        return Suggestions([more], "", adds_blocks=True)
    if blames_model and not run.tested:
        if diagnosis.k is None or (not is_latent and np.max(diagnosis.k) > 1):
            return Suggestions([more], _OTHER_BLOCKS)
        if np.sum(k) <= min(np.sum(diagnosis.k), network.n / _NODES_PER_BLOCK - 1):
            return Suggestions([{"k": _one_more(k, network.node_sides)} | free], _ONE_MORE)
    return Suggestions([], f"{_NO_MODEL} {comparison_call(model)}", is_beyond_models=True)


def _stays_dependent(diagnosis: Diagnosis, rng: np.random.Generator, workers: Workers) -> bool:
    """Missing blocks and hubs make triangles too, so check again where there are neither."""
    network, labels = diagnosis.network, diagnosis.labels
    if labels is None or draws_dwarf_network(fiber := Fiber(network, labels)):
        return False
    setting = Setting(network, Options("chi2", "auto", "auto", CHECK_DRAWS, None), rng, workers)
    survey = exact_test(setting, Partition.numbered(labels)).outcome.survey
    assert survey is not None
    return bool(failed(run_checks(fiber, survey), of_values=False))


def _on_the_family(own: Family, family: Family, diagnosis: Diagnosis) -> str:
    is_new = {
        BURSTS: own.has_counts and family.is_real,
        HUBS: family.degree_corrected and not own.degree_corrected,
        MUTUAL: not own.reciprocity,
        STRENGTHS: family.strength_corrected and not own.strength_corrected,
    }
    noises = tuple(noise for noise in diagnosis.noises if is_new[noise])
    return findings(noises, diagnosis.network) if noises else _WRONG_LAW


def _one_more(k: BlockCount, sides: Any) -> BlockCount:
    return as_count(np.minimum(np.atleast_1d(k) + 1, np.bincount(sides)))
