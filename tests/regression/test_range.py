"""Covariates far from 0, far apart or skewed, and estimates at the ends of their range."""

import math
import warnings

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from scipy import sparse, stats
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import nx_valued_sbm as vsbm
from nx_valued_sbm._fit import limits as theta_limits

GIVEN = {"blocks": "block", "n_resamples": 1, "seed": 0}
Z = np.arange(40) // 20
SAME = Z[:, None] == Z


def symmetric(values):
    return np.triu(values, 1) + np.triu(values, 1).T


def by_years(slope):
    rng = np.random.default_rng(0)
    years = rng.integers(1985, 2006, 40)
    means = np.where(SAME, 2, 0.5) * np.exp(slope * (years[:, None] + years - 3990))
    covariate = vsbm.Covariate(dict(enumerate(years.tolist())), "year", "sum")
    return models.graph_of(rng.poisson(means), Z), covariate, means


@pytest.mark.parametrize("slope", [0.05, -0.05, 0.1])
def test_a_sum_of_years_predicts_and_compares(slope):
    G, year, means = by_years(slope)
    predicted = vsbm.gof_test(G, covariates=[year], **GIVEN).predict()
    apart = ~np.eye(40, dtype=bool)
    assert predicted[apart] == pytest.approx(means[apart], rel=0.3)
    entries = {"true": {"blocks": "block", "covariates": [year]}, "none": {"blocks": "block"}}
    comparison = vsbm.compare_models(G, entries, seed=0)
    assert comparison.best == "true" and comparison.standings["true"].explained > 0.15


def test_a_theta_that_no_float_holds_is_told_of():
    G, year, means = by_years(-0.2)
    with pytest.warns(vsbm.FitWarning, match="Subtract each covariate's mean"):
        fit = vsbm.gof_test(G, covariates=[year], **GIVEN)
    assert fit.predict([(0, 1)])[0] == pytest.approx(means[0, 1], rel=0.3)


@pytest.mark.parametrize("family", [vsbm.Hurdle(), vsbm.Hurdle(True)])
def test_a_hurdle_model_predicts_the_same_from_any_origin(family):
    rng = np.random.default_rng(0)
    x = symmetric(rng.normal(size=(40, 40)))
    G = models.graph_of((rng.logistic(size=x.shape) < 3 * x) * rng.lognormal(x), Z)
    near, far = (
        vsbm.gof_test(G, family=family, covariates={"x": each}, **GIVEN) for each in (x, x + 100)
    )
    assert far.predict() == pytest.approx(near.predict(), abs=1e-6, nan_ok=True)
    assert 0 < far.theta[0, 0] < 1e-100


