"""What a summary says first, and that any terminal can show it."""

import ast
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

DAVIS, HUBS = nx.davis_southern_women_graph(), vsbm.Bernoulli(degree_corrected=True)
PACKAGE = Path(vsbm.__file__).parent


@pytest.fixture(scope="module")
def rejected():
    return vsbm.gof_test(DAVIS, (1, 1), family=HUBS, n_resamples=99, seed=0)


@pytest.fixture(scope="module")
def selection():
    return vsbm.select_k(DAVIS, [(1, 1), (2, 2)], family=HUBS, seed=0)


def test_the_verdict_comes_first_and_in_ascii(rejected, selection):
    panel = vsbm.gof_panel(nx.karate_club_graph(), 1, weight=None, n_resamples=99, seed=0)
    for result, start in [
        (rejected, "The model is rejected at level 0.05: p <= 0.01"),
        (panel, "The model is rejected at level 0.05"),
        (selection, "k = (2, 2) is the smallest not rejected"),
    ]:
        assert str(result).startswith(start)
        assert str(result).isascii()


def test_html_and_plots_keep_their_symbols(rejected):
    for text in (rejected._repr_html_(), rejected.plot().get_title()):
        assert "1 × 1 blocks" in text
        assert "p ≤ 0.01" in text


def test_every_message_in_the_source_is_ascii():
    allowed = {"_INVISIBLE", "_NUMBER_LIKE", "typeset"}  # these read or typeset, and say nothing
    plots = {"plots", "heatmap", "annotation"}
    for path in PACKAGE.rglob("*.py"):
        for top in ast.parse(path.read_text("utf-8")).body if path.stem not in plots else ():
            docstrings = [each.value for each in ast.walk(top) if isinstance(each, ast.Expr)]
            name = top.targets[0] if isinstance(top, ast.Assign) else top
            if getattr(name, "id", getattr(name, "name", "")) not in allowed:
                for node in ast.walk(top):
                    if isinstance(node, ast.Constant) and node not in docstrings:
                        assert str(node.value).isascii(), (path.name, node.lineno)


def test_a_statistic_that_the_fiber_fixes_is_no_evidence(rejected, selection):
    assert [line.split()[0] for line in str(rejected).splitlines() if line.startswith("  ")] == [
        "statistic",
        "spectral",
    ]
    assert "every drawn graph scored the same: chi2" in str(rejected)
    assert selection.k_by_statistic == {"chi2": (2, 2), "spectral": (2, 2)}


def test_a_short_walk_is_reported_only_where_it_could_have_misled():
    def caught(function, G, walk, seed=0):
        with warnings.catch_warnings(record=True) as record:
            warnings.simplefilter("always")
            result = function(G, 1, sampler=walk, n_resamples=199, seed=seed)
        return result.pvalue <= 0.05, [each.category for each in record]

    two = vsbm.valued_sbm_graph([15, 15], [[3, 0.1], [0.1, 3]], seed=0)
    one = vsbm.valued_sbm_graph([30], [[1.5]], seed=0)
    for function in (vsbm.gof_test, vsbm.gof_panel):
        assert caught(function, two, vsbm.Walk(300)) == (True, [])
        assert caught(function, one, vsbm.Walk(5)) == (False, [vsbm.ConvergenceWarning])
    stalled = [caught(vsbm.gof_test, two, vsbm.Walk(1, False), seed) for seed in range(20)]
    assert any(is_rejected for is_rejected, _ in stalled)
    assert all(categories == [vsbm.ConvergenceWarning] for _, categories in stalled)


def test_warnings_keep_their_classes_when_they_are_passed_on():
    looped = nx.Graph([(0, 0), (0, 1), (1, 2), (2, 3)])
    with pytest.warns(vsbm.InputWarning, match="first of 2 such"):
        vsbm.power_study(lambda rng: looped, ks=[1], n_graphs=2, seed=0)
    with pytest.warns(vsbm.FitWarning, match="weak support"):
        vsbm.select_k(nx.complete_graph(5), seed=0)


def words(result):
    return " ".join(str(result).split())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_failed_check_stands_beside_the_verdict():
    G = nx.disjoint_union_all([nx.complete_graph(3)] * 40)
    nx.set_edge_attributes(G, {(u, v): 1.5 + u // 3 for u, v in G.edges}, "weight")
    result = vsbm.gof_test(G, 1, family=vsbm.Hurdle(True), n_resamples=99, seed=0)
    verdict = " ".join(str(result).split("\n\n")[0].split())
    assert "fails the check of triangles (z = +" in verdict
    assert "explain who is connected, but" not in verdict


def test_a_custom_statistic_is_said_to_be_one_sided():
    def low(H, blocks):
        return -max(degree for _, degree in H.degree)

    result = vsbm.gof_test(nx.star_graph(30), 1, statistic=low, n_resamples=39, seed=0)
    assert result.pvalue == 1
    assert "The test is one-sided" in words(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_huge_effect_is_a_multiple():
    counts = np.ones((12, 12)) - np.eye(12)
    counts[0, 1] = counts[1, 0] = 10_001
    result = vsbm.gof_test(counts, 1, statistic=["dispersion", "chi2"], n_resamples=39, seed=0)
    assert re.search(r"have [\d,]+ times the variance", words(result))
    assert not re.search(r"\d,\d{3}%", words(result))
