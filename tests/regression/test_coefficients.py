"""Coefficients and blocks with exposure and covariates, against statsmodels, R and the truth."""

import json
import math
import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import models
import networkx as nx
import numpy as np
import pandas as pd
import public_data
import pytest
from entering import read_network
from scipy import sparse
from six_nodes import chain_of
from with_offsets import BETA, MODELS, by_statsmodels, sample

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.likelihood import quality

WITH_COVARIATES = [name for name, (*_, has_covariates) in MODELS.items() if has_covariates]
QUICK = {"n_resamples": 19, "seed": 0}


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("name", WITH_COVARIATES)
def test_coefficients_are_those_of_statsmodels(name, shape):
    data = sample(np.random.default_rng(0), name, shape)
    fit = vsbm.gof_test(data.G, blocks="block", n_resamples=1, seed=0, **data.options)
    for prefix, theirs in by_statsmodels(name, data).items():
        ours = [fit.coefficients[prefix + each] for each in BETA]
        assert [each.estimate for each in ours] == pytest.approx(theirs.params[:2], abs=1e-5)
        for each, se in zip(ours, theirs.bse, strict=False):
            assert 0.999 * se <= each.se < 2 * se  # a jackknife of 30 nodes is noisy
            low, high = each.interval
            assert each.estimate - low == pytest.approx(high - each.estimate)
            assert 1.959 * each.se <= high - each.estimate < 2.3 * each.se
    if "hurdle" not in name:
        assert fit.log_likelihood == pytest.approx(theirs.llf + len(data.G) * math.log(0.5))


def test_standard_errors_are_clustered_by_node():
    data = sample(np.random.default_rng(0), "corrected poisson, covariates", "directed", level=1)
    fit = vsbm.gof_test(data.G, blocks="block", **data.options | {"family": "poisson"}, **QUICK)
    theirs, (u, v) = by_statsmodels("poisson", data)[""], np.nonzero(data.observed)
    terms = (theirs.model.exog * theirs.resid_response[:, None]) @ theirs.cov_params()[:, 0]
    share_a_node = (u[:, None] == u) | (u[:, None] == v) | (v[:, None] == u) | (v[:, None] == v)
    sandwich = math.sqrt(terms @ share_a_node @ terms)  # the jackknife undoes its shrinkage
    assert sandwich < fit.coefficients["near"].se < 1.3 * sandwich
    assert fit.coefficients["near"].se > 1.5 * theirs.bse[0]


@pytest.mark.parametrize("shape", ["directed", "bipartite", "partly observed"])
@pytest.mark.parametrize("name", [name for name in MODELS if "hurdle" not in name])
def test_the_search_scores_partitions_as_the_likelihood_does(name, shape):
    G, options, _, z, *_ = data = sample(np.random.default_rng(0), name, shape, n=20)
    exposure, covariates = options.get("exposure"), options.get("covariates")
    network = read_network(
        G, options["family"], "weight", options.get("missing"), None, exposure, covariates
    )
    moved = z.copy()
    moved[:4] = z[-4:]
    if covariates:  # the search holds the coefficients fixed
        network = replace(network, coefficients=np.array([list(BETA.values()), [0, 0]]))

    def likelihood(labels):
        if not covariates:
            return quality(network, labels).log_likelihood
        moved_data = data._replace(blocks=labels, options=options | {"covariates": {}})
        offsets = sum(BETA[name] * x[data.observed] for name, x in covariates.items())
        sizes = np.bincount(labels)
        return by_statsmodels(name, moved_data, offsets)[""].llf + sizes @ np.log(sizes)

    gap = chain_of(network, z).score - chain_of(network, moved).score
    assert gap == pytest.approx(likelihood(z) - likelihood(moved), abs=0.1)


@pytest.mark.parametrize(("name", "shape"), list(zip(MODELS, models.SHAPES * 4, strict=False)))
@pytest.mark.thinned
def test_latent_blocks_are_found_and_counted(name, shape):
    G, options, k, z, *_ = sample(np.random.default_rng(0), name, shape, contrast=2.5, level=-1.5)
    result = vsbm.gof_test(G, k, n_resamples=5, n_fibers=4, seed=0, **options)
    assert vsbm.agreement(result.blocks, z) > 0.93
    too_few = vsbm.gof_test(G, (1, 1) if shape == "bipartite" else 1, **QUICK, **options)
    assert too_few.pvalue == 0.05
    assert too_few.icl < result.icl
    kept = [set(each) >= set(options) for each in too_few.suggestions]
    assert kept and all(kept)


