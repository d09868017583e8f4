"""Bad input is refused at once, by name, with the graph untouched."""

import copy
import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm


def graph(value=3, other=1):
    G = nx.Graph()
    G.add_weighted_edges_from([("a", "b", value), ("b", "c", other), ("c", "d", other)])
    nx.set_node_attributes(G, {"a": 0, "b": 0, "c": 1}, "team")
    return G


def sided():
    G = graph()
    nx.set_node_attributes(G, {"a": 0, "b": 0, "c": 1, "d": 1}, "bipartite")
    return G


def support(*values):
    return vsbm.ExponentialFamily(lambda g: 0.0 if g in values else -math.inf)


EDGE = r"\('a', 'b'\).*"
CALLS = [
    (graph(-1), {"family": "poisson"}, EDGE + "exchangeable"),
    (graph(0.5), {"family": "poisson"}, EDGE + "exchangeable"),
    (graph(math.inf), {"family": "poisson"}, EDGE + "finite"),
    (graph(math.inf), {}, EDGE + "finite"),
    (graph(10**400), {}, EDGE + "finite"),
    (graph(2**60), {}, EDGE + "sum to at most"),
    (graph(1e200, 0.5), {}, EDGE + "Rescale"),
    (nx.MultiGraph([(0, 1, {"weight": -1}), (0, 1, {"weight": 3})]), {"family": "poisson"}, "-1"),
    (nx.MultiGraph([(0, 1), (0, 1)]), {"family": "bernoulli"}, "parallel edges"),
    (graph(2), {"family": "bernoulli"}, EDGE + "poisson"),
    (graph(5), {"family": vsbm.Binomial(4)}, EDGE + r"Binomial\(trials=5\)"),
    (graph("x", "y"), {"family": "poisson"}, EDGE + "labeled"),
    (graph({"x": 1}, {"x": 1, "y": 1}), {}, EDGE + r"sum to 1.*sum to 2"),
    (graph({"x": 0.5}, "x"), {}, EDGE + "whole numbers"),
    (graph([1], "x"), {"family": "labeled"}, EDGE + "hashable"),
    (graph(2), {"family": "censored"}, EDGE + "poisson"),
    (graph(), {"family": support(0, 1, 3)}, "gap.*at 2"),
    (graph(), {"family": support(0, 1, 2)}, EDGE + "-inf"),
    (graph(), {"family": support(1, 2, 3)}, "without an edge"),
    (graph(), {"family": vsbm.ExponentialFamily(math.log)}, r"log_base_measure\(0\) failed"),
    (graph(), {"family": support(0, 1, 2, 3), "sampler": "direct"}, "Use 'walk'"),
    (graph(), {"family": "gaussian"}, "family='gaussian'.*'exchangeable'"),
    (graph(), {"weight": "count"}, "weight='count'.*have 'weight'"),
    (graph(), {"k": None, "blocks": "team"}, "Node 'd' has no block"),
    (graph(), {"k": None, "blocks": "club"}, "blocks='club'.*'team'"),
    (graph(), {"blocks": "team"}, "exactly one of k and blocks"),
    (graph(), {"k": 0}, "k must be at least 1"),
    (graph(), {"k": 5}, "k=5.*4 nodes"),
    (graph(), {"k": 2.0}, "k must be a whole number"),
    (graph(), {"k": True}, "k must be a whole number"),
    (graph(), {"k": (1, 1)}, "node 'a' is on no side"),
    (sided(), {"k": (1, 1)}, EDGE + "within one side"),
    (np.ones((2, 3)), {}, "Give k as a pair"),
    (np.ones((2, 3)), {"k": (3, 1)}, "2 and 3 nodes"),
    (np.ones(3), {}, "two axes"),
    (nx.empty_graph(1), {}, "at least two nodes"),
    ([(0, 1)], {}, "G must be a networkx graph"),
    (graph(), {"missing": [("a", "z")]}, "'z', which is not a node"),
    (graph(), {"missing": [("b", "a")]}, EDGE + "also marked as missing"),
    (graph(), {"missing": ("a", "c")}, "pairs of nodes"),
    (nx.empty_graph(2), {"missing": [(0, 1)]}, "Every dyad"),
    (graph(), {"statistic": "chi"}, "statistic='chi'"),
    (graph(), {"statistic": []}, "statistic is empty"),
    (graph(), {"statistic": lambda G, blocks: math.nan}, "'lambda' returned nan"),
    (graph(), {"method": "exact"}, "method='exact'"),
    (graph(), {"sampler": "gibbs"}, "sampler='gibbs'"),
    (graph(), {"inference": "louvain"}, "inference='louvain'"),
    (graph(), {"inference": []}, "no partitions"),
    (graph(), {"inference": [[0, 0, 1, 1]]}, "k=1.*have 2 blocks"),
    (graph(), {"inference": [{"a", "b", "c", "d"}]}, "single partition in a list"),
    (graph(), {"n_resamples": 0}, "n_resamples"),
    (graph(), {"n_resamples": 10**10}, "n_resamples"),
    (graph(), {"n_fibers": -1}, "n_fibers"),
    (graph(), {"workers": 0}, "workers"),
    (graph(), {"seed": -1}, "seed=-1"),
]


