"""The tree of the blocks, and the fits at its levels."""

import itertools
import pickle

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from scipy.cluster import hierarchy
from with_offsets import MODELS, sample

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def labels_of(fit):
    return np.array(list(fit.membership.values()))


def assert_scipy_agrees(fit):
    is_bipartite = isinstance(fit.k, tuple)
    trees = fit.linkage if is_bipartite else (fit.linkage,)
    for tree in trees:
        assert hierarchy.is_valid_linkage(tree) and hierarchy.is_monotonic(tree)
    for counts in zip(*(range(1, len(tree) + 2) for tree in trees), strict=False):
        cuts = [
            hierarchy.cut_tree(tree, count)[:, 0] for tree, count in zip(trees, counts, strict=True)
        ]
        groups = np.append(cuts[0], cuts[1] + counts[0]) if is_bipartite else cuts[0]
        coarse = fit.coarsen(counts if is_bipartite else counts[0])
        assert np.array_equal(labels_of(coarse), groups[labels_of(fit)])
        assert coarse.probabilities.sum(axis=1) == pytest.approx(1)
    assert coarse.log_likelihood == pytest.approx(fit.log_likelihood, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "shape"), list(zip(models.FAMILIES, itertools.cycle(models.SHAPES)))
)
@pytest.mark.thinned
def test_every_family_has_a_tree_that_survives_storing(family, shape):
    rates = np.kron(np.eye(2), [[0.8, 0.55], [0.55, 0.8]]) + 0.05
    G, options = models.planted(np.random.default_rng(0), family, shape, [12] * 4, rates)
    assert_scipy_agrees(pickle.loads(pickle.dumps(vsbm.fit_sbm(G, blocks="block", **options))))


@pytest.mark.parametrize(("name", "shape"), list(zip(MODELS, itertools.cycle(models.SHAPES))))
@pytest.mark.thinned
def test_a_coarse_fit_keeps_its_offsets(name, shape):
    G, options, k, z, *_ = sample(np.random.default_rng(0), name, shape, 30, 2.5, -1.5)
    fit = pickle.loads(pickle.dumps(vsbm.fit_sbm(G, blocks=z, **options)))
    coarse = fit.coarsen((1, 1) if isinstance(k, tuple) else 1)
    again = vsbm.fit_sbm(G, **coarse.model)
    assert coarse.theta == pytest.approx(again.theta, nan_ok=True)
    assert coarse.predict() == pytest.approx(again.predict(), nan_ok=True)


@pytest.mark.parametrize("avoids_its_kind", [False, True])
@pytest.mark.parametrize("family", ["poisson", vsbm.Poisson(True), vsbm.Hurdle(True)], ids=str)
@pytest.mark.thinned
def test_planted_nesting_is_recovered_at_each_level(family, avoids_its_kind):
    shuffled = np.random.default_rng(0).permutation(8)
    shared = sum(
        weight * np.equal.outer(shuffled // size, shuffled // size)
        for size, weight in ((4, 2), (2, 1), (1, 0.7))
    )
    G = vsbm.valued_sbm_graph(
        [20] * 8, 0.1 * np.exp(3 - shared if avoids_its_kind else shared - 1), seed=0
    )
    fit = vsbm.fit_sbm(G, blocks="block", family=family)
    for size in (2, 4):
        assert vsbm.agreement(fit.coarsen(8 // size), np.repeat(shuffled // size, 20)) == 1


def test_a_height_is_the_likelihood_that_was_lost():
    fit = vsbm.fit_sbm(models.nested(np.random.default_rng(0), 8), blocks="block")
    lost = [fit.log_likelihood - fit.coarsen(k).log_likelihood for k in range(7, 0, -1)]
    assert fit.linkage[:, 2] == pytest.approx(lost)


def test_several_networks_have_one_tree():
    theta = np.kron(np.eye(2), [[3, 2], [2, 3]]) + 0.1
    graphs = {key: vsbm.valued_sbm_graph([8] * 4, theta, seed=i) for i, key in enumerate("ab")}
    graphs["b"].remove_nodes_from(range(8))
    fit = pickle.loads(pickle.dumps(vsbm.fit_sbm(graphs, blocks="block")))
    assert_scipy_agrees(fit)
    assert [len(block) for block in fit.coarsen(2).networks["b"].blocks] == [8, 16]
    with pytest.raises(ValueError, match="all the networks"):
        fit.networks["b"].coarsen(2)


def test_equal_and_empty_blocks_still_make_levels():
    assert_scipy_agrees(vsbm.fit_sbm(nx.empty_graph(12), blocks=np.arange(12) % 4))
    assert_scipy_agrees(vsbm.fit_sbm(nx.ring_of_cliques(5, 4), blocks=np.arange(20) // 4))
    assert vsbm.fit_sbm(nx.path_graph(4), 1).linkage.shape == (0, 4)


@pytest.mark.slow
def test_very_many_blocks_keep_their_nesting():
    G = models.nested(np.random.default_rng(0), 120)
    fit = vsbm.fit_sbm(G, blocks="block")
    assert hierarchy.is_valid_linkage(fit.linkage)
    assert vsbm.agreement(fit.coarsen(4), np.arange(480) // 120) == 1


def test_a_wrong_level_is_refused():
    fit = vsbm.fit_sbm(nx.barbell_graph(5, 0), 2, seed=0)
    assert "_trees" not in vars(fit)  # it costs nothing until it is asked for
    for k, words in [(3, r"run fit_sbm\(G, 3\)"), ((1, 1), "one number"), (0, "k must")]:
        with pytest.raises(ValueError, match=words):
            fit.coarsen(k)


@pytest.mark.slow
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_the_schools_grades_are_a_level_of_its_tree():
    G, _, options = public_data.networks()["school"]
    grades = {u: name[0] for u, name in G.nodes(data="classname") if name != "Teachers"}
    coarse = vsbm.fit_sbm(G, seed=0, **options).coarsen(5)
    assert vsbm.agreement(coarse, grades, "shared", measure="nmi") >= 0.9