def two_towns(rng, kilometres, family):
    """Both towns have members of both blocks. No tie joins them, however far apart they are."""
    z, places = np.arange(80) % 2, rng.uniform(0, 10, 80) + kilometres * (np.arange(80) // 40)
    distance = abs(places[:, None] - places)
    linear = np.log([[1.0, 0.3], [0.3, 4]])[z[:, None], z] - 0.2 * np.minimum(distance, 200)
    if family == "poisson":
        return models.graph_of(rng.poisson(np.exp(linear)), z), distance, z
    return models.graph_of(1 * (rng.logistic(size=linear.shape) < linear + 1), z), distance, z


@pytest.mark.slow
@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_far_towns_have_the_blocks_of_near_ones(family):
    estimates = []
    for kilometres in (100, 1000, 100_000):
        G, distance, z = two_towns(np.random.default_rng(0), kilometres, family)
        options = {"family": family, "covariates": {"km": distance}, "n_resamples": 19, "seed": 0}
        result = vsbm.gof_test(G, 2, **options)
        assert vsbm.agreement(result.blocks, z) > 0.9 and result.pvalue > 0.05
        estimates.append(vsbm.gof_test(G, blocks=z, **options).coefficients["km"].estimate)
    assert estimates == pytest.approx([estimates[0]] * 3, abs=1e-4)


@pytest.mark.parametrize("outlier", [None, 9999, 1e12])
@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
def test_a_skewed_covariate_has_its_finite_estimate(family, outlier):
    rng = np.random.default_rng(0)
    x = symmetric(rng.lognormal(0, 2 if outlier is None else 0.5, (40, 40)))
    linear = 1 + SAME - 0.5 * x
    values = (
        rng.poisson(np.exp(linear)) if family == "poisson" else rng.random(x.shape) < expit(linear)
    )
    u, v = np.triu_indices(40, 1)
    u, v = u[x[u, v] < 50], v[x[u, v] < 50]  # statsmodels fails on the rest, which add e⁻²⁵ each
    if outlier:  # it is on an empty pair, which then says nothing
        x[0, 1] = x[1, 0] = outlier
        values[0, 1], u, v = 0, u[1:], v[1:]
    design = np.column_stack([x[u, v], *(Z[u] + Z[v] == pair for pair in range(3))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        law = families.Poisson() if family == "poisson" else families.Binomial()
        theirs = GLM(1.0 * values[u, v], design, law).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        G = models.graph_of(1 * values, Z)
        ours = vsbm.gof_test(G, family=family, covariates={"x": x}, **GIVEN)
    assert ours.coefficients["x"].estimate == pytest.approx(theirs.params[0], abs=1e-4)
    assert ours.log_likelihood == pytest.approx(theirs.llf + 40 * math.log(0.5), abs=1e-3)
    lower, upper = ours.theta_interval
    assert (lower < ours.theta).all() and (ours.theta < upper).all() and (upper < 20).all()


def test_a_covariate_as_a_statistic_has_no_origin():
    rng = np.random.default_rng(0)
    x, other = (symmetric(each) for each in rng.normal(size=(2, 40, 40)))
    G = models.graph_of(rng.poisson(np.exp(SAME + 0.05 * x + other / 2)), Z)
    options = GIVEN | {"covariates": {"other": other}, "n_resamples": 199}
    near, far = (
        vsbm.gof_test(G, statistic=vsbm.Covariate(each), **options) for each in (x, x + 1e6)
    )
    assert far.pvalue == near.pvalue <= 0.05
    assert far.components["covariate"].zscore == pytest.approx(
        near.components["covariate"].zscore, 1e-3
    )


@pytest.mark.slow
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_the_airports_are_compared_with_and_without_distance():
    import pandas as pd

    pairs = pd.read_csv(public_data.FOLDER / "networks" / "airports_pairs.csv.gz")
    source, target, passengers, distance = (pairs[name] for name in pairs.columns[:4])
    G, logs = nx.Graph(), nx.Graph()
    G.add_nodes_from([*source, *target])
    G.add_weighted_edges_from(
        each for each in zip(source, target, passengers, strict=True) if each[2]
    )
    logs.add_weighted_edges_from(
        zip(source, target, np.log(distance) - np.log(distance).mean(), strict=True)
    )
    plain = {"k": 4, "family": vsbm.Hurdle(True)}
    entries = {"plain": plain, "distance": plain | {"covariates": {"distance": logs}}}
    standings = vsbm.compare_models(G, entries, seed=0).standings
    assert all(0.2 < each.explained < 0.6 for each in standings.values())


def assert_within(fit, most):
    lower, upper = fit.theta_interval
    assert ((lower >= 0) & (lower <= fit.theta) & (fit.theta <= upper) & (upper <= most)).all()


@pytest.mark.parametrize("origin", [0, 1, -3])
@pytest.mark.parametrize("family", ["hurdle", "bernoulli", vsbm.Hurdle(True), "poisson"])
def test_theta_keeps_its_range_under_separation(family, origin):
    rng = np.random.default_rng(0)
    x = symmetric(rng.normal(size=(40, 40)))
    values = 1.0 * (x < 0)
    if family == "poisson":
        x, values = 1 - values, values * rng.poisson(2, x.shape)
    with pytest.warns(vsbm.FitWarning, match="separates the values"):
        G = models.graph_of(values, Z)
        fit = vsbm.gof_test(G, family=family, covariates={"x": x + origin}, **GIVEN)
    assert next(iter(fit.coefficients.values())).estimate == -math.inf
    assert_within(fit, math.inf if family == "poisson" else 1)
    if family == "poisson":
        expected = {0: 2, 1: math.inf, -3: 0}[origin]
        assert fit.theta == pytest.approx(np.full((2, 2), expected), rel=0.2)


@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1, 1e9])
def test_theta_keeps_its_interval_at_any_exposure(unit):
    G = models.graph_of(np.random.default_rng(0).poisson(1 + SAME), Z)
    exposure = np.full((40, 40), unit)
    assert_within(vsbm.gof_test(G, family="geometric", exposure=exposure, **GIVEN), math.inf)


def test_limits_hold_beside_a_billion():
    tails = np.arange(1000)
    half = sparse.csr_array((np.ones(1000), (tails, tails + 1000)), (2500, 2500))
    fit = vsbm.fit_sbm(half + half.T, 1, family=vsbm.NegativeBinomial(), seed=0)
    as_poisson = stats.gamma.ppf([0.025, 0.975], [1000, 1001]) / (2500 * 2499 / 2)
    assert np.ravel(fit.theta_interval) == pytest.approx(as_poisson, rel=0.02)
    a, b = np.meshgrid([1.0, 999, 1000, 1001], [1e9, 3e9, 1e12])
    odds = np.exp(theta_limits._log_odds(a, b))
    assert odds * b == pytest.approx(stats.gamma.ppf(0.025, a), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "family", [vsbm.Poisson(), vsbm.Bernoulli(), vsbm.Bernoulli(True)], ids=str
)
def test_pairs_that_are_not_separated_are_fitted_as_if_alone(family, seed):
    rng = np.random.default_rng(seed)
    d, x = symmetric(rng.random((40, 40))), symmetric(1 * (rng.random((40, 40)) < 0.2))
    counts = rng.poisson(np.exp(0.5 - 2 * d))
    values = symmetric(counts if family == vsbm.Poisson() else 1 * (counts > 0))
    with pytest.warns(vsbm.FitWarning, match="'x' separates") as caught:
        both = vsbm.fit_sbm(values * (1 - x), blocks=Z, family=family, covariates={"x": x, "d": d})
    alone = vsbm.fit_sbm(np.where(x, np.nan, values), blocks=Z, family=family, covariates={"d": d})
    assert len(caught) == 1
    assert both.predict() == pytest.approx(alone.predict() * (1 - x), abs=1e-4, nan_ok=True)
    if not family.degree_corrected:
        assert both.theta == pytest.approx(alone.theta, rel=1e-4)


def test_a_covariate_that_only_the_edges_have_is_refused():
    rng = np.random.default_rng(0)
    d = symmetric(rng.random((40, 40)))
    A = symmetric(rng.poisson(np.exp(-2 * d)))
    with pytest.raises(ValueError, match="0 on every pair that has no edge"):
        vsbm.fit_sbm(A, 1, covariates={"d": sparse.csr_array(d * (A > 0))})
