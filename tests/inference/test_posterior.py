"""The posterior that the manual states, by full enumeration, against the chains' draws."""

import itertools
import math
from collections import Counter

import models
import naive
import numpy as np
import pytest
from cases import POISSON, POISSON_BY_HAND, Case
from entering import read_network
from scipy import special
from six_nodes import FAMILIES, SHAPES, candidates, chain_of, network_of, random_case

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.builtin import BuiltIn
from nx_valued_sbm._inference.effort import search_effort
from nx_valued_sbm._inference.sample import (
    partitions_of,
    sample,
    shares_of_draws,
    without_the_stuck,
)
from nx_valued_sbm._inference.scoring.model import Model
from nx_valued_sbm._runtime.workers import Workers

EXACT = ["poisson", "bernoulli", "binomial", "negative binomial", "labeled"]
STRENGTH, RATIO = (
    each.ravel() for each in np.meshgrid([1 / 8, 1 / 2, 2, 8, 32], 2.0 ** np.arange(-7, 9))
)


def log_evidence(family, values, everything):
    """Integrate one block pair's likelihood over each prior of the grid."""
    if family in ("bernoulli", "binomial"):
        trials = 1 if family == "bernoulli" else 3
        values, everything = ([(g, trials - g) for g in each] for each in (values, everything))
    total, count, pooled_total = (
        np.sum(values, axis=0),
        len(values),
        np.sum(everything, axis=0) + 0.5,
    )
    if np.ndim(total):
        present = STRENGTH[:, None] * pooled_total[:-1] / pooled_total[:-1].mean()
        absent = present.sum(axis=1) * pooled_total[-1] / pooled_total[:-1].sum() / RATIO
        prior = np.column_stack([present, absent])

        def log_beta(shapes):
            return special.gammaln(shapes).sum(axis=1) - special.gammaln(shapes.sum(axis=1))

        return log_beta(prior + total) - log_beta(prior)
    a, dyads = STRENGTH, STRENGTH * len(everything) / (RATIO * pooled_total)
    if family == "poisson":
        own = special.gammaln(total + a) - (total + a) * np.log(count + dyads)
        return own - special.gammaln(a) + a * np.log(dyads)
    return special.betaln(1 + 0.4 * (dyads + count), a + total) - special.betaln(1 + 0.4 * dyads, a)


def log_posterior(case, family, z):
    by_kind, everything = np.zeros((2, len(RATIO))), list(case.graph.values())
    for (r, s), dyads in naive.block_pairs(case.graph, z, case.directed).items():
        by_kind[int(r != s)] += log_evidence(family, [case.graph[d] for d in dyads], everything)
    result, sides = special.logsumexp(by_kind, axis=1).sum(), case.sides or [0] * len(z)
    for side in set(sides):
        sizes = Counter(block for block, own in zip(z, sides, strict=True) if own == side).values()
        n, k = sum(sizes), len(sizes)
        of_k, of_sizes = 1 / math.factorial(k), 1 / math.comb(n - 1, k - 1)
        of_nodes = math.prod(map(math.factorial, sizes)) / math.factorial(n)
        result += math.log(of_k * of_sizes * of_nodes * math.factorial(k))  # any names for blocks
    return result


def posterior(case, family, partitions):
    logs = [log_posterior(case, family, z) for z in partitions]
    return dict(zip(partitions, special.softmax(logs), strict=True))


def all_partitions(n, k):
    """As `naive.partitions`, but quick where k is near n."""
    found = [()]
    for _ in range(n):
        found = [(*z, block) for z in found for block in range(min(max(z, default=-1) + 2, k))]
    return [z for z in found if max(z) == k - 1]


def of_any_size(case):
    if case.sides is None:
        return [z for k in range(1, 7) for z in all_partitions(6, k)]
    halves = [z for k in (1, 2, 3) for z in all_partitions(3, k)]
    return [(*a, *(max(a) + 1 + c for c in b)) for a, b in itertools.product(halves, repeat=2)]


def assert_draws_follow(case, k, chances, count=6000):
    network = network_of(case)
    draws = BuiltIn(network, np.random.default_rng(0), Workers()).draws(k, count, 0).partitions
    counts = Counter(tuple(network.renumbered(z).tolist()) for z in draws[::6])
    assert naive.goodness_of_frequencies(counts, chances) > 1e-5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", EXACT)
def test_the_marginal_score_is_the_stated_posterior(family, shape):
    case = random_case(FAMILIES[family][0], SHAPES[shape])
    network, partitions = network_of(case), of_any_size(case)[::5]
    chain, scores = chain_of(network, partitions[0], True), []
    for z in partitions:
        chain.move_to(np.array(z))
        scores.append(chain.score)
    gaps = np.subtract(scores, [log_posterior(case, family, z) for z in partitions])
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("is_free", [False, True], ids=["k given", "k free"])
@pytest.mark.parametrize(("family", "shape"), list(zip(EXACT, SHAPES, strict=True)))
@pytest.mark.thinned
def test_draws_follow_the_enumerated_posterior(family, shape, is_free):
    case = random_case(FAMILIES[family][0], SHAPES[shape])
    k, partitions = (None, of_any_size(case)) if is_free else candidates(case)
    assert_draws_follow(case, k, posterior(case, family, partitions))


def test_sweeps_keep_the_posterior_where_few_blocks_are_offered():
    rng = np.random.default_rng(0)
    values = {dyad: int(rng.poisson(0.8)) for dyad in naive.dyads(10)}
    case = Case(POISSON, (0,) * 10, values)
    network, counts = network_of(case), Counter()
    chain = chain_of(network, [*range(9), 0], True)
    for _ in range(3000):
        chain.choose_priors(1.0)
        chain.sweep(np.ones(10))
        counts[tuple(network.renumbered(chain.labels).tolist())] += 1
    chances = posterior(case, "poisson", all_partitions(10, 9))
    assert naive.goodness_of_frequencies(counts, chances) > 1e-5


