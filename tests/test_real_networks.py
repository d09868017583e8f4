"""The paper's species networks against R, and other public networks as users would run them."""

import math
import runpy
import time
from pathlib import Path

import models
import numpy as np
import pandas as pd
import public_data
import pytest
import tempering
from scipy.spatial.distance import squareform

import nx_valued_sbm as vsbm

pytestmark = [
    pytest.mark.skipif(
        not public_data.FOLDER.is_dir(),
        reason="the public networks are absent; set NX_VALUED_SBM_DATA to their folder",
    ),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]
LEAST_GAINS = {("tree", 10): 12, ("fungus", 22): 65}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tree", "fungus"])
def test_statistics_and_pvalues_at_rs_partitions(name):
    G, (reference, partitions) = public_data.species(name), public_data.species_reference(name)
    for k, row in reference.iterrows():
        options = {"statistic": ["chi2", "chi2_bc"], "n_resamples": 10_000, "seed": 0}
        result = vsbm.gof_test(G, blocks=partitions[k].to_numpy(), **options)
        assert result.log_likelihood == pytest.approx(row.log_likelihood, abs=1e-3)
        for statistic, part in result.components.items():
            expected = row[f"{statistic}_pvalue"]
            error = math.sqrt(expected * (1 - expected) * (1 / 10_000 + 1 / row.draws))
            assert part.statistic == pytest.approx(row[statistic], abs=1e-5)
            assert part.pvalue == pytest.approx(expected, abs=4 * error + 3e-4)


def test_the_trees_reject_seven_blocks_and_keep_twelve():
    G = public_data.species("tree")
    seven, twelve = (
        vsbm.gof_test(G, k, statistic="chi2_bc", method="plugin", seed=0) for k in (7, 12)
    )
    assert seven.pvalue < 0.05 < twelve.pvalue


def mean_bayes_pvalue(G, k):
    return np.mean([vsbm.gof_test(G, k, method="bayes", seed=seed).pvalue for seed in range(5)])


@pytest.mark.slow
def test_the_trees_pvalue_comes_from_the_whole_posterior():
    """Chains that stay near the likeliest partition give 0.25 or more. Tempering gives 0.05."""
    assert mean_bayes_pvalue(public_data.species("tree"), 11) == pytest.approx(0.05, abs=0.07)


def slow_to_mix(k, figures):
    reason = f"{figures}: chains take hundreds of steps to pass between the trees' modes"
    return pytest.param(k, marks=pytest.mark.xfail(strict=True, reason=reason))


@pytest.mark.calibration
@pytest.mark.parametrize(
    "k", [9, slow_to_mix(10, "0.043 for 0.030"), 11, 12, slow_to_mix(13, "0.006 for 0.015")]
)
def test_the_trees_pvalues_match_parallel_tempering(k):
    G = public_data.species("tree")
    draws = tempering.posterior_draws(G, k, rounds=8000, count=400)
    reference = vsbm.gof_test(G, k, inference=draws, n_resamples=399, seed=0).pvalue
    default = mean_bayes_pvalue(G, k)
    print(f"\nk = {k}: tempering {reference:.3f}, default {default:.3f}")
    assert default == pytest.approx(reference, rel=0.35, abs=0.005)


@pytest.mark.calibration
@pytest.mark.parametrize("method", ["bayes", "plugin"])
def test_size_with_the_trees_uneven_rates(method):
    options = {"k": 10, "method": method, "n_resamples": 199, "n_fibers": 16}
    size = models.rejection_rate(models.fitted_to(public_data.species("tree"), 10), 500, **options)
    print(f"\n{method}: {size}")
    assert size <= (0.1 if method == "bayes" else 0.07)  # a mean of p-values has twice the level


def assert_beats_r(name, ks, seeds):
    G, reference = public_data.species(name), public_data.species_reference(name)[0]
    worst = {}
    for k in ks or reference.index:
        fits = [vsbm.fit_sbm(G, k, family="poisson", seed=seed) for seed in seeds]
        worst[k] = min(fit.log_likelihood for fit in fits) - reference.log_likelihood[k]
        assert worst[k] >= LEAST_GAINS.get((name, k), -1)
    return worst


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ks"), [("tree", None), ("fungus", [7, 11, 22])])
def test_the_search_beats_r(name, ks):
    assert_beats_r(name, ks, [0])


ONE_SEED_SHORT = pytest.mark.xfail(strict=True, reason="at k = 11 one seed is 1.6 below R")


@pytest.mark.calibration
@pytest.mark.parametrize("name", ["tree", pytest.param("fungus", marks=ONE_SEED_SHORT)])
def test_the_search_beats_r_at_every_k_on_five_seeds(name):
    print(
        f"\n{name}:",
        {k: round(float(gain), 1) for k, gain in assert_beats_r(name, None, range(5)).items()},
    )


