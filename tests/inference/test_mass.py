"""Inference that follows the posterior's mass, as sparse networks need."""

import math

import models
import networkx as nx
import numpy as np
import pytest
from entering import read_network
from scipy import special
from six_nodes import chain_of

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.modes import Propagation
from nx_valued_sbm._inference.scoring.model import Model

QUICK = {"n_resamples": 99, "seed": 0}


def truth(G):
    return dict(G.nodes(data="block"))


@pytest.mark.slow
def test_two_sparse_communities_are_found_and_counted():
    chosen = []
    for seed in range(3):
        G = nx.planted_partition_graph(2, 500, 4 / 500, 1 / 500, seed=seed)
        assert vsbm.gof_test(G, 1, seed=0).pvalue < 0.01
        fit = vsbm.fit_sbm(G, seed=0)
        assert fit.k == 2
        assert vsbm.agreement(fit.blocks, truth(G)) > 0.8
        chosen.append(vsbm.gof_test(G, 2, n_resamples=19, seed=0).pvalue > 0.05)
    assert sum(chosen) >= 2  # the true k is rejected one time in twenty
    bayes = vsbm.gof_test(G, 2, method="bayes", n_resamples=1, seed=0)
    assert np.mean([vsbm.agreement(fiber.blocks, truth(G)) for fiber in bayes.fibers]) > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "family"),
    [
        ("directed", "poisson"),
        ("bipartite", "poisson"),
        ("hubs", vsbm.Poisson(degree_corrected=True)),
        ("undirected", "geometric"),
        ("undirected", "exchangeable"),
        ("undirected", vsbm.Binomial(9)),
        ("undirected", vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1))),
    ],
)
def test_probabilities_say_how_often_a_node_is_misplaced(shape, family):
    G = models.sparse_communities(np.random.default_rng(0), 1000, 2, 5, 1, shape)
    fit = vsbm.fit_sbm(G, (2, 2) if shape == "bipartite" else 2, family=family, seed=0)
    agreement = vsbm.agreement(fit.blocks, truth(G))
    assert agreement > 0.85
    assert fit.probabilities.sum(axis=1) == pytest.approx(1)
    own = fit.probabilities[np.arange(len(G)), list(fit.membership.values())]
    # The likeliest partition is reported if it misplaces under one node in a hundred needlessly.
    # The noise of the draws adds to that.
    assert (fit.probabilities.max(axis=1) - own).mean() < 0.015
    assert fit.probabilities.max(axis=1).mean() == pytest.approx(agreement, abs=0.04)


def test_real_weights_show_blocks_in_their_level_or_their_spread():
    rng, z = np.random.default_rng(0), np.arange(60) // 30
    same = z[:, None] == z
    for values in (rng.normal(0.6 * same), rng.normal(0, 1 + 3 * same)):
        fit = vsbm.fit_sbm(models.graph_of(values, z), seed=0)
        assert vsbm.agreement(fit.blocks, z) > 0.9


def test_probabilities_of_given_blocks_and_partitions():
    G = nx.path_graph(4)
    known = vsbm.gof_test(G, blocks=["b", "b", "a", "a"], **QUICK)
    assert known.probabilities.tolist() == [[0, 1], [0, 1], [1, 0], [1, 0]]
    fit = vsbm.fit_sbm(
        G, 2, inference=[[0, 0, 0, 1], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1]], seed=0
    )
    assert sorted(fit.probabilities[2]) == [0.25, 0.75]


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", ["poisson", "bernoulli", "geometric", "labeled"])
def test_sharp_beliefs_have_the_partitions_own_score(family, shape):
    """Blocks so clear that no other partition has any mass beside them."""
    strengths = [[0.9, 0.1], [0.1, 0.8]]
    G, options = models.planted(np.random.default_rng(0), family, shape, [70, 80], strengths)
    network = read_network(G, options["family"], "weight", options["missing"], None)
    z = np.array([block for _, block in G.nodes(data="block")]) + 2 * network.node_sides
    beliefs = Propagation(Model(network)).run(z, 0.0, 5)
    assert beliefs.doubt < 1e-4
    assert beliefs.mass == pytest.approx(chain_of(network, z).score, abs=0.02)


