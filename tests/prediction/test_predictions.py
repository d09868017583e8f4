"""Predictions by name."""

import gzip
import pickle
import tracemalloc
from pathlib import Path

import models
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from with_offsets import sample

import nx_valued_sbm as vsbm

STORED = Path(__file__).parents[1] / "migrations" / "stored"


def test_a_table_has_a_row_for_each_cell():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(1.0, (5, 7)) * 1.0, list("zyxwv"), list("abcdefg"))
    table.loc["x", "c"] = np.nan
    fit = vsbm.fit_sbm(table, family=vsbm.Poisson(True), seed=0)
    frame = fit.predictions()
    assert list(frame) == ["source", "target", "observed", "predicted"]
    back = frame.pivot(index="source", columns="target", values="observed")
    assert np.array_equal(back.loc[table.index], table, equal_nan=True)
    assert frame.predicted.tolist() == fit.predict(frame[["source", "target"]]).tolist()


def has_no_tie(value):
    return not (value["a"] or value["b"]) if isinstance(value, dict) else value != value


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", models.FAMILIES)
def test_the_top_are_the_likeliest_of_those_without_an_edge(family, shape):
    G, options = models.planted(
        np.random.default_rng(0), family, shape, [5, 6], [[0.6, 0.1], [0.1, 0.3]]
    )
    fit = vsbm.fit_sbm(G, blocks="block", **options)
    every, top = fit.predictions(), fit.predictions(top=4)
    assert len(every) == {"directed": 110, "bipartite": 121}.get(shape, 55)
    is_absent = [
        not G.has_edge(u, v) or has_no_tie(G[u][v]["weight"])
        for u, v in zip(every.source, every.target, strict=True)
    ]
    expected = every[is_absent].sort_values("predicted", ascending=False, kind="stable")[:4]
    assert (
        top[["source", "target", "predicted"]].values.tolist()
        == expected[["source", "target", "predicted"]].values.tolist()
    )


def test_labels_each_have_a_column():
    theta = {"ally": [[0.5]], "foe": [[0.2]]}
    G = vsbm.valued_sbm_graph([12], theta, family="labeled", seed=0)
    frame = vsbm.fit_sbm(G, 1).predictions()
    shares = frame.observed.value_counts(normalize=True)
    for label in ("ally", "foe", "no edge"):
        assert frame[f"predicted_{label}"].tolist() == pytest.approx([shares[label]] * 66)
    assert frame.predicted[0] == pytest.approx(1 - shares["no edge"])


def test_a_hurdle_model_gives_the_median_weight():
    fit = vsbm.fit_sbm(nx.karate_club_graph(), blocks="club", family="hurdle")
    frame = fit.predictions().set_index(["source", "target"])
    assert frame.weight[0, 33] == fit.parameters["median_weight"][0, 1]
    assert frame.observed[0, 1] == 4 and frame.observed[0, 33] == 0
    G, options, *_ = sample(np.random.default_rng(0), "hurdle, covariates")
    fit, x = vsbm.fit_sbm(G, blocks="block", **options), options["covariates"]
    slope = sum(fit.coefficients[f"weights_{name}"].estimate * x[name][0, 1] for name in x)
    assert fit.predictions().weight[0] == pytest.approx(
        fit.parameters["median_weight"][0, 0] * np.exp(slope)
    )


def test_pairs_without_exposure_are_missing():
    G, options, *_ = sample(np.random.default_rng(0), "poisson, exposure")
    frame = vsbm.fit_sbm(G, 2, seed=0, **options).predictions()
    assert (
        frame.observed.isna().tolist()
        == (options["exposure"][frame.source, frame.target] == 0).tolist()
    )


