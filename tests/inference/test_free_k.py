"""Fits and tests that are not told k."""

import itertools
import pickle
from functools import partial

import models
import networkx as nx
import numpy as np
import pytest
from random_designs import FAMILIES, true_model
from studies import in_parallel
from with_offsets import MODELS, sample

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.modes import matched

CLEAR = np.eye(3) * 0.7 + 0.1


def truth(G):
    return dict(G.nodes(data="block"))


@pytest.mark.parametrize(
    ("family", "shape"), list(zip(models.FAMILIES, itertools.cycle(models.SHAPES)))
)
@pytest.mark.thinned
def test_every_family_finds_its_k(family, shape):
    G, options = models.planted(np.random.default_rng(0), family, shape, [30, 36, 42], CLEAR)
    fit, k = vsbm.fit_sbm(G, seed=0, **options), (3, 3) if shape == "bipartite" else 3
    assert fit.k == k and fit.k_probabilities[k] > 0.5
    assert sum(fit.k_probabilities.values()) == pytest.approx(1)
    assert vsbm.fit_sbm(G, k, seed=0, **options).k_probabilities is None


@pytest.mark.parametrize(("name", "shape"), list(zip(MODELS, itertools.cycle(models.SHAPES))))
@pytest.mark.thinned
def test_every_model_with_offsets_finds_its_k(name, shape):
    G, options, k, z, *_ = sample(np.random.default_rng(0), name, shape, 40, 2.5, -1.5)
    fit = vsbm.fit_sbm(G, seed=0, **options)
    assert fit.k == k and vsbm.agreement(fit.blocks, z) > 0.93


@pytest.mark.parametrize(
    "family", ["poisson", "bernoulli", "hurdle", vsbm.Poisson(True), vsbm.Bernoulli(True)], ids=str
)
@pytest.mark.parametrize("density", [0.05, 0.5])
@pytest.mark.thinned
def test_noise_has_one_block(family, density):
    rng = np.random.default_rng(0)
    values = rng.poisson(density, (80, 80))
    values = (
        values
        if "oisson" in str(family)
        else (values > 0) * rng.lognormal(0, family == "hurdle", values.shape)
    )
    assert vsbm.fit_sbm(models.graph_of(values, [0] * 80), family=family, seed=0).k == 1


def finds_three_blocks_among_saturated_hubs(seed):
    G, options = models.saturated_hubs(np.random.default_rng(0), 90, 1.2, 1.0)
    fit = vsbm.fit_sbm(G, family=options["family"], seed=seed)
    return fit.k == 3 and vsbm.agreement(fit.blocks, truth(G)) > 0.95


@pytest.mark.slow
def test_saturated_hubs_are_never_counted_as_blocks():
    assert all(map(finds_three_blocks_among_saturated_hubs, range(20)))


def test_many_planted_blocks_are_counted():
    G = models.sparse_communities(np.random.default_rng(0), 1000, 20, 14, 0.3, "hubs")
    fit = vsbm.fit_sbm(G, family=vsbm.Poisson(True), seed=0)
    assert fit.k == 20 and vsbm.agreement(fit.blocks, truth(G)) > 0.98


