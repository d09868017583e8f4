"""The default test of latent blocks, and what a p-value says of its own precision."""

import itertools
from functools import partial

import models
import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference import optimise
from nx_valued_sbm._montecarlo.draws import on_one_scale

G = vsbm.valued_sbm_graph([12, 12], [[3, 0.5], [0.5, 3]], seed=0)
TRUTH = dict(G.nodes(data="block"))


def test_the_default_refits_and_fills_every_field():
    result = vsbm.gof_test(G, 2, n_resamples=49, seed=0)
    assert (result.method, len(result.null_distribution)) == ("refit", 49)
    assert result.to_dict() == vsbm.gof_test(G, 2, method="refit", n_resamples=49, seed=0).to_dict()
    for part in (result, *result.components.values()):
        assert part.pvalue == (1 + (part.null_distribution >= part.statistic).sum()) / 50
    assert (result.residuals**2).sum() == pytest.approx(result.components["chi2"].statistic)
    (fiber,) = result.fibers
    assert (fiber.blocks, fiber.weight, fiber.pvalue) == (result.blocks, 1, result.pvalue)


def test_with_clear_blocks_the_refit_test_is_the_exact_one():
    refit, known = (
        vsbm.gof_test(G, n_resamples=999, seed=0, **model)
        for model in ({"k": 2}, {"blocks": TRUTH})
    )
    assert refit.pvalue == pytest.approx(known.pvalue, abs=3 * (refit.pvalue_se + known.pvalue_se))
    for name, part in known.components.items():
        null = refit.components[name].null_distribution
        assert null.mean() == pytest.approx(part.null_distribution.mean(), abs=0.25 * null.std())
        assert null.std() == pytest.approx(part.null_distribution.std(), rel=0.2)


@pytest.mark.slow
def test_pvalues_are_near_uniform_where_blocks_cannot_be_found():
    """Without refits, the overfitted blocks give a mean p-value above 0.8."""
    make = partial(models.poisson, sizes=[20], theta=[[0.5]])
    means = {
        method: np.mean(
            [
                vsbm.gof_test(
                    make(rng), 2, method=method, n_resamples=9, seed=rng, workers=1
                ).pvalue
                for rng in map(np.random.default_rng, range(count))
            ]
        )
        for method, count in (("refit", 120), ("plugin", 20))
    }
    assert means["refit"] == pytest.approx(0.55, abs=0.13)
    assert means["plugin"] > 0.75


def test_refits_stop_early_only_when_the_model_is_clearly_kept():
    kept = vsbm.gof_test(G, 2, seed=0)
    assert len(kept.null_distribution) < 199
    assert kept.pvalue * (len(kept.null_distribution) + 1) > 10
    three = vsbm.valued_sbm_graph([12] * 3, np.eye(3) * 6 + 0.5, seed=0)
    assert vsbm.gof_test(three, 2, seed=0).pvalue == 1 / 200
    assert vsbm.select_k(three, [2], seed=0).results[2].pvalue == 1 / 40


def test_supplied_partitions_keep_their_tests():
    for inference, method in [
        ([TRUTH], "plugin"),
        ([TRUTH] * 2, "bayes"),
        (lambda *_: TRUTH, "bayes"),
    ]:
        assert vsbm.gof_test(G, 2, inference=inference, n_resamples=9, seed=0).method == method
    with pytest.raises(ValueError, match="list of partitions"):
        vsbm.gof_test(G, 2, inference=[TRUTH], method="refit", seed=0)


def test_a_function_is_called_on_each_drawn_graph_if_refits_are_asked_for():
    seen = set()

    def infer(H, k, rng):
        seen.add(nx.to_numpy_array(H).tobytes())
        return TRUTH

    result = vsbm.gof_test(G, 2, inference=infer, method="refit", n_resamples=9, seed=0)
    assert (result.method, len(seen)) == ("refit", 10)
    with pytest.raises(ValueError, match="networkx"):
        vsbm.gof_test(nx.to_numpy_array(G), 2, inference=infer, method="refit", seed=0)


def test_a_pvalue_at_its_floor_is_shown_as_a_bound():
    selection = vsbm.select_k(G, [1, 2], n_resamples=99, seed=0)
    assert "p <= 0.01" in str(selection.results[1])
    assert "<=" not in str(selection.results[2])
    assert "<= 0.01" in str(selection)
    assert selection.to_pandas()["at_floor"].tolist() == [True, False]
    assert "p ≤ 0.01" in selection.results[1].plot().get_title()
    assert np.isnan(selection.plot().lines[0].get_ydata()[0])


def test_an_extreme_statistic_does_not_tie_for_first_place():
    for seed in range(10):
        result = vsbm.gof_test(G, 1, n_resamples=99, seed=seed)
        assert result.components["chi2"].pvalue > 0.01 == result.pvalue


@pytest.mark.parametrize("n_statistics", [1, 2, 3])
@pytest.mark.thinned
def test_the_standard_error_is_the_spread_over_seeds(n_statistics, show):
    options = {"blocks": "block", "n_resamples": 399, "workers": 1}
    options["statistic"] = ("chi2", "spectral", "dispersion")[:n_statistics]
    spread = error = 0
    for graph in range(4):
        H = models.poisson(np.random.default_rng(graph), [8, 8], [[2, 1], [1, 2]])
        results = [vsbm.gof_test(H, seed=seed, **options) for seed in range(40)]
        spread += np.var([result.pvalue for result in results], ddof=1)
        error += np.mean([result.pvalue_se**2 for result in results])
    show(ratio=(spread / error) ** 0.5)
    assert 0.8 <= (spread / error) ** 0.5 <= 1.25


def test_the_data_and_the_draws_are_standardised_alike():
    """Whichever graph is the data, all graphs stand in the same order."""
    rng = np.random.default_rng(0)
    scores = rng.normal(rng.normal(size=(2, 30, 1)), rng.lognormal(size=(2, 30, 1)), (2, 30, 9))
    order = rng.permutation(30)
    ranks = on_one_scale(scores).argsort().argsort()
    assert (on_one_scale(scores[:, order]).argsort().argsort() == ranks[:, order]).all()
    assert (on_one_scale(scores)[:, 0] == scores[:, 0, 0]).all()


def test_standardising_adds_little_noise_where_fibers_are_alike():
    scores = np.random.default_rng(0).normal(size=(1, 400, 9))
    assert np.corrcoef(on_one_scale(scores)[0], scores[0, :, 0])[0, 1] > 0.99
    shifted = scores + np.arange(400)[:, None]
    assert np.corrcoef(on_one_scale(shifted)[0], scores[0, :, 0])[0, 1] > 0.9


def test_a_rejection_says_when_the_search_has_not_settled(monkeypatch):
    three = vsbm.valued_sbm_graph([12] * 3, np.eye(3) * 1.2 + 0.8, seed=0)
    assert "settled" not in str(vsbm.gof_test(three, 2, n_resamples=19, seed=0))
    monkeypatch.setattr(optimise, "climb", lambda *arguments: arguments[-1][0])
    search, calls = optimise.optimum_near, itertools.count()

    def unlucky(*arguments):
        """All starts but the first end far below it."""
        found = search(*arguments)
        return found._replace(score=found.score - 50 * min(number := next(calls), 1) - number)

    monkeypatch.setattr(optimise, "optimum_near", unlucky)
    with pytest.warns(vsbm.ConvergenceWarning, match="search has not settled"):
        result = vsbm.gof_test(three, 2, n_resamples=19, seed=0, workers=1)
    assert result.pvalue == 0.05
    assert "has not settled" in " ".join(str(result).split())
