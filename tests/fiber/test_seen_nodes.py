"""Data that list only the nodes that were seen are compared with draws that do too."""

import math
from collections import Counter
from functools import partial

import cases
import models
import naive
import networkx as nx
import numpy as np
import pytest
from drawing import count_draws
from studies import in_parallel

import nx_valued_sbm as vsbm
from nx_valued_sbm._fiber.walk import SeenNodesWalk

PATH = {(0, 1): 1, (1, 2): 1, (3, 4): 1, (2, 3): 1}
SPARSE = {
    "poisson": cases.Case(cases.POISSON, (0, 0, 0, 1, 1), PATH | {(0, 1): 2}),
    "directed": cases.Case(cases.BERNOULLI, (0,) * 4, {(0, 1): 1, (2, 1): 1, (3, 2): 1}, True),
    "missing": cases.Case(cases.BERNOULLI, (0,) * 5, PATH, missing=((0, 4),)),
    "negative binomial": cases.Case(cases.NEGATIVE_BINOMIAL, (0,) * 5, PATH),
    "tabulated": cases.Case(cases.POISSON_BY_HAND, (0,) * 5, PATH),
    "binomial": cases.Case(cases.counts_out_of(2, vsbm.Binomial(2)), (0,) * 5, PATH),
    "real": cases.Case(cases.EXCHANGEABLE, (0,) * 4, {(0, 1): 0.5, (1, 2): 1.5, (2, 3): -2.5}),
    "labeled": cases.Case(
        cases.labels(1), (0,) * 4, {(0, 1): (1, 0, 0), (1, 2): (0, 1, 0), (2, 3): (0, 1, 0)}
    ),
}


def with_no_empty_node(fiber, dyads, n, zero=0):
    kept = {
        key: chance
        for key, chance in fiber.items()
        if len({u for dyad, g in zip(dyads, key, strict=True) if g != zero for u in dyad}) == n
    }
    assert 1 < len(kept) < len(fiber)
    return {key: chance / sum(kept.values()) for key, chance in kept.items()}


@pytest.mark.parametrize("name", SPARSE)
@pytest.mark.thinned
def test_draws_follow_the_enumerated_distribution(name):
    case = SPARSE[name]
    fiber = with_no_empty_node(case.fiber, case.graph, len(case.z), case.kind.zero)
    assert naive.goodness_of_frequencies(case.drawn(8000, SeenNodesWalk()), fiber) > 1e-5


@pytest.mark.parametrize(
    ("family", "h"),
    [
        ("poisson", lambda g, e: e**g / math.factorial(g)),
        ("binomial", lambda g, e: math.comb(e, g)),
        (vsbm.NegativeBinomial(0.6), lambda g, e: math.gamma(g + 0.6 * e) / math.factorial(g)),
    ],
)
@pytest.mark.thinned
def test_the_same_with_exposure(family, h):
    exposure = 1 + np.add.outer(np.arange(4), np.arange(4)) % 3
    G, values = nx.path_graph(4), dict.fromkeys(naive.dyads(4), 0) | {(0, 1): 3}
    fiber = {
        key: math.prod(h(g, int(exposure[dyad])) for dyad, g in zip(values, key, strict=True))
        for key in naive.fiber(values, (0,) * 4, lambda g: 1, range(4), False, False)
    }
    fiber = with_no_empty_node({key: w for key, w in fiber.items() if w}, values, 4)
    counts = Counter()
    for H, times in count_draws(G, [0] * 4, 8000, family, None, SeenNodesWalk(), exposure=exposure):
        counts[tuple(H.get_edge_data(*dyad, {"weight": 0})["weight"] for dyad in values)] += times
    assert naive.goodness_of_frequencies(counts, fiber) > 1e-5


def seen(rng, kind):
    if kind == "table":
        table = rng.poisson(0.07, (23, 150))
        return table[:, table.any(axis=0)][table.any(axis=1)], {"k": (1, 1)}
    blocks, is_directed = np.arange(200) % 2, kind == "arcs"
    counts = rng.poisson(np.where(blocks[:, None] == blocks, 0.017, 0.003) / (1 + is_directed))
    G = models.graph_of(counts, blocks, is_directed)
    G.remove_nodes_from(list(nx.isolates(G)))
    return G, {"blocks": "block", "family": "poisson"}


def test_a_table_without_its_empty_columns():
    table, model = seen(np.random.default_rng(0), "table")
    panel = vsbm.gof_panel(table, **model, n_resamples=99, seed=0)
    assert panel.pvalue > 0.05
    assert panel.panels["degrees"].upper[0] == 0
    assert "those that were seen" in " ".join(panel.notes)
    assert vsbm.gof_panel(table, **model, sampler="direct", n_resamples=99, seed=0).pvalue <= 0.05
    assert vsbm.gof_test(table, **model, n_resamples=19, seed=0).sampler == "walk"


def test_a_side_that_lists_empty_nodes_may_have_them():
    table = np.random.default_rng(0).poisson(0.07, (23, 150))
    assert vsbm.gof_test(table, (1, 1), n_resamples=19, seed=0).sampler == "direct"


def pvalues(kind, number):
    G, model = seen(rng := np.random.default_rng([37, number]), kind)
    options = model | {"n_resamples": 99, "seed": rng, "workers": 1}
    return vsbm.gof_panel(G, **options).pvalue, vsbm.gof_test(G, **options).pvalue


@pytest.mark.calibration
@pytest.mark.parametrize("kind", ["table", "edges", "arcs"])
def test_size(kind, show):
    found = in_parallel(partial(pvalues, kind), 400)
    show(panel_and_test=(found <= 0.05).mean(axis=0), mean=found.mean(axis=0))
    assert ((found <= 0.05).mean(axis=0) <= 0.07).all()
    assert found.mean(axis=0) == pytest.approx(0.5, abs=0.06)
