"""All that is needed to open what earlier releases stored. No other module knows of those."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from scipy.special import expit

from ._fit.heatmap import Heatmap
from ._fit.result import Fit
from ._gof.findings import Role
from ._network.dyads import Dyads
from ._runtime.storage import STORED_CLASSES, Stored
from ._runtime.types import Array

# Format 2 held keys to these sentences.
_CAUSES = {
    "hubs": "Degrees have {ratio:.3g} times the variance that blocks alone allow.",
    "bursts": "Counts are bursty: {ratio:.3g} times the variance that blocks and degrees allow.",
    "values": "The values do not follow this family's law.",
    "hubs and bursts": "There are hubs, and the counts are bursty too.",
    "hubs and values": "There are hubs, and the values do not follow this family's law.",
    "no counts": "No value exceeds 1.",
    "blocks": "The blocks hide further groups.",
    "misplaced": "Some nodes fit better in other blocks.",
    "other blocks": "Other blocks may fit better.",
    "dependent": "No model here covers correlations, so disregard the verdict above.",
    "more blocks": "No one split pays for its parameters, but more blocks may still fit.",
    "covariate": "This family takes no covariates.",
    "hubs among labels": "No model here covers labels with hubs.",
    "uncovered": "No model here seems to cover these data: no other family addresses this misfit, "
    "and more blocks gain little, or would be too many. select_k would try each number.",
}
_CAVEATS = {
    "one graph": "Only one graph has these totals, so the test had nothing to compare with.",
    "all ties": "Every draw scored the same as the data, so the test had nothing to compare with.",
    "far off": "That is no sign of a fit: the values do not follow this family, as noted below.",
    "coarse": "The block totals nearly fix the graph: the test had almost nothing to compare with.",
}


@dataclass(frozen=True)
class Cause(Stored):
    """Why format 2 suggested a model."""

    name: str
    ratio: float = 0.0


@dataclass(frozen=True)
class Sentence(Stored):
    """Format 1 held a sentence where later ones hold the network's census."""

    text: str
    directed = False

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class NotKept(Stored):
    """Stands for the predictor or the observed values of a result that kept none."""

    version: str

    @property
    def reported(self) -> NoReturn:
        raise ValueError(
            f"This result was stored by version {self.version}, which kept too little to "
            "predict from. Fit it again: fit_sbm(G, result.k, family=result.family, "
            "inference=[result.blocks])."
        )

    def columns(self, *arguments: Any) -> NoReturn:
        raise ValueError(
            "This result was stored by an earlier release, which did not keep the observed "
            "values. Fit it again: fit_sbm(G, blocks=result.membership, family=result.family)."
        )


def _open_fit(fit: Fit, fields: dict[str, Any]) -> None:
    """Public fields that came later are left empty."""
    if "_picture" in fields:
        fields["_heatmap"] = fields.pop("_picture")
    later: dict[str, Any] = {"probabilities": None, "version": "0.1.0", "seed": None}
    later |= {"coefficients": {}, "model": None, "theta_interval": None, "_predictor": None}
    later |= {"k_probabilities": None, "_observations": None, "networks": None}
    later |= {"_names_by_index": None, "_input_order": None, "_attributes": None}
    if "_caveat" in fields:
        caveat, cause = fields.pop("_caveat"), fields.pop("_cause", None)
        later |= {"outliers": None, "hidden": None, "suggestions": None, "checks": None}
        later |= {"_parts": {}, "_roles": {}, "_weakness": _CAVEATS.get(caveat, caveat)}
        later["_advice"] = _CAUSES[cause.name].format(ratio=cause.ratio) if cause else ""
        later["_is_dependent"] = cause == Cause("dependent")
    fields |= {name: value for name, value in later.items() if name not in fields}
    for name in ("_predictor", "_observations"):
        fields[name] = fields[name] or NotKept(fields["version"])
    if isinstance(fields["_shape"], str):
        fields["_shape"] = Sentence(fields["_shape"])
    if "components" in fields:  # these were told by their words
        fields["_roles"] = {name: Role(name) for name in fields["components"]} | fields["_roles"]
        fields.setdefault("_lacks_power", "to compare" in fields["_weakness"])
        fields.setdefault("_is_beyond_models", "compare_models" in fields["_advice"])
    vars(fit).update(fields)


