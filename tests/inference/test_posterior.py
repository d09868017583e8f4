"""The prior, the Gibbs sampler and its jumps, against enumeration and closed forms."""

import itertools
import math
from collections import Counter

import models
import naive
import numpy as np
import pytest
from cases import (
    DEGREE_POISSON,
    POISSON,
    POISSON_BY_HAND,
    Case,
)
from scipy import special, stats
from six_nodes import FAMILIES, SHAPES, candidates, network_of, random_case

import nx_valued_sbm as vsbm
from nx_valued_sbm.inference.builtin import BuiltIn
from nx_valued_sbm.inference.objectives.chain import Chain, Objective
from nx_valued_sbm.inference.objectives.prior import Prior, prior_on_rates
from nx_valued_sbm.inference.objectives.scores import pair_scores
from nx_valued_sbm.inference.posterior.sampling import ChainLength, sample_posterior
from nx_valued_sbm.inference.search.local_search import Optimum
from nx_valued_sbm.network.reading import read_network
from nx_valued_sbm.runtime.workers import Workers


def stated_prior(case, z):
    """Return the manual's μ and a, from each block pair's mean of each label but "no edge"."""
    pairs = naive.block_pairs(case.graph, z, case.directed).values()
    rates = np.array([np.mean([case.graph[d] for d in dyads], axis=0) for dyads in pairs])
    rates = rates[:, :-1] if rates.ndim == 2 else rates[:, None]
    return rates.sum(axis=1).mean(), min(1, rates.mean() ** 2 / rates.var())


def log_evidence(family, values, mean, a):
    """Integrate one block pair's likelihood over the prior that the manual states."""
    total, count = np.sum(values, axis=0), len(values)
    if family == "labeled":
        prior = a * np.array([1, 1, max(1, 2 * (2 / mean - 1))])
        return special.gammaln(prior + total).sum() - special.gammaln((prior + total).sum())
    if family == "poisson":
        return math.lgamma(total + a) - (total + a) * math.log(count + a / mean)
    if family == "bernoulli":
        return special.betaln(total + a, count - total + a * max(1, 1 / mean - 1))
    return special.betaln(1 + 0.4 * a / mean + 0.4 * count, a + total)


def assert_draws_follow_the_posterior(case, family, k, partitions):
    network = network_of(case)
    inference = BuiltIn(network, np.random.default_rng(0), Workers())
    prior, logs = stated_prior(case, inference.best(k).tolist()), []
    for z in partitions:
        pairs = naive.block_pairs(case.graph, z, case.directed)
        if case.sides is None:  # a pair with no dyad still has its prior's constant
            every = itertools.product(range(k), repeat=2)
            pairs = {p: pairs[p] for p in every if case.directed or p[0] <= p[1]}
        values = ([case.graph[dyad] for dyad in dyads] for dyads in pairs.values())
        evidence = sum(log_evidence(family, each, *prior) for each in values)
        logs.append(evidence + sum(math.lgamma(size + 1) for size in Counter(z).values()))
    posterior = dict(zip(partitions, special.softmax(logs), strict=True))
    draws = inference.draws(k, 4000, 0).partitions
    counts = Counter(tuple(network.renumbered(z).tolist()) for z in draws)
    assert naive.goodness_of_frequencies(counts, posterior) > 1e-5
    return prior, posterior


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", ["poisson", "bernoulli", "negative binomial", "labeled"])
def test_gibbs_matches_the_enumerated_posterior(family, shape):
    case = random_case(FAMILIES[family][0], SHAPES[shape])
    assert_draws_follow_the_posterior(case, family, *candidates(case))


@pytest.mark.parametrize("family", ["poisson", "bernoulli", "negative binomial", "labeled"])
def test_uneven_rates_weaken_the_prior(family):
    kind = FAMILIES[family][0]
    none, some = ((0, 0, 2), (2, 0, 0)) if family == "labeled" else (0, 1)
    values = {(u, v): some if v < 3 else none for u, v in naive.dyads(6)}
    case = Case(kind, (0,) * 6, values)
    (_, a), _ = assert_draws_follow_the_posterior(case, family, *candidates(case))
    assert a < 1


