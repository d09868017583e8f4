"""Estimate the blocks, and compare two partitions."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from . import memory
from .arguments import (
    Covariates,
    FamilyLike,
    GraphLike,
    InferenceLike,
    Pairs,
    PairValuesLike,
    PartitionLike,
    Seed,
    Weight,
)
from .assembly.call import Call
from .assembly.results import fit_result
from .inference.growth import Growth
from .inference.sources import make_inference
from .network.from_graph_tool import graph_of, is_property_map, vertex_values
from .network.from_igraph import vertex_names
from .network.partitions import (
    checked_block_count,
    is_pair,
    keyed_or_ordered,
    number_groups,
)
from .results.fit import Fit
from .runtime.notices import ConvergenceWarning, some, warn
from .runtime.types import BlockCount, Node
from .runtime.workers import Workers

_CAP = 60


def fit_sbm(
    G: GraphLike,
    k: BlockCount | None = None,
    *,
    family: FamilyLike | None = None,
    weight: Weight = "weight",
    missing: Pairs | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    inference: InferenceLike = "builtin",
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
) -> Fit:
    """Find the partition into k blocks that stands for the posterior.

    Where the blocks are clear, that is the partition of highest complete-data likelihood. Where
    they are not, as on most sparse networks, each node is put in its most probable block.

    Parameters
    ----------
    G : graph or matrix
        As for `gof_test`.
    k : int or (int, int), optional
        The number of blocks. A pair asks for a bipartite model. By default, k rises until ICL has
        fallen short of its best three times in a row, to at most 60 blocks. For this choice the
        blocks are summed out of ICL's likelihood, which changes nothing where they are clear.
    family, weight, missing, exposure, covariates : optional
        As for `gof_test`.
    inference, seed, workers, progress : optional
        As for `gof_test`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> G = vsbm.valued_sbm_graph([10, 20], [[4, 1], [1, 3]], seed=0)
    >>> fit = vsbm.fit_sbm(G, seed=0)
    >>> fit.k, vsbm.agreement(fit.blocks, dict(G.nodes(data="block")))
    (2, 1.0)
    """
    call = Call.of(seed, weight, missing, exposure, covariates)
    network = call.read(G, family, None if k is None else is_pair(k))
    k = None if k is None else checked_block_count(network, k)
    with Workers(workers, progress) as pool:
        source = make_inference(
            inference, G, network, None, call.rng, pool, "refuse" if k else "skip"
        )
        if k is None:
            growth = Growth(network, source, _CAP)
            k, still_rising = growth.peak(growth.summed_icl)
            if still_rising:
                warn(
                    f"ICL is still rising at the cap of {_CAP} blocks, so k = {k} is not "
                    "its choice. Give a larger k, or a family that allows more variation.",
                    ConvergenceWarning,
                )
        memory.reserve(pool, memory.for_result(network, k))
        return fit_result(network, source.estimate(k), call, family is None)


def agreement(blocks_a: PartitionLike, blocks_b: PartitionLike) -> float:
    """Return the share of nodes on which two partitions agree, under the best matching of blocks.

    Parameters
    ----------
    blocks_a, blocks_b : mapping or iterable
        Each is a mapping from node to label, a list of node sets, or a sequence of labels for
        the nodes 0, 1, 2, …. Beside an igraph clustering, a sequence follows its vertices.
        They may have different numbers of blocks.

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
    from scipy.optimize import linear_sum_assignment

    names = vertex_names(blocks_a) or vertex_names(blocks_b)
    a, b = _by_node(blocks_a, "blocks_a", names), _by_node(blocks_b, "blocks_b", names)
    if a.keys() != b.keys() or not a:
        raise ValueError(
            "blocks_a and blocks_b must cover the same nodes, at least one, but these are in "
            f"only one of them: {some(a.keys() ^ b.keys()) or 'none'}. A sequence of labels "
            "stands for the nodes 0, 1, 2, ...; for other nodes use dict(zip(G, labels))."
        )
    rows, _ = number_groups(list(a.values()), a, "blocks_a")
    columns, _ = number_groups([b[node] for node in a], a, "blocks_b")
    overlap = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(overlap, (rows, columns), 1)
    return float(overlap[linear_sum_assignment(overlap, maximize=True)].sum() / len(a))


def _by_node(blocks: Any, argument: str, names: list[Node] | None) -> Mapping[Node, Any]:
    if is_property_map(blocks):
        vertices = graph_of(blocks, argument).get_vertices().tolist()
        return dict(zip(vertices, vertex_values(blocks, vertices), strict=True))
    marks = keyed_or_ordered(blocks, argument, names)
    if isinstance(marks, dict):
        return marks
    if names is not None and len(names) == len(marks):
        return dict(zip(names, marks, strict=True))
    return dict(enumerate(marks))
