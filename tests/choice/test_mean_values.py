"""`Hurdle(report="mean")` reports what a family of counts would."""

import networkx as nx
import noisy
import numpy as np
import pytest

import nx_valued_sbm as vsbm

A, LABELS = noisy.counts(np.random.default_rng(0), hubs=True, bursts=True, n=45)
X = noisy.symmetric(np.random.default_rng(1).uniform(0.5, 2, A.shape))
MEAN = vsbm.Hurdle(report="mean")


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("exposure", [None, X], ids=["plain", "exposure"])
def test_theta_and_the_totals_of_predictions_are_poissons(corrected, exposure):
    options = {"blocks": LABELS, "exposure": exposure}
    fit = vsbm.fit_sbm(A, family=vsbm.Hurdle(corrected, "mean"), **options)
    edges = vsbm.fit_sbm(A, family=vsbm.Hurdle(corrected), **options)
    assert fit.theta == pytest.approx(vsbm.fit_sbm(A, family="poisson", **options).theta)
    assert np.array_equal(fit.parameters["edge_probability"], edges.theta)
    assert np.array_equal(fit.parameters["median_weight"], edges.parameters["median_weight"])
    assert np.nansum(fit.predict() * (1 if exposure is None else X)) == pytest.approx(A.sum(), 0.01)
    top, by_chance = fit.predictions(top=20), edges.predictions(top=20)
    assert top.edge_probability.tolist() == by_chance.predicted.tolist()
    assert top.predicted.tolist() == pytest.approx(fit.predict(top[["source", "target"]]))


def test_only_the_report_differs():
    a, b = (vsbm.gof_test(A, 3, family=f, n_resamples=19, seed=0) for f in (MEAN, "hurdle"))
    assert (a.pvalue, a.blocks, a.icl) == (b.pvalue, b.blocks, b.icl)


def test_units_scale_everything():
    a, b = (vsbm.fit_sbm(A * unit, blocks=LABELS, family=MEAN) for unit in (1, 1e-7))
    assert np.array(b.theta_interval) == pytest.approx(1e-7 * np.array(a.theta_interval))


@pytest.mark.parametrize("kind", ["log-normal", "signed", "covariate"])
def test_the_limits_cover_the_mean(kind):
    labels, covered = np.arange(60) % 2, []
    for rng in map(np.random.default_rng, range(60)):
        chances = np.array([[0.5, 0.05], [0.05, 0.3]])
        x = noisy.symmetric(rng.uniform(0, 2, (60, 60))) * (kind == "covariate")
        odds = (chances / (1 - chances))[labels][:, labels] * np.exp(-0.5 * x)
        weights = rng.normal(1, 2, x.shape) if kind == "signed" else rng.lognormal(x - 0.5)
        values = noisy.symmetric((rng.random(x.shape) < odds / (1 + odds)) * weights)
        options = {"covariates": {"x": x}} if kind == "covariate" else {}
        lower, upper = vsbm.fit_sbm(values, blocks=labels, family=MEAN, **options).theta_interval
        covered.append((lower <= chances) & (chances <= upper))
    assert 0.9 <= np.mean(covered) < 1


@pytest.mark.parametrize("family", [None, "hurdle", "exchangeable"])
def test_no_prediction_of_latent_blocks_is_nan(family):
    G = nx.disjoint_union(*[nx.from_numpy_array(noisy.symmetric(X[:8, :8]))] * 2)
    between = [(u, v) for u in range(8) for v in range(8, 16)]
    for missing in (None, between):
        options = {"family": family, "missing": missing, "seed": 0}
        for inference in ("builtin", [[0] * 8 + [1] * 8]):
            table = vsbm.fit_sbm(G, 2, inference=inference, **options).predictions()
            assert not table.drop(columns="observed").isna().any(axis=None)


def test_a_block_pair_with_no_edge_has_the_mean_0_and_room_above_it():
    G = nx.disjoint_union(*[nx.from_numpy_array(X[:8, :8])] * 2)
    fit = vsbm.fit_sbm(G, blocks=[0] * 8 + [1] * 8, family=MEAN)
    assert fit.theta[0, 1] == fit.predict([(0, 9)])[0] == fit.theta_interval[0][0, 1] == 0
    assert 0 < fit.theta_interval[1][0, 1] < 0.1


def test_mean_values_alone_cannot_be_simulated():
    with pytest.raises(ValueError, match="Give both parts"):
        vsbm.valued_sbm_graph([5], [[0.5]], family=MEAN)
