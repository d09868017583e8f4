"""Input that other libraries hand over in a misleading form. Each remedy is run."""

import datetime
import io
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from entering import read_network

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("error::nx_valued_sbm.InputWarning")
G = vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], seed=0)
A = nx.to_numpy_array(G)
QUICK = {"n_resamples": 19, "seed": 0}


def read(G, family=None, weight="weight", missing=None, **more):
    return read_network(G, family, weight, missing, None, **more)


def contents(G, **options):
    network = read(G, **options)
    return network.family, [each.tolist() for each in (*network.entries, network.dyads.missing)]


def refusal_of(G, pattern, **options):
    with pytest.raises(ValueError, match=pattern) as caught:
        read(G, **options)
    assert "check_input=False" in str(caught.value)
    read(G, **options, check_input=False)
    return str(caught.value)


@pytest.fixture
def ig():
    return pytest.importorskip("igraph")


def shuffled_igraph(ig, name=int):
    """G, with its vertices in another order than their names, and its blocks as a clustering."""
    g = ig.Graph.from_networkx(G).permute_vertices(
        np.random.default_rng(0).permutation(20).tolist()
    )
    g.vs["name"] = list(map(name, g.vs["_nx_name"]))
    del g.vs["_nx_name"]
    return g, ig.VertexClustering(g, g.vs["block"])


@pytest.mark.parametrize("name", [int, lambda u: u + 1, str], ids=["from 0", "from 1", "text"])
def test_igraphs_own_objects_hold_indices(ig, name):
    g, clustering = shuffled_igraph(ig, name)
    expected = vsbm.gof_test(g, blocks="block", **QUICK)
    forms = [
        clustering,
        clustering.as_cover(),
        clustering.membership,
        ig.Clustering(clustering.membership),
        ig.Cover(list(clustering)),
        [g.vs[group] for group in clustering],
        [list(g.vs[group]) for group in clustering],
    ]
    if name is not int:  # these integers cannot be the names
        forms += [list(clustering), dict(enumerate(clustering.membership))]
    for blocks in forms:
        result = vsbm.gof_test(g, blocks=blocks, **QUICK)
        assert (result.blocks, result.pvalue) == (expected.blocks, expected.pvalue)
        assert vsbm.fit_sbm(g, 2, inference=[blocks], seed=0).icl == pytest.approx(expected.icl)
        assert vsbm.agreement(clustering, blocks) == vsbm.agreement(blocks, clustering) == 1
    assert vsbm.fit_sbm(g, 2, inference=lambda *_: forms[1], seed=0).icl == pytest.approx(
        expected.icl
    )


def test_integers_that_could_be_indices_or_names_are_refused(ig):
    g, clustering = shuffled_igraph(ig)
    for blocks in (list(clustering), map(set, clustering), pd.Series(clustering.membership)):
        with pytest.raises(ValueError, match=r"indices, or.*names.*clustering itself"):
            vsbm.gof_test(g, blocks=blocks, **QUICK)
    with pytest.raises(ValueError, match="blocks_b could be"):
        vsbm.agreement(clustering, list(clustering))
    refusal_of(g, "missing could be", missing=[next(nx.non_edges(G))])
    u, v = next(nx.non_edges(G))
    assert read(g, missing=[(g.vs.find(name=u), g.vs.find(name=v))]).dyads.missing == [20 * u + v]
    gapped = ig.VertexClustering(g, [2 * each for each in clustering.membership])
    assert vsbm.gof_test(g, blocks=gapped, **QUICK).block_names == (0, 2)
    in_order = ig.Graph.from_networkx(G)
    vsbm.gof_test(
        in_order, blocks=[range(10), range(10, 20)], missing=[next(nx.non_edges(G))], **QUICK
    )


def test_a_suggestion_for_igraph_is_in_no_doubt(ig):
    g, clustering = shuffled_igraph(ig)
    g.es["weight"] = np.ceil(np.random.default_rng(0).lognormal(1, 1.5, g.ecount())).tolist()
    result = vsbm.gof_test(g, blocks=clustering, n_resamples=99, seed=0)
    assert vsbm.gof_test(g, **result.suggestions[0], **QUICK).blocks == result.blocks


