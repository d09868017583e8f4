"""Mutual arcs, lasting ties and strong nodes: samplers, estimates, predictions and the default."""

import itertools
import json
import pickle
from collections import Counter

import dependent
import naive
import networkx as nx
import numpy as np
import public_data
import pytest
from scipy import stats
from scipy.special import expit, xlogy

import nx_valued_sbm as vsbm
from nx_valued_sbm import algebra

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MUTUAL, LASTING = ({name: True} for name in ("reciprocity", "persistence"))


def digraph(arcs, n):
    G = nx.empty_graph(n, nx.DiGraph)
    G.add_edges_from(arcs)
    return G


def summary(arcs, z, of_nodes):
    """The sufficient statistics under reciprocity."""
    kinds = [(u, v, (v, u) in arcs) for u, v in arcs]
    counts = Counter((z[u], z[v], is_mutual) for u, v, is_mutual in kinds)
    if of_nodes:
        counts.update(("out", u, is_mutual) for u, _, is_mutual in kinds)
        counts.update(("in", v, is_mutual) for _, v, is_mutual in kinds)
    return counts


@pytest.mark.parametrize(
    ("arcs", "z", "is_corrected", "missing"),
    [
        ([(0, 1), (1, 0), (1, 2), (3, 0)], [0, 0, 0, 1, 1], False, []),
        ([(0, 1), (1, 0), (1, 2), (3, 0)], [0, 0, 0, 1, 1], False, [(0, 3), (2, 4)]),
        ([(0, 1), (1, 2), (2, 0), (3, 4), (4, 3)], [0] * 5, True, []),  # a triangle to reverse
        ([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], [0] * 5, True, []),
        ([(0, 3), (3, 0), (1, 4), (4, 1), (0, 4), (1, 2)], [0, 0, 1, 1, 1], True, []),
        ([(0, 2), (2, 0), (1, 3), (3, 1), (0, 3), (1, 2)], [0, 0, 1, 1, 1], True, [(4, 0)]),
    ],
)
def test_the_walk_is_uniform_on_the_enumerated_fiber(arcs, z, is_corrected, missing):
    held = {*missing, *((v, u) for u, v in missing)}
    fixed, free = set(arcs) & held, set(itertools.permutations(range(5), 2)) - held
    wanted = summary(set(arcs), z, is_corrected)
    graphs = (fixed.union(some) for some in itertools.combinations(free, len(arcs) - len(fixed)))
    fiber = [frozenset(each) for each in graphs if summary(each, z, is_corrected) == wanted]
    family, options = vsbm.Bernoulli(is_corrected, **MUTUAL), {"missing": missing, "seed": 0}
    walk = vsbm.Walk(steps=2000)
    draws = vsbm.sample_fiber(digraph(arcs, 5), z, 1500, family=family, sampler=walk, **options)
    counts = Counter(frozenset(each.edges) for each in draws)
    assert set(counts) == set(fiber) and len(fiber) > 1
    assert naive.goodness_of_frequencies(counts, dict.fromkeys(fiber, 1 / len(fiber))) > 1e-4


def test_the_two_weights_of_a_mutual_tie_move_together():
    G = nx.empty_graph(3, nx.DiGraph)
    G.add_weighted_edges_from([(0, 1, 1), (1, 0, 2), (1, 2, 3), (2, 1, 4), (0, 2, 5)])
    draws = vsbm.sample_fiber(G, [0] * 3, 2000, family=vsbm.Hurdle(**MUTUAL), seed=0)
    counts = Counter(tuple(nx.to_numpy_array(each, range(3)).ravel()) for each in draws)
    for graph in counts:
        values = np.reshape(graph, (3, 3))
        pairs = {frozenset([values[u, v], values[v, u]]) for u, v in [(0, 1), (0, 2), (1, 2)]}
        assert pairs == set(map(frozenset, [(1, 2), (3, 4), (0, 5)]))
    # Three ties on three pairs, each either way round.
    assert naive.goodness_of_frequencies(counts, dict.fromkeys(counts, 1 / 48)) > 1e-4
    assert len(counts) == 48


def test_a_wave_is_drawn_given_the_ties_before_it():
    first, second = nx.empty_graph(5), nx.empty_graph(5)
    first.add_weighted_edges_from([(0, 1, 1), (1, 2, 2)])
    second.add_weighted_edges_from([(0, 1, 3), (2, 3, 4), (3, 4, 5)])
    family = vsbm.Hurdle(**LASTING)
    draws = vsbm.sample_fiber({"a": first, "b": second}, [0] * 5, 1200, family=family, seed=0)
    counts = Counter(frozenset(each["b"].edges(data="weight")) for each in draws)
    never = sorted(set(itertools.combinations(range(5), 2)) - set(first.edges))
    fiber = {frozenset([(0, 1, 3), (*a, 4), (*b, 5)]) for a, b in itertools.permutations(never, 2)}
    assert set(counts) == fiber
    assert naive.goodness_of_frequencies(counts, dict.fromkeys(fiber, 1 / len(fiber))) > 1e-4


