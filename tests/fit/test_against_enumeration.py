"""Two tiny networks of different families, on nodes that overlap."""

import itertools
import math
from collections import Counter

import naive
import networkx as nx
import numpy as np
import pytest
from scipy import stats
from six_nodes import chain_of

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.likelihood import quality
from nx_valued_sbm._input.problem import read_problem
from nx_valued_sbm._input.spec import Spec

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BLOCKS = [0, 0, 1, 1, 1, 0]
COUNTS = dict.fromkeys(itertools.combinations(range(5), 2), 0) | {(0, 2): 2, (1, 3): 1, (2, 3): 2}
ARCS = dict.fromkeys(itertools.permutations(range(2, 6), 2), 0) | {(2, 3): 1, (2, 4): 1, (5, 2): 1}


def graph_of(values, kind):
    G = kind()
    G.add_nodes_from(itertools.chain(*values))
    G.add_weighted_edges_from((*dyad, value) for dyad, value in values.items() if value)
    return G


NETWORKS = {"counts": graph_of(COUNTS, nx.Graph), "arcs": graph_of(ARCS, nx.DiGraph)}
FIBERS = {
    "counts": (
        COUNTS,
        False,
        naive.fiber(COUNTS, BLOCKS, lambda g: 1 / math.factorial(g), range(4)),
    ),
    "arcs": (ARCS, True, naive.fiber(ARCS, BLOCKS, lambda g: 1, range(2), directed=True)),
}


def read(networks, family=None):
    return read_problem(networks, Spec(family)).network


def exact_law(key, statistic):
    dyads, directed, fiber = FIBERS[key]
    law = Counter()
    for values, chance in fiber.items():
        law[statistic(dict(zip(dyads, values, strict=True)), directed)] += chance
    return law


@pytest.mark.parametrize("sampler", ["direct", "walk"])
def test_draws_are_independent_draws_from_each_fiber(sampler):
    def code(values):
        return sum(value * 4.0**i for i, value in enumerate(values))

    def which(G, blocks):
        dyads = ARCS if G.is_directed() else COUNTS
        return code(G.edges[dyad]["weight"] if G.has_edge(*dyad) else 0 for dyad in dyads)

    walk = vsbm.Walk(steps=300) if sampler == "walk" else sampler
    result = vsbm.gof_test(
        NETWORKS,
        blocks=dict(enumerate(BLOCKS)),
        statistic=which,
        sampler=walk,
        n_resamples=4000,
        seed=0,
    )
    drawn = [result.components[f"{key}_which"].null_distribution for key in FIBERS]
    for key, own in zip(FIBERS, drawn, strict=True):
        law = exact_law(key, lambda graph, _: code(graph.values()))
        assert naive.goodness_of_frequencies(Counter(own.tolist()), law) > 0.001
    # The draws of one walk share its hub, so only exact ones are independent of each other.
    if sampler == "direct":
        assert stats.spearmanr(*drawn)[1] > 0.001


def test_statistics_and_their_joint_law():
    result = vsbm.gof_test(
        NETWORKS,
        blocks=dict(enumerate(BLOCKS)),
        statistic="chi2",
        n_resamples=19_999,
        seed=0,
    )

    def chi2(graph, directed):
        """The directed network is of 0/1 values, whose "no edge" counts too."""
        values = {dyad: (g, 1 - g) for dyad, g in graph.items()} if directed else graph
        return round(naive.chi2(values, BLOCKS, directed), 8)

    laws, tails = [], []
    for key, (graph, directed, _) in FIBERS.items():
        laws.append(law := exact_law(key, chi2))
        observed, part = chi2(graph, directed), result.components[f"{key}_chi2"]
        tails.append(sum(p for value, p in law.items() if value >= observed))
        assert part.statistic == pytest.approx(observed)
        assert part.pvalue == pytest.approx(tails[-1], abs=0.012)
        assert result.networks[key].pvalue == part.pvalue
    both = zip(
        *(each.null_distribution.round(8) for each in result.components.values()), strict=True
    )
    product = {(a, b): p * q for a, p in laws[0].items() for b, q in laws[1].items()}
    assert naive.goodness_of_frequencies(Counter(both), product) > 0.001

    def chance_of_a_tail(law, bar, is_strict):
        every = [sum(p for other, p in law.items() if other >= value) for value in law]
        return max([t for t in every if t < bar + (-1e-9 if is_strict else 1e-9)], default=0)

    # The least p-value decides. Graphs that tie with the data in it may fall on either side.
    low, high = (
        1 - math.prod(1 - chance_of_a_tail(law, min(tails), is_strict) for law in laws)
        for is_strict in (True, False)
    )
    assert low - 0.012 < result.pvalue < high + 0.012


