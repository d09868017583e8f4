"""Networks that do or do not differ, drawn with NumPy alone."""

import numpy as np

BLOCKS = np.arange(90) % 3


def means_with_hubs(rng, blocks=BLOCKS, spread=0.6, inside=0.3, outside=0.06):
    pulls = rng.lognormal(-(spread**2) / 2, spread, len(blocks))
    return np.where(blocks[:, None] == blocks, inside, outside) * np.outer(pulls, pulls)


def draw(rng, means, kind="hubs"):
    """Return one matrix. Only "mutual" is directed."""
    if kind == "mutual":  # nearly every arc is returned
        pairs = draw(rng, means, "edges")
        return pairs * (rng.random(means.shape) < 0.9)
    if kind == "bursts":
        values = rng.poisson(rng.gamma(0.3, 4 * means / 0.3))
    elif kind == "edges":
        values = 1 * (rng.random(means.shape) < means)
    elif kind == "weights":
        values = (rng.random(means.shape) < means) * rng.lognormal(means, 2)
    else:
        values = rng.poisson(means)
    return np.triu(values, 1) + np.triu(values, 1).T


IN_FIRST_BLOCK = np.outer(BLOCKS == 0, BLOCKS == 0)
FACTOR_ON = ["counts", "edges", "whole", "real", "bursts", "clusters", "seasons", "real seasons"]


def mirrored(values):
    return np.triu(values, 1) + np.triu(values, 1).T


def denser(rng, means, kind, factor):
    """Return a matrix with `factor` times as many events, edges, clusters or seasons."""
    if kind in ("whole", "real"):
        weights = 100 * rng.lognormal(size=means.shape)
        weights = np.ceil(weights) if kind == "whole" else weights
        return mirrored((rng.random(means.shape) < factor * means) * weights)
    if kind == "clusters":  # each has 5 events on average
        clusters = rng.poisson(factor * means)
        return mirrored(clusters + rng.negative_binomial(np.maximum(clusters, 1e-9), 0.2))
    if kind == "seasons":
        return sum(draw(rng, 3 * means, "bursts") for _ in range(factor))
    if kind == "real seasons":
        return sum(denser(rng, 3 * means, "real", 1) for _ in range(factor))
    return draw(rng, factor * means, kind)


def waves(rng, means, count, kept, kind="edges"):
    """From wave to wave, each pair keeps its value with the chance `kept`."""
    found = [draw(rng, means, kind)]
    while len(found) < count:
        is_kept = mirrored(rng.random(means.shape) < kept)
        found.append(np.where(is_kept, found[-1], draw(rng, means, kind)))
    return found