# The predictions of results stored in format 3.
#
# Given their blocks r and s, nodes u and v have the rate or odds a_u a_v θ_rs exp(β · x). That is
# averaged over the two nodes' blocks, as if those were independent. In another block than its own,
# a node keeps its degree, so its a is scaled by the ratio of what a typical node of each would
# have.


_NEGLIGIBLE = 1e-9  # a chance of being in a block


@dataclass(frozen=True, eq=False)
class Predictor(Stored):
    directed: bool
    sides: Array | None
    labels: Array
    probabilities: Array  # nodes × blocks
    # k × k × labels: means. Where there are degrees or covariates, rates or odds, with one label.
    rates: Array
    trials: int  # if positive, `rates` are the odds of each of so many trials
    propensities: Array | None  # directions × nodes
    reach: Array | None  # directions × blocks: the degree of a node whose a is 1
    covariates: tuple[Callable[[Array, Array], Array], ...]
    coefficients: tuple[float, ...]

    @property
    def dyads(self) -> Dyads:
        return Dyads(len(self.labels), self.directed, self.sides)

    def __call__(self, tails: Array, heads: Array) -> Array:
        """Return pairs × labels. A block pair that has no estimate is left out of the average."""
        sums = np.zeros((len(tails), self.rates.shape[2] + bool(self.trials)))
        shares, is_possible = np.zeros(len(tails)), self.probabilities > _NEGLIGIBLE
        for r in np.flatnonzero(is_possible[np.unique(tails)].any(axis=0)).tolist():
            some = np.flatnonzero(is_possible[tails, r])
            is_reached = is_possible[np.unique(heads[some])].any(axis=0)
            for s in np.flatnonzero(is_reached & np.isfinite(self.rates[r, :, 0])).tolist():
                at = some[is_possible[heads[some], s]]
                chances = self.probabilities[tails[at], r] * self.probabilities[heads[at], s]
                sums[at] += chances[:, None] * self._means(tails[at], heads[at], r, s)
                shares[at] += chances
        return sums / np.where(shares > 0, shares, np.nan)[:, None]

    def _means(self, tails: Array, heads: Array, r: int, s: int) -> Array:
        if self.reach is None and not self.covariates:
            return self.rates[r, s]
        with np.errstate(divide="ignore", over="ignore"):
            linear = np.full(len(tails), np.log(self.rates[r, s, 0]))
            for source, slope in zip(self.covariates, self.coefficients, strict=True):
                linear += slope * source(tails, heads)
            if self.propensities is not None and self.reach is not None:
                for end, nodes, block in ((0, tails, r), (-1, heads, s)):
                    ratios = self.reach[end, self.labels[nodes]] / self.reach[end, block]
                    linear += np.log(self.propensities[end, nodes] * ratios)
            if self.trials:
                return self.trials * expit(np.column_stack([linear, -linear]))
            return np.exp(linear)[:, None]

    reported = __call__


Fit.__setstate__ = _open_fit  # type: ignore[attr-defined]

# Pickles of format 1, and those of `Covariate`, `Search` and `Walk`, name these former modules.
# Their folders are listed too, for a pickle that is opened before the package is imported.
_FORMER_MODULES = """
families fiber inference results statistics
families.bernoulli families.binomial families.censored families.exchangeable families.exponential
families.labeled families.negative_binomial families.poisson fiber.walk inference.sources
results.fit results.gof results.picture results.power results.selection statistics.covariate
"""
_STUB: Any = SimpleNamespace(**STORED_CLASSES, Picture=Heatmap, __spec__=None)
sys.modules.update({f"nx_valued_sbm.{name}": _STUB for name in _FORMER_MODULES.split()})
