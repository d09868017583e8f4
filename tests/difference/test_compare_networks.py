"""What `compare_networks` takes, finds, says and refuses."""

import json
import pickle
import re
import tracemalloc

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import public_data
import pytest
from compared import BLOCKS, denser, draw, means_with_hubs, mirrored, waves
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import sparse

import nx_valued_sbm as vsbm

QUICK = {"n_resamples": 199, "seed": 0}


def pair_of(change=1.0, kind="hubs"):
    rng = np.random.default_rng(0)
    means = 3 * means_with_hubs(rng, spread=0.3)
    return {"before": draw(rng, means, kind), "after": draw(rng, means * change, kind)}


IN_FIRST_BLOCK = np.where(np.outer(BLOCKS == 0, BLOCKS == 0), 2.0, 1.0)


@pytest.fixture(scope="module")
def changed():
    return vsbm.compare_networks(pair_of(IN_FIRST_BLOCK), seed=0)


def test_it_says_where(changed):
    assert vsbm.agreement(changed.membership, BLOCKS) == 1
    first, *others = changed.to_pandas().itertuples()
    assert (first.source, first.target) == (0, 0)
    assert first.pvalue <= 0.05 < min(row.pvalue for row in others)
    assert 1.5 < first.lower < 2 < first.upper < 2.6
    assert str(changed).startswith("The networks differ at level 0.05 (permutation test, ")
    assert "1 block pair differs: 0 with 0." in str(changed)
    assert "assumes that pairs are independent" in " ".join(str(changed).split())


def test_exports_and_plots(changed):
    copy = pickle.loads(pickle.dumps(changed))
    assert copy.to_dict() == json.loads(json.dumps(changed.to_dict()))
    assert copy.to_dict()["block_pairs"]["ratio"] == changed.to_pandas().ratio.tolist()
    assert "<table>" in changed._repr_html_()
    ax = changed.plot()
    assert [patch.get_xy() for patch in ax.patches] == [(-0.5, -0.5)]
    assert ax.images[0].get_array()[0, 0] == changed.to_pandas().ratio[0]
    changed.plot(kind="null")
    pyplot.close("all")


@pytest.mark.slow
def test_it_says_for_whom():
    rng, moved, pulls = np.random.default_rng(0), BLOCKS.copy(), np.ones(90)
    moved[0], pulls[[1, 2]] = 2, (4, 0.02)
    before, after = (np.where(z[:, None] == z, 2, 0.2) for z in (BLOCKS, moved))
    networks = [draw(rng, before), draw(rng, after * np.outer(pulls, pulls))]
    outliers = vsbm.compare_networks(networks, blocks=BLOCKS, seed=0).outliers
    changes = {node: each.change for node, each in outliers.items()}
    assert changes == {0: "other blocks", 1: "more active", 2: "less active"}
    assert (outliers[0].block, outliers[0].network) == (2, 1)
    outliers = vsbm.compare_networks(
        [networks[1], networks[0], draw(rng, before)], 3, seed=0
    ).outliers
    assert (outliers[1].network, outliers[1].change) == (0, "more active")


@pytest.mark.parametrize("kind", ["hubs", "weights", "mutual"])
@pytest.mark.slow
def test_latent_blocks_cannot_tell_which_network_had_which_value(kind):
    first, second = pair_of(kind=kind).values()
    swap = draw(np.random.default_rng(1), np.full((90, 90), 0.5), "edges") > 0
    swapped = [np.where(swap, second, first), np.where(swap, first, second)]
    ours, theirs = (vsbm.compare_networks(each, **QUICK) for each in ([first, second], swapped))
    assert ours.membership == theirs.membership


@pytest.mark.slow
def test_density():
    for kind in ("hubs", "bursts"):
        assert vsbm.compare_networks(pair_of(3, kind), 3, **QUICK).pvalue <= 0.05
        assert (
            vsbm.compare_networks(pair_of(3, kind), 3, density_adjusted=True, **QUICK).pvalue > 0.05
        )
    result = vsbm.compare_networks(pair_of(3 * IN_FIRST_BLOCK), 3, density_adjusted=True, **QUICK)
    assert result.to_pandas().ratio[0] > 1.2
    assert "differ beyond one overall factor" in str(result)


