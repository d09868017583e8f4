"""Long studies of size and power. `pytest -m calibration -s` runs them and prints the figures."""

from functools import partial

import models
import networkx as nx
import numpy as np
import pytest
from models import rejection_rate

import nx_valued_sbm as vsbm

pytestmark = [pytest.mark.calibration, pytest.mark.filterwarnings("ignore::UserWarning")]

UNEQUAL = [30, 15, 6]
THETA = np.array([[1.0, 0.3, 0.5], [0.3, 1.6, 0.2], [0.5, 0.2, 2.5]])
DENSITIES = {"sparse": 0.12, "dense": 3.0}


@pytest.mark.parametrize("density", DENSITIES)
@pytest.mark.parametrize("sampler", ["direct", "walk", vsbm.Walk(steps=10)], ids=str)
def test_size_with_known_blocks(density, sampler, show):
    make = partial(models.poisson, sizes=UNEQUAL, theta=THETA * DENSITIES[density])
    options = {"family": "poisson", "sampler": sampler, "n_resamples": 199}
    size = rejection_rate(make, 2000, blocks="block", **options)
    show(size=size)
    assert (0 if isinstance(sampler, vsbm.Walk) else 0.035) <= size <= 0.065


def test_size_with_early_stopping(show):
    size = rejection_rate(
        partial(models.poisson, sizes=[12, 6, 3], theta=THETA), 2000, blocks="block"
    )
    show(size=size)
    assert 0.035 <= size <= 0.065


@pytest.mark.parametrize("density", DENSITIES)
@pytest.mark.parametrize("method", ["bayes", "plugin"])
def test_size_with_latent_blocks(density, method, show):
    make = partial(models.poisson, sizes=UNEQUAL, theta=THETA * DENSITIES[density])
    options = {"family": "poisson", "method": method, "n_resamples": 199, "n_fibers": 16}
    size = rejection_rate(make, 500, k=3, **options)
    show(size=size)
    assert size <= 0.07


@pytest.mark.parametrize("method", ["bayes", "plugin"])
@pytest.mark.parametrize("within", [0.05, 0.06, 0.07])
def test_size_where_blocks_can_only_just_be_found(within, method, show):
    """No level is promised here: the bound only guards against a change for the worse."""
    make = partial(models.poisson, sizes=[100, 100], theta=[[within, 0.02], [0.02, within]])
    options = {"family": "poisson", "method": method, "n_resamples": 99, "n_fibers": 16}
    size = rejection_rate(make, 200, k=2, **options)
    show(size=size)
    assert size <= 0.2


@pytest.mark.parametrize("method", ["bayes", "plugin"])
def test_size_with_many_tiny_blocks(method, show):
    """No level is promised here either."""
    theta = np.eye(32) * 4 + np.kron(np.eye(4), np.full((8, 8), 0.5)) + 0.03
    make = partial(models.poisson, sizes=[4] * 32, theta=theta)
    size = rejection_rate(make, 25, k=32, method=method, n_resamples=99, n_fibers=8)
    show(size=size)
    assert size <= 0.5


@pytest.mark.parametrize("name", models.BALANCED)
def test_power_where_chi2_has_none(name, show):
    make, blocks = models.BALANCED[name]
    default = rejection_rate(make, 200, blocks=blocks, n_resamples=399)
    paper = rejection_rate(make, 200, blocks=blocks, statistic="chi2_bc", n_resamples=399)
    show(default=default, chi2_bc=paper)
    assert default >= 0.9
    assert paper < 0.15


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", models.FAMILIES)
def test_each_family_and_shape(family, shape, show):
    planted = partial(models.planted, family=family, shape=shape)
    null = partial(planted, sizes=[14, 8], strengths=[[0.6, 0.2], [0.2, 0.4]])
    hidden = partial(planted, sizes=[25, 25], strengths=[[0.8, 0.15], [0.15, 0.8]])
    size = rejection_rate(null, 1000, blocks="block", n_resamples=199)
    power = rejection_rate(hidden, 50, blocks="all", n_resamples=99)
    show(size=size, power=power)
    assert 0.03 <= size <= 0.07
    assert power >= 0.9


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", [vsbm.Poisson, vsbm.Bernoulli])
def test_degree_corrected(family, directed, show):
    make = partial(models.heavy_tailed, binary=family is vsbm.Bernoulli, directed=directed)
    options = {"family": family(degree_corrected=True), "n_resamples": 99}
    size = rejection_rate(make, 1000, blocks="block", **options)
    plain = rejection_rate(make, 100, blocks="block", family=family(), n_resamples=99)
    power = rejection_rate(make, 100, blocks="all", **options)
    show(size=size, plain_model_rejected=plain, power=power)
    assert 0.03 <= size <= 0.07
    assert min(plain, power) >= 0.9


# Sizes, and edge probabilities. Poisson means are four times these.
STRUCTURES = {
    "one block": ([60], [[0.3]]),
    "four equal communities": ([20] * 4, np.eye(4) * 0.6 + 0.08),
    "three very unequal communities": ([60, 20, 8], np.diag([0.45, 0.6, 0.85]) + 0.05),
    "two sides": ([30, 30], [[0.05, 0.55], [0.55, 0.05]]),
    "core and periphery": ([15, 45], [[0.85, 0.4], [0.4, 0.05]]),
    "eight communities": ([20] * 8, np.eye(8) * 0.65 + 0.04),
}


@pytest.mark.parametrize("family", ["poisson", "bernoulli"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_planted_k(structure, family, show):
    sizes, theta = STRUCTURES[structure]
    choices = []
    for seed in range(100):
        if family == "poisson":
            G = models.poisson(np.random.default_rng(seed), sizes, 4 * np.array(theta))
        else:
            G = nx.stochastic_block_model(sizes, np.array(theta).tolist(), seed=seed)
        default = vsbm.select_k(G, seed=seed, workers=1)
        # The paper's rule needs no search for ICL's peak, so its k are tested one at a time.
        options = {
            "statistic": "chi2_bc",
            "method": "bayes",
            "n_resamples": 199,
            "seed": seed,
            "workers": 1,
        }
        kept = (k for k in range(1, len(sizes) + 1) if vsbm.gof_test(G, k, **options).pvalue > 0.05)
        choices.append([default.k, next(kept, None), default.k_icl])
    default, paper, icl = (np.array(choices) == len(sizes)).mean(axis=0).tolist()
    show(default=default, paper=paper, icl=icl)
    assert default >= 0.9
