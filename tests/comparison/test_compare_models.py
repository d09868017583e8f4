"""Comparisons by hidden pairs: their scores by hand, their winners, and their refusals."""

import json
import pickle
import tracemalloc
from functools import partial

import matplotlib.pyplot as plt
import models
import networkx as nx
import numpy as np
import pytest
from entering import read_network
from scipy import sparse, stats
from studies import in_parallel
from with_offsets import MODELS, sample

import nx_valued_sbm as vsbm
from nx_valued_sbm._comparison.contest import split

G = vsbm.valued_sbm_graph([12, 12], [[4, 1], [1, 3]], seed=0)
THREE = {"one": {"k": 1}, "two": {"k": 2}, "given": {"blocks": "block"}}


@pytest.fixture(scope="module")
def comparison():
    return vsbm.compare_models(G, THREE, seed=0, workers=1)


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("poisson", lambda total, n: stats.poisson((total + 0.5) / n)),
        (vsbm.NegativeBinomial(2), lambda total, n: stats.nbinom(2, 2 / (2 + (total + 0.5) / n))),
        (vsbm.Binomial(20), lambda total, n: stats.binom(20, (total + 0.5) / (20 * n + 1))),
    ],
    ids=["poisson", "negative binomial", "binomial"],
)
def test_scores_are_those_worked_out_by_hand(family, law):
    A, z = nx.to_numpy_array(G), np.arange(24) // 12
    u, v = np.triu_indices(24, 1)
    values = A[u, v]
    assert values.max() <= 10  # so that each value is a class
    distinct = np.unique(values)
    bounds = np.array([-1, *(distinct[:-1] + distinct[1:]) / 2, np.inf])
    classes = np.searchsorted(bounds, values) - 1
    baseline, logs = np.bincount(classes)[classes] / len(u), np.zeros((2, len(u)))
    for fold in split([read_network(G, None, "weight", None, None)], np.random.default_rng(0)):
        hidden = np.isin(u * 24 + v, fold.numbers)
        for row, pairs in zip(logs, (z[u] + z[v], 0 * u), strict=True):
            for pair in np.unique(pairs):
                seen, at = (pairs == pair) & ~hidden, (pairs == pair) & hidden
                chances = np.diff(law(values[seen].sum(), seen.sum()).cdf(bounds))[classes[at]]
                row[at] = np.log(0.999 * chances + 0.001 * baseline[at])
    both = {"two": {"blocks": "block", "family": family}, "one": {"k": 1, "family": family}}
    table = vsbm.compare_models(G, both, seed=0).to_pandas()
    assert table.score.tolist() == pytest.approx(logs.mean(axis=1))
    gaps = (logs[1] - logs[0] - (logs[1] - logs[0]).mean()) / len(u)
    share_a_node = (u[:, None] == u) | (u[:, None] == v) | (v[:, None] == u) | (v[:, None] == v)
    assert table.se.tolist() == pytest.approx(
        [0, max(gaps @ share_a_node @ gaps, gaps @ gaps) ** 0.5]
    )
    assert table.explained.tolist() == pytest.approx(
        1 - logs.mean(axis=1) / np.log(baseline).mean()
    )


def test_it_prints_plots_and_exports(comparison):
    text = " ".join(str(comparison).split())
    assert text.startswith(f"{comparison.best!r} predicts hidden pairs best. It explains")
    close = next(name for name in ("two", "given") if name != comparison.best)
    assert f"cannot be told from it: {close!r}." in text
    assert "blocks of 'given' were given. If they were found in this network" in text
    assert list(comparison.to_pandas().columns[:4]) == ["score", "difference", "se", "explained"]
    assert json.loads(json.dumps(comparison.to_dict()))["standings"]["one"]["k"] == 1
    assert str(pickle.loads(pickle.dumps(comparison))) == str(comparison)
    assert "<table>" in comparison._repr_html_()
    assert comparison.plot().get_yticklabels()[-1].get_text().startswith("one")
    plt.close("all")
    assert vsbm.gof_test(G, **comparison.models["two"], n_resamples=1, seed=0).k == 2


def test_one_seed_gives_one_result(comparison, capsys):
    again = vsbm.compare_models(G, THREE, seed=0, workers=2, progress=True)
    assert again.to_dict() == comparison.to_dict()
    assert "Fitting models" in capsys.readouterr().err


