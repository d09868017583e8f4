"""`select_k` and `power_study`."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_valued_sbm as vsbm
from nx_valued_sbm._montecarlo import plan

QUICK = {"n_resamples": 99, "n_fibers": 4, "seed": 0}


def three_blocks(rng=0):
    return vsbm.valued_sbm_graph([12] * 3, np.eye(3) * 3 + 0.5, seed=rng)


def test_k_rises_until_it_is_not_rejected():
    selection = vsbm.select_k(three_blocks(), **QUICK)
    assert (selection.k, selection.k_icl, list(selection.results)) == (3, 3, [1, 2, 3])
    assert selection.k_by_statistic == {"chi2": 1, "spectral": 3}


def test_icl_looks_past_the_last_test():
    selection = vsbm.select_k(three_blocks(), statistic="chi2_bc", **QUICK)
    assert (selection.k, selection.k_icl, list(selection.icl)) == (1, 3, [1, 2, 3, 4, 5, 6])


def test_given_ks_are_all_tested_in_order():
    selection = vsbm.select_k(three_blocks(), np.array([5, 2, 4, 2]), **QUICK)
    assert (selection.k, list(selection.results)) == (4, [2, 4, 5])


def test_the_cap_is_never_passed_off_as_an_answer(monkeypatch):
    monkeypatch.setattr("nx_valued_sbm._selection.api._CAP", 2)
    monkeypatch.setattr("nx_valued_sbm._inference.base._MOST_BY_ICL", 2)
    selection = vsbm.select_k(three_blocks(), **QUICK)
    assert (selection.k, selection.k_icl) == (None, None)
    assert "Every k tested, up to 2, is rejected" in str(selection)
    with pytest.raises(ValueError, match="Every k was rejected"):
        selection.annotate(three_blocks())
    with pytest.warns(UserWarning, match="still rising"):
        vsbm.fit_sbm(three_blocks(), inference=lambda G, k, rng: vsbm.fit_sbm(G, k, seed=0).blocks)


def test_a_sweep_stops_where_more_blocks_do_not_help():
    data = nx.gnm_random_graph(100, 300, seed=0)

    def shared_edges(H, blocks):  # a misfit that no few blocks explain
        return sum(H.has_edge(*edge) for edge in data.edges)

    options = {"statistic": shared_edges, "method": "plugin", "n_resamples": 39, "seed": 0}
    selection = vsbm.select_k(data, **options)
    assert (selection.k, list(selection.results)) == (None, [1, 2, 3, 4])
    assert "The sweep stopped at k = 4" in " ".join(str(selection).split())


def test_a_choice_with_little_to_compare_warns():
    with pytest.warns(UserWarning, match="nothing to compare with"):
        assert vsbm.select_k(nx.karate_club_graph(), [1, 32], family="poisson", **QUICK).k == 32


@pytest.mark.slow
def test_a_bipartite_model_grows_the_side_that_helps():
    G = vsbm.valued_sbm_graph(([30], [10, 10, 10]), [[0.5, 3, 9]], seed=0)
    assert list(vsbm.select_k(G, **QUICK).results) == [(1, 1), (1, 2), (1, 3)]
    G = vsbm.valued_sbm_graph(([10] * 3, [10] * 3), np.eye(3) * 3 + 0.3, seed=0)
    selection = vsbm.select_k(G, **QUICK)
    assert selection.k == selection.k_icl == (3, 3)


def test_supplied_partitions_are_grouped_by_their_size():
    partitions = [np.arange(36) // 12, np.arange(36) // 24]
    selection = vsbm.select_k(three_blocks(), inference=partitions, n_resamples=99, seed=0)
    assert (selection.k, list(selection.results)) == (3, [2, 3])


@pytest.mark.slow
def test_power_study_counts_rejections():
    study = vsbm.power_study(three_blocks, [2, 3], n_graphs=12, alpha=0.3, method="bayes", **QUICK)
    assert study.rejection_rate[2] == 1
    assert len(set(study.pvalues[3])) > 6
    rejected = int((study.pvalues[3] <= 0.3).sum())
    assert study.rejection_rate[3] == rejected / 12
    assert study.intervals[3] == pytest.approx(tuple(stats.binomtest(rejected, 12).proportion_ci()))


def test_power_study_takes_known_blocks_and_warns_once():
    with pytest.warns(UserWarning, match="hardly moved.*first of 5") as caught:
        study = vsbm.power_study(
            three_blocks, blocks="block", n_graphs=5, sampler=vsbm.Walk(3), **QUICK
        )
    assert len(caught) == 1
    assert list(study.pvalues) == ["known"]


def test_a_small_level_gets_the_draws_to_reach_it(monkeypatch):
    monkeypatch.setattr(plan, "_DRAWS", plan._DRAWS[-1:])  # as if it were huge
    selection = vsbm.select_k(three_blocks(), alpha=0.001, method="plugin", seed=0)
    assert selection.k == 3
    assert "rejected at level 0.001" in str(selection.results[2])
    for function, subject in [(vsbm.select_k, three_blocks()), (vsbm.power_study, three_blocks)]:
        with pytest.raises(ValueError, match="at least 1999"):
            function(subject, [2], alpha=0.001, n_resamples=999)


def test_a_borderline_choice_says_so():
    options = {"method": "plugin", "n_resamples": 199, "seed": 0}
    pvalue = vsbm.select_k(three_blocks(), [3], **options).results[3].pvalue
    assert "borderline" not in str(vsbm.select_k(three_blocks(), [3], alpha=pvalue / 4, **options))
    assert "borderline" in str(vsbm.select_k(three_blocks(), [3], alpha=pvalue - 0.001, **options))
