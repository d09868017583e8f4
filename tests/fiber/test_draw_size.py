"""Large counts on a large sparse network, whose drawn graphs would be dense."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse
from entering import read_network

import nx_valued_sbm as vsbm
from nx_valued_sbm._runtime import budget as limits
from nx_valued_sbm._statistics.checks import check_counts
from nx_valued_sbm._statistics.layouts import expected_at


def ring(n, counts):
    half = scipy.sparse.coo_array((counts, (np.arange(n), (np.arange(n) + 1) % n)))
    return (half + half.T).tocsr()


def bursty_ring(n):
    return ring(n, np.random.default_rng(0).integers(1, 10**6, n))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At k = 2, Gibbs chains")
@pytest.mark.parametrize(
    ("question", "method"), [({"blocks": np.arange(6000) // 3000}, "known"), ({"k": 2}, "bayes")]
)
def test_a_chi_square_alone_draws_no_graphs(question, method):
    G = bursty_ring(6000)
    small = {"k": 2} if "k" in question else {"blocks": np.arange(600) // 300}
    vsbm.gof_test(bursty_ring(600), statistic="chi2", seed=0, **small)  # this compiles
    tracemalloc.start()
    try:
        result = vsbm.gof_test(G, statistic="chi2", seed=0, **question)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 9_000_000  # less than one number for each dyad within the blocks
    assert (result.method, result.outliers) == (method, None)
    assert result.pvalue < 0.01
    assert isinstance(result.suggestions[0]["family"], vsbm.Hurdle)
    assert "outliers were not sought" in " ".join(str(result).split())
    assert "No single node" not in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict()["outliers"] is None


def test_a_false_fit_is_still_flagged_without_graphs():
    G = ring(6000, np.full(6000, 10**6) + np.arange(6000) % 2)  # all nodes have one total
    with pytest.warns(UserWarning, match="6,000 dyads have an edge, where a draw has about 17,997"):
        result = vsbm.gof_test(G, 1, statistic="chi2", seed=0)
    assert result.pvalue == 1
    assert "no clear misfit" not in str(result)


def test_the_expected_zeros_are_those_of_the_fitted_model():
    G, blocks = ring(12, np.arange(12) % 5 + 1), np.array([0, 0, 1] + [2] * 9)
    fitted = vsbm.gof_test(G, blocks=blocks, n_resamples=1, seed=0).predict()
    zeros = (np.random.default_rng(0).poisson(fitted[np.triu_indices(12, 1)], (4000, 66)) == 0).sum(
        1
    )
    found = check_counts(expected_at(read_network(G, "poisson", "weight", None, None), blocks))
    assert found["zeros"].expected == pytest.approx(zeros.mean(), abs=4 * zeros.std() / 4000**0.5)


CALLS = {
    "test": lambda G, blocks, **family: vsbm.gof_test(G, blocks=blocks, n_resamples=39, **family),
    "panel": lambda G, blocks, **family: vsbm.gof_panel(G, blocks=blocks, n_resamples=39, **family),
    "sample": lambda G, blocks, **family: next(vsbm.sample_fiber(G, blocks, **family)),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("family", ["poisson", "geometric", vsbm.Poisson(True)])
def test_draws_that_no_machine_holds_are_refused(call, family):
    with pytest.raises(ValueError, match=r"G has 70,000 edges.*room for 2,4\d\d,.*family="):
        CALLS[call](bursty_ring(70_000), np.zeros(70_000, int), family=family)


@pytest.mark.parametrize("family", ["poisson", vsbm.Poisson(True)])
def test_the_remedy_runs_where_the_call_was_refused(family, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2e8)
    G = bursty_ring(2000)
    with pytest.raises(ValueError, match=r"can use 0\.20 GB more") as refusal:
        vsbm.gof_test(G, 1, family=family, seed=0)
    remedy = eval(str(refusal.value).split("family=")[1].split(", whose")[0])
    result = vsbm.gof_test(G, 1, family=remedy, seed=0)
    assert result.family == vsbm.Hurdle(family != "poisson")


@pytest.mark.parametrize("call", ["test", "panel"])
@pytest.mark.parametrize("family", ["poisson", vsbm.Poisson(True)])
def test_slow_draws_are_announced_before_the_first(call, family, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 1e10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"will take long.*G has 6,000 edges.*family="):
            CALLS[call](bursty_ring(6000), np.zeros(6000, int), family=family)
