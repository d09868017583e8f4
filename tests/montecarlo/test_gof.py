"""The three tests, as a user calls them."""

import itertools
import math
import random
from functools import partial

import models
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm._montecarlo.loop import looks, may_stop

QUICK = {"n_resamples": 99, "seed": 0}
G = vsbm.valued_sbm_graph([8, 8], [[2, 1], [1, 2]], seed=0)
HALVES = [set(range(8)), set(range(8, 16))]
PARITY = [u % 2 for u in range(16)]


def test_karate_club_has_the_published_chi2_bc():
    result = vsbm.gof_test(
        nx.karate_club_graph(), blocks="club", weight=None, statistic="chi2_bc", **QUICK
    )
    assert result.statistic == pytest.approx(142.119156, abs=1e-6)


@pytest.mark.parametrize("statistic", ["chi2", ("chi2", "spectral", "dispersion")])
def test_pvalues_follow_from_the_reported_distributions(statistic):
    result = vsbm.gof_test(G, blocks="block", statistic=statistic, **QUICK)
    for part in (result, *result.components.values()):
        assert part.pvalue == (1 + (part.null_distribution >= part.statistic).sum()) / 100
    binomial = math.sqrt(result.pvalue * (1 - result.pvalue) / 99)
    assert binomial <= result.pvalue_se * (1 + 1e-9) <= binomial * len(result.components) * 1.0001
    assert (result.residuals**2).sum() == pytest.approx(result.components["chi2"].statistic)


def test_theta_and_residuals_keep_the_users_order():
    H = nx.Graph([("x", "y", {"weight": 6}), ("x", "b", {"weight": 3})])
    H.add_node("a")
    result = vsbm.gof_test(H, blocks=[{"x", "y"}, {"a", "b"}], **QUICK)
    assert result.theta.tolist() == [[6, 0.75], [0.75, 0]]
    assert result.nodes == ["a", "b", "x", "y"]
    assert result.residuals * 1.5**0.5 == pytest.approx(
        np.array([[-1, 0], [1, 0], [0, 1], [0, -1]]) * 1.5
    )


def test_bayes_averages_over_draws_and_merges_relabellings():
    draws = [
        HALVES,
        HALVES[::-1],
        PARITY,
        dict.fromkeys(range(8), "x") | dict.fromkeys(range(8, 16), "y"),
    ]
    result = vsbm.gof_test(G, 2, inference=iter(draws), **QUICK)
    assert [(fiber.weight, fiber.blocks) for fiber in result.fibers] == [
        (0.75, HALVES),
        (0.25, [set(range(0, 16, 2)), set(range(1, 16, 2))]),
    ]
    assert result.blocks == HALVES
    assert result.pvalue == pytest.approx(sum(f.weight * f.pvalue for f in result.fibers))
    for name, part in result.components.items():
        parts = [f.weight * f.components[name].pvalue for f in result.fibers]
        assert part.pvalue == pytest.approx(sum(parts))
    plugin = vsbm.gof_test(G, 2, inference=draws[::-1], method="plugin", **QUICK)
    assert (plugin.method, plugin.blocks, len(plugin.fibers)) == ("plugin", HALVES, 1)


