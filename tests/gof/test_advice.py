"""The first suggestion fits the cause, and following suggestions comes to an end."""

import json
import pickle
import warnings
from functools import partial

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from studies import in_parallel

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


def log_normal_hubs(rng, spread, mean):
    z, nodes = np.arange(100) % 2, rng.lognormal(-(spread**2) / 2, spread, 100)
    rates = mean * np.where(z[:, None] == z, 1.6, 0.4) * np.outer(nodes, nodes)
    return models.graph_of(rng.poisson(rates), z)


# Each cause, with the number of blocks and the family that answer it.
CAUSES = {
    "a block too few": (block_too_few, 3, vsbm.Poisson()),
    "hubs": (lambda rng: models.spread_rates(rng, 80, 0.5, 20), 2, vsbm.Poisson(True)),
    "bursts": (bursts, 2, vsbm.Hurdle(report="mean")),
    "hubs and heavy tails": (hubs_and_heavy_tails, 2, vsbm.Hurdle(True, "mean")),
}


HUBS = {
    f"hubs of SD {spread}, mean {mean}": (
        partial(log_normal_hubs, spread=spread, mean=mean),
        2,
        vsbm.Poisson(True),
    )
    for spread, mean in [(0.3, 0.1), (1.5, 0.1), (1, 2), (0.3, 30), (1.5, 30)]
}


def first_suggestion(cause, seed, **model):
    make, k, family = (CAUSES | HUBS)[cause]
    G = make(np.random.default_rng(seed))
    first, *_ = *vsbm.gof_test(G, n_resamples=39, seed=seed, workers=1, **model).suggestions, {}
    return G, first, (first.get("k", 2), first.get("family")) == (k, family)


@pytest.mark.parametrize("cause", [*CAUSES, "hubs of SD 1, mean 2"])
@pytest.mark.thinned
def test_the_first_suggestion_fits_the_cause(cause):
    assert sum(first_suggestion(cause, seed, blocks="block")[2] for seed in range(5)) >= 4


def test_printing_and_pickling_start_no_work(monkeypatch):
    result = vsbm.gof_test(bursts(np.random.default_rng(0)), blocks="block", n_resamples=39, seed=0)
    for name in ("_inference.builtin.BuiltIn", "_fiber.fiber.Fiber"):
        monkeypatch.setattr(f"nx_valued_sbm.{name}.__init__", None)
    stored = pickle.loads(pickle.dumps(result))
    assert stored.suggestions == result.suggestions
    assert "Values come in bursts" in str(stored)


def test_a_large_network_is_judged_at_the_blocks_that_were_tested(monkeypatch):
    monkeypatch.setattr("nx_valued_sbm._gof.advice.is_quick_to_search", lambda _: False)
    G = hubs_and_heavy_tails(np.random.default_rng(0))
    model = {"family": vsbm.Hurdle(True, "mean"), "weight": "weight"}
    result = vsbm.gof_test(G, blocks="block", n_resamples=39, seed=0)
    assert result.suggestions == [{"blocks": "block"} | model, model]


def test_many_known_groups_lead_to_latent_ones():
    G = vsbm.valued_sbm_graph([42, 42], [[2, 0.5], [0.5, 2]], seed=0)
    first = vsbm.gof_test(G, blocks=[u % 42 for u in G], seed=0).suggestions[0]
    assert (first["family"], "blocks" in first) == (vsbm.Poisson(), False)


@pytest.mark.slow
def test_no_model_is_said_only_at_the_end():
    rng = np.random.default_rng(0)
    G = models.graph_of(rng.normal(size=(60, 12)) @ rng.normal(size=(12, 60)), [0] * 60, True)
    models_left = [{"k": 5, "family": vsbm.Hurdle(True)}]
    while models_left:
        result = vsbm.gof_test(G, **models_left[0], n_resamples=19, seed=0)
        models_left = result.suggestions
        assert ("No model here" in str(result)) == (not models_left)
    assert "No model here seems" in str(result)


@pytest.mark.parametrize("question", [{"blocks": "club"}, {"blocks": [0, 1] * 17}, {"k": 2}])
@pytest.mark.thinned
def test_a_results_model_names_it_again(question):
    G = nx.karate_club_graph()
    result = vsbm.gof_test(
        G, family=vsbm.NegativeBinomial(), missing=[(0, 9)], n_resamples=9, seed=0, **question
    )
    assert vsbm.gof_test(G, **result.model, n_resamples=9, seed=0).to_dict()["icl"] == result.icl
    assert vsbm.gof_panel(G, **result.model, n_resamples=9, seed=0).k == 2
    assert vsbm.fit_sbm(G, 2, family="poisson", seed=0).model == {
        "k": 2,
        "family": vsbm.Poisson(),
        "weight": "weight",
    }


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
@pytest.mark.thinned
def test_a_suggestion_has_the_whole_model(shape):
    G, options = models.two_parts(np.random.default_rng(0), shape, n=120)
    nx.set_edge_attributes(G, nx.get_edge_attributes(G, "weight"), "flow")
    blocks = (block for _, block in G.nodes(data="block"))
    result = vsbm.gof_test(
        G, blocks=blocks, weight="flow", missing=iter(options["missing"]), seed=0
    )
    again = vsbm.gof_test(G, **result.suggestions[0], n_resamples=9)
    assert (again.family, again.blocks, again.method) == (
        vsbm.Hurdle(True, "mean"),
        result.blocks,
        "known",
    )
    assert again._shape == result._shape
    assert json.loads(json.dumps(result.to_dict()))["suggestions"][0]["weight"] == "flow"


@pytest.mark.parametrize("labels", [["tie"], ["a", "b"], [{"a": 2}, {"a": 1, "no edge": 1}]])
@pytest.mark.thinned
def test_labels_are_never_sent_to_a_family_of_numbers(labels):
    G = nx.karate_club_graph()
    nx.set_edge_attributes(G, {e: labels[e[1] % len(labels)] for e in G.edges}, "weight")
    for model in vsbm.gof_test(G, blocks="club", n_resamples=39, seed=0).suggestions:
        assert vsbm.gof_test(G, **model, method="plugin", n_resamples=3).family.name == "labeled"


def test_a_turn_to_the_hurdle_family_keeps_edges_of_weight_zero_as_no_edges():
    G = hubs_and_heavy_tails(np.random.default_rng(0))
    G.add_edges_from(list(nx.non_edges(G)), weight=0)
    result = vsbm.gof_test(G, blocks="block", n_resamples=39, seed=0)
    assert vsbm.fit_sbm(G, **result.suggestions[0])._shape.edges == result._shape.edges


def names_the_cause(cause, model, seed):
    _, first, fits = first_suggestion(cause, seed, **model)
    return bool(first), fits


@pytest.mark.calibration
@pytest.mark.parametrize("model", [{"blocks": "block"}, {"k": 2}], ids=["known", "latent"])
@pytest.mark.parametrize("cause", CAUSES | HUBS)
def test_the_first_suggestion_is_the_true_model(cause, model, show):
    advised, fits = in_parallel(partial(names_the_cause, cause, model), 30).sum(axis=0)
    show(advised=advised, fits=fits)
    assert fits >= 0.85 * advised > 0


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
    print(result)
    if result.pvalue <= 0.05:
        assert "No model here" in " ".join(str(result).split())
    else:
        assert all(each.passed for each in result.checks.values()) or "fails a check" in str(result)
