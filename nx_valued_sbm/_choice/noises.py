"""The kinds of noise that blocks would otherwise imitate. Each is one entry of `NOISES`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress, starmap
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._families.base import Family
from .._families.real import Hurdle
from .._families.trials import Bernoulli
from .._inference.base import Inference
from .._network.dependence import are_returned
from .._network.network import Network, Networks
from .._regression.glm import aliased_covariates
from .._runtime.types import Array
from .evidence import log_evidence_of_edges, log_evidence_of_values, log_evidence_of_weights
from .symptoms import (
    pvalue_of_bursts,
    pvalue_of_hubs,
    pvalue_of_mutual_ties,
    pvalue_of_persistence,
    pvalue_of_strengths,
    pvalues_of_counts,
)

LEVEL = 0.001  # so that a true model seldom gets a wider family than it needs
# Blocks can be fitted to a noise, and hide it. So those that explain it away must pass at:
_BELIEVED = 0.05


class Trial(Protocol):
    """Networks under some families. Their blocks are sought when they are first asked for."""

    @property
    def networks(self) -> Networks: ...
    @property
    def search(self) -> Inference: ...
    @property
    def labels(self) -> Array: ...


class Noise(NamedTuple):
    name: str
    finding: Callable[[Network], str]  # in the user's terms
    could_have: Callable[[Network], bool]  # given the network under the simplest family
    switched_on: Callable[[Family], Family]
    pvalue: Callable[[Network, Array], float]  # given a network that does not allow for it
    # Takes this entry, trials without it and with it, and which networks are in question.
    is_needed: Callable[["Noise", Trial, Trial, list[bool]], list[bool]]

    def shows(
        self, networks: Networks, labels: Array, asked: list[bool], level: float = LEVEL
    ) -> list[bool]:
        each = zip(networks.at(labels), asked, strict=True)
        return [is_asked and self.pvalue(*own) < level for own, is_asked in each]


def _could_be_bursty(network: Network) -> bool:
    return network.family.urn.is_poisson and network.entries.amounts.max(initial=0) > 1


def _with_any_weights(family: Family) -> Family:
    if isinstance(family, Hurdle):
        return family
    return Hurdle(family.degree_corrected, "mean")


def _needs_bursts(bursts: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """Blocks that a hurdle model misses look like bursts, so the counts' own blocks judge.

    But very many blocks can hide bursts. They are believed only if the counts vary neither too much
    nor too little at them, and are likelier than under a hurdle model.
    """
    if without is with_it:  # another noise needs a hurdle model anyway
        return _shows_at_its_blocks(bursts, without, with_it, asked)
    counts, labels = without.networks, without.labels
    if labels.max() + 1 <= np.sqrt(counts.n):
        return bursts.shows(counts, labels, asked)
    bar = log_evidence_of_values(with_it.networks, with_it.labels)
    # A quick search can find too few of so many. A full one makes up about a nat for each node.
    if log_evidence_of_values(counts, labels) > bar - counts.n:
        labels = without.search.fit(None).labels
        pvalues = [pvalues_of_counts(*own) for own in compress(counts.at(labels), asked)]
        do_fit = all(more >= LEVEL and less > _BELIEVED for more, less in pvalues)
        if do_fit and log_evidence_of_values(counts, labels) > bar:
            return [False] * len(asked)
    return bursts.shows(counts, with_it.labels, asked)


def _could_have_hubs(network: Network) -> bool:
    if not network.family.takes_numbers:
        return False
    if network.family.is_real and len(network.entries.dyads) == network.n_dyads:
        return False  # every pair has an edge
    # Propensities would leave nothing of a covariate that is a node's own, such as its size.
    return not (
        network.covariate_names and aliased_covariates(network, network.node_sides, True).any()
    )


def _with_degrees(family: Family) -> Family:
    return family.with_degrees() or Hurdle(True, "mean")


def _needs_hubs(hubs: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """Spare blocks hide hubs, so the corrected fit's judge.

    But blocks that differ in degree, such as a core and a periphery, look like hubs there. They are
    believed if they leave no hubs, and are clearly likelier than the corrected fit's.
    """
    plain, corrected = without.networks, with_it.networks
    shown = hubs.shows(plain, with_it.labels, asked)
    if not any(shown) or any(hubs.shows(plain, without.labels, shown, _BELIEVED)):
        return shown
    # A fit's blocks can be so faint that none are likelier.
    bar = max(log_evidence_of_edges(corrected, each) for each in (with_it.labels, plain.node_sides))
    if log_evidence_of_edges(corrected, without.labels) < bar - np.log(LEVEL):
        return shown
    return [False] * len(asked)


def _shows_at_its_blocks(
    noise: Noise, without: Trial, with_it: Trial, asked: list[bool]
) -> list[bool]:
    return noise.shows(without.networks, with_it.labels, asked)


def _with_option(option: str, family: Family) -> Family:
    """Counts have no such option, so they become the weights of a hurdle model."""
    changes: dict[str, Any] = {option: True}
    return replace(
        family if isinstance(family, Bernoulli) else _with_any_weights(family), **changes
    )


def _could_be_mutual(network: Network) -> bool:
    is_possible = network.directed and network.family.takes_numbers and not network.listed
    return is_possible and pvalue_of_mutual_ties(network, network.node_sides) < _BELIEVED


def _could_persist(network: Network) -> bool:
    is_possible = network.past is not None and not network.listed
    return is_possible and pvalue_of_persistence(network, network.node_sides) < _BELIEVED


def _could_be_strong(network: Network) -> bool:
    has_weights = network.family.is_real or _could_be_bursty(network)
    return has_weights and pvalue_of_strengths(network, network.node_sides) < _BELIEVED


def _with_strengths(family: Family) -> Family:
    """Poisson counts have them in their degrees."""
    return replace(family, strength_corrected=True) if isinstance(family, Hurdle) else family


def _needs_strengths(noise: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """As for hubs: blocks whose weights differ in size look like strong nodes."""
    plain = without.networks
    asked = [flag and each.family.is_real for flag, each in zip(asked, plain.each, strict=True)]
    shown = noise.shows(plain, with_it.labels, asked) if any(asked) else asked
    if not any(shown) or any(noise.shows(plain, without.labels, shown, _BELIEVED)):
        return shown

    def evidence(labels: Array) -> float:
        weighted = [each for each in plain.at(labels) if each[0].family.is_real]
        return log_evidence_of_edges(plain, labels) + sum(
            starmap(log_evidence_of_weights, weighted)
        )

    if evidence(without.labels) < evidence(with_it.labels) - np.log(LEVEL):
        return shown
    return [False] * len(asked)


def _on_mutual_ties(network: Network) -> str:
    share = are_returned(network.dyads, network.entries.dyads).mean()
    is_scarce = share < len(network.entries.dyads) / network.n_dyads
    return f"{'only ' if is_scarce else ''}{share:.0%} of ties are returned"


def _on_persistence(network: Network) -> str:
    assert network.past is not None
    earlier = np.append(network.past.tied_last, network.past.tied_earlier)
    return f"{np.isin(network.entries.dyads, earlier).mean():.0%} of ties were there before"


MUTUAL = Noise(
    "mutual ties",
    _on_mutual_ties,
    _could_be_mutual,
    partial(_with_option, "reciprocity"),
    pvalue_of_mutual_ties,
    _shows_at_its_blocks,
)
PERSISTENCE = Noise(
    "lasting ties",
    _on_persistence,
    _could_persist,
    partial(_with_option, "persistence"),
    pvalue_of_persistence,
    _shows_at_its_blocks,
)
STRENGTHS = Noise(
    "strong nodes",
    lambda _: "some nodes have larger weights on all their edges",
    _could_be_strong,
    _with_strengths,
    pvalue_of_strengths,
    _needs_strengths,
)
BURSTS = Noise(
    "bursts",
    lambda _: "values come in bursts or are ratings, unlike Poisson counts",
    _could_be_bursty,
    _with_any_weights,
    pvalue_of_bursts,
    _needs_bursts,
)
HUBS = Noise(
    "hubs",
    lambda _: "some nodes have many more ties than others",
    _could_have_hubs,
    _with_degrees,
    pvalue_of_hubs,
    _needs_hubs,
)
# In the order in which they are decided. All but bursts and hubs are sought only if they show with
# no blocks, which spares most networks a search.
NOISES = (MUTUAL, PERSISTENCE, BURSTS, STRENGTHS, HUBS)
