"""Open earlier pickles. The other modules that those of format 1 name must stay in place."""

import sys
from types import SimpleNamespace
from typing import Any

from ..diagnosis.heatmap import Axis, Heatmap

sys.modules["nx_valued_sbm.results.picture"] = SimpleNamespace(
    Picture=Heatmap, Axis=Axis, __spec__=None
)  # type: ignore[assignment]


def upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Later fields are left empty. Format 1 held sentences in private ones, which still print."""
    if "_picture" in fields:
        fields["_heatmap"] = fields.pop("_picture")
    later: dict[str, Any] = {"probabilities": None, "version": "0.1.0", "seed": None}
    later |= {"coefficients": {}}
    if "pvalue" in fields:
        later |= {"outliers": None, "hidden": None, "suggestions": None}
        later |= {"_parts": {}, "_roles": {}, "_cause": None}
    return fields | {name: value for name, value in later.items() if name not in fields}
