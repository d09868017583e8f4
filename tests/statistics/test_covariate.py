"""Covariates, against enumeration and in each form."""

from functools import partial

import models
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cases import CASES
from compared import BLOCKS, draw, means_with_hubs
from scipy import sparse
from studies import in_parallel

import nx_valued_sbm as vsbm
from nx_valued_sbm import Covariate

QUICK = {"blocks": "block", "n_resamples": 39, "seed": 0}


def run(G, values, **options):
    options = QUICK | {"check_input": False} | options  # arrays follow the shuffled order
    return vsbm.gof_test(G, statistic=Covariate(values, "x"), **options)


@pytest.mark.parametrize(
    "name",
    [
        "poisson, dense",
        "poisson, directed",
        "poisson, bipartite",
        "bernoulli, directed and partly observed",
        "exchangeable",
        "degree-corrected poisson",
    ],
)
def test_the_pvalue_is_two_sided_and_matches_enumeration(name):
    case = CASES[name]
    x = np.random.default_rng(0).normal(size=(len(case.z),) * 2)
    x = x if case.directed else x + x.T
    on_dyads = np.array([x[dyad] for dyad in case.graph])
    sums, chances = np.array(list(case.fiber)) @ on_dyads, np.array(list(case.fiber.values()))
    observed, mean = np.array(list(case.graph.values())) @ on_dyads, chances @ sums
    result = run(case.G, x, blocks=case.z, n_resamples=20_000, **case.options)
    assert result.statistic == pytest.approx(observed)
    assert result.pvalue == pytest.approx(
        chances @ (abs(sums - mean) >= abs(observed - mean) - 1e-9), abs=0.02
    )
    assert np.sign(result.components["x"].zscore) == np.sign(observed - mean)


def shuffled_graph():
    G = vsbm.valued_sbm_graph([6, 6], [[3, 1], [1, 3]], seed=0)
    H = nx.Graph()
    H.add_nodes_from((u, G.nodes[u] | {"age": u * u % 7 + 0.5}) for u in [*range(5, 12), *range(5)])
    H.add_edges_from(G.edges(data=True))
    return H, np.array([age for _, age in H.nodes(data="age")])


def test_every_form_aligns_by_name():
    G, ages = shuffled_graph()
    matrix = abs(ages[:, None] - ages)
    frame = pd.DataFrame(matrix, list(G), list(G))
    graph = nx.complete_graph(G)
    nx.set_edge_attributes(graph, {e: frame.loc[e] for e in graph.edges}, "weight")
    expected = sum(frame.loc[u, v] * weight for u, v, weight in G.edges(data="weight"))
    forms = ["age", dict(zip(G, ages, strict=True)), pd.Series(ages, list(G))[::-1], matrix]
    forms += [
        matrix.tolist(),
        sparse.csr_array(matrix),
        frame.iloc[::-1].rename(columns=str),
        graph,
    ]
    results = [run(G, form) for form in forms]
    assert {(result.statistic, result.pvalue) for result in results} == {
        (expected, results[0].pvalue)
    }


def test_a_bipartite_table_may_come_either_way_round():
    G = vsbm.valued_sbm_graph(([3], [5]), [[2]], seed=0)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 5)), range(3), range(3, 8))
    expected = (nx.to_numpy_array(G)[:3, 3:] * frame.to_numpy()).sum()
    for form in (frame, frame.T, frame.to_numpy()):
        assert run(G, form).statistic == pytest.approx(expected)


