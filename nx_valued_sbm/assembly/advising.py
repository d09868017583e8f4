"""Turn the trials of other models into suggestions, and the reason for the first."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..diagnosis.advice import REMOVED, Advice, Adviser
from ..diagnosis.trials import Trial
from ..effort import is_quick_to_advise
from ..families.base import Family
from ..families.negative_binomial import NegativeBinomial
from ..network.compact import Network
from ..network.covariate import Covariate
from ..procedures.conditional import Run
from ..results import wording
from ..runtime.caching import cached_property
from ..runtime.notices import gathered_warnings
from ..runtime.types import Array
from ..statistics.requested import TWO_SIDED
from .cautions import significant_covariates

_CORRELATIONS = "No model here covers correlations, so disregard the verdict above."
_ADD_COVARIATES = "A covariate explains some of what the model leaves."
_NO_COVARIATES = "This family takes no covariates, but 'poisson' and 'hurdle' do."
_IMITATED = "Another model passed a quick trial, but it fails that check too."
_BLOCKS_PAY = "No model that was tried came much nearer, but more blocks pay for their parameters."
_OWN_STATISTIC = "The default statistics see no clear misfit, so no other model was tried."


class Suggestions(NamedTuple):
    models: list[dict[str, Any]]
    reason: str


@dataclass
class Consultation:
    """All that the advice needs of a test. The models are tried when `suggestions` is read."""

    network: Network
    labels: Array
    model: dict[str, Any]
    key: int
    misfit: float  # the test's largest z, by the statistics that a trial has too
    blames_family: bool  # whether a check of the values failed, or covariates cannot be trusted
    blames_model: bool  # whether it was rejected, by anything but covariates
    covariates: dict[str, Covariate]  # that were significant

    @classmethod
    def on(cls, run: Run, model: dict[str, Any], key: int, blames_family: bool) -> "Consultation":
        requests, alpha = run.resampling.statistics, run.resampling.alpha
        others = [name for name, each in requests.items() if each.kind != "covariate"]
        zscores = [
            run.outcome.components[name].zscore
            for name, each in requests.items()
            if each.kind not in ("custom", *TWO_SIDED)
        ]
        blames_model = run.pvalue() <= alpha and bool(others) and run.pvalue(*others) <= alpha
        covariates = dict(
            filter(None, (requests[name].given for name in significant_covariates(run)))
        )
        misfit = max(zscores, default=0.0)
        return cls(
            run.only,
            run.best.labels,
            model,
            key,
            misfit,
            blames_family,
            blames_model,
            covariates,
        )

    @property
    def is_needed(self) -> bool:
        """If it is not, a result need not keep the network alive."""
        reasons = self.blames_family, self.blames_model, self.covariates, self.network.is_dependent
        return any(reasons)

    @property
    def is_slow(self) -> bool:
        needs_trials = (self.blames_family or self.blames_model) and not self.network.is_dependent
        return needs_trials and not is_quick_to_advise(self.network, int(self.labels.max()) + 1)

    @cached_property
    def suggestions(self) -> Suggestions:
        if self.network.is_dependent:
            return Suggestions([], _CORRELATIONS)
        tried = (
            self._by_trying() if self.blames_family or self.blames_model else Suggestions([], "")
        )
        if not self.covariates:
            return tried
        if not self.network.family.takes_covariates:
            return tried if tried.models else Suggestions([], _NO_COVARIATES)
        added = self.model | {"covariates": self.model.get("covariates", {}) | self.covariates}
        # A fault of the family can make any covariate significant, so it comes first.
        if self.blames_family and tried.models:
            return Suggestions([*tried.models, added], tried.reason)
        return Suggestions([added, *tried.models], _ADD_COVARIATES)

    def _by_trying(self) -> Suggestions:
        with gathered_warnings():  # those of a trial are not about the model that was tested
            rng = np.random.default_rng(self.key)
            adviser = Adviser(self.network, self.labels, "k" in self.model, rng)
            if self.misfit <= 0 and adviser.own.misfit < REMOVED:
                dependence = adviser.own.dependence
                return Suggestions(
                    [], wording.dependent_pairs(dependence) if dependence else _OWN_STATISTIC
                )
            advice = adviser.advise(self.misfit, self.blames_model)
        return Suggestions(
            [self._arguments(each) for each in advice.best], self._reason(advice, adviser.own)
        )

    def _arguments(self, trial: Trial) -> dict[str, Any]:
        model = self.model | {"family": _as_typed(trial.network.family)}
        if not trial.is_latent:
            return model
        model.pop("blocks", None)
        return {"k": 0} | model | {"k": trial.network.block_count(trial.labels)}

    def _reason(self, advice: Advice, own: Trial) -> str:
        nearest = next(iter(advice.best or advice.tried), own)
        is_removed = bool(advice.best) and advice.is_nearer and nearest.misfit < REMOVED
        if is_removed:
            verdict = f"{self._cause(nearest)} In a quick trial, another model removed the misfit."
        elif not advice.best:
            verdict = f"{_no_model(advice)} {wording.comparison_call(self.model)}"
        elif advice.is_nearer:
            verdict = (
                f"No model that was tried removes the misfit, but the nearest takes z from "
                f"{advice.misfit:.3g} to {nearest.misfit:.3g}."
            )
        else:
            verdict = _BLOCKS_PAY
        if nearest.dependence:  # further blocks only imitate that
            dependence = wording.dependent_pairs(own.dependence or nearest.dependence)
            verdict = f"{dependence}\n{_IMITATED if is_removed else verdict}"
        if advice.best and nearest.network.family.keeps_zeros and self.network.has_zero_edges:
            return f"{verdict} {wording.ZEROS_AS_EDGES}"
        return verdict

    def _cause(self, trial: Trial) -> str:
        before, after, causes = self.network.family, trial.network.family, []
        if after.degree_corrected and not before.degree_corrected:
            causes.append("there are hubs")
        if after.name != before.name and before.has_counts:
            by_family = {
                "negative_binomial": "the counts are bursty",
                "bernoulli": "no value exceeds 1",
            }
            causes.append(by_family.get(after.name, "the values do not follow this family's law"))
        if trial.labels.max() > self.labels.max():
            causes.append("the blocks hide further groups")
        elif trial.is_latent and "k" not in self.model:
            causes.append("other blocks fit better")
        return f"{', and '.join(causes).capitalize()}."


def _as_typed(family: Family) -> Family:
    return NegativeBinomial() if family.estimated else family


def _no_model(advice: Advice) -> str:
    if not advice.tried:
        return "No model here is left to try: none assumes less, and more blocks would be too many."
    nearest = advice.tried[0]
    name = wording.model_name(
        _as_typed(nearest.network.family), nearest.network.block_count(nearest.labels)
    )
    if nearest.misfit < advice.misfit:
        outcome = f"The {name} came nearest, with z = {nearest.misfit:.1f} beside this one's"
    else:
        outcome = f"This one came nearest: not even the {name} went below its z of"
    return (
        f"No model here seems to cover these data. {outcome} {advice.misfit:.1f}. "
        "With more blocks than pay for their parameters, select_k may yet keep one."
    )
