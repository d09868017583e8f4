"""The kinds of noise that blocks would otherwise imitate. Each is one entry of `NOISES`."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from ..families.base import Family
from ..families.bernoulli import Bernoulli
from ..families.hurdle import Hurdle
from ..families.poisson import Poisson
from ..inference.base import Inference
from ..network.compact import Network, Networks
from ..regression.glm import aliased_covariates
from ..runtime.types import Array
from .noise_tests import pvalue_of_bursts, pvalue_of_hubs, pvalues_of_counts
from .posteriors import log_evidence_of_edges, log_evidence_of_values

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
    finding: str  # in the user's terms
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
    return Hurdle(family.degree_corrected, "mean")


def _needs_bursts(bursts: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """Blocks that a hurdle model misses look like bursts, so the counts' own blocks judge.

    But very many blocks can hide bursts. They are believed only if the counts vary neither too much
    nor too little at them, and are likelier than under a hurdle model.
    """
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
    if isinstance(family, Poisson | Bernoulli | Hurdle):
        return replace(family, degree_corrected=True)
    return Hurdle(True, "mean")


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


BURSTS = Noise(
    "bursts",
    "values come in bursts or are ratings, unlike Poisson counts",
    _could_be_bursty,
    _with_any_weights,
    pvalue_of_bursts,
    _needs_bursts,
)
HUBS = Noise(
    "hubs",
    "some nodes have many more ties than others",
    _could_have_hubs,
    _with_degrees,
    pvalue_of_hubs,
    _needs_hubs,
)
NOISES = (BURSTS, HUBS)  # in the order in which they are decided