def hidden_by_a_covariate(rng, family):
    """Nearness on a circle outweighs three blocks."""
    z, angles = np.arange(90) % 3, rng.uniform(0, 2 * np.pi, 90)
    near = np.cos(angles[:, None] - angles)
    linear = 2.5 * near + 1.5 * (z[:, None] == z) - 1.5
    values = (
        rng.poisson(np.exp(linear))
        if family == "poisson"
        else rng.logistic(size=near.shape) < linear
    )
    return models.graph_of(1 * values, z), near, z


@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
@pytest.mark.slow
def test_blocks_that_a_covariate_hides_are_found_with_it(family):
    G, near, z = hidden_by_a_covariate(np.random.default_rng(0), family)
    assert vsbm.agreement(vsbm.fit_sbm(G, 3, seed=0).blocks, z) < 0.6
    fit = vsbm.fit_sbm(G, covariates={"near": near}, seed=0)
    assert (fit.k, fit.family.name) == (3, family)
    assert vsbm.agreement(fit.blocks, z) > 0.9
    assert fit.coefficients["near"].estimate == pytest.approx(2.5, abs=0.25)


needs_data = pytest.mark.skipif(
    not public_data.FOLDER.is_dir(), reason="the public networks are absent"
)
# From the vignette of R's sbm, for the trees with three distances.
R_BLOCKS = [int(block) for block in "112122442131111212332121332132314113134113244144334"]
R_COEFFICIENTS = [0.198, -2.055, -0.359]


def estimates_of(fit):
    return [each.estimate for each in fit.coefficients.values()]


@needs_data
@pytest.mark.parametrize(("k", "seed"), [(None, 0), (4, 0), (4, 1), (4, 2)])
@pytest.mark.thinned
def test_the_trees_have_blocks_as_likely_as_rs(k, seed):
    """With one block, geography seems four times as strong, and that is a local optimum."""
    trees, distances = public_data.species("tree"), public_data.tree_distances()
    fit = vsbm.fit_sbm(trees, k, family="poisson", covariates=distances, seed=seed)
    theirs = vsbm.gof_test(trees, blocks=R_BLOCKS, covariates=distances, n_resamples=9, seed=0)
    assert estimates_of(theirs) == pytest.approx(R_COEFFICIENTS, abs=0.1)
    assert fit.log_likelihood >= theirs.log_likelihood - 1e-6
    if k is None:  # R chooses by ICL, which asks more of a block than the posterior does
        assert fit.k in (4, 5)
        assert estimates_of(fit) == pytest.approx(R_COEFFICIENTS, abs=0.5)
    else:
        assert vsbm.agreement(fit.blocks, theirs.blocks) >= 50 / 51


@needs_data
@pytest.mark.xfail(strict=True, reason="likelier blocks move one tree, and geography by 0.11")
def test_the_trees_have_rs_coefficients():
    trees, distances = public_data.species("tree"), public_data.tree_distances()
    fit = vsbm.fit_sbm(trees, 4, covariates=distances, seed=0)
    assert estimates_of(fit) == pytest.approx(R_COEFFICIENTS, abs=0.1)


def test_coefficients_are_shown_exported_and_stored():
    G, options, *_ = sample(np.random.default_rng(0), "corrected hurdle, both", contrast=3)
    result = vsbm.gof_test(G, 1, n_resamples=99, seed=0, **options)
    names = ["edges_near", "edges_other", "weights_near", "weights_other"]
    assert list(result.coefficients) == names
    text = " ".join(str(result).split())
    assert f"weights_near: {result.coefficients['weights_near'].estimate:.3g} (95% interval" in text
    assert "allows for exposure and the covariates near, other" in text
    assert "coefficients were estimated from the data, so the test is approximate" in text
    exported = json.loads(json.dumps(result.to_dict()))
    assert list(pd.DataFrame(exported["coefficients"]).index) == ["estimate", "se", "interval"]
    assert exported["suggestions"][0]["covariates"] == ["near", "other"]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert (
        result.annotate(G).graph["sbm_coefficient_edges_near"]
        == result.coefficients["edges_near"].estimate
    )
    ax = result.plot(kind="coefficients")
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    assert result.plot(kind="matrix").has_data()
    plt.close("all")
    assert "sbm_coefficient_edges_near" not in vsbm.fit_sbm(G, 1, seed=0).annotate(G).graph


def test_a_significant_covariate_suggests_the_model_that_has_it():
    G, options, *_ = sample(np.random.default_rng(0), "poisson, both")
    near, other = options["covariates"].values()
    options["covariates"] = {"near": near}
    statistic = vsbm.Covariate(other, "other")
    first = vsbm.gof_test(G, blocks="block", statistic=statistic, seed=0, **options).suggestions[0]
    assert first["exposure"] is options["exposure"]
    assert list(vsbm.gof_test(G, **first, **QUICK).coefficients) == ["near", "other"]