def test_the_likelihood_of_reciprocity_is_that_of_four_states():
    rng, z = np.random.default_rng(0), np.arange(14) // 7
    values = dependent.p1(rng, dependent.log_odds(rng, z, 4, 3, 0, True), 5)
    expected = 14 * np.log(0.5)
    for r, s in [(0, 0), (0, 1), (1, 1)]:
        pairs = [(u, v) for u, v in naive.dyads(14) if (z[u], z[v]) == (r, s)]
        counts = np.bincount([values[u, v] + 2 * values[v, u] for u, v in pairs], minlength=4)
        shares = counts / len(pairs)
        if r == s:
            shares[1:3] = shares[1:3].mean()
        expected += xlogy(counts, shares).sum()
    fit = vsbm.fit_sbm(values, blocks=z, family=vsbm.Bernoulli(**MUTUAL))
    assert fit.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("spread", [0, 0.5])
@pytest.mark.parametrize("odds_ratio", [0.3, 6])
@pytest.mark.parametrize("name", ["reciprocity", "persistence"])
@pytest.mark.thinned
def test_odds_ratios_are_unbiased(name, odds_ratio, spread, request):
    if (name, odds_ratio, spread) == ("persistence", 0.3, 0.5):
        reason = "it is 12% too high: the fitted degrees leave some of the hubs' effect"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    rng, z, found = np.random.default_rng(0), np.arange(200) % 2, []
    family = vsbm.Bernoulli(spread > 0, **{name: True})
    for _ in range(15):
        logs = dependent.log_odds(rng, z, 20, 4, spread, name == "reciprocity")
        if name == "reciprocity":
            fit = vsbm.fit_sbm(dependent.p1(rng, logs, odds_ratio), blocks=z, family=family)
        else:
            waves = dependent.waves(rng, logs, odds_ratio, 2)
            fit = vsbm.fit_sbm(waves, blocks=z, family=family).networks[1]
        found.append(fit.parameters[name])
    assert np.mean(found) == pytest.approx(odds_ratio, rel=0.1)


def test_strengths_are_estimated_whatever_the_scale_and_enter_the_mean():
    strengths = np.random.default_rng(0).normal(0, 0.7, 80)
    family = vsbm.Hurdle(strength_corrected=True, report="mean")
    G = vsbm.valued_sbm_graph(
        [80], {"edges": [[0.5]], "strength": strengths}, family=family, seed=0
    )
    values = nx.to_numpy_array(G)
    fit, other = (vsbm.fit_sbm(each, 1, family=family, seed=0) for each in (values, values**3))
    assert fit.parameters["strength"] == pytest.approx(strengths - strengths.mean(), abs=0.5)
    assert fit.parameters["strength"] == pytest.approx(other.parameters["strength"])
    assert np.corrcoef(np.log(np.nansum(fit.predict(), axis=1)), strengths)[0, 1] > 0.9
    assert list(fit.to_pandas()["strength"]) == list(fit.parameters["strength"])


def test_a_missing_dyad_is_predicted_given_its_twin():
    family, theta = vsbm.Bernoulli(**MUTUAL), {"edges": [[0.2]], "reciprocity": 8}
    G = vsbm.valued_sbm_graph([120], theta, family=family, directed=True, seed=0)
    hidden = [(0, v) for v in range(1, 40)]
    twins = np.array([G.has_edge(v, u) for u, v in hidden])
    G.remove_edges_from(hidden)
    fit = vsbm.fit_sbm(G, blocks=[0] * 120, family=family, missing=hidden)
    assert fit.parameters["reciprocity"] == pytest.approx(8, rel=0.2)
    returned = nx.reciprocity(G)
    expected = np.where(twins, returned, 0.2 * (1 - returned) / 0.8)
    assert fit.predict(hidden) == pytest.approx(expected, abs=0.02)
    assert fit.predict([(5, 6)]) == pytest.approx(0.2, abs=0.01)

    first, second = dependent.waves(np.random.default_rng(0), np.full((120, 120), -1.5), 20, 2)
    second, family = (
        np.where(np.eye(120, k=1) + np.eye(120, k=-1), np.nan, second),
        vsbm.Bernoulli(**LASTING),
    )
    fit = vsbm.fit_sbm([first, second], blocks=[0] * 120, family=family).networks[1]
    expected = expit(-2 + np.log(20) * first.diagonal(1))
    assert fit.predict().diagonal(1) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("name", ["reciprocity", "persistence", "strength", "all"])
