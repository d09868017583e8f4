"""One network in the forms that people hold it in: the same result, or a message that says why."""

import io
import json
import math
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

QUICK = {"n_resamples": 49, "seed": 0}
BASE = vsbm.valued_sbm_graph([7, 6], [[60, 1], [1, 70]], seed=0)  # int8 sums would overflow
LABELS = [block for _, block in BASE.nodes(data="block")]
MATRIX = nx.to_numpy_array(BASE, dtype=int)
FRAME = pd.DataFrame(MATRIX)
NAMED = FRAME.rename(index="n{:02}".format, columns="n{:02}".format)


def fingerprint(G, **options):
    result = vsbm.gof_test(G, **QUICK, **options)
    nulls = [(c.statistic, c.null_distribution.tolist()) for c in result.components.values()]
    return result.family.name, result.pvalue, nulls


def through(write, read):
    def form():
        buffer = io.BytesIO()
        write(BASE, buffer)
        buffer.seek(0)
        return read(buffer)

    return form


def with_weights(convert, kind=nx.Graph):
    G = kind()
    G.add_nodes_from(BASE)
    G.add_weighted_edges_from((u, v, convert(w)) for u, v, w in BASE.edges(data="weight"))
    return G


def through_csv(frame, index=True, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=index)), **options)


def from_edge_table(**options):
    table = through_csv(nx.to_pandas_edgelist(BASE), False, **options)
    return nx.from_pandas_edgelist(table.iloc[::-1], edge_attr="weight")


