"""igraph's objects, and those of libraries that we do not read."""

import re
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

ig = pytest.importorskip("igraph")
QUICK = {"n_resamples": 19, "seed": 0}


def assert_same(a, b):
    assert (a.blocks, a.k, a.null_distribution.tolist()) == (
        b.blocks,
        b.k,
        b.null_distribution.tolist(),
    )


@pytest.mark.parametrize("directed", [False, True])
def test_a_graph_with_names_attributes_and_a_clustering(directed):
    G = vsbm.valued_sbm_graph([6, 6], [[3, 0.3], [0.3, 3]], directed=directed, seed=0)
    G = nx.relabel_nodes(G, lambda u: f"n{u * 5 % 12}")
    g = ig.Graph.TupleList(G.edges(data="weight"), directed, weights=True)
    g.vs["block"] = [G.nodes[name]["block"] for name in g.vs["name"]]
    expected, clustering = (
        vsbm.gof_test(G, blocks="block", **QUICK),
        ig.VertexClustering(g, g.vs["block"]),
    )
    for network in (g, G, ig.Graph.from_networkx(G)):
        for blocks in ("block", clustering):
            assert_same(vsbm.gof_test(network, blocks=blocks, **QUICK), expected)
    assert vsbm.gof_test(g, 2, inference=lambda *_: clustering, n_fibers=1, **QUICK).k == 2
    assert vsbm.agreement(clustering, expected.blocks) == 1
    assert expected.annotate(g).vs["sbm_block"] == g.vs["block"]


def test_types_are_sides_and_absent_weights_are_reported():
    g = ig.Graph.Full_Bipartite(3, 4)
    assert vsbm.fit_sbm(g, seed=0).k == (1, 1)
    triangle = ig.Graph.Full(3)
    triangle.vs["type"] = [0, 1, 1]
    assert len(vsbm.gof_test(triangle, blocks="type", **QUICK).notes) == 1
    g.es[0]["weight"] = 3
    with pytest.raises(ValueError, match="11 of 12 edges have no 'weight'"):
        vsbm.fit_sbm(g, (1, 1), seed=0)
    g.vs["name"] = list("abcdefa")
    with pytest.raises(ValueError, match="have the name 'a'"):
        vsbm.fit_sbm(g, 1, seed=0)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (
            type("Graph", (), {"__module__": "dgl", "to_networkx": None})(),
            r"dgl Graph.*G.to_networkx",
        ),
        (type("Array", (), {"__module__": "jax", "__array__": np.eye})(), r"jax Array.*np.asarray"),
        ([(0, 1)], r"not a list.*nx.Graph\(G\)"),
        ("edges.csv", "read the file first"),
    ],
)
def test_any_other_object_is_named_with_a_conversion(item, message):
    with pytest.raises(TypeError, match=message):
        vsbm.gof_test(item, 1, seed=0)


@pytest.mark.parametrize(
    ("name", "members", "call"),
    [
        (
            "OverlapBlockState",
            {"get_majority_groups": None},
            "gof_test(state.g, blocks=state.get_majority_groups(), weight=None)",
        ),
        (
            "LayeredBlockState",
            {"ec": SimpleNamespace(value_type=lambda: "vector<int64_t>")},
            "gof_test(state.g, blocks=state.get_blocks(), weight=None)",
        ),
    ],
)
def test_refusals_name_what_release_3_of_graph_tool_offers(name, members, call):
    """These stand in for its states, with the members that its source gives them."""
    state = type(name, (), {"__module__": "graph_tool.inference", **members})()
    with pytest.raises(ValueError, match=re.escape(call)):
        vsbm.gof_test(state, seed=0)
