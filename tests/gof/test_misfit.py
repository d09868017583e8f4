"""Effects, outliers and hidden structure, against what was planted."""

from functools import partial

import models
import networkx as nx
import numpy as np
import pytest
from studies import in_parallel

import nx_valued_sbm as vsbm

QUICK = {"blocks": "block", "n_resamples": 39, "seed": 0}


@pytest.mark.parametrize("spread", [0, 0.2, 0.5])
@pytest.mark.parametrize("n", [200, pytest.param(2000, marks=pytest.mark.calibration)])
@pytest.mark.slow
def test_the_spread_of_rates_is_recovered(n, spread, show):
    graphs = (models.spread_rates(np.random.default_rng(seed), n, spread) for seed in range(6))
    effects = [
        vsbm.gof_test(G, statistic="chi2", **QUICK).components["chi2"].effect for G in graphs
    ]
    show(effects=np.round(effects, 3))
    assert np.mean(effects) == pytest.approx(spread, abs=0.07)


@pytest.mark.parametrize("contrast", [0.4, 0.6])
@pytest.mark.parametrize("n", [200, pytest.param(2000, marks=pytest.mark.calibration)])
def test_spectrals_effect_is_the_contrast_of_hidden_rates(n, contrast, show):
    G = models.sparse_communities(
        np.random.default_rng(0), n, 2, 20 * (1 + contrast), 20 * (1 - contrast)
    )
    result = vsbm.gof_test(G, 1, n_resamples=39, seed=0)
    show(effect=result.components["spectral"].effect)
    assert result.components["spectral"].effect == pytest.approx(contrast, abs=0.07)
    assert "miss a pattern that shifts rates by about" in str(result)


def test_nodes_with_every_edge_do_not_hide_an_effect():
    G = nx.planted_partition_graph(2, 30, 0.6, 0.05, seed=0)
    G.add_edges_from((0, v) for v in range(1, 60))
    blocks = [u % 20 < 15 if u < 30 else u % 20 < 5 for u in G]
    result = vsbm.gof_test(G, blocks=blocks, family=vsbm.Bernoulli(True), n_resamples=39, seed=0)
    assert 0.1 < result.components["chi2"].effect < 1


def test_a_function_has_no_effect():
    result = vsbm.gof_test(
        nx.path_graph(5), 1, statistic=lambda G, _: G.degree[0], n_resamples=9, seed=0
    )
    assert (result.components["lambda"].effect, result.hidden) == (None, None)


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", ["poisson", "bernoulli", "labeled", "exchangeable"])
@pytest.mark.thinned
def test_hidden_is_the_planted_split(family, shape):
    G, options = models.planted(
        np.random.default_rng(0), family, shape, [40, 40], [[0.8, 0.2], [0.2, 0.8]]
    )
    result = vsbm.gof_test(G, blocks="all", n_resamples=19, seed=0, **options)
    signs = {node: place > 0 for node, place in result.annotate(G).nodes(data="sbm_hidden")}
    assert vsbm.agreement(signs, dict(G.nodes(data="block"))) >= 0.9


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("statistic", ["chi2", "spectral"])
def test_a_planted_odd_node_stands_out(statistic, directed):
    G = vsbm.valued_sbm_graph([30, 30], [[1, 0.2], [0.2, 1]], directed=directed, seed=0)
    G.add_weighted_edges_from((7, v, 1) for v in range(30, 60))
    result = vsbm.gof_test(G, blocks="block", statistic=statistic, n_resamples=199, seed=0)
    assert result.outliers == {7: 1 / 200}
    assert "1 node stands out: 7." in str(result)


