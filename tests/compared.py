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
