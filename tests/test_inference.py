"""The search and the Gibbs sampler against enumeration of all partitions."""

import itertools
import math
from collections import Counter

import naive
import networkx as nx
import numpy as np
import pytest
from cases import (
    BERNOULLI,
    DEGREE_POISSON,
    NEGATIVE_BINOMIAL,
    POISSON,
    POISSON_BY_HAND,
    Case,
    counts_out_of,
    labels,
)
from scipy import special, stats

import nx_valued_sbm as vsbm
from nx_valued_sbm.inference.builtin import BuiltIn
from nx_valued_sbm.inference.chain import Chain, Landscape
from nx_valued_sbm.inference.likelihood import quality
from nx_valued_sbm.inference.posterior import sample_posterior
from nx_valued_sbm.inference.prior import Prior, fitted_prior
from nx_valued_sbm.inference.search import Optimum
from nx_valued_sbm.network.reading import read_network
from nx_valued_sbm.runtime.workers import Workers

SHAPES = {
    "undirected": {},
    "directed": {"directed": True},
    "bipartite": {"sides": (0, 0, 0, 1, 1, 1)},
    "partly observed": {"missing": ((0, 1), (2, 5), (3, 4))},
    "directed, partly observed": {"directed": True, "missing": ((0, 1), (5, 2))},
}
# Each family with its log-probability given the mean.
FAMILIES = {
    "poisson": (POISSON, stats.poisson.logpmf),
    "bernoulli": (BERNOULLI, stats.bernoulli.logpmf),
    "binomial": (counts_out_of(3, vsbm.Binomial(3)), lambda g, m: stats.binom.logpmf(g, 3, m / 3)),
    "negative binomial": (
        NEGATIVE_BINOMIAL,
        lambda g, mean: stats.nbinom.logpmf(g, 0.4, 0.4 / (0.4 + mean)),
    ),
    "labeled": (
        labels(2),
        lambda g, m: math.log(naive.multinomial_coefficient(g)) + special.xlogy(g, m / 2).sum(),
    ),
    "exponential": (POISSON_BY_HAND, stats.poisson.logpmf),
}


def random_case(kind, shape):
    rng, support = np.random.default_rng(0), list(kind.support)[:6]
    values = {dyad: support[rng.integers(len(support))] for dyad in naive.dyads(6, **shape)}
    return Case(kind, (0,) * 6, values, **shape)


def candidates(case):
    """Return a number of blocks, and all partitions that have it."""
    if case.sides is None:
        return 2, list(naive.partitions(6, 2))
    halves = itertools.product(naive.partitions(3, 2), repeat=2)
    return (2, 2), [(*rows, *(2 + c for c in columns)) for rows, columns in halves]


def network_of(case):
    return read_network(case.G, case.kind.family, "weight", case.missing, None)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", FAMILIES)
def test_search_finds_the_enumerated_optimum(family, shape):
    kind, log_pmf = FAMILIES[family]
    case = random_case(kind, SHAPES[shape])
    k, partitions = candidates(case)
    scores = {
        z: naive.log_likelihood(case.graph, z, log_pmf, case.directed, case.sides)
        for z in partitions
    }
    fit = vsbm.fit_sbm(case.G, k, seed=0, **case.options)
    assert fit.log_likelihood == pytest.approx(max(scores.values()), abs=1e-4)
    assert scores[tuple(fit.membership.values())] == pytest.approx(fit.log_likelihood, abs=1e-4)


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
    likeliest = vsbm.gof_test(G, 3, n_resamples=1, seed=0).fibers[0]
    assert vsbm.agreement(likeliest.blocks, dict(G.nodes(data="block"))) == 1
    assert likeliest.weight > 0.9


