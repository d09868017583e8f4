"""Nodes are matched by their labels, in whatever holds them and in whatever order."""

import warnings

import igraph as ig
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rustworkx
import xarray as xr
from scipy import sparse

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("error::nx_valued_sbm.InputWarning")
NAMES = [f"p{u:02}" for u in range(20)]
WAVES = [
    nx.relabel_nodes(
        vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], seed=i), NAMES.__getitem__
    )
    for i in range(2)
]
G, BLOCKS = WAVES[0], dict(WAVES[0].nodes(data="block"))
QUICK = {"n_resamples": 39, "seed": 0}


def shuffled(G, seed):
    H = nx.Graph()
    H.add_nodes_from(np.random.default_rng(seed).permutation(list(G)).tolist())
    H.add_edges_from(G.edges(data=True))
    return H


def through_igraph(kind):
    def read(G, path):
        getattr(nx, f"write_{kind}")(G, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return ig.Graph.Read(str(path), kind)

    return read


def in_parallel(G):
    return nx.MultiGraph([(u, v) for u, v, count in G.edges(data="weight") for _ in range(count)])


NAMED = {
    "Graph": lambda G, _: G,
    "MultiGraph": lambda G, _: in_parallel(G),
    "DiGraph": lambda G, _: G.to_directed(),
    "frame": lambda G, _: nx.to_pandas_adjacency(G).iloc[:, ::-1],
    "xarray": lambda G, _: xr.DataArray(nx.to_pandas_adjacency(G)),
    "igraph": lambda G, _: ig.Graph.from_networkx(G),
    "igraph, named": lambda G, _: ig.Graph.TupleList(G.edges(data="weight"), weights=True),
    "igraph, GraphML": through_igraph("graphml"),
    "igraph, GML": through_igraph("gml"),
}
UNNAMED = [np.array, sparse.csr_array, sparse.dok_matrix, pd.DataFrame, xr.DataArray]


def answers(networks, blocks):
    test = vsbm.gof_test(networks, blocks=blocks, **QUICK)
    paired = vsbm.compare_networks(networks, blocks=blocks, **QUICK)
    apart = vsbm.compare_networks(networks, blocks=blocks, paired=False, **QUICK)
    labels = list(vsbm.fit_sbm(networks, 2, seed=0).membership.values())
    return test.statistic, test.pvalue, paired.pvalue, apart.pvalue, labels


@pytest.fixture(scope="module")
def expected():
    return answers(WAVES, BLOCKS)


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.thinned
def test_several_networks_in_any_order(name, expected, tmp_path):
    networks = [NAMED[name](shuffled(G, i), tmp_path / str(i)) for i, G in enumerate(WAVES)]
    assert answers(networks, BLOCKS) == expected
    assert answers([WAVES[0], networks[1]], BLOCKS) == expected


@pytest.mark.parametrize("form", UNNAMED)
def test_several_networks_with_no_names(form, expected):
    networks = [form(nx.to_numpy_array(G)) for G in WAVES]
    assert answers(networks, dict(enumerate(BLOCKS.values()))) == expected


def forms_of(marks):
    groups = nx.utils.groups(marks)
    H = nx.Graph()
    H.add_nodes_from((u, {"mark": marks[u]}) for u in reversed(marks))
    g = ig.Graph.from_networkx(H)
    yield from (marks, groups, {label: list(own) for label, own in groups.items()})
    yield from (list(groups.values()), iter(groups.values()), pd.Series(groups))
    yield from (H.nodes(data="mark"), list(H.nodes(data="mark")))
    yield from (pd.Series(marks)[::-1], xr.DataArray(pd.Series(marks)[::-1]))
    yield {u: groups[marks[u]] for u in marks}  # as the LFR benchmark gives them
    yield ig.VertexClustering(g, g.vs["mark"])


def test_agreement_of_any_two_forms():
    other = {u: i % 2 for i, u in enumerate(NAMES)}
    for i in range(len(list(forms_of(other)))):
        for form in forms_of(BLOCKS):
            assert vsbm.agreement(form, list(forms_of(other))[i]) == 0.5
        assert vsbm.agreement(list(forms_of(BLOCKS))[i], BLOCKS) == 1


def test_blocks_in_any_of_those_forms():
    in_order = list(BLOCKS.values())
    for form in [*forms_of(BLOCKS), pl.Series(in_order), pa.array(in_order)]:
        assert vsbm.fit_sbm(G, blocks=form).blocks == [set(NAMES[:10]), set(NAMES[10:])]


def test_a_sequence_of_partitions_is_refused_at_its_first():
    levels = nx.community.girvan_newman(G)
    with pytest.raises(TypeError, match="several partitions") as caught:
        vsbm.fit_sbm(G, blocks=levels)
    assert len(next(levels)) == 3
    assert vsbm.fit_sbm(G, blocks=eval(str(caught.value).split(": ")[-1][:-1])).k == 2


def test_a_covariate_in_another_order():
    x = np.random.default_rng(0).random((20, 20))
    frame = pd.DataFrame(x + x.T, NAMES, NAMES)
    by_node = pd.Series(x[0], NAMES)

    def slopes(pair, node):
        fit = vsbm.fit_sbm(G, blocks=BLOCKS, covariates={"p": pair, "n": node}, exposure=node)
        return [each.estimate for each in fit.coefficients.values()]

    turned = xr.DataArray(frame.iloc[::-1, ::-1]), xr.DataArray(by_node[::-1])
    assert slopes(*turned) == slopes(frame, by_node)


def test_pairs_in_any_form():
    fit = vsbm.fit_sbm(G, blocks=BLOCKS, family=vsbm.Poisson(True))
    for count in (2, 3):
        pairs = list(nx.non_edges(G))[::11][:count]
        tails, heads = map(np.array, zip(*pairs, strict=True))
        columns = {"u": tails, "v": heads}
        for form in (
            pd.DataFrame(columns),
            pl.DataFrame(columns),
            pa.table(columns),
            (tails, heads),
        ):
            assert fit.predict(form).tolist() == fit.predict(pairs).tolist()
            assert vsbm.fit_sbm(G, blocks=BLOCKS, missing=form).model["missing"] == pairs
        with pytest.raises(ValueError, match=r"zip\(\*pairs\)"):
            fit.predict((tails.tolist(), heads.tolist()))


def test_igraphs_indices_stand_for_its_named_vertices():
    g = ig.Graph.from_networkx(shuffled(G, 0))
    fit = vsbm.fit_sbm(g, blocks=BLOCKS, family=vsbm.Poisson(True))
    named = [g.vs[edge]["_nx_name"] for edge in g.get_edgelist()]
    assert fit.predict(g.get_edgelist()).tolist() == fit.predict(named).tolist()
    u, v = next(nx.non_edges(G))
    indices = [g.vs["_nx_name"].index(each) for each in (u, v)]
    assert vsbm.fit_sbm(g, 1, missing=[indices]).icl == vsbm.fit_sbm(G, 1, missing=[(u, v)]).icl


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_the_advice_for_a_table_of_edges_keeps_the_weights(library):
    table = library(nx.to_pandas_edgelist(G, "a", "b").to_dict("list"))
    with pytest.raises(ValueError, match="table of edges") as caught:
        vsbm.fit_sbm(table)
    code = str(caught.value).partition("edges, pass ")[2].partition(" as G")[0]
    assert eval(code, {"G": table, "nx": nx}).size("weight") == G.size("weight")


def test_the_advice_for_rustworkx_keeps_the_weights():
    graph = rustworkx.PyGraph.from_adjacency_matrix(nx.to_numpy_array(G))
    with pytest.raises(TypeError, match="rustworkx") as caught:
        vsbm.fit_sbm(graph)
    code = str(caught.value).partition("its weight, ")[2].partition(", or a")[0]
    assert eval(code, {"G": graph, "nx": nx}).size("weight") == G.size("weight")


def test_a_frame_of_durations_counts_in_days():
    days = np.random.default_rng(0).integers(1, 9, (20, 20))
    frame = pd.DataFrame(days + days.T, NAMES, NAMES)
    durations = frame.apply(pd.to_timedelta, unit="D")
    a, b = (vsbm.fit_sbm(G, blocks=BLOCKS, exposure=each).theta for each in (frame, durations))
    assert a.tolist() == b.tolist()
