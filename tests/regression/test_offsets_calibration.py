"""Long studies of size and of the coefficients' intervals, at known blocks."""

from functools import cache, partial

import models
import numpy as np
import public_data
import pytest
from studies import in_parallel
from with_offsets import BETA, MODELS, sample

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.calibration


def at_known_blocks(name, number):
    rng = np.random.default_rng([list(MODELS).index(name), number])
    G, options, *_ = sample(rng, name, models.SHAPES[number % 4], n=24)
    result = vsbm.gof_test(G, blocks="block", n_resamples=19, seed=rng, workers=1, **options)
    covered = [
        each.interval[0]
        <= BETA[key.split("_")[-1]] / (2 if "weights" in key else 1)
        <= each.interval[1]
        for key, each in result.coefficients.items()
    ]
    return result.pvalue <= 0.05, np.mean(covered) if covered else 1.0


@pytest.mark.parametrize("name", MODELS)
def test_size_and_coverage(name, show):
    size, coverage = in_parallel(partial(at_known_blocks, name), 1000).mean(axis=0)
    show(size=size, coverage=coverage)
    assert 0.03 <= size <= 0.07
    assert coverage >= 0.92


@cache
def trees_model():
    G, distance = public_data.species("tree"), public_data.tree_distances()["taxonomic_dist"]
    fit = vsbm.fit_sbm(G, 4, covariates={"x": distance}, seed=0)
    z, beta = np.array([fit.membership[u] for u in G]), fit.coefficients["x"].estimate
    return z, distance, beta, fit.theta[z[:, None], z] * np.exp(beta * distance)


def covers_at_the_trees(bursts, hubs, number):
    rng, (z, distance, beta, means) = np.random.default_rng(number), trees_model()
    if hubs:
        nodes = rng.gamma(4, 1 / 4, len(z))
        means = means * np.outer(nodes, nodes)
    counts = np.triu(rng.poisson(means * rng.exponential(size=means.shape) if bursts else means), 1)
    fit = vsbm.fit_sbm(
        counts + counts.T, 4, covariates={"x": distance}, inference=[z], seed=0, workers=1
    )
    low, high = fit.coefficients["x"].interval
    return low <= beta <= high


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
@pytest.mark.parametrize("hubs", [False, True])
@pytest.mark.parametrize("bursts", [False, True])
def test_coverage_where_the_model_is_wrong(bursts, hubs, show):
    coverage = in_parallel(partial(covers_at_the_trees, bursts, hubs), 1000).mean()
    show(coverage=coverage)
    assert coverage >= (0.85 if bursts or hubs else 0.92)