@pytest.mark.thinned
def test_every_function_takes_them(name):
    rng = np.random.default_rng(1)
    if name == "all":
        z, family = (
            np.arange(50) % 2,
            vsbm.Hurdle(True, strength_corrected=True, **MUTUAL, **LASTING),
        )
        lasting = dependent.p1(rng, dependent.log_odds(rng, z, 14, 10, 0.3, True), 6)
        lasting = lasting * dependent.weights(rng, z, 0.5, True, 0.5, 3)
        values = [lasting * (rng.random((50, 50)) < 0.7) for _ in range(2)]
    else:
        values, z, family = dependent.true_model(name, rng, 70, contrast=12)
    if name == "strength":  # so strong that four classes of weight can show them
        values = values * np.outer(*[rng.lognormal(0, 1, len(z))] * 2)
    k, options = z.max() + 1, {"family": family, "missing": [(0, 1), (2, 5)], "seed": 0}
    for each in values if isinstance(values, list) else [values]:
        each[[0, 1, 2, 5], [1, 0, 5, 2]] = 0
    result = vsbm.gof_test(values, k, n_resamples=19, **options)
    assert vsbm.agreement(result.blocks, z) > 0.9
    assert vsbm.gof_test(values, 1, n_resamples=199, **options).pvalue < 0.05
    assert vsbm.gof_panel(values, blocks=z, n_resamples=99, **options).pvalue > 0.01
    assert str(pickle.loads(pickle.dumps(result))) == str(result) and json.dumps(result.to_dict())
    assert np.isfinite(result.predictions().predicted).all()
    off = vsbm.Hurdle(family.degree_corrected)
    models = {"on": {"blocks": z, "family": family}, "off": {"blocks": z, "family": off}}
    assert vsbm.compare_models(values, models, seed=0).best == "on"


@pytest.mark.slow
def test_returned_arcs_make_no_blocks_and_the_summary_says_why():
    rng = np.random.default_rng(0)
    values = dependent.p1(rng, np.full((200, 200), -3.3), 40)
    fit = vsbm.fit_sbm(values, seed=0)
    share = (values * values.T).sum() / values.sum()
    assert (fit.k, fit.family) == (1, vsbm.Bernoulli(**MUTUAL))
    assert f"{share:.0%} of ties are returned" in " ".join(str(fit).split())
    rejected = vsbm.gof_test(values, 1, statistic="reciprocity", seed=0)
    assert rejected.suggestions[0]["family"].reciprocity
    with pytest.warns(vsbm.FitWarning, match="reciprocity=True"):
        vsbm.fit_sbm(values[:80, :80], family="bernoulli", seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_random_tournament_has_one_block(seed):
    assert vsbm.fit_sbm(nx.tournament.random_tournament(80, seed), seed=0).k == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["reciprocity", "direction", "tournament"])
def test_blocks_that_differ_only_in_the_kind_of_tie_are_found(kind):
    family = vsbm.Bernoulli(**MUTUAL)
    if kind == "reciprocity":
        rng, z = np.random.default_rng(0), np.arange(100) % 2
        first, second = rng.random((2, 100, 100)) < 0.15
        second = np.where(z[:, None] == z, first, second)
        G = np.triu(first, 1) + np.triu(second, 1).T
    else:
        edges, ratio = (
            ([[0.1, 0.18], [0.02, 0.1]], 6)
            if kind == "direction"
            else ([[0.5, 0.8], [0.2, 0.5]], 0)
        )
        theta = {"edges": edges, "reciprocity": ratio}
        G = vsbm.valued_sbm_graph([50, 50], theta, family=family, directed=True, seed=0)
        z = np.arange(100) // 50
    fit = vsbm.fit_sbm(1 * G if kind == "reciprocity" else G, seed=0)
    assert fit.k == 2 and vsbm.agreement(fit.blocks, z) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["kept", "lasting", "nested"])
