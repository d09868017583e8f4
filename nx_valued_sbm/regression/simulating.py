"""Draw independent values on listed dyads. Every covariate has the coefficient 1."""

import numpy as np
from scipy.special import expit, logit

from ..families.base import Entries
from ..network.compact import Network
from ..runtime.limits import MAX_TOTAL
from ..runtime.types import Array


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
        return listed.covariates[[not name.startswith(but) for name in listed.names]].sum(axis=0)

    trials = (urn.trials * listed.exposure).astype(np.int64)
    if family.edge_family:
        is_edge = rng.random(len(rates)) < expit(logit(rates[:, 0]) + offsets(but="weights_"))
        weights = rates[:, 1] * listed.exposure * rng.lognormal(offsets(but="edges_"))
        return Entries.of_numbers(listed.observed[is_edge], weights[is_edge])
    if rates.ndim == 2:  # labels
        shares = np.column_stack([rates, np.maximum(1 - rates.sum(axis=1), 0)])
        counts = rng.multinomial(trials, shares / shares.sum(axis=1, keepdims=True))[:, :-1]
        places, labels = np.nonzero(counts)
        return Entries(listed.observed[places], labels, counts[places, labels].astype(np.float64))
    if urn.trials:
        values = rng.binomial(trials, expit(logit(rates) + offsets()))
    else:
        means = rates * listed.exposure * np.exp(np.minimum(offsets(), 200))
        if means.sum() > MAX_TOTAL:
            raise ValueError(
                f"The mean counts sum to {means.sum():.2g}, and the limit is {MAX_TOTAL:.0e}. Each "
                "covariate has the coefficient 1, so centre it and multiply it by a smaller one."
            )
        if not urn.is_poisson:
            means = rng.gamma(urn.shape * listed.exposure, rates / urn.shape)
        values = rng.poisson(means)
    return Entries.of_numbers(listed.observed[values > 0], values[values > 0])
