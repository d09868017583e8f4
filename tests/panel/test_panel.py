"""Panels: each descriptor against networkx, and the envelope against its definition."""

import json
import pickle
from collections import Counter
from itertools import combinations

import matplotlib.pyplot as plt
import models
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_valued_sbm as vsbm
from nx_valued_sbm._panel.curves import envelope

QUICK = {"blocks": "block", "n_resamples": 19, "seed": 0}


def by_networkx(G, shape):
    U, n = G.to_undirected(), len(G)
    lengths = Counter(
        d for _, row in nx.all_pairs_shortest_path_length(G) for d in row.values() if d
    )
    lengths[np.inf] = n * (n - 1) - lengths.total()
    pairs = combinations(G, 2) if shape == "bipartite" else U.edges
    partners = Counter(len(list(nx.common_neighbors(U, *pair))) for pair in pairs)
    partners[0] *= shape != "bipartite"
    values = Counter(weight for *_, weight in G.edges(data="weight"))
    n_dyads = {"directed": n * (n - 1), "bipartite": n * n // 4}.get(shape, n * (n - 1) // 2)
    curves = {"distances": lengths, "shared_partners": partners, "values": values}
    values[0] = n_dyads - G.size()
    views = {"out_": G.out_degree, "in_": G.in_degree} if G.is_directed() else {"": G.degree}
    for prefix, view in views.items():
        curves[f"{prefix}degrees"] = Counter(degree for _, degree in view)
        strengths = sorted(strength for _, strength in view(weight="weight"))
        curves[f"{prefix}strengths"] = {i / (n - 1): s for i, s in enumerate(strengths)}
    return curves | ({"reciprocity": {0: nx.reciprocity(G)}} if G.is_directed() else {})


@pytest.mark.parametrize("strength", [0.03, 0.3])
@pytest.mark.parametrize("shape", models.SHAPES[:3])
def test_each_descriptor_is_networkxs(shape, strength):
    G, options = models.planted(
        np.random.default_rng(0), "poisson", shape, [9, 9], np.full((2, 2), strength)
    )
    expected = by_networkx(G, shape)
    panel = vsbm.gof_panel(G, **QUICK | {"n_resamples": 99}, **options)
    assert panel.panels.keys() == expected.keys()
    for name, curve in panel.panels.items():
        found = {x: y for x, y in zip(curve.x, curve.observed, strict=True) if y}
        assert found == pytest.approx({x: y for x, y in expected[name].items() if y}), name


def test_heavy_tailed_counts_fall_in_the_bins_that_the_panel_names():
    weights = [1, 15, 16, 22, 23, 24, 1000, 2**20 - 1, 2**20, 10**6]
    G = nx.Graph((i, i + 1, {"weight": weight}) for i, weight in enumerate(weights))
    curve = vsbm.gof_panel(G, 1, panels="values", n_resamples=3, seed=0).panels["values"]
    expected = np.histogram([0] * 45 + weights, [*curve.x, np.inf])[0]
    assert curve.observed.tolist() == expected.tolist()


def test_the_draws_are_described_as_the_data_are():
    G = vsbm.valued_sbm_graph([70], [[0.05]], seed=0)  # more sources than one word holds
    panel = vsbm.gof_panel(G, **QUICK | {"n_resamples": 999})
    drawn = [by_networkx(H, "undirected") for H in vsbm.sample_fiber(G, "block", 60, seed=0)]
    for name in ("values", "degrees", "distances"):
        counts = np.array([[each[name][x] for x in panel.panels[name].x] for each in drawn])
        error = 5 * np.sqrt((counts.var(axis=0) + 1) / len(drawn))
        assert (abs(panel.panels[name].mean - counts.mean(axis=0)) < error + 1).all()


def test_a_large_graph_samples_its_sources():
    distances = vsbm.gof_panel(
        nx.cycle_graph(3001), 1, panels="distances", n_resamples=3, seed=0
    ).panels["distances"]
    assert distances.observed[distances.x <= 1500].tolist() == [2 * 128] * 1500


@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([0.2, 3, 1000]))
def test_at_most_the_level_of_all_curves_leave_the_band(seed, length, mean):
    curves = np.random.default_rng(seed).poisson(mean, (60, length))
    band = envelope(curves, 0.1)
    leaves = ((curves < band.lower) | (curves > band.upper)).any(axis=1)
    assert (band.ranks[leaves] <= 6).all()
    assert all((band.ranks <= rank).sum() <= rank for rank in range(61))
    assert np.array_equal(envelope(curves[::-1], 0.1).ranks, band.ranks[::-1])