def test_an_outliers_pvalue_is_its_rank_among_the_largest_residuals():
    G = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4)])
    G.add_node(5)
    fiber = vsbm.algebra.enumerate_fiber(G, [0] * 6)
    exact = sum(chance for H, chance in fiber if max(d for _, d in H.degree) == 4)
    found = [vsbm.gof_test(G, 1, n_resamples=199, seed=seed).outliers for seed in range(20)]
    assert {node for each in found for node in each} == {0}
    assert np.mean([each.get(0, 0.055) for each in found]) == pytest.approx(exact + 0.005, abs=0.01)


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("make", "options", "n_graphs"),
    [
        (
            lambda rng: models.spread_rates(rng, 60, 0),
            {"blocks": "block", "n_resamples": 199},
            1000,
        ),
        (
            lambda rng: models.spread_rates(rng, 100, 0, 3),
            {"blocks": "block", "n_resamples": 199},
            1000,
        ),
        (lambda rng: models.spread_rates(rng, 60, 0, 12), {"k": 2, "n_resamples": 9}, 300),
    ],
)
def test_true_models_seldom_have_outliers(make, options, n_graphs, show):
    generators = map(np.random.default_rng, range(n_graphs))
    rate = np.mean(
        [
            bool(vsbm.gof_test(make(rng), seed=rng, workers=1, **options).outliers)
            for rng in generators
        ]
    )
    show(rate=rate)
    assert rate <= 0.07


# Blocks, the nodes in each, and the mean count within and between them.
DESIGNS = {
    "dense": (2, 30, 3.0, 1.0),
    "sparse": (2, 150, 0.05, 0.02),
    "blocks of 4": (12, 4, 6.0, 2.0),
}
# Below the limit of detection, and above it.
EFFECTS = {
    "chi2": {"dense": (0.03, 0.2), "sparse": (0.08, 0.4), "blocks of 4": (0.03, 0.25)},
    "spectral": {"dense": (0.05, 0.3), "sparse": (0.15, 0.6), "blocks of 4": (0.05, 0.3)},
}


def covers(statistic, design, effect, number, is_latent=False):
    """Plant nodes' rates with exactly this spread, or two hidden groups across the blocks."""
    rng, (k, size, within, between) = np.random.default_rng(number), DESIGNS[design]
    z = np.arange(k * size) // size
    means = np.where(z[:, None] == z, within, between)
    if statistic == "chi2":
        rates = rng.gamma(max(effect, 0.01) ** -2, size=len(z))
        rates = 1 + effect * (rates - rates.mean()) / rates.std()
        means = means * np.outer(*[np.maximum(rates, 0)] * 2)
    else:
        signs = rng.permutation(np.arange(len(z)) % 2) * 2 - 1
        means = means * (1 + effect * np.outer(signs, signs))
    counts = np.triu(rng.poisson(means), 1)
    model = {"k": k, "n_resamples": 19} if is_latent else {"blocks": z, "n_resamples": 99}
    result = vsbm.gof_test(
        counts + counts.T, family="poisson", statistic=statistic, seed=rng, workers=1, **model
    )
    low, high = result.components[statistic].interval
    assert low <= result.components[statistic].effect <= high
    return low <= effect <= high


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("statistic", EFFECTS)
@pytest.mark.slow
def test_intervals_cover_a_planted_effect(statistic):
    for effect in (0, *EFFECTS[statistic]["dense"]):
        assert sum(covers(statistic, "dense", effect, number) for number in range(20)) >= 16


@pytest.mark.calibration
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("statistic", EFFECTS)
def test_coverage_of_intervals(statistic, design, show):
    effects = 0, *EFFECTS[statistic][design]
    rates = [in_parallel(partial(covers, statistic, design, each), 400).mean() for each in effects]
    show(rates=rates)
    # A clear effect's limits also allow for other nodes, but these have exactly that effect.
    assert min(rates) >= 0.88 and max(rates[:2]) <= 0.99


@pytest.mark.calibration
@pytest.mark.parametrize("statistic", EFFECTS)
def test_coverage_at_clear_latent_blocks(statistic, show):
    effects = 0, *EFFECTS[statistic]["dense"]
    rates = [
        in_parallel(partial(covers, statistic, "dense", each, is_latent=True), 100).mean()
        for each in effects
    ]
    show(rates=rates)
    assert min(rates) >= 0.85