def test_separate_modes_get_their_own_weights():
    """Any two of three cliques can share a block, and no single node can leave its clique."""
    values = {(u, v): 20 * (u // 4 == v // 4) for u, v in naive.dyads(12)}
    values[0, 1] += 2
    values[4, 5] += 1
    case, partitions = Case(POISSON, (0,) * 12, values), list(naive.partitions(12, 2))
    _, posterior = assert_draws_follow_the_posterior(case, "poisson", 2, partitions)
    first, _, third = sorted(posterior.values(), reverse=True)[:3]
    assert first > 2 * third > 0.1


def test_a_dense_block_in_a_sparse_network_is_not_blurred():
    theta = [[20, 8, 0.02], [8, 20, 0.02], [0.02, 0.02, 0.02]]
    G = vsbm.valued_sbm_graph([5, 5, 400], theta, seed=0)
    likeliest = vsbm.gof_test(G, 3, method="bayes", n_resamples=1, seed=0).fibers[0]
    assert vsbm.agreement(likeliest.blocks, dict(G.nodes(data="block"))) == 1
    assert likeliest.weight > 0.9


def test_many_small_blocks_are_not_merged():
    """Under one gamma prior, so many alike pairs cost more than the blocks that make them gain."""
    G = models.poisson(np.random.default_rng(0), [4] * 50, np.eye(50) * 4 + 0.05)
    result = vsbm.gof_test(G, 50, method="bayes", n_resamples=1, n_fibers=8, seed=0)
    truth = dict(G.nodes(data="block"))
    assert np.mean([vsbm.agreement(fiber.blocks, truth) for fiber in result.fibers]) > 0.93


@pytest.mark.parametrize("family", ["poisson", "bernoulli", "geometric", "labeled"])
def test_the_prior_finds_the_background_and_sums_to_one(family):
    rng, z = np.random.default_rng(0), np.repeat(np.arange(12), 10)
    G, options = models.planted(rng, family, "undirected", [10] * 12, np.eye(12) * 0.8 + 0.1)
    network = read_network(G, options["family"], "weight", None, False)
    prior = prior_on_rates(network, z)
    background = {"bernoulli": 0.1, "labeled": 0.33}.get(family, 0.3)
    assert prior[1, :-2].sum() / prior[1, -2] == pytest.approx(background, rel=0.15)
    scoring, empty = (
        Objective.of(network).under(Prior(prior)).scoring,
        np.zeros((prior.shape[1] - 2, 1)),
    )
    assert pair_scores(scoring, empty, np.zeros(1)) == pytest.approx(0, abs=1e-7)


def test_the_prior_finds_the_rates_of_a_hierarchy():
    theta = np.eye(32) * 4 + np.kron(np.eye(4), np.full((8, 8), 0.5)) + 0.03
    G = models.poisson(np.random.default_rng(0), [6] * 32, theta)
    prior = prior_on_rates(read_network(G, None, "weight", None, False), np.arange(192) // 6)
    assert prior[:, 0] / prior[:, 1] == pytest.approx([4.53, 0.03, 0.53], rel=0.25)


def test_a_mixture_scores_a_pair_as_its_closed_form():
    shapes, dyads, weights = np.array([[0.2, 64.0], [0.1, 200.0], [0.3, 0.7]])
    constants = np.log(weights) - special.gammaln(shapes) + shapes * np.log(dyads)
    objective = Objective.of(network_of(random_case(POISSON, {})))
    scoring = objective.under(Prior(np.column_stack([shapes, dyads, constants]))).scoring
    totals, n = np.arange(80.0), 20.0
    evidence = stats.nbinom.pmf(totals[:, None], shapes, dyads / (dyads + n)) @ weights
    expected = np.log(evidence) + special.gammaln(totals + 1) - totals * np.log(n)
    assert pair_scores(scoring, totals[None], np.full(80, n)) == pytest.approx(expected, abs=1e-7)


def test_jumps_keep_the_number_of_blocks_on_each_side():
    for seed in range(12):
        matrix = np.random.default_rng(seed).poisson(0.7, (12, 10))
        result = vsbm.gof_test(
            matrix, (4, 4), method="bayes", n_resamples=1, n_fibers=8, seed=seed, workers=1
        )
        rows = set(result.nodes[:12])
        assert {sum(block <= rows for block in fiber.blocks) for fiber in result.fibers} == {4}


def test_a_tabulated_family_has_the_posterior_of_its_closed_form():
    def scores(kind):
        objective = Objective.of(network_of(random_case(kind, {}))).under(
            Prior(np.array([[0.5, 0.2, 0.0]]))
        )
        return special.softmax(
            [Chain(objective, np.array(z)).score for z in naive.partitions(6, 2)]
        )

    assert scores(POISSON_BY_HAND) == pytest.approx(scores(POISSON), rel=0.2)


@pytest.mark.parametrize("shape", ["undirected", "directed"])
def test_gibbs_under_karrer_and_newman_targets_its_score(shape, monkeypatch):
    monkeypatch.setattr("nx_valued_sbm.inference.builtin.objective_for", Objective.of)
    network = network_of(random_case(DEGREE_POISSON, SHAPES[shape]))
    partitions = list(naive.partitions(6, 2))
    inference = BuiltIn(network, np.random.default_rng(0), Workers())
    objective = Objective.of(network).under(Prior(prior_on_rates(network, inference.best(2))))
    scores = [Chain(objective, np.array(z)).score for z in partitions]
    draws = inference.draws(2, 4000, 0).partitions
    counts = Counter(tuple(network.renumbered(z).tolist()) for z in draws)
    posterior = dict(zip(partitions, special.softmax(scores), strict=True))
    assert naive.goodness_of_frequencies(counts, posterior) > 1e-5


def test_stuck_chains_are_reported_and_not_drawn_from():
    G = vsbm.valued_sbm_graph([15] * 3, np.diag([30, 30, 30]) + 1, seed=0)
    objective = Objective.of(read_network(G, None, "weight", None, False))
    truth, stuck = np.repeat([0, 1, 2], 15), np.repeat([0, 1, 2], [30, 7, 8])
    prior, rng = Prior(np.array([[1.0, 0.1, 0.0]])), np.random.default_rng(0)
    optima = [Optimum(Chain(objective.under(prior), z).score, z) for z in [truth, *[stuck] * 3]]
    with pytest.warns(UserWarning, match="do not agree"):
        draws = sample_posterior(objective, prior, optima, 3, ChainLength(16, 8, 5), rng, Workers())
    assert [vsbm.agreement(z, truth) for z in draws.partitions] == [1.0] * 8