def with_duplicates():
    rows, columns = np.indices(MATRIX.shape).reshape(2, -1)
    halves = np.concatenate([MATRIX.ravel() // 2, MATRIX.ravel() - MATRIX.ravel() // 2])
    return sparse.coo_matrix((halves.astype(np.int8), (np.tile(rows, 2), np.tile(columns, 2))))


GRAPHS = {
    "edge list": through(nx.write_edgelist, nx.read_edgelist),
    "weighted edge list": through(nx.write_weighted_edgelist, nx.read_weighted_edgelist),
    "GraphML": through(nx.write_graphml, nx.read_graphml),
    "GML": through(nx.write_gml, nx.read_gml),
    "GEXF": through(nx.write_gexf, nx.read_gexf),
    "Pajek": lambda: nx.parse_pajek(nx.generate_pajek(with_weights(int))),
    "node-link JSON": lambda: nx.node_link_graph(json.loads(json.dumps(nx.node_link_data(BASE)))),
    "CSV of edges": from_edge_table,
    "CSV of edges, as text": lambda: from_edge_table(dtype=str),
    "floats": lambda: with_weights(float),
    "padded text": lambda: with_weights(" {}.0 ".format),
    "int8": lambda: with_weights(np.int8),
    "float16": lambda: with_weights(np.float16),
    "Decimal": lambda: with_weights(Decimal),
    "Fraction": lambda: with_weights(Fraction),
    "weighted multigraph": lambda: with_weights(int, nx.MultiGraph),
    "parallel edges": lambda: nx.MultiGraph(
        [(u, v) for u, v, w in BASE.edges(data="weight") for _ in range(w)]
    ),
    "frozen": lambda: nx.freeze(BASE.copy()),
    "view": lambda: nx.subgraph_view(
        nx.union(BASE, nx.path_graph("ab")), filter_node=BASE.has_node
    ),
    "tuple names": lambda: nx.relabel_nodes(BASE, lambda u: (u // 4, u % 4)),
    "mixed and non-ASCII names": lambda: nx.relabel_nodes(BASE, {10: "é", 11: "東京", 12: (1,)}),
}
MATRICES = {
    "array": lambda: MATRIX,
    "int8 array": lambda: MATRIX.astype(np.int8),
    "text array": lambda: MATRIX.astype(str),
    "np.matrix": lambda: sparse.csr_matrix(MATRIX).todense(),
    "NaN diagonal": lambda: np.where(np.eye(13), np.nan, MATRIX),
    "masked diagonal": lambda: np.ma.masked_array(MATRIX + np.eye(13), np.eye(13)),
    "duplicates and explicit zeros": with_duplicates,
    **{
        f"sparse {name}": lambda name=name: sparse.csr_array(MATRIX).asformat(name)
        for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
    },
    "frame": lambda: FRAME,
    "frame, columns reversed": lambda: FRAME.iloc[:, ::-1],
    "named frame, columns reversed": lambda: NAMED.iloc[:, ::-1],
    "frame through CSV": lambda: through_csv(FRAME, index_col=0),
    "nullable frame": lambda: FRAME.astype("Int8").mask(np.eye(13, dtype=bool)),
    "categorical frame": lambda: FRAME.astype("category"),
    "sparse frame": lambda: FRAME.astype(pd.SparseDtype(int, 0)),
}
SETS = [set(range(7)), set(range(7, 13))]
BLOCKS = {
    "attribute": lambda: "block",
    "mapping": lambda: dict(reversed(list(enumerate(LABELS)))),
    "sets": lambda: SETS[::-1],
    "set of frozensets": lambda: set(map(frozenset, SETS)),
    "generator of lists": lambda: (sorted(block) for block in SETS),
    "tuple of tuples": lambda: tuple(map(tuple, SETS)),
    "iterator of labels": lambda: iter(LABELS),
    "boolean array": lambda: np.array(LABELS, bool),
    "column": lambda: np.array(LABELS)[:, None],
    "tuple labels": lambda: [("team", label) for label in LABELS],
    "mixed labels": lambda: [["ü", 2.5][label] for label in LABELS],
    "node data view": lambda: BASE.nodes(data="block"),
    "a set for each node": lambda: {u: SETS[label] for u, label in enumerate(LABELS)},
    "shuffled Series": lambda: pd.Series(LABELS).sample(frac=1, random_state=0),
    "categorical Series": lambda: pd.Series(pd.Categorical(LABELS, [0, 1, 2])),
}


@pytest.fixture(scope="module")
def expected():
    return fingerprint(BASE, blocks="block")


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("name", GRAPHS | MATRICES)
@pytest.mark.thinned
def test_each_form_gives_the_same_result(name, expected):
    G = (GRAPHS | MATRICES)[name]()
    fit = vsbm.fit_sbm(G, 2, seed=0)
    assert list(fit.membership.values()) == LABELS
    assert fingerprint(G, blocks=fit.blocks) == expected


@pytest.mark.parametrize("name", BLOCKS)
def test_each_form_of_blocks_gives_the_same_result(name, expected):
    assert fingerprint(BASE, blocks=BLOCKS[name]()) == expected


def test_labels_follow_the_graphs_own_node_order(expected):
    G = nx.Graph()
    G.add_nodes_from(reversed(list(BASE)))
    G.add_edges_from(BASE.edges(data=True))
    assert fingerprint(G, blocks=LABELS[::-1], check_input=False) == expected
    for labels in (LABELS, np.array(LABELS), iter(LABELS)):
        with pytest.raises(ValueError, match=r"come as 12, 11.*dict\(zip\(nodes, labels\)\)"):
            fingerprint(G, blocks=labels)
    named = nx.relabel_nodes(G, "node {:02}".format)
    assert fingerprint(named, blocks=LABELS[::-1])[0] == expected[0]


def test_booleans_are_bernoulli_however_spelt():
    expected = fingerprint(MATRIX > 1, blocks=LABELS)
    assert expected[0] == "bernoulli"
    for convert in (lambda w: w > 1, lambda w: np.bool_(w > 1), lambda w: str(w > 1).upper()):
        assert fingerprint(with_weights(convert), blocks=LABELS) == expected
    assert fingerprint((FRAME > 1).astype("boolean"), blocks=LABELS) == expected


def test_each_way_to_mark_a_missing_dyad():
    G = BASE.copy()
    G.remove_edge(0, 1)
    expected = fingerprint(G, blocks=LABELS, missing=[(1, 0)])
    assert expected != fingerprint(G, blocks=LABELS)
    assert fingerprint(G, blocks=LABELS, missing=nx.Graph([(0, 1)])) == expected
    for blank in (math.nan, None, pd.NA, "nan"):
        G.add_edge(0, 1, weight=blank)
        assert fingerprint(G, blocks=LABELS) == expected
    matrix = MATRIX.astype(float)
    matrix[0, 1] = matrix[1, 0] = np.nan
    for form in (matrix, sparse.csr_array(matrix), pd.DataFrame(matrix).astype("Int64")):
        assert fingerprint(form, blocks=LABELS) == expected


def test_labels_in_a_matrix_a_graph_or_mappings():
    def label(weight):
        return "ally" if weight % 2 else "foe"

    expected = fingerprint(with_weights(label), blocks=LABELS)
    assert expected[0] == "labeled"
    assert fingerprint(with_weights(lambda w: {label(w): 1}), blocks=LABELS) == expected
    assert fingerprint(with_weights(lambda w: f" {label(w)}"), blocks=LABELS) == expected
    for none in ("", "no edge", "0"):
        matrix = np.where(MATRIX == 0, none, np.where(MATRIX % 2, "ally", "foe"))
        assert fingerprint(matrix, blocks=LABELS) == expected
    assert (
        fingerprint(with_weights(lambda w: (-(w % 2),)), blocks=LABELS, family="labeled")
        == expected
    )


def test_an_asymmetric_matrix_is_directed():
    G = vsbm.valued_sbm_graph([5, 5], [[2, 3], [0.2, 2]], directed=True, seed=0)
    blocks = [0] * 5 + [1] * 5
    result = vsbm.gof_test(nx.to_numpy_array(G), blocks=blocks, **QUICK)
    assert fingerprint(nx.to_numpy_array(G), blocks=blocks) == fingerprint(G, blocks=blocks)
    assert result.theta[0, 1] > 2 > 1 > result.theta[1, 0]
    assert "read as directed" in str(result)


def test_bipartite_forms():
    G = vsbm.valued_sbm_graph(([4, 4], [3, 3, 4]), [[9, 1, 4], [1, 9, 0]], seed=0)
    matrix, blocks = nx.to_numpy_array(G)[:8, 8:], [b for _, b in G.nodes(data="block")]
    assert fingerprint(matrix, blocks=blocks) == fingerprint(G, blocks="block")
    assert "read as bipartite" in str(vsbm.gof_test(G, blocks="block", **QUICK))
    frame = pd.DataFrame(matrix, list("abcdefgh"), list("ijklmnopqr"))
    fit = vsbm.fit_sbm(frame, (2, 3), seed=0)
    assert (fit.k, fit.theta.shape, fit.blocks[0]) == ((2, 3), (2, 3), set("abcd"))
    assert fingerprint(frame, k=(2, 3)) == fingerprint(G, k=(2, 3))
    assert vsbm.fit_sbm(matrix[:, :8], (1, 1), family="poisson").theta[0, 0] == matrix[:, :8].mean()
    assert vsbm.gof_test(G, blocks=[0] * 18, **QUICK).k == (1, 1)


def changed(**attributes):
    G = BASE.copy()
    G.edges[0, 1].update(attributes)
    return G


REFUSED = {
    "stray text": (changed(weight="n/a"), LABELS, r"\(0, 1\).*'n/a'.*other edges hold numbers"),
    "empty text": (changed(weight=""), LABELS, r"\(0, 1\).*other edges hold numbers"),
    "decimal commas": (with_weights("{},5".format), LABELS, "neither a plain number nor a label"),
    "stray text in a frame": (FRAME.astype(object).replace(1, "x"), LABELS, "'x'.*hold numbers"),
    "NaN group": (BASE, [math.nan, *LABELS[1:]], "Node 0 has no block"),
    "NA group": (BASE, pd.Series([*LABELS[1:], None], dtype="Int8"), "Node 12 has no block"),
    "blank group": (BASE, ["a"] * 12 + [" "], "Node 12 has no block"),
    "padded group": (BASE, ["a"] * 12 + ["a "], "differ only in spaces"),
    "empty set": (BASE, [*SETS, set()], "Group 2 of blocks is empty"),
    "overlap": (BASE, [*SETS, {3}], "Node 3 is in two groups"),
    "text ids": (BASE, {str(u): 0 for u in BASE}, r"'0' \(text\).*0 \(int\)"),
    "integer ids": (nx.relabel_nodes(BASE, str), pd.Series(LABELS), r"0 \(int\).*'0' \(text\)"),
    "too few labels": (BASE, LABELS[:-1], "12 labels for 13 nodes"),
    "CSV without index_col": (through_csv(NAMED), LABELS, "index_col=0"),
    "CSV without an index": (through_csv(NAMED, False), LABELS, "index_col=0"),
    "frame lacking a row": (NAMED.iloc[1:], LABELS, "'n00' are in only one"),
    "table of edges": (nx.to_pandas_edgelist(BASE), LABELS, "from_pandas_edgelist"),
    "repeated names": (NAMED.rename(index={"n01": "n00"}), LABELS, "repeats 'n00'"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_ambiguous_forms_are_named(name):
    G, blocks, message = REFUSED[name]
    with pytest.raises(ValueError, match=message):
        vsbm.gof_test(G, blocks=blocks, seed=0)


def warned_once(match, G, blocks=LABELS):
    with pytest.warns(UserWarning, match=match) as caught:
        result = fingerprint(G, blocks=blocks)
    assert [warning.filename for warning in caught] == [__file__]
    return result


def test_forms_that_are_read_with_one_warning(expected):
    G = BASE.copy()
    G.add_weighted_edges_from([(0, 0, 2), (3, 3, 1)])
    assert warned_once("2 self-loops", G) == expected
    assert warned_once("13 self-loops", MATRIX + np.eye(13)) == expected
    assert (
        warned_once("2 nodes that G does not", BASE, dict(enumerate([*LABELS, 5, 5]))) == expected
    )


def test_forms_that_are_refused_can_be_taken_as_they_are(expected):
    G = BASE.copy()
    for *_, attributes in G.edges(data=True):
        if attributes["weight"] == 1:
            del attributes["weight"]
    assert fingerprint(G, blocks=LABELS, check_input=False) == expected
    G = nx.from_numpy_array(MATRIX, edge_attr="count")
    unweighted = fingerprint(BASE, blocks=LABELS, weight=None)
    assert fingerprint(G, blocks=LABELS, check_input=False) == unweighted


def test_row_names_left_in_a_column_are_not_data():
    with pytest.raises(ValueError, match="index_col=0"):
        vsbm.gof_test(through_csv(NAMED.iloc[:5]), (2, 2), family="labeled", seed=0)


def test_the_summary_shows_how_the_input_was_read():
    G = nx.Graph([(2, 1, {"weight": 5}), (0, 1, {"weight": 0}), (0, 3, {"weight": 2})])
    text = " ".join(str(vsbm.gof_test(G, blocks=[0, 0, 0, 1], **QUICK)).split())
    assert "2 dyads have an edge, and their values sum to 7" in text
    assert "missing=nx.non_edges(G)" in text
    assert "order of list(G)" in text


def test_a_nearly_symmetric_matrix_is_never_silently_directed():
    for value in (np.nan, 0, 99):
        matrix = MATRIX.astype(float)
        matrix[0, 1] = value
        with pytest.raises(ValueError, match=r"but for a few cells, such as \(0, 1\)"):
            fingerprint(matrix, blocks=LABELS)


def test_symmetry_but_for_rounding_is_symmetry():
    matrix, (u, v) = MATRIX / 3, next(nx.non_edges(BASE))
    matrix[max(u, v), min(u, v)] = 1e-17
    for nearly in (matrix, MATRIX / 3 + np.tril(MATRIX) * 1e-14):
        assert fingerprint(nearly, blocks=LABELS) == fingerprint(MATRIX / 3, blocks=LABELS)


def test_the_missing_pairs_of_a_drawn_graph_are_used():
    (H,) = vsbm.sample_fiber(BASE, LABELS, missing=[next(nx.non_edges(BASE))], seed=0)
    bare = nx.Graph(H)
    pairs = bare.graph.pop("missing")
    assert fingerprint(H, blocks=LABELS) == fingerprint(bare, blocks=LABELS, missing=pairs)
    assert fingerprint(H, blocks=LABELS) != fingerprint(bare, blocks=LABELS)


def test_records_and_pairs_are_not_labels():
    with pytest.raises(TypeError, match="whole record"):
        vsbm.gof_test(BASE, blocks=BASE.nodes(data=True), seed=0)
    with pytest.raises(ValueError, match=r"'0' \(text\)"):
        vsbm.gof_test(BASE, blocks=[(str(u), label) for u, label in enumerate(LABELS)], seed=0)


def test_an_undirected_missing_pair_marks_both_arcs():
    G = nx.path_graph(4, nx.DiGraph)
    options = {"blocks": [0] * 4, **QUICK}
    assert vsbm.gof_test(G, missing=nx.Graph([(0, 3)]), **options).theta == 3 / 10
