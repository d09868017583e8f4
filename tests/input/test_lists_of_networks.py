"""Lists of networks that are probably mistakes, and the manual's recipe for them."""

import doctest
import io
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_valued_sbm as vsbm

G, H = (vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], seed=i) for i in range(2))
QUICK = {"n_resamples": 39, "seed": 0}
BARE = nx.Graph(list(G.edges))
MISTAKES = {
    "the same edges with no weights": ({"a": G, "b": BARE}, "'b' has the same edges with none"),
    "an empty network": ({"a": G, "b": H, "Total": nx.empty_graph(20)}, "'Total' has no edge"),
    "a typo": ({"Spring": G, "spring ": H}, "'Spring' and 'spring ' differ only"),
    "a blank key": ({"a": G, np.nan: H}, "blank key nan"),
}


@pytest.mark.filterwarnings("ignore::nx_valued_sbm.FitWarning")
@pytest.mark.parametrize("function", [vsbm.gof_test, vsbm.compare_networks])
@pytest.mark.parametrize("name", MISTAKES)
def test_it_is_refused_or_noted(name, function):
    networks, pattern = MISTAKES[name]
    with pytest.raises(ValueError, match=f"{pattern}.*check_input=False"):
        function(networks, 1)
    result = function(networks, blocks=dict.fromkeys(G, 0), check_input=False, **QUICK)
    assert any(pattern in note for note in result.notes)


def test_layers_may_differ_in_kind_unless_they_are_compared():
    assert vsbm.fit_sbm([H, BARE], 1, seed=0).family[1].name == "bernoulli"
    assert vsbm.fit_sbm([G, nx.relabel_nodes(BARE, lambda u: u + 4)], 1, seed=0)
    with pytest.raises(ValueError, match="weight=None"):
        vsbm.compare_networks([H, BARE], 1)
    assert vsbm.compare_networks([G, BARE], 1, weight=None, **QUICK).pvalue == 1


def test_twins_stay_arcs_beside_a_directed_network():
    directed = vsbm.valued_sbm_graph([10, 10], [[2, 0.5], [0.5, 2]], directed=True, seed=0)
    networks = [directed, G.to_directed()]
    literal = vsbm.compare_networks(networks, 1, check_input=False, **QUICK)
    assert vsbm.compare_networks(networks, 1, **QUICK).pvalue == literal.pvalue


@pytest.mark.parametrize("stack", [np.stack, np.dstack])
def test_the_advice_for_a_stack_cuts_the_right_axis(stack):
    matrices = [nx.to_numpy_array(each) for each in (G, H)]
    with pytest.raises(ValueError, match="three axes") as caught:
        vsbm.compare_networks(stack(matrices))
    cut = eval(str(caught.value).splitlines()[-1], {"networks": stack(matrices), "np": np})
    assert np.array_equal(cut, matrices)


def test_nodes_that_lost_all_their_ties():
    later = nx.Graph(list(H.subgraph(range(5, 20)).edges(data=True)))
    graphs = [G.copy(), later]
    with pytest.raises(ValueError, match=r"5 nodes would be left out.*check_input=False") as caught:
        vsbm.compare_networks(graphs, 1)
    exec(str(caught.value).splitlines()[-1].strip(), {"graphs": graphs})
    assert vsbm.compare_networks(graphs, 1, **QUICK).pvalue < 0.05


@pytest.mark.parametrize("paired", [True, False])
def test_nodes_that_are_only_in_blocks(paired):
    blocks = dict(G.nodes(data="block")) | {"absent": 0}
    with pytest.raises(ValueError, match=r"'absent'.*check_input=False"):
        vsbm.compare_networks([G, H], blocks=blocks, paired=paired)


def by_the_recipe(text):
    """Run the manual's lines on another file."""
    page = (Path(__file__).parents[2] / "docs" / "several.md").read_text()
    section = page.partition("## From one long table")[2].partition("\n## ")[0]
    names = {"nx": nx, "vsbm": vsbm}
    for example in doctest.DocTestParser().get_examples(section):
        exec(example.source, names)
        names["file"] = io.StringIO(text) if "file =" in example.source else names.get("file")
    return vsbm.compare_networks(names["waves"], 1, weight="count", **QUICK).pvalue


TABLE = pd.concat(
    nx.to_pandas_edgelist(nx.relabel_nodes(each, "p{:02}".format)).assign(wave=wave)
    for wave, each in {"Autumn": G, "Spring": H}.items()
).rename(columns={"weight": "count"})
TEXT = TABLE.to_csv(index=False)


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("\n", "\r\n") + ",,,\r\n",
        TEXT.replace(",", ", "),
        TEXT.replace(",", ";").replace("wave", "Wave "),
        TABLE.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(index=False),
    ],
    ids=["clean", "a blank row", "spaces", "semicolons", "shuffled"],
)
def test_the_recipe_gives_the_clean_result(text):
    assert by_the_recipe(text) == vsbm.compare_networks([G, H], 1, **QUICK).pvalue


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT + ",,500,Total\n", "'Total'|no name"),
        (TEXT + "p01,p02,1,spring \n", "'Spring' and 'spring '"),
        (TEXT + "p01,p02,1,\n", "blank key"),
        (TEXT + "P01,p02,1,Spring\n", "'p01' and 'P01'|'P01' and 'p01'"),
        (TEXT + "p01,p02,n/a,Spring\n", "'n/a'"),
    ],
    ids=["totals", "a typo", "no wave", "a name", "no number"],
)
def test_or_it_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        by_the_recipe(text)
