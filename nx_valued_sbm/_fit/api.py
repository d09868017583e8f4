"""Estimate the blocks."""

from concurrent.futures import Executor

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
from .._input.problem import read_problem
from .._input.spec import Spec
from .._network.footprint import for_result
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
        simplest that accounts for the noise in the values, and `theta` is the mean value of a pair.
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
