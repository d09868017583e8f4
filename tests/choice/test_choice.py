"""A call that states no model gets the simplest family that accounts for the noise."""

import pickle
from dataclasses import replace
from functools import partial

import networkx as nx
import noisy
import numpy as np
import public_data
import pytest
from entering import read_network
from scipy import special, stats
from studies import in_parallel

import nx_valued_sbm as vsbm
from nx_valued_sbm._choice.evidence import _price
from nx_valued_sbm._choice.symptoms import pvalue_of_hubs, pvalues_of_counts
from nx_valued_sbm._montecarlo.tests import latent_test

BURSTY, BOTH = vsbm.Hurdle(report="mean"), vsbm.Hurdle(True, "mean")
ALL = replace(BOTH, strength_corrected=True)  # among bursty counts, hubs have large weights too
SIGNS = partial(noisy.in_the_values, values=[1, -1], within=[0.75, 0.25], between=[0.25, 0.75])
MIDDLING = partial(
    noisy.in_the_values, values=[1, 2, 3], within=[0.1, 0.8, 0.1], between=[0.4, 0.2, 0.4]
)
KINDS = {
    "counts": (noisy.counts, vsbm.Poisson()),
    "counts with hubs": (partial(noisy.counts, hubs=True), vsbm.Poisson(True)),
    "bursts": (partial(noisy.counts, bursts=True), BURSTY),
    "bursts and hubs": (partial(noisy.counts, hubs=True, bursts=True), ALL),
    "edges": (noisy.edges, vsbm.Bernoulli()),
    "edges with hubs": (partial(noisy.edges, hubs=True), vsbm.Bernoulli(True)),
    "ratings": (partial(noisy.rated, values=[1, 2, 3]), BURSTY),
    "weights of 5": (partial(noisy.rated, values=[5]), BURSTY),
    "signs": (partial(SIGNS, within=[0.85, 0.15], between=[0.15, 0.85]), BURSTY),
    "faint signs": (SIGNS, BURSTY),
    "middling ratings": (MIDDLING, BURSTY),
    "a core": (noisy.core_and_periphery, vsbm.Bernoulli()),
    "boards": (noisy.boards, vsbm.Bernoulli()),
}
QUICK = {"n_resamples": 19, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore::nx_valued_sbm.ConvergenceWarning")


def is_found(kind, seed):
    make, family = KINDS[kind]
    A, labels = make(np.random.default_rng(seed))
    fit = vsbm.fit_sbm(A, seed=seed)
    is_right = fit.k == labels.max() + 1 and vsbm.agreement(fit.blocks, labels) > 0.9
    return is_right and fit.family == family


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thinned
def test_the_family_and_the_blocks_are_found(kind):
    assert sum(is_found(kind, seed) for seed in range(3)) >= 2


@pytest.mark.calibration
@pytest.mark.parametrize("kind", KINDS)
def test_they_are_found_on_most_graphs(kind, show, request):
    if kind == "faint signs":
        reason = "the search has the right k on 16 of 20, as it has under the labeled family"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    show(found=(share := in_parallel(partial(is_found, kind), 20).mean()))
    assert share >= 0.85


@pytest.mark.parametrize(("sizes", "within"), [([3] * 10, 8), ([4] * 10 + [1], 5)])
def test_many_small_blocks_are_not_taken_for_bursts(sizes, within):
    G = vsbm.valued_sbm_graph(sizes, 0.3 + within * np.eye(len(sizes)), seed=1)
    result = vsbm.gof_test(G, seed=0)
    assert result.family == vsbm.Poisson()
    assert result.k >= 10 and result.pvalue > 0.05


@pytest.mark.slow
def test_which_calls_choose():
    A, labels = noisy.counts(np.random.default_rng(0), bursts=True, n=45)
    choosing = [
        vsbm.fit_sbm(A, seed=0),
        vsbm.fit_sbm(A, 3, inference=vsbm.Search(0.5), seed=0),
        vsbm.gof_test(A, **QUICK),
        vsbm.select_k(A, [3], n_resamples=79, seed=0).results[3],
    ]
    assert [each.family for each in choosing] == [BURSTY] * 4
    assert all(each.model["family"] == BURSTY for each in choosing)
    assert "hurdle blockmodel with 3 blocks" in " ".join(str(vsbm.gof_panel(A, **QUICK)).split())
    stated = [
        vsbm.gof_test(A, 3, **QUICK),
        vsbm.gof_test(A, blocks=labels, **QUICK),
        vsbm.fit_sbm(A, inference=[labels], seed=0),
        vsbm.fit_sbm(A, 3, family="poisson", seed=0),
    ]
    assert [each.family for each in stated] == [vsbm.Poisson()] * 4
    assert "Poisson blockmodel" in " ".join(str(vsbm.gof_panel(A, 3, **QUICK)).split())


def test_the_default_is_the_fit_under_the_family_that_it_names():
    A, _ = noisy.counts(np.random.default_rng(0), hubs=True, bursts=True, n=60)
    fit = vsbm.fit_sbm(A, seed=3, workers=2)
    named = vsbm.fit_sbm(A, family=fit.family, seed=3, workers=1)
    assert np.array_equal(fit.probabilities, named.probabilities)
    assert "Some nodes have many more ties than others; " in fit.notes[0]
    assert "and values come in bursts" in fit.notes[0]
    assert pickle.loads(pickle.dumps(fit)).family == ALL


def test_the_weights_units_change_nothing_else():
    A, _ = noisy.counts(np.random.default_rng(0), bursts=True, n=45)
    fit, scaled, negated = (vsbm.fit_sbm(A * unit, seed=0) for unit in (1, 0.37, -1))
    assert fit.family == scaled.family == negated.family
    assert scaled.predict([(0, 3)]) == pytest.approx(0.37 * fit.predict([(0, 3)]))
    assert all((u - v) % 3 == 0 for u, v in negated.predictions(top=5).iloc[:, :2].values)


@pytest.mark.slow
def test_each_of_several_networks_gets_its_own():
    rng = np.random.default_rng(0)
    networks = {
        "a": noisy.counts(rng),
        "b": noisy.counts(rng, bursts=True),
        "c": noisy.edges(rng, True),
    }
    fit = vsbm.fit_sbm({key: A for key, (A, _) in networks.items()}, seed=0)
    assert fit.family == {"a": vsbm.Poisson(), "b": BURSTY, "c": vsbm.Bernoulli(True)}
    assert fit.k == 3


@pytest.mark.parametrize("shape", ["directed", "bipartite", "missing", "exposure", "covariate"])
@pytest.mark.parametrize("bursts", [False, True])
@pytest.mark.thinned
def test_every_shape_and_offset(shape, bursts):
    rng, options = np.random.default_rng(0), {}
    means, labels = noisy.rates(rng, 80, 2, has_hubs=True)
    x = noisy.symmetric(rng.uniform(0.3, 3, (80, 80)))
    if shape in ("exposure", "covariate"):
        means = means * x
        options = {"exposure": x} if shape == "exposure" else {"covariates": {"x": np.log1p(x)}}
        means = means if shape == "exposure" else means * (1 + x) / (x + 1e-9)
    A = 1.0 * rng.poisson(means * (rng.gamma(0.4, 7, means.shape) if bursts else 2))
    A[rng.random(A.shape) < 0.2 * (shape == "missing")] = np.nan
    np.fill_diagonal(A, 0)
    A = {"directed": A, "bipartite": A[:40, 40:]}.get(shape, noisy.symmetric(A))
    fit = vsbm.fit_sbm(A, (2, 2) if shape == "bipartite" else 2, seed=0, **options)
    assert fit.family in ([BOTH, ALL] if bursts else [vsbm.Poisson(True)])
    assert (
        vsbm.agreement(fit.blocks, labels + 2 * (shape == "bipartite") * (np.arange(80) >= 40))
        > 0.85
    )


def test_a_nodes_own_covariate_keeps_its_coefficient():
    rng = np.random.default_rng(0)
    sizes = rng.normal(0, 0.6, 60)
    A = noisy.symmetric(rng.poisson(np.exp(sizes[:, None] + sizes)))
    fit = vsbm.fit_sbm(A, covariates={"size": sizes[:, None] + sizes}, seed=0)
    assert (fit.k, fit.family) == (1, vsbm.Poisson())
    assert fit.coefficients["size"].estimate == pytest.approx(1, abs=0.1)


def test_counts_in_steps_are_tested_as_weights_even_at_a_stated_k():
    A, _ = noisy.counts(np.random.default_rng(0))
    result = vsbm.gof_test(20 * A, 3, **QUICK)
    assert result.family == BURSTY and result.pvalue > 0.05
    assert result.theta == pytest.approx(20 * vsbm.fit_sbm(A, blocks=result.blocks).theta)


def test_a_test_without_k_tries_the_noises_that_were_too_faint_to_be_chosen(monkeypatch):
    def rejecting_plain_poisson(setting, search):
        tested.append(setting.networks.family)
        return latent_test(setting, search, 1 if len(tested) == 1 else 3)

    tested = []
    monkeypatch.setattr("nx_valued_sbm._gof.api.any_k_test", rejecting_plain_poisson)
    result = vsbm.gof_test(noisy.counts(np.random.default_rng(0), n=45)[0], seed=0)
    assert tested == [vsbm.Poisson(), vsbm.Poisson(True)]
    assert result.pvalue > 0.05 and "allows for faint hubs" in result.notes[0]


def test_the_latent_blocks_of_a_comparison_are_not_noise():
    waves = [noisy.counts(np.random.default_rng(i), bursts=True)[0] for i in range(2)]
    assert vsbm.compare_networks(waves, n_resamples=39, seed=0).k == 3


@pytest.mark.slow
def test_a_comparison_lists_the_families_that_could_be_chosen():
    A, _ = noisy.counts(np.random.default_rng(0), bursts=True, n=30)
    families = [model["family"] for model in vsbm.compare_models(A, seed=0).models.values()]
    assert set(families) == {vsbm.Poisson(), vsbm.Poisson(True), BURSTY, BOTH}
    assert vsbm.compare_models(A, {"free": {}}, seed=0).models["free"]["family"] == BURSTY


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.thinned
def test_real_networks_get_few_blocks(seed):
    assert vsbm.fit_sbm(nx.karate_club_graph(), seed=seed).k <= 4
    if public_data.FOLDER.is_dir():
        assert vsbm.fit_sbm(public_data.hospital(), seed=seed).k <= 10


@pytest.mark.parametrize("mean", [0.05, 0.5, 30])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.thinned
def test_the_tests_of_noise_hold_their_level(mean, directed):
    labels, pvalues = np.arange(60) % 2, []
    for rng in map(np.random.default_rng, range(150)):
        means, factors = mean * (1 + 3 * (labels[:, None] == labels)), rng.lognormal(0, 0.6, 60)
        plain, hubs = (rng.poisson(means * each) for each in (1, np.outer(factors, factors)))
        plain, hubs = (
            read_network(
                A * (1 - np.eye(60)) if directed else noisy.symmetric(A),
                "poisson",
                "weight",
                None,
                None,
            )
            for A in (plain, hubs)
        )
        pvalues.append([pvalue_of_hubs(plain, labels), pvalues_of_counts(hubs, labels)[0]])
    assert (np.mean(np.array(pvalues) < 0.05, axis=0) <= 0.1).all()
    assert (abs(np.median(pvalues, axis=0) - 0.45) < 0.25).all()


def test_the_price_of_propensities_against_quadrature():
    rng, variance = np.random.default_rng(0), 0.5
    counts = rng.poisson(8 * rng.lognormal(0, variance**0.5, 400))

    grid, centres = np.linspace(-6, 6, 1201), np.linspace(-0.3, 0.3, 61)
    likelihoods = stats.poisson.pmf(counts[:, None], 8 * np.exp(grid))
    by_node = likelihoods @ stats.norm.pdf(grid[:, None], centres, variance**0.5) * 0.01
    logs = np.log(by_node / stats.poisson.pmf(counts, counts)[:, None]).sum(axis=0)
    exact = special.logsumexp(logs + stats.norm.logpdf(centres)) + np.log(0.01)
    price = _price(np.zeros(400, int), 1.0 * counts[None], np.full((1, 400), 8.0), 0.25, 0.25)
    assert price == pytest.approx(exact, rel=0.005)
