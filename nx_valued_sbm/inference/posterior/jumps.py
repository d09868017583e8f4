"""Metropolis moves between modes of the posterior that no path of single-node moves joins.

Take two modes, with their blocks matched. A jump swaps, at every node, the block that it has in one
mode with the block that it has in the other. That carries partitions near either mode to
partitions near the other, and a second jump undoes it, so the posterior ratio alone decides it.
"""

from collections.abc import Iterable

import numpy as np

from ...runtime.types import Array
from ..matching import matched
from ..objectives.chain import Chain, Optimum, best_first
from ..objectives.split_merge import NEGLIGIBLE

_MOST_MODES = 8  # each costs a proposal at every draw
# Partitions that differ in so few nodes are one mode: Gibbs sweeps join them.
_FEW_NODES = 2


def distinct_modes(optima: Iterable[Optimum], sides: Array) -> list[Array]:
    """Return the best of the optima and their rivals, and then others, numbered to match it."""
    top, *others = best_first(each for optimum in optima for each in (optimum, *optimum.rivals))
    modes = [top.blocks]
    for score, blocks, _ in others:
        if score < top.score - NEGLIGIBLE or len(modes) == _MOST_MODES:
            break
        if all((matched(blocks, [mode], sides) != mode).sum() > _FEW_NODES for mode in modes):
            modes.append(matched(blocks, [top.blocks], sides))
    return modes


def jump(chain: Chain, best: Array, rival: Array, rng: np.random.Generator) -> Chain:
    """Propose one jump between two modes. Return the chain as it then stands."""
    sides = chain.objective.sides
    here = matched(chain.blocks, [best, rival], sides)
    there = np.where(here == best, rival, np.where(here == rival, best, here))
    if not np.bincount(there, minlength=chain.k).all():
        return chain
    proposal = chain.objective.chain(there)
    if proposal.score - chain.score < -rng.exponential():
        return chain
    # The jump back would match the blocks afresh, and must arrive here.
    is_reversible = np.array_equal(matched(there, [best, rival], sides), there)
    return proposal if is_reversible else chain
