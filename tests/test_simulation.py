"""`valued_sbm_graph` against each family's own distribution."""

import math
from collections import Counter

import naive
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_valued_sbm as vsbm


@pytest.mark.parametrize("mean", [0.3, 2.5])  # sparse and dense pairs are drawn differently
@pytest.mark.parametrize(
    ("family", "scale", "distribution"),
    [
        ("poisson", 1, stats.poisson),
        ("bernoulli", 1 / 4, lambda m: stats.bernoulli(m / 4)),
        (vsbm.Binomial(4), 1 / 4, lambda m: stats.binom(4, m / 4)),
        ("geometric", 1, lambda m: stats.nbinom(1, 1 / (1 + m))),
        (vsbm.NegativeBinomial(0.6), 1, lambda m: stats.nbinom(0.6, 0.6 / (0.6 + m))),
        (vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1)), 1, stats.poisson),
        (vsbm.ExponentialFamily(lambda g: 0), 1, lambda m: stats.nbinom(1, 1 / (1 + m))),
    ],
)
def test_counts_have_the_familys_distribution(family, scale, distribution, mean):
    G = vsbm.valued_sbm_graph([150], [[mean * scale]], family=family, seed=0)
    counts = Counter(nx.to_numpy_array(G, dtype=int)[np.triu_indices(150, 1)].tolist())
    pmf = dict(enumerate(distribution(mean).pmf(range(200))))
    assert naive.goodness_of_frequencies(counts, pmf) > 1e-5


SHARES = np.array([[[0.5, 0.1, 0.4], [0.05, 0.15, 0.8]], [[0.3, 0.3, 0.4], [0, 0.9, 0.1]]])


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        ("poisson", [[3, 0.1], [1, 0]]),
        ("exchangeable", [[1, -2], [0, 0.5]]),
        ("labeled", SHARES),
        (vsbm.Labeled(3), SHARES),
        ("censored", SHARES),
    ],
)
@pytest.mark.parametrize("bipartite", [False, True])
def test_the_estimate_returns_theta(family, theta, bipartite):
    sizes = ([90, 70], [80, 75]) if bipartite else [90, 70]
    G = vsbm.valued_sbm_graph(sizes, theta, family=family, directed=not bipartite, seed=0)
    result = vsbm.gof_test(G, blocks="block", family=family, n_resamples=1, seed=0)
    assert result.theta == pytest.approx(np.array(theta), rel=0.03, abs=0.05)
    assert nx.number_of_selfloops(G) == 0
