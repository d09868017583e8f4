"""Edges that are present, absent or unobserved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..runtime.types import Array
from .base import EdgeValues, Entries, Urn
from .multinomial import Multinomial, checked_shares

_PRESENT, _UNOBSERVED, _ABSENT = range(3)
_STATES = {
    1.0: _PRESENT,
    "present": _PRESENT,
    0.0: _ABSENT,
    "absent": _ABSENT,
    "unobserved": _UNOBSERVED,
    "censored": _UNOBSERVED,
}


@dataclass(frozen=True)
class Censored(Multinomial):
    """The labeled model with three labels, in which going unobserved is itself an outcome."""

    name: ClassVar[str] = "censored"
    labels: ClassVar[tuple[str, ...]] = ("present", "absent", "unobserved")
    models_missing: ClassVar[bool] = True

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        states: dict[int, int] = {}
        for dyad, value in zip(edges.dyads.tolist(), edges.values.tolist(), strict=True):
            if not isinstance(value, float | str) or value not in _STATES:
                edges.refuse(
                    dyad,
                    value,
                    "the censored family takes 1 or 'present', 0 or 'absent', and NaN or "
                    "'unobserved'.",
                    "poisson",
                    "labeled",
                )
            if dyad in states:
                problem = "it is one of several parallel edges. Keep one."
                edges.refuse(dyad, value, problem, "poisson", "labeled")
            states[dyad] = _STATES[value]
        states.update(dict.fromkeys(edges.unobserved.tolist(), _UNOBSERVED))
        dyads, labels = np.array(list(states.items()), np.int64).reshape(-1, 2).T
        return self, Entries(dyads, labels, (labels != _ABSENT).astype(np.float64)).summed()

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)

    @property
    def n_labels(self) -> int:
        return 2

    @property
    def label_order(self) -> Sequence[int]:
        return [_PRESENT, _ABSENT, _UNOBSERVED]

    def theta(self, means: Array) -> Array:
        return means[..., list(self.label_order)]

    def further_parameters(self, means: Array, n_dyads: Array) -> dict[str, Any]:
        seen = means[..., _PRESENT] + means[..., _ABSENT]
        q = np.divide(means[..., _PRESENT], seen, out=np.full_like(seen, np.nan), where=seen > 0)
        return {"alpha": float(np.nansum(seen * n_dyads) / n_dyads.sum()), "q": q}

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        shares = checked_shares(theta, self.title)
        if shares.shape[2] != len(self.labels):
            raise ValueError(f"The last axis of theta must hold the shares of {self.labels}.")
        return self, shares[..., [0, 2]]

    def decode(self, amounts: dict[int, float]) -> float:
        return 1 if _PRESENT in amounts else math.nan