@pytest.mark.slow
def test_a_fit_reports_the_enumerated_probabilities():
    values = {(u, v): 3 * (u // 3 == v // 3) + (u + v) % 2 for u, v in naive.dyads(6)}
    case = Case(POISSON, (0,) * 6, values)
    chances = posterior(case, "poisson", of_any_size(case))
    fits = [
        vsbm.fit_sbm(case.G, family="poisson", inference=vsbm.Search(20), seed=seed)
        for seed in range(5)
    ]
    for k in range(1, 7):
        exact = sum(chance for z, chance in chances.items() if max(z) == k - 1)
        shares = [fit.k_probabilities.get(k, 0) for fit in fits]
        assert np.mean(shares) == pytest.approx(exact, abs=0.025)

    values = {
        (u, v): 4 * (u // 3 == v // 3 and u != 2 != v) + (v == 2 or u == 2)
        for u, v in naive.dyads(7)
    }
    case = Case(POISSON, (0,) * 7, values)
    fit = vsbm.fit_sbm(case.G, 2, family="poisson", inference=vsbm.Search(20), seed=0)
    reported, in_second = np.array(list(fit.membership.values())), np.zeros(7)
    for z, chance in posterior(case, "poisson", all_partitions(7, 2)).items():
        in_second += chance * (np.array(z) ^ ((z == reported).sum() < 4))
    assert fit.probabilities[:, 1] == pytest.approx(in_second, abs=0.035)
    assert abs(in_second - 0.5).min() < 0.45


@pytest.mark.slow
def test_separate_modes_get_their_own_weights():
    """Any two of three cliques can share a block, and no single node can leave its clique."""
    values = {(u, v): 20 * (u // 4 == v // 4) for u, v in naive.dyads(12)}
    values[0, 1] += 2
    values[4, 5] += 1
    case = Case(POISSON, (0,) * 12, values)
    chances = posterior(case, "poisson", all_partitions(12, 2))
    first, _, third = sorted(chances.values(), reverse=True)[:3]
    assert first > 1.5 * third > 0.1
    assert_draws_follow(case, 2, chances)


@pytest.mark.slow
def test_a_dense_block_in_a_sparse_network_is_not_blurred():
    theta = [[20, 8, 0.02], [8, 20, 0.02], [0.02, 0.02, 0.02]]
    G = vsbm.valued_sbm_graph([5, 5, 400], theta, seed=0)
    likeliest = vsbm.gof_test(G, 3, method="bayes", n_resamples=1, seed=0).fibers[0]
    assert vsbm.agreement(likeliest.blocks, dict(G.nodes(data="block"))) == 1
    assert likeliest.weight > 0.9


@pytest.mark.slow
def test_many_small_blocks_are_not_merged():
    """Under one gamma prior, so many alike pairs cost more than the blocks that make them gain."""
    G = models.poisson(np.random.default_rng(0), [4] * 50, np.eye(50) * 4 + 0.05)
    result = vsbm.gof_test(G, 50, method="bayes", n_resamples=1, n_fibers=8, seed=0)
    truth = dict(G.nodes(data="block"))
    assert np.mean([vsbm.agreement(fiber.blocks, truth) for fiber in result.fibers]) > 0.93
    assert abs(vsbm.fit_sbm(G, seed=0).k - 50) <= 1


@pytest.mark.slow
def test_jumps_keep_the_number_of_blocks_on_each_side():
    for seed in range(12):
        matrix = np.random.default_rng(seed).poisson(0.7, (12, 10))
        result = vsbm.gof_test(
            matrix, (4, 4), method="bayes", n_resamples=1, n_fibers=8, seed=seed, workers=1
        )
        rows = set(result.nodes[:12])
        assert {sum(block <= rows for block in fiber.blocks) for fiber in result.fibers} == {4}
        assert {len(fiber.blocks) for fiber in result.fibers} == {8}


def test_a_tabulated_family_has_the_posterior_of_its_closed_form():
    def scores(kind):
        network = network_of(random_case(kind, {}))
        return special.softmax([chain_of(network, z, True).score for z in naive.partitions(6, 2)])

    assert scores(POISSON_BY_HAND) == pytest.approx(scores(POISSON), rel=0.2)


def test_no_chain_replaces_another_but_a_test_leaves_out_the_stuck():
    G = vsbm.valued_sbm_graph([15] * 3, np.diag([30, 30, 30]) + 1, seed=0)
    network = read_network(G, None, "weight", None, False)
    model = Model(network)
    truth, stuck = np.repeat([0, 1, 2], 15), np.repeat([0, 1, 2], [30, 7, 8])
    effort = search_effort(model.size, 3)._replace(n_jumps=0)
    starts, rng = [(truth, 4), *[(stuck, 4)] * 3], np.random.default_rng(0)
    runs = sample(model, starts, True, 8, effort, rng, Workers())
    assert [vsbm.agreement(z, truth) == 1 for z in partitions_of(runs)] == [True] * 2 + [False] * 6
    (sound,), lead = without_the_stuck(runs)
    assert sound is runs[0] and lead > 1000


def test_chains_that_are_each_sure_of_another_block_are_pooled():
    network = read_network(np.ones((8, 8)) - np.eye(8), None, "weight", None, False)
    one, other = np.array([0, 0, 0, 0, 1, 1, 1, 1]), np.array([1, 1, 1, 0, 0, 0, 0, 0])
    probabilities = shares_of_draws(network, one, [one] * 30 + [other] * 10)
    assert probabilities[:, 0].tolist() == [1, 1, 1, 0.75, 0, 0, 0, 0]
