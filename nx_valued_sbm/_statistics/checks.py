"""Check what the default statistics cannot see: the values' law, and dependence between dyads.

Each check compares one number of the data with the same number of a few draws. Checks stay out of
the p-value, since more blocks would not mend what they find.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._families.base import Entries
from .._fiber.choosing import draws_dwarf_network, make_sampler
from .._fiber.fiber import Fiber, Graphs
from .._fiber.walk import Walk
from .._network.dyads import Dyads
from .._network.network import Member, Networks
from .._network.totals import block_totals
from .._runtime.rng import new_key
from .._runtime.types import Array
from .chi2 import Dispersion, pearson_parts
from .dependence import triangles_and_reciprocity
from .expected import Expected, inverse

_SURVEYED_DRAWS = 199
_CHECKED_DRAWS = 39  # they give a standard deviation to about a ninth
_CELLS_AT_ONCE = 1_000_000
OF_VALUES = ("zeros", "variance")
_FEWEST_DRAWS = 10
CHECK_DRAWS = 39  # for a check of dependence that no test has drawn for


def draws_for_outliers(alpha: float) -> int:
    """Return the draws with which a node's p-value can reach half of the level."""
    return math.ceil(2 / alpha) - 1


def surveyed_draws(alpha: float) -> int:
    return max(_SURVEYED_DRAWS, draws_for_outliers(alpha))


class Survey(NamedTuple):
    """Each row begins with the data."""

    largest_residual: Array  # of any node
    checked: dict[str, Array]  # by the name of each check that applies

    @classmethod
    def joined(cls, parts: list["Survey"]) -> "Survey":
        largest, checked = zip(*parts, strict=True)
        rows = {name: [part[name] for part in checked if part] for name in checked[0]}
        return cls(
            np.concatenate(largest),
            {name: np.concatenate(each) for name, each in rows.items()},
        )


class Surveyor:
    def __init__(self, expected: Expected) -> None:
        self._fiber, self._parts = expected.fiber, pearson_parts(expected)
        self._dispersion = Dispersion(expected) if self._fiber.family.shapes_values else None
        self._ports = np.argsort(self._fiber.node, kind="stable").reshape(self._fiber.network.n, -1)

    def __call__(self, graphs: Graphs, first: int) -> Survey:
        """Survey a batch that begins with the draw numbered `first`."""
        step = 1 + _CELLS_AT_ONCE // self._fiber.n_ports
        largest = [
            self._sizes(graphs.rows(slice(start, start + step))).max(axis=1)
            for start in range(0, len(graphs.tails), step)
        ]
        few = graphs.first(max(_CHECKED_DRAWS - first, 0))
        return Survey(np.concatenate(largest), self._checked(few) if len(few.tails) else {})

    def of_the_data(self) -> Array:
        """Return the size of each node's misfit."""
        return self._sizes(self._fiber.observed)[0]

    def _sizes(self, graphs: Graphs) -> Array:
        """Return graphs × nodes."""
        deviances = np.zeros((len(graphs.tails), self._fiber.n_ports))
        for part in self._parts:
            part(graphs, deviances)
        return np.sqrt(deviances[:, self._ports].sum(axis=2))

    def _checked(self, graphs: Graphs) -> dict[str, Array]:
        network = self._fiber.network
        checked: dict[str, Array] = {}
        if self._dispersion:
            squares, edges = self._dispersion.with_edges(graphs)
            checked |= {"zeros": network.n_dyads - edges, "variance": squares / network.n_dyads}
        if network.directed or network.sides is None:
            triangles, reciprocity = triangles_and_reciprocity(self._fiber, graphs)
            if network.directed:
                checked["reciprocity"] = reciprocity
            if network.sides is None:
                checked["triangles"] = triangles
        return checked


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


# Check that several networks are independent given their blocks. In waves, ties persist.
#
# A pair is *tied* if its value is above its block pair's mean, as any edge of a sparse network is.
# The check counts the times that one pair is tied in two networks, in the data and in a few draws.


def check_persistence(
    networks: Networks, labels: Array, walks: Sequence[Walk | None], rng: np.random.Generator
) -> Finding | None:
    """Return None if no two networks can be drawn, or if every draw has the same count."""
    if any(network.family.persistence for network in networks.each):
        return None
    pairs = Dyads(networks.n, any(network.directed for network in networks.each))
    ties = []
    for member, walk in zip(networks.members, walks, strict=True):
        own = member.labels(labels)
        if not draws_dwarf_network(fiber := Fiber(member.network, own)):
            graphs = _data_and_draws(fiber, walk, new_key(rng))
            ties.append(_ties(member, own, graphs, pairs, networks.most_labels))
    counts = []
    for together in zip(*ties, strict=True):
        times = np.unique(np.concatenate(together), return_counts=True)[1]
        counts.append(times @ (times - 1) / 2)
    return check_of_counts("persistence", np.array(counts)) if len(set(counts)) > 1 else None


def _data_and_draws(fiber: Fiber, walk: Walk | None, key: int) -> Iterator[Entries]:
    yield fiber.whole.entries
    if not fiber.is_free:
        yield from [fiber.whole.entries] * CHECK_DRAWS
        return
    for graphs, _ in make_sampler(fiber, walk, key).draws(0, CHECK_DRAWS):
        yield from (fiber.entries(graphs, row).summed() for row in range(len(graphs.tails)))


def _ties(
    member: Member, labels: Array, graphs: Iterator[Entries], pairs: Dyads, n_labels: int
) -> Iterator[Array]:
    """Yield for each graph a number for each pair that is tied, and its label."""
    sums = block_totals(member.network, labels)
    means = sums.totals / np.maximum(sums.n_dyads, 1)
    for entries in graphs:
        tails, heads = member.network.dyads.ends(entries.dyads)
        is_tied = entries.amounts > np.maximum(
            means[entries.labels, labels[tails], labels[heads]], 0
        )
        ends = member.places[tails], member.places[heads]
        # Among arcs an edge is two. Joining arcs instead would let returned ones bias the count.
        ways = [ends] if member.network.directed == pairs.directed else [ends, ends[::-1]]
        yield np.concatenate(
            [(pairs.number(*way) * n_labels + entries.labels)[is_tied] for way in ways]
        )
