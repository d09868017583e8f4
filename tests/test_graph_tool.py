"""Against the real graph-tool. With REQUIRE_GRAPH_TOOL set, its absence is a failure."""

import gc
import os
import pickle
import runpy
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from paper import paper_graph

import nx_valued_sbm as vsbm

if os.environ.get("REQUIRE_GRAPH_TOOL"):
    import graph_tool.all as gt
else:
    gt = pytest.importorskip("graph_tool.all")

QUICK = {"n_resamples": 99, "seed": 0}


def planted(family="poisson", directed=False):
    theta = np.eye(3) * 0.7 + 0.08 if family == "bernoulli" else np.eye(3) * 3 + 0.3
    return vsbm.valued_sbm_graph([14, 12, 10], theta, family=family, directed=directed, seed=0)


def convert(G, kind="int"):
    g = gt.Graph(directed=G.is_directed())
    g.add_vertex(len(G))
    g.ep.weight = g.new_ep(kind)
    g.add_edge_list(list(G.edges(data="weight")), eprops=[g.ep.weight])
    g.vp.block = g.new_vp("int", vals=[3 * block + 1 for _, block in G.nodes(data="block")])
    return g


def assert_same(a, b):
    assert (a.pvalue, a.blocks, a.family) == (b.pvalue, b.blocks, b.family)
    for name, part in a.components.items():
        assert np.array_equal(part.null_distribution, b.components[name].null_distribution)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("family", [vsbm.Poisson, vsbm.Bernoulli])
@pytest.mark.parametrize("nested", [False, True])
def test_a_state_equals_the_networkx_call_and_is_unchanged(nested, family, corrected, directed):
    G = planted(family.name, directed)
    g = convert(G)
    arguments = {"deg_corr": corrected} | (
        {"eweight": g.ep.weight} if family is vsbm.Poisson else {}
    )
    if nested:
        state = gt.NestedBlockState(g, bs=[g.vp.block.a, np.zeros(8, int)], state_args=arguments)
    else:
        state = gt.BlockState(g, b=g.vp.block, **arguments)

    def snapshot():
        blocks = (state.levels[0] if nested else state).get_blocks().a.tolist()
        edges = g.get_edges([g.ep.weight]).tolist()
        return state.entropy(), blocks, edges, list(g.properties), gt.openmp_get_num_threads()

    before = snapshot()
    result = vsbm.gof_test(state, **QUICK)
    assert snapshot() == before
    assert_same(result, vsbm.gof_test(G, blocks="block", family=family(corrected), **QUICK))
    assert result.method == "plugin"
    assert "came from the data" in str(result)


def test_a_filtered_view_with_property_maps():
    G = planted()
    g = convert(G)
    view = gt.GraphView(g, vfilt=lambda v: int(v) % 5 != 0, efilt=lambda e: g.ep.weight[e] != 2)
    H = G.subgraph(u for u in G if u % 5).copy()
    H.remove_edges_from([(u, v) for u, v, weight in H.edges(data="weight") if weight == 2])
    expected = vsbm.gof_test(H, blocks="block", **QUICK)
    assert_same(vsbm.gof_test(view, blocks="block", **QUICK), expected)
    assert_same(vsbm.gof_test(view, blocks=g.vp.block, weight=g.ep.weight, **QUICK), expected)
    state = gt.BlockState(view, b=view.vp.block, eweight=view.ep.weight, deg_corr=False)
    assert_same(vsbm.gof_test(state, **QUICK), expected)
    for collected in (state.get_blocks().copy(), state.get_blocks().a.copy(), state.b.fa.copy()):
        assert vsbm.fit_sbm(view, 3, inference=[collected]).blocks == expected.blocks


def test_labels_from_another_graph_are_refused():
    g = convert(planted())
    pruned = gt.Graph(gt.GraphView(g, vfilt=lambda v: int(v) > 3), prune=True)
    for labels in (g.vp.block, g.vp.block.a.copy()):
        with pytest.raises(ValueError, match="not the nodes of G"):
            vsbm.gof_test(pruned, blocks=labels)
        reordered = nx.Graph()
        reordered.add_nodes_from(range(35, -1, -1))
        assert vsbm.fit_sbm(reordered, 3, inference=[labels]).blocks[0] == set(range(14))


