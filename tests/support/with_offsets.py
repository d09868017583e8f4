"""Random networks with exposure and covariates, drawn with NumPy alone, and their GLMs."""

from typing import Any, NamedTuple

import models
import numpy as np
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import nx_valued_sbm as vsbm

BETA = {"near": 0.6, "other": -0.3}
# Each model: its family, and whether it has exposure and covariates.
MODELS = {
    "poisson, exposure": (vsbm.Poisson(), True, False),
    "corrected poisson, exposure": (vsbm.Poisson(True), True, False),
    "negative binomial, exposure": (vsbm.NegativeBinomial(1.5), True, False),
    "binomial, trials": ("binomial", True, False),
    "labeled, trials": ("labeled", True, False),
    "hurdle, exposure": (vsbm.Hurdle(), True, False),
    "poisson, both": (vsbm.Poisson(), True, True),
    "corrected poisson, covariates": (vsbm.Poisson(True), False, True),
    "bernoulli, covariates": (vsbm.Bernoulli(), False, True),
    "corrected bernoulli, covariates": (vsbm.Bernoulli(True), False, True),
    "binomial, both": ("binomial", True, True),
    "binomial(4), covariates": (vsbm.Binomial(4), False, True),
    "hurdle, covariates": (vsbm.Hurdle(), False, True),
    "corrected hurdle, both": (vsbm.Hurdle(True), True, True),
}


class Sample(NamedTuple):
    G: Any
    options: dict
    k: Any
    blocks: np.ndarray
    values: np.ndarray
    observed: np.ndarray  # flags each dyad once


def draw_values(rng, name, linear, exposure, of_weights):
    """`linear` is the predictor of the counts or edges."""
    kind = name.removeprefix("corrected ").split(",")[0]
    if kind == "poisson":
        return rng.poisson(exposure * np.exp(linear))
    if kind == "negative binomial":
        return rng.poisson(rng.gamma(1.5 * exposure, np.exp(linear) / 1.5))
    if kind.startswith(("binomial", "bernoulli")):
        trials = exposure.astype(int) * (4 if kind.endswith("(4)") else 1)
        return rng.binomial(trials, expit(linear))
    if kind == "labeled":
        a = rng.binomial(exposure.astype(int), 0.7 * expit(linear))
        b = rng.binomial(exposure.astype(int) - a, 0.2)
        cells = [{"a": x, "b": y} if x + y else 0 for x, y in zip(a.flat, b.flat, strict=True)]
        return np.array(cells, object).reshape(a.shape)
    return (rng.random(linear.shape) < expit(linear)) * exposure * rng.lognormal(of_weights)


def offsets_for(rng, name, n, directed):
    """Return the exposure, the covariates' part of the predictor, and the options."""
    family, has_exposure, has_covariates = MODELS[name]

    def table(values):
        return values if directed else np.triu(values, 1) + np.triu(values, 1).T

    exposure, linear, options = np.ones((n, n)), np.zeros((n, n)), {"family": family}
    if has_exposure:
        effort = rng.lognormal(0, 0.5, n)
        exposure = np.outer(effort, effort) * rng.lognormal(0, 0.5, (n, n))
        exposure = np.ceil(3 * exposure) if family in ("binomial", "labeled") else exposure
        options["exposure"] = exposure = table(exposure * (rng.random((n, n)) > 0.1))
    if has_covariates:
        place = rng.normal(size=n)
        near, other = 1 - abs(place[:, None] - place), table(rng.normal(size=(n, n)))
        options["covariates"] = {"near": near, "other": other}
        linear = BETA["near"] * near + BETA["other"] * other
    return exposure, linear, options


def sample(rng, name, shape="undirected", n=30, contrast=1.6, level=-1.0):
    blocks, sides, directed = np.arange(n) * 2 // n, None, shape == "directed"
    if shape == "bipartite":
        blocks, sides = np.repeat(blocks, 2), np.arange(2 * n) % 2
    exposure, linear, options = offsets_for(rng, name, len(blocks), directed)
    linear = linear + contrast * (blocks[:, None] == blocks)
    out, into = rng.normal(0, 0.5 * name.startswith("corrected"), (2, len(blocks)))
    hubs = out[:, None] + (into if directed else out)
    values = draw_values(rng, name, level + linear + hubs, exposure, linear / 2)
    observed = (exposure > 0) & (
        ~np.eye(len(blocks), dtype=bool) if sides is None else sides[:, None] != sides
    )
    observed = observed if directed else np.triu(observed)
    if shape == "partly observed":
        missing = observed & (rng.random(observed.shape) < 0.2)
        options["missing"], observed = np.argwhere(missing).tolist(), observed & ~missing
    blocks = blocks if sides is None else blocks + 2 * sides
    G = models.graph_of(np.where(observed, values, 0), blocks, directed, sides)
    return Sample(G, options, 2 if sides is None else (2, 2), blocks, values, observed)


def design(data, dyads, of_nodes):
    """Return the covariates, and then a basis of the block pairs' and any nodes' indicators."""
    (u, v), z, directed = dyads, data.blocks, data.G.is_directed()
    pairs = z[u] * 9 + z[v] if directed else np.minimum(z[u], z[v]) * 9 + np.maximum(z[u], z[v])
    columns, nodes = [pairs[:, None] == np.unique(pairs)], np.eye(len(z))
    if of_nodes:
        columns += [nodes[u], nodes[v]] if directed else [nodes[u] + nodes[v]]
    axes, sizes, _ = np.linalg.svd(np.hstack(columns).astype(float), full_matrices=False)
    covariates = [x[dyads] for x in data.options.get("covariates", {}).values()]
    return np.column_stack([*covariates, axes[:, sizes > 1e-8]])


def by_statsmodels(name, data, offset=None):
    """Return the fit of each part, by its prefix."""
    dyads = np.nonzero(data.observed)
    y, e = data.values[dyads], data.options.get("exposure", np.ones(data.values.shape))[dyads]
    X = design(data, dyads, name.startswith("corrected"))
    if "poisson" in name:
        return {"": GLM(y, X, families.Poisson(), offset, e).fit()}
    if "hurdle" not in name:
        trials = 4 if "(4)" in name else e
        return {"": GLM(np.column_stack([y, trials - y]), X, families.Binomial(), offset).fit()}
    edges = np.nonzero(data.observed & (data.values > 0))
    return {
        "edges_": GLM(y > 0, X, families.Binomial()).fit(),
        "weights_": GLM(
            np.log(y / e, where=y > 0, out=0 * y)[y > 0], design(data, edges, False)
        ).fit(),
    }
