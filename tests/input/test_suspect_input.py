"""Input that would give a wrong verdict in silence, and clean input that must pass."""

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
from scipy import sparse

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra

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


def davis(friend):
    return nx.compose(nx.davis_southern_women_graph(), nx.Graph([("Evelyn Jefferson", friend)]))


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
    "real weights twice": (multigraph(both_ways(EDGES.assign(weight=0.5))), "there twice"),
    "the upper half": (np.triu(SQUARE), r"one side of its diagonal.*G \+ G.T"),
    "the lower half": (sparse.tril(SQUARE.to_numpy()), "one side of its diagonal"),
    "half of it blank": (SQUARE.where(np.tri(20, dtype=bool)), "one side of its diagonal"),
    "each edge as one arc": (nx.DiGraph(list(G.edges)), r"one side.*G.to_undirected\(\)"),
    "in shuffled rows": (nx.DiGraph(EDGES.sample(frac=1, random_state=0)), "one side"),
    "a lost twin": (nx.restricted_view(G.to_directed(), [], [(0, 1)]), r"few cells.*\(0, 1\)"),
    "some weights": (nx.compose(G, nx.Graph([(0, 19)])), "1 of .* edges have no 'weight'"),
    "values in count": (nx.from_numpy_array(SQUARE.to_numpy(), edge_attr="count"), "='count'"),
    "an edge within a side": (davis("Laura Mandeville"), "lies within one side"),
    "a node on no side": (davis("stranger"), "'stranger' is on no side"),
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
}


def doubts_on(G, **options):
    """Return what it is refused for, or None."""
    options = {"family": None, "weight": "weight", "missing": None} | options
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Left out .* self-loop")
            warnings.filterwarnings("error", "(?!Left out)")
            read_network(G, bipartite=None, **options)
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SUSPECT)
def test_it_is_refused_or_taken_as_it_is_with_a_note(name):
    network, pattern = SUSPECT[name]
    with pytest.raises(ValueError, match=pattern) as caught:
        vsbm.fit_sbm(network)
    assert "check_input=False" in str(caught.value)
    blocks = [0] * read_network(network, None, "weight", None, None, check_input=False).n
    fit = vsbm.fit_sbm(network, blocks=blocks, check_input=False)
    problem = str(caught.value).partition(". ")[0]
    assert any(note.startswith(problem) for note in fit.notes)
    assert vsbm.fit_sbm(network, **fit.model).icl == fit.icl


