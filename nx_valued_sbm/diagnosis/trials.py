"""Try a model quickly: a short search and a few draws."""

import math
from typing import NamedTuple

import numpy as np

from ..effort import CHAINS, TRIAL_DRAWS, TRIAL_REFITS
from ..families.hurdle import Hurdle
from ..fiber.draw_size import draws_dwarf_network
from ..fiber.fiber import Fiber
from ..inference.base import Inference
from ..network.compact import Network
from ..network.partitions import Partition
from ..network.recoding import with_family
from ..procedures.options import Options
from ..procedures.tester import Tester
from ..runtime.limits import TooLarge
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.requested import DEFAULT_STATISTICS
from .checks import OF_VALUES, Finding, failed, run_checks


class Trial(NamedTuple):
    network: Network
    labels: Array
    is_latent: bool
    misfit: float  # the largest z of the default statistics and the checks of the values
    dependence: dict[str, Finding]  # the checks of it that failed


def try_model(network: Network, labels: Array, is_latent: bool, rng: np.random.Generator) -> Trial:
    """A model whose graphs are too large to draw has an infinite misfit."""
    fiber, untried = Fiber(network, labels), Trial(network, labels, is_latent, math.inf, {})
    if draws_dwarf_network(fiber):
        return untried
    try:
        outcome = _tester(network, TRIAL_DRAWS, rng).fixed(Partition.numbered(labels)).outcome
    except TooLarge:
        return untried
    assert outcome.survey is not None
    findings = run_checks(fiber, outcome.survey)
    zscores = [part.zscore for part in outcome.components.values()]
    zscores += [abs(findings[name].zscore) for name in OF_VALUES if name in findings]
    family = network.family
    is_plain = family.takes_numbers and not (family.degree_corrected or network.listed)
    if is_plain and not family.is_ranked and (family.has_counts or family.is_real):
        # Such a model implies a hurdle model, whose test keeps its power under heavy tails.
        zscores.append(try_model(with_family(network, Hurdle()), labels, is_latent, rng).misfit)
    return Trial(network, labels, is_latent, max(zscores), failed(findings, of_values=False))


def with_refits(trial: Trial, search: Inference, rng: np.random.Generator) -> Trial:
    run = _tester(trial.network, TRIAL_REFITS, rng).latent(
        search, trial.network.block_count(trial.labels)
    )
    zscores = [part.zscore for part in run.outcome.components.values()]
    return trial._replace(misfit=max(trial.misfit, *zscores))


def _tester(network: Network, n_draws: int, rng: np.random.Generator) -> Tester:
    return Tester(
        network, Options(DEFAULT_STATISTICS, "auto", "auto", n_draws, CHAINS), rng, Workers()
    )
