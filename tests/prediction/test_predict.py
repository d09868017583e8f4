"""Fitted values and the limits of theta, against statsmodels, exact limits and the truth."""

import gzip
import pickle
from functools import partial
from pathlib import Path

import models
import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linear_sum_assignment
from statsmodels.stats.proportion import proportion_confint
from studies import in_parallel
from with_offsets import MODELS, by_statsmodels, sample

import nx_valued_sbm as vsbm

GIVEN = {"blocks": "block", "n_resamples": 1, "seed": 0}


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize(
    "name", [name for name in MODELS if "labeled" not in name and "negative" not in name]
)
def test_fitted_values_are_those_of_statsmodels(name, shape):
    data = sample(np.random.default_rng(1), name, shape, n=20)
    theirs = next(iter(by_statsmodels(name, data).values())).fittedvalues
    if "poisson" in name and "exposure" in data.options:
        theirs = theirs / data.options["exposure"][data.observed]
    fit = vsbm.gof_test(data.G, **GIVEN, **data.options)
    ours = fit.predict(np.argwhere(data.observed).tolist())
    assert fit.predict()[data.observed] == pytest.approx(ours)
    # Maximum likelihood gives 0 to a node with no edge, and a prediction must not.
    is_linked = np.array([data.G.degree(u) > 0 or "corrected" not in name for u in sorted(data.G)])
    is_usual = np.outer(is_linked, is_linked)[data.observed]
    assert ours[is_usual] == pytest.approx(theirs[is_usual], abs=2e-3)
    assert (ours[~is_usual] > 1e-4).all()
    lower, upper = fit.theta_interval
    assert (lower <= fit.theta + 1e-9).all() and (fit.theta <= upper + 1e-9).all()


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize(
    "name", ["corrected poisson, covariates", "corrected bernoulli, covariates"]
)
def test_fitted_values_reproduce_degrees_and_totals_and_cover_missing_pairs(name, shape):
    data = sample(np.random.default_rng(0), name, shape)
    del data.options["covariates"]
    fit = vsbm.gof_test(data.G, **GIVEN, **data.options)
    gaps = np.where(data.observed, fit.predict() - data.values, 0)
    gaps = gaps if shape == "directed" else gaps + gaps.T
    members = np.eye(data.blocks.max() + 1)[data.blocks]
    for sums in (gaps.sum(axis=0), gaps.sum(axis=1), members.T @ gaps @ members):
        assert abs(sums).max() < 0.02
    theirs = next(iter(by_statsmodels(name, data).values())).fittedvalues
    assert fit.predict()[data.observed] == pytest.approx(theirs, abs=5e-3)
    assert np.isfinite(fit.predict(data.options.get("missing", []))).all()
    names = {"out_propensity", "in_propensity"} if shape == "directed" else {"propensity"}
    assert names == set(fit.parameters) <= set(fit.to_pandas())


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", models.FAMILIES)
def test_a_plain_model_predicts_its_theta(family, shape):
    G, options = models.planted(
        np.random.default_rng(0), family, shape, [5, 6], [[0.6, 0.2], [0.2, 0.4]]
    )
    fit = vsbm.gof_test(G, **GIVEN, **options)
    v = 21 if shape == "bipartite" else 10
    assert fit.predict([(0, v)])[0] == pytest.approx(fit.theta[0, 1])
    assert np.isnan(fit.predict()[0, 0]).all()
    lower, upper = fit.theta_interval
    assert lower.shape == upper.shape == fit.theta.shape
    assert (lower <= fit.theta).all() and (fit.theta <= upper).all() and (lower < upper).all()


