"""Compare two partitions."""

from typing import Literal

import numpy as np
from scipy.special import entr

from .._input.arguments import PartitionLike
from .._input.from_igraph import vertex_names
from .._input.partitions import by_node, number_groups
from .._runtime.checks import one_of
from .._runtime.notices import some
from .._runtime.types import Array


def agreement(
    blocks_a: PartitionLike,
    blocks_b: PartitionLike,
    nodes: Literal["shared"] | None = None,
    *,
    measure: Literal["matched", "ari", "nmi"] = "matched",
) -> float:
    """Say how alike two partitions are.

    Parameters
    ----------
    blocks_a, blocks_b : result, mapping or iterable
        Each is a partition, in any form that `gof_test` takes as `blocks` but an attribute's name.
        A sequence of labels is for the nodes 0, 1, 2, …, or beside an igraph clustering for its
        vertices. They may have different numbers of blocks.
    nodes : {"shared"}, optional
        Compare them on the nodes that both have. By default they must have the same nodes.
    measure : {"matched", "ari", "nmi"}, default "matched"
        The share of nodes that agree under the best matching of blocks; the adjusted Rand index,
        which is 0 by chance; or the mutual information over the mean of the two entropies.

    Returns
    -------
    float
        1 if the partitions are the same but for the names of their blocks.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> vsbm.agreement([{0, 1}, {2, 3}], ["b", "b", "a", "b"])
    0.75
    """
    one_of("measure", measure, _MEASURES)
    names = vertex_names(blocks_a) or vertex_names(blocks_b)
    a, b = by_node(blocks_a, "blocks_a", names), by_node(blocks_b, "blocks_b", names)
    if nodes is not None:
        one_of("nodes", nodes, ("shared",), "None")
        a = {node: label for node, label in a.items() if node in b}
        b = {node: b[node] for node in a}
        if not a:
            raise ValueError("blocks_a and blocks_b have no node in common. Name the nodes alike.")
    if a.keys() != b.keys() or not a:
        raise ValueError(
            "blocks_a and blocks_b must cover the same nodes, at least one, but these are in "
            f"only one of them: {some(a.keys() ^ b.keys()) or 'none'}. A sequence of labels "
            "stands for the nodes 0, 1, 2, ...; for other nodes use dict(zip(G, labels)). To "
            "compare them on the nodes that both have, pass nodes='shared'."
        )
    rows, _ = number_groups(list(a.values()), a, "blocks_a")
    columns, _ = number_groups([b[node] for node in a], a, "blocks_b")
    overlap = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(overlap, (rows, columns), 1)
    return float(_MEASURES[measure](overlap))


def _matched(overlap: Array) -> float:
    from scipy.optimize import linear_sum_assignment  # slow to import

    return float(overlap[linear_sum_assignment(overlap, maximize=True)].sum() / overlap.sum())


def _adjusted_rand(overlap: Array) -> float:
    """Hubert and Arabie (1985)."""
    tables = overlap, overlap.sum(axis=1), overlap.sum(axis=0), overlap.sum()
    in_both, in_first, in_second, in_all = (np.sum(each * (each - 1)) for each in tables)
    if in_both == in_first == in_second:
        return 1.0
    by_chance = in_first * in_second / in_all
    return float((in_both - by_chance) / ((in_first + in_second) / 2 - by_chance))


def _mutual_information(overlap: Array) -> float:
    if np.count_nonzero(overlap) == len(overlap) == overlap.shape[1]:
        return 1.0
    shares = overlap / overlap.sum()
    apart = entr(shares.sum(axis=0)).sum() + entr(shares.sum(axis=1)).sum()
    return float(max(2 * (apart - entr(shares).sum()) / apart, 0))  # rounding can pass below 0


_MEASURES = {"matched": _matched, "ari": _adjusted_rand, "nmi": _mutual_information}