@pytest.mark.slow
def test_every_function_takes_them():
    G, options, *_ = sample(np.random.default_rng(0), "poisson, both")
    selection = vsbm.select_k(G, method="bayes", n_fibers=4, seed=0, **options)
    assert selection.to_pandas().loc[2, "coefficient_near"] == pytest.approx(BETA["near"], abs=0.15)
    panels = [vsbm.gof_panel(G, 2, n_resamples=99, seed=0, **each) for each in (options, {})]
    assert panels[0].pvalue > 0.05 >= panels[1].pvalue

    def generate(rng):
        effects = {name: BETA[name] * x for name, x in options["covariates"].items()}
        return vsbm.valued_sbm_graph(
            [15, 15], [[2, 0.5], [0.5, 2]], seed=rng, **options | {"covariates": effects}
        )

    study = {"blocks": "block", "n_graphs": 10, "n_resamples": 39, "seed": 0}
    assert vsbm.power_study(generate, **study, **options).rejection_rate["known"] <= 0.3
    assert vsbm.power_study(generate, **study).rejection_rate["known"] == 1


@pytest.mark.parametrize("name", [name for name in MODELS if "corrected" not in name])
def test_simulated_graphs_have_their_parameters(name):
    _, options, *_ = sample(np.random.default_rng(0), name, "directed", n=100)
    theta, effects = np.array([[0.4, 0.1], [0.2, 0.3]]), dict(options)
    if "covariates" in options:
        effects["covariates"] = {name: BETA[name] * x for name, x in options["covariates"].items()}
    given = {"a": theta, "b": theta / 2} if "labeled" in name else theta
    G = vsbm.valued_sbm_graph([50, 50], given, directed=True, seed=0, **effects)
    result = vsbm.gof_test(G, blocks="block", n_resamples=1, seed=0, **options)
    assert (result.theta[..., 0] if "labeled" in name else result.theta) == pytest.approx(
        theta, abs=0.04
    )
    for key, each in result.coefficients.items():
        assert each.estimate == pytest.approx(BETA[key.split("_")[-1]], abs=4 * each.se)
    if "hurdle" in name:
        assert result.parameters["median_weight"] == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize("how", ["same", "difference", "sum", "sender", "receiver"])
def test_how_nodes_values_are_combined(how):
    G = sample(np.random.default_rng(0), "poisson, exposure", "directed").G
    x = np.arange(30) % 4
    nx.set_node_attributes(G, dict(enumerate(x.tolist())), "x")
    u, v = np.meshgrid(x, x, indexing="ij")
    matrix = {"same": u == v, "difference": abs(u - v), "sum": u + v, "sender": u, "receiver": v}[
        how
    ]
    a, b = (
        vsbm.fit_sbm(G, 1, family="poisson", covariates=each, seed=0)
        for each in ([vsbm.Covariate("x", how=how)], {"x": matrix})
    )
    assert a.coefficients["x"].estimate == pytest.approx(b.coefficients["x"].estimate)


def test_the_rows_of_a_table_are_its_senders():
    table, x = np.random.default_rng(0).poisson(2, (5, 7)), np.arange(5.0)
    forms = vsbm.Covariate(dict(enumerate(x)), how="sender"), np.tile(x[:, None], 7)
    a, b = (vsbm.fit_sbm(table, (1, 1), covariates={"x": each}, seed=0) for each in forms)
    assert a.coefficients["x"].estimate == pytest.approx(b.coefficients["x"].estimate)


@pytest.mark.slow
def test_every_form_of_exposure_is_read_alike():
    G, hours = (
        nx.relabel_nodes(nx.karate_club_graph(), lambda u: f"n{33 - u}"),
        np.arange(34) % 5 + 0.5,
    )
    G.remove_edges_from(list(G.edges("n0")))
    hours[33] = 0
    nx.set_node_attributes(G, dict(zip(G, hours, strict=True)), "hours")
    matrix = np.outer(hours, hours) * (1 - np.eye(34))
    frame = pd.DataFrame(matrix, list(G), list(G))
    forms = [
        matrix,
        "hours",
        pd.Series(hours, list(G)),
        frame.iloc[::-1],
        nx.from_pandas_adjacency(frame),
        sparse.csr_array(matrix),
    ]
    first, *others = (vsbm.fit_sbm(G, 1, exposure=each, seed=0) for each in forms)
    assert "528 dyads and 33 missing" in " ".join(str(first).split())
    assert first.theta[0, 0] == pytest.approx(2 * G.size("weight") / matrix.sum())
    assert [each.log_likelihood for each in others] == pytest.approx([first.log_likelihood] * 5)
