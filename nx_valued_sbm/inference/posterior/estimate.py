"""Choose the partition that stands for the posterior at one k."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...runtime.types import Array
from ..matching import matched
from .belief_propagation import Beliefs

# A mode is nearly one partition if less than this share of the nodes are expected to be misplaced.
LITTLE_DOUBT = 0.03
_CLEAR_LEAD = 10.0  # in the logarithm of a mode's mass
# The likeliest partition will do unless the most probable blocks are expected to place so many
# more nodes rightly: a share of all, and at least a few.
_AVOIDABLE_SHARE, _FEW_NODES = 0.01, 3


class Estimate(NamedTuple):
    labels: Array
    beliefs: Beliefs | None  # None where they are out of reach
    is_likeliest: bool  # otherwise each node is in its most probable block


def weigh_modes(
    likeliest: Array, own: Beliefs | None, others: Iterable[Beliefs | None], sides: Array
) -> Estimate:
    """Decide between the likeliest partition, which led to the beliefs `own`, and other modes."""
    if own is None:
        return Estimate(likeliest, None, True)
    other = heaviest(others) or own
    # If it is nearly one partition it must win clearly, since the search found that less likely.
    needed = _CLEAR_LEAD if other.doubt < LITTLE_DOUBT else 0.0
    chosen = other if other.mass - own.mass > needed else own
    blocks, chances = most_probable(chosen.probabilities, sides), chosen.probabilities
    nodes, n = np.arange(len(sides)), len(sides)
    avoidable = (chances[nodes, blocks] - chances[nodes, matched(likeliest, blocks, sides)]).sum()
    if avoidable <= max(_AVOIDABLE_SHARE * n, _FEW_NODES):
        return Estimate(likeliest, own, True)
    return Estimate(blocks, chosen, False)


def heaviest(modes: Iterable[Beliefs | None]) -> Beliefs | None:
    return max(filter(None, modes), key=lambda beliefs: beliefs.mass, default=None)


def most_probable(probabilities: Array, sides: Array) -> Array:
    """Put each node in its most probable block. A block left empty takes its likeliest member."""
    blocks, k = probabilities.argmax(axis=1), probabilities.shape[1]
    for block in np.flatnonzero(np.bincount(blocks, minlength=k) == 0):
        chances = probabilities[:, block]
        can_move = (np.bincount(blocks)[blocks] > 1) & (sides == sides[chances.argmax()])
        blocks[np.where(can_move, chances, -1).argmax()] = block
    return blocks
