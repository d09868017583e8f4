"""Estimate the blocks, and compare two partitions."""

from concurrent.futures import Executor
from typing import Literal

import numpy as np

from .._choice.chooser import chosen
from .._input.arguments import (
    Covariates,
    Families,
    GraphsLike,
    InferenceLike,
    Missing,
    PairValuesLike,
    PartitionLike,
    Seed,
    Weights,
)
from .._input.from_igraph import vertex_names
from .._input.partitions import by_node, number_groups
from .._input.problem import read_problem
from .._input.spec import Spec
from .._network.footprint import for_result
from .._runtime.checks import one_of
from .._runtime.notices import some
from .._runtime.types import BlockCount
from .._runtime.workers import Workers, reserve
from .building import fit_of
from .result import Fit


def fit_sbm(
    G: GraphsLike,
    k: BlockCount | None = None,
    *,
    blocks: PartitionLike | None = None,
    family: Families | None = None,
    weight: Weights = "weight",
    missing: Missing | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    inference: InferenceLike = "builtin",
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> Fit:
    """Find the blocks, and how many there are, or fit the model at given ones.

    With k given and clear blocks, the partition is that of highest complete-data likelihood.
    Otherwise each node is put in its most probable block.

    Parameters
    ----------
    G : graph or matrix, or a mapping or list of them
        As for `gof_test`.
    k : int or (int, int), optional
        The number of blocks. A pair asks for a bipartite model. By default it is the likeliest
        under the posterior, `Fit.k_probabilities`. With your own `inference`, ICL chooses.
    blocks : str, mapping or iterable, optional
        Known groups, as for `gof_test`. The model is then fitted at them, with no search.
    family : str or family, optional
        As for `gof_test`. Unless `blocks` or your own `inference` are given, the default is the
        simplest that accounts for any hubs and bursts, and `theta` is the mean value of a pair.
    weight, missing, exposure, covariates : optional
        As for `gof_test`.
    inference, seed, workers, progress : optional
        As for `gof_test`.
    check_input : bool, default True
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
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    problem = read_problem(G, spec, k=k, blocks=blocks, seed=seed)
    network, partition = problem.network, problem.partition
    with Workers(workers, progress) as pool:
        if problem.k:
            reserve(pool, for_result(network, problem.k))
        if partition is None:
            network, search = chosen(problem, pool)
            partition = search.fit(problem.k)
            reserve(pool, for_result(network, network.block_count(partition.labels)))
        return fit_of(network, partition, problem)


def agreement(
    blocks_a: PartitionLike, blocks_b: PartitionLike, nodes: Literal["shared"] | None = None
) -> float:
    """Return the share of nodes on which two partitions agree, under the best matching of blocks.

    Parameters
    ----------
    blocks_a, blocks_b : mapping or iterable
        Each is a partition, in any form that `gof_test` takes as `blocks` but an attribute's name.
        A sequence of labels is for the nodes 0, 1, 2, …, or beside an igraph clustering for its
        vertices. They may have different numbers of blocks.
    nodes : {"shared"}, optional
        Compare them on the nodes that both have. By default they must have the same nodes.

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
    return float(overlap[linear_sum_assignment(overlap, maximize=True)].sum() / len(a))
