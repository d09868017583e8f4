"""The two-part family, against enumeration and plain versions of its statistics."""

import dataclasses
import itertools
import pickle
from collections import Counter

import models
import naive
import networkx as nx
import numpy as np
import pytest
from cases import CASES
from drawing import count_draws
from entering import read_network
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra
from nx_valued_sbm._fiber.choosing import choose_walk, make_sampler
from nx_valued_sbm._input.partitions import read_partition
from nx_valued_sbm._montecarlo.draws import Scorer
from nx_valued_sbm._montecarlo.plan import Plan, draw_effort
from nx_valued_sbm._statistics.requested import for_network, read_statistics

QUICK = {"blocks": "block", "n_resamples": 99, "seed": 0}
BINARY = [name for name in CASES if "bernoulli" in name]


def weighted(case):
    G = case.G
    for (u, v), weight in zip(G.edges, [0.0, -2.5, 7.0, 7.0, 0.5, 7.0], strict=False):
        G.edges[u, v]["weight"] = weight
    return G


def key(H, dyads):
    return tuple(H.edges[dyad]["weight"] if H.has_edge(*dyad) else None for dyad in dyads)


def enumerated(case, G):
    """Every graph of the edges' fiber, with every order of each block pair's weights."""

    def pair(dyad):
        blocks = tuple(case.z[u] for u in dyad)
        return blocks if case.directed else tuple(sorted(blocks))

    fiber = Counter()
    for present, chance in case.fiber.items():
        edges = sorted(itertools.compress(case.graph, present), key=pair)
        by_pair = itertools.groupby(sorted(G.edges, key=pair), pair)
        orders = [itertools.permutations([G.edges[e]["weight"] for e in es]) for _, es in by_pair]
        for order in (orders := list(itertools.product(*orders))):
            weights = dict(zip(edges, itertools.chain(*order), strict=True))
            fiber[tuple(map(weights.get, case.graph))] += chance / len(orders)
    return dict(fiber)


@pytest.mark.parametrize("name", BINARY)
def test_draws_follow_the_enumerated_fiber(name):
    case = CASES[name]
    G, options = (
        weighted(case),
        {"family": vsbm.Hurdle(case.fixed_degrees), "missing": case.missing},
    )
    fiber = enumerated(case, G)
    counts = Counter()
    for H, times in count_draws(G, case.z, max(3000, 8 * len(fiber)), **options):
        counts[key(H, case.graph)] += times
    assert naive.goodness_of_frequencies(counts, fiber) > 1e-5
    if not case.fixed_degrees:
        listed = algebra.enumerate_fiber(G, case.z, **options)
        assert {key(H, case.graph): p for H, p in listed} == pytest.approx(fiber)


def plain_weights_statistics(G):
    z, n = dict(G.nodes(data="block")), len(G)
    by_pair, scores, sizes = {}, np.zeros((n, n)), np.zeros((n, n))
    for u, v in G.edges:
        by_pair.setdefault(frozenset((z[u], z[v])), []).append((u, v))
    for edges in by_pair.values():
        ranks = stats.rankdata([G.edges[edge]["weight"] for edge in edges])
        for (u, v), rank in zip(edges, ranks, strict=True):
            scores[u, v] = scores[v, u] = (rank - ranks.mean()) / (ranks.std() or 1)
            sizes[u, v] = sizes[v, u] = len(edges)
    chi2 = 0.0
    for u, block in itertools.product(G, set(z.values())):
        others = [v for v in G[u] if z[v] == block]
        if others and (d := len(others)) < (size := sizes[u, others[0]]):
            chi2 += scores[u, others].sum() ** 2 / (d * (size - d) / (size - 1))
    sums = abs(scores).sum(axis=1)
    damping = np.maximum(sums / sums.mean(), 1) ** -0.5
    return chi2, abs(np.linalg.eigvalsh(scores * np.outer(damping, damping))).max()


@pytest.mark.parametrize(("n", "edges"), [(14, (3, 1)), (200, (0.03, 0.01))])
def test_each_part_scores_as_its_plain_version(n, edges):
    G, options = models.two_parts(np.random.default_rng(0), n=n, edges=edges)
    nx.set_edge_attributes(G, {e: round(G.edges[e]["weight"]) for e in G.edges}, "weight")
    parts = vsbm.gof_test(G, **QUICK, **options).components
    alone = vsbm.gof_test(G, weight=None, family=vsbm.Bernoulli(True), **QUICK).components
    for name, expected in zip(alone, plain_weights_statistics(G), strict=True):
        assert parts[f"edges_{name}"].statistic == alone[name].statistic
        assert parts[f"weights_{name}"].statistic == pytest.approx(expected, rel=0.01)


