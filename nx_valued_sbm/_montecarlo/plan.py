"""What a test was asked for, and how many graphs it draws.

Every count follows from the size of the problem, never from a clock, so one seed gives one result.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._fiber.choosing import (
    choose_walk,
    draws_dwarf_network,
    for_draws,
    for_networkx,
    modest_room,
    room_for_draws,
    walk_at,
)
from .._fiber.fiber import Fiber
from .._fiber.node_totals import can_draw_node_totals
from .._fiber.walk import Walk
from .._inference.effort import bytes_of_search, for_search
from .._network.footprint import count_entries, for_result
from .._network.network import Network, Networks
from .._runtime.budget import Need, check_draws
from .._runtime.checks import one_of, whole_number
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers, reserve
from .._statistics.checks import draws_for_outliers, surveyed_draws
from .._statistics.requested import (
    TWO_SIDED,
    Requested,
    for_network,
    joined_weights,
    kinds,
    read_statistics,
)
from .loop import fewest_draws, looks
from .pvalues import with_prefixes

USUAL_LEVEL = 0.05  # at which a single test words its verdict
# A Markov chain passes over each value many times, and a user's function gets a networkx graph.
_BY_CHAIN, _THROUGH_NETWORKX = 20, 100
_WITH_OFFSETS = 4  # every listed dyad is drawn, fitted and scored, whatever it holds
_FIRST_LOOK = 99  # a result has at least so many draws, for its plots and its diagnosis


@dataclass(frozen=True)
class Options:
    """The arguments that every function which runs a test has in common."""

    statistic: Any
    method: str
    sampler: Any
    n_resamples: int | None
    n_fibers: int | None
    alpha: float | None = None  # given where the caller will reject or keep a model by it

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", read_statistics(self.statistic))
        one_of("method", self.method, ("auto", "refit", "bayes", "plugin"))
        for name in ("n_resamples", "n_fibers"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        self.check_that_it_can_reject(len(self.statistic))

    @property
    def may_refit(self) -> bool:
        return self.method in ("auto", "refit")

    def check_that_it_can_reject(self, n_statistics: int) -> None:
        if (alpha := self.alpha) is None:
            return
        needed = math.ceil(n_statistics / alpha) - 1
        if self.n_resamples is not None and self.n_resamples < needed:
            raise ValueError(
                f"With n_resamples={self.n_resamples} the p-value may be unable to reach "
                f"alpha={alpha:g}, however bad the fit. Use at least {needed}, or leave it out."
            )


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
        return int(np.clip(n_draws / 8, max(int(400_000 / size), 10), max(int(10**7 / size), 25)))


# Each row holds up to its size. The columns are the fields above, in their order.
_DRAWS = (
    DrawEffort(2_000, 9999, 64, 10, 24, 24, 199, 999),
    DrawEffort(10_000, 1999, 16, 10, 24, 24, 199, 999),
    DrawEffort(40_000, 499, 8, 5, 12, 0, 39, 499),
    DrawEffort(10**30, 199, 8, 5, 8, 0, 39, 199),
)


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


@dataclass(frozen=True)
class Plan:
    """How each fiber is tested."""

    statistics: Requested
    walk: Walk | None
    n_resamples: int | None
    effort: DrawEffort  # the counts that the user did not give
    alpha: float  # the level of the verdict
    is_joint: bool = True  # False where the draws only standardise each statistic by itself
    # Each network's statistics and walk. Joined, those are the above.
    by_network: tuple[tuple[Requested, Walk | None], ...] = ()

    @property
    def each(self) -> list["Plan"]:
        """The same for each network by itself."""
        effort = self.effort._replace(size=self.effort.size // max(len(self.by_network), 1))
        return [
            replace(self, statistics=statistics, walk=walk, effort=effort, by_network=())
            for statistics, walk in self.by_network
        ] or [self]

    def counts(self, n_fibers: int) -> list[int]:
        """Return the numbers of draws from each fiber after which the test may stop."""
        if self.n_resamples is not None:
            return [self.n_resamples]
        share = (self.effort.graphs + 1) // n_fibers // 100 * 100 - 1
        most = max(share, *(fewest_draws(len(own.statistics), self.alpha) for own in self.each))
        first = max(_FIRST_LOOK, draws_for_outliers(self.alpha))
        return [most] if self.is_one_chain else looks(first, most)

    def n_inner(self, is_settled: bool) -> int:
        """Return the draws that standardise a refit's scores."""
        # The weights' statistics and the two-sided ones are raw sums, with a centre for each fiber.
        requests = self.statistics.values()
        has_raw_sums = any(each.is_nested or each.kind in TWO_SIDED for each in requests)
        return self.effort.inner_if_alike if is_settled and not has_raw_sums else self.effort.inner

    def n_surveyed(self, fiber: Fiber) -> int:
        """Return the first draws that the diagnosis looks at."""
        if not uses_node_totals(fiber.network, self):
            return surveyed_draws(self.alpha)
        if draws_no_graphs(fiber, self):
            return 0
        most = max(self.effort.for_survey, draws_for_outliers(self.alpha))
        return min(surveyed_draws(self.alpha), most)

    @property
    def is_one_chain(self) -> bool:
        """Whether each draw goes on from the last, so that they cannot be shared among tasks."""
        return self.walk is not None and not self.walk.exchangeable

    @property
    def rescored(self) -> list[str]:
        """The weights' statistics that are scored a second time, on each draw's own edges."""
        return joined_weights(self.statistics) if self.is_joint else []


