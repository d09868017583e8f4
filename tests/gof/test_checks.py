"""A model that is kept, though the values do not follow it or the pairs are dependent."""

import math
import warnings
from functools import partial

import models
import networkx as nx
import numpy as np
import public_data
import pytest
from random_designs import FAMILIES, true_model
from studies import in_parallel

import nx_valued_sbm as vsbm

PARAMETRIC = ["poisson", "binomial", "geometric", "negative binomial", "labeled, 3 trials"]


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_vary_too_little_get_a_warning(seed):
    G = vsbm.valued_sbm_graph([20, 20], [[20, 12], [12, 20]], seed=seed)
    with pytest.warns(UserWarning, match="do not follow the geometric family.*780 dyads.*weak"):
        result = vsbm.gof_test(G, 1, family="geometric", n_resamples=99, seed=0)
    assert result.pvalue > 0.5
    assert "no clear misfit" not in str(result)
    assert "do not follow" in str(result)


@pytest.mark.parametrize("family", [vsbm.Poisson(), vsbm.Poisson(True)])
def test_so_do_counts_that_vary_too_much_in_a_way_that_the_statistic_misses(family):
    ring = np.roll(np.eye(40), 1, axis=1) * 3
    with pytest.warns(UserWarning, match="40 dyads have an edge, where a draw has about 1"):
        vsbm.gof_test(ring + ring.T, 1, family=family, statistic="chi2", seed=0)


def false_alarms(family, sizes, strength, n_graphs):
    alarms = 0
    for seed in range(n_graphs):
        rng, strengths = np.random.default_rng(seed), strength * np.array([[1, 0.3], [0.3, 1]])
        G, options = models.planted(rng, family, models.SHAPES[seed % 4], sizes, strengths)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            vsbm.gof_test(G, blocks="block", n_resamples=24, seed=rng, workers=1, **options)
        alarms += any("do not follow" in str(each.message) for each in caught)
    return alarms


@pytest.mark.parametrize("family", PARAMETRIC)
@pytest.mark.thinned
def test_true_models_get_none(family):
    assert not false_alarms(family, [3, 4], 0.9, 12) + false_alarms(family, [20, 20], 0.03, 12)


@pytest.mark.calibration
@pytest.mark.parametrize("family", PARAMETRIC)
def test_true_models_seldom_get_one(family, show):
    designs = [([3, 4], 0.9), ([6, 6], 0.1), ([15, 15], 0.9), ([25, 25], 0.02)]
    alarms = [false_alarms(family, *design, 250) for design in designs]
    show(alarms=alarms)
    assert max(alarms) <= 2


def returned_arcs(rng, n=100):
    """Two blocks, whose arcs are returned three times as often as chance would have it."""
    z = np.arange(n) % 2
    chance, draw = np.where(z[:, None] == z, 0.14, 0.06), rng.random((n, n))
    both = 3 * chance**2
    forward, back = draw < chance, (draw < both) | ((draw >= chance) & (draw < 2 * chance - both))
    return models.graph_of(1 * (np.triu(forward, 1) | np.triu(back, 1).T), z, True)


