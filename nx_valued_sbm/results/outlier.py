"""A node's p-value, with what makes it stand out."""

from collections.abc import Hashable
from typing import Any, Self

from .exporting import Exportable, jsonable


class Outlier(float, Exportable):
    """A p-value that is adjusted for all nodes. Its attributes say more."""

    network: Hashable
    block: Hashable
    change: str

    def __new__(cls, pvalue: float, **fields: Any) -> Self:
        outlier = super().__new__(cls, pvalue)
        vars(outlier).update(fields)
        return outlier

    def to_dict(self) -> dict[str, Any]:
        return {"pvalue": float(self)} | jsonable(vars(self))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"Outlier({float(self):.3g}, {fields})"

    def __str__(self) -> str:
        return str(float(self))
