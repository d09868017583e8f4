"""The default on true models of random design, and `select_k` under noise."""

from functools import partial

import noisy
import numpy as np
import pytest
from random_designs import FAMILIES, true_model
from studies import in_parallel

import nx_valued_sbm as vsbm

pytestmark = pytest.mark.calibration
NAMES = ["poisson", "bernoulli", "degree-corrected poisson", "degree-corrected bernoulli"]


def on_a_true_model(name, number):
    G, options, _ = true_model(name, np.random.default_rng([1, list(FAMILIES).index(name), number]))
    truth, quick = G.nodes(data="block"), {"seed": number, "workers": 1}
    chosen, named = (vsbm.fit_sbm(G, family=each, **quick) for each in (None, options["family"]))
    loss = vsbm.agreement(named.blocks, truth) - vsbm.agreement(chosen.blocks, truth)
    pvalue = vsbm.gof_test(G, n_resamples=19, **quick).pvalue
    return chosen.family == named.family, loss, pvalue <= 0.05


@pytest.mark.parametrize("name", NAMES)
def test_true_models_keep_their_family_and_their_blocks(name, show):
    same, loss, size = in_parallel(partial(on_a_true_model, name), 100).mean(axis=0)
    show(same=same, loss=loss, size=size)
    assert same >= 0.9 and loss <= 0.02 and size <= 0.07


def chooses_three(noise, number):
    A, _ = noisy.counts(np.random.default_rng([47, number]), **{noise: True})
    return vsbm.select_k(A, seed=number, workers=1).k == 3


@pytest.mark.parametrize("noise", ["hubs", "bursts"])
def test_select_k_is_not_misled(noise, show):
    show(found=(share := in_parallel(partial(chooses_three, noise), 30).mean()))
    assert share >= 0.85