def test_groups_of_other_sizes_are_no_other_density():
    theta = [[0.5, 0.05], [0.05, 0.1]]
    networks = [vsbm.valued_sbm_graph(sizes, theta, seed=0) for sizes in ([100, 30], [30, 100])]
    result = vsbm.compare_networks(
        networks, blocks="block", paired=False, density_adjusted=True, **QUICK
    )
    assert result.pvalue > 0.05
    assert result.to_pandas().ratio.tolist() == pytest.approx([1] * 3, abs=0.3)


def test_weights_are_compared_by_rank_and_labels_by_name():
    first, second = pair_of(kind="weights").values()
    second = second * IN_FIRST_BLOCK**2
    plain, other = (
        vsbm.compare_networks([a, b], blocks=BLOCKS, **QUICK).to_pandas()
        for a, b in ((first, second), (1e-9 * first**3, 1e-9 * second**3))
    )
    assert plain.pvalue.tolist() == other.pvalue.tolist()
    assert (plain.measure[0], plain.source[0], plain.target[0]) == ("weights", 0, 0)
    G, H = (nx.gnp_random_graph(30, 0.3, seed=0) for _ in "GH")
    nx.set_edge_attributes(G, "ally", "weight")
    nx.set_edge_attributes(
        H, {(u, v): "ally" if u > 8 else "adversary" for u, v in H.edges}, "weight"
    )
    result = vsbm.compare_networks({"G": G, "H": H}, **QUICK)
    assert result.pvalue <= 0.05
    table = result.to_pandas()
    assert (table.adversary_rate_G == 0).all()
    assert table.ally_rate_G.tolist() == pytest.approx(table.ally_rate_H + table.adversary_rate_H)


def test_negative_values_have_no_ratio():
    first, second = pair_of(kind="weights").values()
    result = vsbm.compare_networks([first, -second], blocks=BLOCKS, **QUICK)
    assert result.pvalue <= 0.05
    assert result.to_pandas().ratio.isna().all()
    assert "nan" not in str(result)
    result.plot()
    pyplot.close("all")


def test_nodes_and_dyads_that_not_all_have_are_left_out():
    G, H = (nx.from_numpy_array(each) for each in pair_of().values())
    hidden = [edge for edge in H.edges if edge[0] < 20]
    H.remove_edges_from(hidden)
    G.add_edge(0, "new", weight=5)
    options = {"blocks": dict(enumerate(BLOCKS)), "missing": {1: hidden}} | QUICK
    with pytest.raises(ValueError, match=r"Not every network has 'new'.*check_input=False"):
        vsbm.compare_networks([G, H], **options)
    result = vsbm.compare_networks([G, H], **options, check_input=False)
    G.remove_node("new")
    G.remove_edges_from(hidden)
    same = vsbm.compare_networks([G, H], blocks=BLOCKS, missing=hidden, **QUICK)
    assert result.to_pandas().equals(same.to_pandas())


@settings(max_examples=8)
@given(
    st.randoms(use_true_random=False),
    st.sampled_from(["frame", "igraph", "networkx"]),
    st.booleans(),
)
def test_the_order_and_the_container_do_not_matter(random, container, paired):
    first, second = pair_of().values()
    names = [f"n{u:02}" for u in range(90)]
    G = nx.empty_graph(random.sample(names, 90))
    G.update(nx.relabel_nodes(nx.from_numpy_array(second), dict(enumerate(names))))
    other = {"frame": nx.to_pandas_adjacency, "networkx": nx.Graph}.get(
        container, lambda G: igraph.Graph.from_networkx(G, vertex_attr_hashable="name")
    )(G)
    options = QUICK | {"paired": paired}
    plain = vsbm.compare_networks([first, sparse.csr_array(second)], blocks=BLOCKS, **options)
    named = [pd.DataFrame(first, names, names), other]
    given = vsbm.compare_networks(named, blocks=pd.Series(BLOCKS, names), workers=2, **options)
    assert given.pvalue == plain.pvalue
    pd.testing.assert_frame_equal(given.to_pandas(), plain.to_pandas())


def test_tables():
    rng, means = np.random.default_rng(0), np.kron([[4, 0.5], [0.5, 4]], np.ones((10, 8)))
    tables = [rng.poisson(means), rng.poisson(means * np.kron([[1, 3], [1, 1]], np.ones((10, 8))))]
    result = vsbm.compare_networks(tables, **QUICK)
    assert result.k == (2, 2)
    assert result.to_pandas().query("pvalue <= 0.05")[["source", "target"]].values.tolist() == [
        [0, 3]
    ]
    assert result.plot().images[0].get_array().shape == (2, 2)
    pyplot.close("all")