@pytest.mark.parametrize(
    "returned",
    [
        lambda: HALVES,
        lambda: [sorted(half) for half in HALVES],
        lambda: iter(HALVES),
        lambda: np.arange(16) // 8,
        lambda: dict(G.nodes(data="block")),
        lambda: [HALVES] * 5,
        lambda: np.tile(np.arange(16) // 8, (5, 1)),
        lambda: itertools.repeat(HALVES),
    ],
)
def test_a_function_may_return_one_partition_or_several(returned):
    def infer(graph, k, rng):
        assert (graph, k, type(rng)) == (G, 2, np.random.Generator)
        return returned()

    result = vsbm.gof_test(G, 2, inference=infer, n_fibers=5, **QUICK)
    assert [(fiber.blocks, fiber.weight) for fiber in result.fibers] == [(HALVES, 1)]


def test_a_callable_sees_the_same_draws_as_the_built_in_statistics():
    def dispersion(H, blocks):
        assert blocks == HALVES
        assert H.nodes[15] == {"block": 1}
        matrix = nx.to_numpy_array(H)
        parts = [
            matrix[:8, 8:],
            *(m[np.triu_indices(8, 1)] for m in (matrix[:8, :8], matrix[8:, 8:])),
        ]
        return sum(part.var() * part.size / part.mean() for part in parts)

    result = vsbm.gof_test(G, blocks="block", statistic=["dispersion", dispersion], **QUICK)
    ours, theirs = result.components.values()
    assert theirs.null_distribution == pytest.approx(ours.null_distribution)
    assert theirs.pvalue == ours.pvalue == result.pvalue


def test_default_draws_stop_early_only_when_the_model_is_clearly_kept():
    results = [
        vsbm.gof_test(models.poisson(np.random.default_rng(s), [8], [[1]]), 1, seed=s)
        for s in range(12)
    ]
    draws = [len(result.null_distribution) for result in results]
    assert min(draws) < 1000 < max(draws)
    for result, count in zip(results, draws, strict=True):
        # So many have scored as high that 9,999 draws could not reject.
        assert count == 9999 or result.pvalue * (count + 1) > 500


@pytest.mark.parametrize("level", [0.01, 0.05, 0.11, 0.3, 0.6])
def test_stopping_early_adds_no_rejections_at_any_level(level):
    scores = np.random.default_rng(0).random((20_000, 200))
    above = np.cumsum(scores >= scores[:, :1], axis=1)
    reported = []
    for counts in above[:, (stages := looks(19, 199))].tolist():
        for count, done in zip(counts, stages, strict=True):
            if may_stop(pvalue := count / (done + 1), done, 199, 0.05):
                break
        reported.append(pvalue)
    assert np.mean(np.array(reported) <= level) <= level + 3 * (level / 20_000) ** 0.5


def test_a_large_network_can_reach_one_percent():
    H = vsbm.valued_sbm_graph([2000, 2000], [[0.006, 0.0003], [0.0003, 0.006]], seed=0)
    assert vsbm.gof_test(H, 1, seed=0).pvalue <= 0.01


def test_global_random_state_is_left_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    vsbm.gof_test(G, 2, n_resamples=9, seed=0)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002


@pytest.mark.slow
def test_size_is_near_the_level():
    make = partial(models.poisson, sizes=[12, 6], theta=[[1, 0.2], [0.2, 2]])
    assert 0.02 <= models.rejection_rate(make, 500, blocks="block", n_resamples=39) <= 0.08


def weighted(H, value):
    nx.set_edge_attributes(H, value, "weight")
    return H


CLIQUES = nx.disjoint_union(nx.complete_graph(3), nx.complete_graph(3))
THREES = [0, 0, 0, 1, 1, 1]
RIGID = {
    "empty": (nx.empty_graph(6), THREES),
    "complete": (nx.complete_graph(6), THREES),
    "cliques": (CLIQUES, THREES),
    "singletons": (nx.path_graph(6), range(6)),
    "two nodes": (nx.path_graph(2), [0, 0]),
    "constant weights": (weighted(nx.complete_graph(6), 0.1), THREES),
    "one label": (weighted(nx.complete_graph(6), "x"), THREES),
}


@pytest.mark.parametrize("sampler", ["direct", "walk"])
@pytest.mark.parametrize("name", RIGID)
def test_a_fiber_of_one_graph(name, sampler):
    H, blocks = RIGID[name]
    result = vsbm.gof_test(H, blocks=blocks, sampler=sampler, **QUICK)
    assert result.pvalue == 1
    assert "nothing to compare with" in " ".join(str(result).split())
    (same,) = vsbm.sample_fiber(H, blocks, sampler=sampler, seed=0)
    assert set(same.edges) == set(H.edges)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    "family",
    [
        *("poisson", "bernoulli", "geometric", "labeled", "censored", "exchangeable"),
        *(vsbm.Binomial(2), vsbm.Poisson(True), vsbm.Bernoulli(True)),
        vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1)),
    ],
)
@pytest.mark.thinned
def test_degenerate_networks_give_finite_answers(family):
    across = list(itertools.product(range(3), range(3, 6)))
    for H, missing in [
        (nx.empty_graph(6), []),
        (nx.complete_graph(6), []),
        (nx.complete_graph(6, nx.DiGraph), []),
        (nx.star_graph(5), []),
        (CLIQUES, []),
        (CLIQUES, across),
    ]:
        options = {"family": family, "missing": missing, "n_resamples": 9, "seed": 0}
        options["statistic"] = ["chi2", "chi2_bc", "spectral", "dispersion"]
        results = [vsbm.gof_test(H, blocks=z, **options) for z in (THREES, [0, 1, 1, 1, 2, 2])]
        results += [vsbm.gof_test(H, k, n_fibers=2, **options) for k in (1, 3, 6)]
        for result in results:
            assert 0 < result.pvalue <= 1
            numbers = [(part.statistic, part.zscore) for part in result.components.values()]
            assert np.isfinite([*np.ravel(numbers), *result.residuals.flat, result.icl]).all()
            assert str(result)


@pytest.mark.parametrize(
    "log_h",
    [
        lambda g: -2.5 * math.log(g + 1),
        lambda g: -0.05 * g**5,
        lambda g: math.log(math.comb(9, g)) if g <= 9 else -1e9,
    ],
)
def test_a_graph_scores_the_same_as_a_draw_and_as_data(log_h):
    options = {"blocks": "block", "family": vsbm.ExponentialFamily(log_h), "seed": 0}
    options["statistic"], drawn = ["spectral", "dispersion"], []

    def keep(H, blocks):
        drawn.append(H)
        return 0

    options_and_keep = options | {"statistic": [*options["statistic"], keep]}
    result = vsbm.gof_test(G, n_resamples=3, workers=1, **options_and_keep)
    assert nx.utils.edges_equal(drawn[0].edges, G.edges)  # the data are scored first
    for index, H in enumerate(drawn[1:4]):
        for name, part in vsbm.gof_test(H, n_resamples=1, **options).components.items():
            expected = result.components[name].null_distribution[index]
            assert part.statistic == pytest.approx(expected, rel=1e-4)
