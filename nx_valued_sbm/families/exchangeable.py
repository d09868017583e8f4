"""Real weights of any distribution."""

from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from ..runtime.limits import MAX_MAGNITUDE
from ..runtime.types import Array
from .base import (
    EdgeValues,
    Entries,
    Family,
    Urn,
    checked_theta,
    middle_ranks,
    numbers,
    rank_classes,
)
from .exponential import ExponentialFamily
from .labeled import NO_EDGE, Labeled

_CLASSES = 4


@dataclass(frozen=True)
class Exchangeable(Family):
    """Any real values. The model is only that they are i.i.d. within each block pair."""

    name: ClassVar[str] = "exchangeable"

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
        return Urn(trials=1, divisible=False)

    def variance(self, mean: Array, observed: Array) -> Array:
        return observed

    def chi2_divisor(self, mean: Array, variance: Array) -> Array:
        return variance

    def working_model(self, entries: Entries) -> tuple[Family, Entries]:
        """Label each non-zero value by its sign and its quartile among the non-zero values."""
        classes = rank_classes(entries.amounts, _CLASSES)
        family = Labeled().with_labels([*range(classes.max(initial=0) + 1), NO_EDGE], 1)
        return family, Entries(entries.dyads, classes, np.ones(len(classes)))

    def other_views(self, entries: Entries, n_dyads: int) -> list[Family]:
        values, n_zeros = entries.amounts, n_dyads - len(entries.amounts)
        # Zeros are not listed, so they must all be in the lowest class.
        are_lowest = not n_zeros or (n_zeros + (values < 0).sum()) * _CLASSES <= n_dyads
        return [Ordered(n_zeros)] if are_lowest and len(np.unique(values)) > _CLASSES else []

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        return 0.0  # the fiber is uniform over arrangements

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        return self, checked_theta(theta, self.title, -MAX_MAGNITUDE, MAX_MAGNITUDE)

    def draw(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        return Entries.of_numbers(np.arange(n_dyads), rng.normal(theta, 1.0, n_dyads))

    def decode(self, amounts: dict[int, float]) -> float:
        return amounts[0]


@dataclass(frozen=True)
class Ordered(Exchangeable):
    """Its working model knows that quartiles have an order, and has one parameter for each pair.

    Where values differ between blocks only in being higher or lower, that finds fainter blocks.
    """

    n_zeros: int = 0

    def working_model(self, entries: Entries) -> tuple[Family, Entries]:
        _, classes, counts = np.unique(entries.amounts, return_inverse=True, return_counts=True)
        quartiles = np.floor(middle_ranks(counts, self.n_zeros) * _CLASSES)[classes]
        return _tilted_quartiles(), Entries.of_numbers(entries.dyads, quartiles).summed()


@cache
def _tilted_quartiles() -> Family:
    return ExponentialFamily(lambda g: 0.0, _CLASSES - 1).read_theta([[1.0]])[0]
