"""How much work a call does when the user does not say. The sizes of all its stages are here.

Every count follows from the size of the problem, never from a clock or from how fast a kernel is.
So one seed gives one result, and tuning a kernel changes no p-value.
"""

import math
from typing import NamedTuple

from .network.compact import Network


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

    def per_task(self, n_draws: int, of_node_totals: bool = False) -> int:
        """Cut the draws finely enough to share, but not so finely that preparing costs more."""
        size = self.size / 30 if of_node_totals else self.size
        return _within(n_draws / 8, max(int(400_000 / size), 10), max(int(10**7 / size), 25))


# Each row holds up to its size. The columns are the fields above, in their order.
_DRAWS = (
    DrawEffort(2_000, 9999, 64, 10, 40, 40, 199, 999),
    DrawEffort(10_000, 1999, 16, 10, 24, 24, 199, 999),
    DrawEffort(40_000, 499, 8, 5, 12, 0, 39, 499),
    DrawEffort(10**30, 199, 8, 5, 8, 0, 39, 199),
)
# A Markov chain passes over each value many times, and a user's function gets a networkx graph.
_BY_CHAIN, _THROUGH_NETWORKX = 20, 100
_WITH_OFFSETS = 4  # every listed dyad is drawn, fitted and scored, whatever it holds


def draw_effort(network: Network, by_chain: bool = False, by_networkx: bool = False) -> DrawEffort:
    """A draw's size is its nodes and the most values that it can hold.

    That is the same for every graph of a fiber, so the choice cannot bias the p-value.
    """
    family = network.family
    size = network.n + int(min(network.n_interactions, network.n_dyads * family.n_labels))
    if by_networkx:
        size *= _THROUGH_NETWORKX
    elif by_chain:
        size *= _BY_CHAIN
    if network.listed:
        size += _WITH_OFFSETS * network.n_dyads * family.n_labels
    return next(row for row in _DRAWS if size <= row.size)._replace(size=size)


class SearchSize(NamedTuple):
    """The size of a search. Its methods count, roughly, the terms that one step sums."""

    n_nodes: int
    n_layers: int  # of block totals, over both directions
    n_entries: int  # in the nodes' lists
    n_cells: int = 0  # of the table of dyads, if the likelihood is summed dyad by dyad
    cell_terms: float = 0.0  # that a cell adds for each block of the model

    def of_sweep(self, k: int) -> int:
        by_totals = self.n_nodes * (k + 7) ** 2 * self.n_layers + 2 * self.n_entries
        if not self.n_cells:
            return by_totals
        return int(by_totals + 80 * k * self.n_nodes + self.n_cells * (2 + k * self.cell_terms))

    def of_belief_round(self, k: int) -> int:
        if self.n_cells:  # beliefs are then averages over sweeps
            return self.of_sweep(k)
        return (self.n_nodes + self.n_entries) * (k + 6) ** 2 // 2


class Schedule(NamedTuple):
    """One local search."""

    cooling: int  # sweeps, from a partition that is good already
    cold_cooling: int  # sweeps, from a spectral start
    patience: int  # splits and merges that may fail in a row
    repair: int  # sweeps after each of them
    repairs_all: bool  # otherwise only those that are near the best are repaired
    greedy: int  # sweeps at the end, at most


# All that a refit needs where no block is in doubt.
WHEN_SETTLED = Schedule(2, 2, 0, 0, False, 0)


# The draws that each chain on the posterior discards. They are few, since it begins at a mode.
BURN_IN, SHORT_BURN_IN = 16, 4


class SearchEffort(NamedTuple):
    """The search for k blocks."""

    schedule: Schedule
    refit: Schedule
    is_large: bool  # if so, starts are few, and two that end near each other confirm the best
    starts: int  # in each round
    belief_rounds: int
    thinning: int  # sweeps between draws from the posterior
    # If so, the prior cannot move a sharp mode, and a chain that begins there settles at once.
    has_large_blocks: bool


# The terms that one start may sum, and the share of that which a refit gets.
_TERMS_PER_START, _REFIT_SHARE = 1.5e8, 1 / 15
_FEW_SWEEPS, _MOST_REFIT_SWEEPS = 200, 400


def search_effort(size: SearchSize, k: int, effort: float = 1.0) -> SearchEffort:
    """`effort` is that of `Search`."""
    terms = effort * _TERMS_PER_START
    sweeps = terms / size.of_sweep(k)
    is_large = terms / size._replace(n_cells=0).of_sweep(k) < _FEW_SWEEPS
    return SearchEffort(
        _schedule(size, k, sweeps),
        _schedule(size, k, min(sweeps * _REFIT_SHARE, effort * _MOST_REFIT_SWEEPS)),
        is_large,
        max(math.ceil(effort * (2 if is_large else 4)), 2),
        _within(terms / size.of_belief_round(k), 20, 100),
        _within(sweeps / 100, 1, 5),
        is_large and size.n_nodes >= 100 * k,
    )


def _schedule(size: SearchSize, k: int, sweeps: float) -> Schedule:
    """Share out about so many sweeps. A split and merge takes about 15."""
    patience = k * _within(sweeps / (15 * k), 1, 3)
    if size.n_cells:  # a trial for every block could far overspend
        patience = _within(sweeps / 15, 2, patience)
    return Schedule(
        cooling=_within(sweeps / 10, 2, 20),
        cold_cooling=_within(sweeps / 10, 8, 20),
        patience=patience,
        repair=_within(sweeps / 100, 1, 6),
        repairs_all=sweeps > 10 * k,
        greedy=_within(sweeps, 2, 50),
    )


# The advice tries each model with so many draws and refits, and so much of the usual search.
TRIAL_DRAWS, TRIAL_REFITS, TRIAL_EFFORT = 39, 19, 0.25


def is_quick_to_search(network: Network) -> bool:
    """Say whether the advice can afford a search for each model that it tries."""
    return network.n + (network.n_dyads if network.listed else len(network.entries.dyads)) <= 20_000


FOLDS = 5  # a comparison of models hides one dyad in so many at a time


def folds_to_score(n_dyads: int) -> int:
    """A small network has each of its dyads hidden in turn. In a large one, one fold is plenty."""
    return FOLDS if n_dyads <= 20_000 else 1


def is_too_sparse_to_list(network: Network) -> bool:
    """Say whether a list of all dyads would be long, and far longer than that of the entries."""
    n_entries = len(network.entries.dyads) + network.dyads.n_missing
    return network.n_dyads > max(50_000, 20 * n_entries)
