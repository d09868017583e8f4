"""Dealing neighbourhoods, against enumeration, a closed form and the walk by single trades."""

import models
import naive
import networkx as nx
import numpy as np
import public_data
import pytest
from cases import CASES, DEGREE_BERNOULLI, DEGREE_POISSON, Case
from scipy import stats

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber import curveball, shuffling
from nx_valued_sbm._fiber import dealing as dealing_bits

CHANCE = 1e-5
COUNTS = vsbm.Poisson(degree_corrected=True)
SIDES = (0, 0, 0, 1, 1, 1)
EDGES = dict.fromkeys([(0, 3), (0, 4), (1, 4), (2, 5), (2, 3)], 1)
ARCS = dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)], 1)
MORE_CASES = {
    "0/1, bipartite": Case(DEGREE_BERNOULLI, SIDES, EDGES, sides=SIDES),
    "0/1, partly observed": Case(DEGREE_BERNOULLI, SIDES, EDGES, missing=((1, 5),)),
    "0/1, directed": Case(DEGREE_BERNOULLI, (0,) * 4, ARCS, directed=True),
    "counts, one block": Case(DEGREE_POISSON, (0,) * 4, {(0, 1): 2, (2, 3): 2, (1, 2): 1}),
}
_THREE = {(0, 2): 2, (1, 3): 1, (1, 4): 2, (3, 4): 1, (0, 1): 1}
TABLED_CASES = {
    "three blocks": Case(DEGREE_POISSON, (0, 0, 1, 1, 2), _THREE),
    "partly observed": Case(DEGREE_POISSON, (0, 0, 1, 1, 2), _THREE, missing=((1, 2),)),
    "directed": Case(DEGREE_POISSON, (0, 0, 0, 1), {**ARCS, (1, 3): 2}, directed=True),
}


def assert_draws_follow_the_fiber(case, **options):
    assert naive.goodness_of_frequencies(case.drawn(3000, **options), case.fiber) > CHANCE


@pytest.mark.parametrize("most_ports_as_bits", [0, 100])
@pytest.mark.parametrize("name", MORE_CASES)
def test_deals_alone_follow_the_enumerated_distribution(name, most_ports_as_bits, monkeypatch):
    monkeypatch.setattr(dealing_bits, "_MOST_PORTS", most_ports_as_bits)
    monkeypatch.setattr(curveball.CurveballSampler, "_rotate", lambda *_: 0.0)
    assert_draws_follow_the_fiber(MORE_CASES[name])


@pytest.mark.parametrize("name", [name for name in CASES if "degree-corrected poisson" in name])
@pytest.mark.thinned
def test_counts_that_are_listed_by_dyad_follow_it_too(name, monkeypatch):
    monkeypatch.setattr(curveball, "_SPARE_UNITS", -1)
    assert_draws_follow_the_fiber(CASES[name])


@pytest.mark.parametrize("name", TABLED_CASES)
def test_tables_between_blocks_follow_it_too(name, monkeypatch):
    monkeypatch.setattr(curveball, "_SPARE_UNITS", -1)
    assert_draws_follow_the_fiber(TABLED_CASES[name])


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].fixed_degrees])
def test_counted_steps_are_single_trades_and_follow_it_too(name):
    assert_draws_follow_the_fiber(CASES[name], sampler=vsbm.Walk(steps=400))


@pytest.mark.parametrize("scale", [10, 300, 10**9])
def test_a_table_of_large_counts_is_hypergeometric(scale, monkeypatch):
    monkeypatch.setattr(curveball, "_SMALL_FIBER_WORK", 0)
    table = np.array([[5, 1, 2], [1, 7, 9]]) * scale
    graphs = vsbm.sample_fiber(table, [0, 0, 1, 1, 1], 2000, family=COUNTS, seed=0)
    cells = np.array([nx.to_numpy_array(H)[:2, 2:] for H in graphs])
    assert (cells.sum(axis=1) == table.sum(axis=0)).all()
    assert (cells.sum(axis=2) == table.sum(axis=1)).all()
    total, row, column = 25.0 * scale, 8.0 * scale, 6.0 * scale
    variance = row * column * (total - row) * (total - column) / total**2 / (total - 1)
    z = (cells[:, 0, 0] - row * column / total) / variance**0.5
    assert abs(z.mean()) < 4.5 / 2000**0.5
    assert z.var() == pytest.approx(1, abs=4.5 * (2 / 2000) ** 0.5)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", [vsbm.Poisson, vsbm.Bernoulli])
@pytest.mark.thinned
def test_a_network_with_hubs_has_the_null_of_single_trades(family, directed, monkeypatch):
    monkeypatch.setattr(shuffling, "_MOST_REFUSED", 0)
    G = models.heavy_tailed(np.random.default_rng(0), family is vsbm.Bernoulli, directed)
    options = {"blocks": "block", "family": family(True), "n_resamples": 300, "seed": 0}
    dealt, traded = (vsbm.gof_test(G, sampler=s, **options) for s in ("auto", vsbm.Walk(30_000)))
    for name, part in dealt.components.items():
        assert (
            stats.ks_2samp(part.null_distribution, traded.components[name].null_distribution).pvalue
            > CHANCE
        )


def triangles(H, blocks):
    matrix = nx.to_numpy_array(H, weight=None)
    return (matrix @ matrix * matrix).sum() / 6


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "family"), [("school", vsbm.Bernoulli), ("workplace", vsbm.Poisson)]
)
def test_ten_times_the_rounds_change_nothing(name, family, monkeypatch, show):
    G, groups, _ = public_data.networks()[name]
    options = {"family": family(True), "statistic": ["chi2", triangles], "n_resamples": 100}
    usual = vsbm.gof_test(G, blocks=groups, weight=None, seed=0, **options)
    rounds = curveball.default_rounds
    monkeypatch.setattr(curveball, "default_rounds", lambda plan: 10 * rounds(plan))
    longer = vsbm.gof_test(G, blocks=groups, weight=None, seed=1, **options)
    for statistic, part in usual.components.items():
        nulls = part.null_distribution, longer.components[statistic].null_distribution
        show(
            statistic=statistic,
            means=[float(null.mean()) for null in nulls],
            spread=float(nulls[1].std()),
        )
        assert stats.ttest_ind(*nulls).pvalue > 1e-3
