"""Networks so small that all of their partitions can be listed."""

import itertools
import math

import naive
import numpy as np
from cases import (
    BERNOULLI,
    NEGATIVE_BINOMIAL,
    POISSON,
    POISSON_BY_HAND,
    Case,
    counts_out_of,
    labels,
)
from entering import read_network
from scipy import special, stats

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.scoring.model import Model

SHAPES = {
    "undirected": {},
    "directed": {"directed": True},
    "bipartite": {"sides": (0, 0, 0, 1, 1, 1)},
    "partly observed": {"missing": ((0, 1), (2, 5), (3, 4))},
    "directed, partly observed": {"directed": True, "missing": ((0, 1), (5, 2))},
}
# Each family with its log-probability given the mean.
FAMILIES = {
    "poisson": (POISSON, stats.poisson.logpmf),
    "bernoulli": (BERNOULLI, stats.bernoulli.logpmf),
    "binomial": (counts_out_of(3, vsbm.Binomial(3)), lambda g, m: stats.binom.logpmf(g, 3, m / 3)),
    "negative binomial": (
        NEGATIVE_BINOMIAL,
        lambda g, mean: stats.nbinom.logpmf(g, 0.4, 0.4 / (0.4 + mean)),
    ),
    "labeled": (
        labels(2),
        lambda g, m: math.log(naive.multinomial_coefficient(g)) + special.xlogy(g, m / 2).sum(),
    ),
    "exponential": (POISSON_BY_HAND, stats.poisson.logpmf),
}


def random_case(kind, shape):
    rng, support = np.random.default_rng(0), list(kind.support)[:6]
    values = {dyad: support[rng.integers(len(support))] for dyad in naive.dyads(6, **shape)}
    return Case(kind, (0,) * 6, values, **shape)


def candidates(case):
    """Return a number of blocks, and all partitions that have it."""
    if case.sides is None:
        return 2, list(naive.partitions(6, 2))
    halves = itertools.product(naive.partitions(3, 2), repeat=2)
    return (2, 2), [(*rows, *(2 + c for c in columns)) for rows, columns in halves]


def chain_of(network, labels, is_marginal=False, seed=0):
    scorer = Model(network)
    return scorer.chain(np.array(labels), is_marginal, np.random.default_rng(seed))


def network_of(case):
    return read_network(case.G, case.kind.family, "weight", case.missing, None)
