"""Every sampler against full enumeration of a tiny fiber."""

import math
from functools import cache

import naive
import networkx as nx
import numpy as np
import pytest
from cases import CASES, SAMPLED
from scipy import stats

import nx_valued_sbm as vsbm

# With some 200 comparisons, a correct package fails one of them about once in 500 sets of seeds.
CHANCE = 1e-5


@pytest.mark.parametrize(("name", "sampler"), SAMPLED)
@pytest.mark.thinned
def test_graphs_follow_the_enumerated_distribution(name, sampler):
    case = CASES[name]
    assert naive.goodness_of_frequencies(case.drawn(8000, sampler), case.fiber) > CHANCE
    graphs = vsbm.sample_fiber(case.G, case.z, 20, sampler=sampler, seed=0, **case.options)
    assert set(map(case.key, graphs)) <= set(case.fiber)


@pytest.mark.parametrize(
    ("name", "sampler"), [each for each in SAMPLED if not CASES[each[0]].fixed_degrees]
)
@pytest.mark.thinned
def test_pvalues_match_enumeration(name, sampler):
    case, draws = CASES[name], 20_000
    statistics = ["chi2", "chi2_bc"]
    if case.kind.has_direct and len(case.fiber) < 1000:
        statistics += ["spectral", "dispersion"]
    options = {"sampler": sampler, "n_resamples": draws, "seed": 0, "workers": 1, **case.options}
    parts = {}
    for some in filter(None, (statistics[:2], statistics[2:])):  # chi-squares have a short cut
        parts |= vsbm.gof_test(case.G, blocks=case.z, statistic=some, **options).components
    for statistic, part in parts.items():
        observed, exact = case.score(statistic), exact_pvalue(name, statistic)
        error = math.sqrt(abs(exact * (1 - exact)) / draws)
        assert part.statistic == pytest.approx(observed, rel=5e-5, abs=1e-9), statistic
        assert part.pvalue == pytest.approx(exact, abs=4.5 * error + 1 / draws), statistic


@cache
def exact_pvalue(name, statistic):
    case = CASES[name]
    least = case.score(statistic) - 1e-9
    return sum(p for key, p in case.fiber.items() if case.score(statistic, key) >= least)


def test_joint_pvalue_matches_enumeration():
    case = CASES["poisson, dense"]
    probabilities = np.array(list(case.fiber.values()))
    smallest = np.ones(len(probabilities))
    for name in ("chi2", "spectral"):
        scores = np.array([case.score(name, key) for key in case.fiber])
        smallest = np.minimum(smallest, (scores >= scores[:, None] - 1e-9) @ probabilities)
    observed = smallest[list(case.fiber).index(tuple(case.graph.values()))]
    exact = probabilities[smallest <= observed + 1e-12].sum()
    result = vsbm.gof_test(case.G, blocks=case.z, n_resamples=200_000, seed=0)
    assert result.pvalue == pytest.approx(exact, abs=0.005)
    assert result.statistic == pytest.approx(-math.log10(observed), abs=0.03)


@pytest.mark.parametrize("mean", [0.05, 3, 200, 1e9])
def test_node_totals_have_the_closed_form_mean(mean):
    """Under Poisson each side of a pair adds its number of nodes less one to the mean of chi2."""
    G = vsbm.valued_sbm_graph([30, 20], np.full((2, 2), mean), seed=0)
    for statistic in (["chi2"], ["chi2", "dispersion"]):
        result = vsbm.gof_test(
            G, blocks="block", family="poisson", statistic=statistic, n_resamples=4000, seed=0
        )
        null = result.components["chi2"].null_distribution
        assert null.mean() == pytest.approx(29 + 19 + 28 + 18, abs=4.5 * null.std() / 63)


@pytest.mark.parametrize("directed", [False, True])
def test_large_sparse_blocks_are_covered_evenly(directed):
    """Such blocks are drawn with vector instructions."""
    G = vsbm.valued_sbm_graph([700, 40], np.full((2, 2), 0.02), directed=directed, seed=0)
    graphs = list(vsbm.sample_fiber(G, "block", 40, family="poisson", seed=0))
    total = sum(nx.to_numpy_array(H) for H in graphs)
    assert not total.diagonal().any()
    for part in (total[:700, :700], total[:700, 700:], total[700:, :700]):
        for sums in (part.sum(axis=0), part.sum(axis=1)):
            assert stats.chisquare(sums).pvalue > CHANCE
    upper = total[:700, :700][np.triu_indices(700, 1)]
    assert upper.var() == pytest.approx(upper.mean(), rel=0.02)


def test_printed_chain_moves_one_interaction_at_a_time():
    G = nx.karate_club_graph()
    walk = vsbm.Walk(steps=1, exchangeable=False)
    states = [nx.to_numpy_array(H) for H in vsbm.sample_fiber(G, "club", 600, sampler=walk, seed=0)]
    changes = abs(np.diff([nx.to_numpy_array(G), *states], axis=0)).sum(axis=(1, 2))
    assert set(changes) == {0, 4}
    assert abs(states[-1] - states[0]).sum() > 300


def test_a_short_walk_is_exchangeable_with_the_data():
    """The data lie as far from a draw as two draws lie from each other."""
    G = nx.karate_club_graph()
    with pytest.warns(UserWarning, match="hardly moved"):
        first, second = vsbm.sample_fiber(G, "club", 2, sampler=vsbm.Walk(steps=10), seed=0)
    data, first, second = map(nx.to_numpy_array, (G, first, second))
    assert abs(data - first).sum() > 4 * 10
    assert abs(second - first).sum() <= 4 * 20


def test_short_walk_warns_in_a_test_that_keeps_the_model():
    G = vsbm.valued_sbm_graph([17, 17], [[1, 0.2], [0.2, 1]], seed=0)
    with pytest.warns(UserWarning, match="hardly moved"):
        vsbm.gof_test(G, blocks="block", sampler=vsbm.Walk(steps=10), seed=0)


def test_samples_keep_the_users_nodes_and_attribute():
    G = nx.Graph()
    G.add_nodes_from(["b", ("t", 1), "alone"], team="x")
    G.add_edge("b", ("t", 1), calls=4)
    (H,) = vsbm.sample_fiber(G, "team", weight="calls", seed=0)
    assert list(H.nodes(data=True)) == list(G.nodes(data=True))
    assert H.size("calls") == 4
