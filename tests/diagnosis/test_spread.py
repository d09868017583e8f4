"""A family that is kept, though the values plainly do not follow it."""

import warnings

import models
import numpy as np
import pytest

import nx_valued_sbm as vsbm

PARAMETRIC = ["poisson", "binomial", "geometric", "negative binomial", "labeled, 3 trials"]


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_vary_too_little_get_a_warning(seed):
    G = vsbm.valued_sbm_graph([20, 20], [[20, 12], [12, 20]], seed=seed)
    with pytest.warns(UserWarning, match="do not follow the geometric family.*780 dyads.*weak"):
        result = vsbm.gof_test(G, 1, family="geometric", n_resamples=99, seed=0)
    assert result.pvalue > 0.5
    assert "no clear misfit" not in str(result)
    assert "do not follow" in str(result)


@pytest.mark.parametrize("family", [vsbm.Poisson(), vsbm.Poisson(True)])
def test_so_do_counts_that_vary_too_much_in_a_way_that_the_statistic_misses(family):
    ring = np.roll(np.eye(40), 1, axis=1) * 3
    with pytest.warns(UserWarning, match="40 dyads have an edge, where a draw has about 1"):
        vsbm.gof_test(ring + ring.T, 1, family=family, statistic="chi2", seed=0)


def false_alarms(family, sizes, strength, n_graphs):
    alarms = 0
    for seed in range(n_graphs):
        rng, strengths = np.random.default_rng(seed), strength * np.array([[1, 0.3], [0.3, 1]])
        G, options = models.planted(rng, family, models.SHAPES[seed % 4], sizes, strengths)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            vsbm.gof_test(G, blocks="block", n_resamples=24, seed=rng, workers=1, **options)
        alarms += any("do not follow" in str(each.message) for each in caught)
    return alarms


@pytest.mark.parametrize("family", PARAMETRIC)
def test_true_models_get_none(family):
    assert not false_alarms(family, [3, 4], 0.9, 12) + false_alarms(family, [20, 20], 0.03, 12)


@pytest.mark.calibration
@pytest.mark.parametrize("family", PARAMETRIC)
def test_true_models_seldom_get_one(family, show):
    designs = [([3, 4], 0.9), ([6, 6], 0.1), ([15, 15], 0.9), ([25, 25], 0.02)]
    alarms = [false_alarms(family, *design, 250) for design in designs]
    show(alarms=alarms)
    assert max(alarms) <= 2
