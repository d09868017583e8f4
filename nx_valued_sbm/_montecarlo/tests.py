"""The three tests of fit, and the choice among them.

Throughout, T is the statistic, g the data, z a partition, and F(z) the fiber of graphs that have
the data's totals for each pair of z's blocks.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._fiber.choosing import check_movement, warn_of_large_draws
from .._fiber.fiber import Fiber
from .._inference.base import Draws, Inference, Inferred, Refitting
from .._network.network import Network, Networks, Partition
from .._runtime.notices import ConvergenceWarning, gathered_warnings, pass_on, warn
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .._statistics.checks import draws_for_outliers
from .draws import REPEATS, FiberDraws, Refits, Scorer
from .loop import Drawn, looks, looks_for_verdict, monte_carlo
from .plan import USUAL_LEVEL, Options, Plan, Setting, draws_no_graphs, uses_node_totals
from .pvalues import Outcome

_DRAWS_FOR_REFITS = 64  # partitions from the posterior, which the refits take in turn
_FIRST_LOOK_OF_REFITS = 19  # the fewest with which p can reach 0.05
# Chains disagree if their mean p-values are this many standard errors apart, and one is small.
_DISAGREEMENT = 6.0
_SMALL_PVALUE = 0.1


@dataclass(frozen=True)
class Run:
    """What a test found. Its p-value is the weighted mean over `fibers`."""

    network: Networks
    best: Partition
    plan: Plan
    outcome: Outcome  # at the best partition
    in_own_fiber: Outcome  # equals `outcome`, except that a refit test has the plug-in's here
    fibers: list[tuple[Array, float, Outcome]]  # partitions, with their weights
    error: float
    method: str = "known"
    source: str = ""  # who found the blocks
    n_posterior_draws: int = 0
    unconfirmed_lead: float = 0.0  # see `Inference`
    tested: dict[BlockCount, float] | None = None  # each k with its p-value, if k was not given
    finish: Callable[[], "Run"] | None = None  # if it stopped as soon as it could reject

    @property
    def only(self) -> Network:
        """The network of a test that has one."""
        (network,) = self.network.each
        return network

    def finished(self) -> "Run":
        """Give a test that stopped at its verdict its full p-value."""
        if self.finish is None:
            return self
        return replace(self.finish(), unconfirmed_lead=self.unconfirmed_lead)

    def within(self, index: int) -> "Run":
        """Return the test of one of several networks, at the blocks that they share."""
        member = self.network.members[index]
        fibers = [(member.labels(z), w, each.by_network[index]) for z, w, each in self.fibers]
        outcome, in_own_fiber = self.outcome.by_network[index], self.in_own_fiber.by_network[index]
        tested = member.network, self.best.within(member, index), self.plan.each[index]
        error = math.sqrt(sum(weight**2 * each.variance for _, weight, each in fibers))
        origin = self.method, self.source, self.n_posterior_draws
        return Run(*tested, outcome, in_own_fiber, fibers, error, *origin)

    def pvalue(self, *statistics: str) -> float:
        """Return the p-value of the whole test, or of some of its statistics."""
        _, weights, outcomes = zip(*self.fibers, strict=True)
        pvalues = [(o.among(statistics) if statistics else o).joint.pvalue for o in outcomes]
        # Rounding must not take the mean outside the values that it averages.
        return float(np.clip(np.dot(weights, pvalues), min(pvalues), max(pvalues)))


def exact_test(
    setting: Setting, partition: Partition, method: str = "known", source: str = ""
) -> Run:
    """The paper's Algorithm 1, at known blocks (Section 3.1) or estimated ones (Section 3.2).

    Draw N graphs h from F(z). Then

        p(z) = (1 + #{h : T(h) ≥ T(g)}) / (1 + N).
    """
    labels = partition.labels
    setting.reserve(setting.networks.block_count(labels), labels, may_refit=False)
    plan = setting.plan_at(labels)
    draws = _fiber_draws(setting, plan, [labels], weights=np.ones(1), surveyed=0)
    drawn = monte_carlo(draws, plan.counts(n_fibers=1), plan.alpha, setting.workers)
    (outcome,) = draws.outcomes(drawn.batches)
    fibers, error = [(labels, 1.0, outcome)], math.sqrt(outcome.variance)
    run = Run(setting.networks, partition, plan, outcome, outcome, fibers, error, method, source)
    return _checked(run, outcome.moves)


def partial_bayes_test(setting: Setting, best: Partition, posterior: Draws, source: str) -> Run:
    """The paper's Algorithm 2. With π(z) the share of the posterior's draws that are z,

    p = Σ π(z) p(z).
    """
    networks, plan = setting.networks, setting.plan_at(best.labels)
    keys = [networks.renumbered(labels).tobytes() for labels in posterior.partitions]
    counts = dict(Counter(keys).most_common())
    counts.setdefault(best.labels.tobytes(), 0)  # it is described, even if it has no weight
    partitions = [np.frombuffer(key, best.labels.dtype) for key in counts]
    weights = np.array(list(counts.values())) / len(keys)
    place = list(counts).index(best.labels.tobytes())

    draws = _fiber_draws(setting, plan, partitions, weights, surveyed=place)
    drawn = monte_carlo(draws, plan.counts(len(partitions)), plan.alpha, setting.workers)
    outcomes = draws.outcomes(drawn.batches)

    # The error from the draws of partitions adds to that from the draws of graphs.
    by_key = dict(zip(counts, outcomes, strict=True))
    pvalues = np.array([by_key[key].joint.pvalue for key in keys])
    chains = np.unique(posterior.chains, return_inverse=True)[1]  # a few draws may miss some chain
    means = np.bincount(chains, pvalues) / np.bincount(chains)
    _check_chains(pvalues, chains, means, drawn.n_draws, networks.block_count(best.labels))
    between = [each.var(ddof=1) / len(each) for each in (pvalues, means) if len(each) > 1]
    error = float(np.sqrt(weights**2 @ [o.variance for o in outcomes] + max(between, default=0.0)))
    fibers = [each for each in zip(partitions, weights.tolist(), outcomes, strict=True) if each[1]]
    at_best = outcomes[place]
    run = Run(networks, best, plan, at_best, at_best, fibers, error, "bayes", source, len(keys))
    return _checked(run, float(np.median([each.moves for *_, each in fibers])))


def refit_test(
    setting: Setting, best: Partition, refitting: Refitting, source: str, is_verdict: bool
) -> Run:
    """Hjort, Dahl and Steinbakk's (2006) calibration. Let ẑ(h) be the blocks that are found in h.

    N times, draw z from the posterior and h from F(z). Then

        p = (1 + #{h : S(h, ẑ(h)) ≥ S(g, ẑ(g))}) / (1 + N),

    where S is T standardised by a few *inner* draws from the graph's own fiber. The data get as
    many as any other graph: with more, their score would be the least noisy, and too seldom
    highest. If only the verdict is wanted, a plain rejection takes few refits.
    """
    networks, plan = setting.networks, setting.plan_at(best.labels)
    n_inner = plan.n_inner(refitting.is_settled)
    n_own = max(REPEATS * n_inner, draws_for_outliers(min(plan.alpha, USUAL_LEVEL)))
    one_by_one = replace(plan, is_joint=False)
    draws = _fiber_draws(setting, one_by_one, [best.labels], weights=np.ones(1), surveyed=0)
    (plug_in,) = draws.outcomes(monte_carlo(draws, [n_own], plan.alpha, setting.workers).batches)
    parts = plug_in.components.values()
    data, *repeats = (
        np.array([[part.observed, *part.null[i * n_inner :][:n_inner]] for part in parts])
        for i in range(REPEATS)
    )
    at_best = zip(networks.at(best.labels), plan.each, strict=True)
    refits = Refits(
        networks,
        networks.renumbered(best.labels),
        refitting,
        plans=one_by_one.each,
        scales=[Scorer(*own, own_plan).scales() for own, own_plan in at_best],
        data=data,
        refits_per_task=plan.effort.refits_per_task,
        key=new_key(setting.rng),
    )

    most = math.ceil(plan.effort.refits_in_tail / plan.alpha) - 1
    if plan.n_resamples is not None:
        counts = [plan.n_resamples]
    elif is_verdict:
        counts = looks_for_verdict(_FIRST_LOOK_OF_REFITS, most, plan.alpha)
    else:
        counts = looks(_FIRST_LOOK_OF_REFITS, most)

    def run_from(earlier: Drawn | None, may_reject: bool) -> Run:
        drawn = monte_carlo(refits, counts, plan.alpha, setting.workers, may_reject, earlier)
        outcome = refits.outcome(drawn.batches, data)
        variance = outcome.variance
        if n_inner:
            others = [refits.outcome(drawn.batches, each).joint.pvalue for each in repeats]
            variance += np.var(others, ddof=1)
        fibers, error = [(best.labels, 1.0, outcome)], math.sqrt(variance)
        finish = None if drawn.is_finished else partial(run_from, drawn, may_reject=False)
        run = Run(networks, best, plan, outcome, plug_in, fibers, error, "refit", source)
        return _checked(replace(run, finish=finish), plug_in.moves)

    return run_from(None, may_reject=is_verdict)


def latent_test(
    setting: Setting, inference: Inference, k: BlockCount, is_verdict: bool = False
) -> Run:
    """Test k latent blocks by the options' method."""
    options = setting.options
    reserve_for_latent(setting, inference, k)
    wants_refits = _wants_refits(options, inference)
    if options.method == "plugin":
        run = exact_test(setting, inference.estimate(k), "plugin", inference.source)
    elif wants_refits and (np.max(k) == 1 or np.sum(k) == setting.networks.n):
        run = exact_test(setting, inference.estimate(k), "refit")  # there is only one partition
    elif wants_refits and (options.method == "refit" or _can_draw_graphs(setting, inference, k)):
        suggested = min(options.n_resamples or _DRAWS_FOR_REFITS, _DRAWS_FOR_REFITS)
        refitting = inference.refitting(k, options.n_fibers, suggested)
        run = refit_test(setting, inference.estimate(k), refitting, inference.source, is_verdict)
    else:
        run = _on_the_posterior(setting, inference, k)
    return replace(run, unconfirmed_lead=inference.unconfirmed_lead(k))


def any_k_test(setting: Setting, inference: Inference) -> Run:
    """Test whether some plausible number of blocks fits.

    The model is rejected only if each of them is (after Berger and Boos 1994). The tests end at
    the first that is kept, whose p-value is a lower bound on the largest. The paper's two tests
    take k from the posterior instead.
    """
    ks, method, runs, warnings = inference.plausible_counts(), setting.options.method, {}, {}
    if method == "bayes":
        reserve_for_latent(setting, inference, ks[0])
        run = _on_the_posterior(setting, inference, None)
    else:
        for k in ks[:1] if method == "plugin" else ks:
            with gathered_warnings() as warnings[k]:
                runs[k] = latent_test(setting, inference, k, is_verdict=True)
            if runs[k].pvalue() > setting.plan.alpha:
                break
        tested = {k: each.pvalue() for k, each in runs.items()}
        k = max(tested, key=tested.__getitem__)
        pass_on(warnings[k])
        run = replace(runs[k], tested=tested)
    if isinstance(run.best, Inferred):
        return replace(run, best=replace(run.best, k_probabilities=inference.k_probabilities()))
    return run


def reserve_for_latent(setting: Setting, inference: Inference, k: BlockCount) -> None:
    """Refuse now if a test of k latent blocks would be too large."""
    inference.check_count(k)
    may_refit = _wants_refits(setting.options, inference) and np.max(k) > 1
    setting.reserve(k, setting.networks.node_sides, may_refit)


def _wants_refits(options: Options, inference: Inference) -> bool:
    return options.method == "refit" or (options.method == "auto" and not inference.is_supplied)


def _can_draw_graphs(setting: Setting, inference: Inference, k: BlockCount) -> bool:
    return not any(
        uses_node_totals(member.network, plan)
        and draws_no_graphs(Fiber(member.network, member.labels(inference.best(k))), plan)
        for member, plan in zip(setting.networks.members, setting.plan.each, strict=True)
    )


def _on_the_posterior(setting: Setting, inference: Inference, k: BlockCount | None) -> Run:
    posterior = inference.draws(k, setting.options.n_fibers, setting.plan.effort.partitions)
    if inference.is_supplied and len(posterior.partitions) == 1:
        only = Partition.numbered(posterior.partitions[0])
        return exact_test(setting, only, "plugin", inference.source)
    best = inference.fit(None) if k is None else inference.estimate(k)
    return partial_bayes_test(setting, best, posterior, inference.source)


def _fiber_draws(
    setting: Setting, plan: Plan, partitions: list[Array], weights: Array, surveyed: int
) -> FiberDraws:
    networks, plans = setting.networks, plan.each
    networks.for_each(_warn_if_large, [own for _, own in networks.at(partitions[0])], plans)
    keys = [[new_key(setting.rng) for _ in plans] for _ in partitions]
    return FiberDraws(networks, partitions, weights, plans, keys, surveyed)


def _warn_if_large(network: Network, labels: Array, plan: Plan) -> None:
    if not uses_node_totals(network, plan):
        warn_of_large_draws(Fiber(network, labels))


def _checked(run: Run, moves: float) -> Run:
    check_movement(moves, run.plan.walk, is_rejected=run.pvalue() <= run.plan.alpha)
    return run


def _check_chains(
    pvalues: Array, chains: Array, means: Array, n_resamples: int, k: BlockCount
) -> None:
    per_chain = np.bincount(chains).min()
    if len(means) < 2 or per_chain < 2:
        return
    within = (pvalues - means[chains]).var() / (per_chain - 1)
    error = np.sqrt(within + (means.max() + 0.01) / n_resamples)
    if np.ptp(means) > _DISAGREEMENT * error and means.min() < _SMALL_PVALUE:
        warn(
            "chains' p-values",
            f"At k = {k}, Gibbs chains from different starts do not agree: their p-values "
            f"run from {means.min():.2g} to {means.max():.2g}. The posterior has modes that "
            "the chains do not move between. Raise n_fibers, and compare other seeds.",
            ConvergenceWarning,
        )
