"""Test what a comparison of different nodes assumes: that each block pair's values are alike.

Their law does not matter, bursts included. So numbers are tested as edges with weights of any law.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..diagnosis.checks import failed, run_checks
from ..families.bernoulli import Bernoulli
from ..families.hurdle import Hurdle
from ..fiber.fiber import Fiber
from ..network.compact import Network
from ..network.partitions import Partition
from ..network.recoding import with_family
from ..procedures.options import USUAL_LEVEL, Options
from ..procedures.tester import Tester
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.survey import draws_for_outliers


def misfits(
    networks: Sequence[Network], labels: Sequence[Array], rng: np.random.Generator, workers: Workers
) -> list[bool]:
    """Flag the networks that have hubs within their groups, or dependent pairs."""
    level, flags = USUAL_LEVEL / len(networks), []
    options = Options("chi2", "auto", "auto", draws_for_outliers(level), None)
    for network, own in zip(networks, labels, strict=True):
        if network.family.takes_numbers:
            is_binary = not network.family.is_real and (network.entries.amounts == 1).all()
            network = (
                replace(network, family=Bernoulli())
                if is_binary
                else with_family(network, Hurdle())
            )
        run = Tester(network, options, rng, workers).fixed(Partition.numbered(own))
        assert run.outcome.survey is not None
        checks = run_checks(Fiber(network, own), run.outcome.survey)
        flags.append(run.pvalue() <= level or bool(failed(checks, of_values=False)))
    return flags
