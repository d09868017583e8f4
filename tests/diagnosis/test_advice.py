"""The first suggestion fits the cause, and following suggestions comes to an end."""

import json
import warnings

import models
import networkx as nx
import numpy as np
import public_data
import pytest

import nx_valued_sbm as vsbm


def block_too_few(rng):
    G = models.poisson(rng, [25, 20, 20], [[2, 0.5, 0.3], [0.5, 1.2, 0.4], [0.3, 0.4, 2]])
    nx.set_node_attributes(G, {u: min(b, 1) for u, b in G.nodes(data="block")}, "block")
    return G


def bursts(rng):
    blocks = np.repeat([0, 1], 30)
    means = np.where(blocks[:, None] == blocks, 4.0, 0.7)
    return models.graph_of(rng.negative_binomial(0.5, 0.5 / (0.5 + means)), blocks)


def hubs_and_heavy_tails(rng):
    G, _ = models.two_parts(rng, n=80, weights=(1.5, 0.5))
    nx.set_edge_attributes(G, {e: int(np.ceil(G.edges[e]["weight"])) for e in G.edges}, "weight")
    return G


# Each cause, with the number of blocks and the family that answer it.
CAUSES = {
    "a block too few": (block_too_few, 3, vsbm.Poisson()),
    "hubs": (lambda rng: models.spread_rates(rng, 80, 0.5, 20), 2, vsbm.Poisson(True)),
    "bursts": (bursts, 2, vsbm.NegativeBinomial()),
    "hubs and heavy tails": (hubs_and_heavy_tails, 2, vsbm.Hurdle(True)),
}


def first_suggestion(cause, seed, **model):
    make, k, family = CAUSES[cause]
    G = make(np.random.default_rng(seed))
    first, *_ = *vsbm.gof_test(G, n_resamples=39, seed=seed, **model).suggestions, {}
    return G, first, (first.get("k", 2), first.get("family")) == (k, family)


@pytest.mark.parametrize("cause", CAUSES)
def test_the_first_suggestion_fits_the_cause(cause):
    assert sum(first_suggestion(cause, seed, blocks="block")[2] for seed in range(10)) >= 8


@pytest.mark.parametrize(
    ("theta", "k"), [(np.eye(4) * 2.5 + 0.5, 4), (np.outer([1, 2.5], [1, 2.5]), 2)]
)
def test_missing_blocks_are_not_blamed_on_the_family(theta, k):
    G = vsbm.valued_sbm_graph([20] * k, theta, seed=0)
    result = vsbm.gof_test(G, 1, n_resamples=39, seed=0)
    assert result.suggestions == [{"k": k, "family": vsbm.Poisson(), "weight": "weight"}]
    assert f"gof_test(G, k={k}, family='poisson')" in str(result)


def test_a_kept_model_has_no_suggestion():
    G = vsbm.valued_sbm_graph([20], [[2]], seed=0)
    assert vsbm.gof_test(G, 1, n_resamples=39, seed=0).suggestions == []


@pytest.mark.parametrize("shape", models.SHAPES)
def test_a_suggestion_has_the_whole_model(shape):
    G, options = models.two_parts(np.random.default_rng(0), shape)
    nx.set_edge_attributes(G, nx.get_edge_attributes(G, "weight"), "flow")
    blocks = (block for _, block in G.nodes(data="block"))
    result = vsbm.gof_test(
        G, blocks=blocks, weight="flow", missing=iter(options["missing"]), seed=0
    )
    again = vsbm.gof_test(G, **result.suggestions[0], n_resamples=9)
    assert (again.family, again.blocks, again.method) == (vsbm.Hurdle(True), result.blocks, "known")
    assert again._shape == result._shape
    assert json.loads(json.dumps(result.to_dict()))["suggestions"][0]["weight"] == "flow"


@pytest.mark.parametrize("labels", [["tie"], ["a", "b"], [{"a": 2}, {"a": 1, "no edge": 1}]])
def test_labels_are_never_sent_to_a_family_of_numbers(labels):
    G = nx.karate_club_graph()
    nx.set_edge_attributes(G, {e: labels[e[1] % len(labels)] for e in G.edges}, "weight")
    for model in vsbm.gof_test(G, blocks="club", n_resamples=39, seed=0).suggestions:
        assert vsbm.gof_test(G, **model, method="plugin", n_resamples=3).family.name == "labeled"


def test_a_turn_to_the_hurdle_family_mentions_edges_of_weight_zero():
    G = nx.karate_club_graph()
    G.add_edges_from(list(nx.non_edges(G)), weight=0)
    assert "remove them first" in vsbm.gof_test(G, blocks="club", n_resamples=39, seed=0).notes[-1]


@pytest.mark.calibration
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [{"blocks": "block"}, {"k": 2}], ids=["known", "latent"])
@pytest.mark.parametrize("cause", CAUSES)
def test_the_first_suggestion_is_kept(cause, model, show):
    trials = [first_suggestion(cause, seed, **model) for seed in range(40)]
    kept = [
        fits and vsbm.gof_test(G, **first, n_resamples=39, seed=0).pvalue > 0.05
        for G, first, fits in trials
    ]
    show(fits=np.mean([fits for *_, fits in trials]), and_is_kept=np.mean(kept))
    assert np.mean(kept) >= 0.8


@pytest.mark.calibration
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
@pytest.mark.parametrize("name", public_data.NAMES)
def test_following_first_suggestions_comes_to_an_end(name, show):
    G, groups, options = public_data.every_network()[name]
    start = {"k": (1, 1) if name == "pollinators" else 1} if groups is None else {"blocks": groups}
    path, model = [], start | options
    while model is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = vsbm.gof_test(G, **model, n_resamples=39, seed=0)
        step = result.family.name, result.family.degree_corrected, result.k, result.method
        assert step not in path
        path.append(step)
        model = next(iter(result.suggestions), None)
    show(path=path, pvalue=result.pvalue, z=[round(c.zscore) for c in result.components.values()])
    assert "No model here" in str(result) if result.pvalue <= 0.05 else not result._caveat
