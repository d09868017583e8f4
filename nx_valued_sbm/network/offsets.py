"""Turn the `exposure` and `covariates` arguments into listed dyads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..runtime.limits import MAX_TOTAL, check_listed
from .compact import Network
from .covariate import Covariate
from .doubts import note
from .dyads import ListedDyads
from .pair_table import PairValues
from .pair_values import read_covariate, read_exposure

_USAGE = (
    "covariates must map each name to its values, as in {'distance': matrix}, or list node "
    "attributes' names or Covariates"
)


def named_covariates(covariates: Any) -> dict[str, Covariate]:
    """Bring every form of the argument into one."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        named = {}
        for name, values in covariates.items():
            if not isinstance(name, str):
                raise TypeError(f"{_USAGE}, but it has the key {name!r}.")
            named[name] = _as_covariate(values, f"covariates[{name!r}]")
        return named
    if isinstance(covariates, str | Covariate):
        covariates = [covariates]
    if not isinstance(covariates, list | tuple):
        raise TypeError(f"{_USAGE}, but it is a {type(covariates).__name__}.")
    named = {}
    for item in covariates:
        if not isinstance(item, str | Covariate):
            raise TypeError(f"{_USAGE}, but it holds a {type(item).__name__}.")
        covariate = _as_covariate(item, "covariates")
        if covariate._key in named:
            raise ValueError(
                f"Two covariates are named {covariate._key!r}. Give each its own name, as in "
                "vsbm.Covariate(values, name='other')."
            )
        named[covariate._key] = covariate
    return named


def _as_covariate(values: Any, argument: str) -> Covariate:
    try:
        return values if isinstance(values, Covariate) else Covariate(values)
    except TypeError as error:
        raise TypeError(str(error).replace("values", argument, 1)) from None


def list_dyads(network: Network, exposure: Any, covariates: dict[str, Covariate]) -> ListedDyads:
    """`network` says which nodes and dyads there are. Its values are not used."""
    if exposure is None:
        check_listed(network.n_dyads, len(covariates))
        listed = ListedDyads(network.dyads, network.dyads.observed)
    else:
        effort = read_exposure(network, _as_covariate(exposure, "exposure"))
        listed = _exposed(network, effort, len(covariates))
        if effort.note:
            note(effort.note)
    network, table = replace(network, dyads=listed), np.empty((len(covariates), listed.n_observed))
    sources = tuple(read_covariate(network, each, name) for name, each in covariates.items())
    listed.sources = sources
    for row, source in zip(table, sources, strict=True):
        row[:] = source(listed.tails, listed.heads)
        note(source.note)
    return listed.with_covariates(tuple(covariates), table)


def _exposed(network: Network, values: PairValues, n_covariates: int) -> ListedDyads:
    dyads = network.dyads
    if (held := values.held()) is None:
        check_listed(dyads.n_observed, n_covariates)
        numbers = dyads.observed
    else:
        numbers = np.unique(dyads.number(*held)[dyads.are_observed(*held)])
    amounts = values(*dyads.ends(numbers))
    if (amounts < 0).any():
        u, v = map(int, dyads.ends(numbers[amounts.argmin()]))
        raise ValueError(
            f"The pair {(network.nodes[u], network.nodes[v])!r} has the exposure "
            f"{amounts.min():g}. Give the effort itself, which cannot be negative, and not its "
            "logarithm."
        )
    if not amounts.any():
        raise ValueError("exposure is 0 for every dyad, so there is nothing to test.")
    check_listed(int(np.count_nonzero(amounts)), n_covariates)
    return ListedDyads(dyads, numbers[amounts > 0], amounts[amounts > 0])


def check_trials(network: Network) -> None:
    listed = network.listed
    if listed is None or not network.family.urn.own_trials:
        return
    wrong = (listed.exposure % 1 != 0) | (listed.exposure > MAX_TOTAL / network.n_dyads)
    if wrong.any():
        place = wrong.argmax()
        pair = network.nodes[listed.tails[place]], network.nodes[listed.heads[place]]
        raise ValueError(
            f"The pair {pair!r} has the exposure {listed.exposure[place]:.15g}, but under the "
            f"{network.family.title} family that is a number of trials: whole, and at most "
            f"{MAX_TOTAL:.0e} over all pairs. If it is a time or an area, use family='poisson'."
        )
