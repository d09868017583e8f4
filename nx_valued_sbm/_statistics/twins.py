"""How a dyad depends on its *twin*: its reverse, or the same pair in the wave before.

Two 0/1 values with the chances p and q and one odds ratio have a single joint law (Plackett 1965).
So a model of each dyad's own chance is all that is needed beside it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._families.base import Entries
from .._families.trials import Bernoulli
from .._network.dependence import as_independent, reversed_arcs
from .._network.dyads import Dyads
from .._network.network import Network
from .._runtime.storage import Stored
from .._runtime.types import Array
from .expected import inverse
from .layouts import expected_at

_LARGEST_LOG, _CLASS_WIDTH = 16.0, 0.4  # in the log-odds by which dyads are classed
_MOST_LISTED = 300_000  # dyads


class Chances:
    """Each observed dyad's chance of an edge at some blocks, whatever its twin holds."""

    def __init__(self, network: Network, labels: Array) -> None:
        self.edges = as_independent(network.scored_parts[0])
        self._expected = expected_at(self.edges, labels)

    def has_edge(self, numbers: Array) -> Array:
        return np.isin(numbers, self.edges.entries.dyads)

    def are_observed(self, numbers: Array) -> Array:
        return self.edges.dyads.are_observed(*self.edges.dyads.ends(numbers))

    def fitted(self, numbers: Array) -> Array:
        return self._expected.look_up(self._expected.channels[0].mean, *self._ports(numbers))

    def left_out(self, numbers: Array) -> Array:
        """Return about what a fit to all other dyads would give. A dyad's own draws it near."""
        expected, chances = self._expected, np.minimum(self.fitted(numbers), 1)
        if not self.edges.family.degree_corrected:
            return chances
        of_ports = inverse(expected.by_cell(expected.channels[0].variance).sum(axis=0))
        tails, heads = self._ports(numbers)
        pulls = (self.has_edge(numbers) - chances) * (of_ports[tails] + of_ports[heads])
        return expit(logit(chances) - pulls)

    def _ports(self, numbers: Array) -> tuple[Array, Array]:
        return self._expected.fiber.ports(*self.edges.dyads.ends(numbers))


class Excess(NamedTuple):
    """The edges on the dyads whose twins have one, beside those of independent dyads."""

    share: float  # of those dyads that have an edge
    expected_share: float
    zscore: float
    log_odds: float  # about the logarithm of the odds ratio, where that is small


def excess(network: Network, labels: Array, option: str) -> Excess:
    """Hubs would pass for either dependence, so the chances allow for degrees."""
    arcs = np.unique(network.entries.dyads)
    edges = replace(
        network,
        family=Bernoulli(degree_corrected=True),
        entries=Entries.of_numbers(arcs, np.ones(len(arcs))),
    )
    if option == "reciprocity":
        numbers = reversed_arcs(network.dyads, arcs)
    else:
        assert network.past is not None
        numbers = np.union1d(network.past.tied_last, network.past.tied_earlier)
    chances = Chances(edges, labels)
    numbers = numbers[chances.are_observed(numbers)]
    if not len(numbers):
        return Excess(0.0, 0.0, 0.0, 0.0)
    fitted, count = chances.fitted(numbers), int(chances.has_edge(numbers).sum())
    mean, variance = float(fitted.sum()), float(fitted @ (1 - fitted))
    step = 2 if option == "reciprocity" else 1  # a mutual tie counts from both of its arcs
    # The root of a small count is nearer to normal than the count.
    zscore = 2 * (math.sqrt(count / step + 3 / 8) - math.sqrt(mean / step + 3 / 8))
    zscore *= math.sqrt((mean + 1) / (variance + 1))
    return Excess(
        count / len(numbers), mean / len(numbers), zscore, (count - mean) / (variance + 1)
    )


def chance_of_both(p: Array, q: Array, odds_ratio: float) -> Array:
    if math.isinf(odds_ratio):
        return np.minimum(p, q)
    if not odds_ratio:
        return np.maximum(p + q - 1, 0)
    sums = 1 + (p + q) * (odds_ratio - 1)
    roots = np.sqrt(np.maximum(sums**2 - 4 * odds_ratio * (odds_ratio - 1) * p * q, 0))
    # Of these two forms of one root, each keeps its digits where the other would lose them.
    with np.errstate(divide="ignore", invalid="ignore"):
        small = 2 * odds_ratio * p * q / (sums + roots)
        return np.where(sums > 0, small, (sums - roots) / (2 * (odds_ratio - 1)))