def test_text_property_maps():
    g = convert(planted())
    g.ep.sign = g.new_ep("string", vals=["foe" if w > 2 else "ally" for w in g.ep.weight.a])
    g.vp.team = g.new_vp("string", vals=[f"team {b}" for b in g.vp.block.a])
    result = vsbm.gof_test(g, blocks="team", weight="sign", **QUICK)
    assert result.family.labels == ("ally", "foe", "no edge")
    assert result.block_names == ("team 1", "team 4", "team 7")
    with pytest.raises(ValueError, match="'weight', 'sign'"):
        vsbm.gof_test(g, 2, weight="count")
    other = convert(planted())
    with pytest.raises(ValueError, match="another graph"):
        vsbm.gof_test(g, 2, weight=other.ep.weight)


@pytest.mark.parametrize("nested", [False, True])
def test_partitions_collected_by_mcmc_equilibrate(nested):
    g = convert(planted())
    arguments = {"eweight": g.ep.weight, "deg_corr": False}
    gt.seed_rng(1)
    if nested:
        state = gt.NestedBlockState(g, bs=[g.vp.block.a, np.zeros(8, int)], state_args=arguments)
    else:
        state = gt.BlockState(g, b=g.vp.block, **arguments)
    collected = []

    def collect(s):
        collected.append([b.copy() for b in s.get_bs()] if nested else s.b.a.copy())

    gt.mcmc_equilibrate(state, force_niter=11, callback=collect)
    result = vsbm.gof_test(state, inference=collected, **QUICK)
    assert result.method == "bayes"
    assert f"{len(collected)} posterior draws" in " ".join(str(result).split())
    bottoms = [list(each[0] if nested else each) for each in collected]
    for fiber in result.fibers:
        share = np.mean([vsbm.agreement(fiber.blocks, labels) == 1 for labels in bottoms])
        assert fiber.weight == pytest.approx(share)


def test_states_that_are_other_models_are_refused_by_name():
    g = convert(planted())
    layer = g.new_ep("int", vals=g.ep.weight.a % 2)
    for state, name in [
        (gt.OverlapBlockState(g), "OverlapBlockState"),
        (gt.LayeredBlockState(g, ec=layer), "LayeredBlockState"),
        (
            gt.NestedBlockState(g, base_type=gt.LayeredBlockState, state_args={"ec": layer}),
            "Layered",
        ),
        (gt.PPBlockState(g), "PPBlockState"),
        (gt.BlockState(g, vweight=g.new_vp("int", val=2)), "vertex weights"),
    ]:
        with pytest.raises(ValueError, match=name) as refusal:
            vsbm.gof_test(state)
        call = str(refusal.value).split(": ")[-1]
        result = eval(call, {"gof_test": partial(vsbm.gof_test, **QUICK), "state": state})
        lowest = state.levels[0] if hasattr(state, "levels") else state
        # An overlapping state's own blocks are those of the half-edges.
        blocks = lowest.get_majority_blocks() if "Overlap" in name else lowest.get_blocks()
        assert vsbm.agreement(result.membership, list(blocks.a)) == 1
        with pytest.raises(ValueError, match=r"^blocks is a graph-tool state"):
            vsbm.gof_test(g, blocks=state)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("shape", ["undirected", "directed"])
def test_a_weighted_state_is_tested_as_a_hurdle_model(shape, corrected):
    G, _ = models.two_parts(np.random.default_rng(0), shape, n=30)
    G.add_edge(0, 1, weight=0.0)
    g = convert(G, "double")
    g.ep.other = g.new_ep("double", vals=np.arange(g.num_edges()) % 5)
    expected = vsbm.gof_test(G, blocks="block", family=vsbm.Hurdle(corrected), **QUICK)
    one = {"recs": [g.ep.weight], "rec_types": ["real-exponential"], "deg_corr": corrected}
    flat = gt.BlockState(g, b=g.vp.block, **one)
    nested = gt.NestedBlockState(g, bs=[g.vp.block.a, np.zeros(5, int)], state_args=one)
    before = flat.entropy(), flat.rec[1].a.tolist(), list(g.ep.keys()), list(g.vp.keys())
    for state in (flat, nested):
        assert_same(vsbm.gof_test(state, **QUICK), expected)
    assert vsbm.gof_levels(nested, **QUICK).results[2].pvalue == expected.pvalue
    assert before == (flat.entropy(), flat.rec[1].a.tolist(), list(g.ep.keys()), list(g.vp.keys()))

    two = one | {"recs": [g.ep.other, g.ep.weight], "rec_types": ["real-normal"] * 2}
    state, g.ep.count = gt.BlockState(g, b=g.vp.block, **two), g.ep.weight
    del g.ep["weight"]
    for weight in (1, "count", g.ep.count):
        assert_same(vsbm.gof_test(state, weight=weight, **QUICK), expected)
    with pytest.raises(ValueError, match=r"2 edge covariates.*weight=0"):
        vsbm.gof_test(state)