def test_beliefs_match_the_enumerated_posterior_on_a_tree():
    """Belief propagation is exact on a tree. With the other dyads missing, there is no field."""
    G = nx.balanced_tree(2, 2)
    nx.set_edge_attributes(G, dict(zip(G.edges, [9, 1, 7, 3, 1, 2], strict=True)), "weight")
    network = read_network(G, "poisson", "weight", nx.non_edges(G), False)
    beliefs = Propagation(Model(network)).run(np.array([0, 0, 1, 0, 1, 1, 1]), 0.1, 500)
    every = np.array(np.meshgrid(*[[0, 1]] * 7)).reshape(7, -1).T
    u, v, g = np.array(list(G.edges(data="weight"))).T
    pairs, shares, rates = every[:, u] + every[:, v], np.full(2, 0.5), np.array([8.0, 2, 2])
    for _ in range(2000):  # exact EM
        logs = np.log(shares)[every].sum(axis=1) + (g * np.log(rates)[pairs] - rates[pairs]).sum(
            axis=1
        )
        weights = special.softmax(logs)
        shares = np.array([weights @ (every == block).mean(axis=1) for block in (0, 1)])
        counts = np.array([weights @ (pairs == pair) for pair in range(3)]) + 1e-300
        rates = counts @ g / counts.sum(axis=1)
    assert beliefs.mass - 7 * math.log(7) == pytest.approx(special.logsumexp(logs), abs=0.02)
    assert beliefs.probabilities[:, 1] == pytest.approx(weights @ every, abs=0.02)
    assert beliefs.doubt > 0.01


@pytest.mark.parametrize("own_trials", [False, True])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_labels_that_share_a_dyad_send_one_message(kind, own_trials):
    """Two would make a cycle, and the mass on a tree would not be the enumerated one."""
    G = kind(nx.balanced_tree(2, 2).edges)
    counts = np.array([[5, 1, 0], [1, 2, 3], [4, 1, 1], [2, 2, 2], [1, 3, 2], [1, 1, 4]])
    counts[:, 2] += own_trials * np.arange(6)
    trials = np.zeros((7, 7))
    for (u, v), (a, b, rest) in zip(G.edges, counts.tolist(), strict=True):
        G[u][v]["weight"], trials[u, v] = {"a": a, "b": b, "no edge": rest}, a + b + rest
    if own_trials:
        exposure = trials if G.is_directed() else trials + trials.T
        network = read_network(G, "labeled", "weight", None, False, exposure=exposure)
    else:
        network = read_network(G, "labeled", "weight", nx.non_edges(G), False)
    beliefs = Propagation(Model(network)).run(np.array([0, 0, 1, 0, 1, 1, 1]), 0.1, 500)
    every, (u, v) = np.array(np.meshgrid(*[[0, 1]] * 7)).reshape(7, -1).T, np.array(G.edges).T
    pairs = (1 + G.is_directed()) * every[:, u] + every[:, v]
    weights = beliefs.probabilities[np.arange(7), every].prod(axis=1)  # EM has several modes
    for _ in range(2000):  # exact EM
        shares = np.array([weights @ (every == block).mean(axis=1) for block in (0, 1)])
        totals = np.array([weights @ (pairs == pair) for pair in range(4)]) @ counts + 1e-300
        chances = totals / totals.sum(axis=1, keepdims=True)
        logs = np.log(shares)[every].sum(axis=1) + (counts * np.log(chances)[pairs]).sum((1, 2))
        weights = special.softmax(logs)
    assert beliefs.mass - 7 * math.log(7) == pytest.approx(special.logsumexp(logs), abs=0.02)
