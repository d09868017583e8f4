"""Samplers and statistics with exposure and covariates, against enumeration and those without."""

import itertools
import math
import warnings
from collections import Counter

import models
import naive
import networkx as nx
import numpy as np
import pytest
from drawing import count_draws
from entering import read_network
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from with_offsets import MODELS, sample

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra
from nx_valued_sbm._regression.glm import regressions

SHAPES = {
    "undirected": ((0, 0, 0, 1, 1), {}, [(0, 1), (0, 3), (1, 2), (2, 4), (1, 4)]),
    "directed": ((0, 0, 0, 0), {"directed": True}, [(0, 1), (1, 2), (2, 3), (3, 0)]),
    "bipartite": (
        (0, 0, 0, 1, 1, 1),
        {"sides": (0, 0, 0, 1, 1, 1)},
        [(0, 3), (1, 4), (2, 5), (2, 3)],
    ),
}
# The family, and the weight of the value g on a dyad with the exposure e and the factor w.
BASE_MEASURES = {
    "poisson": (vsbm.Poisson(), lambda g, e, w: (e * w) ** g / math.factorial(g)),
    "corrected poisson": (vsbm.Poisson(True), lambda g, e, w: (e * w) ** g / math.factorial(g)),
    "negative binomial": (
        vsbm.NegativeBinomial(0.6),
        lambda g, e, w: math.gamma(g + 0.6 * e) / math.factorial(g),
    ),
    "binomial": ("binomial", lambda g, e, w: math.comb(int(e), g) * w**g),
    "bernoulli": (vsbm.Bernoulli(), lambda g, e, w: (g < 2) * w**g),
    "corrected bernoulli": (vsbm.Bernoulli(True), lambda g, e, w: (g < 2) * w**g),
}


def tiny(shape, seed=0):
    """Return the blocks, the values by dyad, a graph, and matrices of exposure and a covariate."""
    z, form, edges = SHAPES[shape]
    rng, n, directed = np.random.default_rng(seed), len(z), form.get("directed", False)
    exposure, covariate = rng.integers(1, 4, (n, n)), rng.normal(size=(n, n))
    exposure[0, n - 1] = 0
    if not directed:
        exposure, covariate = (np.triu(x, 1) + np.triu(x, 1).T for x in (exposure, covariate))
    values = {dyad: int(dyad in edges) for dyad in naive.dyads(n, **form)}
    matrix = np.zeros((n, n), int)
    matrix[tuple(np.transpose(edges))] = 1
    sides = np.array(form["sides"]) if "sides" in form else None
    return z, values, models.graph_of(matrix, z, directed, sides), exposure, covariate


def key(H, dyads):
    return tuple(H.edges[dyad]["weight"] if H.has_edge(*dyad) else 0 for dyad in dyads)


def assert_draws_follow(fiber, G, z, dyads, key=key, **options):
    counts, total = Counter(), sum(fiber.values())
    for H, times in count_draws(G, z, 6000, **options):
        counts[key(H, dyads)] += times
    fiber = {graph: weight / total for graph, weight in fiber.items() if weight}
    assert naive.goodness_of_frequencies(counts, fiber) > 1e-5
    return fiber


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("name", "has_covariate"),
    [
        (name, has)
        for name in BASE_MEASURES
        for has in (False, True)
        if ("bernoulli" not in name or has) and not (name.startswith("negative") and has)
    ],
)
@pytest.mark.thinned
def test_draws_follow_the_enumerated_distribution(name, has_covariate, shape):
    (family, h), beta = BASE_MEASURES[name], 0.0
    for seed in itertools.count():  # so few values are often separated
        z, values, G, exposure, covariate = tiny(shape, seed)
        options = {"family": family}
        if "bernoulli" not in name:
            options["exposure"] = exposure
            values = {dyad: g for dyad, g in values.items() if exposure[dyad]}
        if not has_covariate:
            break
        options["covariates"] = {"x": covariate}
        network = read_network(
            G, family, "weight", None, None, options.get("exposure"), {"x": covariate}
        )
        (fit,) = regressions(network, np.array(z))
        if 0.4 < abs(beta := (fit.coefficients - fit.bias)[0]) < 2:
            break
    corrected = name.startswith("corrected")
    graphs = naive.fiber(values, z, lambda g: 1, range(5), shape == "directed", corrected)
    fiber = {
        graph: math.prod(
            h(g, exposure[d], math.exp(beta * covariate[d]))
            for d, g in zip(values, graph, strict=True)
        )
        for graph in graphs
    }
    fiber = assert_draws_follow(fiber, G, z, values, **options)
    if not corrected:
        listed = algebra.enumerate_fiber(G, z, **options)
        assert {key(H, values): p for H, p in listed} == pytest.approx(fiber)


