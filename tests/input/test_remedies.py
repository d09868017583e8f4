"""Each remedy that a message names runs on the input that caused the message."""

import math
import re
import warnings

import networkx as nx
import numpy as np
import pytest

import nx_valued_sbm as vsbm

VALUES = {
    "fractions": [0.5, 1, 2, 2],
    "negative": [-1, 1, 2, 2],
    "counts": [1, 9, 2, 2],
    "huge counts": [1e16, 1, 2, 2],
    "huge numbers": [1e200, 0.5, 2, 2],
    "labels": ["a", "b", "a", "c"],
    "numbers and text": [1, "n/a", 2, 2],
    "numbers and a blank": [1, "", 2, 2],
    "fractions and text": [0.5, "n/a", 2, 2],
    "numbers with commas": ["1,5", "2,5", "1,5", "3,5"],
    "tuples": [(1, 2), (1, 2), (2, 1), (0, 0)],
    "lists": [[1], [2], [1], [3]],
    "label counts": [{"a": 1}, {"a": 2, "b": 1}, {"b": 1}, {"a": 1}],
    "even label counts": [{"a": 2}, {"a": 1, "b": 1}, {"b": 2}, {"a": 2}],
}
FAMILIES = [
    None,
    *["poisson", "bernoulli", "geometric", "labeled", "censored", "exchangeable", "hurdle"],
    *[vsbm.Binomial(3), vsbm.Binomial(10**18), vsbm.Labeled(5), vsbm.NegativeBinomial()],
    vsbm.ExponentialFamily(lambda g: 0.0 if 0 < g < 4 else -math.inf),
]
PATH, KARATE = nx.path_graph(6), nx.karate_club_graph()
HEAVY = np.array([[0, 2e7, 1], [2e7, 0, 5], [1, 5, 0]])
MANY = np.full((8, 8), 10**6) - 10**6 * np.eye(8)
CALLS = {
    "no direct sampler": (KARATE, {"family": vsbm.Poisson(True), "sampler": "direct"}),
    "too long a walk": (HEAVY, {"sampler": "walk"}),
    "too many trades": (HEAVY, {"family": vsbm.Poisson(True), "sampler": vsbm.Walk(9)}),
    "only a walk": (MANY, {"family": vsbm.ExponentialFamily(lambda g: 0.0)}),
    "no such weight": (PATH, {"weight": "count"}),
    "another weight": (nx.Graph([(0, 1, {"n": 2}), (1, 2, {"n": 3})]), {}),
    "weight in a matrix": (HEAVY, {"weight": "count"}),
    "two sides": (np.ones((1, 4)), {}),
    "no part": (PATH, {"statistic": "weights_chi2"}),
    "no refit": (PATH, {"k": 2, "method": "refit", "inference": [[0, 0, 0, 1, 1, 1]]}),
    "not graph-tool's": (KARATE, {"family": "hurdle", "inference": "graph-tool"}),
    "zeros": (nx.Graph([(0, 1, {"weight": 0}), (1, 2), (2, 3)]), {"family": "censored"}),
}
_ARGUMENT = r"""\b(\w+)=('[\w-]+'|None|\(\d+, \d+\)|(?:vsbm|nx)\.\w+\([^()]*\))"""


def messages(G, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            said = vsbm.gof_test(G, **{"k": 1, "n_resamples": 3, "seed": 0} | options).notes
        except (TypeError, ValueError) as error:
            return [str(error)], False
    return [*said, *(str(each.message) for each in caught)], True


def remedies(message, G, options):
    """Read the changes of arguments that a message names, after its first sentence."""
    advice = message.partition(". ")[2]
    for alternative in advice.split(" or "):
        found = re.findall(_ARGUMENT, alternative)
        if changes := {name: eval(text, {"vsbm": vsbm, "nx": nx, "G": G}) for name, text in found}:
            yield options | changes
    for name in re.findall(r"[Ll]eave (\w+) out", advice):
        yield {other: value for other, value in options.items() if other != name}


def follow(G, options):
    said, _ = messages(G, options)
    tried = [each for message in said for each in remedies(message, G, options)]
    for changed in tried:
        outcome, ran = messages(G, changed)
        assert ran, (said, changed, outcome)
    return len(tried)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("name", VALUES)
@pytest.mark.thinned
def test_every_family_that_is_named_takes_the_values(name, parallel):
    G = nx.MultiGraph()
    ends = [(0, 1), (0, 1) if parallel else (1, 2), (2, 3), (3, 4)]
    G.add_edges_from((*edge, {"weight": w}) for edge, w in zip(ends, VALUES[name], strict=True))
    n_tried = sum(follow(G, {"family": family}) for family in FAMILIES)
    assert n_tried or not any(messages(G, {"family": family})[1] for family in FAMILIES)


@pytest.mark.parametrize("name", CALLS)
def test_every_other_argument_that_is_named_runs(name):
    assert follow(*CALLS[name])


def layered(*edges):
    return nx.MultiGraph([(u, v, {"weight": layer}) for u, v, layer in edges])


@pytest.mark.parametrize("family", [None, "labeled", vsbm.Labeled(1)])
def test_a_multiplex_pair_is_labelled_by_its_layers(family):
    G = layered((0, 1, "work"), (1, 0, "lunch"), (1, 2, "work"), (2, 1, "work"), (2, 3, "lunch"))
    fit = vsbm.fit_sbm(G, 1, family=family, seed=0)
    assert fit.family.labels == ("lunch", "lunch + work", "work", "no edge")
    assert fit.theta[0, 0] * 6 == pytest.approx([1, 1, 1, 3])
    assert "multiplex network with 2 layers" in fit.notes[-1]
    assert "1 edge that repeat" in fit.notes[-1]


def test_as_many_parallel_labels_on_every_pair_are_still_trials():
    G = layered((0, 1, "a"), (0, 1, "b"), (1, 2, "a"), (1, 2, "a"))
    assert vsbm.fit_sbm(G, 1, seed=0).family.trials == 2


def test_layers_whose_names_look_like_sets_stay_apart():
    G = layered((0, 1, "a"), (0, 1, "b"), (1, 2, "a + b"))
    assert len(vsbm.fit_sbm(G, 1, seed=0).family.labels) == 3
