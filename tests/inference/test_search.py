"""The search against enumeration of all partitions, and on planted blocks."""

import itertools
import math

import naive
import networkx as nx
import numpy as np
import pytest
from cases import (
    POISSON,
    labels,
)
from entering import read_network
from six_nodes import FAMILIES, SHAPES, candidates, chain_of, network_of, random_case

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference import optimise
from nx_valued_sbm._inference.builtin import BuiltIn
from nx_valued_sbm._inference.likelihood import quality
from nx_valued_sbm._inference.starts import _k_means
from nx_valued_sbm._runtime.workers import Workers


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.thinned
def test_search_finds_the_enumerated_optimum(family, shape):
    kind, log_pmf = FAMILIES[family]
    case = random_case(kind, SHAPES[shape])
    k, partitions = candidates(case)
    scores = {
        z: naive.log_likelihood(case.graph, z, log_pmf, case.directed, case.sides)
        for z in partitions
    }
    fit = vsbm.fit_sbm(case.G, k, seed=0, **case.options)
    assert fit.log_likelihood == pytest.approx(max(scores.values()), abs=1e-4)
    assert scores[tuple(fit.membership.values())] == pytest.approx(fit.log_likelihood, abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [POISSON, labels(2), FAMILIES["negative binomial"][0]])
def test_scores_and_merge_gains_follow_the_likelihood(kind, shape):
    network = network_of(random_case(kind, SHAPES[shape]))
    z = np.array([0, 0, 1, 2, 3, 3])
    chain = chain_of(network, z)
    for late, early in [(1, 0), (3, 2)]:
        merged = network.renumbered(np.where(z == late, early, z))
        change = quality(network, merged).log_likelihood - quality(network, z).log_likelihood
        assert chain_of(network, merged).score - chain.score == pytest.approx(change)
        assert chain.merge_gains()[late, early] == pytest.approx(change)


def test_a_large_sparse_network_is_recovered():
    G = vsbm.valued_sbm_graph([500] * 8, np.eye(8) * 0.018 + 0.0004, seed=0)
    fit = vsbm.fit_sbm(G, 8, seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) > 0.98


def test_icl_is_the_penalised_likelihood():
    fit = vsbm.fit_sbm(vsbm.valued_sbm_graph([10, 14, 16], np.eye(3) * 3 + 0.5, seed=0), seed=0)
    assert fit.k == 3
    assert fit.icl == pytest.approx(fit.log_likelihood - 3 * math.log(780) - math.log(40))


def test_degree_correction_finds_the_karate_clubs():
    G = nx.karate_club_graph()
    fit = vsbm.fit_sbm(G, 2, family=vsbm.Poisson(degree_corrected=True), seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="club"))) >= 33 / 34


def test_agreement_matches_trying_every_order():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b = rng.integers(4, size=(2, 12))
        best = max((np.array(order)[a] == b).mean() for order in itertools.permutations(range(4)))
        assert vsbm.agreement(a, b) == pytest.approx(best)
    assert vsbm.agreement(np.arange(200), np.arange(200)[::-1]) == 1
    with pytest.raises(ValueError, match="same nodes"):
        vsbm.agreement([{"a", "b"}], [{"a"}])


def test_more_effort_makes_more_starts(monkeypatch):
    counts, search = [], optimise.optimum_near
    monkeypatch.setattr(optimise, "optimum_near", lambda *a: counts.append(1) or search(*a))
    G, made = vsbm.valued_sbm_graph([10, 10], [[4, 1], [1, 4]], seed=0), []
    for inference in (vsbm.Search(0.5), "builtin", vsbm.Search(), vsbm.Search(effort=4)):
        counts.clear()
        fit = vsbm.fit_sbm(G, 2, inference=inference, seed=0, workers=1)
        assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) == 1
        made.append(len(counts))
    assert made == [2, 4, 4, 16]  # since they all agree, no spectral start follows


@pytest.mark.parametrize("effort", [0, -1, float("nan"), float("inf"), "high", True])
def test_a_wrong_effort_is_refused(effort):
    with pytest.raises((TypeError, ValueError), match=r"effort must .* such as 4"):
        vsbm.Search(effort)


@pytest.mark.parametrize("family", ["poisson", vsbm.NegativeBinomial()], ids=str)
def test_an_answer_has_its_k_and_does_not_depend_on_what_was_asked_before(family):
    table = np.random.default_rng(0).negative_binomial(1, 0.3, (14, 12))
    network, ks = (
        read_network(table, family, "weight", None, True),
        [(2, 1), (1, 2), (3, 2), (2, 3)],
    )
    found = []
    for order in (ks, ks[::-1]):
        search = BuiltIn(network, np.random.default_rng(0), Workers())
        found.append({k: search.best(k).tolist() for k in order})
    assert found[0] == found[1]
    assert [network.block_count(np.array(labels)) for labels in found[0].values()] == ks


def test_a_start_seldom_misses_one_of_many_clear_clusters():
    rng, truth = np.random.default_rng(0), np.arange(2000) % 10
    points = np.eye(10)[truth] + 0.12 * rng.standard_normal((2000, 10))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    found = [vsbm.agreement(_k_means(points, 10, rng), truth) for _ in range(50)]
    assert np.mean(np.array(found) > 0.99) >= 0.8