@pytest.mark.parametrize("trials", [(1, 2, 3), (40, 50, 2)])
def test_labels_are_permuted_among_each_dyads_own_trials(trials):
    dyads, G = (
        naive.dyads(3),
        nx.Graph([(0, 1, {"weight": {"a": 1}}), (1, 2, {"weight": {"a": 1, "b": 1}})]),
    )
    exposure = nx.Graph([(*dyad, {"weight": n}) for dyad, n in zip(dyads, trials, strict=True)])
    fiber = {}
    for graph in itertools.product(itertools.product(range(3), range(2)), repeat=3):
        if np.sum(graph, axis=0).tolist() == [2, 1]:
            fiber[graph] = math.prod(
                math.comb(n, a) * math.comb(max(n - a, 0), b)
                for (a, b), n in zip(graph, trials, strict=True)
            )

    def labels(H, dyads):
        return tuple(tuple((w or {}).get(name, 0) for name in "ab") for w in key(H, dyads))

    assert_draws_follow(fiber, G, [0] * 3, dyads, labels, family="labeled", exposure=exposure)


def test_a_hurdle_models_weights_move_as_rates_for_one_unit_of_exposure():
    exposure = np.array([[0, 1, 10, 0], [1, 0, 100, 7], [10, 100, 0, 0], [0, 7, 0, 0]])
    G, dyads = nx.empty_graph(4), [(0, 1), (0, 2), (1, 2), (1, 3)]
    G.add_weighted_edges_from([(0, 1, 2.0), (1, 2, 300.0)])

    def rates(H, dyads):
        return tuple(round(w / exposure[d], 6) for w, d in zip(key(H, dyads), dyads, strict=True))

    fiber = dict.fromkeys(itertools.permutations([2, 3, 0, 0]), 1)
    assert_draws_follow(fiber, G, [0] * 4, dyads, rates, family="hurdle", exposure=exposure)


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize(
    ("values", "without", "family", "size"),
    [
        ("poisson", "poisson", "poisson", 2.5),
        ("poisson", vsbm.Poisson(True), vsbm.Poisson(True), 2.5),
        ("negative binomial", vsbm.NegativeBinomial(2.5), vsbm.NegativeBinomial(1), 2.5),
        ("negative binomial", vsbm.NegativeBinomial(), vsbm.NegativeBinomial(), 2.5),
        ("binomial", vsbm.Binomial(5), "binomial", 5),
        ("labeled, 3 trials", "labeled", "labeled", 3),
        ("poisson", "hurdle", "hurdle", 2.5),
        ("poisson", vsbm.Hurdle(True), vsbm.Hurdle(True), 2.5),
    ],
    ids=str,
)
def test_constant_exposure_gives_the_statistics_without(values, without, family, size, shape):
    G, options = models.planted(
        np.random.default_rng(0), values, shape, [7, 9], [[0.6, 0.2], [0.2, 0.4]]
    )
    statistic = ["chi2", "chi2_bc", "spectral", "dispersion", vsbm.Covariate({u: u for u in G})]
    options |= {"blocks": "block", "statistic": statistic, "n_resamples": 1, "seed": 0}
    a = vsbm.gof_test(G, **options | {"family": without})
    b = vsbm.gof_test(G, **options | {"family": family}, exposure=np.full((len(G),) * 2, size))
    for name, part in a.components.items():
        assert b.components[name].statistic == pytest.approx(part.statistic, rel=2e-3), name
    assert (b.log_likelihood, b.icl) == pytest.approx((a.log_likelihood, a.icl), rel=1e-4)
    assert b.residuals == pytest.approx(a.residuals, abs=5e-3)
    is_per_unit = "poisson" in str(family).lower() or "Negative" in str(family)
    assert b.theta * (size if is_per_unit else 1) == pytest.approx(a.theta)