@pytest.mark.slow
def test_by_default_the_families_that_suit_are_compared():
    bursty = vsbm.valued_sbm_graph([10, 10], [[9, 1], [1, 9]], family="geometric", seed=0)
    table = vsbm.compare_models(bursty, seed=0).to_pandas()
    assert (len(table), table.index[0], table.k.iloc[0]) == (4, "hurdle", 2)
    edges = vsbm.compare_models(nx.star_graph(12), seed=0)
    assert set(edges.models) == {"Bernoulli", "degree-corrected Bernoulli"}


@pytest.mark.parametrize(
    ("family", "shape"), list(zip(models.FAMILIES, models.SHAPES * 3, strict=False))
)
def test_each_family_prefers_its_true_blocks(family, shape):
    H, options = models.planted(
        np.random.default_rng(0), family, shape, [12, 12], [[0.85, 0.1], [0.1, 0.85]]
    )
    found = vsbm.compare_models(
        H, {name: {"blocks": name, **options} for name in ("all", "block")}, seed=0
    )
    assert found.standings["all"].difference < -2 * found.standings["all"].se
    assert found.standings["all"].explained < 0.02 < found.standings["block"].explained


@pytest.mark.parametrize(("name", "shape"), list(zip(MODELS, models.SHAPES * 4, strict=False)))
def test_exposure_and_covariates_that_matter_win(name, shape):
    H, options, *_ = sample(np.random.default_rng(0), name, shape, n=60)
    without = {key: value for key, value in options.items() if key != "covariates"}
    if "covariates" in options:
        rival = {"blocks": "block", **without}
    elif options["family"] in ("binomial", "labeled"):
        rival = {"blocks": "all", **options}
    else:
        rival = {"blocks": "block", **options, "exposure": 1.0 * (options["exposure"] > 0)}
    found = vsbm.compare_models(H, {"rival": rival, "true": {"blocks": "block", **options}}, seed=0)
    assert found.standings["rival"].difference < -2 * found.standings["rival"].se


def test_another_tool_never_sees_the_hidden_pairs():
    seen = []

    def louvain(H, k, rng):
        seen.append((k, set(H.graph["missing"]), set(H.edges)))
        return nx.community.louvain_communities(H, seed=0)

    found = vsbm.compare_models(
        G, {"louvain": {"inference": louvain}, "one": {"k": 1}}, seed=0, workers=1
    )
    assert (found.best, found.notes) == ("louvain", ())
    assert all(k is None and not hidden & edges for k, hidden, edges in seen)
    assert sum(len(hidden) for _, hidden, _ in seen) == found.n_hidden == 276


