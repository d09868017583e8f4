"""Results as JSON types."""

import dataclasses
import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from ..families.base import Family
from ..network.offsets import named_covariates
from ..runtime.ordering import natural_order
from ..runtime.storage import Stored


def jsonable(value: Any) -> Any:
    """Convert to lists, dicts, text and numbers. NaN becomes None, and other objects text."""
    if isinstance(value, Exportable):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, Set):
        items = list(value)
        return [jsonable(items[i]) for i in natural_order(items)]
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, Family):
        settings = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        settings |= {"labels": value.labels} if hasattr(value, "labels") else {}
        return jsonable(
            {"name": value.name} | {k: v for k, v in settings.items() if not callable(v)}
        )
    return str(value)


class Exportable(Stored):
    """Gives a dataclass `to_dict`."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in list(vars(self))}  # deferred fields too

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields as types that ``json.dumps`` accepts."""
        names = [name for name in vars(self) if name[0] != "_"]
        return {name: jsonable(self._exported(name)) for name in names}

    def _exported(self, name: str) -> Any:
        return getattr(self, name)


def without_values(model: dict[str, Any]) -> dict[str, Any]:
    """Return a model's arguments, with words in place of what may be as large as the network."""
    brief = dict(model)
    if not isinstance(model.get("exposure", ""), str):
        brief["exposure"] = "as given"
    if model.get("covariates") is not None:
        brief["covariates"] = list(named_covariates(model["covariates"]))
    if not isinstance(inference := model.get("inference", ""), str):
        brief["inference"] = getattr(inference, "__name__", "as given")
    return brief