def plain_likelihood(z):
    values = sum(
        stats.poisson.logpmf(own, np.mean(own)).sum() if graph is COUNTS
        else stats.bernoulli.logpmf(own, np.mean(own)).sum()
        for graph, directed in ((COUNTS, False), (ARCS, True))
        for members in naive.block_pairs(graph, z, directed).values()
        for own in [[graph[dyad] for dyad in members]]
    )  # fmt: skip
    return values + sum(math.log(z.count(block) / len(z)) for block in z)


def test_the_search_adds_the_likelihoods_and_finds_the_best():
    networks, partitions = read(NETWORKS), list(naive.partitions(6, 2))
    exact = np.array([plain_likelihood(z) for z in partitions])
    assert [quality(networks, np.array(z)).log_likelihood for z in partitions] == pytest.approx(
        exact
    )
    assert np.ptp([chain_of(networks, z).score for z in partitions] - exact) < 1e-6
    assert vsbm.fit_sbm(NETWORKS, 2, seed=0).log_likelihood == pytest.approx(exact.max())


@pytest.mark.slow
def test_the_posterior_is_that_of_the_summed_score():
    networks = read(NETWORKS)
    partitions = [z for k in range(1, 7) for z in naive.partitions(6, k)]
    scores = np.array([chain_of(networks, z, True).score for z in partitions])
    exact = np.bincount([max(z) for z in partitions], np.exp(scores - np.logaddexp.reduce(scores)))
    fit = vsbm.fit_sbm(NETWORKS, inference=vsbm.Search(200), seed=0)
    assert [fit.k_probabilities.get(k, 0) for k in range(1, 7)] == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize(
    "family", [vsbm.Poisson(True), vsbm.Bernoulli(True), vsbm.Hurdle(True)], ids=repr
)
def test_absent_nodes_add_nothing_under_degree_correction(family):
    rng, graphs = np.random.default_rng(0), []
    for seed, nodes in enumerate([range(30), range(10, 40)]):
        G = nx.gnp_random_graph(40, 0.4, seed=seed, directed=bool(seed)).subgraph(nodes).copy()
        if isinstance(family, vsbm.Hurdle):
            nx.set_edge_attributes(G, {edge: rng.lognormal() for edge in G.edges}, "weight")
        graphs.append(G)
    networks, partitions = read(graphs, family), rng.integers(3, size=(4, 40))
    exact = [quality(networks, z).log_likelihood for z in partitions]
    assert np.ptp([chain_of(networks, z).score for z in partitions] - np.array(exact)) < 0.5


@pytest.mark.parametrize("is_marginal", [False, True])
def test_a_network_whose_values_are_all_alike_adds_nothing(is_marginal):
    z, even = [0, 1, 2, 0, 1, 2], nx.complete_graph(6)
    with_it = read(NETWORKS | {"even": even}, {"even": "exchangeable"})
    gains = [chain_of(each, z, is_marginal).merge_gains() for each in (read(NETWORKS), with_it)]
    assert gains[1] == pytest.approx(gains[0])