def test_hubs_are_no_difference_between_other_nodes():
    rng, options = np.random.default_rng(0), QUICK | {"blocks": BLOCKS, "paired": False}
    networks = [draw(rng, 5 * means_with_hubs(rng, spread=0.5)) for _ in "12"]
    result = vsbm.compare_networks(networks, **options)
    assert result.pvalue > 0.05
    assert result.outliers is None
    assert list(result.membership) == [0, 1]
    assert vsbm.compare_networks([networks[0], 4 * networks[1]], **options).pvalue <= 0.05


def test_nodes_that_change_are_no_block_pair_that_does():
    rng = np.random.default_rng(0)
    networks = [draw(rng, 10 * means_with_hubs(rng, spread=0.5)) for _ in "12"]
    result = vsbm.compare_networks(networks, blocks=BLOCKS, **QUICK)
    assert result.pvalue <= 0.05 < result.to_pandas().pvalue.min()


@pytest.mark.slow
def test_waves_that_persist_do_not_differ():
    rng, options = np.random.default_rng(0), QUICK | {"blocks": BLOCKS}
    sets = [waves(rng, means_with_hubs(rng), 6, 0.8) for _ in range(30)]
    assert sum(vsbm.compare_networks(each, **options).pvalue <= 0.05 for each in sets) <= 4


@pytest.mark.parametrize("kind", ["whole", "clusters", "seasons", "real seasons"])
@pytest.mark.thinned
def test_the_factor_can_be_on_edges_or_clusters(kind):
    rng, options = np.random.default_rng(0), {"blocks": BLOCKS, "density_adjusted": True} | QUICK
    means = 1.5 * means_with_hubs(rng, spread=0.3) / 3
    first, second = (denser(rng, means, kind, factor) for factor in (1, 3))
    assert vsbm.compare_networks([first, second], **options).pvalue > 0.05
    other = denser(rng, means / IN_FIRST_BLOCK**3, kind, 3)
    assert vsbm.compare_networks([first, other], **options).pvalue <= 0.05


