"""Exposure and covariates with a value for each pair come out the same from every container."""

import io
from itertools import combinations, product

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from entering import read_network
from scipy import sparse

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("error::nx_valued_sbm.InputWarning")
N, PAIRS = 6, list(combinations(range(6), 2))
X = np.add.outer(np.arange(N) ** 2, np.arange(N) ** 2) + 240.0
BY_PAIR = {pair: X[pair] for pair in PAIRS}
G = nx.path_graph(N)


def read(G, values, role="covariate", missing=None):
    """Return the value that the model has for each observed dyad."""
    offsets = {"covariates": {"x": values}} if role == "covariate" else {"exposure": values}
    is_table = isinstance(G, pd.DataFrame) or None
    network = read_network(G, "poisson", "weight", missing, is_table, **offsets)
    listed, nodes = network.listed, network.nodes
    found = listed.covariates[0] + listed.centres[0] if role == "covariate" else listed.exposure
    return {
        (nodes[u], nodes[v]): x for u, v, x in zip(listed.tails, listed.heads, found, strict=True)
    }


def graph(values, name="weight", kind=nx.Graph, **more):
    return kind([(u, v, {name: x} | more) for (u, v), x in values.items()])


def in_two_bytes():
    rows, columns = np.tile(np.indices((N, N)).reshape(2, -1), 2)
    parts = np.append(np.full(N * N, 240), X.ravel() - 240).astype(np.uint8)
    return sparse.coo_array((parts, (rows, columns)))


def with_a_default():
    H = graph(BY_PAIR)
    H.graph["edge_default"] = {"weight": H.edges[0, 1].pop("weight")}
    return nx.read_graphml(io.StringIO("\n".join(nx.generate_graphml(H))), node_type=int)


FORMS = {
    "repeated bytes": in_two_bytes(),
    "DOK": sparse.dok_array(X),
    "a GraphML default": with_a_default(),
    "a mapping": BY_PAIR,
    "turned round": {(v, u): x for (u, v), x in BY_PAIR.items()},
    "both ways, with loops and strangers": {(9, 0): 1} | dict(np.ndenumerate(X)),
    "a Series": pd.Series(BY_PAIR)[::-1],
    "a Series of text": pd.Series(BY_PAIR).astype(str),
    "a multigraph": graph(BY_PAIR, kind=nx.MultiGraph),
    "its attributes": nx.get_edge_attributes(graph(BY_PAIR, kind=nx.MultiGraph), "weight"),
    "durations": (X * 24).astype("timedelta64[h]").astype("timedelta64[ns]"),
    "a Series of durations": pd.to_timedelta(pd.Series(BY_PAIR), unit="D"),
}


@pytest.mark.parametrize("role", ["covariate", "exposure"])
@pytest.mark.parametrize("name", FORMS)
def test_every_container_gives_the_same_values(name, role):
    assert read(G, FORMS[name], role) == BY_PAIR


@pytest.mark.parametrize("role", ["covariate", "exposure"])
@pytest.mark.parametrize("convert", [nx.Graph, nx.MultiGraph, igraph.Graph.from_networkx])
def test_an_edge_attribute_goes_by_its_name(convert, role):
    H = graph(dict(reversed(BY_PAIR.items())), "km", weight=1)
    assert read(convert(H), "km", role) == BY_PAIR


def test_an_edge_attribute_can_be_the_statistic():
    H = graph(BY_PAIR, "km", weight=0)
    H.add_edges_from([(0, 1), (2, 5)], weight=1)
    result = vsbm.gof_test(H, 1, statistic=vsbm.Covariate("km"), n_resamples=9, seed=0)
    assert result.statistic == X[0, 1] + X[2, 5]


def test_arcs_keep_their_direction():
    arcs = {(u, v): 10.0 * u + v for u, v in product(range(N), repeat=2) if u != v}
    assert read(nx.path_graph(N, nx.DiGraph), arcs) == arcs
    with pytest.raises(ValueError, match=r"pair \(1, 0\) has no value"):
        read(nx.path_graph(N, nx.DiGraph), BY_PAIR)


