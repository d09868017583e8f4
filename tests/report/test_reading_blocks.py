"""The table of the blocks, their pictures, and results as partitions."""

import gzip
import itertools
import pickle
import tracemalloc
from collections import Counter
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Annotation

import nx_valued_sbm as vsbm

KINDS = ["network", "blocks", "tree", "matrix"]
KARATE = nx.karate_club_graph()
CLUBS = dict(KARATE.nodes(data="club"))


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return vsbm.fit_sbm(KARATE, 3, family=vsbm.Poisson(True), seed=0)


def test_the_table_agrees_with_networkx(fit):
    table = fit.block_table(pd.DataFrame({"club": CLUBS, "age": {u: u + 0.5 for u in KARATE}}))
    for block, (_, row) in zip(fit.blocks, table.iterrows(), strict=True):
        ends, clubs = nx.volume(KARATE, block), Counter(CLUBS[u] for u in block)
        assert (row["size"], row.mean_degree) == (len(block), ends / len(block))
        assert row.share_inside == pytest.approx(1 - nx.cut_size(KARATE, block) / ends)
        assert row.certainty == pytest.approx(fit.to_pandas().probability[list(block)].mean())
        hubs = sorted(block, key=lambda u: (-KARATE.degree[u], u))[:3]
        assert row.hubs == ", ".join(map(str, hubs)) and row.hubs in str(fit)
        assert (row.club, row.club_share * len(block)) == pytest.approx(clubs.most_common(1)[0])
        assert row.age == np.median(list(block)) + 0.5


def test_every_form_of_metadata_gives_the_same(fit):
    forms = (
        "club",
        ["club"],
        CLUBS,
        pd.Series(CLUBS)[::-1],
        list(CLUBS.values()),
        KARATE.nodes("club"),
    )
    tables = [fit.block_table(each).iloc[:, 5:].values.tolist() for each in forms]
    assert all(each == tables[0] for each in tables)
    codes = pd.Series({u: 1.0 + (club == "Officer") for u, club in CLUBS.items()}, name="code")
    assert set(map(repr, fit.block_table(codes).code)) == {"1", "2"}


def test_metadata_may_have_gaps_but_must_match_some_node(fit):
    table = fit.block_table({0: "a", 1: None, 2: float("nan"), "stranger": "b"})
    assert table.metadata.dropna().tolist() == ["a"] and table.metadata_share.max() == 1
    with pytest.raises(ValueError, match="matches no node"):
        fit.block_table({str(u): club for u, club in CLUBS.items()})
    with pytest.raises(ValueError, match="No node has the attribute metadata='role'"):
        fit.plot(metadata="role")


def test_metadata_that_would_be_misread_is_refused(fit):
    rows = pd.DataFrame({"id": list(CLUBS), "club": list(CLUBS.values())})[::-1].reset_index(
        drop=True
    )
    with pytest.raises(ValueError, match=r"set_index\('id'\)"):
        fit.block_table(rows)
    assert fit.block_table(rows.set_index("id")).equals(fit.block_table("club"))
    with pytest.raises(ValueError, match="dates or durations"):
        fit.block_table(pd.Series(pd.date_range("2020-01-01", periods=34)))


def test_a_stored_result_asks_for_the_values(fit):
    stored = pickle.loads(pickle.dumps(fit))
    assert b"Officer" not in pickle.dumps(fit)
    with pytest.raises(ValueError, match=r"metadata=dict\(G.nodes\(data='club'\)\)"):
        stored.block_table("club")
    assert stored.block_table(CLUBS).values.tolist() == fit.block_table("club").values.tolist()


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.thinned
def test_an_earlier_result_does_what_its_data_allow(number):
    (path,) = (Path(__file__).parents[1] / "migrations" / "stored").glob(f"format_{number}*.gz")
    stored = (
        pickle.loads(each[0]) for each in pickle.loads(gzip.decompress(path.read_bytes())).values()
    )
    outcomes = Counter()
    for old in (each for each in stored if isinstance(each, vsbm.Fit)):
        assert vsbm.agreement(old, old.blocks) == 1
        try:
            assert len(old.block_table()) == len(old.blocks) and len(old.sample(seed=0))
            assert len(old.coarsen((1, 1) if isinstance(old.k, tuple) else 1).blocks) <= 2
            outcomes["worked"] += 1
        except ValueError as error:
            outcomes["refit" if "Fit it again" in str(error) else str(error)] += 1
    assert outcomes.keys() <= {"worked", "refit"} and bool(outcomes["worked"]) == (number == 4)


def pictured(shape):
    theta = np.random.default_rng(0).uniform(0, 0.3, (30, 30))
    G = vsbm.valued_sbm_graph([5] * 30, theta + 3 * np.eye(30), directed=True, seed=0)
    if shape == "many":
        return vsbm.fit_sbm(G, blocks="block"), {u: f"kind {u // 9}" for u in G}
    if shape == "bipartite":
        return vsbm.fit_sbm(G := nx.davis_southern_women_graph(), (2, 2), seed=0), dict(G.degree)
    if shape == "empty":
        return vsbm.fit_sbm(nx.empty_graph(3), 1), None
    return vsbm.gof_test([KARATE, KARATE.subgraph(range(20))], 2, n_resamples=1, seed=0), "club"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", ["many", "bipartite", "empty", "several"])
