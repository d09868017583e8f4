"""Choose a fiber's sampler, and judge the size of its draws."""

from typing import Any

import numpy as np

from .._network.dependence import held_dyads, without_dyads
from .._network.footprint import bytes_of_tables, count_cells, count_entries
from .._network.network import Network, Networks
from .._runtime.budget import FEWER_BLOCKS, MAX_DRAWN_EDGES, MAX_WALK_INTERACTIONS, Need, TooLarge
from .._runtime.checks import one_of
from .._runtime.notices import ConvergenceWarning, FitWarning, warn
from .._runtime.types import Array, BlockCount
from .curveball import CurveballSampler
from .direct import DirectSampler, ListedSampler
from .fiber import Fiber
from .sampler import PartlyHeld, Sampler, TwoPartSampler, Unmoved
from .seen_nodes import has_only_seen_nodes
from .shuffling import ShuffleSampler, suits_shuffles
from .walk import SeenNodesWalk, Walk, WalkSampler

# With fewer accepted moves for each interaction, a draw keeps a third of the graph it began from.
_ENOUGH_MOVES = 1.0
# A draw dwarfs the network if it has so many edges, and so many times the network's.
_MANY_EDGES, _MANY_TIMES = 10**5, 10
_SLOW_EDGES = 10**7  # a test then takes many minutes


def walk_at(network: Network, labels: Array, sampler: Any) -> Walk | None:
    """As `choose_walk`, but by default the draws have empty nodes only if the data could."""
    walk = choose_walk(network, sampler)
    is_open = sampler == "auto" and not (
        network.family.degree_corrected or network.family.has_dependence
    )
    if is_open and network.n_interactions <= MAX_WALK_INTERACTIONS:
        return SeenNodesWalk() if has_only_seen_nodes(Fiber(network, labels)) else walk
    return walk


def choose_walk(network: Network, sampler: Any) -> Walk | None:
    """Return the settings of the walk, or None for the direct sampler."""
    family = network.family
    has_odds = family.urn.trials and network.covariate_names
    has_direct = family.urn.log_base_measure is None and not (
        family.degree_corrected or family.reciprocity or has_odds
    )
    if not isinstance(sampler, Walk):
        name = one_of("sampler", sampler, ("auto", "direct", "walk"), "Walk(steps=...)")
        if name != "walk" and has_direct:
            return None
        if name == "direct":
            covariates = " with covariates" if network.covariate_names else ""
            raise ValueError(
                f"sampler='direct' does not exist for the {family.adjective} model{covariates}. "
                "Use 'walk', or leave sampler out."
            )
        sampler = Walk()
    if network.listed and has_direct and not isinstance(sampler, SeenNodesWalk):
        raise ValueError(
            f"With exposure or covariates, the {family.adjective} model is drawn exactly, and has "
            "no walk. Leave sampler out."
        )
    interactions = network.n_interactions
    if interactions > MAX_WALK_INTERACTIONS and not moves_in_bulk(network, sampler):
        needs_walk = family.urn.log_base_measure is not None or network.listed
        raise TooLarge(
            f"The walk holds each interaction in memory: G has {interactions:,.0f}, and the limit "
            f"is {MAX_WALK_INTERACTIONS:,}. "
            + ("Use family='hurdle' with sampler='auto'." if needs_walk else "Use sampler='auto'.")
        )
    return sampler


def moves_in_bulk(network: Network, walk: Walk | None) -> bool:
    """Say whether ends are dealt or shuffled. Counted steps need single trades."""
    return network.family.degree_corrected and not network.family.reciprocity and walk == Walk()


def make_sampler(fiber: Fiber, walk: Walk | None, key: int) -> Sampler:
    if len(held := held_dyads(fiber.network)):
        rest = without_dyads(fiber.network, held)
        free = Fiber(rest, fiber.labels) if len(rest.entries.dyads) else None
        sampler: Sampler = Unmoved(fiber)
        if free and free.contents.free.any():
            sampler = PartlyHeld(fiber, free, _of_first_part(free, walk, key))
    else:
        sampler = _of_first_part(fiber, walk, key)
    return TwoPartSampler(fiber, sampler, key) if fiber.weights else sampler