def test_predictions_are_averaged_over_the_blocks():
    G = models.sparse_communities(np.random.default_rng(0), 200, 2, 6, 2)
    fit = vsbm.fit_sbm(G, 2, seed=0)
    assert fit.probabilities.max(axis=1).min() < 0.7
    apart = ~np.eye(200, dtype=bool)
    ours, hard = fit.predict()[apart], np.eye(2)[list(fit.membership.values())]
    averaged, at_best = ((each @ fit.theta @ each.T)[apart] for each in (fit.probabilities, hard))
    assert np.std(ours - averaged) < 0.5 * np.std(ours - at_best)
    assert ours.sum() == pytest.approx(2 * G.size(weight="weight"), rel=0.02)


def test_a_pair_without_its_covariate_has_no_prediction():
    G, x = nx.cycle_graph(6), np.abs(np.subtract.outer(np.arange(6.0), np.arange(6)))
    H = nx.from_numpy_array(x)
    H.remove_edge(0, 3)
    x[0, 3] = x[3, 0] = np.nan
    for form in (x, H):
        fit = vsbm.fit_sbm(G, 1, covariates={"x": form}, missing=[(0, 3), (1, 3)], seed=0)
        assert np.isnan(fit.predict([(0, 3), (1, 3)])).tolist() == [True, False]


def test_pairs_that_cannot_be_predicted_are_named():
    fit = vsbm.fit_sbm(nx.davis_southern_women_graph(), (1, 1), seed=0)
    for pairs, message in [
        ([("Evelyn Jefferson", "E99")], "names 'E99', which is not a node"),
        ([("E1", "E2")], r"\('E1', 'E2'\) lies within one side"),
        ([("E1", "E1")], "joins a node to itself"),
        (("Evelyn Jefferson", "E1"), "must list pairs of nodes"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.predict(pairs)


def test_a_huge_matrix_is_refused_but_its_pairs_are_not():
    ring = sparse.csr_array(
        (np.ones(30_000), (np.arange(30_000), (np.arange(30_000) + 1) % 30_000))
    )
    fit = vsbm.fit_sbm(ring + ring.T, 1, family="bernoulli", seed=0)
    with pytest.raises(ValueError, match=r"30,000 nodes would take .* GB.*pairs="):
        fit.predict()
    assert fit.predict([(0, 9)]) == pytest.approx(2 / 29_999)


def test_a_stored_result_predicts_or_says_why_not():
    data = sample(np.random.default_rng(0), "corrected poisson, covariates")
    fit = vsbm.fit_sbm(data.G, 2, seed=0, **data.options)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).predict(), fit.predict(), equal_nan=True)
    path = Path(__file__).parents[1] / "migrations" / "stored" / "format_2.pickle.gz"
    old = pickle.loads(pickle.loads(gzip.decompress(path.read_bytes()))["fit, poisson"][0])
    assert old.theta_interval is None
    with pytest.raises(ValueError, match=r"kept too little.*Fit it again"):
        old.predict()


def test_tiny_and_empty_block_pairs_get_exact_limits_or_wider():
    G, blocks = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (4, 5)]), [0, 0, 0, 1, 2, 2]
    totals, dyads = (
        np.array([[3, 1, 0], [1, 0, 0], [0, 0, 1]]),
        np.array([[3, 3, 6], [3, 0, 2], [6, 2, 1]]),
    )
    seen = dyads > 0
    t, n = totals[seen], dyads[seen]
    exact = {
        "bernoulli": proportion_confint(t, n, method="beta"),
        "poisson": (
            np.nan_to_num(stats.gamma.ppf(0.025, t)) / n,
            stats.gamma.ppf(0.975, t + 1) / n,
        ),
    }
    for family, (least, most) in exact.items():
        lower, upper = vsbm.gof_test(G, family=family, **GIVEN | {"blocks": blocks}).theta_interval
        assert (lower[seen] <= least + 1e-9).all() and (upper[seen] >= most - 1e-9).all()
        assert upper[0, 2] == pytest.approx(most[2])
        assert np.isnan([lower[1, 1], upper[1, 1]]).all()


THETA = np.array([[2.0, 0.3], [0.3, 1.0]])


