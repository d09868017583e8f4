"""Estimate a network's coefficients at a partition, or say why they cannot be."""

from dataclasses import replace

import numpy as np

from ..network.compact import Network, Networks
from ..network.totals import fitted_at
from ..runtime.types import Array
from .glm import Regression, aliased_covariates, fit_values, fit_weights


def regressions(network: Network, labels: Array) -> list[Regression]:
    """Fit each part. Without covariates there is no need."""
    if not network.covariate_names:
        return []
    first, *nested = network.parts
    return [fit_values(first, labels), *(fit_weights(each, labels) for each in nested)]


def with_estimates(network: Network, labels: Array, fits: list[Regression]) -> Network:
    """Return the network with all that the fiber does not fix: a shape, or the coefficients."""
    if not fits:
        return fitted_at(network, labels)
    coefficients = np.zeros_like(network.coefficients)
    coefficients[: len(fits)] = [fit.coefficients for fit in fits]
    return replace(network, coefficients=coefficients)


def check_covariates(networks: Networks, labels: Array) -> None:
    """Refuse a covariate that cannot have a coefficient at these blocks."""
    networks.for_each(_check_covariates, [member.labels(labels) for member in networks.members])


def _check_covariates(network: Network, labels: Array) -> None:
    if not (names := network.covariate_names):
        return
    # It has one if any part can estimate it.
    of_nodes = all(part.family and part.family.degree_corrected for part in network.family.parts)
    if not (is_aliased := aliased_covariates(network, labels, of_nodes)).any():
        return
    index = int(is_aliased.argmax())
    assert network.listed is not None
    own = network.listed.with_covariates(names[index:][:1], network.listed.covariates[[index]])
    alone = replace(network, dyads=own)
    if aliased_covariates(alone, network.node_sides, False)[0]:
        reason = "is the same for every observed dyad. Leave it out"
    elif aliased_covariates(alone, labels, False)[0]:
        reason = "is determined by the blocks. Leave it out, or give k in place of blocks"
    elif aliased_covariates(alone, labels, of_nodes)[0]:
        reason = "is determined by the degrees. Leave it out, or drop degree_corrected"
    else:
        reason = (
            f"is determined by the model and {', '.join(map(repr, names[:index]))}. Leave it out"
        )
    raise ValueError(f"The covariate {names[index]!r} {reason}.")
