"""Exposure and covariates that cannot be used are refused, with the place and the remedy."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm import Covariate

G = nx.karate_club_graph()
nx.set_node_attributes(G, {u: u % 7 + 0.5 for u in G}, "age")
X = np.abs(np.subtract.outer(np.arange(34.0), np.arange(34)))


def with_cell(value, both=True, table=None):
    table = np.full((34, 34), 9.0) if table is None else table.copy()
    table[0, 1] = value
    if both:
        table[1, 0] = value
    return table


REFUSED = [
    ({"exposure": with_cell(-1)}, r"\(0, 1\) has the exposure -1.*not its logarithm"),
    ({"exposure": {u: u - 1 for u in G}}, "Node 0 has the exposure -1"),
    ({"exposure": with_cell(math.inf)}, r"\(0, 1\) has an infinite value in exposure"),
    ({"exposure": with_cell(math.nan)}, r"\(0, 1\) has no number in exposure.*missing"),
    ({"covariates": {"d": with_cell(-math.inf)}}, r"\(0, 1\).*covariate 'd'.*np.log1p"),
    ({"covariates": {"d": dict.fromkeys(G, -math.inf)}}, r"Node 0.*covariate 'd'.*np.log1p"),
    ({"exposure": with_cell(0)}, r"\(0, 1\) has the value 4, but its exposure is 0"),
    ({"exposure": np.zeros((34, 34))}, "0 for every dyad"),
    ({"exposure": with_cell(3), "family": "binomial"}, r"\(0, 1\).*only 3.*family='poisson'"),
    ({"exposure": with_cell(8.5), "family": "binomial"}, r"\(0, 1\).*8.5.*whole.*'poisson'"),
    ({"exposure": with_cell(5, False)}, r"\(0, 1\) has two values in exposure.*undirected"),
    ({"exposure": pd.DataFrame(X, range(1, 35), range(1, 35))}, "Node 0 has no row or no column"),
    (
        {"exposure": "hours"},
        "No node has the attribute 'hours'.*the edges have none.*by node or by pair",
    ),
    ({"exposure": "club"}, "'Mr. Hi' in exposure, which needs numbers"),
    ({"exposure": 3.0}, "In exposure, values must be"),
    ({"family": "binomial"}, r"Binomial\(5\).*exposure"),
    ({"exposure": with_cell(9), "family": vsbm.Binomial(9)}, "from one place"),
    ({"exposure": with_cell(9), "family": "bernoulli", "weight": None}, "use family='binomial'"),
    ({"exposure": X, "family": "exchangeable"}, "not take exposure.*family='hurdle'"),
    ({"covariates": ["age"], "family": vsbm.NegativeBinomial()}, "not take cov.*family='poisson'"),
    ({"covariates": X}, "must map each name"),
    ({"covariates": {u: u for u in G}}, "must map each name.*key 0"),
    ({"covariates": [Covariate(X), Covariate(X**2)]}, "Two covariates are named 'covariate'"),
    ({"covariates": [Covariate("age", how="sender")]}, "undirected. Use how='sum'"),
    ({"covariates": [Covariate("club", how="sum")]}, "For labels, use how='same'"),
    ({"covariates": [Covariate(X, how="sum")]}, "Leave how out"),
    ({"covariates": {"one": np.ones((34, 34))}}, "'one' is the same for every observed dyad"),
    ({"covariates": ["age", "club"]}, "'club' is determined by the blocks.*give k"),
    (
        {"covariates": [Covariate("age", how="sum")], "family": vsbm.Poisson(True)},
        "'age' is determined by the degrees",
    ),
    ({"covariates": {"x": X, "y": 1 - 2 * X}}, "'y' is determined by the model and 'x'"),
    ({"exposure": X, "sampler": "walk"}, "Leave sampler out"),
    ({"covariates": ["age"], "weight": None, "sampler": "direct"}, "with covariates. Use 'walk'"),
]


@pytest.mark.parametrize(("options", "message"), REFUSED, ids=[m[:30] for _, m in REFUSED])
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vsbm.gof_test(G, blocks="club", **options)


@pytest.mark.parametrize("weight", [0, -2.5])
def test_a_hurdle_models_weights_must_be_positive(weight):
    H = G.copy()
    H.edges[0, 1]["weight"] = weight
    with pytest.raises(ValueError, match=r"\(0, 1\).*must be positive.*np.exp"):
        vsbm.fit_sbm(H, 1, family="hurdle", covariates=["age"])


def test_too_many_dyads_are_refused_at_once():
    H = nx.path_graph(6000)
    for options in ({"exposure": dict.fromkeys(H, 1)}, {"covariates": {"x": {u: u for u in H}}}):
        with pytest.raises(ValueError, match=r"17,997,000, and the limit is.*sparse matrix"):
            vsbm.gof_test(H, 2, **options)


def test_values_of_unobserved_pairs_do_not_matter():
    H = G.copy()
    H.remove_edge(0, 1)
    a = vsbm.fit_sbm(
        H,
        1,
        family="poisson",
        covariates={"x": with_cell(-math.inf, table=X)},
        missing=[(0, 1)],
        seed=0,
    )
    b = vsbm.fit_sbm(
        H,
        1,
        family="poisson",
        covariates={"x": with_cell(math.nan, table=X)},
        exposure=with_cell(0),
        seed=0,
    )
    assert a.coefficients["x"].estimate == pytest.approx(b.coefficients["x"].estimate)


@pytest.mark.parametrize(
    "family", [vsbm.Poisson(), vsbm.Bernoulli(), vsbm.Bernoulli(True), vsbm.Hurdle()]
)
@pytest.mark.parametrize("model", [{"blocks": "club"}, {"k": 2}])
@pytest.mark.thinned
def test_separation_gets_a_warning_and_no_finite_number(family, model):
    never = (nx.to_numpy_array(G) == 0) & (X % 3 == 0)
    options = {
        "covariates": {"never": never, "age": "age"},
        "weight": None,
        "n_resamples": 9,
        "seed": 0,
    }
    with pytest.warns(vsbm.FitWarning) as caught:
        result = vsbm.gof_test(G, family=family, **model, **options)
    assert any("'never' separates" in str(each.message) for each in caught)
    never, age, *_ = result.coefficients.values()
    assert never.estimate == -math.inf
    assert abs(age.estimate) < 1 and 0 < age.se < 1


def test_degrees_leave_a_nodes_size_its_effect_on_the_weights():
    options = {"family": vsbm.Hurdle(True), "covariates": [Covariate("age", how="sum")], "seed": 0}
    edges, weights = vsbm.fit_sbm(G, 1, **options).coefficients.values()
    assert math.isnan(edges.estimate) and math.isfinite(weights.se)
    assert "the rest of the model determines" in str(edges)


@pytest.mark.slow
def test_latent_blocks_that_are_the_covariate_say_so():
    H = vsbm.valued_sbm_graph([10, 10], [[9, 1], [1, 3]], seed=0)
    with pytest.warns(vsbm.FitWarning, match="'block' has no coefficient"):
        fit = vsbm.fit_sbm(H, 2, covariates=[Covariate("block", how="same")], seed=0)
    assert math.isnan(fit.coefficients["block"].se)