def test_the_example_of_a_weighted_state(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "graph_tool_weights.py"))
    assert "weights_spectral" in capsys.readouterr().out


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "family", ["poisson", "bernoulli", "geometric", vsbm.Poisson(True), vsbm.Bernoulli(True)]
)
def test_inference_recovers_the_blocks(family, directed):
    G = planted(getattr(family, "name", family), directed)
    fit = vsbm.fit_sbm(G, 3, family=family, inference="graph-tool", seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) > 0.95


@pytest.mark.parametrize(("k", "method"), [(1, "bayes"), (2, "bayes"), (6, "bayes"), (2, "auto")])
def test_one_seed_gives_one_result_with_k_blocks(k, method):
    np.random.seed(5)  # noqa: NPY002
    threads = gt.openmp_get_num_threads()
    first, second = (
        vsbm.gof_test(planted(), k, inference="graph-tool", method=method, n_fibers=10, **QUICK)
        for _ in range(2)
    )
    assert first.to_dict() == second.to_dict()
    assert {len(fiber.blocks) for fiber in first.fibers} == {k}
    assert gt.openmp_get_num_threads() == threads
    assert np.random.random() == np.random.RandomState(5).random()  # noqa: NPY002


needs_data = pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="no public networks")


def uneven_graphs(count):
    make = models.fitted_to(public_data.species("tree"), 10)
    return (make(np.random.default_rng(seed)) for seed in range(count))


@needs_data
def test_a_poor_optimum_is_bettered_or_named():
    """Unaided, graph-tool's fit of most of these graphs is 10 to 35 below the true blocks."""
    for G in uneven_graphs(8):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = vsbm.fit_sbm(G, 10, inference="graph-tool", seed=0)
        truth = vsbm.gof_test(G, blocks="block", n_resamples=1).log_likelihood
        named = any("graph-tool prefers" in str(each.message) for each in caught)
        assert named or fit.log_likelihood > truth - 10


def test_the_default_test_refits_from_graph_tools_start():
    result = vsbm.gof_test(planted(), 3, inference="graph-tool", **QUICK)
    assert result.method == "refit"
    assert "graph-tool" in str(result)
    fit = vsbm.fit_sbm(planted(), 3, inference="graph-tool", seed=0)
    assert fit.probabilities.argmax(axis=1).tolist() == list(fit.membership.values())
    g = convert(planted())
    with pytest.raises(ValueError, match="also pass k=3"):
        vsbm.gof_test(gt.BlockState(g, b=g.vp.block), method="refit")


def test_select_k_through_graph_tool():
    assert vsbm.select_k(planted(), inference="graph-tool", n_fibers=4, **QUICK).k == 3


def test_models_that_graph_tool_lacks_are_refused_by_name():
    G = planted()
    for k, options, name in [
        (2, {"family": "exchangeable"}, "exchangeable"),
        (2, {"family": "labeled"}, "labeled"),
        (2, {"family": vsbm.Binomial(20)}, "binomial"),
        (2, {"missing": [next(nx.non_edges(G))]}, "missing"),
        ((2, 2), {}, "bipartite"),
    ]:
        with pytest.raises(ValueError, match=f"no faithful model for.*{name}"):
            vsbm.fit_sbm(
                nx.davis_southern_women_graph() if k == (2, 2) else G,
                k,
                inference="graph-tool",
                **options,
            )


