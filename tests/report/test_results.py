"""Summaries, exports and pictures."""

import dataclasses
import io
import itertools
import json
import math
import pickle
import re

import matplotlib.pyplot as plt
import matplotlib.text
import models
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm._report.report import format_pvalue

QUICK = {"n_resamples": 99, "seed": 0}
AWKWARD = {0: "<b>bold</b>", 33: r"$\undefined$"}
G = nx.relabel_nodes(nx.karate_club_graph(), AWKWARD)
GROUPS = {u: "<i>$_$" if club == "Officer" else "ü" for u, club in G.nodes(data="club")}


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def results():
    family = vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1))
    davis = nx.davis_southern_women_graph()
    return [
        vsbm.gof_test(G, blocks=GROUPS, **QUICK),
        vsbm.gof_test(
            G,
            2,
            family=family,
            method="bayes",
            statistic=lambda H, blocks: len(H.edges),
            n_fibers=2,
            **QUICK,
        ),
        vsbm.fit_sbm(nx.grid_2d_graph(3, 3), 9),
        vsbm.select_k(davis, method="plugin", **QUICK),
        vsbm.select_k(G, [1, 2], method="plugin", **QUICK),
        vsbm.power_study(lambda rng: G, [1, 2], n_graphs=2, method="plugin", **QUICK),
    ]


def test_results_are_frozen_and_survive_pickle_and_json(results):
    for result in results:
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.k = 7
        plain = result.to_dict()
        assert json.loads(json.dumps(plain, allow_nan=False)) == plain
        copy = pickle.loads(pickle.dumps(result))
        assert (copy.to_dict(), str(copy)) == (plain, str(result))


def test_results_show_as_tables(results):
    for result in results:
        assert "<table>" in result._repr_html_()
        assert max(map(len, str(result).splitlines())) <= 100
    test, _, fit, selection, _, study = results
    assert test.to_pandas().loc[1, "residual_0"] == test.residuals[test.nodes.index(1), 0]
    assert len(fit.to_pandas()) == 9
    assert selection.to_pandas()["pvalue"].tolist() == [
        r.pvalue for r in selection.results.values()
    ]
    assert study.to_pandas().loc[1, "rejection_rate"] == 1


def test_names_stay_text(results):
    page = results[0]._repr_html_()
    assert "<b>" not in page
    assert "&lt;b&gt;bold" in page
    for kind in ("matrix", "residuals"):
        ax = results[0].plot(kind=kind)
        ax.figure.canvas.draw()  # typesetting the names would fail here
        assert any("undefined" in label.get_text() for label in ax.get_yticklabels())


