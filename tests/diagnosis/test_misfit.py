"""Effects, outliers and hidden structure, against what was planted."""

import models
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

QUICK = {"blocks": "block", "n_resamples": 39, "seed": 0}


@pytest.mark.parametrize("spread", [0, 0.2, 0.5])
@pytest.mark.parametrize("n", [200, pytest.param(2000, marks=pytest.mark.calibration)])
def test_the_spread_of_rates_is_recovered(n, spread, show):
    graphs = (models.spread_rates(np.random.default_rng(seed), n, spread) for seed in range(6))
    effects = [
        vsbm.gof_test(G, statistic="chi2", **QUICK).components["chi2"].effect for G in graphs
    ]
    show(effects=np.round(effects, 3))
    assert np.mean(effects) == pytest.approx(spread, abs=0.07)


@pytest.mark.parametrize("contrast", [0.4, 0.6])
@pytest.mark.parametrize("n", [200, pytest.param(2000, marks=pytest.mark.calibration)])
def test_spectrals_effect_is_the_contrast_of_hidden_rates(n, contrast, show):
    G = models.sparse_communities(
        np.random.default_rng(0), n, 2, 20 * (1 + contrast), 20 * (1 - contrast)
    )
    result = vsbm.gof_test(G, 1, n_resamples=39, seed=0)
    show(effect=result.components["spectral"].effect)
    assert result.components["spectral"].effect == pytest.approx(contrast, abs=0.07)
    assert "miss a pattern that shifts rates by about" in str(result)


def test_nodes_with_every_edge_do_not_hide_an_effect():
    G = nx.planted_partition_graph(2, 30, 0.6, 0.05, seed=0)
    G.add_edges_from((0, v) for v in range(1, 60))
    blocks = [u % 20 < 15 if u < 30 else u % 20 < 5 for u in G]
    result = vsbm.gof_test(G, blocks=blocks, family=vsbm.Bernoulli(True), n_resamples=39, seed=0)
    assert 0.1 < result.components["chi2"].effect < 1


def test_a_function_has_no_effect():
    result = vsbm.gof_test(
        nx.path_graph(5), 1, statistic=lambda G, _: G.degree[0], n_resamples=9, seed=0
    )
    assert (result.components["lambda"].effect, result.hidden) == (None, None)


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", ["poisson", "bernoulli", "labeled", "exchangeable"])
def test_hidden_is_the_planted_split(family, shape):
    G, options = models.planted(
        np.random.default_rng(0), family, shape, [40, 40], [[0.8, 0.2], [0.2, 0.8]]
    )
    result = vsbm.gof_test(G, blocks="all", n_resamples=19, seed=0, **options)
    signs = {node: place > 0 for node, place in result.annotate(G).nodes(data="sbm_hidden")}
    assert vsbm.agreement(signs, dict(G.nodes(data="block"))) >= 0.9


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("statistic", ["chi2", "spectral"])
def test_a_planted_odd_node_stands_out(statistic, directed):
    G = vsbm.valued_sbm_graph([30, 30], [[1, 0.2], [0.2, 1]], directed=directed, seed=0)
    G.add_weighted_edges_from((7, v, 1) for v in range(30, 60))
    result = vsbm.gof_test(G, blocks="block", statistic=statistic, n_resamples=199, seed=0)
    assert result.outliers == {7: 1 / 200}
    assert "1 node stands out: 7." in str(result)


def test_an_outliers_pvalue_is_its_rank_among_the_largest_residuals():
    G = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4)])
    G.add_node(5)
    fiber = vsbm.algebra.enumerate_fiber(G, [0] * 6)
    exact = sum(chance for H, chance in fiber if max(d for _, d in H.degree) == 4)
    found = [vsbm.gof_test(G, 1, n_resamples=199, seed=seed).outliers for seed in range(20)]
    assert {node for each in found for node in each} == {0}
    assert np.mean([each.get(0, 0.055) for each in found]) == pytest.approx(exact + 0.005, abs=0.01)


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("make", "options", "n_graphs"),
    [
        (
            lambda rng: models.spread_rates(rng, 60, 0),
            {"blocks": "block", "n_resamples": 199},
            1000,
        ),
        (
            lambda rng: models.spread_rates(rng, 100, 0, 3),
            {"blocks": "block", "n_resamples": 199},
            1000,
        ),
        (lambda rng: models.spread_rates(rng, 60, 0, 12), {"k": 2, "n_resamples": 9}, 300),
    ],
)
def test_true_models_seldom_have_outliers(make, options, n_graphs, show):
    generators = map(np.random.default_rng, range(n_graphs))
    rate = np.mean(
        [
            bool(vsbm.gof_test(make(rng), seed=rng, workers=1, **options).outliers)
            for rng in generators
        ]
    )
    show(rate=rate)
    assert rate <= 0.07
