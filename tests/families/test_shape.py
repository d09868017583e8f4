"""The negative binomial family with its shape estimated."""

import models
import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import nx_valued_sbm as vsbm

ESTIMATED = vsbm.NegativeBinomial()


def bursty(rng, shape=0.5, size=25, rates=(4.0, 0.7), k=2):
    blocks = np.repeat(np.arange(k), size)
    means = np.where(blocks[:, None] == blocks, *rates)
    return models.graph_of(rng.negative_binomial(shape, shape / (shape + means)), blocks)


@pytest.mark.filterwarnings("ignore:The values do not follow")
@pytest.mark.parametrize("outlier", [0, 10**5])
def test_the_shape_maximises_the_likelihood(outlier):
    G = bursty(np.random.default_rng(0))
    G.add_edge(0, 1, weight=outlier)
    result = vsbm.gof_test(G, blocks="block", family=ESTIMATED, n_resamples=19, seed=0)
    tails, heads = np.triu_indices(50, 1)
    values, means = nx.to_numpy_array(G)[tails, heads], result.theta[tails // 25, heads // 25]
    pairs = tails // 25 + heads // 25

    def joint(r):
        return stats.nbinom.logpmf(values, r, r / (r + means)).sum()

    def of_totals(r):
        n_dyads, totals = np.bincount(pairs), np.bincount(pairs, values)
        return stats.nbinom.logpmf(totals, n_dyads * r, r / (r + totals / n_dyads)).sum()

    for loss, precision in [(lambda r: of_totals(r) - joint(r), 1e-3), (lambda r: -joint(r), 0.01)]:
        best = optimize.minimize_scalar(loss, bounds=(0.01, 9), method="bounded")
        assert result.family.shape == pytest.approx(best.x, rel=precision)
    assert result.log_likelihood == pytest.approx(joint(result.family.shape) + 50 * np.log(0.5))
    assert "approximate" in str(result)
    assert "is exact" not in " ".join(str(result).split())


@pytest.mark.slow
def test_latent_blocks_and_the_shape_are_found_together():
    G = bursty(np.random.default_rng(0), shape=2)
    fit = vsbm.fit_sbm(G, family=ESTIMATED, seed=0)
    assert vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))) == 1
    assert fit.family.shape == pytest.approx(2, rel=0.25)
    assert vsbm.gof_test(G, 1, family=ESTIMATED, seed=0).pvalue < 0.01


@pytest.mark.filterwarnings("ignore:The values do not follow")
@pytest.mark.parametrize("G", [nx.empty_graph(5), nx.cycle_graph(9), nx.complete_graph(6)])
def test_counts_that_are_not_bursty_get_a_shape_like_poissons(G):
    assert vsbm.gof_test(G, 1, family=ESTIMATED, n_resamples=19, seed=0).family.shape >= 1000


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("design", "options", "n_graphs"),
    [
        ({}, {"blocks": "block", "n_resamples": 99}, 1000),
        ({"size": 50, "rates": (0.2, 0.04)}, {"blocks": "block", "n_resamples": 99}, 1000),
        (
            {"shape": 0.1, "size": 5, "rates": (5, 5), "k": 4},
            {"blocks": "block", "n_resamples": 99},
            1000,
        ),
        ({}, {"k": 2}, 200),
    ],
)
def test_size(design, options, n_graphs, show):
    rate = models.rejection_rate(
        lambda rng: bursty(rng, **design), n_graphs, family=ESTIMATED, **options
    )
    show(size=rate)
    assert rate <= 0.08
