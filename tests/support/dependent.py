"""True models with mutual arcs, lasting ties and strong nodes, drawn with NumPy alone."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

import nx_valued_sbm as vsbm


class Drawn(NamedTuple):
    values: object  # a matrix, or a list of them
    blocks: np.ndarray
    family: object


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def log_odds(rng, z, degree, contrast, spread, directed):
    out, into = rng.normal(0, spread, (2, len(z)))
    odds = np.exp(out[:, None] + (into if directed else out))
    odds *= np.where(z[:, None] == z, contrast, 1)
    return np.log(odds / odds.mean() * degree / len(z))


def p1(rng, logs, odds_ratio):
    """Holland and Leinhardt's model: a pair has no arc, either, or both."""
    heights = np.array([0 * logs, logs, logs.T, logs + logs.T + np.log(odds_ratio)])
    states = np.triu((heights + rng.gumbel(size=heights.shape)).argmax(axis=0), 1)
    return states % 2 + (states // 2).T


def waves(rng, logs, odds_ratio, count):
    """Each tie's odds are so many times as high if it was there in the wave before."""
    found = [symmetric(1 * (rng.random(logs.shape) < expit(logs)))]
    for _ in range(count - 1):
        chances = expit(logs - 0.5 + np.log(odds_ratio) * found[-1])
        found.append(symmetric(1 * (rng.random(logs.shape) < chances)))
    return found


def weights(rng, z, spread, directed, likeness=0.0, scale=None):
    """Log-normal ones, rounded up to whole numbers if they have a `scale`."""
    strengths, k = rng.normal(0, spread, len(z)), z.max() + 1
    own, shared = rng.normal(size=(2, len(z), len(z)))
    logs = np.sqrt(1 - likeness) * own + np.sqrt(likeness) * symmetric(shared)
    logs += strengths[:, None] + strengths + rng.normal(0, 0.4, k)[z] * (z[:, None] == z)
    values = np.exp(logs) if scale is None else np.ceil(scale * np.exp(logs))
    return values if directed else symmetric(values)


def true_model(name, rng, most_nodes=100, contrast=None):
    """Return one of random design. `name` is reciprocity, persistence or strength."""
    n, k = int(rng.integers(most_nodes // 2, most_nodes)), int(rng.integers(2, 4))
    z, is_corrected, is_weighted = np.arange(n) % k, *(rng.random(2) < 0.5).tolist()
    directed = name == "reciprocity" or (name == "strength" and rng.random() < 0.3)
    design = rng.uniform(0.08, 0.25) * n, contrast or rng.uniform(2, 8), 0.5 * is_corrected
    logs, scale = log_odds(rng, z, *design, directed), [None, 1, 5][rng.integers(3)]
    if name == "strength":
        edges = 1 * (rng.random((n, n)) < expit(logs)) * (1 - np.eye(n))
        values = weights(rng, z, rng.uniform(0.2, 0.8), directed, scale=scale)
        values *= edges if directed else symmetric(edges)
        return Drawn(values, z, vsbm.Hurdle(is_corrected, strength_corrected=True))
    family = (vsbm.Hurdle if is_weighted else vsbm.Bernoulli)(is_corrected, **{name: True})
    values = weights(rng, z, 0, directed, 0.6, scale) if is_weighted else 1
    if name == "reciprocity":
        return Drawn(p1(rng, logs - 0.5, rng.uniform(2, 12)) * values, z, family)
    found = waves(rng, logs, rng.uniform(3, 30), int(rng.integers(2, 4)))
    return Drawn([each * values for each in found], z, family)
