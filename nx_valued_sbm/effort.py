"""How much work a call does when the user does not say. The sizes of all its stages are here.

Every count follows from the size of the problem, never from a clock or from how fast a kernel is.
So one seed gives one result, and tuning a kernel changes no p-value.
"""

import math
from typing import NamedTuple

from .network.compact import Network, Networks


def _within(value: float, least: int, most: int) -> int:
    return int(min(max(value, least), most))


class DrawEffort(NamedTuple):
    """How many graphs a test draws."""

    size: int  # of one draw
    graphs: int  # for a test of known blocks; the fibers of a Bayes test share them
    partitions: int  # from the posterior, for a Bayes test
    refits_in_tail: int  # a test at level α takes this / α − 1 refits
    inner: int  # graphs from a refit's own fiber, which standardise its scores
    inner_if_alike: int  # the same, where all refits end at nearly the same fiber
    for_survey: int  # whole graphs, where the statistics need only the nodes' totals
    for_panel: int

    @property
    def refits_per_task(self) -> int:
        """Few, since they take unequal times; but enough that handing them out costs little."""
        return 5 if self.size <= 10_000 else 2

    def per_task(self, n_draws: int, of_node_totals: bool = False) -> int:
        """Cut the draws finely enough to share, but not so finely that preparing costs more."""
        size = self.size / 30 if of_node_totals else self.size
        return _within(n_draws / 8, max(int(400_000 / size), 10), max(int(10**7 / size), 25))


# Each row holds up to its size. The columns are the fields above, in their order.
_DRAWS = (
    DrawEffort(2_000, 9999, 64, 10, 24, 24, 199, 999),
    DrawEffort(10_000, 1999, 16, 10, 24, 24, 199, 999),
    DrawEffort(40_000, 499, 8, 5, 12, 0, 39, 499),
    DrawEffort(10**30, 199, 8, 5, 8, 0, 39, 199),
)
# A Markov chain passes over each value many times, and a user's function gets a networkx graph.
_BY_CHAIN, _THROUGH_NETWORKX = 20, 100
_WITH_OFFSETS = 4  # every listed dyad is drawn, fitted and scored, whatever it holds


def draw_effort(
    networks: Networks, by_chain: bool = False, by_networkx: bool = False
) -> DrawEffort:
    """A draw's size is its nodes and the most values that it can hold.

    That is the same for every graph of a fiber, so the choice cannot bias the p-value.
    """
    size = sum(_size_of_draw(network, by_chain, by_networkx) for network in networks.each)
    return next(row for row in _DRAWS if size <= row.size)._replace(size=size)


def _size_of_draw(network: Network, by_chain: bool, by_networkx: bool) -> int:
    family = network.family
    size = network.n + int(min(network.n_interactions, network.n_dyads * family.n_labels))
    if by_networkx:
        size *= _THROUGH_NETWORKX
    elif by_chain:
        size *= _BY_CHAIN
    if network.listed:
        size += _WITH_OFFSETS * network.n_dyads * family.n_labels
    return size


class SearchSize(NamedTuple):
    """The size of a search. Its methods count, roughly, the terms that one step sums."""

    n_nodes: int
    n_layers: int  # of block totals, over all parts and both directions
    n_entries: int  # in the nodes' lists
    is_logistic: bool

    def of_sweep(self, k: int) -> int:
        offered = min(k, 6)
        by_totals = self.n_nodes * (offered + 1) * (k + 12) * self.n_layers * 2 + 2 * self.n_entries
        return by_totals * (3 if self.is_logistic else 1)

    def of_belief_round(self, k: int) -> int:
        return (self.n_nodes + self.n_entries) * (k + 6) ** 2 // 2


