"""The checks and conversions of values that several families share."""

import math
from collections.abc import Callable

import numpy as np

from ..runtime.limits import MAX_TOTAL
from ..runtime.types import Array
from .base import EdgeValues, Entries, Family

_FEWEST_DIVISIBLE, _FEWEST_EVEN = 11, 17


def whole_counts(
    edges: EdgeValues,
    title: str,
    most: float = math.inf,
    wider: Callable[[int], Family] | None = None,
) -> Entries:
    """Encode whole numbers from 0 to `most`, with parallel edges added up.

    `wider` makes a like family that would take a larger number.
    """
    values = numbers(edges, title)
    if (wrong := (values < 0) | (values != np.floor(values))).any():
        index = wrong.argmax()
        edges.refuse(
            edges.dyads[index],
            values[index],
            f"the {title} family takes whole numbers from 0 up.",
            "exchangeable",
            "hurdle",
        )
    entries = Entries.of_numbers(edges.dyads, values).summed()
    if (wrong := entries.amounts > most).any():
        index = wrong.argmax()
        edges.refuse(
            entries.dyads[index],
            entries.amounts[index],
            f"the {title} family takes at most {most:.0f} on a dyad, parallel edges included.",
            "poisson",
            wider(int(entries.amounts.max())) if wider else "hurdle",
        )
    if entries.amounts.sum() > MAX_TOTAL:
        largest = entries.amounts.argmax()
        edges.refuse(
            entries.dyads[largest],
            entries.amounts[largest],
            f"counts may sum to at most {MAX_TOTAL:.0e}.",
            "exchangeable",
            "hurdle",
        )
    return entries


def check_within_trials(edges: EdgeValues, dyads: Array, amounts: Array, *instead: str) -> None:
    """Refuse amounts that sum to more on a dyad than its exposure."""
    assert edges.exposure is not None
    distinct, first = np.unique(edges.dyads, return_index=True)
    sums = np.bincount(np.searchsorted(distinct, dyads), amounts, len(distinct))
    if (wrong := sums > edges.exposure[first]).any():
        index = wrong.argmax()
        edges.refuse(
            distinct[index],
            sums[index],
            "its exposure, which is its number of trials, is only "
            f"{edges.exposure[first[index]]:g}. Correct one or the other.",
            *instead,
        )


def numbers(edges: EdgeValues, title: str) -> Array:
    """Return the values, which must all be finite numbers."""
    if edges.values.dtype == object:
        for dyad, value in zip(edges.dyads, edges.values, strict=True):
            if not isinstance(value, float):
                problem = f"the {title} family takes numbers. Correct it if it is a slip."
                edges.refuse(dyad, value, problem, "labeled")
    values = edges.values.astype(np.float64, copy=False)
    if (wrong := np.isinf(values)).any():
        index = wrong.argmax()
        problem = "values must be finite. Correct it, or set it to NaN if it was not observed."
        edges.refuse(edges.dyads[index], values[index], problem)
    return values


def middle_ranks(counts: Array, n_below: int = 0) -> Array:
    """Return the middle rank, from 0 to 1, of each run of ties. `n_below` values precede them."""
    return (n_below + np.cumsum(counts) - counts / 2) / max(n_below + counts.sum(), 1)


def common_divisor(counts: Array) -> int:
    """Return the step of whole numbers, or 1 if so few could share one by chance."""
    counts = counts[counts != 0]
    if len(counts) < _FEWEST_DIVISIBLE or abs(counts).max() > 2**53:
        return 1
    divisor = int(np.gcd.reduce(counts.astype(np.int64)))
    return divisor if divisor > 2 or len(counts) >= _FEWEST_EVEN else 1