@pytest.mark.parametrize("role", ["covariate", "exposure"])
def test_a_pair_with_no_value_is_named(role):
    holed = X.copy()
    holed[2, 4] = holed[4, 2] = -999
    masked, rest = np.ma.masked_equal(holed, -999), {p: X[p] for p in PAIRS if p != (2, 4)}
    for H, values in [
        (G, masked),
        (G, list(masked)),
        (G, rest),
        (G, pd.Series(rest | {(2, 4): None})),
        (graph(rest, "km", weight=1), "km"),
    ]:
        with pytest.raises(ValueError, match=r"pair \(2, 4\) has no .*missing") as refusal:
            read(H, values, role)
        assert "to_pandas_adjacency" not in str(refusal.value)
        assert read(H, values, role, missing=[(2, 4)]) == rest


def test_a_bad_cell_or_name_is_shown():
    with pytest.raises(ValueError, match=r"\(2, 4\) has no number.*'1,5'"):
        read(G, BY_PAIR | {(2, 4): "1,5"})
    with pytest.raises(ValueError, match=r"\(0, 1\) has no value.*'0' \(text\)"):
        read(G, {(str(u), str(v)): x for (u, v), x in BY_PAIR.items()})


def test_parallel_edges_must_agree():
    H = graph(BY_PAIR, "km", nx.MultiGraph, weight=1)
    H.add_edge(4, 2, km=X[2, 4], weight=1)
    assert read(H, "km") == BY_PAIR
    with pytest.raises(ValueError, match=r"\(2, 4\).*counted once"):
        read(H, "km", "exposure")
    H.add_edge(2, 4, km=7, weight=1)
    with pytest.raises(ValueError, match=r"\(2, 4\) has two values"):
        read(H, "km")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_triangle_never_passes_as_symmetric(form):
    one_huge = np.triu(X)
    one_huge[0, 1] = one_huge[1, 0] = 1e12
    for table in (np.triu(X) + 1e12 * np.eye(N), one_huge, np.triu(X) + 1e10):
        with pytest.raises(ValueError, match=r"two values.*undirected"):
            read(G, form(table))
    assert read(G, form(X + 1e-5 * np.tri(N))) == pytest.approx(BY_PAIR)


def test_nodes_that_are_tuples_are_not_pairs():
    grid = nx.grid_2d_graph(2, 3)
    by_node = {node: 3 * node[0] + node[1] for node in nx.grid_2d_graph(9, 9)}
    gaps = {(u, v): abs(by_node[u] - by_node[v]) for u, v in combinations(grid, 2)}
    assert read(grid, by_node) == read(grid, pd.Series(by_node)) == read(grid, gaps) == gaps


def test_a_name_of_both_kinds_is_refused():
    H = graph(BY_PAIR, "x", weight=1)
    nx.set_node_attributes(H, {u: u for u in H}, "x")
    with pytest.raises(ValueError, match="Both the nodes and the edges"):
        read(H, "x")
    assert read(H, nx.get_edge_attributes(H, "x")) == BY_PAIR


@pytest.mark.parametrize("name", [int, str, lambda u: u + 1])
def test_an_array_for_numbered_nodes_in_another_order_is_refused(name):
    H = nx.path_graph(map(name, [3, 0, 1, 2, 4, 5]))
    with pytest.raises(ValueError, match=r"order of G.*pd.DataFrame\(array, nodes, nodes\)"):
        read(H, X)
    nodes = sorted(H)
    assert read(H, pd.DataFrame(X, nodes, nodes))[name(0), name(3)] == X[0, 3]
    read(nx.path_graph("cabdef"), X)


COUNTS = np.random.default_rng(0).poisson(3, (3, 5))
CELLS = np.arange(15.0).reshape(3, 5) + 1


