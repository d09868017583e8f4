"""Input that would give a wrong verdict in silence, and clean input that must get no warning."""

import io
import unicodedata
import warnings

import models
import networkx as nx
import numpy as np
import pandas as pd
import public_data
import pytest
from entering import read_network

import nx_valued_sbm as vsbm

G = vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], seed=0)
EDGES = nx.to_pandas_edgelist(G)
SQUARE = nx.to_pandas_adjacency(G).rename(index="n{}".format, columns="n{}".format)
TABLE = SQUARE.iloc[:8, 8:]
_rng = np.random.default_rng(0)
CORRELATIONS = np.corrcoef(np.repeat(_rng.normal(size=(2, 50)), 10, 0) + _rng.normal(size=(20, 50)))


def multigraph(edges, value="weight"):
    return nx.from_pandas_edgelist(edges, edge_attr=value, create_using=nx.MultiGraph)


def both_ways(edges):
    return pd.concat([edges, edges.rename(columns={"source": "target", "target": "source"})])


def beside(name, twin):
    return nx.relabel_nodes(G, {0: name, 1: twin})


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_margins(table, corner=True):
    table = table.assign(Summe=table.sum(axis=1))
    table.loc["Summe"] = table.sum()
    table.loc["Summe", "Summe"] *= 1 if corner else np.nan
    return table


SUSPECT = {
    "both directions": (multigraph(both_ways(EDGES)), "there twice.*edges.source < edges.target"),
    "events in both directions": (multigraph(both_ways(EDGES), None), "there twice"),
    "labels in both directions": (multigraph(both_ways(EDGES.assign(weight="a"))), "there twice"),
    "but for one row": (multigraph(both_ways(EDGES)[1:]), "Nearly every edge"),
    "steps of 20": (SQUARE * 20, "multiple of 20.*family='hurdle'"),
    "0/1 times 2": ((SQUARE > 0) * 2, "multiple of 2"),
    "to_directed": (G.to_directed(), "equal twin.*to_undirected"),
    "to_directed, 0/1": (nx.florentine_families_graph().to_directed(), "equal twin"),
    "correlations": (CORRELATIONS, "correlation.*dependent.*does not apply"),
    "with no diagonal": ((CORRELATIONS - np.eye(20)).round(2), "correlation"),
    "past a threshold": (CORRELATIONS * (CORRELATIONS > 0.2), "correlation"),
    "as a graph": (nx.from_numpy_array(abs(CORRELATIONS)), "correlation"),
    "spaces": (beside(" Ann ", "Ann"), "' Ann ' and 'Ann'"),
    "case": (beside("ANN", "Ann"), "'ANN' and 'Ann'"),
    "Unicode": (beside("Zoë", unicodedata.normalize("NFD", "Zoë")), r"'Zo.xeb' and 'Zoe.u0308'"),
    "a final dot": (beside("Acme Inc.", "Acme Inc"), "differ only"),
    "a hard space": (beside("Ann\xa0Lee", "Ann Lee"), "differ only"),
    "text and number": (nx.relabel_nodes(G, {0: "5"}), "'5' and 5"),
    "a blank row": (multigraph(read(EDGES.to_csv(index=False) + ",,\n")), "no name, such as.*nan"),
    "a blank row of a table": (read(TABLE.to_csv() + "," * 12, index_col=0), "no name"),
    "an empty column": (read(TABLE.to_csv().replace("\n", ",\n"), index_col=0), "'Unnamed: 13'"),
    "a row of totals": (pd.concat([TABLE, TABLE.sum().to_frame("x").T]), "'x' are the sums"),
    "a column of totals": (TABLE.assign(n=TABLE.sum(axis=1)), "'n' are the sums"),
    "totals of 0/1": ((TABLE > 0).assign(n=(TABLE > 0).sum(axis=1)), "'n' are the sums"),
    "both margins": (with_margins(TABLE).to_numpy(), "node 8 are the sums"),
    "with no corner": (with_margins(TABLE, False).to_numpy(), "are the sums"),
    "margins of a square": (with_margins(SQUARE + np.eye(20)), "'Summe' are the sums"),
    "of a directed square": (with_margins(SQUARE * (1 + np.tri(20))), "'Summe' are the sums"),
    "rounded totals": (with_margins(TABLE / 7).round(3).to_numpy(), "are the sums"),
    "a self-loop": (nx.compose(G, nx.Graph([(3, 3, {"weight": 1})])), "1 self-loop.*node 3"),
}


