"""Check that several networks are independent given their blocks. In waves, ties persist.

A pair is *tied* if its value is above its block pair's mean, as any edge of a sparse network is.
The check counts the times that one pair is tied in two networks, in the data and in a few draws.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..compiled.rng import new_key
from ..effort import CHECK_DRAWS
from ..families.base import Entries
from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import make_sampler
from ..fiber.walk import Walk
from ..network.compact import Member, Networks
from ..network.dyads import Dyads
from ..network.totals import block_totals
from ..runtime.types import Array
from .checks import Finding, check_of_counts


def check_persistence(
    networks: Networks, labels: Array, walks: Sequence[Walk | None], rng: np.random.Generator
) -> Finding | None:
    """Return None if no two networks can be drawn, or if every draw has the same count."""
    pairs = Dyads(networks.n, any(network.directed for network in networks.each))
    ties = []
    for member, walk in zip(networks.members, walks, strict=True):
        own = member.labels(labels)
        if not draws_dwarf_network(fiber := Fiber(member.network, own)):
            graphs = _data_and_draws(fiber, walk, new_key(rng))
            ties.append(_ties(member, own, graphs, pairs, networks.most_labels))
    counts = []
    for together in zip(*ties, strict=True):
        times = np.unique(np.concatenate(together), return_counts=True)[1]
        counts.append(times @ (times - 1) / 2)
    return check_of_counts("persistence", np.array(counts)) if len(set(counts)) > 1 else None


def _data_and_draws(fiber: Fiber, walk: Walk | None, key: int) -> Iterator[Entries]:
    yield fiber.whole.entries
    if not fiber.is_free:
        yield from [fiber.whole.entries] * CHECK_DRAWS
        return
    for graphs, _ in make_sampler(fiber, walk, key).draws(0, CHECK_DRAWS):
        yield from (fiber.entries(graphs, row).summed() for row in range(len(graphs.tails)))


def _ties(
    member: Member, labels: Array, graphs: Iterator[Entries], pairs: Dyads, n_labels: int
) -> Iterator[Array]:
    """Yield for each graph a number for each pair that is tied, and its label."""
    sums = block_totals(member.network, labels)
    means = sums.totals / np.maximum(sums.n_dyads, 1)
    for entries in graphs:
        tails, heads = member.network.dyads.ends(entries.dyads)
        is_tied = entries.amounts > np.maximum(
            means[entries.labels, labels[tails], labels[heads]], 0
        )
        ends = member.places[tails], member.places[heads]
        # Among arcs an edge is two. Joining arcs instead would let returned ones bias the count.
        ways = [ends] if member.network.directed == pairs.directed else [ends, ends[::-1]]
        yield np.concatenate(
            [(pairs.number(*way) * n_labels + entries.labels)[is_tied] for way in ways]
        )
