"""The one check that a mere fit makes: returned arcs, for which it would invent blocks."""

import numpy as np

from ..compiled.rng import new_key
from ..effort import CHECK_DRAWS
from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import choose_walk, make_sampler
from ..runtime.limits import TooLarge
from ..statistics.dependence import triangles_and_reciprocity
from ..statistics.survey import Survey
from .checks import Finding, run_checks

_STRONG = 1.5  # times the share that the model expects


def strong_reciprocity(fiber: Fiber, rng: np.random.Generator) -> Finding | None:
    network, (tails, heads) = fiber.network, fiber.network.ends
    if not network.directed or not len(tails) or draws_dwarf_network(fiber):
        return None
    # Most networks need no draws to see that too few arcs are returned.
    arcs = np.unique(network.entries.dyads)
    if (
        np.isin(network.dyads.number(heads, tails), arcs).mean()
        < _STRONG * len(arcs) / network.n_dyads
    ):
        return None
    try:
        sampler = make_sampler(fiber, choose_walk(network, "auto"), new_key(rng))
    except TooLarge:  # its counts are too many to draw
        return None
    shares = [triangles_and_reciprocity(fiber, fiber.observed)[1]]
    shares += [
        triangles_and_reciprocity(fiber, each)[1] for each, _ in sampler.draws(0, CHECK_DRAWS)
    ]
    survey = Survey(np.zeros(0), {"reciprocity": np.concatenate(shares)})
    found = run_checks(fiber, survey).get("reciprocity")
    return (
        found if found and not found.passed and found.observed > _STRONG * found.expected else None
    )