def given_twins(p: Array, q: Array, twins: Array, odds_ratio: float) -> Array:
    """Return the chances p, given that the twins, whose chances are q, are there or not."""
    q = np.clip(q, 1e-9, 1 - 1e-9)  # which gives the limits at 0 and 1
    both = chance_of_both(p, q, odds_ratio)
    return np.clip(np.where(twins, both / q, (p - both) / (1 - q)), 0, 1)


@dataclass(frozen=True, eq=False)
class Dependence(Stored):
    """An odds ratio, and what the twins of the missing dyads hold."""

    odds_ratio: float  # NaN if the data say nothing of it
    missing: Array  # the numbers of the missing dyads whose twins were observed, in order
    twins: Array  # flags those twins that have an edge
    chances: Array  # of the twins

    def applied(self, numbers: Array, chances: Array) -> Array:
        """Return the chances of these dyads, given their twins where they are missing."""
        if not len(self.missing) or math.isnan(self.odds_ratio):
            return chances
        places = np.minimum(np.searchsorted(self.missing, numbers), len(self.missing) - 1)
        given = given_twins(chances, self.chances[places], self.twins[places], self.odds_ratio)
        return np.where(self.missing[places] == numbers, given, chances)


def dependences(network: Network, labels: Array) -> dict[str, Dependence]:
    """Return that of each option that the family has. The first wave has no persistence."""
    found, dyads = {}, network.dyads
    own = Chances(network, labels) if network.family.has_dependence else None
    if own and network.family.reciprocity:
        found["reciprocity"] = _dependence(own, own, partial(reversed_arcs, dyads), dyads.missing)
    if own and network.family.persistence and (past := network.past):
        ties = Entries.of_numbers(past.tied_last, np.ones(len(past.tied_last)))
        before = Dyads(network.n, network.directed, network.sides, past.missing_last)
        missing = dyads.missing[past.was_present[np.array(dyads.ends(dyads.missing))].all(axis=0)]
        if before.n_observed:
            last = Chances(replace(own.edges, dyads=before, entries=ties), labels)
            found["persistence"] = _dependence(own, last, np.asarray, missing)
    return found


def _dependence(
    own: Chances, theirs: Chances, twin_of: Callable[[Array], Array], missing: Array
) -> Dependence:
    missing = missing[theirs.are_observed(twin_of(missing))]
    twins, odds_ratio = twin_of(missing), _odds_ratio(own, theirs, twin_of)
    return Dependence(odds_ratio, missing, theirs.has_edge(twins), theirs.fitted(twins))


def _odds_ratio(own: Chances, theirs: Chances, twin_of: Callable[[Array], Array]) -> float:
    """Mantel and Haenszel's (1959), within classes of dyads whose two chances are alike."""
    dyads = own.edges.dyads
    tied = np.union1d(own.edges.entries.dyads, twin_of(theirs.edges.entries.dyads))
    if dyads.n_possible <= _MOST_LISTED:
        others = dyads.possible()
    else:  # a sample stands for the many that are empty, as their twins are
        tails, heads = np.random.default_rng(0).integers(dyads.n, size=(2, _MOST_LISTED))
        others = dyads.number(tails, heads)[dyads.are_possible(tails, heads)]
    empty, weight = others[~np.isin(others, tied)], dyads.n_possible / len(others)
    numbers, weights = np.append(tied, empty), np.repeat([1, weight], [len(tied), len(empty)])
    is_seen = own.are_observed(numbers) & theirs.are_observed(twin_of(numbers))
    numbers, weights = numbers[is_seen], weights[is_seen]
    twins = twin_of(numbers)
    bounds = expit(np.arange(-_LARGEST_LOG, _LARGEST_LOG, _CLASS_WIDTH))
    rows, columns = np.searchsorted(bounds, [own.left_out(numbers), theirs.left_out(twins)])
    classes = np.unique(rows * (len(bounds) + 1) + columns, return_inverse=True)[1]
    cells = 4 * classes + 2 * own.has_edge(numbers) + theirs.has_edge(twins)
    counts = np.bincount(cells, weights, 4 * classes.max(initial=-1) + 4).reshape(-1, 4)
    neither, twin_alone, dyad_alone, both = counts.T
    sizes = counts.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # it can be infinite, or have no estimate
        return float((both * neither / sizes).sum() / (dyad_alone * twin_alone / sizes).sum())
