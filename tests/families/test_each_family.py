"""Each family, through the public functions."""

import models
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

QUICK = {"n_resamples": 99, "seed": 0}


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", models.FAMILIES)
@pytest.mark.thinned
def test_each_family_and_shape_finds_two_communities(family, shape):
    strengths = [[0.85, 0.1], [0.1, 0.85]]
    H, options = models.planted(np.random.default_rng(0), family, shape, [16, 16], strengths)
    one, two = [(1, 1), (2, 2)] if shape == "bipartite" else [1, 2]
    everything = ["chi2", "chi2_bc", "spectral", "dispersion"]
    options |= {"statistic": everything, "seed": 0, "workers": 1}
    truth = {u: (data["block"], data.get("bipartite")) for u, data in H.nodes(data=True)}
    too_few = vsbm.select_k(H, [one], n_resamples=99, **options).results[one]
    assert too_few.components["spectral"].pvalue == 0.01
    enough = vsbm.gof_test(H, two, n_resamples=39, n_fibers=4, **options)
    assert vsbm.agreement(enough.blocks, truth) >= 0.95
    assert abs(enough.components["spectral"].zscore) < 4.5


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", [vsbm.Poisson, vsbm.Bernoulli])
@pytest.mark.thinned
def test_degree_correction(family, directed):
    H = models.heavy_tailed(np.random.default_rng(0), family is vsbm.Bernoulli, directed)
    plain = vsbm.gof_test(H, blocks="block", **QUICK)
    assert plain.pvalue <= 0.05
    assert f"{family.__name__}(degree_corrected=True)" in models.advised(plain)
    one, two = (vsbm.gof_test(H, k, family=family(True), n_fibers=4, **QUICK) for k in (1, 2))
    assert one.pvalue <= 0.05
    assert vsbm.agreement(two.blocks, dict(H.nodes(data="block"))) > 0.9
    # Expected values reproduce the degrees, so with one block no node has a residual.
    assert abs(one.residuals).max() < 0.01


@pytest.mark.parametrize(("scale", "offset"), [(1e-40, 0), (1e40, 0), (1, 1e7)])
def test_exchangeable_ignores_the_units(scale, offset):
    values = np.random.default_rng(0).normal(size=(12, 12))
    np.fill_diagonal(values, np.nan)
    first, second = (
        vsbm.gof_test(matrix, blocks=[0, 1] * 6, family="exchangeable", **QUICK)
        for matrix in (values, values * scale + offset)
    )
    for name, part in first.components.items():
        assert second.components[name].statistic == pytest.approx(part.statistic, rel=1e-4)
        assert second.components[name].pvalue == part.pvalue


def test_censored_reports_alpha_and_q():
    H = nx.empty_graph(5)
    H.add_edges_from([(0, 1), (0, 3)])
    result = vsbm.gof_test(
        H, blocks=[0, 0, 0, 1, 1], family="censored", missing=[(0, 2), (1, 4)], **QUICK
    )
    assert result.parameters["alpha"] == pytest.approx(0.8)
    assert result.parameters["q"] == pytest.approx(np.array([[0.5, 0.2], [0.2, 0]]))
    assert result.theta[0, 1] == pytest.approx([1 / 6, 4 / 6, 1 / 6])


def test_a_label_that_one_pair_never_has():
    theta = {"ally": [[0.5, 0], [0, 0.5]], "foe": [[0, 0.5], [0.5, 0.2]]}
    H = vsbm.valued_sbm_graph([8, 8], theta, family="labeled", seed=0)
    result = vsbm.gof_test(H, blocks="block", **QUICK)
    assert result.theta[0, 1, 0] == result.theta[0, 0, 1] == 0
    assert np.isfinite(result.components["chi2"].null_distribution).all()