class SearchEffort(NamedTuple):
    """The work at about k blocks."""

    is_large: bool  # if so, two starts that end near each other confirm the best
    n_paths: int  # through k, each from blocks of its own
    n_starts: int  # from spectral clusters
    n_climbs: int  # from the best of all those
    cooling: int  # sweeps of one annealing
    patience: int  # excursions to more blocks that may fail in a row
    belief_rounds: int
    burn_in: int  # steps that each chain on the posterior discards
    thinning: int  # sweeps in each step
    n_jumps: int  # in each step
    n_draws: int  # that the chains keep between them, at the least
    n_rates: int  # of those, over which predictions are averaged
    stretch: int  # of the chains for a Bayes test, whose p-value can turn on the posterior's tails

    def stretched(self) -> "SearchEffort":
        """A chain can take hundreds of steps to leave the likeliest partition for a heavier mode.

        So it discards twice as many as it keeps.
        """
        return self._replace(burn_in=2 * self.n_draws * self.stretch // CHAINS)

    def at_one_k(self) -> "SearchEffort":
        """Chains that begin at the best partitions of a search have few modes left to find."""
        return self._replace(n_jumps=-(-self.n_jumps // 3), n_draws=-(-self.n_draws * 2 // 3))


_TERMS_PER_START = 1.5e8
_FEW_SWEEPS = 200  # for a start; a network that can afford no more is large
CHAINS = 4  # on the posterior, so that they can be compared


def search_effort(size: SearchSize, k: int, effort: float = 1.0) -> SearchEffort:
    """`effort` is that of `Search`."""
    terms = effort * _TERMS_PER_START
    sweeps = terms / size.of_sweep(k)
    is_large = sweeps < _FEW_SWEEPS
    # A logistic score takes a fit, which costs several sweeps however small the network is.
    price = 3 if size.is_logistic else 1
    return SearchEffort(
        is_large,
        n_paths=math.ceil(effort * (1 if is_large else CHAINS / price)),
        n_starts=math.ceil(effort * (1 if is_large else 6)),
        n_climbs=math.ceil(effort * (2 if is_large else 5)),
        cooling=_within(sweeps / 30, 3, 10),
        patience=_within(sweeps / 20, 1, 2 * k + 15),
        belief_rounds=_within(
            terms / size.of_belief_round(k),
            20,
            max(int(100 * min(2 * effort, 1) / min(price, 2)), 20),
        ),
        burn_in=_within(sweeps / 40, 2, max(int(12 * min(effort, 1) / price), 4)),
        thinning=_within(sweeps / 300, 1, 3),
        n_jumps=_within(sweeps / 40, max(k // 2, 2), (3 * k + 4) // price),
        n_draws=_within(sweeps / 4, 12, max(int(120 * effort / price), 12)),
        n_rates=_within(sweeps / 10, 8, 32),
        stretch=_within(sweeps / 500, 1, min(k, 12)),
    )


CHECK_DRAWS = 39  # for a check of dependence that no test has drawn for
ADVICE_EFFORT = 0.25  # of the usual search, for each family that the advice after a misfit tries


def is_quick_to_search(network: Network) -> bool:
    """Say whether the advice can afford those searches."""
    size = network.n_dyads if network.listed else len(network.entries.dyads)
    return network.n <= 1000 and size <= 20_000


def permutations_to_draw(size: int) -> int:
    """`size` counts the terms of one draw, which no permutation changes."""
    budgets = (30_000, 9999), (150_000, 1999), (1_000_000, 499)
    return next((count for most, count in budgets if size <= most), 199)


def thinnings_to_make(n_entries: int) -> int:
    """An odd number, so that the median is one of them."""
    return 9 if n_entries <= 200_000 else 3


FOLD_EFFORT = 0.25  # of the usual search, for each model on each fold
FOLDS = 5  # a comparison of models hides one dyad in so many at a time


def folds_to_score(n_dyads: int) -> int:
    """A small network has each of its dyads hidden in turn. In a large one, one fold is plenty."""
    return FOLDS if n_dyads <= 20_000 else 1


def is_too_sparse_to_list(network: Network) -> bool:
    """Say whether a list of all dyads would be long, and far longer than that of the entries."""
    n_entries = len(network.entries.dyads) + network.dyads.n_missing
    return network.n_dyads > max(50_000, 20 * n_entries)
