"""The size of a drawn graph. Large counts on a few dyads spread over all of them in a draw."""

import numpy as np

from ..runtime.limits import most_drawn_edges
from ..runtime.notices import FitWarning, warn
from .fiber import Fiber

# A draw dwarfs the network if it has so many edges, and so many times the network's.
_MANY_EDGES, _MANY_TIMES = 10**5, 10
_SLOW_EDGES = 10**7  # a test then takes many minutes


def draws_dwarf_network(fiber: Fiber) -> bool:
    return _room(fiber) > max(_MANY_EDGES, _MANY_TIMES * len(fiber.network.entries.dyads))


def warn_of_large_draws(fiber: Fiber) -> None:
    if draws_dwarf_network(fiber) and _SLOW_EDGES < _room(fiber) <= most_drawn_edges():
        warn(_message(fiber, "so this will take long and need much memory"), FitWarning)


def check_room(fiber: Fiber) -> None:
    if _room(fiber) > (limit := most_drawn_edges()):
        raise ValueError(_message(fiber, f"and this machine holds {limit:,}"))


def _room(fiber: Fiber) -> float:
    """Return the edges that a sampler lays out for each graph."""
    if fiber.family.degree_corrected:
        return float(fiber.most_partners.sum() / 2)
    totals = fiber.contents.totals
    return float(np.minimum(totals.sum(axis=0), len(totals) * fiber.n_dyads).sum())


def _message(fiber: Fiber, consequence: str) -> str:
    family = fiber.family
    hurdle = "vsbm.Hurdle(degree_corrected=True)" if family.degree_corrected else "'hurdle'"
    remedy = f"Use family={hurdle}, whose draws have as many edges as G."
    return (
        f"G has {len(fiber.network.entries.dyads):,} edges, but a graph drawn from the "
        f"{family.title} model needs room for {_room(fiber):,.0f}, {consequence}. "
        + (remedy if family.takes_numbers else "Test a subgraph.")
    )
