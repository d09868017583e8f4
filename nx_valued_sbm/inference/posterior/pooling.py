"""Pool draws of the partition, whose blocks' numbers mean nothing, into probabilities."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...network.compact import Networks
from ...runtime.notices import counted, some
from ...runtime.types import Array, BlockCount
from ..base import Inferred
from ..matching import matched
from .sampling import Sample

# A chain is sure of a node if it has so many draws, and so large a share put it in one block.
_FEWEST_DRAWS, _SURE = 10, 0.95


def shares_of_draws(network: Networks, labels: Array, partitions: Sequence[Array]) -> Array:
    """Return how often each node is in each block of `labels`, once the draws are matched to it."""
    sides, nodes = network.node_sides, np.arange(network.n)
    shares = np.zeros((network.n, labels.max() + 1))
    for draw in partitions:
        shares[nodes, matched(draw, labels, sides)] += 1
    return shares / len(partitions)


def around(network: Networks, labels: Array, partitions: Sequence[Array]) -> Inferred:
    """Describe the partitions that another tool gave."""
    shares = shares_of_draws(network, labels, partitions)
    return Inferred(labels, tuple(range(labels.max() + 1)), (), shares, tuple(partitions))


def shares_of_counts(network: Networks, partitions: Sequence[Array]) -> dict[BlockCount, float]:
    counts = Counter(network.block_count(labels) for labels in partitions)
    return {k: counts[k] / len(partitions) for k in sorted(counts)}


def pooled(network: Networks, labels: Array, sample: Sample) -> tuple[Array, str]:
    """Return the nodes' probabilities, and a note if the chains disagree on them."""
    by_chain = [
        [sample.partitions[i] for i in np.flatnonzero(sample.chains == chain)]
        for chain in np.unique(sample.chains)
    ]
    total = np.zeros((network.n, labels.max() + 1))
    is_sure = total > 0
    for draws in by_chain:
        shares = shares_of_draws(network, labels, draws)
        total, is_sure = total + shares, is_sure | (shares >= _SURE)
    disputed = np.flatnonzero((is_sure.sum(axis=1) > 1) & (len(by_chain[0]) >= _FEWEST_DRAWS))
    remedy = (
        "The posterior has modes that the chains do not move between, so the probabilities are "
        "rough, and another seed may give others. Pass inference=vsbm.Search(effort=4)."
    )
    note = ""
    if sample.lead:
        note = (
            f"The chains do not agree: only one of {len(by_chain)} reached the best log-posterior, "
            f"by {sample.lead:.0f}, and the draws come from that one. {remedy}"
        )
    elif len(disputed):
        note = (
            f"The chains do not agree on the blocks of {counted(len(disputed), 'node')} "
            f"({some(network.nodes[i] for i in disputed.tolist())}). {remedy}"
        )
    return total / len(by_chain), note
