"""The errors of coefficients and of comparisons, where dyads that share a node are dependent."""

import math
from functools import partial

import models
import numpy as np
import pytest
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from studies import in_parallel

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("ignore::nx_valued_sbm.FitWarning")


def with_hubs(rng, x, spread=0.5, slope=0.3):
    effects = slope * x + rng.normal(0, spread, len(x))
    return models.graph_of(rng.poisson(np.exp(effects[:, None] + effects)), np.zeros(len(x), int))


def coefficient(G, x):
    covariate = vsbm.Covariate(dict(enumerate(x.tolist())), "x", "sum")
    fit = vsbm.fit_sbm(G, 1, family="poisson", covariates=[covariate], seed=0, workers=1)
    return fit.coefficients["x"]


def is_covered(n, n_flagged, number):
    rng = np.random.default_rng([n, n_flagged, number])
    x = 1.0 * (np.arange(n) < n_flagged) if n_flagged else rng.normal(size=n)
    low, high = coefficient(with_hubs(rng, x), x).interval
    return low <= 0.3 <= high


@pytest.mark.parametrize(("n", "n_flagged", "least"), [(15, 0, 0.85), (60, 2, 0.78)])
@pytest.mark.slow
def test_intervals_allow_for_the_few_nodes_that_carry_a_covariate(n, n_flagged, least):
    """The bounds are two standard errors below those of the long study."""
    assert np.mean([is_covered(n, n_flagged, number) for number in range(120)]) >= least


@pytest.mark.calibration
@pytest.mark.parametrize(("n", "n_flagged"), [(15, 0), (30, 0), (60, 0), (60, 2), (60, 5)])
def test_coverage_under_hubs(n, n_flagged, show):
    coverage = in_parallel(partial(is_covered, n, n_flagged), 1000).mean()
    show(coverage=coverage)
    assert coverage >= (0.85 if n_flagged == 2 else 0.9)


def test_the_error_is_that_of_leaving_out_each_node():
    rng = np.random.default_rng(0)
    x = rng.normal(size=25)
    G = with_hubs(rng, x)
    u, v = np.triu_indices(25, 1)
    y = np.array([G[a][b]["weight"] if G.has_edge(a, b) else 0 for a, b in zip(u, v, strict=True)])
    X = np.column_stack([x[u] + x[v], np.ones(len(y))])
    whole = GLM(y, X, families.Poisson()).fit()
    changes = []
    for node in range(25):
        kept = (u != node) & (v != node)
        information = X[kept].T * whole.mu[kept] @ X[kept]
        changes.append(np.linalg.solve(information, X[kept].T @ whole.resid_response[kept])[0])
    own = (X * whole.resid_response[:, None]) @ whole.cov_params()[:, 0]
    expected = math.sqrt(np.sum(np.square(changes)) - own @ own)
    assert coefficient(G, x).se == pytest.approx(expected, rel=1e-4)


def test_one_node_gives_no_interval():
    rng = np.random.default_rng(0)
    x, other = 1.0 * (np.arange(30) == 3), rng.normal(size=30)
    covariates = {
        name: vsbm.Covariate(dict(enumerate(each)), how="sum")
        for name, each in (("x", x), ("other", other))
    }
    with pytest.warns(vsbm.FitWarning, match="One node alone carries the covariate 'x'"):
        fit = vsbm.fit_sbm(with_hubs(rng, x, 0), 1, covariates=covariates, seed=0)
    alone, shared = fit.coefficients.values()
    assert math.isfinite(alone.estimate) and np.isnan([alone.se, *alone.interval]).all()
    assert shared.interval[0] < 0 < shared.interval[1] < 0.2
    assert "no interval" in str(alone)


def are_told_apart(number):
    rng = np.random.default_rng(number)
    G = with_hubs(rng, np.zeros(60), 0.7)
    entries = {name: {"blocks": rng.permutation(60) % 3} for name in "ab"}
    _, second = vsbm.compare_models(G, entries, seed=number, workers=1).standings.values()
    return second.difference < -2 * second.se


def test_random_partitions_are_seldom_told_apart(show):
    share = np.mean([are_told_apart(number) for number in range(100)])
    show(share=share)
    assert share <= 0.1


@pytest.mark.parametrize("rounded", [np.ceil, lambda weights: np.round(weights) + 1])
def test_a_true_covariate_predicts_tied_weights_better(rounded):
    rng, z = np.random.default_rng(0), np.zeros(60, int)
    x = np.triu(rng.normal(size=(60, 60)), 1)
    G = models.graph_of((rng.random(x.shape) < 0.7) * rounded(rng.lognormal(0.3 * x, 0.6)), z)
    entries = {"none": {}, "true": {"covariates": {"x": x + x.T}}}
    entries = {name: {"k": 1, "family": "hurdle"} | each for name, each in entries.items()}
    assert vsbm.compare_models(G, entries, seed=0).best == "true"
