"""Turn the `sampler` argument into a sampler."""

from typing import Any

from ..network.compact import Network
from ..runtime.checks import one_of
from ..runtime.limits import MAX_WALK_INTERACTIONS, TooLarge
from ..runtime.notices import ConvergenceWarning, warn
from ..runtime.types import Array
from .degrees.curveball import CurveballSampler
from .degrees.shuffling import ShuffleSampler, suits_shuffles
from .fiber import Fiber
from .listed.direct import ListedSampler
from .sampler import Sampler
from .seen_nodes import has_only_seen_nodes
from .totals.direct import DirectSampler
from .two_parts import TwoPartSampler
from .walk import SeenNodesWalk, Walk, WalkSampler

# With fewer accepted moves for each interaction, a draw keeps a third of the graph it began from.
_ENOUGH_MOVES = 1.0


def walk_at(network: Network, labels: Array, sampler: Any) -> Walk | None:
    """As `choose_walk`, but by default the draws have empty nodes only if the data could."""
    walk = choose_walk(network, sampler)
    is_open = sampler == "auto" and not network.family.degree_corrected
    if is_open and network.n_interactions <= MAX_WALK_INTERACTIONS:
        return SeenNodesWalk() if has_only_seen_nodes(Fiber(network, labels)) else walk
    return walk


def choose_walk(network: Network, sampler: Any) -> Walk | None:
    """Return the settings of the walk, or None for the direct sampler."""
    family = network.family
    has_odds = family.urn.trials and network.covariate_names
    has_direct = family.urn.log_base_measure is None and not (family.degree_corrected or has_odds)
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
    return network.family.degree_corrected and walk == Walk()


def make_sampler(fiber: Fiber, walk: Walk | None, key: int) -> Sampler:
    sampler: Sampler
    if moves_in_bulk(fiber.network, walk):
        sampler = (ShuffleSampler if suits_shuffles(fiber) else CurveballSampler)(fiber, key)
    elif walk is not None:
        sampler = WalkSampler(fiber, key, walk)
    else:
        sampler = (ListedSampler if fiber.listing else DirectSampler)(fiber, key)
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
