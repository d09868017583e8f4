"""Several networks in each public function."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import igraph
import models
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import sparse

import nx_valued_sbm as vsbm
from nx_valued_sbm._fit.tree import leaves_in_order

QUICK = {"n_resamples": 39, "seed": 0}


def waves(count=3, **options):
    return dict(zip("abc", models.waves(np.random.default_rng(0), count, **options), strict=False))


def counts(seed, **options):
    return vsbm.valued_sbm_graph([10, 10], [[3, 0.5], [0.5, 2]], seed=seed, **options)


@pytest.mark.parametrize("family", ["poisson", vsbm.Hurdle(True)], ids=str)
@pytest.mark.parametrize(
    "options", [{"k": 2}, {"blocks": "block"}, {}, {"k": 2, "method": "bayes"}]
)
@pytest.mark.thinned
def test_a_list_of_one_gives_that_networks_result(family, options):
    G, options = counts(0), options | {"family": family}
    alone, listed = (vsbm.gof_test(each, **options, **QUICK) for each in (G, [G]))
    differing = {name for name, value in alone.to_dict().items() if value != listed.to_dict()[name]}
    assert differing == {"model", "networks"}
    assert alone.networks is None
    assert listed.networks[0].pvalue == alone.pvalue


@pytest.mark.slow
def test_a_list_of_one_in_the_other_functions():
    G = counts(0)
    for call in (
        lambda G: vsbm.fit_sbm(G, seed=0).k_probabilities,
        lambda G: vsbm.select_k(G, seed=0).to_pandas().to_dict(),
        lambda G: vsbm.gof_panel(G, 2, **QUICK).pvalue,
        lambda G: vsbm.compare_models(G, {"two": {"k": 2}}, seed=0).to_pandas().to_dict(),
    ):
        assert call([G]) == call(G)


def test_each_network_has_its_own_fit_at_the_shared_blocks():
    rng = np.random.default_rng(0)
    networks = {"counts": counts(0), "arcs": counts(1, directed=True), "weights": counts(2)}
    networks["weights"].remove_nodes_from([0, 1, 19])
    exposure = {"counts": dict(enumerate(rng.uniform(0.5, 2, 20)))}
    families = {"counts": "poisson", "arcs": vsbm.Poisson(True), "weights": "hurdle"}
    missing = {"arcs": iter([edge := next(iter(nx.non_edges(networks["arcs"])))])}
    fit = vsbm.fit_sbm(networks, 2, family=families, exposure=exposure, missing=missing, seed=0)
    assert fit.blocks == [set(range(10)), set(range(10, 20))]
    assert fit.networks["arcs"].model["missing"] == [edge]
    for key, own in fit.networks.items():
        alone = vsbm.fit_sbm(networks[key], **own.model)
        assert own.theta == pytest.approx(alone.theta)
        assert own.theta_interval[1] == pytest.approx(alone.theta_interval[1])
        assert fit.theta[key] is own.theta
        # A posterior mean is drawn in from the estimates, but stays near them on the whole.
        assert np.nanmean(own.predict()) == pytest.approx(np.nanmean(alone.predict()), rel=0.05)
    assert vsbm.fit_sbm(networks, **fit.model).log_likelihood == pytest.approx(fit.log_likelihood)
    assert fit.predictions(top=2).network.tolist() == [key for key in networks for _ in "12"]
    with pytest.raises(ValueError, match=r"networks\['counts'\].predict"):
        fit.predict()


def test_a_block_that_a_network_lacks_keeps_its_number():
    networks = waves(2)
    networks["b"].remove_nodes_from(range(1, 80, 3))
    result = vsbm.gof_test(networks, 3, **QUICK)
    own = result.networks["b"]
    assert own.blocks == [result.blocks[0], set(), result.blocks[2]]
    assert np.isnan(own.theta[1]).all()
    assert np.isnan(own.theta_interval[0][:, 1]).all()
    assert own.theta[2, 2] == pytest.approx(nx.density(networks["b"].subgraph(own.blocks[2])))
    assert own.membership[2] == 2 == own.probabilities[own.nodes.index(2)].argmax()
    assert "80 nodes: 53 are in all" in str(result)
    for kind in ("matrix", "theta", "residuals", "hidden"):
        own.plot(kind=kind)
    pyplot.close("all")


def test_tables_that_share_their_rows():
    rng = np.random.default_rng(0)
    means = np.kron([[4, 0.3], [0.3, 4]], np.ones((8, 6)))
    frames = [pd.DataFrame(rng.poisson(means), list("abcdefghijklmnop")) for _ in "12"]
    frames[1] = frames[1].iloc[:, 6:]
    fit = vsbm.fit_sbm(frames, (2, 2), seed=0)
    assert fit.blocks[0] == set("abcdefgh")
    assert fit.theta[1].shape == (2, 2)
    assert np.isnan(fit.theta[1][:, 0]).all()
    assert fit.theta[1][1, 1] == frames[1].iloc[8:].to_numpy().mean()


def test_covariates_and_shapes_are_each_networks_own():
    rng, blocks = np.random.default_rng(0), np.arange(60) % 2
    x = rng.random(60)
    logs = 1.5 * (blocks[:, None] == blocks)
    networks = [
        models.graph_of(rng.poisson(np.exp(logs + b * abs(x[:, None] - x))), blocks)
        for b in (-2, 1)
    ]
    networks[0].remove_nodes_from(range(5))
    result = vsbm.gof_test(networks, 2, covariates={"x": dict(enumerate(x))}, **QUICK)
    assert [result.coefficients[f"{i}_x"].estimate for i in (0, 1)] == pytest.approx(
        [-2, 1], abs=0.25
    )
    bursty = models.graph_of(rng.poisson(rng.gamma(0.7, np.exp(logs))), blocks)
    fit = vsbm.fit_sbm(
        [networks[1], bursty], 2, family=["poisson", vsbm.NegativeBinomial()], seed=0
    )
    assert fit.family[1].urn.shape == pytest.approx(0.7, abs=0.15)
    assert vsbm.agreement(fit.blocks, blocks) == 1


@pytest.fixture(scope="module")
def with_movers():
    networks = waves(moved=3)
    return networks, vsbm.gof_test(networks, 3, seed=0)


def test_nodes_that_moved_are_named_with_their_network_and_block(with_movers):
    _, result = with_movers
    assert result.pvalue <= 0.05
    assert {u: (each.network, each.block) for u, each in result.outliers.items()} == {
        0: ("c", 1), 1: ("c", 2), 2: ("c", 0),
    }  # fmt: skip
    assert all(pvalue <= 0.05 for pvalue in result.outliers.values())
    assert "The misfit shows in the network 'c'." in str(result)
    assert "In the network 'c', node 1 would suit block 2, and not 1." in str(result)
    assert list(result.components) == [
        f"{key}_{name}" for key in "abc" for name in ("chi2", "spectral")
    ]


def test_exports(with_movers):
    networks, result = with_movers
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == json.loads(json.dumps(result.to_dict()))
    assert copy.to_dict()["outliers"]["1"] == {
        "pvalue": result.outliers[1],
        "network": "c",
        "block": 2,
    }
    assert str(copy) == str(result)
    table = result.to_pandas()
    assert table.loc[1, ["outlier_network", "outlier_block"]].tolist() == ["c", 2]
    assert (table.c_residual**2).sum() == pytest.approx(result.components["c_chi2"].statistic)
    graphs = result.annotate({key: G.copy() for key, G in networks.items()})
    assert graphs["a"].graph["sbm_pvalue"] == result.pvalue
    assert graphs["c"].nodes[1]["sbm_residual"] == table.c_residual[1]
    some = result.annotate(nx.path_graph([1, 2, "other"]))
    assert dict(some.nodes(data="sbm_block")) == {1: 1, 2: 2, "other": None}
    assert "sbm_outlier_network" in "".join(nx.generate_graphml(graphs["c"]))


def test_the_matrices_stand_side_by_side_in_one_order(with_movers):
    networks, result = with_movers
    images = [
        ax.images[0].get_array() for ax in result.plot(kind="matrix").figure.axes if ax.images
    ]
    by_number = result._heatmap[0].rows.nodes.tolist()
    places = leaves_in_order((result.linkage,)).argsort()
    order = sorted(by_number, key=lambda node: places[result.membership[node]])
    for image, G in zip(images, networks.values(), strict=True):
        assert (image.filled(0) == nx.to_numpy_array(G, order)).all()
    for kind in ("null", "theta", "residuals", "hidden"):
        result.plot(pyplot.subplots()[1], kind=kind)
    pyplot.close("all")


@pytest.mark.slow
def test_evidence_adds_up():
    rng, blocks = np.random.default_rng(0), np.arange(80) % 2
    is_within = blocks[:, None] == blocks
    networks = [
        models.graph_of(rng.poisson(np.where(is_within == (i < 3), 0.26, 0.14)), blocks)
        for i in range(6)
    ]
    for k in (2, None):
        assert vsbm.agreement(vsbm.fit_sbm(networks, k, seed=0).blocks, blocks) >= 0.9


def test_persistence_is_a_warning_and_no_part_of_the_pvalue():
    with pytest.warns(vsbm.FitWarning, match="Ties persist"):
        result = vsbm.gof_test(waves(persistence=0.3), blocks="block", **QUICK)
    assert not result.checks["persistence"].passed
    assert not any("persistence" in name for name in result.components)
    networks = waves()
    check = vsbm.gof_test(networks, blocks="block", **QUICK).checks["persistence"]
    a, b, c = (set(G.edges) for G in networks.values())
    assert check.passed
    assert check.observed == len(a & b) + len(a & c) + len(b & c)
    with pytest.warns(vsbm.FitWarning, match="Ties persist"):
        vsbm.fit_sbm(waves(persistence=0.3), family="poisson", seed=0)
    assert vsbm.fit_sbm(waves(persistence=0.3), seed=0).family["c"].persistence


@pytest.mark.slow
def test_selection_panels_and_comparisons():
    networks = {"a": counts(0), "b": counts(1, directed=True)}
    networks["b"].remove_node(3)
    selection = vsbm.select_k(networks, seed=0)
    assert (selection.k, selection.k_icl) == (2, 2)
    assert "k = 2 is the smallest" in str(selection)
    panel = vsbm.gof_panel(networks, 1, **QUICK)
    assert {"a_degrees", "b_reciprocity"} <= set(panel.panels)
    assert panel.panels["b_out_degrees"].observed.sum() == 19
    assert panel.pvalue <= 0.05
    comparison = vsbm.compare_models(networks, {"one": {"k": 1}, "any": {}}, seed=0)
    assert (comparison.best, comparison.n_hidden) == ("any", 190 + 19 * 18)
    for each in (selection, panel, comparison):
        assert str(pickle.loads(pickle.dumps(each))) == str(each)
        each.plot()
    pyplot.close("all")


def test_an_inference_function_gets_the_networks_as_they_were_given():
    def halves(G, k, rng):
        assert list(G) == ["a", "b"]
        return [u // 10 for u in G["a"]]

    networks = {"a": counts(0), "b": counts(1)}
    assert vsbm.gof_test(networks, 2, inference=halves, method="refit", **QUICK).method == "refit"


class Unsortable:
    def __init__(self, number):
        self.number = number


def test_nodes_that_cannot_be_sorted_are_still_matched():
    names = [Unsortable(u) for u in range(20)]
    first, second = (nx.relabel_nodes(counts(seed), dict(enumerate(names))) for seed in (0, 1))
    turned = nx.compose(nx.empty_graph(names[::-1]), second)
    fit = vsbm.fit_sbm([first, turned], blocks="block")
    assert fit.theta[1] == pytest.approx(vsbm.fit_sbm(counts(1), blocks="block").theta)


@settings(max_examples=6)
@given(
    st.randoms(use_true_random=False), st.sampled_from(["frame", "igraph", "sparse", "networkx"])
)
@pytest.mark.slow
def test_the_order_and_the_container_do_not_matter(random, container):
    first, second = counts(0), counts(1).subgraph(range(2 * (container != "sparse"), 20))
    shuffled = nx.compose(nx.empty_graph(random.sample(list(second), len(second))), second)
    names = {u: f"{u:02}" for u in first}
    if container == "igraph":
        first, shuffled = (nx.relabel_nodes(G, names) for G in (first, shuffled))
        other = igraph.Graph.from_networkx(shuffled, vertex_attr_hashable="name")
    elif container == "sparse":
        other = sparse.csr_array(nx.to_numpy_array(second, range(20)))
    else:
        other = nx.to_pandas_adjacency(shuffled) if container == "frame" else shuffled
    plain, given = (vsbm.gof_test(G, 2, **QUICK) for G in ([counts(0), second], [first, other]))
    assert (given.null_distribution == plain.null_distribution).all()
    assert given.theta[1] == pytest.approx(plain.theta[1])


@pytest.mark.slow
def test_any_workers_give_one_result():
    networks = waves(2)
    with ProcessPoolExecutor(2) as pool:
        results = [vsbm.gof_test(networks, 3, workers=each, **QUICK) for each in (1, 2, pool)]
    assert len({result.null_distribution.tobytes() for result in results}) == 1


def test_agreement_on_shared_nodes():
    a, b = {"x": 0, "y": 0, "z": 1, "w": 1}, [{"y", "v"}, {"z", "w"}]
    assert vsbm.agreement(a, b, nodes="shared") == 1
    with pytest.raises(ValueError, match="nodes='shared'"):
        vsbm.agreement(a, b)
    with pytest.raises(ValueError, match="no node in common"):
        vsbm.agreement(a, {"u": 0}, nodes="shared")


def two_sided(flipped=False):
    G = nx.complete_bipartite_graph(10, 10)
    nx.set_node_attributes(G, {u: int((u < 10) == flipped) for u in G}, "bipartite")
    return G


@pytest.mark.parametrize(
    ("other", "options", "words"),
    [
        (nx.path_graph("xyz"), {}, "'a' and 'b' have no node in common.*compare_networks"),
        (nx.relabel_nodes(counts(1), str), {}, "no node in common. There is 0 .int."),
        (
            nx.Graph([(0, 1, {"weight": -1})]),
            {"family": "poisson"},
            "In the network 'b': Edge .0, 1.",
        ),
        ("b.csv", {}, "In the network 'b': .*read the file"),
        (two_sided(), {}, "'b' is bipartite, but 'a' is not"),
        (
            counts(1),
            {"family": {"c": "poisson"}},
            "family has the key 'c', but the networks are 'a', 'b'",
        ),
        (counts(1), {"family": ["poisson"]}, "family lists 1, for 2 networks"),
        (counts(1), {"missing": {"b": [(0, 99)]}}, "In the network 'b': The pair .0, 99."),
        (counts(1), {"statistic": "reciprocity"}, "In the network 'a': .*undirected"),
        (
            nx.relabel_nodes(counts(1), lambda u: 19 - u),
            {"blocks": "block"},
            "Node 0 has block=0 in the network 'a', but 1 in 'b'",
        ),
    ],
)
def test_an_error_names_the_network(other, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vsbm.gof_test({"a": counts(0), "b": other}, **options)


def test_what_is_no_collection_of_networks():
    stack = np.array([nx.to_numpy_array(counts(seed)) for seed in range(3)])
    for G in (stack, np.moveaxis(stack, 0, 2)):
        with pytest.raises(ValueError, match="several networks") as caught:
            vsbm.fit_sbm(G, 1)
        fit = vsbm.fit_sbm(eval(str(caught.value).splitlines()[-1]), 1)
        assert fit.theta[2][0, 0] == pytest.approx(stack[2].sum() / 380)
    with pytest.raises(TypeError, match=r"rows of a matrix, np.array\(G\)"):
        vsbm.fit_sbm(stack[0].tolist(), 1)
    with pytest.raises(TypeError, match="one is needed here"):
        next(vsbm.sample_fiber([counts(0)] * 2, "block", 1))
    with pytest.raises(ValueError, match="node 0 is on the other side"):
        vsbm.fit_sbm([two_sided(), two_sided(flipped=True)])
    with pytest.raises(ValueError, match="matched by position"):
        vsbm.fit_sbm([stack[0], stack[1, 1:, 1:]], 1)


def test_one_array_cannot_serve_networks_in_different_orders():
    names = [f"n{u}" for u in range(20)]
    first, second = (nx.relabel_nodes(counts(seed), dict(enumerate(names))) for seed in (0, 1))
    networks = {"a": first, "b": nx.compose(nx.empty_graph(names[::-1]), second)}
    x = np.add.outer(*[np.random.default_rng(0).random(20) + 1] * 2)
    for options in ({"covariates": {"x": x}}, {"exposure": x}):
        with pytest.raises(ValueError, match="differs between 'a' and 'b'"):
            vsbm.fit_sbm(networks, blocks="block", **options)
    with pytest.raises(ValueError, match="'b' has them in another order"):
        vsbm.fit_sbm(networks, blocks=[u // 10 for u in range(20)])
    by_name, each_its_own = (
        vsbm.fit_sbm(networks, blocks="block", covariates={"x": values})
        .coefficients["b_x"]
        .estimate
        for values in (pd.DataFrame(x, names, names), {"a": x, "b": x[::-1, ::-1]})
    )
    assert by_name == pytest.approx(each_its_own)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exposure": {"a": 1, "b": 2}}, "one number for each network"),
        ({"exposure": {"B": np.ones((20, 20))}}, "exposure has the key 'B'"),
        ({"covariates": dict.fromkeys("ab", "block")}, "nest them"),
        ({"covariates": {"x": {"a": np.eye(20)}}}, "no values for the network 'b'"),
        ({"blocks": dict.fromkeys("ab", "block")}, "one partition for all"),
        ({"missing": [(0, 99)]}, "names 99, which is not a node"),
    ],
)
def test_arguments_that_only_look_as_if_by_network(options, words):
    with pytest.raises(ValueError, match=words):
        vsbm.fit_sbm({"a": counts(0), "b": counts(1)}, **options)


def test_missing_pairs_of_a_node_that_one_network_lacks():
    networks, pair = [counts(0), counts(1).subgraph(range(1, 20))], (0, 19)
    networks[0].remove_edges_from([pair])
    fit = vsbm.fit_sbm(networks, blocks="block", missing=[pair])
    assert [own.model["missing"] for own in fit.networks.values()] == [[pair], []]


def test_returned_arcs_are_no_persistence():
    arcs = nx.gnp_random_graph(60, 0.25, seed=0).to_directed()
    arcs.remove_edges_from(list(arcs.edges)[::4])
    networks = [arcs, nx.gnp_random_graph(60, 0.3, seed=1)]
    with pytest.warns(vsbm.FitWarning, match="returned"):
        check = vsbm.gof_test(networks, 1, **QUICK).checks["persistence"]
    assert check.passed
    assert check.observed == sum(networks[1].has_edge(*arc) for arc in arcs.edges)


def test_a_matrix_beside_a_graph_in_another_order():
    G = nx.Graph(nx.karate_club_graph().edges)
    with pytest.raises(ValueError, match="1 has no names, so it would be matched by position"):
        vsbm.fit_sbm([G, nx.to_numpy_array(G)], 1)


def test_blocks_that_no_shared_node_joins():
    networks = [counts(0), nx.relabel_nodes(counts(1), lambda u: u + 10)]
    with pytest.warns(vsbm.FitWarning, match="In the block 0, some networks share no node"):
        vsbm.fit_sbm(networks, 2, seed=0)
    own = vsbm.fit_sbm(networks, blocks={u: u // 10 for u in range(30)}).networks[1]
    assert vsbm.agreement(own.blocks, {u: u // 10 for u in range(30)}, nodes="shared") == 1


def test_tables_whose_rows_and_columns_share_ids():
    first, second = (pd.DataFrame(each) for each in np.random.default_rng(0).poisson(2, (2, 8, 10)))
    fit = vsbm.fit_sbm([first, second.drop(index=0).iloc[::-1]], (1, 1))
    assert fit.blocks[0] == {("row", u) for u in range(8)}
    assert fit.theta[1] == second.iloc[1:].to_numpy().mean()


def test_numbers_stay_readable_on_a_shared_scale():
    networks = [vsbm.valued_sbm_graph([8, 8], mean * (np.eye(2) + 0.2), seed=0) for mean in (1, 50)]
    faint, dense = vsbm.fit_sbm(networks, blocks="block").plot(kind="theta").figure.axes[:2]
    assert {text.get_color() for text in faint.texts} == {"black"}
    assert {text.get_color() for text in dense.texts} == {"black", "white"}
    pyplot.close("all")
