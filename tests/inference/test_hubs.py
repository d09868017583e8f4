"""Degree-corrected blocks under their own likelihood, against a general-purpose optimiser."""

from collections import Counter

import models
import naive
import networkx as nx
import numpy as np
import public_data
import pytest
from entering import read_network
from scipy import optimize, special, stats
from six_nodes import chain_of

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.builtin import BuiltIn
from nx_valued_sbm._runtime.workers import Workers

COUNTS, EDGES = vsbm.Poisson(degree_corrected=True), vsbm.Bernoulli(degree_corrected=True)


def regression(G, z, family, missing=()):
    """Return the complete-data log-likelihood of a GLM with terms for nodes and block pairs."""
    n, k, directed = len(G), max(z) + 1, G.is_directed()
    sides = [side for _, side in G.nodes(data="bipartite", default=0)]
    dyads = naive.dyads(n, directed, sides if any(sides) else None, list(map(tuple, missing)))
    design = np.zeros((len(dyads), 2 * n + k * k))
    for row, (u, v) in zip(design, dyads, strict=True):
        a, b = (z[u], z[v]) if directed else sorted((z[u], z[v]))
        row[[u, v + n * directed, 2 * n + a * k + b]] = 1
    values = nx.to_numpy_array(G, range(n))[tuple(np.transpose(dyads))]

    def loss(coefficients):
        linear = design @ coefficients
        if family is EDGES:
            means, sums = special.expit(linear), np.logaddexp(0, linear)
        else:
            means = sums = np.exp(linear)
        return sums.sum() - values @ linear, (means - values) @ design

    with np.errstate(over="ignore", invalid="ignore"):  # older line searches try a huge step
        least = optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, tol=1e-9).fun
    shares = sum(
        count * np.log(count / sides.count(side))
        for (_, side), count in Counter(zip(z, sides, strict=True)).items()
    )
    return shares - least - special.gammaln(values + 1).sum()


def network_with_hubs(family, shape, n=24, effect=0.8):
    rng, z = np.random.default_rng(0), np.arange(n) % 2
    sides = np.arange(n) // 2 % 2 if "bipartite" in shape else None
    out, into = rng.normal(0, 0.6, (2, n))
    linear = out[:, None] + (into if "directed" in shape.split() else out)
    linear += np.where(z[:, None] == z, effect, -effect)
    values = (
        rng.logistic(size=(n, n)) < linear if family is EDGES else rng.poisson(3 * np.exp(linear))
    )
    G = models.graph_of(1 * values, z, "directed" in shape.split(), sides)
    missing = []
    if "observed" in shape:
        missing = [dyad for dyad in naive.dyads(n, G.is_directed()) if rng.random() < 0.15]
        missing = [(u, v) for u, v in missing if sides is None or sides[u] != sides[v]]
        G.remove_edges_from(missing)
    return G, z if sides is None else z + 2 * sides, missing


SHAPES = [*models.SHAPES, "directed and partly observed", "directed and bipartite"]


@pytest.mark.parametrize("shape", [*SHAPES, "bipartite and partly observed"])
@pytest.mark.parametrize("family", [COUNTS, EDGES], ids=["counts", "edges"])
def test_the_reported_and_the_searched_likelihood_are_the_familys_own(family, shape, request):
    G, z, missing = network_with_hubs(family, shape, n=40)
    expected = regression(G, z.tolist(), family, missing)
    result = vsbm.gof_test(G, blocks=z, family=family, missing=missing, n_resamples=1, seed=0)
    assert result.log_likelihood == pytest.approx(expected, abs=0.05)

    if family is EDGES and shape == "directed and partly observed":
        reason = "the search pools similar propensities, which errs by 0.8 here"
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    network = read_network(G, family, "weight", missing, None)
    moved = z.copy()
    moved[:6] ^= 1
    change = chain_of(network, moved).score - chain_of(network, z).score
    assert change == pytest.approx(
        regression(G, moved.tolist(), family, missing) - expected, abs=0.3
    )


@pytest.mark.parametrize("shape", ["undirected", "directed and partly observed"])
def test_the_search_finds_the_enumerated_optimum_of_counts(shape):
    G, _, missing = network_with_hubs(COUNTS, shape, n=7, effect=0.3)
    best = max(regression(G, z, COUNTS, missing) for z in naive.partitions(7, 2))
    fit = vsbm.fit_sbm(G, 2, family=COUNTS, missing=missing, seed=0)
    assert fit.log_likelihood == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("family", [COUNTS, EDGES], ids=["counts", "edges"])