def test_levels_choose_the_coarsest_that_fits():
    g = convert(planted())
    finest = np.array(g.vp.block.a) // 3 * 2 + np.arange(36) % 2
    bs = [finest, np.arange(6) // 2, np.array([0, 0, 1]), np.array([0, 0])]
    state = gt.NestedBlockState(g, bs=bs, state_args={"eweight": g.ep.weight, "deg_corr": False})
    selection = vsbm.gof_levels(state, **QUICK)
    assert list(selection.results) == [1, 2, 3, 6]
    assert selection.k == 3
    assert vsbm.agreement(selection.results[2].blocks, state.project_level(2).get_blocks()) == 1
    with pytest.raises(TypeError, match="NestedBlockState"):
        vsbm.gof_levels(state.levels[0])


def test_annotate_writes_property_maps(tmp_path):
    g = convert(planted())
    result = vsbm.gof_test(g, blocks=g.vp.block, **QUICK)
    for _ in range(2):
        result.annotate(g)
    g.save(str(tmp_path / "g.graphml"))
    loaded = gt.load_graph(str(tmp_path / "g.graphml"))
    assert loaded.vp.sbm_block.a.tolist() == g.vp.block.a.tolist()
    assert np.array(loaded.vp.sbm_residual_1.a) == pytest.approx(result.residuals[:, 1])
    assert loaded.gp.sbm_pvalue == result.pvalue


def test_example_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "graph_tool_levels.py"))
    assert "sbm_block" in capsys.readouterr().out


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", range(4))
def test_verdicts_agree_with_the_built_in_inference(model):
    same, times = [], {"builtin": 0.0, "graph-tool": 0.0}
    for seed in range(20):
        G = paper_graph(model, 100, np.random.default_rng(seed))
        verdicts = []
        for inference in times:
            start = time.process_time()
            options = {"inference": inference, "n_resamples": 399, "n_fibers": 16, "workers": 1}
            verdicts.append(
                [vsbm.gof_test(G, k, seed=seed, **options).pvalue <= 0.05 for k in (2, 3, 4)]
            )
            times[inference] += (time.process_time() - start) / 60
        same.append(np.equal(*verdicts))
    print(f"\nθ{model + 1}: same verdict at k = 2, 3, 4: {np.mean(same, axis=0)}; seconds: {times}")
    assert np.mean(same, axis=0).min() >= 0.9