def warnings_on(G, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"family": None, "weight": "weight", "missing": None} | options
        read_network(G, bipartite=None, **options)
    return [str(each.message) for each in caught]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SUSPECT)
def test_it_gets_a_warning_that_stays_in_the_summary(name):
    network, pattern = SUSPECT[name]
    blocks = [0] * read_network(network, None, "weight", None, None).n
    with pytest.warns(vsbm.InputWarning, match=pattern) as caught:
        result = vsbm.gof_test(network, blocks=blocks, n_resamples=9, seed=0)
    assert {str(each.message) for each in caught} <= set(result.notes)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_correlations_are_not_blamed_on_nodes():
    result = vsbm.gof_test(CORRELATIONS, 1, seed=0)
    assert (result.outliers, result.suggestions) == ({}, [])
    assert "seen by" not in str(result)


def test_margins_of_one_name_are_warned_of_or_refused():
    with pytest.warns(UserWarning, match="'Summe'.* are the sums"):
        vsbm.fit_sbm(with_margins(TABLE), (1, 1), seed=0)
    with pytest.raises(ValueError, match=r"only 'Summe' is in both.*totals"):
        vsbm.fit_sbm(with_margins(TABLE), seed=0)


def test_a_table_with_another_separator_is_refused():
    with pytest.raises(ValueError, match=r"no columns.*sep"):
        vsbm.fit_sbm(read(TABLE.to_csv(sep=";"), index_col=0), seed=0)


def test_the_remedies_remove_the_warnings():
    doubled = both_ways(EDGES)
    assert not warnings_on(multigraph(doubled[doubled.source < doubled.target]))
    assert not warnings_on(SQUARE * 20, family="hurdle")
    assert not warnings_on(G.to_directed().to_undirected())
    for name in ("a blank row of a table", "an empty column"):
        assert not warnings_on(SUSPECT[name][0].dropna(how="all").dropna(axis=1, how="all"))


@pytest.mark.parametrize(
    "network",
    [
        nx.windmill_graph(8, 3),
        nx.complete_graph(15).to_directed(),
        nx.relabel_nodes(nx.path_graph(4), dict(enumerate(["a", "A", "Nan", (1, 2)]))),
        nx.les_miserables_graph(),
        nx.davis_southern_women_graph(),
        nx.grid_2d_graph(4, 4),
        nx.from_numpy_array(np.triu(_rng.random((30, 30)), 1)),
    ],
)
def test_tidy_networks_get_none(network):
    assert not warnings_on(network)


@pytest.mark.parametrize("n", [10, 14, 20, 40])
def test_independent_fractions_are_not_taken_for_correlations(n):
    for rng in map(np.random.default_rng, range(10)):
        for low, high in [(0, 0.4), (0, 0.7), (0, 1), (0.25, 0.35), (-0.3, 0.3)]:
            half = np.triu(rng.uniform(low, high, (n, n)), 1)
            assert not warnings_on(half + half.T)


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_public_networks_get_none_but_of_their_self_loops():
    for name, (network, _, options) in public_data.every_network().items():
        assert not [each for each in warnings_on(network, **options) if "self-loop" not in each], (
            name
        )
    assert "there twice" in warnings_on(multigraph(public_data.aucs(), None))[0]


@pytest.mark.parametrize("n_graphs", [60, pytest.param(1000, marks=pytest.mark.calibration)])
@pytest.mark.parametrize("family", models.FAMILIES)
def test_simulated_networks_get_none(family, n_graphs):
    for seed in range(n_graphs):
        rng = np.random.default_rng(seed)
        strengths = rng.choice([0.03, 0.2, 0.9]) * np.array([[1, 0.2], [0.2, 1]])
        sizes = rng.choice([2, 3, 5, 12], 2)
        H, options = models.planted(rng, family, models.SHAPES[seed % 4], sizes, strengths)
        if len(options["missing"]) < len(H) * (len(H) - 1) / 2:
            assert not warnings_on(H, **options), seed