def test_draws_doubt_a_node_as_its_likelihood_ratio_does(family):
    """Of two clear blocks, some nodes are seen on so few dyads that they could be in either."""
    G, z, _ = network_with_hubs(family, "undirected", n=60, effect=1.5 if family is EDGES else 0.4)
    vague = [0, 1, 2]
    missing = [
        (u, v) for u in vague for v in range(u + 1, 60) if not 10 <= v < 14 + 2 * (family is EDGES)
    ]
    G.remove_edges_from(missing)
    network = read_network(G, family, "weight", missing, None)
    draws = BuiltIn(network, np.random.default_rng(0), Workers()).draws(2, 600, 0).partitions
    here, chances = regression(G, z.tolist(), family, missing), []
    for node in vague:
        moved = z.copy()
        moved[node] ^= 1
        chances.append(special.expit(regression(G, moved.tolist(), family, missing) - here))
    shares = [np.mean([draw[node] != draw[58 + z[node]] for draw in draws]) for node in vague]
    assert shares == pytest.approx(chances, abs=0.07)
    assert stats.entropy([chances, np.subtract(1, chances)]).max() > 0.25


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.thinned
def test_saturated_hubs_are_not_taken_for_a_block(shape):
    rng, n = np.random.default_rng(0), 120 if "bipartite" in shape else 60
    z, nodes = np.arange(n) % 3, rng.normal(0, 1.2, n)
    sides = np.arange(n) % 2 if "bipartite" in shape else None
    values = 1.0 * (
        rng.logistic(size=(n, n)) < nodes[:, None] + nodes + 2.4 * (z[:, None] == z) - 1
    )
    values[rng.random((n, n)) < 0.15 * ("observed" in shape)] = np.nan
    G = models.graph_of(values, z, "directed" in shape.split(), sides)
    fit = vsbm.fit_sbm(G, 3 if sides is None else (3, 3), family=EDGES, seed=0)
    assert vsbm.agreement(fit.blocks, z if sides is None else z + 3 * sides) > 0.88
    assert fit.probabilities.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("family", [COUNTS, EDGES, vsbm.Hurdle(True)], ids=str)
@pytest.mark.parametrize(
    "G",
    [nx.empty_graph(6), nx.complete_graph(6), nx.star_graph(7), nx.DiGraph(nx.path_graph(5).edges)],
    ids=["empty", "complete", "star", "path"],
)
@pytest.mark.thinned
def test_propensities_without_a_finite_estimate(G, family):
    result = vsbm.gof_test(G, 2, family=family, n_resamples=5, seed=0)
    assert np.isfinite([result.log_likelihood, result.pvalue, *result.probabilities.flat]).all()


def test_a_move_among_edges_sums_few_terms_however_many_the_nodes():
    G = nx.barabasi_albert_graph(3000, 4, seed=0)
    chain = chain_of(read_network(G, EDGES, None, None, False), np.arange(3000) % 4)
    chain.sweep(np.ones(1))
    assert 4 <= chain._models[0].n_terms[0] <= 4 * 20


@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
@pytest.mark.parametrize(
    ("name", "k", "least"),
    [("trees", 3, -312), ("trees", 5, -264), ("trade", 3, -2251), ("trade", 5, -2128)],
)
@pytest.mark.thinned
def test_real_edges_are_as_likely_as_a_plain_logistic_search_makes_them(name, k, least):
    G = public_data.species("tree") if name == "trees" else public_data.trade().to_undirected()
    assert vsbm.fit_sbm(G, k, family=EDGES, weight=None, seed=0).log_likelihood >= least


@pytest.mark.slow
@pytest.mark.skipif(not public_data.FOLDER.is_dir(), reason="the public networks are absent")
def test_dense_blocks_are_merged_by_their_own_likelihood():
    """By Poisson's mergers alone, most seeds end 12 to 27 lower."""
    G = nx.Graph(list(public_data.networks()["school"][0].edges()))
    found = [vsbm.fit_sbm(G, 11, family=EDGES, seed=seed).log_likelihood for seed in range(3)]
    assert min(found) > -8368
