"""Words that would mislead."""

import math
import re
import warnings

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import public_data
import pytest

import nx_valued_sbm as vsbm
from nx_valued_sbm._gof.findings import Role, objection

needs_data = pytest.mark.skipif(
    not public_data.FOLDER.is_dir(), reason="the public networks are absent"
)


def faculty():
    folder = public_data.FOLDER / "networks"
    ties = pd.read_csv(folder / "faculty_ties.csv")
    G = nx.from_pandas_edgelist(ties, edge_attr="weight", create_using=nx.DiGraph)
    return G, pd.read_csv(folder / "faculty.csv", index_col="person")["school"]


@needs_data
def test_no_cause_of_dependence_is_named_under_a_wrong_law():
    G, schools = faculty()
    result = vsbm.gof_test(G, blocks=schools, n_resamples=99, seed=0)
    assert not result.checks["zeros"].passed
    assert "a ranking" not in " ".join(str(result).split())


@needs_data
def test_a_fit_at_given_blocks_warns_if_the_papers_family_is_far_off():
    G, _ = faculty()
    with pytest.warns(vsbm.FitWarning, match="do not follow the Poisson family") as caught:
        vsbm.fit_sbm(G, blocks=dict.fromkeys(G, 0))
    assert str(caught.pop(vsbm.FitWarning).message).endswith("chooses one that suits the values.")


@pytest.mark.parametrize("mean", [0.02, 0.5, 3, 200])
def test_a_fit_of_true_counts_has_no_warning(mean):
    with warnings.catch_warnings():
        warnings.simplefilter("error", vsbm.FitWarning)
        for seed in range(20):
            G = vsbm.valued_sbm_graph([5, 25], mean * np.array([[3, 0.2], [0.2, 1]]), seed=seed)
            truth = [dict(G.nodes(data="block"))]
            assert "do not follow" not in str(vsbm.fit_sbm(G, 2, inference=truth, seed=0))


def test_a_statistic_that_is_no_test_shows_no_figures():
    G, family = nx.karate_club_graph(), vsbm.Poisson(True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vsbm.FitWarning)
        selection = vsbm.select_k(G, [1, 2], family=family, method="plugin", n_resamples=99, seed=0)
    table = selection.to_pandas()[["chi2_pvalue", "chi2_effect", "chi2_lower", "chi2_upper"]]
    assert table.loc[1].isna().all() and table.loc[2].notna().all()
    exported = selection.to_dict()["results"]["1"]["components"]["chi2"]
    assert (exported["pvalue"], exported["effect"]) == (None, None)
    for kind, label in (("pvalue", "chi2 alone"), ("effect", "chi2")):
        (line,) = (each for each in selection.plot(kind=kind).lines if each.get_label() == label)
        assert math.isnan(line.get_ydata()[0])
    assert any("no test" in each.get_text() for each in selection.results[1].plot().texts)
    plt.close("all")


@pytest.mark.parametrize("limits", [(1.28, 1.33), (12.001, 12.004), (0.3001, 0.3049)])
@pytest.mark.parametrize("part", ["", "weights"])
def test_limits_that_differ_print_differently(limits, part):
    text = objection("chi2", Role("chi2", part), limits[0], limits, vsbm.Poisson())
    low, high = re.search(r"\((\S+) to (\S+?)(?: times)?;", text).groups()
    assert low != high


def test_the_exponential_family_is_called_so():
    family = vsbm.ExponentialFamily(lambda g: -math.lgamma(g + 1))
    with pytest.raises(ValueError, match="the exponential family takes"):
        vsbm.fit_sbm(nx.Graph([(0, 1, {"weight": 0.5})]), 1, family=family)


@pytest.mark.parametrize("n", [6, 7, 8, 10, 20])
def test_a_complete_graph_is_warned_of_its_values(n):
    with pytest.warns(vsbm.FitWarning, match="do not follow the Poisson family") as caught:
        vsbm.gof_test(nx.complete_graph(n), 1, family="poisson", seed=0)
    assert not any("triangles" in str(each.message) for each in caught)
