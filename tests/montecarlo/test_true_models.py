"""The default test on true models of random design, and on designs that once misled the search."""

from functools import partial

import models
import numpy as np
import pytest
from entering import read_network
from random_designs import FAMILIES, random_design, true_model, true_model_with_offsets
from scipy import sparse
from scipy.special import expit
from studies import in_parallel
from with_offsets import MODELS

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.builtin import BuiltIn
from nx_valued_sbm._runtime.workers import Workers

pytestmark = [pytest.mark.calibration, pytest.mark.filterwarnings("ignore::UserWarning")]


def random_true_model(name, number):
    rng = np.random.default_rng([list(FAMILIES).index(name), number])
    return *true_model(name, rng), rng


def pvalue_and_agreement(G, options, rng):
    result = vsbm.gof_test(G, n_resamples=19, seed=rng, workers=1, **options)
    return result.pvalue, vsbm.agreement(result.blocks, dict(G.nodes(data="block")))


def of_random_design(name, number):
    G, options, _, rng = random_true_model(name, number)
    return pvalue_and_agreement(G, options, rng)


@pytest.mark.parametrize("name", FAMILIES)
def test_size_on_random_designs(name, show):
    pvalues, agreements = in_parallel(partial(of_random_design, name), 100).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean())
    # Three standard errors from each level.
    assert sizes[0] <= 0.115
    assert 0.12 <= sizes[1] <= 0.38


def test_size_in_brief(show):
    """All families together, on few enough graphs to run with every change."""
    pvalues, agreements = in_parallel(of_each_family_in_turn, 30 * len(FAMILIES)).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean())
    # Three standard errors from each level.
    assert sizes[0] <= 0.09
    assert 0.15 <= sizes[1] <= 0.325
    assert agreements.mean() >= 0.68


def of_each_family_in_turn(number):
    return of_random_design(list(FAMILIES)[number % len(FAMILIES)], 1000 + number)


def of_random_design_with_offsets(name, number):
    rng = np.random.default_rng([1, list(MODELS).index(name), number])
    return pvalue_and_agreement(*true_model_with_offsets(name, rng), rng)


@pytest.mark.parametrize("name", MODELS)
def test_size_with_exposure_and_covariates(name, show):
    pvalues, agreements = in_parallel(partial(of_random_design_with_offsets, name), 200).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean())
    assert sizes[0] <= 0.09


def of_labels_that_share_dyads(number):
    rng = np.random.default_rng([3, number])
    design = random_design(rng, False)
    n_labeled = rng.binomial(4, design.density, design.hubs.shape)
    first = rng.binomial(n_labeled, expit(design.effects(design.density)))
    cells = [
        {"a": a, "b": both - a, "no edge": 4 - both} if both else 0
        for a, both in zip(first.flat, n_labeled.flat, strict=True)
    ]
    G = design.graph(np.array(cells, object).reshape(first.shape))
    return pvalue_and_agreement(G, {"k": design.k, "family": vsbm.Labeled(4)}, rng)


def test_size_with_several_labels_on_a_dyad(show):
    pvalues, agreements = in_parallel(of_labels_that_share_dyads, 200).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean())
    assert sizes[0] <= 0.09


def of_large_design(corrected, number):
    """Communities among 10,000 nodes, from just above the limit of detection to clear ones."""
    n, rng = 10_000, np.random.default_rng([2, corrected, number])
    k, degree = int(rng.integers(2, 11)), rng.uniform(6, 14)
    signal = np.exp(rng.uniform(np.log(1.5), np.log(0.7 * degree)))
    blocks = rng.choice(k, n, p=rng.dirichlet(np.full(k, 20.0)))
    pulls = rng.lognormal(0, rng.uniform(0.3, 1.0) * corrected, n)
    theta = 1 + np.sqrt(signal / degree) * (k * np.eye(k) - 1)
    # Thinning a Poisson process on the pairs leaves one.
    n_proposed = rng.poisson(n * degree / 2 * theta.max())
    tails, heads = rng.choice(n, (2, n_proposed), p=pulls / pulls.sum())
    is_kept = rng.random(n_proposed) * theta.max() < theta[blocks[tails], blocks[heads]]
    ends = tuple(each[is_kept & (tails != heads)] for each in (tails, heads))
    half = sparse.csr_array((np.ones(len(ends[0])), ends), (n, n))
    options = {"family": vsbm.Poisson(corrected), "n_resamples": 19, "workers": 1}
    result = vsbm.gof_test(half + half.T, k, seed=rng, **options)
    return result.pvalue, vsbm.agreement(result.blocks, blocks)


@pytest.mark.parametrize("corrected", [False, True])
def test_size_with_ten_thousand_nodes(corrected, show):
    pvalues, agreements = in_parallel(partial(of_large_design, corrected), 100).T
    sizes = [float((pvalues <= level).mean()) for level in (0.05, 0.25)]
    show(sizes=sizes, agreement=agreements.mean())
    assert sizes[0] <= 0.1


def of_planted_design(name, number):
    rng = np.random.default_rng(number)
    return pvalue_and_agreement(*models.HARD_BLOCKS[name][0](rng), rng)


@pytest.mark.parametrize("name", models.HARD_BLOCKS)
def test_faint_weights_and_saturated_hubs(name, show):
    pvalues, agreements = in_parallel(partial(of_planted_design, name), 150).T
    show(size=(pvalues <= 0.05).mean(), agreement=agreements.mean())
    assert (pvalues <= 0.05).mean() <= 0.1
    assert agreements.mean() >= models.HARD_BLOCKS[name][1] - 0.03


def head_start(name, number):
    """Return the largest z at the blocks that the search finds, less that after a refit's start."""
    G, options, design, rng = random_true_model(name, number)
    k, family = options["k"], options["family"]
    network = read_network(G, family, "weight", None, isinstance(k, tuple))
    search = BuiltIn(network, rng, Workers())
    from_truth = search.refitting(k, None, 8).find_blocks(network, design.blocks, rng)
    results = (
        vsbm.gof_test(G, blocks=z, family=family, n_resamples=49, seed=number, workers=1)
        for z in (search.best(k), from_truth)
    )
    cold, warm = (max(part.zscore for part in each.components.values()) for each in results)
    return cold - warm


@pytest.mark.parametrize("name", ["poisson", "hurdle", "degree-corrected hurdle"])
def test_beginning_at_the_truth_does_not_flatter_a_refit(name, show):
    gaps = in_parallel(partial(head_start, name), 100)
    show(mean=gaps.mean(), error=gaps.std() / 10)
    assert gaps.mean() < 0.2