def closed_triangles(rng, n=200):
    """Two blocks, with a fifth of the edges in triangles."""
    z = np.arange(n) % 2
    G = models.graph_of(1 * (rng.random((n, n)) < np.where(z[:, None] == z, 0.03, 0.007)), z)
    for block in rng.integers(2, size=len(G.edges) // 12):
        nx.add_cycle(G, rng.choice(np.flatnonzero(z == block), 3, replace=False).tolist(), weight=1)
    return G


DEPENDENT = {"reciprocity": returned_arcs, "triangles": closed_triangles}


def verdict(G, **options):
    """Return the result, and its warnings of failed checks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = vsbm.gof_test(G, workers=1, **options)
    said = [str(each.message) for each in caught if each.category is vsbm.FitWarning]
    return result, [each for each in said if "not independent" in each or "do not follow" in each]


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"blocks": "block"}, {"k": 2}], ids=["known", "latent"])
@pytest.mark.parametrize("name", DEPENDENT)
def test_a_kept_model_with_dependent_pairs_gets_a_warning(name, model):
    options = {"family": vsbm.Bernoulli(True), "statistic": "chi2", "n_resamples": 39, "seed": 0}
    graphs = [DEPENDENT[name](np.random.default_rng(seed)) for seed in range(3)]
    verdicts = [verdict(G, **options, **model) for G in graphs]
    kept = [(result, said) for result, said in verdicts if result.pvalue > 0.05]
    assert kept
    for result, said in kept:
        assert not result.checks[name].passed
        assert result.checks[name].observed > 1.3 * result.checks[name].expected
        assert len(said) == 1
        assert "no sign of a fit" in str(result)
        assert len(str(result).splitlines()) < 30


def test_the_remedy_for_returned_arcs_runs():
    G = returned_arcs(np.random.default_rng(0))
    with pytest.warns(vsbm.FitWarning, match="Blocks may only imitate") as caught:
        vsbm.fit_sbm(G, family="bernoulli", seed=0)
    family = eval(f"vsbm.Bernoulli({str(caught[0].message).split()[-1].rstrip('.')})")
    assert vsbm.fit_sbm(G, 2, family=family, seed=0).parameters["reciprocity"] > 2


@pytest.mark.filterwarnings("error::UserWarning")
def test_communities_alone_do_not_make_a_fit_warn():
    G = vsbm.valued_sbm_graph(
        [15] * 4, np.eye(4) * 0.8 + 0.02, family="bernoulli", directed=True, seed=0
    )
    assert nx.overall_reciprocity(G) > 3 * nx.density(G)
    assert vsbm.fit_sbm(G, seed=0).k == 4


@pytest.mark.parametrize("family", ["poisson", "hurdle", "exchangeable", "labeled"])
@pytest.mark.parametrize(("n", "rate"), [(70, 0.5), (900, 0.004)], ids=["bits", "lists"])
def test_the_statistics_are_those_of_networkx(n, rate, family):
    G = vsbm.valued_sbm_graph([n], [[rate]], directed=True, seed=0)
    nx.add_cycle(G, [0, 1, 2, 1], weight=1)

    def triangles(H, _):
        return sum(nx.triangles(H.to_undirected()).values()) / 3

    statistic = ["triangles", "reciprocity", triangles, lambda H, _: nx.overall_reciprocity(H)]
    result, _ = verdict(G, k=1, family=family, statistic=statistic, n_resamples=3, seed=0)
    rows = [[part.statistic, *part.null_distribution] for part in result.components.values()]
    assert np.array(rows[:2]) == pytest.approx(np.array(rows[2:]))


def test_the_statistics_pvalues_match_enumeration():
    G = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 0)])
    G.add_node(3)
    graphs, chances = zip(*vsbm.algebra.enumerate_fiber(G, [0] * 4), strict=True)
    scorers = {
        "triangles": lambda H: sum(nx.triangles(H.to_undirected()).values()),
        "reciprocity": nx.overall_reciprocity,
    }
    result = vsbm.gof_test(G, 1, statistic=list(scorers), n_resamples=20_000, seed=0)
    for name, score in scorers.items():
        scores = np.array([score(H) for H in graphs])
        mean = scores @ chances
        exact = (abs(scores - mean) >= abs(score(G) - mean) - 1e-9) @ np.array(chances)
        assert result.components[name].pvalue == pytest.approx(
            exact, abs=4.5 * math.sqrt(0.25 / 20_000)
        )


def test_checks_are_those_that_apply():
    counts = vsbm.valued_sbm_graph([12], [[1]], directed=True, seed=0)
    for G, names in [
        (counts, ["zeros", "variance", "reciprocity", "triangles"]),
        (nx.gnp_random_graph(12, 0.5, 0), ["triangles"]),
        (nx.davis_southern_women_graph(), []),
    ]:
        assert list(vsbm.gof_test(G, blocks=[0] * len(G), n_resamples=39, seed=0).checks) == names
    with pytest.raises(ValueError, match="'reciprocity', but G is undirected"):
        vsbm.gof_test(nx.path_graph(4), 1, statistic="reciprocity")
    with pytest.raises(ValueError, match="'triangles', but a bipartite"):
        vsbm.gof_test(nx.davis_southern_women_graph(), (1, 1), statistic="triangles")


def test_nearest_neighbours_are_not_told_that_they_hide_groups():
    text = models.advised(vsbm.gof_test(nx.random_geometric_graph(100, 0.18, seed=0), 1, seed=0))
    assert "Pairs are not independent" in text
    assert "hide further groups" not in text


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_the_students_last_wave_is_not_kept_in_silence():
    result, said = verdict(
        public_data.students(), k=5, family=vsbm.Bernoulli(True), n_resamples=19, seed=0
    )
    assert not result.checks["reciprocity"].passed
    assert result.pvalue <= 0.05 or said


def is_noticed(name, model, number):
    rng = np.random.default_rng(number)
    family = vsbm.Bernoulli(bool(number % 2))
    result, said = verdict(
        DEPENDENT[name](rng),
        family=family,
        seed=rng,
        n_resamples=19 if "k" in model else 99,
        **model,
    )
    return result.pvalue <= 0.05 or bool(said), result.checks[name].zscore


@pytest.mark.calibration
@pytest.mark.parametrize("model", [{"blocks": "block"}, {"k": 2}], ids=["known", "latent"])
@pytest.mark.parametrize("name", DEPENDENT)
def test_dependent_pairs_are_rejected_or_warned_of(name, model, show):
    noticed, zscore = in_parallel(partial(is_noticed, name, model), 100).mean(axis=0)
    show(noticed=noticed, zscore=zscore)
    assert noticed >= 0.95


def false_alarm(name, is_latent, number):
    rng = np.random.default_rng([2, list(FAMILIES).index(name), number])
    G, options, _ = true_model(name, rng)
    # The checks are made at the blocks that were found, whatever the method.
    model = {"method": "plugin"} if is_latent else {"k": None, "blocks": "block"}
    return bool(verdict(G, n_resamples=39, seed=rng, **options | model)[1])


@pytest.mark.calibration
@pytest.mark.parametrize("is_latent", [False, True], ids=["known", "latent"])
def test_true_models_of_random_design_seldom_fail_a_check(is_latent, show):
    count = 100 if is_latent else 300
    rates = {
        name: in_parallel(partial(false_alarm, name, is_latent), count).mean() for name in FAMILIES
    }
    show(pooled=np.mean(list(rates.values())), **rates)
    assert np.mean(list(rates.values())) <= 0.02


def dependence_pvalues(corrected, number):
    rng = np.random.default_rng(number)
    G = (
        models.heavy_tailed(rng, True, True, (15, 15))
        if corrected
        else models.planted(rng, "poisson", "directed", [15, 15], [[0.2, 0.05], [0.05, 0.1]])[0]
    )
    options = {
        "family": vsbm.Bernoulli(True) if corrected else "poisson",
        "statistic": list(DEPENDENT),
    }
    result, _ = verdict(G, blocks="block", n_resamples=39, seed=rng, **options)
    return [part.pvalue <= 0.05 for part in result.components.values()]


@pytest.mark.calibration
@pytest.mark.parametrize("corrected", [False, True])
def test_size_of_the_statistics(corrected, show):
    sizes = in_parallel(partial(dependence_pvalues, corrected), 1000).mean(axis=0)
    show(sizes=sizes)
    assert sizes.max() <= 0.07