def covered(truth, number, size=15, is_latent=False, theta=THETA):
    """Return the share of the block pairs whose limits hold their mean."""
    rng, z, directed = np.random.default_rng(number), np.arange(2 * size) // size, number % 2 == 1
    means, options = theta[z[:, None], z], {"family": "poisson"}
    if "hubs" in truth:
        means = means * np.outer(*[rng.gamma(4, 1 / 4, len(z))] * 2)
    if "bursts" in truth:
        means = means * rng.exponential(size=means.shape)
    if truth == "covariate":
        x = rng.normal(1, 1, means.shape)
        options["covariates"] = {"x": (x := x if directed else np.triu(x) + np.triu(x, 1).T)}
        means = means * np.exp(0.5 * x)
    values = rng.poisson(means)
    if truth == "bernoulli":
        values, options, theta = 1 * (values > 0), {}, 1 - np.exp(-theta)
    if truth == "exchangeable":
        values, options = rng.normal(means), {}
    G = models.graph_of(values, z, directed)
    fit = vsbm.fit_sbm(
        G, 2, inference="builtin" if is_latent else [z], seed=0, workers=1, **options
    )
    if (np.array(list(fit.membership.values())) != z).mean() > 0.5:
        theta = theta[::-1, ::-1]
    return ((fit.theta_interval[0] <= theta) & (theta <= fit.theta_interval[1])).mean()


TRUTHS = ["poisson", "bernoulli", "exchangeable", "covariate", "bursts", "hubs", "bursts and hubs"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_limits_widen_under_bursts_and_hubs():
    assert np.mean([covered("bursts and hubs", number) for number in range(30)]) > 0.8


@pytest.mark.calibration
@pytest.mark.parametrize("truth", TRUTHS)
def test_coverage(truth, show):
    coverage = in_parallel(partial(covered, truth), 500).mean()
    show(coverage=coverage)
    assert coverage >= (0.85 if "bursts" in truth or "hubs" in truth else 0.92)


def covered_at_latent_blocks(family, n_nodes, ratio, number):
    """Return the agreement, and the share of the block pairs whose limits cover."""
    rng, k = np.random.default_rng([37, number]), 2 if n_nodes > 100 else 3
    z, theta = np.arange(n_nodes) % k, 4 / n_nodes * (1 + (ratio - 1) * np.eye(k))
    values = rng.poisson(theta[z][:, z])
    if family == "hurdle":
        values = (rng.random(values.shape) < theta[z][:, z]) * rng.exponential(size=values.shape)
    named = vsbm.Hurdle(report="mean") if family == "hurdle" else family
    fit = vsbm.fit_sbm(models.graph_of(values, z), k, family=named, seed=rng, workers=1)
    found = np.array(list(fit.membership.values()))
    overlap = np.bincount(found * k + z, minlength=k * k).reshape(k, k)
    order = linear_sum_assignment(overlap, maximize=True)[1]
    (lower, upper), truth = fit.theta_interval, theta[np.ix_(order, order)]
    return vsbm.agreement(found, z), ((lower <= truth) & (truth <= upper)).mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_limits_allow_for_doubtful_blocks():
    found = [covered_at_latent_blocks("poisson", 200, 2.8, number) for number in range(20)]
    agreement, coverage = np.mean([each for each in found if each[0] >= 0.8], axis=0)
    assert agreement < 0.9 <= coverage


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("family", "n_nodes", "ratio"),
    [
        ("poisson", 200, 5),
        ("poisson", 200, 3.3),
        ("poisson", 200, 2.8),
        ("poisson", 1000, 2.8),
        ("poisson", 90, 4.2),
        ("hurdle", 200, 2.8),
    ],
)
def test_coverage_at_latent_blocks(family, n_nodes, ratio, show):
    study = partial(covered_at_latent_blocks, family, n_nodes, ratio)
    found = in_parallel(study, 100)
    agreement, coverage = found[found[:, 0] >= 0.8].mean(axis=0)
    show(agreement=agreement, coverage=coverage, of_all=found.mean(axis=0))
    assert coverage >= 0.9