def test_a_large_sparse_network_needs_no_square():
    n, rng = 20_000, np.random.default_rng(0)
    tails = rng.integers(n, size=4 * n)
    heads = (tails + 2 * rng.integers(1, n // 2, size=4 * n) + (rng.random(4 * n) < 0.1)) % n
    half, z = sparse.csr_array((np.ones(4 * n), (tails, heads)), (n, n)), np.arange(n) % 2
    both = {"true": {"blocks": z}, "none": {"blocks": 0 * z}}
    tracemalloc.start()
    try:
        found = vsbm.compare_models(half + half.T, both, seed=0, workers=1)
        assert tracemalloc.get_traced_memory()[1] < n * n / 4
    finally:
        tracemalloc.stop()
    # Each edge gains the information of a split of 9 to 1, and no model is worse than the baseline.
    gain = 8 / n * (np.log(2) - stats.entropy([9, 1]))
    assert -found.standings["none"].difference == pytest.approx(gain, rel=0.1)
    assert abs(found.standings["none"].explained) < 5e-4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"a": {"k": 2}, "b": {"k": 2, "family": "bernoulli"}},
            "In the model 'b': Edge .* at most 1",
        ),
        ({"a": {"k": 2}, "b": {"k": 2, "weight": None}}, "'a' and 'b' read different values"),
        ({"a": {"k": 2, "statistic": "chi2"}}, r"models\['a'\].*'statistic' is not known"),
        ({"a": {"k": 2, "blocks": "block"}}, "In the model 'a'.*not both"),
        ({"a": {"k": 99}}, "In the model 'a': k=99 is more blocks than nodes"),
        ({"a": {"k": 2, "inference": "louvain"}}, "In the model 'a': inference='louvain'"),
        ({"a": 2}, "must map names to keyword arguments"),
        ([{"k": 2}], "must map names to keyword arguments"),
    ],
)
def test_a_wrong_model_is_named(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        vsbm.compare_models(G, given)


def test_a_sweep_with_no_answer_leads_here():
    selection = vsbm.select_k(
        nx.Graph((u, v, {"n": w}) for u, v, w in G.edges(data="weight")), [1], weight="n", seed=0
    )
    assert str(selection).endswith("compare_models(G, weight='n')")


TRUE = {
    "poisson": vsbm.Poisson(),
    "hubs": vsbm.Poisson(True),
    "bursts": vsbm.NegativeBinomial(),
    "weights": vsbm.Hurdle(),
}


def contest(truth, number):
    """Say whether the true model is close to the best, and whether a plainly wrong one won."""
    rng, z = np.random.default_rng(number), np.arange(45) % 3
    means = np.where(z[:, None] == z, 3.0, 0.8)
    if truth == "hubs":
        means = means * np.outer(*[rng.lognormal(0, 0.5, 45)] * 2)
    values = rng.poisson(means * rng.exponential(size=means.shape) if truth == "bursts" else means)
    if truth == "weights":
        values = (rng.random(means.shape) < means / 5) * np.ceil(rng.lognormal(means / 2 + 1))
    family, noise = TRUE[truth], {"x": dict(enumerate(rng.random(45)))}
    rivals = {name: {"k": 3, "family": each} for name, each in TRUE.items()}
    rivals |= {f"k = {k}": {"k": k, "family": family} for k in (2, 4)}
    rivals["wrong blocks"] = {"blocks": np.arange(45) // 15, "family": family}
    rivals["useless covariate"] = {
        "k": 3,
        "family": "poisson" if truth == "bursts" else family,
        "covariates": noise,
    }
    found = vsbm.compare_models(models.graph_of(values, z), rivals, seed=rng, workers=1)
    plainly_wrong = {"k = 2", "wrong blocks"} | ({"poisson"} - {truth})
    return found.standings[truth]._is_close, found.best in plainly_wrong


@pytest.mark.calibration
@pytest.mark.parametrize("truth", TRUE)
def test_the_true_model_is_best_or_close(truth, show):
    close, wrong = in_parallel(partial(contest, truth), 40).mean(axis=0)
    show(close=close, wrong=wrong)
    assert close >= 0.95
    assert wrong <= 0.05


def signed(rng, is_shuffled=False):
    """One tie in seven is negative, and those are all between the two blocks."""
    z = 1 * (np.arange(100) < 8)
    edges = np.triu(rng.random((100, 100)) < 0.3, 1)
    signs = np.where(z[:, None] == z, 1.0, -1.0)[edges]
    values = np.zeros((100, 100))
    values[edges] = rng.permutation(signs) if is_shuffled else signs
    return values + values.T, {"one": {"k": 1}, "truth": {"blocks": z}}


@pytest.mark.parametrize("sizes", ["equal", "continuous"])
@pytest.mark.thinned
def test_rare_signs_count(sizes):
    rng = np.random.default_rng(0)
    gains = []
    for is_shuffled in (False, True):
        values, named = signed(rng, is_shuffled)
        if sizes == "continuous":
            scale = np.triu(rng.lognormal(size=values.shape), 1)
            values = values * (scale + scale.T)
        comparison = vsbm.compare_models(values, named, seed=0)
        gains.append(comparison.standings["truth"].score - comparison.standings["one"].score)
    assert gains[0] > 0.1 > 0.002 > gains[1]


def test_a_few_numbers_can_be_compared_with_labels():
    values, named = signed(np.random.default_rng(0))
    named["labels"] = named["truth"] | {"family": "labeled"}
    comparison = vsbm.compare_models(values, dict(reversed(named.items())), seed=0)
    scores = {name: each.score for name, each in comparison.standings.items()}
    assert scores["labels"] == pytest.approx(scores["truth"], abs=0.003)
    assert "Its blocks were given" in str(comparison).split("\n\n")[0].replace("\n", " ")


def test_nodes_that_a_fold_leaves_alone_are_no_blocks():
    G = nx.disjoint_union(nx.star_graph(30), nx.star_graph(30))
    tool = {"inference": lambda H, k, rng: list(nx.connected_components(H))}
    assert vsbm.compare_models(G, {"components": tool}, seed=0).standings["components"].k == 2
