"""Check what the default statistics cannot see: the values' law, and dependence between dyads.

Each check compares one number of the data with the same number of a few draws. Checks stay out of
the p-value, since more blocks would not mend what they find.
"""

import math
from typing import NamedTuple

import numpy as np

from ..expected.base import Expected, inverse
from ..fiber.fiber import Fiber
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

    def allows(self, zscore: float, ratio: float) -> bool:
        return abs(zscore) <= self.deviations or 1 / self.factor < ratio < self.factor


# A small fault in the values' law shows in the statistics themselves, but dependence does not.
_LIMITS = {
    "zeros": _Limit(6.0, 1.25),
    "variance": _Limit(6.0, 2.0),
    "reciprocity": _Limit(3.0, 1.0),
    "triangles": _Limit(3.0, 1.0),
    "persistence": _Limit(3.0, 1.0),
}


def run_checks(fiber: Fiber, survey: Survey) -> dict[str, Finding]:
    """Leave out those whose number is the same for every graph."""
    findings = {}
    for name, row in survey.checked.items():
        if len(row) > _FEWEST_DRAWS and np.ptp(row) > 1e-9 * abs(row[0]):
            zscore, ratio = _distance(*_as_counts(name, row, fiber))
            passed = _LIMITS[name].allows(zscore, ratio)
            findings[name] = Finding(float(row[0]), float(row[1:].mean()), zscore, passed)
    # Too many edges make triangles and returned arcs by themselves, so they are judged as sternly.
    zeros = findings.get("zeros")
    if zeros and failed(findings, of_values=False):
        _, ratio = _distance(*_as_counts("zeros", survey.checked["zeros"], fiber))
        limit = _LIMITS["zeros"]._replace(deviations=_LIMITS["triangles"].deviations)
        findings["zeros"] = zeros._replace(passed=limit.allows(zeros.zscore, ratio))
    return findings


def check_of_counts(name: str, counts: Array) -> Finding:
    """`counts` has that of the data, and then those of the draws."""
    zscore, ratio = _distance(counts, 1.0)
    passed = _LIMITS[name].allows(zscore, ratio)
    return Finding(float(counts[0]), float(counts[1:].mean()), zscore, passed)


def failed(findings: dict[str, Finding], of_values: bool) -> dict[str, Finding]:
    """Return the failed checks of the values' law, or else those of dependence.

    Under a wrong law the draws have the wrong edges, and then they say nothing of dependence.
    """
    wrong = {name: each for name, each in findings.items() if not each.passed}
    of_law = {name: each for name, each in wrong.items() if name in OF_VALUES}
    if of_values:
        return of_law
    return {} if of_law else wrong


def check_counts(expected: Expected) -> dict[str, Finding]:
    """Check Poisson counts without any draws, by their zeros and Pearson's dispersion."""
    fiber, channel = expected.fiber, expected.channels[0]
    n_dyads, empty = fiber.network.n_dyads, np.exp(-channel.mean)
    precision = inverse(channel.mean)
    squares, edges = expected.squares(fiber.observed, channel, precision)[:, 0].tolist()
    # Each block pair's rate takes a degree of freedom, which tells where there are many blocks.
    free = max(expected.total(1.0 * (precision > 0)) - np.count_nonzero(fiber.totals), 0)
    zeros = expected.total(empty)
    # These variances are of independent counts, and so larger than those given the totals.
    zscore = (n_dyads - edges - zeros) / math.sqrt(expected.total(empty * (1 - empty)) + 1)
    scarce = (edges, n_dyads - zeros) if 2 * zeros > n_dyads else (n_dyads - edges, zeros)
    passed = _LIMITS["zeros"].allows(zscore, (scarce[0] + 1) / (scarce[1] + 1))
    findings = {"zeros": Finding(n_dyads - edges, zeros, zscore, passed)}
    zscore = (squares - free) / math.sqrt(2 * free + expected.total(precision) + 1)
    passed = _LIMITS["variance"].allows(zscore, (squares + 1) / (free + 1))
    return findings | {"variance": Finding(squares / n_dyads, free / n_dyads, zscore, passed)}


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