@pytest.fixture(params=[0, 1], ids=["the default index", "ids from 1"])
def table(request):
    """A frame whose sides share ids, and the nodes of each of its cells."""
    first = request.param
    frame = pd.DataFrame(COUNTS, range(first, 3 + first), range(first, 5 + first))
    return frame, {
        (i, j): (("row", i + 1), ("column", j + 1)) if first else (i, 3 + j)
        for i, j in np.ndindex(3, 5)
    }


def unordered(values):
    return {frozenset(pair): x for pair, x in values.items()}


def test_a_table_takes_values_by_its_own_labels(table):
    frame, nodes = table
    x = pd.DataFrame(CELLS, frame.index, frame.columns)
    for values, expected in [
        (x[::-1], CELLS),
        (x.T, CELLS),
        (x.rename(columns=str), CELLS),
        (x.stack(), CELLS),
        (vsbm.Covariate(x.iloc[:, 0], how="sender"), CELLS[:, [0] * 5]),
        (vsbm.Covariate(x.iloc[0], how="receiver"), CELLS[[0] * 3]),
    ]:
        assert unordered(read(frame, values)) == unordered({nodes[c]: expected[c] for c in nodes})
    with pytest.raises(ValueError, match=r"has no value.*how='receiver'"):
        read(frame, x.iloc[0])


def test_missing_and_predict_take_a_row_and_a_column(table):
    frame, nodes = table
    pair = frame.index[1], frame.columns[0]
    fit = vsbm.fit_sbm(frame, (1, 1), family=vsbm.Poisson(True), seed=0)
    matrix, at = fit.predict(), fit.nodes.index
    ours, other = (matrix[at(nodes[cell][0]), at(nodes[cell][1])] for cell in ((1, 0), (0, 1)))
    assert fit.predict([pair]) == ours != other
    frame.iloc[1, 0] = 0
    left = unordered(read(frame, CELLS, missing=[pair]))
    assert set(map(frozenset, nodes.values())) - set(left) == {frozenset(nodes[1, 0])}


def test_a_pair_that_could_be_either_is_refused():
    zeros = COUNTS * [1, 0, 1, 1, 0]
    with pytest.raises(ValueError, match=r"or two nodes.*4 would be column 1"):
        read(zeros, CELLS, missing=[(2, 4)])
    assert (2, 7) not in read(zeros, CELLS, missing=[(("row", 2), ("column", 4))])


def test_blocks_by_shared_labels_are_told_the_nodes_names():
    frame = pd.DataFrame(COUNTS, range(1, 4), range(1, 6))
    with pytest.raises(ValueError, match=r"share labels.*Name this one \('column', 1\)"):
        vsbm.gof_test(frame, (1, 1), inference=[dict.fromkeys(range(1, 6), "a")])


def test_a_graph_tool_edge_property_goes_by_its_name():
    pytest.importorskip("graph_tool.all")
    from graph_tool import Graph

    g = Graph(directed=False)
    g.ep.weight, g.ep.km = g.new_ep("int"), g.new_ep("int")
    g.add_edge_list(
        [(u, v, 1, int(X[u, v])) for u, v in PAIRS[::-1]], eprops=[g.ep.weight, g.ep.km]
    )
    assert read(g, "km") == BY_PAIR


def test_an_array_is_in_doubt_if_the_columns_of_g_are_in_another_order():
    names = list("abcdef")
    table = pd.DataFrame(nx.to_numpy_array(nx.cycle_graph(N, nx.DiGraph)), names, names)
    vsbm.fit_sbm(table, 1, family="poisson", exposure=X)
    with pytest.raises(ValueError, match="columns of G are in another order"):
        vsbm.fit_sbm(table[names[::-1]], 1, family="poisson", exposure=X[:, ::-1])


def test_half_a_matrix_is_in_doubt_if_g_is_directed():
    with pytest.raises(ValueError, match="one side only"):
        read(nx.cycle_graph(N, nx.DiGraph), np.triu(X))
