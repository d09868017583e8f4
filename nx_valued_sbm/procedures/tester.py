"""Choose and run a test, on a network that has been read and options that have been checked."""

import dataclasses

import numpy as np

from .. import memory
from ..effort import draw_effort
from ..fiber.draw_size import modest_room, room_for_draws
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import check_movement, choose_walk, walk_at
from ..fiber.walk import Walk
from ..inference.base import Inference, Inferred
from ..network.compact import Network, Networks
from ..network.partitions import Partition
from ..runtime.limits import check_draws
from ..runtime.notices import gathered_warnings, pass_on
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from ..statistics.requested import for_network, kinds
from .conditional import Run, conditional_test
from .options import USUAL_LEVEL, Options
from .partial_bayes import partial_bayes_test
from .pvalues import with_prefixes
from .refit import RefitTest
from .resampling import Resampling
from .sequential import fewest_draws
from .short_cut import draws_no_graphs, uses_node_totals

_DRAWS_FOR_REFITS = 64  # partitions from the posterior, which the refits take in turn


class Tester:
    """Runs tests on one network, or on several that share their blocks."""

    def __init__(
        self, network: Networks, options: Options, rng: np.random.Generator, workers: Workers
    ) -> None:
        self._network, self._options, self._rng, self._workers = network, options, rng, workers
        self._alpha = options.alpha or USUAL_LEVEL
        self._statistics = network.for_each(lambda each: for_network(options.statistic, each))
        walks = network.for_each(lambda each: choose_walk(each, options.sampler))
        n_statistics = max(map(len, self._statistics))
        options.check_that_it_can_reject(n_statistics)
        fewest = fewest_draws(n_statistics, self._alpha)
        check_draws(network.n, options.n_resamples or fewest, options.n_fibers or 1)
        self._resampling = self._with_walks(walks)
        if "custom" in kinds(self._resampling.statistics):
            workers.keep_identities(network.nodes)

    def _with_walks(self, walks: list[Walk | None]) -> Resampling:
        every = with_prefixes(self._network.prefixes, self._statistics)
        walk = next(filter(None, walks), None)
        effort = draw_effort(self._network, walk is not None, "custom" in kinds(every))
        by_network = tuple(zip(self._statistics, walks, strict=True))
        n_resamples = self._options.n_resamples
        return Resampling(every, walk, n_resamples, effort, self._alpha, by_network=by_network)

    def _setting(self, labels: Array) -> tuple[Resampling, np.random.Generator, Workers]:
        """The paper's own statistic keeps the paper's fiber, whichever nodes were seen."""
        resampling, network = self._resampling, self._network
        if "chi2_bc" not in kinds(resampling.statistics):
            walks = [walk_at(*each, self._options.sampler) for each in network.at(labels)]
            resampling = self._with_walks(walks)
        return resampling, self._rng, self._workers

    def fixed(self, partition: Partition, method: str = "known", source: str = "") -> Run:
        """Test one partition: known (Section 3.1), or estimated and plugged in (Section 3.2)."""
        self._reserve(self._network.block_count(partition.labels), partition.labels, False)
        return self._checked(self._at(partition, method, source))

    def latent(self, inference: Inference, k: BlockCount, is_verdict: bool = False) -> Run:
        """Test k blocks by the options' method. `is_verdict` lets refits stop once they reject."""
        self.reserve_for(inference, k)
        run = self._checked(self._by_method(inference, k, is_verdict))
        return dataclasses.replace(run, unconfirmed_lead=inference.unconfirmed_lead(k))

    def finished(self, run: Run) -> Run:
        """Give a test that stopped at its verdict its full p-value."""
        if run.finish is None:
            return run
        full = self._checked(run.finish())
        return dataclasses.replace(full, source=run.source, unconfirmed_lead=run.unconfirmed_lead)

    def any_k(self, inference: Inference) -> Run:
        """Test whether some plausible number of blocks fits.

        The model is rejected only if each of them is (after Berger and Boos 1994). The tests end at
        the first that is kept, whose p-value is a lower bound on the largest. The paper's two tests
        take k from the posterior instead.
        """
        ks, runs, warnings = inference.plausible_counts(), {}, {}
        if self._options.method == "bayes":
            self.reserve_for(inference, ks[0])
            run = self._checked(self._bayes(inference, None))
        else:
            for k in ks[:1] if self._options.method == "plugin" else ks:
                with gathered_warnings() as warnings[k]:
                    runs[k] = self.latent(inference, k, is_verdict=True)
                if runs[k].pvalue() > self._resampling.alpha:
                    break
            tested = {k: each.pvalue() for k, each in runs.items()}
            k = max(tested, key=tested.__getitem__)
            pass_on(warnings[k])
            run = dataclasses.replace(runs[k], tested=tested)
        best = run.best
        if isinstance(best, Inferred):
            best = dataclasses.replace(best, k_probabilities=inference.k_probabilities())
        return dataclasses.replace(run, best=best)

    def reserve_for(self, inference: Inference, k: BlockCount) -> None:
        """Refuse now if a test of k latent blocks would be too large."""
        inference.check_count(k)
        self._reserve(k, self._network.node_sides, self._wants_refits(inference) and np.max(k) > 1)

    def _wants_refits(self, inference: Inference) -> bool:
        method = self._options.method
        return method == "refit" or (method == "auto" and not inference.is_supplied)

    def _reserve(self, k: BlockCount, labels: Array, may_refit: bool) -> None:
        """`labels` are the blocks, or any that they divide."""
        network, resampling, workers = self._network, self._resampling, self._workers
        memory.reserve(workers, memory.for_result(network, k))
        own_labels = [own for _, own in network.at(labels)]
        n_edges = sum(network.for_each(self._room, own_labels, resampling.each))
        stages = [memory.for_draws(network, k, n_edges)]
        if may_refit:
            stages.append(memory.for_refits(network, k, n_edges))
        if "custom" in kinds(resampling.statistics):
            stages.append(memory.for_networkx(network, n_edges))
        memory.reserve(workers, *stages)

    def _room(self, network: Network, labels: Array, plan: Resampling) -> float:
        """Return the edges for which one network's draws need room."""
        if (
            uses_node_totals(network, plan.statistics, plan.walk)
            and self._options.method != "refit"
        ):
            return min(network.n_interactions, network.n_dyads, modest_room(network))
        return room_for_draws(network, labels, plan.walk)

    def _checked(self, run: Run) -> Run:
        outcomes = (
            [each for *_, each in run.fibers] if run.method == "bayes" else [run.in_own_fiber]
        )
        moves = float(np.median([each.moves for each in outcomes]))
        check_movement(moves, run.resampling.walk, run.pvalue() <= self._resampling.alpha)
        return run

    def _at(self, partition: Partition, method: str, source: str = "") -> Run:
        run = conditional_test(self._network, partition, *self._setting(partition.labels))
        return dataclasses.replace(run, method=method, source=source)

    def _by_method(self, inference: Inference, k: BlockCount, is_verdict: bool) -> Run:
        network, options = self._network, self._options
        if options.method == "plugin":
            return self._at(inference.estimate(k), "plugin", inference.source)
        if self._wants_refits(inference):
            if np.max(k) == 1 or np.sum(k) == network.n:  # there is only one partition to find
                return self._at(inference.estimate(k), "refit")
            if options.method == "refit" or self._can_draw_graphs(inference, k):
                return self._refit(inference, k, is_verdict)
        return self._bayes(inference, k)

    def _can_draw_graphs(self, inference: Inference, k: BlockCount) -> bool:
        for member, plan in zip(self._network.members, self._resampling.each, strict=True):
            if uses_node_totals(member.network, plan.statistics, plan.walk):
                fiber = Fiber(member.network, member.labels(inference.best(k)))
                if draws_no_graphs(fiber, plan.statistics, plan.walk):
                    return False
        return True

    def _refit(self, inference: Inference, k: BlockCount, is_verdict: bool) -> Run:
        network, options = self._network, self._options
        suggested = min(options.n_resamples or _DRAWS_FOR_REFITS, _DRAWS_FOR_REFITS)
        refitting = inference.refitting(k, options.n_fibers, suggested)
        best = inference.estimate(k)
        run = RefitTest(network, best, refitting, *self._setting(best.labels)).run(is_verdict)
        return dataclasses.replace(run, source=inference.source)

    def _bayes(self, inference: Inference, k: BlockCount | None) -> Run:
        network, options, source = self._network, self._options, inference.source
        draws = inference.draws(k, options.n_fibers, self._resampling.effort.partitions)
        if inference.is_supplied and len(draws.partitions) == 1:
            return self._at(Partition.numbered(draws.partitions[0]), "plugin", source)
        best = inference.fit(None) if k is None else inference.estimate(k)
        run = partial_bayes_test(network, best, draws, *self._setting(best.labels))
        return dataclasses.replace(run, source=source)