HALF = np.triu(SQUARE)
CALLS = {
    "gof_test": lambda **more: vsbm.gof_test(HALF, 1, n_resamples=3, **more),
    "gof_panel": lambda **more: vsbm.gof_panel(HALF, 1, n_resamples=3, **more),
    "select_k": lambda **more: vsbm.select_k(HALF, [1], n_resamples=79, **more),
    "compare_models": lambda **more: vsbm.compare_models(HALF, {"one": {"k": 1}}, **more),
    "compare_networks": lambda **more: vsbm.compare_networks([HALF, HALF], 1, **more),
    "power_study": lambda **more: vsbm.power_study(lambda _: HALF, [1], n_graphs=1, **more),
    "sample_fiber": lambda **more: vsbm.sample_fiber(HALF, [0] * 20, **more),
    "enumerate_fiber": lambda **more: algebra.enumerate_fiber(HALF, range(20), **more),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_every_function_has_the_one_way_through(name):
    with pytest.raises(ValueError, match="check_input=False"):
        CALLS[name]()
    assert CALLS[name](check_input=False)


@pytest.mark.parametrize(
    "undirected",
    [G, nx.florentine_families_graph(), multigraph(EDGES.assign(weight=list("ab") * 61))],
    ids=["counts", "0/1", "labels"],
)
def test_arcs_that_all_have_equal_twins_are_edges(undirected):
    expected = vsbm.fit_sbm(undirected, 2, seed=0)
    fit = vsbm.fit_sbm(undirected.to_directed(), 2, seed=0)
    assert (fit.blocks, fit.icl) == (expected.blocks, expected.icl)
    assert "read as undirected" in fit.notes[0]
    assert " directed" in str(vsbm.fit_sbm(undirected.to_directed(), 1, check_input=False))


def test_arcs_from_one_group_to_the_next_are_not_half_a_matrix():
    theta = [[0, 2, 1], [0, 0, 2], [0, 0, 0]]
    assert not doubts_on(vsbm.valued_sbm_graph([8, 8, 8], theta, directed=True, seed=0))


@pytest.mark.parametrize("network", [SQUARE * 20, (SQUARE > 0) * 2])
def test_counts_in_steps_are_weights(network):
    assert vsbm.fit_sbm(network, blocks=[0] * 20).family.name == "hurdle"
    with pytest.warns(vsbm.InputWarning, match="Divide the counts"):
        vsbm.fit_sbm(network, blocks=[0] * 20, family="poisson")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_correlations_are_not_blamed_on_nodes():
    result = vsbm.gof_test(CORRELATIONS, 1, seed=0, check_input=False)
    assert (result.outliers, result.suggestions) == ({}, [])
    assert "seen by" not in str(result)


def test_margins_of_one_name_are_refused():
    with pytest.raises(ValueError, match=r"'Summe'.* are the sums"):
        vsbm.fit_sbm(with_margins(TABLE), (1, 1), seed=0)
    with pytest.raises(ValueError, match=r"only 'Summe' is in both.*totals"):
        vsbm.fit_sbm(with_margins(TABLE), seed=0)


def test_a_table_with_another_separator_is_refused():
    with pytest.raises(ValueError, match=r"no columns.*sep"):
        vsbm.fit_sbm(read(TABLE.to_csv(sep=";"), index_col=0), seed=0)


def test_the_remedies_remove_the_doubts():
    doubled = both_ways(EDGES)
    assert not doubts_on(multigraph(doubled[doubled.source < doubled.target]))
    assert not doubts_on(SQUARE * 20, family="hurdle")
    assert not doubts_on(HALF + HALF.T)
    for name in ("a blank row of a table", "an empty column"):
        assert not doubts_on(SUSPECT[name][0].dropna(how="all").dropna(axis=1, how="all"))


@pytest.mark.parametrize(
    "network",
    [
        nx.windmill_graph(8, 3),
        nx.complete_graph(15).to_directed(),
        nx.relabel_nodes(nx.path_graph(4), dict(enumerate(["a", "A", "Nan", (1, 2)]))),
        nx.path_graph(["NAN", "LAX", "SYD"]),
        nx.les_miserables_graph(),
        nx.davis_southern_women_graph(),
        nx.grid_2d_graph(4, 4),
        nx.from_numpy_array(np.triu(_rng.random((30, 30)), 1)),
    ],
)
def test_tidy_networks_pass(network):
    assert not doubts_on(network)


@pytest.mark.parametrize("n", [10, 14, 20, 40])
def test_independent_fractions_are_not_taken_for_correlations(n):
    for rng in map(np.random.default_rng, range(10)):
        for low, high in [(0, 0.4), (0, 0.7), (0, 1), (0.25, 0.35), (-0.3, 0.3)]:
            half = np.triu(rng.uniform(low, high, (n, n)), 1)
            assert not doubts_on(half + half.T)


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_public_networks_pass():
    for name, (network, _, options) in public_data.every_network().items():
        assert not doubts_on(network, **options), name
    both, trials, _ = public_data.birds()
    others = [public_data.trade(), public_data.faculty(), public_data.airports(), both]
    others += [public_data.hospital(), public_data.enron(), public_data.flights()]
    others += [public_data.larva(side) for side in ("left", "right")]
    others += [public_data.students(wave) for wave in range(7)]
    others += [public_data.lawyers(layer) for layer in ("advice", "friendship", "cowork")]
    others += [public_data.challenge(name)[0] for name in ("hubs_1000", "low_low_1000")]
    assert not any(map(doubts_on, others))
    assert not doubts_on(both, family="binomial", exposure=trials)
    assert "there twice" in doubts_on(multigraph(public_data.aucs(), None))


def test_few_small_random_graphs_and_tables_are_refused(show):
    n_refused = 0
    for rng in map(np.random.default_rng, range(1000)):
        shape = rng.integers(3, 13, 2) if rng.random() < 0.3 else [rng.integers(3, 13)] * 2
        cells = rng.poisson(10 ** rng.uniform(-1, 1.3), shape)
        cells = [cells, cells > 0, (cells > 0) * rng.lognormal(size=shape).round(2)][
            rng.integers(3)
        ]
        if shape[0] == shape[1]:
            cells = [np.triu(cells, 1) + np.triu(cells, 1).T, cells][rng.integers(2)]
            cells = [cells, nx.DiGraph(cells * 1)][rng.integers(2)]
        n_refused += bool(doubts_on(cells))
    show(refused=n_refused / 1000)
    assert n_refused <= 10


@pytest.mark.parametrize("n_graphs", [60, pytest.param(1000, marks=pytest.mark.calibration)])
@pytest.mark.parametrize("family", models.FAMILIES)
def test_simulated_networks_pass(family, n_graphs):
    for seed in range(n_graphs):
        rng = np.random.default_rng(seed)
        strengths = rng.choice([0.03, 0.2, 0.9]) * np.array([[1, 0.2], [0.2, 1]])
        sizes = rng.choice([2, 3, 5, 12], 2)
        H, options = models.planted(rng, family, models.SHAPES[seed % 4], sizes, strengths)
        if len(options["missing"]) < len(H) * (len(H) - 1) / 2:
            assert not doubts_on(H, **options), seed


@pytest.mark.parametrize(
    ("frame", "pattern"),
    [
        (EDGES, "list of edges"),
        (EDGES.set_axis(["a", "b", "n"], axis=1), "list of edges"),
        (SQUARE.reset_index(drop=True).assign(n0=range(101, 121)), r"set_index\('n0'\)"),
    ],
)
def test_a_frame_that_holds_ids_is_no_table_of_counts(frame, pattern):
    with pytest.raises(ValueError, match=pattern):
        vsbm.fit_sbm(frame, (1, 1))


def test_a_graphs_own_missing_pairs_follow_its_nodes():
    H = nx.Graph(G, missing=list(nx.non_edges(G)))
    part = H.subgraph(range(12))
    assert vsbm.fit_sbm(part, blocks=[0] * 12).theta == part.size("weight") / part.size()
    assert "names no node" in doubts_on(nx.relabel_nodes(H, "n{}".format))


def test_an_error_says_why_arcs_were_read_as_edges():
    with pytest.raises(ValueError, match=r"equal twins\. check_input=False"):
        vsbm.fit_sbm(G.to_directed(), exposure=1 + np.tri(20))
