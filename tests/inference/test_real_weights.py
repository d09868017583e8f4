"""Blocks that show in real weights."""

import models
import networkx as nx
import numpy as np
import pytest
from entering import read_network
from scipy import optimize, stats
from six_nodes import chain_of

import nx_valued_sbm as vsbm
from nx_valued_sbm._inference.likelihood import quality
from nx_valued_sbm._inference.modes import Propagation
from nx_valued_sbm._inference.scoring.model import Model
from nx_valued_sbm._inference.scoring.weights import normal_scores


def weighted(rng, shape, n, edges=0.0, level=0.0, spread=0.0, density=0.5):
    """Two blocks, with so much more of each within them. Return the graph, k and the blocks."""
    n = n * 2 if shape == "bipartite" else n
    z, sides = np.arange(n) % 2, np.arange(n) * 2 // n if shape == "bipartite" else None
    sign = np.where(z[:, None] == z, 0.5, -0.5)
    values = np.exp(3 * rng.normal(level * sign, np.exp(spread * sign)))
    values *= rng.random((n, n)) < density + edges * sign
    values[rng.random((n, n)) < 0.2 * (shape == "partly observed")] = np.nan
    G = models.graph_of(values, z, shape == "directed", sides)
    return (G, 2, z) if sides is None else (G, (2, 2), z + 2 * sides)


def test_tied_weights_get_the_moments_of_their_interval():
    G = nx.path_graph(11)
    nx.set_edge_attributes(G, dict(zip(G.edges, [1] * 6 + [2] * 3 + [9], strict=True)), "weight")
    scores = normal_scores(read_network(G, "hurdle", "weight", None, False).parts[1])
    for entry, shares in [(0, [0, 0.6]), (6, [0.6, 0.9]), (9, [0.9, 1])]:
        law = stats.truncnorm(*stats.norm.ppf(shares))
        assert scores[:, entry] == pytest.approx([law.mean(), law.var() + law.mean() ** 2])


@pytest.mark.parametrize("shape", models.SHAPES)
def test_the_weights_add_their_penalised_normal_likelihood(shape):
    G, _, z = weighted(np.random.default_rng(0), shape, 14, level=1.5, spread=1)
    network = read_network(G, "hurdle", "weight", None, None)
    (x, squares), ends = normal_scores(network.scored_parts[1]), z[np.transpose(network.ends)]
    pairs, gain = ends if shape == "directed" else np.sort(ends), 0.0
    for pair in np.unique(pairs, axis=0):
        own = (pairs == pair).all(axis=1)

        def loss(parameters, own=own):
            mean, variance = parameters[0], np.exp(parameters[1])
            errors = (squares[own] - 2 * mean * x[own] + mean**2).sum() + mean**2 + 8
            return ((own.sum() + 8) * (parameters[1] - 1) + errors / variance) / 2

        gain -= optimize.minimize(loss, [0, 0]).fun
    edges = quality(network.scored_parts[0], z).log_likelihood
    assert quality(network, z).log_likelihood == pytest.approx(edges + gain, abs=1e-4)


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize(("family", "density"), [("hurdle", 0.5), ("exchangeable", 1)])
def test_scores_merge_gains_and_sharp_beliefs_follow_that_likelihood(family, density, shape):
    G, _, z = weighted(np.random.default_rng(0), shape, 40, level=2.5, density=density)
    network = read_network(G, family, "weight", None, None)
    objective, split = Model(network), z.copy()
    split[:10:2] = z.max() + 1
    change = quality(network, z).log_likelihood - quality(network, split).log_likelihood
    assert chain_of(network, z).score - chain_of(network, split).score == pytest.approx(change)
    assert chain_of(network, split).merge_gains()[-1, 0] == pytest.approx(change)
    beliefs = Propagation(objective).run(z, 0.0, 5)
    # Shrinking the parts that are noise gives up a little, and each part that is used has its cost.
    assert -25 < beliefs.mass - chain_of(network, z).score < 0.5


@pytest.mark.parametrize("shape", models.SHAPES)
@pytest.mark.parametrize("family", ["exchangeable", "hurdle", vsbm.Hurdle(True)], ids=str)
@pytest.mark.parametrize(
    "design",
    [
        {"edges": 0.3},
        {"level": 0.85},
        {"spread": 0.7},
        {"edges": 0.15, "level": 0.45, "spread": 0.33},
    ],
    ids=["edges", "level", "spread", "faint in each"],
)
@pytest.mark.thinned
def test_blocks_are_found_wherever_they_show(design, family, shape):
    G, k, z = weighted(np.random.default_rng(0), shape, 80, **design)
    assert vsbm.agreement(vsbm.fit_sbm(G, k, family=family, seed=0).blocks, z) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("family", ["hurdle", vsbm.Hurdle(True)], ids=str)
def test_parts_that_are_noise_do_not_hide_faint_weights(family):
    found = []
    for rng in map(np.random.default_rng, range(8)):
        G, _ = models.faint_weights(rng, 120, 0.3, 0.8)
        fit = vsbm.fit_sbm(G, 3, family=family, seed=rng)
        found.append(vsbm.agreement(fit.blocks, dict(G.nodes(data="block"))))
    assert np.mean(found) > 0.8


@pytest.mark.parametrize("design", [{}, {"edges": 0.35}, {"level": 1}, {"spread": 0.8}], ids=str)
def test_the_evidence_counts_the_blocks(design):
    G, _, _ = weighted(np.random.default_rng(0), "undirected", 70, **design)
    assert vsbm.fit_sbm(G, family="hurdle", seed=0).k == (2 if design else 1)


def test_signs_alone_show_blocks():
    rng, z = np.random.default_rng(0), np.arange(60) % 2
    signs = np.where(rng.random((60, 60)) < np.where(z[:, None] == z, 0.75, 0.25), 1, -1)
    G = models.graph_of(signs * (rng.random((60, 60)) < 0.4), z)
    assert vsbm.agreement(vsbm.fit_sbm(G, 2, seed=0).blocks, z) > 0.9
