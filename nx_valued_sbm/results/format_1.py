"""Open the pickles of the first release. The other modules that they name must stay in place."""

import sys
from types import SimpleNamespace
from typing import Any

from ..diagnosis.heatmap import Axis, Heatmap

sys.modules["nx_valued_sbm.results.picture"] = SimpleNamespace(
    Picture=Heatmap, Axis=Axis, __spec__=None
)  # type: ignore[assignment]


def upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Its private fields held sentences, which print as they did. It had no probabilities."""
    if "_picture" in fields:
        fields["_heatmap"], fields["probabilities"] = fields.pop("_picture"), None
    if "pvalue" in fields:
        fields.setdefault("_parts", {})
    return fields
