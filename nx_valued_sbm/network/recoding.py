"""The same network under another family."""

from dataclasses import replace

from ..families.base import EdgeValues, Family
from ..families.named import encode
from .compact import Network
from .totals import fitted_at


def with_family(network: Network, family: Family | None) -> Network:
    """Both must take numbers. None stands for the paper's family for these values."""
    numbers, listed, dyads = network.entries.dyads, network.listed, network.dyads
    exposure = listed.exposure[listed.places(numbers)] if listed and listed.has_exposure else None
    values, has_covariates = (
        network.family.weights(network.entries.amounts),
        bool(network.covariate_names),
    )
    edges = EdgeValues(
        values, numbers, dyads.missing, dyads.n_possible, str, exposure, has_covariates
    )
    family, entries = encode(family, edges)
    return fitted_at(replace(network, family=family, entries=entries), network.node_sides)
