"""What `spectral` sees, and what does not distract it."""

import itertools

import models
import naive
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

QUICK = {"n_resamples": 99, "seed": 0}


@pytest.mark.parametrize("name", models.BALANCED)
@pytest.mark.slow
def test_spectral_sees_balanced_communities(name):
    make, blocks = models.BALANCED[name]
    assert models.rejection_rate(make, 10, blocks=blocks, n_resamples=99) >= 0.9


def test_spectral_is_the_same_sparse_and_dense(monkeypatch):
    from nx_valued_sbm._statistics import spectral

    for family, shape in itertools.product(["poisson", "labeled"], models.SHAPES):
        H, options = models.planted(
            np.random.default_rng(0), family, shape, [9, 6], np.eye(2) / 2 + 0.2
        )
        nulls = []
        for most_dense_ports in (0, 1000):
            monkeypatch.setattr(spectral, "_MOST_DENSE_PORTS", most_dense_ports)
            result = vsbm.gof_test(H, blocks="block", statistic="spectral", **QUICK, **options)
            nulls.append(result.null_distribution)
        assert nulls[0] == pytest.approx(nulls[1], rel=1e-3)


def test_a_pair_that_is_constant_but_for_rounding_hides_nothing():
    H, _ = models.planted(
        np.random.default_rng(0), "exchangeable", "undirected", [20, 20], np.eye(2)
    )
    H.add_weighted_edges_from([(40, 41, 0.3), (41, 42, 0.3), (40, 42, 0.1 + 0.2)])
    blocks = [0] * 40 + [1] * 3
    assert vsbm.gof_test(H, blocks=blocks, **QUICK).pvalue <= 0.02
    (drawn,) = vsbm.sample_fiber(H, blocks, seed=0)
    assert sorted(w for *_, w in drawn.edges(data="weight")) == sorted(
        w for *_, w in H.edges(data="weight")
    )


@pytest.mark.parametrize("family", ["poisson", "geometric", "exchangeable"])
def test_spectral_matches_the_plain_version_on_a_sparse_network_with_a_huge_value(family):
    G = models.sparse_communities(np.random.default_rng(0), 70, 2, 4, 0.2)
    G.add_edge(0, 1, weight=40)
    graph = {dyad: G.edges[dyad]["weight"] if G.has_edge(*dyad) else 0 for dyad in naive.dyads(70)}
    variance = {"poisson": lambda m, _: m, "geometric": lambda m, _: m + m * m}.get(
        family, lambda _, v: v
    )
    expected = naive.spectral(graph, [0] * 70, variance, real=family == "exchangeable")
    result = vsbm.gof_test(G, blocks="all", family=family, statistic="spectral", **QUICK)
    assert result.statistic == pytest.approx(expected, rel=1e-3)


def test_one_hub_does_not_decide_spectral():
    G = nx.gnm_random_graph(1000, 2500, seed=0)
    G.add_edges_from((0, u) for u in range(1, 40))
    parts = vsbm.gof_test(G, 1, **QUICK).components
    assert parts["chi2"].zscore > 4 > parts["spectral"].zscore


@pytest.mark.parametrize("density", [0.1, 1])
def test_one_huge_value_does_not_hide_communities(density):
    rng, z = np.random.default_rng(0), np.arange(120) // 60
    values = rng.lognormal(1.2 * (z[:, None] == z)) * (
        rng.random((120, 120)) < density * (1 + (z[:, None] == z)) / 1.5
    )
    values[0, 1] = 1e9
    result = vsbm.gof_test(models.graph_of(values, z), blocks="all", **QUICK)
    assert result.components["spectral"].zscore > 5


def test_communities_show_through_weights_with_no_mean():
    z, rejected = np.arange(60) // 30, 0
    for rng in map(np.random.default_rng, range(6)):
        weights = rng.pareto(1, (60, 60))
        edges = rng.random((60, 60)) < 0.1 + 0.3 * (z[:, None] == z)
        G = models.graph_of(weights * edges, z)
        rejected += vsbm.gof_test(G, blocks="all", **QUICK).pvalue <= 0.05
    assert rejected >= 5