def under_large_counts(noise, n_nodes, number):
    """Return each statistic's effect and its limits."""
    rng, z = np.random.default_rng([37, number]), np.arange(n_nodes) % 2
    means = np.where(z[:, None] == z, 3000.0, 1000.0)
    if "hubs" in noise:
        means = means * np.outer(*[rng.lognormal(0, 0.5, n_nodes)] * 2)
    if "bursts" in noise:
        means = rng.gamma(0.5, 2 * means)
    counts, statistics = np.triu(rng.poisson(means), 1), ["chi2", "spectral", "dispersion"]
    options = {"family": "poisson", "n_resamples": 19, "seed": rng, "workers": 1}
    result = vsbm.gof_test(counts + counts.T, blocks=z, statistic=statistics, **options)
    return [(part.effect, *part.interval) for part in result.components.values()]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_large_counts_do_not_make_limits_narrow():
    effect, lower, upper = under_large_counts("hubs", 40, 0)[0]
    assert lower < 0.9 * effect < 1.1 * effect < upper


@pytest.mark.calibration
@pytest.mark.parametrize("noise", ["hubs", "bursts", "hubs and bursts"])
def test_coverage_under_large_counts(noise, show):
    """The truth is the effect's mean over networks of the same law."""
    effects, lower, upper = in_parallel(partial(under_large_counts, noise, 80), 200).T
    truth = effects.mean(axis=1, keepdims=True)
    coverage = ((lower <= truth) & (truth <= upper)).mean(axis=1)
    show(coverage=coverage, width=np.median((upper - lower) / effects, axis=1))
    assert coverage.min() >= 0.9


def test_a_stray_edge_does_not_hide_a_node_with_huge_weights():
    rng, z = np.random.default_rng(0), np.arange(300) % 6
    pulls = rng.lognormal(0, 1.2, 300)
    chances = np.where(z[:, None] == z, 0.05, 0.0005) * np.outer(pulls, pulls)
    weights = np.triu((rng.random((300, 300)) < chances) * rng.lognormal(size=(300, 300)), 1)
    weights += weights.T
    node = int(abs((weights > 0).sum(axis=0) - 20).argmin())
    weights[node] *= 1e6
    weights[:, node] *= 1e6
    result = vsbm.gof_test(weights, blocks=z, family=vsbm.Hurdle(True), n_resamples=99, seed=0)
    assert list(result.outliers) == [node]


def test_a_kept_model_says_what_it_rules_out():
    G = vsbm.valued_sbm_graph([30, 30], [[3, 1], [1, 3]], seed=0)
    selection = vsbm.select_k(G, n_resamples=39, seed=0)
    upper = selection.results[2].components["chi2"].interval[1]
    for result in (selection, selection.results[2]):
        assert f"nodes' rates differ by less than {100 * upper:.2g}%" in " ".join(
            str(result).split()
        )
    assert selection.to_pandas().loc[2, "chi2_upper"] == upper
    assert f"(.00-{upper:.2f})".replace("-0.", "-.") in str(selection)
    assert len(selection.plot(kind="effect").collections) == 2


def test_every_effect_has_limits():
    G = nx.karate_club_graph()
    statistic = ["chi2", "chi2_bc", "spectral", "dispersion", "triangles", vsbm.Covariate("club")]
    for family in ("poisson", vsbm.Hurdle(True)):
        for part in vsbm.gof_test(
            G, 1, family=family, statistic=statistic, n_resamples=39, seed=0
        ).components.values():
            assert (part.effect is None) == (part.interval is None)
            assert (
                part.effect is None
                or part.interval[0] - 1e-4 <= part.effect <= part.interval[1] + 1e-4
            )


@pytest.mark.parametrize("method", ["refit", "plugin", "bayes"])
@pytest.mark.thinned
def test_outliers_are_found_at_a_small_level(method):
    G = vsbm.valued_sbm_graph([12, 12], [[4, 0.2], [0.2, 4]], seed=0)
    G.add_weighted_edges_from((7, v, 2) for v in range(12, 24))
    result = vsbm.select_k(
        G, [2], alpha=0.004, method=method, n_resamples=499, n_fibers=4, workers=1, seed=0
    ).results[2]
    assert next(iter(result.outliers.items()))[0] == 7
    assert result.outliers[7] == 0.002


def test_too_few_draws_leave_outliers_unsought():
    result = vsbm.gof_test(nx.karate_club_graph(), 1, n_resamples=9, seed=0)
    assert result.outliers is None
    assert "with 9 draws, no node could reach level 0.05" in result.notes[-1]