def test_the_weights_pvalue_is_that_of_permuting_them_on_the_observed_edges():
    G = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5)])
    nx.set_node_attributes(G, 0, "block")
    scores = []
    for order in itertools.permutations([6, 5, 4, 3, 1, 2]):
        nx.set_edge_attributes(G, dict(zip(G.edges, order, strict=True)), "weight")
        scores.append(plain_weights_statistics(G)[0])
    exact = np.mean(np.array(scores) >= scores[-1] - 1e-9)
    options = {"family": "hurdle", "statistic": "weights_chi2", "n_resamples": 20_000, "seed": 0}
    assert vsbm.gof_test(G, blocks="block", **options).pvalue == pytest.approx(exact, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", [("chi2", "spectral"), "chi2"])
def test_the_joint_test_is_exact_over_all_graphs_of_five_nodes_and_four_edges(statistic):
    shapes = []  # graphs that differ only in their nodes' names have one p-value
    for edges in itertools.combinations(itertools.combinations(range(5), 2), 4):
        G = nx.empty_graph(5)
        G.add_edges_from(edges)
        shapes.append(next((H for H in shapes if nx.is_isomorphic(G, H)), G))
    pvalues, chances = [], []
    for G, count in Counter(shapes).items():
        for order in itertools.permutations([1, 2, 3, 4]):
            if order[0] < order[-1]:  # the statistics do not see ranks turned upside down
                nx.set_edge_attributes(G, dict(zip(G.edges, order, strict=True)), "weight")
                options = {"family": "hurdle", "statistic": statistic, "n_resamples": 5000}
                pvalues.append(vsbm.gof_test(G, 1, seed=0, workers=1, **options).pvalue)
                chances.append(count / 210 / 12)
    for level in np.arange(0.02, 1, 0.01):
        error = 3 * np.sqrt(level * (1 - level) / 5000)
        assert np.dot(chances, np.array(pvalues) <= level - error) <= level


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("shape", models.SHAPES)
def test_the_joint_test_scores_each_draw_as_it_would_that_graph(shape, corrected):
    G, options = models.two_parts(np.random.default_rng(0), shape, n=24, edges=(1, 0.3))
    network = read_network(G, vsbm.Hurdle(corrected), "weight", options["missing"], None)
    labels = network.renumbered(read_partition(network, "block").labels)
    statistics = for_network(
        read_statistics(["chi2", vsbm.Covariate(dict(enumerate(range(24))))]), network
    )
    resampling = Plan(statistics, choose_walk(network, "auto"), 3, draw_effort(network), 0.05)
    scorer = Scorer(network, labels, resampling)
    graphs, _ = next(make_sampler(scorer.fiber, resampling.walk, 0).draws(0, 3))
    scores = scorer.of_graphs(graphs)[len(statistics) :]
    for row in range(3):
        drawn = dataclasses.replace(network, entries=scorer.fiber.entries(graphs, row).summed())
        own = Scorer(drawn, labels, resampling).of_the_data()[len(statistics) :, 0]
        assert scores[:, row] == pytest.approx(own)


@pytest.mark.parametrize("k", [None, 2])
@pytest.mark.parametrize("change", [np.sqrt, np.log, lambda w: 1e200 * w])
@pytest.mark.thinned
def test_only_ranks_count(change, k):
    G, options = models.two_parts(np.random.default_rng(1), n=40)
    H = G.copy()
    nx.set_edge_attributes(H, {e: change(G.edges[e]["weight"]) for e in G.edges}, "weight")
    options |= {"k": k, "blocks": None if k else "block", "n_resamples": 19, "seed": 0}
    a, b = (vsbm.gof_test(each, **options) for each in (G, H))
    assert (a.pvalue, a.null_distribution.tolist()) == (b.pvalue, b.null_distribution.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("hubs", [False, True])
@pytest.mark.parametrize(
    ("part", "design", "verdict"),
    [
        # These also fail the check of triangles, so nothing is said to be explained.
        ("edges", {"edges": (0.4, 0.04), "weights": (0, 0)}, "do not explain who is connected"),
        ("weights", {"edges": (0.3, 0.3), "weights": (2, 0)}, "who is connected, but not how"),
    ],
)
def test_communities_in_one_part_are_seen_there_and_found(part, design, verdict, hubs):
    graphs = [models.two_parts(np.random.default_rng(s), hubs=hubs, **design) for s in range(5)]
    results = [vsbm.gof_test(G, 1, n_resamples=199, seed=0, **options) for G, options in graphs]
    assert all(result.components[f"{part}_spectral"].pvalue < 0.02 for result in results)
    assert sum(verdict in " ".join(str(result).split()) for result in results) >= 3
    G, options = graphs[0]
    fit = vsbm.fit_sbm(G, seed=0, **options)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) > 0.9


def test_communities_show_through_weights_with_no_mean():
    rng, G = np.random.default_rng(0), nx.planted_partition_graph(2, 30, 0.4, 0.05, seed=0)
    nx.set_edge_attributes(G, {edge: rng.pareto(1) for edge in G.edges}, "weight")
    assert vsbm.gof_test(G, 1, family="hurdle", seed=0).pvalue < 0.01


@pytest.mark.parametrize("method", ["refit", "bayes", "plugin"])
@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.thinned
def test_every_shape_and_method_keeps_a_true_model(shape, method):
    G, options = models.two_parts(np.random.default_rng(0), shape, n=48, edges=(1, 0.1))
    k = (2, 2) if shape == "bipartite" else 2
    result = vsbm.gof_test(G, k, method=method, n_fibers=4, n_resamples=19, seed=0, **options)
    assert result.pvalue > 0.05
    assert max(part.zscore for part in result.components.values()) < 5
    assert result.parameters["median_weight"].shape == result.theta.shape == (2, 2)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_weight_of_zero_is_an_edge_in_a_graph_but_not_in_a_matrix():
    G = nx.Graph([(0, 1, {"weight": 0}), (1, 2, {"weight": -4}), (2, 3, {"weight": 9})])
    for form, theta, median in [(G, 3 / 6, 0), (nx.to_numpy_array(G), 2 / 6, 2.5)]:
        fit = vsbm.fit_sbm(form, 1, family="hurdle", seed=0)
        assert (fit.theta[0, 0], fit.parameters["median_weight"][0, 0]) == (theta, median)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_part_with_no_freedom_is_not_called_explained(corrected):
    full = np.triu(np.random.default_rng(0).lognormal(size=(12, 12)), 1)
    for G, part in [(full + full.T, "edges"), (nx.cycle_graph(12), "weights")]:
        result = vsbm.gof_test(G, 1, family=vsbm.Hurdle(corrected), n_resamples=99, seed=0)
        assert f"{part}, nothing to test" in " ".join(str(result).split())


def test_a_large_sparse_network_needs_no_square():
    n, rng = 60_000, np.random.default_rng(0)
    half = sparse.coo_matrix((rng.lognormal(size=n), rng.integers(n, size=(2, n))), (n, n))
    G = sparse.triu(half, 1) + sparse.triu(half, 1).T
    result = vsbm.gof_test(
        G, blocks=np.arange(n) % 2, family=vsbm.Hurdle(True), n_resamples=3, seed=0
    )
    assert result.residuals.shape == (n, 2)


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_draws_keep_each_block_pairs_weights(seed, directed, corrected):
    theta = {"edges": [[0.6, 0.2], [0.2, 0.5]], "weights": [[9, 1], [1, 3]]}
    G = vsbm.valued_sbm_graph([2, 5], theta, family="hurdle", directed=directed, seed=seed)
    (H,) = vsbm.sample_fiber(G, "block", family=vsbm.Hurdle(corrected), seed=seed)
    before, after = (
        sorted(((u < 2) + (v < 2) * (1 + directed), w) for u, v, w in X.edges(data="weight"))
        for X in (G, H)
    )
    assert before == after
    assert not corrected or dict(G.degree) == dict(H.degree)


def parts_of(result):
    return {part: pvalue <= 0.05 for part, pvalue in result._parts.items()}


@pytest.mark.calibration
@pytest.mark.parametrize("shape", models.SHAPES)
def test_size_with_hubs_and_log_normal_weights(shape, show):
    options = {"blocks": "block", "n_resamples": 99}
    rate = models.rejection_rate(lambda rng: models.two_parts(rng, shape, 50), 1000, **options)
    show(size=rate)
    assert 0.03 <= rate <= 0.07


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_size_with_latent_blocks(show):
    rate = models.rejection_rate(models.two_parts, 200, k=2)
    show(size=rate)
    assert rate <= 0.09


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("part", "design"),
    [
        ("edges", {"edges": (0.25, 0.05), "weights": (0, 0)}),
        ("weights", {"edges": (0.2, 0.2), "weights": (1.5, 0)}),
    ],
)
def test_only_the_part_with_communities_objects(part, design, show):
    objections, agreements = Counter(), []
    for seed in range(200):
        G, options = models.two_parts(np.random.default_rng(seed), n=100, **design)
        objections.update(parts_of(vsbm.gof_test(G, 1, n_resamples=99, seed=seed, **options)))
        if seed < 20:
            fit = vsbm.fit_sbm(G, 2, seed=seed, **options)
            agreements.append(vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))))
    show(objections=dict(objections), agreement=np.mean(agreements))
    assert objections.pop(part) >= 180
    assert sum(objections.values()) <= 20
    assert np.mean(agreements) > 0.9


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("part", ["edges", "weights"])
@pytest.mark.thinned
def test_a_block_too_few_in_either_part_is_rejected(part, corrected):
    same = np.arange(75)[:, None] % 3 == np.arange(75) % 3
    for rng in map(np.random.default_rng, range(3)):
        nodes = rng.normal(0, 0.7 * corrected, 75)
        edges = rng.logistic(size=same.shape) < nodes[:, None] + nodes - 1 + 2 * same * (
            part == "edges"
        )
        G = models.graph_of(edges * rng.lognormal(1.8 * same * (part == "weights")), [0] * 75)
        result = vsbm.gof_test(G, 2, family=vsbm.Hurdle(corrected), n_resamples=19, seed=rng)
        assert result.pvalue == result.components[f"{part}_spectral"].pvalue == 0.05