def test_planted_reciprocity_is_rejected():
    G = vsbm.valued_sbm_graph(
        [25, 25], [[0.15, 0.03], [0.03, 0.15]], family="bernoulli", directed=True, seed=0
    )
    G.add_edges_from([(v, u) for u, v in G.edges][::4], weight=1)
    panel = vsbm.gof_panel(G, blocks="block", family=vsbm.Bernoulli(True), n_resamples=199, seed=0)
    assert list(panel.panels) == ["shared_partners", "distances", "reciprocity"]
    assert panel.pvalue < 0.02
    assert panel.panels["reciprocity"].observed > panel.panels["reciprocity"].upper


@pytest.mark.parametrize(
    ("family", "absent"),
    [
        (vsbm.Poisson(True), {"strengths"}),
        (vsbm.Hurdle(True), {"values", "degrees"}),
        ("exchangeable", {"values"}),
        ("labeled", {"values", "strengths"}),
    ],
)
def test_what_the_fiber_fixes_is_left_out(family, absent):
    G, options = nx.karate_club_graph(), QUICK | {"blocks": "club", "family": family}
    usual = {"values", "degrees", "strengths", "shared_partners", "distances"}
    assert vsbm.gof_panel(G, **options).panels.keys() == usual - absent
    with pytest.raises(ValueError, match="Leave panels out"):
        vsbm.gof_panel(G, panels=sorted(absent), **options)


@pytest.mark.parametrize("method", ["auto", "plugin"])
def test_a_latent_panel_says_what_holds_and_exports(method):
    G = vsbm.valued_sbm_graph([10, 10], [[2, 0.2], [0.2, 2]], directed=True, seed=0)
    panel, again = (
        vsbm.gof_panel(G, 2, method=method, n_resamples=99, seed=0, workers=w) for w in (1, 2)
    )
    # The blocks are clear, so the panel is that of the true ones but for the draws.
    known = vsbm.gof_panel(G, blocks="block", n_resamples=999, seed=0)
    assert panel.pvalue == pytest.approx(known.pvalue, abs=0.1)
    assert "no level is guaranteed" in str(panel)
    assert json.dumps(pickle.loads(pickle.dumps(panel)).to_dict()) == json.dumps(again.to_dict())
    assert set(panel.to_pandas().panel) == set(panel.panels)
    assert len(panel.plot().axes) == len(panel.panels)
    assert panel.plot(plt.subplots()[1], panel="distances").axes[0].has_data()
    plt.close("all")


@pytest.mark.parametrize("G", [nx.empty_graph(4), nx.complete_graph(4)])
def test_a_fiber_of_one_graph_has_nothing_to_compare_with(G):
    panel = vsbm.gof_panel(G, 1, n_resamples=9, seed=0)
    assert (panel.pvalue, "nothing to compare" in panel.notes[-1]) == (1, True)


@pytest.mark.calibration
@pytest.mark.parametrize(
    "make",
    [
        lambda rng: (
            models.sparse_communities(rng, 60, 2, 4, 1, "directed"),
            {"family": "poisson"},
        ),
        lambda rng: models.two_parts(rng, n=40),
    ],
    ids=["sparse directed counts", "hubs and weights"],
)
def test_size(make, show):
    rejected = 0
    for rng in map(np.random.default_rng, range(1000)):
        G, options = make(rng)
        rejected += (
            vsbm.gof_panel(G, blocks="block", n_resamples=59, seed=rng, workers=1, **options).pvalue
            <= 0.05
        )
    show(size=rejected / 1000)
    assert 30 <= rejected <= 70