def test_plots_take_and_return_axes(results):
    for result in results:
        _, ax = plt.subplots()
        assert result.plot(ax) is ax
        assert ax.has_data()
        ax.figure.canvas.draw()
    ax = results[0].plot(statistic="chi2")
    assert ax.lines[-1].get_xdata()[0] == results[0].components["chi2"].statistic


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", ["poisson", "labeled", "censored", "exchangeable"])
@pytest.mark.thinned
def test_the_matrix_is_drawn_for_each_shape(family, shape):
    H, options = models.planted(
        np.random.default_rng(0), family, shape, [4, 5], np.eye(2) / 2 + 0.3
    )
    ax = vsbm.gof_test(H, blocks="block", **QUICK, **options).plot(kind="matrix")
    ax.figure.canvas.draw()
    rows, columns = (
        [int(label.get_text()) for label in labels]
        for labels in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    drawn = ax.images[0].get_array()
    shades = {}  # of each value
    for (i, u), (j, v) in itertools.product(enumerate(rows), enumerate(columns)):
        if not np.ma.getmaskarray(drawn)[i, j].any():
            value = H.get_edge_data(u, v, {"weight": 0})["weight"]
            is_missing = {u, v} in map(set, options["missing"])
            shades.setdefault("nan" if is_missing else str(value), set()).add(str(drawn[i, j]))
    assert len(shades) > 1
    assert all(len(each) == 1 for each in shades.values())
    assert len(set().union(*shades.values())) == len(shades)
    if family in ("poisson", "exchangeable"):
        assert drawn.filled(0) == pytest.approx(nx.to_numpy_array(H)[np.ix_(rows, columns)])
        assert drawn.mask.sum() == 2 * len(options["missing"]) + 9 * (shape != "bipartite")


def test_annotations_can_be_written_as_graphml(results):
    H, result = G.copy(), results[0]
    vsbm.fit_sbm(H, 3, seed=0).annotate(H)
    assert result.annotate(H) is H
    file = io.BytesIO()
    nx.write_graphml(H, file)
    node = nx.parse_graphml(file.getvalue()).nodes["1"]
    assert (node["sbm_block"], node["club"]) == ("ü", "Mr. Hi")
    assert node["sbm_residual_1"] == result.residuals[result.nodes.index(1), 1]
    assert "sbm_residual_2" not in node
    assert (H.graph["sbm_pvalue"], H.graph["sbm_verdict"]) == (
        result.pvalue,
        "rejected at level 0.05",
    )
    other = nx.path_graph(3)
    with pytest.raises(ValueError, match="no node"):
        result.annotate(other)
    assert other.graph == {}


def test_a_rejection_says_who_objected_and_what_to_try():
    H = vsbm.valued_sbm_graph([30], [[4]], family="geometric", seed=0)
    text = words(vsbm.gof_test(H, 1, statistic=["dispersion"], **QUICK))
    assert "is rejected at level 0.05: p <= 0.01" in text
    assert re.search(r"have 4\.\d times the variance that the family allows \(.*dispersion\)", text)
    assert "Poisson family was chosen" in text
    assert re.search(r"bursts.*gof_test\(G, k=1, family=vsbm.Hurdle\(", text)


def test_a_kept_model_is_never_called_true():
    text = words(vsbm.gof_test(vsbm.valued_sbm_graph([20], [[1]], seed=0), 1, **QUICK))
    assert "not rejected" in text
    assert not re.search(r"\b(true|correct|accepted|seen by)\b", text)


@pytest.mark.parametrize(
    ("pvalue", "text"),
    [(1, "1"), (0.999, "1"), (1e-8, "0.00000001"), (0.0504, "0.0504"), (0.05, "0.05")],
)
def test_a_pvalue_is_never_rounded_to_zero_or_across_the_level(pvalue, text):
    assert format_pvalue(pvalue) == text


def test_a_rejection_that_the_best_partition_does_not_share_says_so():
    G = vsbm.valued_sbm_graph([12, 12], [[4, 0.5], [0.5, 4]], seed=0)
    right, wrong = [0] * 12 + [1] * 12, [0] * 9 + [1] * 15
    mixed, plain = (
        vsbm.gof_test(G, 2, inference=partitions, seed=0)
        for partitions in ([right] + [wrong] * 39, [wrong])
    )
    assert max(mixed.pvalue, plain.pvalue) <= 0.05
    assert any("best partition alone is not rejected" in note for note in mixed.notes)
    assert not any("best partition alone" in note for note in plain.notes)


def texts(ax):
    """Every piece of text in a figure, once it is drawn."""
    ax.figure.canvas.draw()
    return [each.get_text() for each in ax.figure.findobj(matplotlib.text.Text) if each.get_text()]


@pytest.mark.parametrize(
    "pattern", ["Department of Applied Science {}", "University Hospital {} Intensive Care Unit"]
)
@pytest.mark.parametrize("kind", ["matrix", "residuals", "hidden"])
def test_long_names_stay_distinct_and_blocks_are_named(kind, pattern):
    H = vsbm.valued_sbm_graph([4, 4], [[3, 1], [1, 3]], directed=True, seed=0)
    H = nx.relabel_nodes(H, pattern.format)
    blocks = {u: ("north", "south")[block] for u, block in H.nodes(data="block")}
    ax = vsbm.gof_test(H, blocks=blocks, **QUICK).plot(kind=kind)
    assert len({label.get_text().split(" [")[0] for label in ax.get_yticklabels()}) == 8
    assert {"north", "south"} <= set(texts(ax))
    assert kind != "matrix" or "sender" in ax.get_ylabel()


def test_a_legend_has_every_label():
    H = nx.complete_graph(9)
    nx.set_edge_attributes(H, {edge: f"tie {i}" for i, edge in enumerate(H.edges)}, "weight")
    for kind in ("matrix", "theta"):
        assert {f"tie {i}" for i in range(36)} <= set(
            texts(vsbm.fit_sbm(H, 1, seed=0).plot(kind=kind))
        )


def test_a_title_has_the_pvalue_of_what_is_drawn():
    H = vsbm.valued_sbm_graph([15, 15], [[3, 1], [1, 3]], seed=0)
    result = vsbm.gof_test(H, 1, **QUICK)
    assert result.plot().get_title().endswith("joint p ≤ 0.01")
    assert (
        result.plot(statistic="chi2")
        .get_title()
        .endswith(f"p = {format_pvalue(result.components['chi2'].pvalue)}")
    )
    bayes = vsbm.gof_test(H, 2, method="bayes", n_fibers=4, **QUICK)
    assert "own mean" in bayes.plot().get_title()
    assert "separate mean" in words(bayes)


def test_a_sweep_tabulates_and_plots_its_effects():
    selection = vsbm.select_k(G, [1, 2], family="poisson", method="plugin", **QUICK)
    effects = [result.components["chi2"].effect for result in selection.results.values()]
    assert selection.to_pandas().chi2_effect.tolist() == effects
    assert selection.plot().figure.axes[1].lines[0].get_ydata().tolist() == effects
    low, high = selection.results[1].components["chi2"].interval
    assert low < 1 < high
    assert f"({low:.2f}-{high:.1f})".replace("0.", ".") in str(selection)


def test_a_summary_fits_one_screen():
    assert len(str(vsbm.gof_test(G, blocks=GROUPS, **QUICK)).splitlines()) <= 24
    assert len(str(vsbm.gof_test(G, blocks=GROUPS, family="hurdle", **QUICK)).splitlines()) <= 24
