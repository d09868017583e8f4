"""Size and power with several networks."""

from functools import partial

import models
import numpy as np
import pytest
from random_designs import true_models_that_share_blocks
from studies import in_parallel

import nx_valued_sbm as vsbm

pytestmark = [pytest.mark.calibration, pytest.mark.filterwarnings("ignore::UserWarning")]


def of_random_design(number):
    rng = np.random.default_rng([5, number])
    networks, options, blocks = true_models_that_share_blocks(rng)
    result = vsbm.gof_test(networks, n_resamples=19, seed=rng, workers=1, **options)
    check = result.checks.get("persistence")
    return result.pvalue, vsbm.agreement(result.blocks, blocks), bool(check and not check.passed)


def test_size_with_several_networks(show):
    pvalues, agreements, warned = in_parallel(of_random_design, 400).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean(), warned=warned.mean())
    assert 0.03 <= sizes[0] <= 0.07


def of_opposite_patterns(number):
    rng, blocks = np.random.default_rng(number), np.arange(80) % 2
    is_within = blocks[:, None] == blocks
    tables = [np.triu(rng.poisson(np.where(is_within == (i < 3), 0.26, 0.14)), 1) for i in range(6)]
    networks = [table + table.T for table in tables]
    fits = (vsbm.fit_sbm(G, 2, seed=rng, workers=1) for G in (networks, networks[0], sum(networks)))
    return [vsbm.agreement(fit.blocks, blocks) for fit in fits]


def test_evidence_adds_up_on_many_graphs(show):
    agreements = in_parallel(of_opposite_patterns, 40)
    show(together_one_and_sum=agreements.mean(axis=0), least=agreements[:, 0].min())
    assert agreements[:, 0].min() >= 0.9


def of_three_movers(number):
    rng = np.random.default_rng(number)
    result = vsbm.gof_test(models.waves(rng, 3, moved=3), 3, seed=rng, workers=1)
    named = [u for u, each in result.outliers.items() if u < 3 and each.network == 2]
    return result.pvalue <= 0.05 and len(named) >= 2, len(result.outliers) > len(named)


def test_movers_are_named(show):
    found, others = in_parallel(of_three_movers, 100).mean(axis=0)
    show(found=found, others_named=others)
    assert found >= 0.9


def of_persistent_ties(persistence, number):
    rng = np.random.default_rng(number)
    networks = models.waves(rng, 4, persistence=persistence, n=60, inside=0.35, outside=0.1)
    known, latent = (
        vsbm.gof_test(networks, n_resamples=19, seed=rng, workers=1, **blocks)
        for blocks in ({"blocks": "block"}, {"k": 3})
    )
    k = vsbm.fit_sbm(networks, seed=rng, workers=1).k
    return (
        known.pvalue <= 0.05,
        latent.pvalue <= 0.05,
        not latent.checks["persistence"].passed,
        k > 3,
    )


@pytest.mark.parametrize("persistence", [0, 0.2, 0.5, 0.9])
def test_what_persistence_does(persistence, show):
    known, latent, warned, too_many = in_parallel(
        partial(of_persistent_ties, persistence), 200
    ).mean(axis=0)
    show(known=known, latent=latent, warned=warned, too_many_blocks=too_many)
    assert known <= 0.09
    assert warned >= 0.95 if persistence else warned <= 0.03
