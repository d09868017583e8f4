"""The search against enumeration of all partitions, and on planted blocks."""

import itertools
import math

import naive
import networkx as nx
import numpy as np
import pytest
from cases import (
    DEGREE_POISSON,
    POISSON,
    labels,
)
from six_nodes import FAMILIES, SHAPES, candidates, network_of, random_case

import nx_valued_sbm as vsbm
from nx_valued_sbm.inference import builtin
from nx_valued_sbm.inference.likelihood import closed_form_quality
from nx_valued_sbm.inference.objectives.chain import Chain, Objective
from nx_valued_sbm.inference.search.starts import _k_means
from nx_valued_sbm.network.reading import read_network
from nx_valued_sbm.runtime.workers import Workers


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", FAMILIES)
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
@pytest.mark.parametrize("kind", [POISSON, labels(2), DEGREE_POISSON])
def test_scores_and_merge_gains_follow_the_likelihood(kind, shape):
    network = network_of(random_case(kind, SHAPES[shape]))
    objective, z = Objective.of(network), np.array([0, 0, 1, 2, 3, 3])
    chain = Chain(objective, z)
    for late, early in [(1, 0), (3, 2)]:
        merged = network.renumbered(np.where(z == late, early, z))
        after, before = (closed_form_quality(network, each) for each in (merged, z))
        change = after.log_likelihood - before.log_likelihood
        assert Chain(objective, merged).score - chain.score == pytest.approx(change)
        assert chain.merge_gains()[late, early] == pytest.approx(change)


def test_a_large_sparse_network_is_recovered():
    G = vsbm.valued_sbm_graph([500] * 8, np.eye(8) * 0.018 + 0.0004, seed=0)
    fit = vsbm.fit_sbm(G, 8, seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) > 0.98


def test_icl_is_the_penalised_likelihood_and_chooses_k():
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
    counts, search = [], builtin.local_search
    monkeypatch.setattr(builtin, "local_search", lambda *a: counts.append(1) or search(*a))
    G, made = vsbm.valued_sbm_graph([10, 10], [[4, 1], [1, 4]], seed=0), []
    for inference in (vsbm.Search(0.5), "builtin", vsbm.Search(), vsbm.Search(effort=4)):
        counts.clear()
        fit = vsbm.fit_sbm(G, 2, inference=inference, seed=0, workers=1)
        assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) == 1
        made.append(len(counts))
    assert made[1:] == [4, 4, 16]


@pytest.mark.parametrize("effort", [0, -1, float("nan"), float("inf"), "high", True])
def test_a_wrong_effort_is_refused(effort):
    with pytest.raises((TypeError, ValueError), match=r"effort must .* such as 4"):
        vsbm.Search(effort)


def test_a_given_partition_cannot_confirm_itself(monkeypatch):
    G = vsbm.valued_sbm_graph([20] * 3, np.eye(3) * 3 + 0.5, seed=0)
    truth, origins, search = np.repeat(np.arange(3), 20), [], builtin.local_search

    def recorded(objective, schedule, start):
        origins.append(start.origin)
        return search(objective, schedule, start)

    # Spectral starts lead nowhere, so any sharp mode has come from the given partition.
    weigh = builtin.Weighing.__call__

    def only_partitions(self, rounds, start):
        is_spectral = isinstance(getattr(start, "origin", None), builtin.Matrix)
        return None if is_spectral else weigh(self, rounds, start)

    monkeypatch.setattr(builtin, "local_search", recorded)
    monkeypatch.setattr(builtin.Weighing, "__call__", only_partitions)
    network = read_network(G, "poisson", "weight", None, False)
    builtin.BuiltIn(network, np.random.default_rng(0), Workers(), lambda k: truth).best(3)
    assert sum(isinstance(origin, np.ndarray) for origin in origins) == 1


def test_a_start_seldom_misses_one_of_many_clear_clusters():
    rng, truth = np.random.default_rng(0), np.arange(2000) % 10
    points = np.eye(10)[truth] + 0.12 * rng.standard_normal((2000, 10))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    found = [vsbm.agreement(_k_means(points, 10, rng), truth) for _ in range(50)]
    assert np.mean(np.array(found) > 0.99) >= 0.8
