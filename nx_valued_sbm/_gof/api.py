"""Does a blockmodel fit this network?"""

from concurrent.futures import Executor

from .._choice.chooser import Chooser
from .._inference.sources import source_of
from .._input.arguments import (
    Covariates,
    Families,
    GraphsLike,
    InferenceLike,
    Method,
    Missing,
    PairValuesLike,
    PartitionLike,
    SamplerLike,
    Seed,
    Statistics,
    Weights,
)
from .._input.problem import Problem, read_problem
from .._input.spec import Spec
from .._montecarlo.plan import Options, Setting
from .._montecarlo.tests import Run, any_k_test, exact_test, latent_test
from .._runtime.notices import gathered_warnings, pass_on
from .._runtime.types import BlockCount
from .._runtime.workers import Workers
from .._statistics.requested import DEFAULT_STATISTICS
from .building import result_of
from .result import GofResult


def gof_test(
    G: GraphsLike,
    k: BlockCount | None = None,
    *,
    blocks: PartitionLike | None = None,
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
    seed: Seed = None,
    workers: int | Executor | None = None,
    progress: bool | None = None,
    check_input: bool = True,
) -> GofResult:
    """Test whether a stochastic blockmodel fits a weighted or labelled network.

    Give `k` to ask whether some k blocks explain the network, `blocks` to ask whether known groups
    do, or neither to ask whether any plausible number of blocks does. A small p-value says no.

    Parameters
    ----------
    G : graph or matrix, or a mapping or list of them
        Any networkx graph; a NumPy, SciPy sparse or pandas adjacency matrix; an igraph graph; or a
        graph-tool graph or fitted state. It is never changed. Self-loops are left out, with a
        warning. Several networks share one partition, and each has its own rates. Their nodes are
        matched by name. `family`, `weight`, `missing` and `exposure` may then be mappings with the
        same keys, and a network that one leaves out takes the default.
    k : int or (int, int), optional
        The number of latent blocks. A pair asks for a bipartite model. By default the likeliest
        few are tested in turn, and then one more, until one is kept. The result describes that
        one, or else the one with the largest p-value. A fitted state has its own blocks.
    blocks : str, mapping or iterable, optional
        Known groups: a node attribute's name, a mapping or Series from node to label or from
        label to nodes, a list of node sets, labels in the order of the nodes of `G`, a vertex
        property map, or a result.
    family : str or family, optional
        ``"poisson"``, ``"bernoulli"``, ``"binomial"``, ``"geometric"``, ``"labeled"``,
        ``"censored"``, ``"exchangeable"``, ``"hurdle"``, or an instance of `Poisson`, `Bernoulli`,
        `Binomial`, `NegativeBinomial`, `Hurdle`, `Labeled` or `ExponentialFamily`. With neither `k`
        nor `blocks`, the default is the simplest that accounts for the noise in them. Otherwise
        it is the paper's model: 0/1 values are Bernoulli, other counts Poisson, text labeled, and
        fractions or negative numbers exchangeable. Whole numbers with a common divisor, fractions
        with exposure or covariates, and a graph-tool state with edge covariates are a hurdle model.
    weight : str or None, default "weight"
        The edge attribute (or edge property map) that holds the values. None counts each edge
        as 1. Parallel edges add up. Of a state's several covariates, it says which to test.
    missing : iterable of node pairs, optional
        Dyads that were not observed. A NaN value means the same.
    exposure : str, mapping, Series, matrix, DataFrame or networkx.Graph, optional
        How long or how much each pair was watched, by pair or by node, in any form that `Covariate`
        reads. Numbers by node are multiplied. It scales the mean of counts and a hurdle model's
        weights, and is the number of trials under ``"binomial"`` and ``"labeled"``. 0 means
        unobserved, and so does a pair that a sparse matrix or a graph leaves out.
    covariates : mapping or list, optional
        From name to values or `Covariate`; or a list of `Covariate` and attributes' names.
        Each gets one coefficient, shared by all blocks, under the Poisson, Bernoulli, binomial and
        hurdle families. They are estimated from the data, which makes the test approximate.
    statistic : str, Covariate, callable, or a sequence of them, default ("chi2", "spectral")
        ``"chi2"`` sees nodes unlike the rest of their block, ``"spectral"`` communities hidden
        in the blocks, and ``"dispersion"`` values too spread out for the family.
        ``"triangles"`` and ``"reciprocity"`` see dependent pairs, and are two-sided. ``"chi2_bc"``
        is the paper's statistic to the letter. A `Covariate` asks whether something else explains
        what is left. A callable takes a networkx graph and a list of node sets, and returns a
        number for which large is bad: that test is one-sided. Several make one joint test.
    method : {"auto", "refit", "bayes", "plugin"}, default "auto"
        For latent blocks. ``"refit"`` compares the network with drawn graphs whose blocks are
        found again, which calibrates the p-value. The paper's tests are ``"bayes"``, the mean
        p-value over the posterior of the blocks, and ``"plugin"``, that of the best partition.
        ``"auto"`` refits, unless the partitions are your own: several then get the Bayes test,
        and one the plug-in test. Without `k`, ``"bayes"`` draws k from the posterior too, and
        ``"plugin"`` takes the likeliest. A chi-square alone also gets the Bayes test where the
        model's graphs are too large to draw.
    inference : str, Search, iterable or callable, default "builtin"
        The source of latent blocks: ``"builtin"``, or `Search` for the same with more work;
        ``"graph-tool"``; your own partitions; or a function ``(G, k, rng)`` that returns several
        partitions, or one at each call.
    sampler : {"auto", "direct", "walk"} or Walk, default "auto"
        How graphs are drawn: exactly where the family allows it, or by the Markov-basis walk. If
        the data lack the empty nodes that the model expects, as an edge list does, ``"auto"`` draws
        only graphs that lack them too.
    n_resamples : int, optional
        Graphs drawn for each partition, or refitted. By default 99 or 199 refits, or 199 to 9,999
        graphs, by the size of the network, and fewer if the model is clearly kept.
    n_fibers : int, optional
        Posterior draws of the partition. By default 8 to 64, by size.
    seed : int, Generator or None
        Whatever `numpy.random.default_rng` or networkx takes. One seed gives one result for any
        `workers`, and for any insertion order of sortable nodes.
    workers : int or concurrent.futures.Executor, optional
        The most threads to use, or an executor to run the work. The default is the usable cores,
        within any container's quota. Fewer are used if memory would not hold them all.
    progress : bool, optional
        Whether to show progress bars. By default long work does, in a terminal or a notebook.
    check_input : bool, default True
        Whether to refuse input that is probably a mistake, such as a triangular matrix or a row of
        totals. False takes it literally, and the summary notes what was doubted.

    Returns
    -------
    GofResult

    See Also
    --------
    select_k : The fewest blocks that the test does not reject.
    gof_panel : In what respect the network differs from the model.

    Notes
    -----
    The network is compared with N graphs that have the same total for each pair of blocks.
    Given the blocks, their distribution has no unknown parameter. If B of them score at least as
    high as the network, then p = (1 + B) / (1 + N). With latent blocks, each graph is drawn at a
    partition from the posterior, and is scored at blocks that are found in it again.

    With known blocks, a true model gives p ≤ α with probability at most α, at any size. With
    latent blocks no bound is proved. On true models of random design, the refit test rejects about
    one in twenty at level 0.05, in every family. It rejects too often if the search misses real
    blocks, and says so where it can tell. The manual's calibration page has the figures.

    References
    ----------
    Almendra-Hernández, F., Bakenhus, M., Karwa, V., Ogawa, M. and Petrović, S. Non-asymptotic
    goodness-of-fit tests and model selection in valued stochastic blockmodels.

    Examples
    --------
    >>> import nx_valued_sbm as vsbm
    >>> G = vsbm.valued_sbm_graph([20, 20], [[3, 1], [1, 3]], seed=0)
    >>> vsbm.gof_test(G, 1, seed=0).pvalue < 0.01
    True
    >>> result = vsbm.gof_test(G, seed=0)
    >>> result.k, result.pvalue > 0.05
    (2, True)
    """
    options = Options(statistic, method, sampler, n_resamples, n_fibers)
    spec = Spec(family, weight, missing, exposure, covariates, inference, check_input=check_input)
    problem = read_problem(G, spec, k=k, blocks=blocks, seed=seed).at_its_state(method)
    with Workers(workers, progress) as pool:
        if problem.k is None and problem.chooses_family:
            return result_of(_any_model(problem, options, pool), problem, pool)
        setting = Setting(problem.network, options, problem.rng, pool)
        if problem.partition is not None:
            return result_of(exact_test(setting, problem.partition, *problem.origin), problem, pool)
        source = source_of(problem, pool, options.n_fibers, options.may_refit)
        if problem.k is None:
            run = any_k_test(setting, source)
        else:
            run = latent_test(setting, source, problem.k)
        return result_of(run, problem, pool)


def _any_model(problem: Problem, options: Options, pool: Workers) -> Run:
    """Test the plausible families in turn, as their numbers of blocks are, until one is kept."""
    tested = []
    Setting(problem.network, options, problem.rng, pool)  # to refuse any bad option before a search
    for choice in Chooser.of(problem, pool).plausible():
        with gathered_warnings() as messages:
            run = any_k_test(Setting(choice.networks, options, problem.rng, pool), choice.search)
        tested.append((run, messages))
        if run.pvalue() > run.plan.alpha or not options.may_refit:
            break
    run, messages = max(tested, key=lambda each: each[0].pvalue())
    pass_on(messages)
    return run