@pytest.mark.thinned
def test_no_labels_collide_and_no_legend_covers_the_data(shape, kind):
    result, metadata = pictured(shape)
    figure = result.plot(kind=kind, metadata=metadata).figure
    figure.canvas.draw()
    for ax in figure.axes:
        labels = [each for each in ax.texts if isinstance(each, Annotation)]
        for texts in (labels, ax.get_yticklabels() * ax.axison):
            boxes = [each.get_window_extent() for each in texts]
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        if legend := ax.get_legend():
            assert not legend.get_window_extent().overlaps(ax.bbox)


def test_plots_follow_the_tree_and_keep_each_blocks_colour():
    G = vsbm.valued_sbm_graph([20] * 4, np.kron([[4, 3], [3, 4]], np.eye(2)) + 0.1, seed=0)
    fit = vsbm.fit_sbm(G, blocks="block")
    for kind in ("matrix", "theta", "residuals"):
        assert [each.get_text() for each in fit.plot(kind=kind).get_xticklabels()] == list("0213")
    assert fit.plot(kind="theta").images[0].get_array()[0, 1] == fit.theta[0, 2]
    in_tree = fit.plot(kind="tree").collections[0].get_facecolors()[:, :3]
    in_network = [each.get_edgecolor()[:3] for each in fit.plot(kind="network").patches]
    strip = fit.plot().collections[2]
    in_strip = strip.to_rgba(strip.get_array().ravel())[[0, 40, 20, 60], :3]
    assert np.allclose(in_tree, in_network) and np.allclose(in_tree, in_strip)


def test_the_least_of_very_skewed_counts_shows():
    counts = np.random.default_rng(0).zipf(1.3, (12, 20)).clip(max=5000) * (np.arange(20) % 2)
    image = vsbm.fit_sbm(counts, (1, 1), family="poisson", check_input=False).plot().images[0]
    none, one = (sum(image.to_rgba(value)[:3]) for value in (0, 1))
    assert none == 3 and one < 2.7


def test_differences_that_may_be_chance_are_faded():
    graphs = [
        vsbm.valued_sbm_graph([20, 20], [[1, 0.02], [0.02, rate]], seed=rate) for rate in (1, 2)
    ]
    difference = vsbm.compare_networks(graphs, blocks="block", seed=0)
    assert (difference.plot().images[0].get_alpha() == 1).tolist() == [
        [False, False],
        [False, True],
    ]
    assert difference.blocks == [set(range(20)), set(range(20, 40))]
    assert vsbm.agreement(difference, np.arange(40) // 20) == 1


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned
def test_names_stay_text(kind):
    G = nx.relabel_nodes(
        nx.barbell_graph(3, 0), dict(enumerate([r"$\a$", "_b", "<c>", "$d^^$", "東京", "é"]))
    )
    marks = dict(zip(G, [r"$\x$"] * 3 + ["_y"] * 3, strict=True))
    fit = vsbm.fit_sbm(G, blocks=marks)
    ax = fit.plot(kind=kind, metadata=pd.Series(marks, name=r"$\z$"))
    ax.figure.canvas.draw()  # which fails on any of these as mathematics
    assert "&lt;c&gt;" in fit._repr_html_()
    assert kind in ("blocks", "tree") or len(ax.get_legend().get_texts()) == 2


@pytest.mark.slow
def test_a_very_large_network_is_drawn_in_bounded_memory():
    G, z = nx.fast_gnp_random_graph(100_000, 5e-5, seed=0), np.arange(100_000) % 10
    fit = vsbm.fit_sbm(G, blocks=z)
    tracemalloc.start()
    for kind in KINDS:
        fit.plot(kind=kind, metadata=z % 3).figure.canvas.draw()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6


def test_a_result_stands_for_its_partition(fit):
    assert vsbm.agreement(fit, fit.membership, measure="ari") == 1
    result = vsbm.gof_test(KARATE, blocks=fit, n_resamples=9, seed=0)
    assert result.blocks == fit.blocks and any("not exact" in note for note in result.notes)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4)), min_size=1, max_size=25))
def test_the_indices_agree_with_their_definitions(rows):
    a, b = map(list, zip(*rows, strict=True))
    kinds = Counter((x[0] == y[0], x[1] == y[1]) for x, y in itertools.combinations(rows, 2))
    (apart, second), (first, both) = ([kinds[i, j] for j in (0, 1)] for i in (0, 1))
    spread = (both + first) * (first + apart) + (both + second) * (second + apart)
    rand = 2 * (both * apart - first * second) / spread if first or second else 1
    assert vsbm.agreement(a, b, measure="ari") == pytest.approx(rand, abs=1e-9)

    def entropy(items):
        return -sum(n / len(items) * np.log(n / len(items)) for n in Counter(items).values())

    apart = entropy(a) + entropy(b)
    information = 2 * (apart - entropy(rows)) / apart if apart else 1
    assert vsbm.agreement(a, b, measure="nmi") == pytest.approx(information, abs=1e-9)


def test_the_indices_agree_with_scikit_learn():
    metrics, rng = pytest.importorskip("sklearn.metrics"), np.random.default_rng(0)
    for n, k, other in itertools.product([1, 2, 9, 500], [1, 3, 40], [1, 4]):
        a, b = rng.integers(k, size=n), rng.integers(other, size=n)
        for measure, theirs in (
            ("ari", metrics.adjusted_rand_score),
            ("nmi", metrics.normalized_mutual_info_score),
        ):
            assert vsbm.agreement(a, b, measure=measure) == pytest.approx(theirs(a, b), abs=1e-9)
