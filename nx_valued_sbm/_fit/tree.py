"""The tree of the blocks: merge the two that cost the least likelihood, again and again."""

from dataclasses import replace

import numpy as np

from .._inference.effort import search_effort
from .._inference.scoring.model import Chain, Model
from .._inference.scoring.strata import strata
from .._network.network import Networks, in_order_of_nodes
from .._runtime.types import Array

# Among more blocks than this, a tenth of them merge at once, since all gains take k³ terms to find.
_ONE_AT_A_TIME = 50
_RESCORED = 4  # mergers, by the model itself, where Poisson counts have stood in for it
_MOST_RESCORED_NODES = 1000


def trees_of(networks: Networks, labels: Array) -> tuple[Array, ...]:
    """Return a linkage matrix for each side. A side's blocks merge while the other's stay."""
    each = [replace(network, strengths_at=own) for network, own in networks.at(labels)]
    model, sides = Model(strata(networks.holding(each))), networks.block_sides(labels)
    return tuple(_tree(model, labels, np.flatnonzero(sides == side)) for side in np.unique(sides))


def _tree(model: Model, labels: Array, leaves: Array) -> Array:
    rng = np.random.default_rng(0)  # a score draws nothing
    chain, into = Chain(model, labels, False, rng), np.arange(labels.max() + 1)
    rescores = model.is_logistic and model.n <= _MOST_RESCORED_NODES
    n_rescored = 1 if search_effort(model.size, len(into)).is_large else _RESCORED
    # From the first block of each cluster to the cluster's number, and to how many leaves it has.
    clusters = {block: (number, 1) for number, block in enumerate(leaves.tolist())}
    rows, height = list[list[float]](), 0.0
    while len(clusters) > 1:
        blocks, current = np.unique(into, return_inverse=True)
        chain.move_to(current[labels])
        gains = chain.merge_gains()
        gains[~np.isin(blocks, leaves)] = -np.inf
        count = 1 if len(clusters) <= _ONE_AT_A_TIME else len(clusters) // 10
        pairs = _best_pairs(gains, n_rescored if rescores and count == 1 else count)
        if rescores and count == 1:
            pairs = [_best_by_the_model(model, current[labels], pairs, rng)]
        taken: set[int] = set()
        for gain, row, column in pairs:
            late, early = int(blocks[row]), int(blocks[column])
            if taken.isdisjoint([late, early]):
                taken |= {late, early}
                (first, size), (second, more) = clusters[early], clusters.pop(late)
                # Heights rise strictly, so that every number of groups is a level.
                height = max(height - gain, float(np.nextafter(height, np.inf)), 1e-12)
                rows.append([min(first, second), max(first, second), height, size + more])
                clusters[early] = len(leaves) + len(rows) - 1, size + more
                into[into == late] = early
    return np.array(rows, np.float64).reshape(-1, 4)


def _best_pairs(gains: Array, count: int) -> list[tuple[float, int, int]]:
    best = np.argsort(-gains.round(6), axis=None, kind="stable")[:count]
    pairs = (divmod(place, len(gains)) for place in best.tolist())
    return [(float(gains[a, b]), a, b) for a, b in pairs if gains[a, b] > -np.inf]


def _best_by_the_model(
    model: Model, labels: Array, pairs: list[tuple[float, int, int]], rng: np.random.Generator
) -> tuple[float, int, int]:
    before, scored = model.chain(labels, False, rng).score, []
    for _, late, early in pairs:
        merged = np.where(labels == late, early, labels - (labels > late))
        scored.append((model.chain(merged, False, rng).score - before, late, early))
    return max(scored)


def groups_at(trees: tuple[Array, ...], counts: Array) -> Array:
    """Return each block's group, where each side's tree has so many."""
    groups: list[int] = []
    for tree, count in zip(trees, counts.tolist(), strict=True):
        k = len(tree) + 1
        clusters = np.arange(k)
        for number, children in enumerate(tree[: k - count, :2], k):
            clusters[np.isin(clusters, children)] = number
        groups += (in_order_of_nodes(clusters) + max(groups, default=-1) + 1).tolist()
    return np.array(groups)


def leaves_in_order(trees: tuple[Array, ...]) -> Array:
    """List the blocks so that those of each branch stand together, the lowest number first."""
    order: list[int] = []
    for tree in trees:
        branches = [[len(order) + leaf] for leaf in range(len(tree) + 1)]
        for first, second in tree[:, :2].astype(int).tolist():
            left, right = sorted([branches[first], branches[second]], key=min)
            branches.append(left + right)
        order += branches[-1]
    return np.array(order)
