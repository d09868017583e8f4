"""Shuffling ends, against enumeration and the walk by single trades."""

import itertools
from collections import Counter

import models
import naive
import networkx as nx
import numpy as np
import pytest
from cases import CASES, DEGREE_POISSON, Case
from entering import read_network
from scipy import stats

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber import choosing as sampler_option
from nx_valued_sbm._fiber import shuffling
from nx_valued_sbm._fiber.fiber import Fiber
from nx_valued_sbm._runtime.rng import streams

CHANCE = 1e-5
COUNTS = vsbm.Poisson(degree_corrected=True)
TINY = {name: case for name, case in CASES.items() if "degree-corrected poisson" in name} | {
    "one block": Case(DEGREE_POISSON, (0,) * 4, {(0, 1): 2, (2, 3): 2, (1, 2): 1}),
    "partly observed": Case(
        DEGREE_POISSON, (0,) * 5, {(0, 1): 2, (2, 3): 1, (3, 4): 1}, missing=((1, 2),)
    ),
}


def force_sweeps(monkeypatch, count):
    monkeypatch.setattr(sampler_option, "suits_shuffles", lambda _: True)
    monkeypatch.setattr(shuffling, "default_sweeps", lambda _: count)


def fiber_of(G, family=COUNTS, missing=None):
    network = read_network(G, family, "weight", missing, None)
    return Fiber(network, np.array([G.nodes[u].get("block", 0) for u in network.nodes]))


def sparse_with_hubs(directed, seed=0):
    """Its hubs are nearly the largest that are shuffled, and some dyads are missing."""
    rng, blocks = np.random.default_rng(seed), np.repeat([0, 1], 100)
    rates = np.where(np.arange(200) % 50, 1.0, 9.0)
    theta = np.array([[0.06, 0.01], [0.01, 0.06]])[blocks[:, None], blocks]
    G = models.graph_of(rng.poisson(np.outer(rates, rates) * theta), blocks, directed)
    return G, [(1, v) for v in range(2, 200, 25) if not G.has_edge(1, v)]


@pytest.mark.parametrize("name", TINY)
def test_draws_follow_the_enumerated_distribution(name, monkeypatch):
    force_sweeps(monkeypatch, 60)
    case = TINY[name]
    assert naive.goodness_of_frequencies(case.drawn(3000), case.fiber) > CHANCE


def assert_symmetric(pairs):
    """Bowker's test, on counts of ordered pairs."""
    both = [(pairs[x, y], pairs[y, x]) for x, y in {tuple(sorted(p)) for p in pairs} if x != y]
    terms = [(there - back) ** 2 / (there + back) for there, back in both]
    assert stats.chi2.sf(sum(terms), len(terms)) > CHANCE


def test_two_sweeps_are_reversible(monkeypatch):
    force_sweeps(monkeypatch, 2)
    sampler = shuffling.ShuffleSampler(fiber_of(nx.MultiGraph([(0, 1), (0, 1), (2, 3)])), 0)
    lists = np.unique(list(itertools.permutations(sampler._hub[0])), axis=0)
    lists = lists[(lists != lists[:, sampler._ends.mates]).all(axis=1)]
    before = lists[np.random.default_rng(0).integers(len(lists), size=300_000)]
    sampler._advance(streams(0, 0, len(before)), after := before.copy())
    assert_symmetric(Counter(zip(map(bytes, before), map(bytes, after), strict=True)))


def test_the_data_and_the_hub_are_exchangeable_after_a_short_shuffle(monkeypatch):
    """Two sweeps do not mix this fiber, so the order of the data's edges must not matter."""
    force_sweeps(monkeypatch, 2)
    rng, pairs = np.random.default_rng(0), Counter()
    case = Case(DEGREE_POISSON, (0,) * 4, {(0, 1): 4, (2, 3): 1})
    weights = np.array(list(case.fiber.values()), float)
    for key, count in zip(case.fiber, rng.multinomial(8000, weights / weights.sum()), strict=True):
        fiber = fiber_of(Case(DEGREE_POISSON, case.z, dict(zip(case.graph, key, strict=True))).G)
        for seed in rng.integers(2**63, size=count).tolist():
            sampler = shuffling.ShuffleSampler(fiber, seed)
            hub = Counter(fiber.dyad_numbers(*sampler._hub[0, sampler._places]).tolist())
            pairs[key, tuple(hub[4 * u + v] for u, v in case.graph)] += 1
    assert_symmetric(pairs)


@pytest.mark.parametrize("directed", [False, True])
def test_a_sparse_network_with_hubs_has_the_null_of_single_trades(directed):
    G, missing = sparse_with_hubs(directed)
    assert shuffling.suits_shuffles(fiber_of(G, missing=missing))
    options = {"blocks": "block", "family": COUNTS, "missing": missing, "n_resamples": 400}
    options |= {"statistic": ["chi2", "spectral", "dispersion"], "seed": 0}
    ours, traded = (vsbm.gof_test(G, sampler=s, **options) for s in ("auto", vsbm.Walk(30_000)))
    for name, part in ours.components.items():
        nulls = part.null_distribution, traded.components[name].null_distribution
        assert stats.ks_2samp(*nulls).pvalue > CHANCE


@pytest.mark.slow
def test_a_draw_forgets_structure_that_the_model_lacks():
    G = nx.MultiGraph(nx.connected_caveman_graph(40, 6))
    G.add_edges_from((0, v) for v in range(1, 240) if v % 3)
    assert shuffling.suits_shuffles(fiber_of(G))

    def within_caves(sampler):
        graphs = vsbm.sample_fiber(G, [0] * 240, 300, family=COUNTS, sampler=sampler, seed=0)
        return [sum(w for u, v, w in H.edges(data="weight") if u // 6 == v // 6) for H in graphs]

    assert stats.ttest_ind(within_caves("auto"), within_caves(vsbm.Walk(30_000))).pvalue > CHANCE


def test_draws_do_not_depend_on_how_the_work_is_cut(monkeypatch):
    fiber = fiber_of(sparse_with_hubs(True)[0])
    whole, _ = next(shuffling.ShuffleSampler(fiber, 1).draws(0, 5))
    monkeypatch.setattr(shuffling, "_SWAPS_PER_CALL", 77)
    last, _ = next(shuffling.ShuffleSampler(fiber, 1).draws(4, 5))
    assert np.array_equal(whole.tails[4:], last.tails)
    assert np.array_equal(whole.heads[4:], last.heads)


def test_other_fibers_are_dealt():
    ring = nx.cycle_graph(50)
    assert shuffling.suits_shuffles(fiber_of(ring))
    assert not shuffling.suits_shuffles(fiber_of(ring, vsbm.Bernoulli(degree_corrected=True)))
    assert not shuffling.suits_shuffles(fiber_of(nx.wheel_graph(50)))
    assert not shuffling.suits_shuffles(fiber_of(ring, missing=[(0, v) for v in range(2, 30)]))
    nx.set_edge_attributes(ring, {(u, v): 10**4 + u for u, v in ring.edges}, "weight")
    assert not shuffling.suits_shuffles(fiber_of(ring))


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("directed", [False, True])
def test_size(directed, show):
    shuffled = []

    def make(rng):
        G, _ = sparse_with_hubs(directed, rng)
        shuffled.append(shuffling.suits_shuffles(fiber_of(G)))
        return G

    size = models.rejection_rate(make, 1000, blocks="block", family=COUNTS, n_resamples=99)
    show(size=size, shuffled=float(np.mean(shuffled)))
    assert np.mean(shuffled) > 0.9
    assert 0.03 <= size <= 0.07
