"""Networks that are drawn from a fit."""

import itertools
import pickle
from functools import partial

import dependent
import models
import networkx as nx
import numpy as np
import pytest
from studies import in_parallel
from with_offsets import MODELS, sample

import nx_valued_sbm as vsbm
from nx_valued_sbm._fit.kept import networks_of
from nx_valued_sbm._fit.sampling import draw_networks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RATES = np.array([[0.6, 0.2], [0.2, 0.4]])


def totals(network, entries, labels):
    """Each label's total in each block pair, the number of edges if real, and any degrees."""
    family, k, (tails, heads) = network.family, labels.max() + 1, network.dyads.ends(entries.dyads)
    rows, columns = labels[tails], labels[heads]
    pairs = (
        rows * k + columns
        if network.directed
        else np.minimum(rows, columns) * k + np.maximum(rows, columns)
    )
    amounts = np.ones(len(pairs)) if family.is_real else entries.amounts
    found = [np.bincount(entries.labels * k * k + pairs, amounts, family.n_labels * k * k)]
    if family.is_real and not (network.listed or family.strength_corrected):
        found.append(np.bincount(pairs, family.weights(entries.amounts), k * k))
    if family.degree_corrected:
        ends = np.append(tails, heads + network.n * network.directed)
        found.append(np.bincount(ends, np.tile(amounts, 2), 2 * network.n))
    return np.concatenate(found)


def assert_means_are_the_fitted(fit, count=80):
    networks, rng = networks_of(pickle.loads(pickle.dumps(fit))), np.random.default_rng(0)
    labels = np.array(list(fit.membership.values()))
    draws = [draw_networks(networks, labels, rng) for _ in range(count)]
    for i, (network, own) in enumerate(networks.at(labels)):
        assert all(
            network.dyads.are_observed(*network.dyads.ends(each[i].dyads)).all() for each in draws
        )
        drawn = np.array([totals(network, each[i], own) for each in draws])
        errors = drawn.std(axis=0) / np.sqrt(count)
        assert (
            abs(drawn.mean(axis=0) - totals(network, network.entries, own)) <= 4.5 * errors + 0.02
        ).all()


@pytest.mark.parametrize(
    ("family", "shape"), list(zip(models.FAMILIES, itertools.cycle(models.SHAPES)))
)
@pytest.mark.thinned
def test_totals_and_degrees_have_the_fitted_means(family, shape):
    G, options = models.planted(np.random.default_rng(0), family, shape, [12, 14], RATES)
    fit = vsbm.fit_sbm(G, blocks="block", **options)
    assert_means_are_the_fitted(fit)
    H = fit.sample(seed=1)
    assert list(H) == list(G) and H.is_directed() == G.is_directed()
    assert nx.utils.graphs_equal(H, fit.sample(seed=1)) and not nx.utils.graphs_equal(
        H, fit.sample(seed=2)
    )
    assert vsbm.gof_test(H, blocks=fit, family=options["family"], n_resamples=9, seed=0).k == fit.k


@pytest.mark.parametrize(("name", "shape"), list(zip(MODELS, itertools.cycle(models.SHAPES))))
@pytest.mark.thinned
def test_exposure_and_covariates_are_respected(name, shape):
    G, options, _, z, *_ = sample(np.random.default_rng(0), name, shape, 40, 2.5, -1.5)
    fit = vsbm.fit_sbm(G, blocks=z, **options)
    assert_means_are_the_fitted(fit, 40)
    again = vsbm.fit_sbm(fit.sample(seed=0), **fit.model)
    for key, each in fit.coefficients.items():
        assert abs(again.coefficients[key].estimate - each.estimate) < 4 * each.se


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["reciprocity", "persistence", "strength"])
@pytest.mark.thinned
def test_dependence_is_drawn_too(name, seed):
    values, z, family = dependent.true_model(name, np.random.default_rng(seed), 160)
    if name == "strength":  # those of a random design can be too faint to estimate
        values = values * np.outer(*[np.random.default_rng(0).lognormal(0, 0.7, len(z))] * 2)
    fit = vsbm.fit_sbm(values, blocks=z, family=family)
    assert_means_are_the_fitted(fit, 25)
    again = vsbm.fit_sbm(fit.sample(seed=0), blocks=fit, family=family)
    ours, theirs = (
        (each.networks[1] if each.networks else each).parameters[name] for each in (fit, again)
    )
    if name == "strength":
        assert np.corrcoef(ours, theirs)[0, 1] > 0.6
    else:
        assert theirs == pytest.approx(ours, rel=0.3)


def pvalue_of_a_sample(family, number):
    rng = np.random.default_rng([41, number])
    if family in ("reciprocity", "persistence", "strength"):
        G, z, family = dependent.true_model(family, rng, 70)
        fit = vsbm.fit_sbm(G, blocks=z, family=family, check_input=False)
    else:
        shape = models.SHAPES[number % len(models.SHAPES)]
        G, options = models.planted(rng, family, shape, [15, 20], RATES)
        fit = vsbm.fit_sbm(G, blocks="block", **options)
    options = {"blocks": fit, "family": fit.model["family"], "check_input": False}
    return vsbm.gof_test(fit.sample(rng), **options, n_resamples=99, seed=rng, workers=1).pvalue


@pytest.mark.calibration
@pytest.mark.parametrize("family", [*models.FAMILIES, "reciprocity", "persistence", "strength"])
def test_the_size_on_samples(family, show):
    show(size=(size := (in_parallel(partial(pvalue_of_a_sample, family), 150) <= 0.05).mean()))
    assert size <= 0.1  # three standard errors