def uses_node_totals(network: Network, plan: Plan) -> bool:
    only_chi2 = set(kinds(plan.statistics)) <= {"chi2", "chi2_bc"}
    return plan.walk is None and only_chi2 and can_draw_node_totals(network)


def draws_no_graphs(fiber: Fiber, plan: Plan) -> bool:
    """Say whether a test keeps to the short cut, because whole graphs would dwarf the network.

    This looks at the observed graph, but cannot bias the p-value: a true model all but never gives
    a small part of the many edges that it expects.
    """
    return uses_node_totals(fiber.network, plan) and draws_dwarf_network(fiber)


def for_refits(network: Networks, k: BlockCount, n_edges: float) -> Need:
    draws, search = for_draws(network, k, n_edges), for_search(network, k)
    n_bytes = max(
        draws.per_thread, bytes_of_search(network, k, max(n_edges, count_entries(network)))
    )
    return Need(draws.shared + search.shared, n_bytes + 100 * n_edges, draws.remedy)


class Setting:
    """The networks that are tested, and how. An option that does not suit them is refused."""

    def __init__(
        self, networks: Networks, options: Options, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.networks, self.options, self.rng, self.workers = networks, options, rng, workers
        self._statistics = networks.for_each(lambda each: for_network(options.statistic, each))
        walks = networks.for_each(lambda each: choose_walk(each, options.sampler))
        n_statistics = max(map(len, self._statistics))
        options.check_that_it_can_reject(n_statistics)
        fewest = fewest_draws(n_statistics, options.alpha or USUAL_LEVEL)
        check_draws(networks.n, options.n_resamples or fewest, options.n_fibers or 1)
        self.plan = self._with_walks(walks)
        if "custom" in kinds(self.plan.statistics):
            workers.keep_identities(networks.nodes)

    def plan_at(self, labels: Array) -> Plan:
        """The paper's own statistic keeps the paper's fiber, whichever nodes were seen."""
        if "chi2_bc" in kinds(self.plan.statistics):
            return self.plan
        sampler = self.options.sampler
        return self._with_walks([walk_at(*each, sampler) for each in self.networks.at(labels)])

    def _with_walks(self, walks: list[Walk | None]) -> Plan:
        every = with_prefixes(self.networks.prefixes, self._statistics)
        walk = next(filter(None, walks), None)
        effort = draw_effort(self.networks, walk is not None, "custom" in kinds(every))
        alpha, by_network = (
            self.options.alpha or USUAL_LEVEL,
            zip(self._statistics, walks, strict=True),
        )
        return Plan(
            every, walk, self.options.n_resamples, effort, alpha, by_network=tuple(by_network)
        )

    def reserve(self, k: BlockCount, labels: Array, may_refit: bool) -> None:
        """Refuse a test that memory would not hold. `labels` are the blocks, or coarser ones."""
        networks = self.networks
        reserve(self.workers, for_result(networks, k))
        own_labels = [own for _, own in networks.at(labels)]
        n_edges = sum(networks.for_each(self._room, own_labels, self.plan.each))
        stages = [for_draws(networks, k, n_edges)]
        if may_refit:
            stages.append(for_refits(networks, k, n_edges))
        if "custom" in kinds(self.plan.statistics):
            stages.append(for_networkx(networks, n_edges))
        reserve(self.workers, *stages)

    def _room(self, network: Network, labels: Array, plan: Plan) -> float:
        """Return the edges for which one network's draws need room."""
        if uses_node_totals(network, plan) and self.options.method != "refit":
            return min(network.n_interactions, network.n_dyads, modest_room(network))
        return room_for_draws(network, labels, plan.walk)
