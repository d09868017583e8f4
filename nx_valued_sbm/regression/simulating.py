"""Draw independent values on listed dyads. Every covariate has the coefficient 1."""

import numpy as np
from scipy.special import expit, logit

from ..families.base import Entries
from ..network.compact import Network
from ..runtime.limits import MAX_TOTAL
from ..runtime.types import Array

_TOO_STRONG = "Each covariate has the coefficient 1, so centre it and multiply it by a smaller one."


def draw_listed(network: Network, blocks: Array, theta: Array, rng: np.random.Generator) -> Entries:
    """`theta` is blocks × blocks, and then any labels or parts, as the family has read it."""
    listed, family = network.listed, network.family
    assert listed is not None
    rates, urn = theta[blocks[listed.tails], blocks[listed.heads]], family.urn
    if np.isnan(rates).any():
        place = np.argwhere(np.isnan(rates))[0, 0]
        i, j = blocks[listed.tails[place]], blocks[listed.heads[place]]
        raise ValueError(f"theta is NaN for blocks {i} and {j}, which have dyads. Give a number.")

    def offsets(but: str | tuple[()] = ()) -> Array:
        chosen = np.array([not name.startswith(but) for name in listed.names], bool)
        return listed.covariates[chosen].sum(axis=0) + listed.centres[chosen].sum()

    trials = (urn.trials * listed.exposure).astype(np.int64)
    if len(family.parts) > 1:  # edges, and then their weights
        is_edge = rng.random(len(rates)) < expit(logit(rates[:, 0]) + offsets(but="weights_"))
        weights = rng.lognormal(np.log(rates[:, 1] * listed.exposure) + offsets(but="edges_"))
        if not (np.isfinite(weights) & (weights > 0))[is_edge].all():
            raise ValueError(f"Some weights are too large or too small to hold. {_TOO_STRONG}")
        return Entries.of_numbers(listed.observed[is_edge], weights[is_edge])
    if rates.ndim == 2:  # labels
        shares = np.column_stack([rates, np.maximum(1 - rates.sum(axis=1), 0)])
        counts = rng.multinomial(trials, shares / shares.sum(axis=1, keepdims=True))[:, :-1]
        places, labels = np.nonzero(counts)
        return Entries(listed.observed[places], labels, counts[places, labels].astype(np.float64))
    if urn.trials:
        values = rng.binomial(trials, expit(logit(rates) + offsets()))
    else:
        with np.errstate(divide="ignore", over="ignore"):  # a rate can be 0; overflow is refused
            means = listed.exposure * np.exp(np.log(rates) + offsets())
        if means.sum() > MAX_TOTAL:
            raise ValueError(
                f"The mean counts sum to {means.sum():.2g}, and the limit is {MAX_TOTAL:.0e}. "
                + _TOO_STRONG
            )
        if not urn.is_poisson:
            means = rng.gamma(urn.shape * listed.exposure, rates / urn.shape)
        values = rng.poisson(means)
    return Entries.of_numbers(listed.observed[values > 0], values[values > 0])