def test_a_tabulated_family_has_the_posterior_of_its_closed_form():
    def scores(kind):
        landscape = Landscape.of(network_of(random_case(kind, {}))).under(Prior(2.5, 0.5))
        return special.softmax(
            [Chain(landscape, np.array(z)).score for z in naive.partitions(6, 2)]
        )

    assert scores(POISSON_BY_HAND) == pytest.approx(scores(POISSON), rel=0.2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [POISSON, labels(2), DEGREE_POISSON])
def test_scores_and_merge_gains_follow_the_likelihood(kind, shape):
    network = network_of(random_case(kind, SHAPES[shape]))
    landscape, z = Landscape.of(network), np.array([0, 0, 1, 2, 3, 3])
    chain = Chain(landscape, z)
    for late, early in [(1, 0), (3, 2)]:
        merged = network.renumbered(np.where(z == late, early, z))
        change = quality(network, merged).log_likelihood - quality(network, z).log_likelihood
        assert Chain(landscape, merged).score - chain.score == pytest.approx(change)
        assert chain.merge_gains()[late, early] == pytest.approx(change)


@pytest.mark.parametrize("shape", ["undirected", "directed"])
def test_degree_corrected_gibbs_targets_its_score(shape):
    network = network_of(random_case(DEGREE_POISSON, SHAPES[shape]))
    partitions = list(naive.partitions(6, 2))
    inference = BuiltIn(network, np.random.default_rng(0), Workers())
    landscape = Landscape.of(network).under(fitted_prior(network, inference.best(2)))
    scores = [Chain(landscape, np.array(z)).score for z in partitions]
    draws = inference.draws(2, 4000, 0).partitions
    counts = Counter(tuple(network.renumbered(z).tolist()) for z in draws)
    posterior = dict(zip(partitions, special.softmax(scores), strict=True))
    assert naive.goodness_of_frequencies(counts, posterior) > 1e-5


def test_stuck_chains_are_reported_and_not_drawn_from():
    G = vsbm.valued_sbm_graph([15] * 3, np.diag([30, 30, 30]) + 1, seed=0)
    landscape = Landscape.of(read_network(G, None, "weight", None, False))
    truth, stuck = np.repeat([0, 1, 2], 15), np.repeat([0, 1, 2], [30, 7, 8])
    prior, rng = Prior(10.0, 1.0), np.random.default_rng(0)
    optima = [Optimum(Chain(landscape.under(prior), z).score, z) for z in [truth, *[stuck] * 3]]
    with pytest.warns(UserWarning, match="do not agree"):
        draws = sample_posterior(landscape, prior, optima, 3, 8, rng, Workers())
    assert [vsbm.agreement(z, truth) for z in draws.partitions] == [1.0] * 8


def test_a_large_sparse_network_is_recovered():
    G = vsbm.valued_sbm_graph([500] * 8, np.eye(8) * 0.018 + 0.0004, seed=0)
    fit = vsbm.fit_sbm(G, 8, seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) > 0.98


def test_icl_is_the_penalised_likelihood_and_chooses_k():
    fit = vsbm.fit_sbm(vsbm.valued_sbm_graph([10, 14, 16], np.eye(3) * 3 + 0.5, seed=0), seed=0)
    assert fit.k == 3
    assert fit.icl == pytest.approx(fit.log_likelihood - 3 * math.log(780) - math.log(40))


def test_degree_correction_finds_the_karate_clubs():
    G = nx.karate_club_graph()
    fit = vsbm.fit_sbm(G, 2, family=vsbm.Poisson(degree_corrected=True), seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="club"))) >= 33 / 34


def test_agreement_matches_trying_every_order():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b = rng.integers(4, size=(2, 12))
        best = max((np.array(order)[a] == b).mean() for order in itertools.permutations(range(4)))
        assert vsbm.agreement(a, b) == pytest.approx(best)
    assert vsbm.agreement(np.arange(200), np.arange(200)[::-1]) == 1
    with pytest.raises(ValueError, match="same nodes"):
        vsbm.agreement([{"a", "b"}], [{"a"}])
