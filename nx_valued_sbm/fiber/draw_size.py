"""The size of a drawn graph. Large counts on a few dyads spread over all of them in a draw."""

import numpy as np

from ..network.compact import Network
from ..runtime.limits import MAX_DRAWN_EDGES, TooLarge
from ..runtime.notices import FitWarning, warn
from ..runtime.types import Array
from .fiber import Fiber
from .sampler_option import moves_in_bulk
from .walk import Walk

# A draw dwarfs the network if it has so many edges, and so many times the network's.
_MANY_EDGES, _MANY_TIMES = 10**5, 10
_SLOW_EDGES = 10**7  # a test then takes many minutes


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
        warn(f"This will take long and need much memory. {remedy}", FitWarning)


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
