"""Make the networks again from what a result has kept of them."""

from typing import Any

import numpy as np

from .._families.base import Entries
from .._network.dependence import as_waves
from .._network.network import Member, Network, Networks, Several
from .._prediction.table import Observations

_REFIT = "Fit it again: fit_sbm(G, blocks=result.membership, family=result.family)."


def has_networks(fit: Any) -> bool:
    """Earlier releases kept no edges, and then no exposure or coefficients."""
    if fit.networks:
        return all(map(has_networks, fit.networks.values()))
    if not isinstance(kept := fit._observations, Observations):
        return False
    return kept.coefficients is not None or not (fit._shape.has_exposure or fit._shape.covariates)


def networks_of(fit: Any) -> Networks:
    if not has_networks(fit):
        raise ValueError(
            f"This result was stored by version {fit.version}, which kept too little of the "
            f"network. {_REFIT}"
        )
    if not fit.networks:
        return _network_of(fit)
    index = {node: position for position, node in enumerate(fit.nodes)}
    members = tuple(
        Member(key, _network_of(own), np.array([index[node] for node in own.nodes]))
        for key, own in fit.networks.items()
    )
    sides = np.zeros(len(index), np.int64)
    for member in members:
        sides[member.places] = member.network.node_sides
    several = Several(
        fit.nodes, _order(fit), members, sides if sides.any() else None, n_indices=len(index)
    )
    return as_waves(several)


def _network_of(fit: Any) -> Network:
    kept, weight = fit._observations, fit.model.get("weight")
    return Network(
        fit.nodes,
        _order(fit),
        fit._attributes,
        kept.dyads(fit._predictor, fit._shape.covariates),
        fit.family,
        Entries(*kept.entries),
        weight if isinstance(weight, str) else "weight",
        coefficients=np.zeros((2, 0)) if kept.coefficients is None else kept.coefficients,
        n_indices=len(fit.nodes),
        has_indices=fit._names_by_index is not None,
    )


def _order(fit: Any) -> Any:
    return np.arange(len(fit.nodes)) if fit._input_order is None else fit._input_order
