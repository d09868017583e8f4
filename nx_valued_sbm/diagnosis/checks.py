"""Check what the default statistics cannot see: the values' law, and dependence between dyads.

Each check compares one number of the data with the same number of a few draws. Checks stay out of
the p-value, since more blocks would not mend what they find.
"""

import math
from typing import NamedTuple

import numpy as np

from ..fiber.fiber import Fiber
from ..fiber.totals.node_totals import mean_edges
from ..runtime.types import Array
from ..statistics.survey import Survey

OF_VALUES = ("zeros", "variance")
_FEWEST_DRAWS = 10


class Finding(NamedTuple):
    observed: float
    expected: float
    zscore: float
    passed: bool


class _Limit(NamedTuple):
    """A check fails if the data lie so many standard deviations out, and differ by a factor."""

    deviations: float
    factor: float


# A small fault in the values' law shows in the statistics themselves, but dependence does not.
_LIMITS = {
    "zeros": _Limit(6.0, 1.25),
    "variance": _Limit(6.0, 2.0),
    "reciprocity": _Limit(3.0, 1.0),
    "triangles": _Limit(3.0, 1.0),
}


def run_checks(fiber: Fiber, survey: Survey) -> dict[str, Finding]:
    """Leave out those whose number is the same for every graph."""
    findings = {}
    for name, row in survey.checked.items():
        if len(row) > _FEWEST_DRAWS and np.ptp(row) > 1e-9 * abs(row[0]):
            zscore, ratio = _distance(*_as_counts(name, row, fiber))
            deviations, factor = _LIMITS[name]
            passed = abs(zscore) <= deviations or 1 / factor < ratio < factor
            findings[name] = Finding(float(row[0]), float(row[1:].mean()), zscore, passed)
    return findings


def failed(findings: dict[str, Finding], of_values: bool) -> dict[str, Finding]:
    """Return the failed checks of the values' law, or else those of dependence."""
    return {
        name: each
        for name, each in findings.items()
        if not each.passed and (name in OF_VALUES) == of_values
    }


def too_few_edges(fiber: Fiber) -> dict[str, Finding]:
    """Check Poisson counts that are so far off that their graphs were too large to draw."""
    n_dyads, edges, mean = (
        fiber.network.n_dyads,
        len(fiber.network.entries.dyads),
        mean_edges(fiber),
    )
    return {
        "zeros": Finding(n_dyads - edges, n_dyads - mean, (mean - edges) / math.sqrt(mean), False)
    }


def _as_counts(name: str, row: Array, fiber: Fiber) -> tuple[Array, float]:
    """Return a check's numbers as counts of something scarce, and 1 or −1 for their direction."""
    n_dyads = fiber.network.n_dyads
    if name == "zeros" and row.min() + row.max() > n_dyads:
        return n_dyads - row, -1.0
    if name == "reciprocity":
        return row * len(np.unique(fiber.network.entries.dyads)) / 2, 1.0
    return row * n_dyads if name == "variance" else row, 1.0


def _distance(counts: Array, sign: float) -> tuple[float, float]:
    """Return the data's z and ratio. Roots of counts and of sums of squares are nearly normal."""
    roots = np.sqrt(counts + 3 / 8)
    # Where few draws have any, they say too little of the spread. One more is no surprise there.
    least = 0.5 / (1 + counts[1:].mean() / 4)
    zscore = (roots[0] - roots[1:].mean()) / max(roots[1:].std(ddof=1), least)
    return sign * float(zscore), float((counts[0] + 1) / (counts[1:].mean() + 1))