@pytest.mark.parametrize("kind", ["graphml", "gml"])
def test_igraph_fills_in_nan_where_a_file_has_no_weight(ig, kind, tmp_path):
    H, path = nx.Graph(G.edges(data=True)), str(tmp_path / "file")
    H = nx.convert_node_labels_to_integers(H)
    del next(iter(H.edges.values()))["weight"]
    getattr(nx, f"write_{kind}")(H, path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of igraph's ids
        g = ig.Graph.Read(path, kind)
    message = refusal_of(g, "1 of .* edges have NaN.*igraph fills in NaN")
    exec(message.splitlines()[-1].strip(), {"G": g, "np": np})
    assert contents(g) == contents(H, check_input=False)


@pytest.mark.parametrize("n_bare", [1, 3])
def test_a_files_defaults_are_used(n_bare):
    H = nx.Graph(edge_default={"weight": 4}, node_default={"team": "red"})
    H.add_weighted_edges_from([(0, 1, 1), (1, 2, 2), (2, 3, 3)])
    H.nodes[3]["team"] = "blue"
    text = re.sub(r'<data key="\w+">\d</data>', "", "".join(nx.generate_graphml(H)), count=n_bare)
    H = nx.parse_graphml(text, node_type=int)
    assert read(H).entries.amounts.tolist() == [4] * n_bare + [1, 2, 3][n_bare:]
    assert vsbm.gof_test(H, blocks="team", **QUICK).blocks == [{3}, {0, 1, 2}]
    assert "weight" not in H.edges[0, 1]


def test_a_sparse_frame_that_is_filled_with_nan():
    frame = pd.DataFrame(np.where(A, A, np.nan)).astype(pd.SparseDtype(float, np.nan))
    refusal_of(frame, r"fill value is nan.*G.fillna\(0\)")
    assert contents(frame.fillna(0)) == contents(A)
    assert contents(pd.DataFrame(A).astype(pd.SparseDtype(float, 0))) == contents(A)


def edge_arrays():
    rng = np.random.default_rng(0)
    karate = np.array(list(nx.karate_club_graph().edges(data="weight")))
    contacts = np.array([rng.choice(20, 2, replace=False) for _ in range(300)]) * 37 + 1001
    yield from (karate, karate[:, :2], karate + np.array([1, 1, 0.5]), contacts)
    yield rng.permutation(np.array(nx.gnm_random_graph(200, 400, seed=0).edges)[:, ::-1])
    yield rng.permutation(np.vstack([karate[:, :2], karate[:, 1::-1]]))
    yield np.array([[0, 1], [1, 2], [2, 3], [3, 4]])
    yield from (rng.integers(0, 500, (200, 2)), rng.integers(1000, 1200, (100, 2)))


@pytest.mark.parametrize("edges", list(edge_arrays()))
@pytest.mark.parametrize("form", [np.array, np.transpose, pd.DataFrame])
def test_an_array_of_edges(edges, form):
    message = refusal_of(form(edges), "looks like a list of edges")
    H = eval(message.splitlines()[-1], {"G": form(edges), "nx": nx, "np": np})
    assert H.size("weight") == (edges[:, 2].sum() if edges.shape[1] == 3 else len(edges))
    with pytest.raises(ValueError, match="looks like a list of edges"):
        vsbm.gof_test(form(edges), 2, seed=0)


def test_narrow_tables_of_counts_seldom_look_like_edges():
    n_refused = 0
    for rng in map(np.random.default_rng, range(1000)):
        shape, mean = (rng.integers(2, 4), rng.choice([5, 12, 40, 300])), 10 ** rng.uniform(-1, 2.5)
        mean *= rng.lognormal(0, rng.choice([0, 0.7]), (shape[0], 1))
        table = rng.poisson(mean * rng.lognormal(0, rng.choice([0, 1]), shape))
        n_refused += any("list of edges" in note for note in read(table, check_input=False).notes)
    assert n_refused <= 10


def test_a_thousands_point():
    H = G.copy()
    H.add_edge(0, 1, weight=float("1.250"))
    refusal_of(H, r"\(0, 1\) has the value 1.250.*thousands='.'")
    read(H, "exchangeable")
    counts = np.random.default_rng(0).lognormal(6, 1.2, G.size()).round()
    text = "\n".join(f"{u};{v};{count:,.0f}" for (u, v), count in zip(G.edges, counts, strict=True))

    def parsed(**options):
        file, names = io.StringIO(text.replace(",", ".")), ["source", "target", "weight"]
        return nx.from_pandas_edgelist(
            pd.read_csv(file, sep=";", names=names, **options), edge_attr=True
        )

    for family in (None, "hurdle"):
        refusal_of(parsed(), "marks thousands", family=family)
    assert read(parsed(thousands=".", decimal=",")).entries.amounts.sum() == counts.sum()


def test_ratings_in_halves_and_rounded_measurements_are_not_taken_for_counts():
    rng = np.random.default_rng(0)
    for values in (rng.integers(2, 11, A.shape) / 2, rng.lognormal(5, 0.5, A.shape).round(1)):
        assert read(np.triu(values, 1) + np.triu(values, 1).T).family.name == "exchangeable"


@pytest.mark.parametrize("family", [None, "poisson", "hurdle"])
@pytest.mark.parametrize(
    "duration",
    [
        lambda s: datetime.timedelta(seconds=s),
        lambda s: pd.Timedelta(seconds=s),
        lambda s: np.timedelta64(s, "s"),
        lambda s: np.timedelta64(s * 10**9, "ns"),
    ],
)
def test_durations(duration, family):
    H = nx.Graph([(0, 1, {"weight": duration(5)}), (1, 2, {"weight": duration(7)})])
    matrix = np.array([[duration(s) for s in row] for row in [[0, 5, 0], [5, 0, 7], [0, 7, 0]]])
    for form in (H, matrix, pd.DataFrame(matrix)):
        with pytest.raises(ValueError, match=r"Edge \(0, 1\).*duration.*np.timedelta64\(1, 's'\)"):
            read(form, family)
        assert len(read(form, weight=None).entries.dyads) == 2
    seconds = pd.DataFrame(matrix).apply(pd.to_timedelta) / np.timedelta64(1, "s")
    assert read(seconds).entries.amounts.tolist() == [5, 7]


def test_namibia():
    text = "source,target\nNA,ZA\nZA,BW\nBW,NA\n"
    refusal_of(nx.from_pandas_edgelist(pd.read_csv(io.StringIO(text))), "keep_default_na=False")
    options = {"keep_default_na": False, "na_values": [""]}
    assert "NA" in read(nx.from_pandas_edgelist(pd.read_csv(io.StringIO(text), **options))).nodes
    with pytest.raises(ValueError, match="keep_default_na"):
        read(pd.read_csv(io.StringIO(",NA,ZA,BW\nNA,0,1,1\nZA,1,0,2\nBW,1,2,0"), index_col=0))
    continents = pd.read_csv(io.StringIO("node,continent\n0,NA\n1,EU\n2,EU"), index_col=0)
    with pytest.raises(ValueError, match="keep_default_na"):
        vsbm.gof_test(nx.path_graph(3), blocks=continents["continent"], seed=0)
