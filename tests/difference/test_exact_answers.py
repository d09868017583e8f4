"""`compare_networks` beside full enumeration, and beside SciPy's exact tests."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MANY = {"n_resamples": 39_999, "seed": 0}
BLOCKS = [0, 0, 1, 1]


def close_to(exact):
    """Four Monte Carlo errors."""
    return pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 40_000) + 1e-4)


def graph_with(n, pairs, kind=nx.Graph):
    G = nx.empty_graph(n, kind)
    G.add_edges_from(pairs)
    return G


def paired_scores(stack, directed):
    """Return each block pair's Q, and each node's sum of them, from the definition."""

    def q(arcs):
        units = {}
        for u, v in arcs:
            units[frozenset((u, v))] = units.get(frozenset((u, v)), 0) + stack[:, u, v]
        centred = np.array([each - each.mean() for each in units.values()]).reshape(-1, len(stack))
        variance = (centred**2).sum() / (len(stack) - 1)
        return (centred.sum(axis=0) ** 2).sum() / variance if variance > 1e-9 else 0.0

    arcs = list((itertools.permutations if directed else itertools.combinations)(range(4), 2))
    pairs = [(0, 0), (0, 1), (1, 1)] + [(1, 0)] * directed
    of_pairs = {p: q([a for a in arcs if (BLOCKS[a[0]], BLOCKS[a[1]]) == p]) for p in pairs}
    of_nodes = sum(
        q([(u, v)[::way] for v in range(4) if v != u and BLOCKS[v] == block])
        for u in range(4) for block in (0, 1) for way in (1, -1)[: 1 + directed]
    )  # fmt: skip
    return of_pairs, of_nodes


@pytest.mark.parametrize(("count", "directed"), [(2, False), (2, True), (3, False)])
def test_paired_pvalues_are_those_of_all_permutations(count, directed):
    stack = np.random.default_rng(1).poisson(np.arange(1, count + 1)[:, None, None], (count, 4, 4))
    stack = (
        stack * (1 - np.eye(4))
        if directed
        else np.triu(stack, 1) + np.triu(stack, 1).transpose(0, 2, 1)
    )
    if count == 3:  # so that the permutations are few
        stack[:, [0, 2, 1, 3], [2, 0, 3, 1]] = 0
    pairs = [
        (u, v) for u, v in itertools.combinations(range(4), 2) if stack[:, [u, v], [v, u]].any()
    ]
    every = []
    for orders in itertools.product(itertools.permutations(range(count)), repeat=len(pairs)):
        other = stack.copy()
        for (u, v), order in zip(pairs, orders, strict=True):
            other[:, u, v], other[:, v, u] = stack[list(order), u, v], stack[list(order), v, u]
        of_pairs, of_nodes = paired_scores(other, directed)
        every.append([max(of_pairs.values()), sum(of_pairs.values()), of_nodes])
    every, (of_pairs, _) = np.array(every), paired_scores(stack, directed)
    largest_of_flips = []
    for signs in itertools.product((1, -1), repeat=len(pairs)):
        other = stack - stack.mean(axis=0)
        for (u, v), sign in zip(pairs, signs, strict=True):
            other[:, [u, v], [v, u]] *= sign
        largest_of_flips.append(max(paired_scores(other, directed)[0].values()))
    kind = nx.DiGraph if directed else nx.Graph
    graphs = [nx.from_numpy_array(each, create_using=kind) for each in stack]
    result = vsbm.compare_networks(graphs, blocks=BLOCKS, **MANY)
    for row in result.to_pandas().itertuples():
        least = of_pairs[row.source, row.target] - 1e-9
        exact = max(np.mean(np.array(each) >= least) for each in (every[:, 0], largest_of_flips))
        assert row.pvalue == close_to(exact)
    for name, column in zip(
        ("one block pair", "all block pairs", "all nodes"), every.T, strict=True
    ):
        assert result._components[name].statistic == pytest.approx(column[0])
        if count == 2:  # where the flips are the permutations
            exact = (column >= column[0] - 1e-9).mean()
            assert result._components[name].pvalue == close_to(exact)


def test_unpaired_counts_are_those_of_all_permutations():
    first, second = [0, 1, 0], [4, 0, 2, 3, 0, 7]
    graphs = [
        nx.Graph(
            (*pair, {"weight": g})
            for pair, g in zip(itertools.combinations(range(n), 2), values, strict=True)
        )
        for n, values in ((3, first), (4, second))
    ]
    result = vsbm.compare_networks(graphs, blocks=[[0] * 3, [0] * 4], paired=False, **MANY)
    gaps = [abs(sum(some) - 17 / 3) for some in itertools.combinations(first + second, 3)]
    assert result.pvalue == close_to(np.mean(np.array(gaps) >= gaps[0] - 1e-9))


@pytest.mark.parametrize(
    ("sizes", "edges"), [((8, 8), (6, 13)), ((6, 14), (6, 14)), ((5, 20), (0, 41))]
)
def test_one_block_pair_of_different_nodes_is_fishers_test(sizes, edges):
    graphs = [nx.gnm_random_graph(n, m, seed=0) for n, m in zip(sizes, edges, strict=True)]
    blocks = [[0] * n for n in sizes]
    result = vsbm.compare_networks(graphs, blocks=blocks, paired=False, check_input=False, **MANY)
    table = [[m, n * (n - 1) // 2 - m] for n, m in zip(sizes, edges, strict=True)]
    assert result.pvalue == result.to_pandas().pvalue[0] == close_to(stats.fisher_exact(table)[1])


@pytest.mark.parametrize("seed", range(3))
def test_one_block_pair_of_the_same_nodes_is_the_binomial_test(seed):
    G, H = nx.gnm_random_graph(12, 15, seed=seed), nx.gnm_random_graph(12, 25, seed=seed + 10)
    gained, lost = len(H.edges - G.edges), len(G.edges - H.edges)
    (row,) = vsbm.compare_networks([G, H], 1, **MANY).to_pandas().itertuples()
    assert row.pvalue == close_to(stats.binomtest(gained, gained + lost).pvalue)
    assert (row.rate_0, row.rate_1, row.ratio) == pytest.approx((15 / 66, 25 / 66, 25 / 15))


def test_the_limits_of_a_ratio_of_rare_edges_are_clopper_and_pearsons():
    pairs = [(u, u + 1) for u in range(0, 200, 2)]  # no two share a node
    graphs = [graph_with(200, pairs[:35]), graph_with(200, pairs[35:])]
    (row,) = vsbm.compare_networks(graphs, 1, seed=0).to_pandas().itertuples()
    shares = np.array(stats.binomtest(65, 100).proportion_ci())
    assert [row.lower, row.upper] == pytest.approx(shares / (1 - shares), rel=0.02)