@pytest.mark.parametrize("name", ["bernoulli, covariates", "corrected bernoulli, covariates"])
def test_draws_have_the_covariates_total_on_average(name):
    """At the coefficients that are reported, they would have more: many effects inflate those."""
    G, options, *_ = sample(np.random.default_rng(0), name, n=24)
    x, blocks = options["covariates"]["near"], np.arange(24) // (12 if "corrected" in name else 4)
    graphs = vsbm.sample_fiber(G, blocks, 400, seed=0, **options)
    totals = [sum(x[edge] for edge in H.edges) for H in (G, *graphs)]
    assert abs(totals[0] - np.mean(totals[1:])) < 0.15 * np.std(totals[1:])


def test_each_draw_is_scored_about_as_at_its_own_coefficients():
    G, options, *_ = sample(np.random.default_rng(0), "poisson, both", n=24)
    fixed = {"blocks": "block", "seed": 0, "workers": 1, **options}

    def refitted(H, blocks):
        return vsbm.gof_test(H, statistic="chi2", n_resamples=1, **fixed).statistic

    with warnings.catch_warnings(action="ignore"):
        parts = vsbm.gof_test(G, statistic=["chi2", refitted], n_resamples=40, **fixed).components
    one_step, whole = (part.null_distribution for part in parts.values())
    assert abs(one_step - whole).mean() < 0.1 * whole.std()


@pytest.mark.parametrize("name", ["poisson, both", "hurdle, covariates"])
def test_a_covariate_of_the_model_leaves_nothing_to_test(name):
    G, options, *_ = sample(np.random.default_rng(0), name)
    statistic = vsbm.Covariate(options["covariates"]["near"])
    result = vsbm.gof_test(
        G, blocks="block", statistic=statistic, n_resamples=19, seed=0, **options
    )
    assert [part.zscore for part in result.components.values()] == [0] * len(result.components)


@given(
    st.integers(0, 2**32),
    st.sampled_from(models.SHAPES),
    st.sampled_from([m for m in MODELS if "labeled" not in m]),
)
def test_draws_keep_the_totals_and_stay_on_observed_dyads(seed, shape, name):
    G, options, _, z, _, observed = sample(np.random.default_rng(seed), name, shape, n=8)
    with warnings.catch_warnings(action="ignore"):
        (H,) = vsbm.sample_fiber(G, "block", seed=seed, **options)
    before, after = (
        nx.to_numpy_array(X, weight=None if "hurdle" in name else "weight") for X in (G, H)
    )
    members = np.eye(z.max() + 1)[z]
    assert members.T @ after @ members == pytest.approx(members.T @ before @ members)
    assert all(observed[edge] for edge in H.edges)
    assert not name.startswith("corrected") or (after.sum(axis=0) == before.sum(axis=0)).all()


def test_a_sparse_exposure_needs_no_square():
    n, rng = 40_000, np.random.default_rng(0)
    tails, heads = rng.integers(n, size=(2, 8 * n))
    z, hours = np.arange(n) % 2, rng.lognormal(size=len(tails)) * (tails < heads)
    counts = rng.poisson(hours * np.where(z[tails] == z[heads], 3.0, 0.3))
    G, exposure = (sparse.csr_array((x, (tails, heads)), (n, n)) for x in (counts, hours))
    options = {"exposure": exposure + exposure.T, "n_resamples": 9, "seed": 0}
    result = vsbm.gof_test(G + G.T, blocks=z, **options)
    assert result.theta == pytest.approx(np.array([[3, 0.3], [0.3, 3]]), rel=0.03)
    assert max(abs(part.zscore) for part in result.components.values()) < 5


def test_the_few_absent_edges_of_a_nearly_complete_network_are_moved():
    rng, G = np.random.default_rng(0), nx.complete_graph(120)
    absent = {(u, u + 1) for u in range(0, 12, 2)}
    G.remove_edges_from(absent)
    covariates = {"x": dict(enumerate(rng.random(120)))}
    with warnings.catch_warnings():
        warnings.simplefilter("error", vsbm.ConvergenceWarning)
        drawn = list(vsbm.sample_fiber(G, [0] * 120, 10, covariates=covariates, seed=0))
    assert {H.number_of_edges() for H in drawn} == {G.number_of_edges()}
    assert sum(not H.has_edge(*dyad) for H in drawn for dyad in absent) <= 2
