"""The size and the power of the tests that allow for mutual arcs, lasting ties and strong nodes."""

from functools import partial

import dependent
import numpy as np
import pytest
from scipy import stats
from studies import in_parallel

import nx_valued_sbm as vsbm

NAMES = ["reciprocity", "persistence", "strength"]
pytestmark = pytest.mark.calibration


def pvalue(name, how, number):
    rng = np.random.default_rng([40, NAMES.index(name), number])
    options = {"seed": rng, "workers": 1, "check_input": False}
    if how == "tiny":
        values, z, family = dependent.true_model(name, rng, 40)
        return vsbm.gof_test(values, blocks=z, family=family, n_resamples=19, **options).pvalue
    values, z, family = dependent.true_model(name, rng, contrast=10 if how == "too few" else None)
    if how == "known":
        return vsbm.gof_test(values, blocks=z, family=family, n_resamples=99, **options).pvalue
    if how == "default":
        return vsbm.gof_test(values, **options).pvalue
    return vsbm.gof_test(values, z.max() + (how == "latent"), family=family, **options).pvalue


@pytest.mark.parametrize("name", NAMES)
def test_size_with_known_blocks(name, show):
    show(size=(size := (in_parallel(partial(pvalue, name, "known"), 300) <= 0.05).mean()))
    assert 0.02 <= size <= 0.075


@pytest.mark.parametrize("how", ["latent", "default"])
@pytest.mark.parametrize("name", NAMES)
def test_size_with_latent_blocks(name, how, show):
    show(size=(size := (in_parallel(partial(pvalue, name, how), 300) <= 0.05).mean()))
    assert size <= 0.08


@pytest.mark.parametrize("name", NAMES)
def test_one_block_too_few_is_rejected(name, show):
    show(power=(power := (in_parallel(partial(pvalue, name, "too few"), 100) <= 0.05).mean()))
    assert power >= 0.9


@pytest.mark.parametrize("name", NAMES[:2])
def test_exact_pvalues_are_uniform(name, show):
    pvalues = in_parallel(partial(pvalue, name, "tiny"), 5000)
    counts = np.bincount(np.round(pvalues * 20).astype(int) - 1, minlength=20)
    show(counts=counts.tolist(), p=stats.chisquare(counts).pvalue)
    assert stats.chisquare(counts).pvalue > 0.001
