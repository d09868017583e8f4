"""Real weights of any distribution."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..runtime.limits import MAX_MAGNITUDE
from ..runtime.types import Array
from .base import EdgeValues, Entries, Family, Part, Urn, checked_theta
from .encoding import numbers
from .parts import edges_and_weights


@dataclass(frozen=True)
class Exchangeable(Family):
    """Any real values. The model is only that they are i.i.d. within each block pair."""

    name: ClassVar[str] = "exchangeable"
    is_real: ClassVar[bool] = True

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries = Entries.of_numbers(edges.dyads, numbers(edges, self.title)).summed()
        if len(entries.amounts):
            largest = abs(entries.amounts).argmax()
            if not 1 / MAX_MAGNITUDE <= abs(entries.amounts[largest]) <= MAX_MAGNITUDE:
                edges.refuse(
                    entries.dyads[largest],
                    entries.amounts[largest],
                    f"the largest weight must lie between {1 / MAX_MAGNITUDE:g} and "
                    f"{MAX_MAGNITUDE:g} in size. Rescale the weights; the test does not change.",
                    "hurdle",
                )
        return self, entries

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)

    @property
    def scored_parts(self) -> tuple[Part, ...]:
        """The values have no law to score, but the edges do, and so do their weights' ranks."""
        return edges_and_weights(False)

    def variance(self, mean: Array, observed: Array) -> Array:
        return observed

    def chi2_divisor(self, mean: Array, variance: Array) -> Array:
        return variance

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        return 0.0  # the fiber is uniform over arrangements

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        return self, checked_theta(theta, self.title, -MAX_MAGNITUDE, MAX_MAGNITUDE)

    def draw(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        return Entries.of_numbers(np.arange(n_dyads), rng.normal(theta, 1.0, n_dyads))

    def decode(self, amounts: dict[int, float]) -> float:
        return amounts[0]