@pytest.mark.parametrize(
    "question",
    [{}, {"k": 1}, {"k": 2}, {"blocks": np.arange(36) % 2}],
    ids=["free", "one", "two", "given"],
)
@pytest.mark.parametrize(
    "family", [vsbm.Poisson(True), vsbm.Bernoulli(True), vsbm.Hurdle(True)], ids=str
)
@pytest.mark.parametrize("has_covariate", [False, True])
@pytest.mark.thinned
def test_a_node_with_no_edge_is_not_predicted_none(family, question, has_covariate):
    G = nx.karate_club_graph()
    G.add_nodes_from([34, 35])  # the second was never observed
    options = (
        {"covariates": {"x": abs(np.subtract.outer(*[np.arange(36.0)] * 2))}}
        if has_covariate
        else {}
    )
    missing = [(35, u) for u in range(35)]
    fit = vsbm.fit_sbm(
        G, family=family, weight=None, missing=missing, seed=0, **question, **options
    )
    isolated, unseen = np.nansum(fit.predict()[34:], axis=1)
    # The unseen node is the furthest from all others, which the model takes into account.
    slope = next(iter(fit.coefficients.values())).estimate if has_covariate else 0
    most = 12 * np.exp(18 * max(slope, 0))
    assert 0.1 < isolated < 2.5 and isolated < unseen < most


@pytest.mark.parametrize("family", [vsbm.Poisson(True), vsbm.Bernoulli(True), vsbm.Hurdle(True)])
def test_many_nodes_with_no_edge_do_not_inflate_the_total(family):
    G = nx.karate_club_graph()
    G.add_nodes_from(range(34, 54))
    fit = vsbm.fit_sbm(G, family=family, weight=None, seed=0)
    assert fit.predictions().predicted.sum() == pytest.approx(78, rel=0.1)


def with_isolates(G, count):
    return nx.disjoint_union(G, nx.empty_graph(count))


MANY_EMPTY = {
    "a dense core": with_isolates(nx.gnp_random_graph(20, 0.8, seed=0), 10),
    "a sparse core": with_isolates(nx.florentine_families_graph(), 100),
    "one edge": with_isolates(nx.path_graph(2), 20),
    "no edge": nx.empty_graph(10),
    "a star of arcs": nx.DiGraph([(0, u) for u in range(1, 12)]),
    "a nested table": 1 * (np.add.outer(np.arange(15), np.arange(20)) < 15),
}


@pytest.mark.parametrize("name", MANY_EMPTY)
@pytest.mark.parametrize("family", [vsbm.Poisson(True), vsbm.Bernoulli(True)], ids=str)
@pytest.mark.thinned
def test_a_node_with_no_edge_is_predicted_few(name, family):
    G = MANY_EMPTY[name]
    latent = vsbm.fit_sbm(G, family=family, seed=0)
    given = vsbm.fit_sbm(G, blocks=latent.blocks, family=family)
    for fit, most in ((latent, 2.5), (given, 0.5)):
        pairs = fit.predictions()
        by_node = pd.concat([pairs.set_index(end) for end in ("source", "target")])
        sums = by_node[["observed", "predicted"]].groupby(level=0).sum()
        assert (sums.predicted[sums.observed == 0] <= most).all()
    total = latent.predictions()[["observed", "predicted"]].sum()
    assert total.predicted == pytest.approx(total.observed, rel=0.1, abs=1)


def test_the_top_do_not_hold_all_pairs():
    nodes = np.arange(4000)
    half = sparse.csr_array((np.ones(4000), (nodes, (nodes + 1) % 4000)))
    fit = vsbm.fit_sbm(half + half.T, blocks=nodes >= 5)
    tracemalloc.start()
    top = fit.predictions(top=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert top[["source", "target"]].values.tolist() == [[0, 2], [0, 3], [0, 4]]
    assert peak < 8 * 4000**2 / 2 / 2  # half of one number for each pair


def test_stored_fits_keep_their_predictions():
    stored = pickle.loads(gzip.decompress((STORED / "format_3.pickle.gz").read_bytes()))
    sums = {
        "fit, poisson": 693.002918794,
        "fit, degree-corrected poisson": 712.000215557,
        "fit, degree-corrected bernoulli": 171.98026294,
        "fit, covariates": 437.056493768,
        "bayes": 685.867934162,
    }
    for name, expected in sums.items():  # as that release gave them
        fit = pickle.loads(stored[name][0])
        assert np.nansum(fit.predict() * np.arange(10)) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ValueError, match="Fit it again"):
        fit.predictions()