def test_bad_values_are_named():
    G, ages = shuffled_graph()
    matrix, by_node = abs(ages[:, None] - ages) * 1.0, dict(zip(G, ages, strict=True))
    holed = matrix.copy()
    holed[0, 1] = holed[1, 0] = np.nan
    for values, message in [
        ("height", "No node has the attribute 'height'.*'age'"),
        (by_node | {3: None}, "Node 3 has no value"),
        (by_node | {3: "n/a"}, "Node 3 has 'n/a'.*numbers"),
        ({str(u): age for u, age in by_node.items()}, r"Node 0 has no value.*'0' \(text\)"),
        (holed, r"pair \(5, 6\) has no number"),
        (sparse.csr_array(holed), r"pair \(5, 6\) has no number"),
        (np.triu(matrix), "two values.*undirected"),
        (matrix[1:, 1:], r"\(11, 11\), but G needs \(12, 12\)"),
        (ages, r"dict\(zip\(G, values\)\)"),
        (pd.DataFrame(matrix).drop(4), "Node 4 has no row"),
        (nx.path_graph(12), r"pair \(0, 1\) has no 'weight'"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(G, values)
    G.remove_edges_from([(5, 6)])
    with_hole, whole = (run(G, each, missing=[(5, 6)]) for each in (holed, matrix))
    assert (with_hole.statistic, with_hole.pvalue) == (whole.statistic, whole.pvalue)


def by_distance(rng, strength, hubs=False):
    blocks, places = np.repeat([0, 1], 20), rng.random(40)
    sizes = np.exp(2 * places * hubs)  # degrees follow the covariate, though pairs do not
    rates = np.where(blocks[:, None] == blocks, 2, 0.5) * np.outer(sizes, sizes) / sizes.mean() ** 2
    G = models.graph_of(
        rng.poisson(rates * np.exp(-strength * abs(places[:, None] - places))), blocks
    )
    return G, {
        "statistic": Covariate(dict(enumerate(places)), "place"),
        "family": vsbm.Poisson(hubs),
    }


@pytest.mark.parametrize("model", [{"blocks": "block"}, {"k": 2}, {"k": 2, "method": "bayes"}])
def test_a_planted_distance_is_found_with_its_direction(model):
    G, options = by_distance(np.random.default_rng(0), 2)
    result = vsbm.gof_test(G, n_resamples=39, seed=0, **options, **model)
    assert result.pvalue < 0.05
    assert -0.5 < result.components["place"].effect < -0.1
    assert "lower than expected between nodes that differ more" in str(result)
    assert any("which node is in which block" in note for note in result.notes) == ("k" in model)


def test_a_covariate_that_objects_alone_is_suggested():
    G, options = by_distance(np.random.default_rng(0), 1)
    (first,) = vsbm.gof_test(G, **QUICK, **options).suggestions
    assert vsbm.gof_test(G, **first, n_resamples=1, seed=0).coefficients["place"].interval[1] < 0


def under_noise(noise, how, strength, number):
    """Return the p-value of a covariate in a Poisson model that the data need not follow."""
    rng = np.random.default_rng([37, number])
    places = rng.normal(size=90)
    by_pair = np.add.outer(places, places) if how == "sum" else abs(places[:, None] - places)
    means = 3 * means_with_hubs(rng, spread=0.6 if "hubs" in noise else 0)
    counts = draw(rng, means * np.exp(strength * by_pair), noise.split()[0])
    statistic = Covariate(dict(enumerate(places)), how=how)
    options = {"family": vsbm.Poisson("corrected" in noise), "n_resamples": 199, "workers": 1}
    return vsbm.gof_test(counts, blocks=BLOCKS, statistic=statistic, seed=rng, **options).pvalue


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_hubs_do_not_make_noise_significant():
    pvalues = [under_noise("hubs", "sum", 0, number) for number in range(20)]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.15
    assert under_noise("hubs", "sum", 0.4, 0) <= 0.05


@pytest.mark.calibration
@pytest.mark.parametrize(
    ("noise", "how"),
    [
        ("hubs", "sum"),
        ("hubs", "difference"),
        ("bursts", "sum"),
        ("bursts and hubs, corrected", "difference"),
    ],
)
def test_size_where_the_model_is_wrong(noise, how, show):
    size = (in_parallel(partial(under_noise, noise, how, 0), 400) <= 0.05).mean()
    show(size=size)
    assert size <= 0.07


def test_each_part_and_each_label_has_its_own():
    G = nx.karate_club_graph()
    options = {"statistic": Covariate("club"), "n_resamples": 9}
    assert list(vsbm.gof_test(G, 1, family="hurdle", **options).components) == [
        "edges_club",
        "weights_club",
    ]
    nx.set_edge_attributes(G, {e: "ab"[sum(e) % 2] for e in G.edges}, "weight")
    assert list(vsbm.gof_test(G, 1, **options).components) == ["club: a", "club: b"]


def test_the_blocks_themselves_leave_nothing_to_test():
    result = run(nx.karate_club_graph(), "club", blocks="club")
    assert result.pvalue == 1
    assert "nothing to test" in str(result)


@pytest.mark.calibration
@pytest.mark.parametrize("hubs", [False, True])
def test_size(hubs, show):
    rate = models.rejection_rate(
        lambda rng: by_distance(rng, 0, hubs), 1000, blocks="block", n_resamples=39
    )
    show(size=rate)
    assert 0.03 <= rate <= 0.07
