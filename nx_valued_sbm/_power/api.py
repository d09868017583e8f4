"""How often does the test reject graphs like these?"""

import operator
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv

from .._inference.sources import source_of
from .._input.arguments import (
    Covariates,
    FamilyLike,
    GraphLike,
    InferenceLike,
    Method,
    Pairs,
    PairValuesLike,
    PartitionLike,
    SamplerLike,
    Seed,
    Statistics,
    Weight,
    is_builtin,
)
from .._input.partitions import read_block_counts
from .._input.problem import read_problem
from .._input.spec import Spec
from .._montecarlo.plan import Options, Setting
from .._montecarlo.tests import exact_test, latent_test
from .._runtime.checks import generator, level, whole_number
from .._runtime.notices import Note, gathered_warnings, warn_once_for_each_kind
from .._runtime.rng import new_key
from .._runtime.types import BlockCount
from .._runtime.workers import Workers
from .._statistics.requested import DEFAULT_STATISTICS
from .result import PowerStudy


def power_study(
    generate: Callable[[np.random.Generator], GraphLike],
    ks: Iterable[BlockCount] | None = None,
    *,
    n_graphs: int = 100,
    alpha: float = 0.05,
    blocks: PartitionLike | None = None,
    family: FamilyLike | None = None,
    weight: Weight = "weight",
    missing: Pairs | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    statistic: Statistics = DEFAULT_STATISTICS,
    method: Method = "auto",
    inference: InferenceLike = "builtin",
    sampler: SamplerLike = "auto",
    n_resamples: int | None = None,
    n_fibers: int | None = None,
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> PowerStudy:
    """Estimate how often `gof_test` rejects simulated graphs.

    Where the model is true of the graphs, that is the test's size. Elsewhere it is its power.

    Parameters
    ----------
    generate : callable
        Takes a `numpy.random.Generator` and returns a graph. All of its randomness should come
        from that generator. Several workers may call it at once.
    ks : iterable of int, or of (int, int), optional
        The numbers of blocks at which each graph is tested. Give exactly one of `ks` and `blocks`.
    n_graphs : int, default 100
        How many graphs to simulate.
    alpha : float, default 0.05
        The level of each test.
    blocks, family, weight, missing, exposure, covariates : optional
        As for `gof_test`.
    statistic, method, inference, sampler : optional
        As for `gof_test`.
    n_resamples, n_fibers, seed, workers, progress : optional
        As for `gof_test`. Each graph is one task for the workers.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    PowerStudy

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> def generate(rng):
    ...     return vsbm.valued_sbm_graph([15, 15], [[2, 0.5], [0.5, 2]], seed=rng)
    >>> vsbm.power_study(generate, [1], n_graphs=20, n_resamples=199, seed=0).rejection_rate
    {1: 1.0}
    """
    if not callable(generate):
        raise TypeError("generate must be a function that takes a random generator: rng -> graph.")
    if (ks is None) == (blocks is None) or (blocks is not None and not is_builtin(inference)):
        raise ValueError("Give either ks, with any inference, or blocks for known groups.")
    alpha, rng = level(alpha), generator(seed)
    # Every graph needs these afresh, so an iterator must not be used up by the first.
    if isinstance(blocks, Iterator):
        blocks = list(blocks)
    if isinstance(inference, Iterator):
        inference = list(inference)
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    ks = None if ks is None else read_block_counts(ks)
    options = Options(statistic, method, sampler, n_resamples, n_fibers, alpha)
    trial = partial(_trial, generate, spec, options, ks, blocks)
    keys = [new_key(rng) for _ in range(whole_number("n_graphs", n_graphs))]
    with Workers(workers, progress) as pool:
        trials = pool.map(operator.call, (trial,), keys, "Testing graphs")
    warn_once_for_each_kind(message for _, messages in trials for message in messages)
    pvalues = {k: np.array([found[k] for found, _ in trials]) for k in trials[0][0]}
    rejected = {k: int((values <= alpha).sum()) for k, values in pvalues.items()}
    return PowerStudy(
        {k: count / len(keys) for k, count in rejected.items()},
        {k: _clopper_pearson(count, len(keys)) for k, count in rejected.items()},
        pvalues,
        alpha,
    )


def _trial(
    generate: Callable[[np.random.Generator], Any],
    spec: Spec,
    options: Options,
    ks: list[BlockCount] | None,
    blocks: Any,
    key: int,
) -> tuple[dict[Any, float], list[Note]]:
    """Simulate one graph, and return its p-values and warnings."""
    rng, workers = np.random.default_rng(key), Workers()
    pvalues: dict[Any, float] = {}
    with gathered_warnings() as messages:
        problem = read_problem(generate(rng), spec, ks=ks, blocks=blocks, seed=rng, takes="one")
        setting = Setting(problem.network, options, rng, workers)
        if problem.partition is not None:
            pvalues["known"] = exact_test(setting, problem.partition).pvalue()
        for k in problem.ks or []:
            # A fresh search for each k, so that the study is of gof_test as it stands.
            source = source_of(
                replace(problem, ks=[k]), workers, options.n_fibers, options.may_refit
            )
            pvalues[k] = latent_test(setting, source, k, is_verdict=True).pvalue()
    return pvalues, messages


def _clopper_pearson(count: int, total: int) -> tuple[float, float]:
    low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    return float(low), float(high)