@pytest.mark.slow
def test_a_sweep_gives_up_on_the_brain_but_not_on_the_trees():
    brain = vsbm.select_k(
        public_data.brain(), family="exchangeable", n_resamples=39, n_fibers=4, seed=0
    )
    assert brain.k is None
    assert len(brain.results) <= 2 * brain.k_icl < 20
    assert (
        vsbm.select_k(public_data.species("tree"), family="poisson", method="plugin", seed=0).k
        >= 10
    )


@pytest.mark.slow
def test_the_migration_network_can_be_degree_corrected():
    options = {"family": vsbm.Poisson(degree_corrected=True), "n_resamples": 19, "seed": 0}
    assert vsbm.gof_test(public_data.migration(), 1, **options).pvalue == 0.05


@pytest.mark.slow
def test_the_species_script(capsys):
    script = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "reproduce_species.py"))
    script["main"](
        [str(public_data.FOLDER / "species" / "fungus_tree.csv"), "--seeds=1", "--largest-k=3"]
    )
    printed = capsys.readouterr().out
    assert "51 nodes, total 2069" in printed
    assert "154 nodes, total 4702" in printed


# The family that each network's values imply, its observed dyads, and a number of blocks to try.
EXPECTED = {
    "workplace": ("poisson", "23,436 dyads", 12),
    "school": ("poisson", "27,730 dyads", 11),
    "facebook": ("bernoulli", "4,515 dyads", 9),
    "tribes": ("exchangeable", "120 dyads", 3),
    "worm": ("poisson", "87,912 dyads", 5),
    "pollinators": ("poisson", "1,037 dyads", (3, 4)),
    "coauthors": ("exchangeable", "1,261,666 dyads", 5),
}


@pytest.fixture(scope="module")
def networks():
    return public_data.networks()


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_each_public_network_is_read_as_it_should_be(name, networks):
    (G, groups, options), (family, dyads, k) = networks[name], EXPECTED[name]
    model = {"k": k, "method": "plugin"} if groups is None else {"blocks": groups}
    result = vsbm.gof_test(G, n_resamples=39, seed=0, **model, **options)
    assert result.family.name == family
    assert dyads in str(result)


@pytest.mark.calibration
@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "tribes"])
def test_verdicts_on_the_public_networks(name, networks):
    """No model here fits. The tribes have no clear verdict: 499 refits give p near 0.1."""
    (G, groups, options), (_, _, k) = networks[name], EXPECTED[name]
    families = (
        [None, vsbm.Poisson(degree_corrected=True)] if name in ("workplace", "school") else [None]
    )
    for family in families:
        for model in [{"blocks": groups}] * (groups is not None) + [{"k": k}]:
            start = time.perf_counter()
            result = vsbm.gof_test(G, family=family, seed=0, **model, **options)
            taken = time.perf_counter() - start
            print(f"\n{name}, {result.method}, k = {result.k}, {result.family}:", end=" ")
            print(f"p = {result.pvalue:.2g}, {taken:.1f} s")
            assert result.pvalue <= 0.05
            assert str(result).startswith("The model is rejected")


def test_taxonomy_explains_what_the_trees_blocks_leave():
    G, blocks = public_data.species("tree"), public_data.species_reference("tree")[1][10].to_numpy()
    pairs = pd.read_csv(public_data.FOLDER / "species" / "tree_distances.csv")
    covariates = [vsbm.Covariate(squareform(pairs[name]), name) for name in pairs.columns[2:]]
    result = vsbm.gof_test(G, blocks=blocks, statistic=covariates, n_resamples=9999, seed=0)
    # The trees differ in degree beyond their blocks, which widens the last two null distributions.
    zscores = [part.zscore for part in result.components.values()]
    assert zscores == pytest.approx([1.3, -2.9, -0.9], abs=0.2)


@pytest.mark.slow
def test_a_tiny_shape_does_not_pass_migration_in_silence():
    flows, family = public_data.migration(), vsbm.NegativeBinomial(0.0084)
    with pytest.warns(
        UserWarning, match=r"11,893 dyads have an edge, where a draw has about 2,\d\d\d"
    ):
        result = vsbm.gof_test(
            flows, blocks=public_data.regions(), family=family, n_resamples=39, seed=0
        )
    assert result.suggestions[0]["family"] == vsbm.Hurdle(
        True, "mean", strength_corrected=True, reciprocity=True
    )


def test_aucs_is_read_as_five_layers():
    G, _, options = public_data.every_network()["aucs"]
    fit = vsbm.fit_sbm(G, 1, **options)
    assert "5 layers" in fit.notes[-1]
    ties = [label.count("+") + 1 for label in fit.family.labels[:-1]] @ fit.theta[0, 0, :-1]
    assert ties * 61 * 60 / 2 == pytest.approx(620)
