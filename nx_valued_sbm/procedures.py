"""The tests, on a network that has been read and options that have been checked."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .fiber.choice import choose_walk
from .fiber.fiber import Fiber
from .inference.base import Draws, Inference
from .network.compact import Network
from .network.partitions import Partition
from .results.building import build_test
from .results.gof import GofResult
from .runtime.checks import one_of, whole_number
from .runtime.limits import check_draws
from .runtime.notices import counted
from .runtime.types import BlockCount
from .runtime.workers import Workers
from .statistics.averaging import Mixture
from .statistics.budget import default_fibers, fewest_draws, nanoseconds_per_draw
from .statistics.choice import read_statistics
from .statistics.refit import refit_test
from .statistics.resampling import Resampling, resample

# The level at which a single test words its verdict.
_USUAL_LEVEL = 0.05
_DRAWS_FOR_REFITS = 64  # partitions from the posterior, which the refits take in turn


@dataclass(frozen=True)
class Options:
    """The arguments that every function which runs a test has in common."""

    statistic: Any
    method: str
    sampler: Any
    n_resamples: int | None
    n_fibers: int | None
    alpha: float | None = None  # given where the caller will reject or keep a model by it

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", read_statistics(self.statistic))
        one_of("method", self.method, ("auto", "refit", "bayes", "plugin"))
        for name in ("n_resamples", "n_fibers"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        if self.alpha is not None:
            self._check_that_it_can_reject(self.alpha)

    @property
    def may_refit(self) -> bool:
        return self.method in ("auto", "refit")

    def _check_that_it_can_reject(self, alpha: float) -> None:
        needed = math.ceil(len(self.statistic) / alpha) - 1
        if self.n_resamples is not None and self.n_resamples < needed:
            raise ValueError(
                f"With n_resamples={self.n_resamples} the p-value may be unable to reach "
                f"alpha={alpha:g}, however bad the fit. Use at least {needed}, or leave it out."
            )


class Tester:
    """Runs tests on one network."""

    def __init__(
        self, network: Network, options: Options, rng: np.random.Generator, workers: Workers
    ) -> None:
        self._network, self._options, self._rng, self._workers = network, options, rng, workers
        self._alpha = options.alpha or _USUAL_LEVEL
        fewest = fewest_draws(len(options.statistic), self._alpha)
        check_draws(network.n, options.n_resamples or fewest, options.n_fibers or 1)
        walk = choose_walk(network, options.sampler)
        self._resampling = Resampling(options.statistic, walk, options.n_resamples, fewest)

    def known(self, partition: Partition) -> GofResult:
        """Section 3.1: the exact conditional test, which is Algorithm 1."""
        origin = "The blocks were given. The test is exact if they were not chosen from these data."
        return self._run(partition, Mixture.single(partition.labels), "known", origin)

    def plug_in(self, partition: Partition, source: str) -> GofResult:
        """Section 3.2: the same test, at a partition that was estimated."""
        origin = f"The blocks came from the data, through {source}, and were held fixed (plug-in)."
        return self._run(partition, Mixture.single(partition.labels), "plugin", origin)

    def partial_bayes(self, best: Partition, draws: Draws, source: str) -> GofResult:
        """Algorithm 2: the mean of the conditional p-value over the posterior of the blocks."""
        mixture = Mixture.of(self._network, draws)
        origin = (
            f"The blocks came from the data, through {source}. The p-value is the mean over "
            f"{counted(len(draws.partitions), 'posterior draw')} of them, "
            f"{len(mixture.partitions):,} distinct (partial Bayes). "
            "Other figures are for the best partition."
        )
        return self._run(best, mixture, "bayes", origin)

    def refit(self, inference: Inference, k: BlockCount) -> GofResult:
        """Rank the data among drawn graphs whose blocks are found again."""
        network, options = self._network, self._options
        if np.max(k) == 1 or np.sum(k) == network.n:
            best = inference.estimate(k)
            origin = "There is only one such partition, so the test is exact."
            return self._run(best, Mixture.single(best.labels), "refit", origin)
        suggested = min(options.n_resamples or _DRAWS_FOR_REFITS, _DRAWS_FOR_REFITS)
        refitting = inference.refitting(k, options.n_fibers, suggested)
        best = inference.estimate(k)
        outcome, error, plug_in = refit_test(
            network,
            best.labels,
            refitting,
            self._resampling,
            options.alpha,
            self._rng,
            self._workers,
        )
        origin = (
            f"The blocks came from the data, through {inference.source}. They were found again "
            "in each drawn graph, so the p-value allows for the search (refit)."
        )
        mixture, sampler = Mixture.single(best.labels), self._sampler_name
        return build_test(
            network,
            best,
            outcome,
            mixture,
            [outcome],
            "refit",
            sampler,
            origin,
            self._alpha,
            error,
            plug_in,
        )

    def latent(self, inference: Inference, k: BlockCount) -> GofResult:
        """Test k blocks by the method that the options name."""
        method = self._options.method
        if method == "refit" or (method == "auto" and not inference.is_supplied):
            return self.refit(inference, k)
        if method == "plugin":
            return self.plug_in(inference.estimate(k), inference.source)
        statistics, walk = self._resampling.statistics, self._resampling.walk
        cost = nanoseconds_per_draw(Fiber(self._network, inference.best(k)), statistics, walk)
        suggested = default_fibers(cost, self._resampling.fewest_draws)
        draws = inference.draws(k, self._options.n_fibers, suggested)
        if inference.is_supplied and len(draws.partitions) == 1:
            return self.plug_in(Partition.numbered(draws.partitions[0]), inference.source)
        return self.partial_bayes(inference.estimate(k), draws, inference.source)

    @property
    def _sampler_name(self) -> str:
        return "direct" if self._resampling.walk is None else "walk"

    def _run(self, best: Partition, mixture: Mixture, method: str, origin: str) -> GofResult:
        partitions, weights = mixture.partitions, mixture.weights
        is_best = [np.array_equal(labels, best.labels) for labels in partitions]
        if not any(is_best):  # it is described, though it has no weight in the mean
            partitions, weights = [*partitions, best.labels], np.append(weights, 0.0)
        network = self._network
        outcomes = resample(
            network, partitions, weights, self._resampling, self._rng, self._workers
        )
        at_best, outcomes = outcomes[[*is_best, True].index(True)], outcomes[: len(is_best)]
        pvalues = np.array([outcome.joint.pvalue for outcome in outcomes])
        mixture.check_chains(pvalues, len(at_best.joint.null), network.block_count(best.labels))
        error = mixture.standard_error(pvalues, np.array([each.variance for each in outcomes]))
        return build_test(
            network,
            best,
            at_best,
            mixture,
            outcomes,
            method,
            self._sampler_name,
            origin,
            self._alpha,
            error,
            at_best,
        )
