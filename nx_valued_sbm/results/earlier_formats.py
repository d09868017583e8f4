"""Open earlier pickles. The other modules that those of format 1 name must stay in place."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from ..diagnosis.heatmap import Axis, Heatmap
from ..runtime.storage import Stored

sys.modules["nx_valued_sbm.results.picture"] = SimpleNamespace(
    Picture=Heatmap, Axis=Axis, __spec__=None
)  # type: ignore[assignment]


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


def upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Later fields are left empty. Format 1 held sentences in private ones, which still print."""
    if "_picture" in fields:
        fields["_heatmap"] = fields.pop("_picture")
    later: dict[str, Any] = {"probabilities": None, "version": "0.1.0", "seed": None}
    later |= {"coefficients": {}, "model": None, "theta_interval": None, "_predictor": None}
    later |= {"k_probabilities": None, "_observations": None, "networks": None}
    later |= {"_names_by_index": None}
    if "_caveat" in fields:
        caveat, cause = fields.pop("_caveat"), fields.pop("_cause", None)
        later |= {"outliers": None, "hidden": None, "suggestions": None, "checks": None}
        later |= {"_parts": {}, "_roles": {}, "_weakness": _CAVEATS.get(caveat, caveat)}
        later["_advice"] = _CAUSES[cause.name].format(ratio=cause.ratio) if cause else ""
        later["_is_dependent"] = cause == Cause("dependent")
    return fields | {name: value for name, value in later.items() if name not in fields}