@pytest.mark.parametrize(("G", "options", "message"), CALLS, ids=[call[2] for call in CALLS])
def test_gof_test_refuses(G, options, message):
    before = copy.deepcopy(G)
    with pytest.raises((ValueError, TypeError), match=message):
        vsbm.gof_test(G, **{"k": 1} | options)
    assert not isinstance(G, nx.Graph) or nx.utils.graphs_equal(G, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vsbm.Binomial(0), "trials"),
        (lambda: vsbm.NegativeBinomial(0), "shape"),
        (lambda: vsbm.Poisson("yes"), "degree_corrected"),
        (lambda: vsbm.Walk(0), "steps"),
        (lambda: vsbm.select_k(graph(), 3, seed=0), "ks must list"),
        (lambda: vsbm.select_k(graph(), [1, (1, 1)], seed=0), "pairs only"),
        (lambda: vsbm.select_k(graph(), alpha=5), "alpha"),
        (lambda: vsbm.power_study(graph(), [1]), "generate"),
        (lambda: vsbm.sample_fiber(graph(), "team", seed=0), "Node 'd'"),
        (lambda: vsbm.valued_sbm_graph([2, 2], [[1]], seed=0), "2 x 2"),
        (lambda: vsbm.valued_sbm_graph([2, 2], [[1, 2], [3, 1]], seed=0), "symmetric"),
        (lambda: vsbm.valued_sbm_graph([2], [[2]], family="bernoulli", seed=0), r"theta\[0, 0\]"),
        (
            lambda: vsbm.valued_sbm_graph([2], [[[0.5, 0.2]]], family="labeled", seed=0),
            "sums to 0.7",
        ),
    ],
)
def test_other_functions_refuse(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


_PAST_THE_LIMITS = """
import resource, networkx as nx, numpy as np, pytest, nx_valued_sbm as vsbm
from scipy import sparse
vsbm.fit_sbm(nx.path_graph(3), 1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(0)[:2])) + 20,) * 2)
path = sparse.diags([1.0, 1.0], [-1, 1], (200_000, 200_000))
names = nx.Graph((0, u, {"weight": f"label {u}"}) for u in range(1, 5000))
for G, options, message in [
    (path, {"blocks": range(200_000)}, "nodes x blocks"),
    (path, {"k": 5000}, "nodes x blocks"),
    (nx.path_graph(5000), {"blocks": range(5000)}, "blocks x blocks"),
    (nx.path_graph(1000), {"k": 900}, "limit of 500"),
    (path * 1e9, {"k": 2, "family": "poisson", "sampler": "walk"}, "sampler='auto'"),
    (path * 1e12, {"k": 2, "family": "poisson"}, "sum to at most"),
    (path, {"k": 2, "family": vsbm.Binomial(10**12)}, "trials x dyads"),
    (path, {"k": 2, "n_fibers": 10**9}, "n_fibers"),
    (names, {"k": 2}, "different labels"),
]:
    with pytest.raises(ValueError, match=message):
        vsbm.gof_test(G, workers=1, **options)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux resource limits")
@pytest.mark.slow
def test_limits_refuse_under_a_cap_on_memory_and_time():
    subprocess.run([sys.executable, "-c", _PAST_THE_LIMITS], check=True)
