"""How much work and memory a search takes.

Every count follows from the size of the problem, never from a clock, so one seed gives one result.
"""

import math
from typing import NamedTuple

import numpy as np

from .._network.footprint import bytes_of_tables, count_cells, count_entries
from .._network.network import Networks, is_too_sparse_to_list
from .._runtime.budget import Need
from .._runtime.types import Array, BlockCount

_TERMS_PER_START = 1.5e8
_FEW_SWEEPS = 200  # for a start; a network that can afford no more is large
SEARCHES = 4  # that are pooled at first
_MANY_NODES = 1000  # past which half as many are: two that agree on so many are no accident
LONGEST_COOLING = 10  # sweeps


def _within(value: float, least: int, most: int) -> int:
    return int(min(max(value, least), most))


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

    is_large: bool
    n_searches: int  # that are pooled at first. If they leave doubt, as many again follow.
    n_paths: int  # of those, that serve where only the best partition is wanted
    n_starts: int  # from spectral clusters
    n_climbs: int  # from the best of all those
    cooling: int  # sweeps of one annealing
    patience: int  # excursions to more blocks that may fail in a row
    belief_rounds: int
    burn_in: int  # steps that each chain on the posterior discards
    thinning: int  # sweeps in each step
    n_jumps: int  # in each step
    n_draws: int  # that the chains keep between them, if the blocks are in doubt
    n_rates: int  # of those, over which predictions are averaged
    stretch: int  # of the chains for a Bayes test, whose p-value can turn on the posterior's tails

    def at_first(self, keeps_k: bool) -> "SearchEffort":
        """Short chains show whether any block is in doubt. If one is, they were the burn-in."""
        effort = self.at_one_k() if keeps_k else self
        n_draws = max(2 * self.burn_in * self.n_searches // 3, 12)
        return effort._replace(burn_in=-(-self.burn_in // 3), n_draws=n_draws, n_rates=8)

    def stretched(self) -> "SearchEffort":
        """A chain can take hundreds of steps to leave the likeliest partition for a heavier mode.

        So it discards twice as many as it keeps.
        """
        n_draws = self.n_draws * self.stretch
        return self._replace(burn_in=2 * n_draws // self.n_searches, n_draws=n_draws)

    def at_one_k(self) -> "SearchEffort":
        """Chains that begin at the best partitions of a search have few modes left to find."""
        return self._replace(n_jumps=-(-self.n_jumps // 3), n_draws=-(-self.n_draws * 2 // 3))


def search_effort(
    size: SearchSize, counts: BlockCount | Array, effort: float = 1.0
) -> SearchEffort:
    """`counts` are the blocks on each side, and `effort` is that of `Search`."""
    k = int(np.sum(counts))
    terms = effort * _TERMS_PER_START
    sweeps = terms / size.of_sweep(k)
    is_large = sweeps < _FEW_SWEEPS
    # A logistic score takes a fit, which costs several sweeps however small the network is.
    price = 3 if size.is_logistic else 1
    n_searches = max(math.ceil(effort * SEARCHES / (1 + (size.n_nodes > _MANY_NODES))), 2)
    return SearchEffort(
        is_large,
        n_searches=n_searches,
        n_paths=math.ceil(effort * (1 if is_large else SEARCHES / price)),
        n_starts=math.ceil(effort * (1 if is_large else 6)),
        n_climbs=math.ceil(effort * (2 if is_large else 5)),
        cooling=_within(sweeps / 30, 3, LONGEST_COOLING),
        patience=_within(sweeps / 20, 1, 2 * k + 15),
        belief_rounds=_within(
            terms / size.of_belief_round(k),
            20,
            max(int(100 * min(2 * effort, 1) / min(price, 2)), 20),
        ),
        burn_in=_within(sweeps / 40, 2, max(int(12 * min(effort, 1) / price), 4)),
        thinning=_within(sweeps / 300, 1, 3),
        n_jumps=_within(sweeps / 40, max(k // 2 if price == 1 else 0, 2), (3 * k + 4) // price),
        n_draws=_within(sweeps / 4, 8 * n_searches, max(int(120 * effort / price), 8 * n_searches)),
        n_rates=_within(sweeps / 10, 8, 32),
        stretch=_within(sweeps / 500, 1, min(k, 12)),
    )


def for_search(network: Networks, k: BlockCount) -> Need:
    return Need(60 * count_entries(network), bytes_of_search(network, k, count_entries(network)))


def for_path(network: Networks, k: int) -> Need:
    """A path begins at k blocks, and keeps the nodes' labels at each of some 40 levels."""
    n_tables = sum(2 * (each.family.n_labels + 5) * (1 + each.directed) for each in network.each)
    per_thread = 200 * count_entries(network) + 400 * network.n + 8 * n_tables * k**2
    return Need(150 * count_entries(network), per_thread)


def bytes_of_search(network: Networks, k: BlockCount, n_edges: float) -> float:
    per_edge = 350 + 16 * int(np.sum(k))  # belief propagation keeps each block's message, both ways
    n_bytes = 60 * count_cells(network, k) + per_edge * n_edges + bytes_of_tables(network)
    for each in network.each:
        if each.family.degree_corrected and not is_too_sparse_to_list(each):
            n_bytes += 120 * each.n_dyads
    return n_bytes
