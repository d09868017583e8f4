"""The rule by which a test stops to reject, and what stops with it."""

import math

import numpy as np
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm._montecarlo.loop import looks_for_verdict, may_reject_early, may_stop


def exact_size(alpha, in_tail):
    """Under a true model, graph n + 1 scores above the data with probability (b + 1) / (n + 2),
    if b of the first n did.
    """
    stages = looks_for_verdict(19, math.ceil(in_tail / alpha) - 1, alpha)
    going, size = np.ones(1), 0.0  # by b
    for done in range(1, stages[-1] + 1):
        above = going * np.arange(1, done + 1) / (done + 1)
        going = np.append(going - above, 0) + np.append(0, above)
        for b in range(done + 1) if done in stages else ():
            pvalue = (b + 1) / (done + 1)
            stops = may_reject_early(pvalue, done, alpha) or may_stop(
                pvalue, done, stages[-1], alpha
            )
            if stops or done == stages[-1]:
                size, going[b] = size + going[b] * (pvalue <= alpha), 0
    return size


@pytest.mark.parametrize("in_tail", [5, 10])
@pytest.mark.parametrize("alpha", [0.005, 0.01, 0.025, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5])
def test_stopping_to_reject_keeps_the_level(alpha, in_tail):
    assert 0.8 * alpha < exact_size(alpha, in_tail) <= alpha + 1e-12


def test_the_size_that_the_manual_gives():
    assert exact_size(0.05, 10) == pytest.approx(0.0485, abs=5e-5)


def four_blocks():
    return vsbm.valued_sbm_graph([8] * 4, np.eye(4) * 3 + 0.3, seed=0)


def test_only_the_choice_and_the_k_before_it_take_all_their_refits():
    selection = vsbm.select_k(four_blocks(), seed=0)
    counts = {k: len(result.null_distribution) for k, result in selection.results.items()}
    assert (selection.k, counts[2], counts[3]) == (4, 39, 198)
    assert selection.results[2].pvalue == 1 / 40 and selection.results[3].pvalue == 1 / 199
    assert "<= 0.025" in str(selection)


def test_a_test_at_one_k_never_stops_to_reject():
    assert vsbm.gof_test(four_blocks(), 2, seed=0).pvalue == 1 / 200


@pytest.mark.parametrize("ks", [None, [1, 2, 3]])
def test_past_max_time_select_k_returns_what_it_has(ks):
    with pytest.warns(vsbm.ConvergenceWarning, match="max_time ran out after k = 1"):
        selection = vsbm.select_k(four_blocks(), ks, max_time=1e-6, seed=0)
    assert (selection.k, selection.k_icl, list(selection.results)) == (None, None, [1])
    assert "max_time ran out" in str(selection)


@pytest.mark.slow
def test_time_that_is_left_changes_nothing():
    one, other = (
        vsbm.select_k(four_blocks(), max_time=limit, n_resamples=39, seed=0)
        for limit in (None, 1e6)
    )
    assert one.to_dict() == other.to_dict()


@pytest.mark.parametrize("limit", [0, -1, math.nan, "60", True])
def test_max_time_is_checked(limit):
    with pytest.raises(ValueError, match="max_time must be a positive number of seconds"):
        vsbm.select_k(four_blocks(), max_time=limit)