@pytest.mark.slow
def test_memory_grows_in_proportion_to_the_networks():
    rng, peaks = np.random.default_rng(0), []
    networks = [sparse.csr_array(draw(rng, means_with_hubs(rng))) for _ in range(200)]
    for count in (3, 20, 200):  # the first call compiles
        tracemalloc.start()
        vsbm.compare_networks(networks[:count], blocks=BLOCKS, n_resamples=9, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 12 * peaks[1]


def test_equal_or_empty_networks_leave_nothing_to_permute():
    for G in (nx.karate_club_graph(), nx.empty_graph(5)):
        result = vsbm.compare_networks([G, G], seed=0)
        assert result.pvalue == 1
        assert "nothing to compare with" in " ".join(str(result).split())


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
@pytest.mark.slow
def test_the_larvas_two_sides():
    from scipy import stats

    sides = {side: public_data.larva(side) for side in ("left", "right")}
    result = vsbm.compare_networks(sides, blocks="type", paired=False, weight=None, seed=0)
    table = result.to_pandas()
    sizes = [pd.Series(dict(G.nodes(data="type"))).value_counts() for G in sides.values()]
    by_fisher = []
    for row in table.itertuples():
        dyads = [
            each[row.source] * (each[row.target] - (row.source == row.target)) for each in sizes
        ]
        arcs = np.round(np.multiply([row.rate_left, row.rate_right], dyads)).astype(int)
        by_fisher.append(stats.fisher_exact([arcs, dyads - arcs])[1] < 0.05 / 295)
    # Fisher's test finds seven, but hubs can explain them all.
    assert sum(by_fisher) == 7
    assert (table.source[0], table.target[0], by_fisher[0]) == ("KCs", "KCs", True)
    assert table.lower[0] < 1 < table.upper[0]
    assert table.pvalue.min() > 0.05


KARATE = nx.karate_club_graph()


@pytest.mark.parametrize(
    ("networks", "options", "words"),
    [
        (KARATE, {}, "two or more.*it is a Graph"),
        ({"a": KARATE}, {}, "it is only 'a'"),
        ({"a": KARATE, "b": nx.DiGraph([(0, 1)])}, {}, "'b' is directed, but 'a' is not"),
        (
            {"a": KARATE, "b": nx.path_graph("xy")},
            {},
            "'a' and 'b' have no node in common.*paired=False",
        ),
        ([KARATE] * 2, {"paired": False}, "Pass blocks"),
        ([KARATE] * 2, {"k": 2, "blocks": "club"}, "one of k and blocks"),
        ([KARATE] * 2, {"k": 40}, "more blocks than nodes"),
        ([KARATE] * 2, {"paired": "no"}, "paired"),
        (
            {"a": KARATE, "b": KARATE.subgraph(range(9))},
            {"blocks": "club", "paired": False},
            "'b' has no node in the group 'Officer'",
        ),
        (
            {"a": KARATE, "b": nx.path_graph(3)},
            {"blocks": "club", "paired": False},
            "In the network 'b': No node has",
        ),
        (
            {"a": KARATE, "b": nx.Graph([(0, 1, {"weight": "x"})])},
            {},
            "'a' has numbers, but 'b' has labels",
        ),
        ({"a": KARATE, "b": nx.empty_graph(34)}, {"density_adjusted": True}, "'b' has no edge"),
    ],
)
def test_bad_input(networks, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vsbm.compare_networks(networks, **options)


def complete(sizes, seed, rounding=9):
    blocks = np.repeat([0, 1], sizes)
    values = np.random.default_rng(seed).lognormal(2 - np.add.outer(blocks, blocks), 0.5)
    values = np.triu(values.round(rounding) + 0.5, 1)
    return values + values.T, blocks


@pytest.mark.parametrize("rounding", [0, 9])
def test_weights_beyond_one_factor(rounding):
    options = QUICK | {"paired": False, "density_adjusted": True}
    (first, a), (second, b) = complete([25, 15], 0, rounding), complete([15, 25], 1, rounding)
    plain, scaled = (
        vsbm.compare_networks([first, unit * second], blocks=[a, b], **options)
        for unit in (1, 1e3 / 7)
    )
    assert plain.pvalue == scaled.pvalue > 0.05
    pd.testing.assert_frame_equal(
        *(each.to_pandas()[["ratio", "lower", "upper"]] for each in (plain, scaled))
    )
    # The order of the weights is as before, but no one factor makes this.
    assert vsbm.compare_networks([first, second**2], blocks=[a, b], **options).pvalue <= 0.05


def test_counts_read_as_weights_may_differ_by_a_factor_in_either_sense():
    options = QUICK | {"blocks": BLOCKS, "family": "hurdle", "density_adjusted": True}
    before, after = pair_of().values()
    for networks in (pair_of(3), [before, 60 * after]):
        assert vsbm.compare_networks(networks, **options).pvalue > 0.05
    assert vsbm.compare_networks(pair_of(IN_FIRST_BLOCK**2), **options).pvalue <= 0.05


@pytest.mark.slow
def test_a_change_is_named_for_what_it_is():
    rng, others = np.random.default_rng(0), np.arange(1, 90)
    before, after = (1 * (rng.random((90, 90)) < 0.1) * (1 - np.eye(90)) for _ in "12")
    before[0, others], before[others, 0], after[0, others], after[others, 0] = 1, 0, 0, 1
    outlier = vsbm.compare_networks([before, after], 1, **QUICK).outliers[0]
    assert (outlier.change, outlier.block) == ("other ties", None)
    before, after = pair_of(kind="weights").values()
    before[0, others] = before[others, 0] = rng.lognormal(size=89)
    after[0] = after[:, 0] = 0
    assert vsbm.compare_networks([before, after], 3, **QUICK).outliers[0].change == "less active"


def test_signed_weights_can_differ_in_their_spread():
    values = np.triu(np.random.default_rng(0).normal(size=(2, 30, 30)), 1)
    first, second = values + values.transpose(0, 2, 1)
    result = vsbm.compare_networks([first, 3 * second], 1, **QUICK)
    assert (result.pvalue <= 0.05, result.to_pandas().measure[0]) == (True, "sizes")


def test_node_sets_can_cover_both_networks():
    G, H = nx.gnp_random_graph(20, 0.3, seed=0), nx.gnp_random_graph(20, 0.3, seed=1)
    groups = [set(range(0, 40, 2)), set(range(1, 40, 2))]
    networks = [G, nx.relabel_nodes(H, lambda u: u + 20)]
    result = vsbm.compare_networks(networks, blocks=groups, paired=False, **QUICK)
    assert (result.membership[1][21], result.notes) == (1, ())


@pytest.mark.parametrize("kept", ["nearly all", "with noise", "one block"])
@pytest.mark.thinned
def test_weights_that_persist_differ_by_no_more_than_their_factor(kept):
    rng, n_rejected = np.random.default_rng(0), 0
    options = {"blocks": BLOCKS, "density_adjusted": True, "n_resamples": 19, "seed": 0}
    for _ in range(5):
        edges, (before, fresh) = rng.random((90, 90)) < 0.4, rng.lognormal(size=(2, 90, 90))
        is_kept = IN_FIRST_BLOCK > 1 if kept == "one block" else rng.random((90, 90)) < 0.95
        noise = rng.lognormal(0, 0 if kept == "nearly all" else 0.01, (90, 90))
        after = 7 * np.where(is_kept, before * noise, fresh)
        networks = [mirrored(edges * each) for each in (before, after)]
        n_rejected += vsbm.compare_networks(networks, **options).pvalue <= 0.05
    assert n_rejected <= 1


def test_a_change_shows_among_weights_that_persist():
    before, _ = pair_of(kind="weights").values()
    options = QUICK | {"blocks": BLOCKS, "density_adjusted": True}
    table = vsbm.compare_networks([before, 7 * before * IN_FIRST_BLOCK], **options).to_pandas()
    assert table.query("pvalue <= 0.05")[["source", "target"]].values.tolist() == [[0, 0]]


@pytest.mark.parametrize("options", [{}, {"paired": False}, {"density_adjusted": True}], ids=str)
@pytest.mark.slow
def test_rounding_is_no_difference(options):
    rng, options = np.random.default_rng(0), QUICK | options | {"blocks": BLOCKS}
    first, second = (mirrored(rng.integers(0, 4, (90, 90))) for _ in "12")
    exact = vsbm.compare_networks([first / 10, second / 10], **options).to_pandas().pvalue
    for rounded in (second * 0.1, np.float32(second / 10)):
        table = vsbm.compare_networks([first / 10, rounded], **options).to_pandas()
        assert table.pvalue.tolist() == pytest.approx(exact.tolist(), abs=0.02)


def test_weights_far_from_zero_are_not_taken_for_ties():
    first, second = (mirrored(1e9 + each) for each in np.random.default_rng(0).random((2, 30, 30)))
    assert vsbm.compare_networks([first, mirrored(second + 0.2)], 1, **QUICK).pvalue <= 0.05


def test_limits_are_printed_with_the_digits_that_tell_them_apart():
    rng = np.random.default_rng(0)
    networks = [mirrored(rng.poisson(mean, (30, 30))) for mean in (1000, 1020)]
    result = vsbm.compare_networks(networks, 1, **QUICK)
    lower, upper = map(float, re.search(r"\(([\d.]+) to ([\d.]+)\)", str(result)).groups())
    assert 1 < lower < upper < 1.04


def test_signed_weights_are_plotted_without_their_factor():
    first, second = map(mirrored, np.random.default_rng(0).normal(1, 1, (2, 60, 60)))
    result = vsbm.compare_networks([first, 100 * second], 1, density_adjusted=True, **QUICK)
    assert abs(result.plot().images[0].get_array()[0, 0]) < 0.1 * 100
    pyplot.close("all")


def test_labels_have_the_ratio_of_the_one_that_differs():
    first, second = map(mirrored, np.random.default_rng(0).integers(0, 3, (2, 90, 90)))
    second[(IN_FIRST_BLOCK > 1) & (second == 2)] = 1
    result = vsbm.compare_networks([first, second], blocks=BLOCKS, family="labeled", **QUICK)
    row = result.to_pandas().iloc[0]
    assert (row.measure, row.ratio, row.rate_0) == ("2", 0, row["2_rate_0"])


def test_missing_pairs_can_be_of_nodes_that_one_network_lacks():
    networks, options = [KARATE, KARATE.subgraph(range(5, 34))], {"blocks": "club", "paired": False}
    shared, own = (
        vsbm.compare_networks(networks, missing=pairs, **options, **QUICK).to_pandas()
        for pairs in ([(0, 9)], {0: [(0, 9)]})
    )
    assert shared.equals(own)


def test_counts_per_day_may_differ_by_a_factor_in_their_number():
    before, after = pair_of(3).values()
    options = QUICK | {"blocks": BLOCKS, "density_adjusted": True}
    assert vsbm.compare_networks([before / 7, after / 30], **options).pvalue > 0.05


def test_a_rounded_copy_is_said_to_be_one():
    weights = pair_of()["before"]
    with pytest.warns(vsbm.FitWarning, match="no weight changes by more than 0.[0-9]+%"):
        vsbm.compare_networks([weights / 3, (weights / 3).round(3)], blocks=BLOCKS, **QUICK)