@pytest.mark.parametrize(
    "G",
    [
        nx.empty_graph(2),
        nx.path_graph(2),
        nx.empty_graph(9),
        nx.complete_graph(5),
        nx.star_graph(6),
        nx.DiGraph([(0, 1), (1, 2)]),
        np.eye(2, 3),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "family",
    ["poisson", vsbm.Poisson(True), vsbm.Bernoulli(True), vsbm.Hurdle(True), "exchangeable"],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.thinned
def test_networks_with_next_to_nothing(G, family):
    result = vsbm.gof_test(G, family=family, n_resamples=3, inference=vsbm.Search(0.1), seed=0)
    fit = vsbm.fit_sbm(G, family=family, inference=vsbm.Search(0.1), seed=0)
    assert np.isfinite([result.pvalue, fit.log_likelihood, *fit.predictions().predicted]).all()


def test_a_fit_at_given_blocks_is_that_of_the_test():
    G, family = nx.karate_club_graph(), vsbm.Hurdle(True)
    fit = vsbm.fit_sbm(G, blocks="club", family=family)
    result = vsbm.gof_test(G, blocks="club", family=family, n_resamples=1, seed=0)
    assert fit.block_names == ("Mr. Hi", "Officer") and fit.k_probabilities is None
    assert (fit.model, fit.log_likelihood) == (result.model, result.log_likelihood)
    assert np.array_equal(fit.predict(), result.predict(), equal_nan=True)
    for more in ({"k": 2}, {"inference": "graph-tool"}):
        with pytest.raises(ValueError, match="not both"):
            vsbm.fit_sbm(G, blocks="club", **more)


def test_the_test_without_k_stops_at_one_that_is_kept():
    G = models.poisson(np.random.default_rng(0), [15] * 3, CLEAR * 3)
    result = vsbm.gof_test(G, n_resamples=39, seed=0)
    assert (result.k, result.model["k"], result.method) == (3, 3, "refit") and result.pvalue > 0.05
    text = " ".join(str(pickle.loads(pickle.dumps(result))).split())
    assert f"until one was kept: k = 3, p = {result.pvalue:.2g}." in text
    assert "The posterior of k, under this family: 3, " in text


def test_a_named_family_that_imitates_bursts_by_tiny_blocks_is_no_support():
    rng = np.random.default_rng(0)
    G = models.graph_of(rng.poisson(rng.gamma(0.3, 10, (40, 40))), [0] * 40)
    with pytest.warns(vsbm.FitWarning, match="Blocks so small usually imitate"):
        result = vsbm.gof_test(G, family="poisson", n_resamples=19, seed=0)
    assert "no sign of a fit" in str(result)
    with pytest.warns(vsbm.FitWarning, match="Blocks so small usually imitate"):
        vsbm.fit_sbm(G, family="poisson", seed=0)


def test_blocks_that_are_really_tiny_are_tested():
    G = vsbm.valued_sbm_graph([3] * 10, 0.3 + 8 * np.eye(10), seed=0)
    result = vsbm.gof_test(G, seed=0)
    assert result.k == 10 and result.pvalue > 0.05


def test_a_function_that_ignores_k_chooses_it():
    def louvain(G, k, rng):
        return nx.community.louvain_communities(G, seed=0)

    G = nx.planted_partition_graph(3, 12, 0.8, 0.05, seed=0)
    result = vsbm.gof_test(G, inference=louvain, n_resamples=99, seed=0)
    assert (result.k, result.method, vsbm.fit_sbm(G, inference=louvain).k) == (3, "plugin", 3)


def test_blocks_in_the_signs_alone():
    rng, z = np.random.default_rng(0), np.arange(16) % 2
    G = models.graph_of((rng.random((16, 16)) < 0.5) * np.where(z[:, None] == z, 1, -1), z)
    assert vsbm.fit_sbm(G, seed=0).k == 2
    assert vsbm.fit_sbm(G, family="labeled", seed=0).k == 2


def test_the_bayes_test_draws_k_too():
    G = models.poisson(np.random.default_rng(1), [6, 6], [[2, 0.7], [0.7, 2]])
    result = vsbm.gof_test(G, method="bayes", n_fibers=120, n_resamples=9, seed=0)
    shares = dict.fromkeys(result.k_probabilities, 0.0)
    for fiber in result.fibers:
        shares[len(fiber.blocks)] = shares.get(len(fiber.blocks), 0) + fiber.weight
    # The test draws its own partitions, and each share of 120 has a standard error up to 0.05.
    assert len(shares) > 1
    assert all(abs(shares[k] - result.k_probabilities.get(k, 0)) < 0.2 for k in shares)


def honesty(name, number):
    """Return the true k's probability, the nodes placed over 0.95, those right, and agreement."""
    rng = np.random.default_rng([4, list(FAMILIES).index(name), number])
    G, options, design = true_model(name, rng)
    free = vsbm.fit_sbm(G, seed=rng, workers=1, **options | {"k": None})
    fit = vsbm.fit_sbm(G, seed=rng, workers=1, **options)
    labels, sides = np.array(list(fit.membership.values())), np.zeros(len(G), int)
    is_sure = fit.probabilities[np.arange(len(G)), labels] > 0.95
    is_right = matched(design.blocks, labels, sides) == labels
    return (
        free.k_probabilities.get(options["k"], 0),
        is_sure.sum(),
        (is_sure & is_right).sum(),
        is_right.mean(),
    )


@pytest.mark.calibration
def test_probabilities_are_honest_on_true_models(show):
    rows = np.vstack([in_parallel(partial(honesty, name), 30) for name in FAMILIES])
    chances, n_sure, n_right, agreements = rows.T
    is_clear = agreements > 0.9
    missed, right = (chances[is_clear] < 0.02).mean(), n_right.sum() / n_sure.sum()
    show(clear=is_clear.sum(), missed=missed, sure=n_sure.sum(), right=right)
    assert missed <= 0.1 and right >= 0.9


def is_rejected_without_k(fault, number):
    rng, z = np.random.default_rng([5, number]), np.arange(80) % 2
    means = np.where(z[:, None] == z, 3.0, 1.0)
    if fault == "hubs":
        means = means * np.outer(*[rng.lognormal(0, 0.8, 80)] * 2)
    else:
        means = means * rng.gamma(1, 1, means.shape)
    G = models.graph_of(rng.poisson(means), z)
    return vsbm.gof_test(G, family="poisson", seed=rng, workers=1).pvalue <= 0.05


@pytest.mark.calibration
@pytest.mark.parametrize("fault", ["hubs", "bursts"])
def test_power_without_k(fault, show):
    power = in_parallel(partial(is_rejected_without_k, fault), 100).mean()
    show(power=power)
    assert power >= 0.95


@pytest.mark.parametrize(("spread", "scale"), [(2, 1), (0, 1e3), (0, 1e7)])
@pytest.mark.slow
def test_large_counts_among_hubs_make_no_blocks(spread, scale):
    rng, z = np.random.default_rng(0), np.arange(60) // 30
    for _ in range(3):
        pulls, exposure = rng.lognormal(0, 0.7, 60), np.triu(rng.lognormal(0, spread, (60, 60)), 1)
        means = scale * exposure * np.outer(pulls, pulls) * np.where(z[:, None] == z, 0.4, 0.08)
        counts, exposure = (each + each.T for each in (rng.poisson(means), exposure))
        options = {"family": vsbm.Poisson(True), "exposure": exposure if spread else None}
        assert vsbm.fit_sbm(counts, seed=0, **options).k_probabilities.get(2, 0) > 0.5
