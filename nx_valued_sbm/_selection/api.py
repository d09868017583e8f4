"""How many blocks? The fewest that the test does not reject."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

import numpy as np

from .._choice.chooser import chosen
from .._gof.building import result_of
from .._gof.result import GofResult
from .._inference.base import PATIENCE, Inference
from .._input.arguments import (
    Covariates,
    Families,
    FamilyLike,
    GraphsLike,
    Hierarchy,
    InferenceLike,
    Method,
    Missing,
    Pairs,
    PairValuesLike,
    SamplerLike,
    Seed,
    Statistics,
    Weight,
    Weights,
    is_builtin,
)
from .._input.from_graph_tool import is_nested_state
from .._input.partitions import read_partition
from .._input.problem import read_problem
from .._input.spec import Spec
from .._montecarlo.plan import Options, Setting
from .._montecarlo.pvalues import GROSS_MISFIT
from .._montecarlo.tests import Run, exact_test, latent_test, reserve_for_latent
from .._report.wording import out_of_time
from .._runtime.checks import level, seconds
from .._runtime.notices import (
    ConvergenceWarning,
    FitWarning,
    Note,
    gathered_warnings,
    pass_on,
    warn,
)
from .._runtime.types import BlockCount
from .._runtime.workers import OutOfTime, Workers, progress_bar
from .._statistics.requested import DEFAULT_STATISTICS
from .result import Selection

_CAP = 30
_STILL_FALLING = 0.9  # the share of the least z so far, below which a few more blocks must take it


def select_k(
    G: GraphsLike,
    ks: Iterable[BlockCount] | None = None,
    *,
    alpha: float = 0.05,
    family: Families | None = None,
    weight: Weights = "weight",
    missing: Missing | None = None,
    exposure: PairValuesLike | None = None,
    covariates: Covariates | None = None,
    statistic: Statistics = DEFAULT_STATISTICS,
    method: Method = "auto",
    inference: InferenceLike = "builtin",
    sampler: SamplerLike = "auto",
    n_resamples: int | None = None,
    n_fibers: int | None = None,
    max_time: float | None = None,
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> Selection:
    """Choose the smallest number of blocks that the goodness-of-fit test does not reject.

    Parameters
    ----------
    G : graph or matrix, or a mapping or list of them
        As for `gof_test`.
    ks : iterable of int, or of (int, int), optional
        The numbers of blocks to test, all of them. Pairs ask for bipartite models. By default k
        rises from 1 until it is not rejected, to at most 30 blocks and fewer than the nodes. It
        stops early, and says so, where more blocks clearly do not help. A bipartite network grows
        on the side that gains more.
    alpha : float, default 0.05
        The level of each test.
    family, weight, missing, exposure, covariates : optional
        As for `fit_sbm`. Partitions given as `inference` are grouped by their number of blocks.
    statistic, method, inference, sampler : optional
        As for `gof_test`.
    n_resamples, n_fibers, seed, workers, progress : optional
        As for `gof_test`.
    max_time : float, optional
        Seconds after which the tests stop, once the first is done. The result then has those that
        were finished, and says that it stopped.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    Selection
        Its ``k`` is None if every k was rejected.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.planted_partition_graph(3, 20, 0.7, 0.05, seed=0)
    >>> vsbm.select_k(G, seed=0).k
    3
    """
    deadline = time.monotonic() + seconds("max_time", max_time)
    alpha = level(alpha)
    options = Options(statistic, method, sampler, n_resamples, n_fibers, alpha)
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    problem = read_problem(G, spec, ks=ks, seed=seed)
    ks = problem.ks

    runs: dict[BlockCount, Run] = {}
    results: dict[BlockCount, GofResult] = {}
    cautions: dict[BlockCount, list[Note]] = {}
    with (
        Workers(workers, progress) as pool,
        progress_bar(progress, "Testing each k", None if ks is None else len(ks)) as advance,
    ):
        network, source = chosen(problem, pool, options.n_fibers, options.may_refit)
        setting = Setting(network, options, problem.rng, pool)
        for k in ks or []:  # before any search
            reserve_for_latent(setting, source, k)

        def record(k: BlockCount, test: Callable[[], Run]) -> None:
            with gathered_warnings() as gathered:
                run = test()
                result = result_of(run, problem, pool)
            runs[k], cautions[k] = run, gathered
            notes = dict.fromkeys([*result.notes, *(each.text for each in cautions[k])])
            results[k] = dataclasses.replace(result, notes=tuple(notes))

        gave_up = is_late = False
        try:
            for k in ks or source.counts(_CAP):
                pool.stop_if_cancelled()
                record(k, partial(latent_test, setting, source, k, is_verdict=True))
                advance(1)
                pool.deadline = deadline  # one k is tested in any case
                is_kept = results[k].pvalue > alpha
                gave_up = ks is None and not is_kept and _has_levelled_off(results)
                if gave_up or (ks is None and is_kept):
                    break
        except OutOfTime:
            is_late = True
        has_time = False
        with suppress(OutOfTime):
            # The choice rests on the k before it too, so that one gets its full p-value.
            while (before := _last_rejected(results, alpha)) and runs[before].finish:
                record(before, runs[before].finished)
            pool.stop_if_cancelled()
            selection, has_time = _select(results, alpha, None if ks else source), True
        if not has_time:
            selection = _select(results, alpha)
        selection = dataclasses.replace(selection, _gave_up=gave_up, _is_late=is_late)
        if not has_time and selection.k_icl in list(results)[-PATIENCE:] and (is_late or not ks):
            selection = dataclasses.replace(selection, k_icl=None)  # its peak was not passed
    if is_late:
        warn("out of time", out_of_time(list(results)[-1]), ConvergenceWarning)
    # Other k than those two only note their warnings.
    tested = list(results)
    *earlier, last = tested[: tested.index(selection.k or tested[-1]) + 1][-2:]
    for k in earlier:  # too few blocks can fail any check, so only its search matters
        pass_on(each for each in cautions[k] if each.category is not FitWarning)
    pass_on(cautions[last])
    return selection


def gof_levels(
    nested_state: Hierarchy,
    *,
    alpha: float = 0.05,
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
) -> Selection:
    """Test each level of a graph-tool hierarchy, and choose the coarsest that is not rejected.

    Each level is projected onto the nodes and tested as it stands, with the degree correction
    of the bottom level.

    Parameters
    ----------
    nested_state : graph_tool.inference.NestedBlockState
        The fitted hierarchy. It is not changed.
    alpha : float, default 0.05
        The level of each test.
    family, missing, exposure, covariates : optional
        As for `gof_test`.
    statistic, sampler, n_resamples, seed, workers, progress : optional
        As for `gof_test`.
    weight : int, str or edge property map, optional
        Which edge covariate to test, if the state has several.
    method, inference, n_fibers : optional
        Accepted so that one set of options serves every test. The state has its own partitions,
        so each test is a plug-in test, and `inference` keeps its default.
    check_input : bool, default True
        As for `gof_test`.

    Returns
    -------
    Selection
        Its ``results`` are keyed by the number of blocks, so equal levels are tested once.

    Examples
    --------
    >>> import graph_tool.all as gt, nx_valued_sbm as vsbm
    >>> state = gt.minimize_nested_blockmodel_dl(gt.collection.data["football"])
    >>> vsbm.gof_levels(state, n_resamples=99, seed=0).results[1].pvalue < 0.05
    True
    """
    if not is_nested_state(nested_state):
        raise TypeError(
            f"nested_state must be a graph-tool NestedBlockState, not a "
            f"{type(nested_state).__name__}. For a flat state or a graph, use gof_test."
        )
    if not is_builtin(inference):
        raise ValueError("gof_levels tests the state's own partitions. Leave inference out.")
    alpha = level(alpha)
    options = Options(statistic, method, sampler, n_resamples, n_fibers, alpha)
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    problem = read_problem(nested_state, spec, seed=seed)
    network = problem.network

    results: dict[BlockCount, GofResult] = {}
    with Workers(workers, progress) as pool:
        setting = Setting(network, options, problem.rng, pool)
        for number, labels in enumerate(problem.levels):
            partition = read_partition(network, labels)
            if (k := network.block_count(partition.labels)) not in results:
                source = f"level {number} of the fitted state"
                results[k] = result_of(
                    exact_test(setting, partition, "plugin", source), problem, pool
                )
    return _select(dict(reversed(results.items())), alpha)


def _last_rejected(results: dict[BlockCount, GofResult], alpha: float) -> BlockCount | None:
    """Return the k before the first that is kept, if there are both."""
    ks = list(results)
    first_kept = next((i for i, k in enumerate(ks) if results[k].pvalue > alpha), 0)
    return ks[first_kept - 1] if first_kept else None


def _has_levelled_off(results: dict[BlockCount, GofResult]) -> bool:
    """Say whether there are twice the blocks that pay, and more no longer lessen the misfit."""
    ks = list(results)
    peak = max(ks, key=lambda k: results[k].icl)
    if peak in ks[-PATIENCE:] or np.sum(ks[-1]) < 2 * np.sum(peak):
        return False
    misfits = [
        max(part.zscore for part in result.components.values()) for result in results.values()
    ]
    latest = min(misfits[-PATIENCE:])
    return latest > GROSS_MISFIT or latest > _STILL_FALLING * min(misfits[:-PATIENCE])


def _select(
    results: dict[BlockCount, GofResult], alpha: float, source: Inference | None = None
) -> Selection:
    """Apply the paper's rule to results that are ordered from the smallest model up."""

    def first_kept(pvalues: Iterable[float]) -> BlockCount | None:
        return next((k for k, p in zip(results, pvalues, strict=True) if p > alpha), None)

    kept = first_kept(result.pvalue for result in results.values())
    by_statistic = {
        name: first_kept(result.components[name]._pvalue_if_tested for result in results.values())
        for name in next(iter(results.values())).components
    }
    if source is None:
        icl = {k: result.icl for k, result in results.items()}
        k_icl, still_rising = max(icl, key=icl.__getitem__), False
    else:
        icl, still_rising = source.icl_to_its_peak(_CAP, len(results))
        k_icl = max(icl, key=icl.__getitem__)
    if kept is not None and results[kept]._lacks_power:
        warn(
            "weak support",
            f"k = {kept} is chosen, but that is weak support. {results[kept]._weakness}",
            FitWarning,
        )
    return Selection(kept, results, by_statistic, None if still_rising else k_icl, icl, alpha)
