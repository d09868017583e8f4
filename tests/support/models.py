"""Random networks for studies of size and power, drawn with NumPy alone."""

import math

import networkx as nx
import numpy as np

import nx_valued_sbm as vsbm

SHAPES = ["undirected", "directed", "bipartite", "partly observed"]


def _choice(rng, weights):
    """Draw an index along the last axis for each dyad."""
    cumulative = np.cumsum(weights, axis=-1)
    return (rng.random(weights.shape[:-1])[..., None] * cumulative[..., -1:] > cumulative).sum(-1)


def _shares(s):
    return np.stack([0.6 * s, 0.3 * (1 - s), 0.7 - 0.3 * s], axis=-1)


def _one_label(names):
    return lambda rng, s: np.array(names, object)[_choice(rng, _shares(s))]


def _label_counts(rng, s):
    counts = rng.multinomial(3, _shares(s)).reshape(-1, 3).tolist()
    named = [dict(zip(["a", "b", "no edge"], row, strict=True)) for row in counts]
    return np.array(named).reshape(s.shape)


def _underdispersed(rng, s):
    g = np.arange(15)
    log_h = -2 * np.array([math.lgamma(value + 1) for value in g])
    return _choice(rng, np.exp(log_h + np.log(8 * s**2)[..., None] * g))


# Each family, and how to draw values from a strength s between 0 and 1 for each dyad.
FAMILIES = {
    "poisson": ("poisson", lambda rng, s: rng.poisson(3 * s)),
    "bernoulli": ("bernoulli", lambda rng, s: rng.binomial(1, s)),
    "binomial": (vsbm.Binomial(5), lambda rng, s: rng.binomial(5, s)),
    "geometric": ("geometric", lambda rng, s: rng.geometric(1 / (1 + 3 * s)) - 1),
    "negative binomial": (
        vsbm.NegativeBinomial(2.5),
        lambda rng, s: rng.negative_binomial(2.5, 2.5 / (2.5 + 3 * s)),
    ),
    "labeled": ("labeled", _one_label(["a", "b", 0])),
    "labeled, 3 trials": (vsbm.Labeled(3), _label_counts),
    "censored": ("censored", _one_label([1, math.nan, 0])),
    "exponential family": (
        vsbm.ExponentialFamily(lambda g: -2 * math.lgamma(g + 1)),
        _underdispersed,
    ),
    "exchangeable": ("exchangeable", lambda rng, s: rng.standard_t(6, s.shape) + 3 * s - 1),
}


def graph_of(values, blocks, directed=False, sides=None):
    G = nx.DiGraph() if directed else nx.Graph()
    G.add_nodes_from((u, {"block": int(block), "all": 0}) for u, block in enumerate(blocks))
    allowed = ~np.eye(len(blocks), dtype=bool)
    if sides is not None:
        nx.set_node_attributes(G, dict(enumerate(sides.tolist())), "bipartite")
        allowed = sides[:, None] != sides
    rows, columns = np.nonzero((allowed if directed else np.triu(allowed)) & (values != 0))
    G.add_weighted_edges_from(
        zip(rows.tolist(), columns.tolist(), values[rows, columns].tolist(), strict=True)
    )
    return G


def planted(rng, family, shape, sizes, strengths):
    """Return a graph with the node attributes "block" and "all", and the options to test it."""
    blocks, sides = np.repeat(np.arange(len(sizes)), sizes), None
    if shape == "bipartite":
        sides, blocks = np.repeat([0, 1], len(blocks)), np.tile(blocks, 2)
    name, draw = FAMILIES[family]
    values = draw(rng, np.asarray(strengths)[blocks[:, None], blocks])
    G = graph_of(values, blocks, shape == "directed", sides)
    missing = []
    if shape == "partly observed":
        missing = np.argwhere(np.triu(rng.random(values.shape) < 0.25, 1)).tolist()
        G.remove_edges_from(missing)
    return G, {"family": name, "missing": missing}


def poisson(rng, sizes, theta):
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    return graph_of(rng.poisson(np.asarray(theta)[blocks[:, None], blocks]), blocks)


def sparse_communities(rng, n, k, inside, outside, shape="undirected"):
    """Poisson counts with so many neighbours in a node's own block, and in each other block."""
    blocks, sides = np.arange(n) * k // n, None
    if shape == "bipartite":
        blocks, sides = np.tile(blocks[::2], 2), np.arange(n) * 2 // n
    rates = np.where(blocks[:, None] == blocks, inside, outside) * k / n
    rates *= {"directed": 0.5, "bipartite": 2}.get(shape, 1)
    if shape == "hubs":
        propensities = 1 + rng.pareto(3, n)
        rates *= np.outer(propensities, propensities) / propensities.mean() ** 2
    blocks = blocks if sides is None else blocks + k * sides
    return graph_of(rng.poisson(rates), blocks, shape == "directed", sides)


