"""Turn the `sampler` argument into a sampler."""

from typing import Any

from ..families.base import Family
from ..network.compact import Network
from ..runtime.checks import one_of
from ..runtime.limits import MAX_WALK_INTERACTIONS
from ..runtime.notices import ConvergenceWarning, warn
from .degrees.curveball import CurveballSampler
from .degrees.shuffling import ShuffleSampler, suits_shuffles
from .draw_size import check_room
from .fiber import Fiber
from .sampler import Sampler
from .totals.direct import DirectSampler
from .two_parts import TwoPartSampler
from .walk import Walk, WalkSampler

# With fewer accepted moves for each interaction, a draw keeps a third of the graph it began from.
_ENOUGH_MOVES = 1.0


def choose_walk(network: Network, sampler: Any) -> Walk | None:
    """Return the settings of the walk, or None for the direct sampler."""
    family = network.family
    if not isinstance(sampler, Walk):
        name = one_of("sampler", sampler, ("auto", "direct", "walk"), "Walk(steps=...)")
        has_direct = family.urn.log_base_measure is None and not family.degree_corrected
        if name != "walk" and has_direct:
            return None
        if name == "direct":
            raise ValueError(
                f"sampler='direct' does not exist for the {family.title} model. "
                "Use 'walk', or leave sampler out."
            )
        sampler = Walk()
    amounts = network.entries.amounts
    interactions = amounts.sum() if family.urn.divisible else len(amounts)
    if interactions > MAX_WALK_INTERACTIONS and not moves_in_bulk(family, sampler):
        needs_walk = family.urn.log_base_measure is not None
        raise ValueError(
            f"The walk holds each interaction in memory: G has {interactions:,.0f}, and the limit "
            f"is {MAX_WALK_INTERACTIONS:,}. "
            + ("Use family='hurdle' with sampler='auto'." if needs_walk else "Use sampler='auto'.")
        )
    return sampler


def moves_in_bulk(family: Family, walk: Walk | None) -> bool:
    """Steps that the user counts are single trades. Otherwise ends are dealt or shuffled."""
    return family.degree_corrected and walk == Walk()


def make_sampler(fiber: Fiber, walk: Walk | None, key: int) -> Sampler:
    check_room(fiber)
    sampler: Sampler
    if moves_in_bulk(fiber.family, walk):
        sampler = (ShuffleSampler if suits_shuffles(fiber) else CurveballSampler)(fiber, key)
    else:
        sampler = DirectSampler(fiber, key) if walk is None else WalkSampler(fiber, key, walk)
    return TwoPartSampler(fiber, sampler, key) if fiber.weights else sampler


def check_movement(
    moves_per_interaction: float, walk: Walk | None = None, is_rejected: bool = False
) -> None:
    if is_rejected and walk is not None and walk.exchangeable:
        return  # a short walk only costs power, and there was enough
    if moves_per_interaction < _ENOUGH_MOVES:
        warn(
            f"The walk hardly moved: {moves_per_interaction:.2g} accepted moves for each "
            "interaction. Its draws resemble the observed graph, so a test has little power. "
            "Raise Walk(steps=...). If that does not help, the fiber holds few graphs.",
            ConvergenceWarning,
        )