def test_ties_that_persist_make_no_blocks(kind):
    rng, z = np.random.default_rng(0), np.arange(120) % 3

    def ties(chances):
        return dependent.symmetric(1 * (rng.random((120, 120)) < chances))

    chances = np.where(z[:, None] == z, 0.3, 0.04)
    waves = [ties(0.4 if kind == "nested" else chances)]
    if kind == "nested":  # blocks show only in which ties of the first layer are in the second
        waves.append(waves[0] * ties(3 * chances))
    elif kind == "lasting":
        waves = [waves[0] * ties(0.6) for _ in range(5)]
    while kind == "kept" and len(waves) < 5:
        waves.append(np.where(ties(0.9), waves[-1], ties(chances)))
    fit = vsbm.fit_sbm(waves, seed=0)
    assert fit.k == 3 and vsbm.agreement(fit.blocks, z) > 0.95 and fit.family[1].persistence


@pytest.mark.slow
@pytest.mark.parametrize("scale", [None, 1])
def test_strong_nodes_make_no_blocks(scale):
    rng, z = np.random.default_rng(0), np.arange(120) % 3
    edges = dependent.symmetric(rng.random((120, 120)) < np.where(z[:, None] == z, 0.5, 0.08))
    fit = vsbm.fit_sbm(edges * dependent.weights(rng, z, 0.7, False, scale=scale), seed=0)
    assert fit.k == 3 and fit.family.strength_corrected


@pytest.mark.slow
def test_a_block_whose_weights_are_all_large_is_a_block():
    theta = {"edges": np.full((2, 2), 0.3), "weights": [[9, 3], [3, 1]]}
    G = vsbm.valued_sbm_graph([50, 50], theta, family="hurdle", seed=0)
    assert vsbm.agreement(vsbm.fit_sbm(G, seed=0).blocks, np.arange(100) // 50) > 0.95


def test_what_they_cannot_take_is_refused_with_a_remedy():
    G, D = nx.karate_club_graph(), nx.gnp_random_graph(20, 0.3, 0, directed=True)
    mutual, lasting = vsbm.Hurdle(**MUTUAL), vsbm.Hurdle(**LASTING)
    for call, words in [
        (lambda: vsbm.fit_sbm(G, family=mutual), "G is undirected"),
        (lambda: vsbm.fit_sbm(G, family=lasting), "needs several waves"),
        (lambda: vsbm.fit_sbm(D, family=mutual, exposure=np.ones((20, 20))), "Leave it out"),
        (lambda: algebra.enumerate_fiber(D, [0] * 20, family=mutual), "sample_fiber"),
        (lambda: vsbm.valued_sbm_graph([5], [[0.5]], family=mutual), "directed=True"),
        (lambda: vsbm.valued_sbm_graph([5], [[0.5]], family=lasting), "fit.sample"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(TypeError, match="reciprocity"):
        vsbm.Bernoulli(reciprocity="yes")


@pytest.mark.slow
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_odds_ratios_stay_finite_among_few_nodes_with_hubs():
    waves = [public_data.students(wave) for wave in range(2, 7)]
    fit = vsbm.fit_sbm(waves, 2, family=vsbm.Bernoulli(True, **MUTUAL, **LASTING), seed=0)
    for own in list(fit.networks.values())[1:]:
        assert all(1 < own.parameters[name] < np.inf for name in ("persistence", "reciprocity"))


@pytest.mark.slow
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
@pytest.mark.parametrize("name", ["faculty", "enron"])
def test_hidden_arcs_are_predicted_better_than_by_their_reverse_alone(name, show):
    values = nx.to_numpy_array(getattr(public_data, name)())
    is_hidden = (np.random.default_rng(0).random(values.shape) < 0.1) & ~np.eye(
        len(values), dtype=bool
    )
    seen, is_arc = np.where(is_hidden, np.nan, values), values[is_hidden] > 0
    fit = vsbm.fit_sbm(1.0 * np.sign(seen), seed=0)

    def auc(scores):
        wins = stats.mannwhitneyu(scores[is_arc], scores[~is_arc]).statistic
        return wins / is_arc.sum() / (~is_arc).sum()

    ours, by_reverse = (
        auc(fit.predict()[is_hidden]),
        auc(np.nan_to_num(np.sign(seen.T), nan=0.5)[is_hidden]),
    )
    show(ours=ours, by_reverse=by_reverse)
    assert fit.family.reciprocity and ours > by_reverse + 0.05


@pytest.mark.slow
def test_refitted_graphs_score_as_the_data_do_under_strengths():
    zscores = []
    for seed in range(8):
        values, z, family = dependent.true_model("strength", np.random.default_rng(seed), 70, 10)
        result = vsbm.gof_test(values, z.max() + 1, family=family, n_resamples=19, seed=0)
        zscores.append(result.components["weights_chi2"].zscore)
    assert abs(np.mean(zscores)) < 1.1  # three standard errors