def nested(rng, n_blocks):
    """Blocks of four nodes, in four groups."""
    groups = np.kron(np.eye(4), np.full((n_blocks // 4,) * 2, 0.5))
    return poisson(rng, [4] * n_blocks, np.eye(n_blocks) * 4 + groups + 0.03)


def fitted_to(G, k):
    """Return a generator of graphs from the Poisson blockmodel that fits G best."""
    fit = vsbm.fit_sbm(G, k, family="poisson", seed=0)
    return lambda rng: poisson(rng, [len(block) for block in fit.blocks], fit.theta)


def heavy_tailed(rng, binary, directed=False, sizes=(35, 35), theta=((0.35, 0.05), (0.05, 0.35))):
    """A degree-corrected blockmodel whose propensities have a Pareto tail."""
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    out, into = np.minimum(0.6 * (1 + rng.pareto(2.0, (2, len(blocks)))), 12)
    odds = np.outer(out, into if directed else out) * np.asarray(theta)[blocks[:, None], blocks]
    values = rng.binomial(1, odds / (1 + odds)) if binary else rng.poisson(odds)
    return graph_of(values, blocks, directed)


def rejection_rate(make, n_graphs, **options):
    """`make` takes a generator and returns a graph, or a graph and more options."""
    rejected = 0
    for seed in range(n_graphs):
        rng = np.random.default_rng(seed)
        G, more = made if isinstance(made := make(rng), tuple) else (made, {})
        rejected += vsbm.gof_test(G, seed=rng, workers=1, **options, **more).pvalue <= 0.05
    return rejected / n_graphs


# Alternatives that leave every node's totals as expected: a graph, and the blocks it is told.
_HIDING = np.kron(np.eye(2), [[2.0, 0.5], [0.5, 2.0]]) + 0.002
BALANCED = {
    "equal communities": (lambda rng: poisson(rng, [15] * 4, np.eye(4) * 2.5 + 0.5), [0] * 60),
    "two sides": (lambda rng: poisson(rng, [30, 30], [[0.3, 1], [1, 0.3]]), [0] * 60),
    "nearly separate blocks": (lambda rng: poisson(rng, [20] * 4, _HIDING), [0] * 40 + [1] * 40),
}


def two_parts(rng, shape="undirected", n=70, edges=(0.35, 0.05), weights=(1.0, 0.0), hubs=True):
    """Two blocks, with odds of an edge and mean log-weights within them and between them.

    Return the graph and the options to test it.
    """
    blocks, sides = np.arange(n) * 2 // n, np.arange(n) % 2 if shape == "bipartite" else None
    apart = (blocks[:, None] != blocks).astype(int)
    out, into = np.minimum(0.6 * (1 + rng.pareto(2.0, (2, n))), 12) ** hubs
    odds = np.outer(out, into if shape == "directed" else out) * np.array(edges)[apart]
    values = rng.binomial(1, odds / (1 + odds)) * rng.lognormal(np.array(weights)[apart], 1.0)
    G, missing = graph_of(values, blocks, shape == "directed", sides), []
    if shape == "partly observed":
        missing = np.argwhere(np.triu(rng.random(values.shape) < 0.25, 1)).tolist()
        G.remove_edges_from(missing)
    return G, {"family": vsbm.Hurdle(hubs), "missing": missing}


def spread_rates(rng, n, spread, degree=40):
    """Two blocks whose nodes' rates have this coefficient of variation."""
    blocks = np.arange(n) * 2 // n
    rates = rng.gamma(spread**-2, spread**2, n) if spread else np.ones(n)
    theta = np.where(blocks[:, None] == blocks, 1.5, 0.5) * degree / n
    return graph_of(rng.poisson(np.outer(rates, rates) * theta), blocks)


def faint_weights(rng, n, density, shift):
    """Three blocks that show only in log-normal weights, which are higher within them."""
    z = np.arange(n) % 3
    values = (rng.random((n, n)) < density) * rng.lognormal(shift * (z[:, None] == z))
    return graph_of(values, z), {"k": 3, "family": "hurdle"}


def saturated_hubs(rng, n, spread, effect):
    """Three dense blocks of 0/1 edges, with normal node effects on the logit."""
    z, nodes = np.arange(n) % 3, rng.normal(0, spread, n)
    logits = nodes[:, None] + nodes + np.where(z[:, None] == z, effect, -effect)
    edges = rng.logistic(size=(n, n)) < logits
    return graph_of(1 * edges, z), {"k": 3, "family": vsbm.Bernoulli(degree_corrected=True)}


# Each with the agreement of a plain search that is told where the blocks show.
HARD_BLOCKS = {
    "weights, 36": (lambda rng: faint_weights(rng, 36, 0.7, 1.0), 0.80),
    "weights, 60": (lambda rng: faint_weights(rng, 60, 0.5, 0.9), 0.88),
    "weights, 120": (lambda rng: faint_weights(rng, 120, 0.3, 0.8), 0.88),
    "hubs, 60": (lambda rng: saturated_hubs(rng, 60, 1.0, 1.2), 1.00),
    "hubs, 90": (lambda rng: saturated_hubs(rng, 90, 1.2, 1.0), 0.97),
}


def waves(rng, count, moved=0, persistence=0.0, n=80, k=3, inside=0.5, outside=0.08):
    """0/1 networks with communities. The first `moved` nodes are in the next block in the last.

    With the chance `persistence`, a pair keeps the random number that decided it the time before.
    """
    blocks = np.arange(n) % k
    numbers, networks = rng.random((len(blocks),) * 2), []
    for wave in range(count):
        own = (blocks + (np.arange(len(blocks)) < moved) * (wave == count - 1)) % k
        numbers = np.where(
            rng.random(numbers.shape) < persistence, numbers, rng.random(numbers.shape)
        )
        networks.append(
            graph_of(1 * (numbers < np.where(own[:, None] == own, inside, outside)), blocks)
        )
    return networks


def advised(result):
    """Return a result's summary on one line, once its suggestions have been read."""
    assert result.suggestions is not None
    return " ".join(str(result).split())
