"""Which model to try after a misfit: the nearest to that which a default fit would choose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..effort import ADVICE_EFFORT, is_quick_to_search
from ..families.base import Family
from ..inference.sources import Search
from ..network.compact import Network
from ..network.recoding import with_family
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .chooser import Chooser, allowing_for, possible_noises
from .noises import BURSTS, HUBS, LEVEL, Noise


class Diagnosis(NamedTuple):
    network: Network  # under the simplest family that accounts for its noise
    noises: tuple[Noise, ...]
    labels: Array | None  # its blocks; None if it is too large for a quick search

    @property
    def k(self) -> BlockCount | None:
        return None if self.labels is None else self.network.block_count(self.labels)


def diagnose(
    network: Network, labels: Array, rng: np.random.Generator, workers: Workers
) -> Diagnosis:
    """A large network is judged at the blocks that were tested, which are `labels`."""
    if network.family.takes_numbers:
        network = replace(with_family(network, None), is_open=True)
    if is_quick_to_search(network):
        chooser = Chooser(network, Search(ADVICE_EFFORT), None, rng, workers)
        (noises,) = chooser.choice.allowed
        labels = chooser.choice.search.fit(None).labels
        return Diagnosis(chooser.choice.networks.each[0], noises, labels)
    noises = ()
    for noise in possible_noises(network):
        if noise.pvalue(allowing_for(network, noises), labels) < LEVEL:
            noises += (noise,)
    return Diagnosis(allowing_for(network, noises), noises, None)


def next_family(own: Family, diagnosis: Diagnosis, has_wrong_law: bool) -> Family:
    """Change no more of the family that was tested than the diagnosis asks for."""
    family = own
    if has_wrong_law or (own.urn.is_poisson and BURSTS in diagnosis.noises):
        family = diagnosis.network.family
    if (HUBS in diagnosis.noises or own.degree_corrected) and not family.degree_corrected:
        family = HUBS.switched_on(family)
    return family
