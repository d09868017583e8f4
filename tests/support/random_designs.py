"""True models whose design is drawn at random, so that no case is picked by hand. NumPy alone."""

from typing import NamedTuple

import models
import numpy as np
from scipy.special import expit, logit
from with_offsets import draw_values, offsets_for

import nx_valued_sbm as vsbm


class Design(NamedTuple):
    shape: str
    blocks: np.ndarray
    sides: np.ndarray | None
    pattern: np.ndarray  # nodes × nodes, centred, with a spectral norm of 1
    signal: float  # 1 is about the limit of detection
    density: float
    hubs: np.ndarray  # nodes × nodes, on the scale of the link
    missing: float

    @property
    def k(self):
        count = int(self.blocks.max()) + 1
        return count if self.sides is None else (count // 2, count // 2)

    def graph(self, values):
        return models.graph_of(values, self.blocks, self.shape == "directed", self.sides)

    def effects(self, information):
        """Scale the pattern to the signal, for dyads that each carry so much information."""
        partners = len(self.blocks) / (1 if self.sides is None else 2)
        return np.clip(self.pattern * np.sqrt(self.signal * partners / information), -3, 3)

    def edges(self, rng, show_blocks=True):
        shift = self.effects(self.density * (1 - self.density)) if show_blocks else 0
        return rng.random(self.hubs.shape) < expit(logit(self.density) + self.hubs + shift)


def _between(rng, low, high):
    return low * (high / low) ** rng.random()


def random_design(rng, has_hubs):
    shape = rng.choice(["undirected", "directed", "bipartite"], p=[0.5, 0.25, 0.25])
    n, k = int(_between(rng, 30, 140)), int(rng.integers(2, 5))
    sides = None
    if shape == "bipartite":
        n, sides = 2 * n, np.repeat([0, 1], [n + n // 5, n - n // 5])
    blocks = rng.choice(k, n, p=rng.dirichlet([5] * k))
    blocks[:k] = blocks[-k:] = np.arange(k)  # none is empty, on either side
    return _design_on(rng, shape, blocks, sides, has_hubs)


def _design_on(rng, shape, blocks, sides, has_hubs):
    n, k = len(blocks), blocks.max() + 1
    table = [np.eye(k), -np.eye(k), rng.normal(size=(k, k))][rng.integers(3)]
    table = table if shape == "directed" else table + table.T
    pattern = table[blocks][:, blocks]
    pattern = pattern - pattern.mean(axis=0) - pattern.mean(axis=1)[:, None] + pattern.mean()
    pattern *= (1 if sides is None else 2) / np.linalg.norm(pattern, 2)
    out, into = rng.normal(0, rng.uniform(0.3, 1.3) * has_hubs, (2, n))
    return Design(
        shape,
        blocks if sides is None else blocks + k * sides,
        sides,
        pattern,
        _between(rng, 0.5, 12),
        _between(rng, 5 / (n if sides is None else n / 2), 0.7),
        out[:, None] + (into if shape == "directed" else out),
        rng.choice([0, 0, 0, 0.1, 0.3]),
    )


def _counts(rng, design, shape=np.inf):
    mean = design.density * _between(rng, 1, 8)
    means = np.exp(design.hubs + design.effects(mean / (1 + mean / shape)))
    means *= mean / np.exp(design.hubs).mean()
    return rng.poisson(means if shape == np.inf else rng.gamma(shape, means / shape))


def _binomial(rng, design):
    chance = design.density
    return rng.binomial(4, expit(logit(chance) + design.effects(4 * chance * (1 - chance))))


def _labels(rng, design):
    is_first = rng.random(design.hubs.shape) < expit(design.effects(design.density / 4))
    return design.edges(rng, show_blocks=False) * (1 + is_first)


def _weights(rng, design, density, parts):
    """Blocks may show in the level, in the spread, or in both; tails are light or very heavy."""
    level = design.effects(density) if "level" in parts else 0 * design.pattern
    spread = np.exp(np.clip(design.effects(2 * density), -1, 1)) if "spread" in parts else 1
    return np.exp(rng.normal(level, spread) * rng.choice([0.2, 1, 3]))


def _exchangeable(rng, design):
    parts = [["level"], ["level"], ["spread"], ["level", "spread"]][rng.integers(4)]
    return _weights(rng, design, 1, parts) - rng.choice([0, 1])


def _hurdle(rng, design):
    parts = [["edges"], ["level"], ["spread"], ["edges", "level"]][rng.integers(4)]
    weights = _weights(rng, design, design.density, parts)
    return design.edges(rng, "edges" in parts) * (
        np.ceil(3 * weights) if rng.random() < 0.3 else weights
    )


FAMILIES = {
    "poisson": (vsbm.Poisson(), _counts),
    "bernoulli": (vsbm.Bernoulli(), lambda rng, design: design.edges(rng)),
    "binomial": (vsbm.Binomial(4), _binomial),
    "negative binomial": (vsbm.NegativeBinomial(1.5), lambda rng, each: _counts(rng, each, 1.5)),
    "labeled": ("labeled", _labels),
    "exchangeable": ("exchangeable", _exchangeable),
    "hurdle": (vsbm.Hurdle(), _hurdle),
    "degree-corrected poisson": (vsbm.Poisson(True), _counts),
    "degree-corrected bernoulli": (vsbm.Bernoulli(True), lambda rng, design: design.edges(rng)),
    "degree-corrected hurdle": (vsbm.Hurdle(True), _hurdle),
}


def true_model(name, rng):
    """Return a graph with the node attribute "block", the options that test it, and its design."""
    family, draw = FAMILIES[name]
    design = random_design(rng, name.startswith("degree-corrected"))
    values = draw(rng, design).astype(float)
    values[rng.random(values.shape) < design.missing] = np.nan
    return design.graph(values), {"k": design.k, "family": family}, design


def true_models_that_share_blocks(rng):
    """Return 2 to 5 networks of any families on overlapping nodes, the options, and the blocks.

    The squares of their signals sum to that of one, so the blocks range from hidden to clear.
    """
    first, count = random_design(rng, False), int(rng.integers(2, 6))
    k = np.max(first.k)
    networks, families = [], []
    for share in rng.dirichlet([2] * count):
        name = rng.choice(list(FAMILIES))
        shape = first.shape
        if shape != "bipartite":
            shape = rng.choice(["undirected", "directed"], p=[0.7, 0.3])
        own = _design_on(rng, shape, first.blocks % k, first.sides, name.startswith("degree-"))
        own = own._replace(signal=first.signal * share**0.5)
        values = FAMILIES[name][1](rng, own).astype(float)
        values[rng.random(values.shape) < own.missing] = np.nan
        is_present = rng.random(len(values)) < rng.choice([1, 0.9, 0.7])
        networks.append(own.graph(values).subgraph(np.flatnonzero(is_present).tolist()).copy())
        families.append(FAMILIES[name][0])
    blocks = {u: first.blocks[u] for G in networks for u in G}
    return networks, {"k": first.k, "family": families}, blocks


def true_model_with_offsets(name, rng):
    """The same for a model of `with_offsets`."""
    design = random_design(rng, name.startswith("corrected"))
    n, directed = len(design.blocks), design.shape == "directed"
    exposure, linear, options = offsets_for(rng, name, n, directed)
    density, size = design.density, exposure.mean()
    if "hurdle" in name:
        of_edges = rng.random() < 2 / 3
        effects = design.effects(density * (1 - density)) * of_edges
        of_weights = linear / 2 + design.effects(density) * (not of_edges or rng.random() < 0.5)
    else:
        effects, of_weights = design.effects(density * (1 - density) * size), None
    linear = logit(density) + design.hubs + effects + linear
    values = draw_values(rng, name, linear, exposure, of_weights)
    return design.graph(values), options | {"k": design.k}