def _of_first_part(fiber: Fiber, walk: Walk | None, key: int) -> Sampler:
    if moves_in_bulk(fiber.network, walk):
        return (ShuffleSampler if suits_shuffles(fiber) else CurveballSampler)(fiber, key)
    if walk is not None:
        return WalkSampler(fiber, key, walk)
    return (ListedSampler if fiber.listing else DirectSampler)(fiber, key)


def check_movement(
    moves_per_interaction: float, walk: Walk | None = None, is_rejected: bool = False
) -> None:
    if is_rejected and walk is not None and walk.exchangeable:
        return  # a short walk only costs power, and there was enough
    if moves_per_interaction < _ENOUGH_MOVES:
        warn(
            "short walk",
            f"The walk hardly moved: {moves_per_interaction:.2g} accepted moves for each "
            "interaction. Its draws resemble the observed graph, so a test has little power. "
            "Raise Walk(steps=...). If that does not help, the fiber holds few graphs.",
            ConvergenceWarning,
        )


def modest_room(network: Network) -> int:
    """Return the edges of the largest draw that does not dwarf the network."""
    return max(_MANY_EDGES, _MANY_TIMES * len(network.entries.dyads))


def draws_dwarf_network(fiber: Fiber) -> bool:
    return _room(fiber) > modest_room(fiber.network)


def room_for_draws(network: Network, labels: Array, walk: Walk | None) -> float:
    """Return the edges that a draw lays out. Dividing a block never adds to them."""
    if walk is not None and not moves_in_bulk(network, walk):
        return network.n_interactions
    if network.listed:  # a fiber would fit the coefficients, only to say as much
        return min(network.n_interactions, network.n_dyads * network.family.n_labels)
    if (room := _room(Fiber(network, labels))) > MAX_DRAWN_EDGES:
        raise TooLarge(
            f"A draw can have {MAX_DRAWN_EDGES:,} edges at most. {hurdle_remedy(network, room)}"
        )
    return room


def warn_of_large_draws(fiber: Fiber) -> None:
    if draws_dwarf_network(fiber) and (room := _room(fiber)) > _SLOW_EDGES:
        remedy = hurdle_remedy(fiber.network, room)
        warn("large draws", f"This will take long and need much memory. {remedy}", FitWarning)


def hurdle_remedy(network: Network, room: float) -> str:
    family = network.family
    hurdle = "vsbm.Hurdle(degree_corrected=True)" if family.degree_corrected else "'hurdle'"
    remedy = f"Use family={hurdle}, whose draws have as many edges as G."
    return (
        f"G has {len(network.entries.dyads):,} edges, but a graph drawn from the "
        f"{family.adjective} model needs room for {room:,.0f}. "
        + (remedy if family.takes_numbers else "Test a subgraph.")
    )


def _room(fiber: Fiber) -> float:
    if fiber.family.degree_corrected:
        return float(fiber.most_partners.sum() / 2)
    totals = fiber.contents.totals
    return float(np.minimum(totals.sum(axis=0), len(totals) * fiber.n_dyads).sum())


def for_draws(network: Networks, k: BlockCount, n_edges: float, per_edge: int = 130) -> Need:
    """A drawn graph has room for `n_edges`."""
    n_entries = count_entries(network)
    n_bytes = (
        60 * count_cells(network, k)
        + 100 * n_entries
        + per_edge * n_edges
        + bytes_of_tables(network)
    )
    remedy = FEWER_BLOCKS
    if n_edges > 2 * n_entries:
        remedy = hurdle_remedy(max(network.each, key=lambda each: each.n_interactions), n_edges)
    return Need(100 * n_entries, n_bytes, remedy)


def for_networkx(network: Networks, n_edges: float) -> Need:
    """Each drawn graph is made into networkx's dictionaries."""
    return for_draws(network, 1, n_edges + network.n, per_edge=700)
