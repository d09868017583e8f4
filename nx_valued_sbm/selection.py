"""How many blocks? The fewest that the test does not reject."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .arguments import (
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
)
from .assembly.several import result_of
from .entrance.problem import read_problem
from .inference.base import PATIENCE, Inference
from .inference.sources import is_builtin
from .network.from_graph_tool import is_nested_state
from .network.partitions import read_partition
from .network.spec import Spec
from .procedures.conditional import Run
from .procedures.options import Options
from .procedures.pvalues import GROSS_MISFIT
from .procedures.tester import Tester
from .results.gof import GofResult
from .results.selection import Selection
from .results.wording import FAILED_CHECK, out_of_time
from .runtime.checks import level, seconds
from .runtime.notices import ConvergenceWarning, FitWarning, gathered_warnings, pass_on, warn
from .runtime.progress import progress_bar
from .runtime.types import BlockCount
from .runtime.workers import Workers
from .statistics.requested import DEFAULT_STATISTICS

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
        Seconds after which no further k is begun. The result then has those that were tested,
        and says that it stopped.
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
    cautions: dict[BlockCount, list[UserWarning]] = {}
    with (
        Workers(workers, progress) as pool,
        progress_bar(progress, "Testing each k", None if ks is None else len(ks)) as advance,
    ):
        network, source = problem.chosen(pool, options.n_fibers, options.may_refit)
        tester = Tester(network, options, problem.rng, pool)
        for k in ks or []:  # before any search
            tester.reserve_for(source, k)

        def record(k: BlockCount, test: Callable[..., Run], *arguments: Any) -> None:
            with gathered_warnings() as cautions[k]:
                runs[k] = test(*arguments)
                result = result_of(runs[k], problem, pool)
            results[k] = result._with_notes([str(each) for each in cautions[k]])

        gave_up = is_late = False
        for k in ks or source.counts(_CAP):
            if is_late := bool(results) and time.monotonic() > deadline:
                break
            record(k, tester.latent, source, k, True)
            advance()
            is_kept = results[k].pvalue > alpha
            gave_up = ks is None and not is_kept and _has_levelled_off(results)
            if gave_up or (ks is None and is_kept):
                break
        # The choice rests on the k before it too, so that one gets its full p-value.
        while (before := _last_rejected(results, alpha)) and runs[before].finish:
            record(before, tester.finished, runs[before])
        has_time = time.monotonic() <= deadline
        selection = _select(results, alpha, source if has_time and not ks else None)
        selection = dataclasses.replace(selection, _gave_up=gave_up, _is_late=is_late)
        if not has_time and selection.k_icl in list(results)[-PATIENCE:] and (is_late or not ks):
            selection = dataclasses.replace(selection, k_icl=None)  # its peak was not passed
    if is_late:
        warn(out_of_time(list(results)[-1]), ConvergenceWarning)
    # Other k than those two only note their warnings.
    tested = list(results)
    *earlier, last = tested[: tested.index(selection.k or tested[-1]) + 1][-2:]
    for k in earlier:  # too few blocks can fail any check, so only its search matters
        pass_on(each for each in cautions[k] if not isinstance(each, FitWarning))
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
        tester = Tester(network, options, problem.rng, pool)
        for number, labels in enumerate(problem.levels):
            partition = read_partition(network, labels)
            if (k := network.block_count(partition.labels)) not in results:
                source = f"level {number} of the fitted state"
                results[k] = result_of(tester.fixed(partition, "plugin", source), problem, pool)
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

    chosen = first_kept(result.pvalue for result in results.values())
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
    if chosen is not None and results[chosen]._weakness not in ("", FAILED_CHECK):
        warn(
            f"k = {chosen} is chosen, but that is weak support. {results[chosen]._weakness}",
            FitWarning,
        )
    return Selection(chosen, results, by_statistic, None if still_rising else k_icl, icl, alpha)