@needs_data
@pytest.mark.calibration
def test_size_with_the_trees_uneven_rates():
    """No level is promised here: the bounds only guard against a change for the worse."""
    rejected, warned = np.zeros((2, 200), bool)
    options = {"inference": "graph-tool", "method": "bayes", "n_resamples": 99, "n_fibers": 16}
    for seed, G in enumerate(uneven_graphs(200)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rejected[seed] = vsbm.gof_test(G, 10, seed=seed, **options).pvalue <= 0.05
        warned[seed] = any("graph-tool prefers" in str(each.message) for each in caught)
    print(f"\nrejected: {rejected.mean()}; with no warning: {(rejected & ~warned).mean()}")
    assert rejected.mean() <= 0.3
    assert (rejected & ~warned).mean() <= 0.15


def test_the_inference_imports_in_a_fresh_process():
    code = "import networkx as nx, nx_valued_sbm as vsbm\n"
    code += "vsbm.fit_sbm(nx.barbell_graph(4, 0), 2, inference='graph-tool')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_inference_asks_for_nothing_that_later_releases_lack(monkeypatch):
    minimize, calls = gt.minimize_nested_blockmodel_dl, []

    def later(g, base_state_args, multilevel_mcmc_args):
        calls.append((base_state_args["eweight"].value_type(), *multilevel_mcmc_args))
        state = minimize(g, state_args=base_state_args, multilevel_mcmc_args=multilevel_mcmc_args)
        return SimpleNamespace(levels=[SimpleNamespace(get_blocks=state.levels[0].get_blocks)])

    monkeypatch.setattr("graph_tool.inference.minimize_nested_blockmodel_dl", later)
    assert vsbm.fit_sbm(planted("bernoulli"), 3, inference="graph-tool", seed=0).k == 3
    assert set(calls) == {("int64_t", "B_min", "B_max")}


@pytest.mark.parametrize("constraint", ["pclabel", "clabel"])
def test_a_bipartite_fit_is_read_with_its_sides(constraint):
    G = vsbm.valued_sbm_graph(([6, 6], [5, 5]), [[3, 0.3], [0.3, 3]], seed=0)
    g = convert(G)
    sides = {constraint: g.new_vp("int", vals=[side for _, side in G.nodes(data="bipartite")])}
    result = vsbm.gof_test(
        gt.BlockState(g, b=g.vp.block, eweight=g.ep.weight, deg_corr=False, **sides), **QUICK
    )
    assert_same(result, vsbm.gof_test(G, blocks="block", **QUICK))
    assert (result.k, "keeps two sides apart" in result.notes[0]) == ((2, 2), True)


@pytest.mark.parametrize("onto", ["view", "graph"])
def test_vertices_that_a_filter_hides_are_marked_as_untested(onto):
    g = convert(planted())
    view = gt.GraphView(g, vfilt=np.arange(36) % 5 > 0)
    marked = vsbm.gof_test(view, blocks="block", **QUICK).annotate(view if onto == "view" else g)
    hidden = np.arange(36) % 5 == 0
    assert np.array_equal(marked.vp.sbm_tested.a == 0, hidden)
    assert np.array_equal(marked.vp.sbm_block.a == -1, hidden)
    assert np.array_equal(np.isnan(marked.vp.sbm_residual.a), hidden)


def test_a_property_map_that_outlived_its_graph():
    g, labels = convert(planted()), convert(planted()).vp.block
    gc.collect()
    for call in (lambda: vsbm.gof_test(g, blocks=labels), lambda: vsbm.agreement(labels, labels)):
        with pytest.raises(ValueError, match=r"no longer exists.*own_property"):
            call()
    assert vsbm.gof_test(g, blocks=g.own_property(labels), **QUICK).k == 3


def test_a_states_suggestions_run():
    g = convert(models.heavy_tailed(np.random.default_rng(0), False))
    state = gt.BlockState(g, b=g.vp.block, eweight=g.ep.weight, deg_corr=False)
    for G, options in [(state, {}), (g, {"blocks": g.vp.block, "weight": g.ep.weight})]:
        result = vsbm.gof_test(G, **options, **QUICK)
        again = vsbm.gof_test(G, **result.suggestions[0], **QUICK)
        assert (again.family, again.method) == (vsbm.Poisson(True), result.method)
        assert pickle.loads(pickle.dumps(result)).pvalue == result.pvalue


@pytest.mark.parametrize(
    "imports",
    [
        "pass",
        "import graph_tool",
        "import graph_tool.all",
        "import graph_tool.draw",
        "import graph_tool.generation",
        "from graph_tool.inference import minimize_blockmodel_dl",
    ],
)
def test_any_order_of_imports_in_a_fresh_process(imports):
    code = f"""
try:
    {imports}
except Exception:
    raise SystemExit(77)
import networkx as nx, nx_valued_sbm as vsbm
assert vsbm.fit_sbm(nx.karate_club_graph(), 2, inference="graph-tool").k == 2
from graph_tool.inference import BlockState
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this release of graph-tool cannot be imported so")
    assert done.returncode == 0, done.stderr


def test_several_graphs_share_their_blocks():
    graphs = [gt.collection.data["karate"]] * 2
    assert vsbm.fit_sbm(graphs, 1).theta[1][0, 0] == pytest.approx(78 / 561)
    with pytest.raises(ValueError, match="takes one network"):
        vsbm.fit_sbm(graphs, 2, inference="graph-tool")


def test_property_maps_as_covariates_and_exposure():
    G, rng = nx.complete_graph(12), np.random.default_rng(0)
    for *_, attributes in G.edges(data=True):
        attributes.update(weight=int(rng.poisson(3)), hours=rng.uniform(1, 2))
    for node, attributes in G.nodes(data=True):
        attributes.update(block=0, flag=node % 2 == 0, place=tuple(rng.random(2)))
    g = convert(G)
    g.ep.hours = g.new_ep("double", vals=[hours for *_, hours in G.edges(data="hours")])
    g.vp.flag = g.new_vp("bool", vals=[flag for _, flag in G.nodes(data="flag")])
    g.vp.place = g.new_vp("vector<double>", vals=[place for _, place in G.nodes(data="place")])
    g.vp.address = g.new_vp("string", val="secret")
    names = {"covariates": ["flag", "place"], "exposure": "hours"}
    maps = {"covariates": {"flag": g.vp.flag, "place": g.vp.place}, "exposure": g.ep.hours}
    expected = vsbm.fit_sbm(G, 1, **names)
    for options in (names, maps):
        fit = vsbm.fit_sbm(g, 1, **options)
        assert fit.coefficients == expected.coefficients
        assert b"secret" not in pickle.dumps(fit)
        assert vsbm.fit_sbm(g, **fit.model).coefficients == expected.coefficients


def test_several_graphs_and_partitions_in_graph_tools_containers():
    waves = [vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], seed=i) for i in range(2)]
    graphs = list(map(convert, waves))
    for function in (vsbm.gof_test, vsbm.compare_networks):
        ours, theirs = (function(each, blocks="block", **QUICK) for each in (waves, graphs))
        assert ours.pvalue == theirs.pvalue
    assert vsbm.agreement(graphs[0].vp.block, waves[0].nodes(data="block")) == 1
