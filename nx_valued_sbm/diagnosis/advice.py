"""Which model to try next: the simplest that removes the misfit, or else the nearest.

The candidates are tried in this order, until one removes it:

1. one more block, if the blocks are latent and it pays for its parameters;
2. each family that assumes less, at the same blocks or number of blocks;
3. latent blocks in place of given ones, and then more for as long as they pay;
4. the same under the family that came nearest.

If none comes much nearer, the most blocks that paid are suggested.

Following the advice cannot go round in a circle: each step frees the blocks, adds some, or takes a
family that assumes less.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..effort import TRIAL_EFFORT, is_quick_to_search
from ..families.base import Family
from ..families.bernoulli import Bernoulli
from ..families.hurdle import Hurdle
from ..families.negative_binomial import NegativeBinomial
from ..families.poisson import Poisson
from ..inference.base import Inference
from ..inference.sources import Search, make_inference
from ..network.compact import Network
from ..network.recoding import with_family
from ..regression.estimating import check_covariates
from ..runtime.limits import MAX_CELLS, TooLarge
from ..runtime.progress import progress_bar
from ..runtime.types import Array, BlockCount, as_count
from ..runtime.workers import Workers
from .trials import Trial, try_model, with_refits

# Past these, a model is kept more for want of power than for its fit.
_MOST_BLOCKS, _NODES_PER_BLOCK = 30, 4
_MOST_STEPS = 4  # in the number of blocks; following the suggestion takes more
REMOVED = 3.5  # the z below which a trial shows no misfit; it takes the largest of several
_NEARER = 0.8  # a trial that leaves more than this share of the z is no progress


class Advice(NamedTuple):
    best: list[Trial]  # those to suggest, best first
    tried: list[Trial]  # the nearest first
    misfit: float  # of the model that was tested
    is_nearer: bool = True  # otherwise `best` has only blocks that pay for their parameters


def _rank(family: Family) -> int:
    """Order the families of numbers by how little they assume."""
    if not family.has_counts:  # edges, and any weights, have no law to get wrong
        return 4 if family.degree_corrected else 3
    if family.degree_corrected or family.estimated:
        return 2
    return 1 if family.urn.is_poisson else 0


def _wider(network: Network) -> Iterator[Network]:
    """Yield the network under each family that assumes less, the simplest first."""
    own, amounts = network.family, network.entries.amounts
    if not own.takes_numbers:
        return
    families: list[Family] = [Poisson(), NegativeBinomial(), Poisson(True), Hurdle(), Hurdle(True)]
    has_exposure = network.listed is not None and network.listed.has_exposure
    if not own.is_real and amounts.max(initial=0) <= 1 and not has_exposure:
        families = [Bernoulli(), Bernoulli(True)]
    for family in families:
        with suppress(ValueError):  # it cannot take these values, or these covariates
            other = with_family(network, family)
            if _rank(other.family) > _rank(own) and family.degree_corrected >= own.degree_corrected:
                check_covariates(other, other.node_sides)
                yield other


class Adviser:
    def __init__(
        self, network: Network, labels: Array, is_latent: bool, rng: np.random.Generator
    ) -> None:
        self._rng, self._is_quick = rng, is_quick_to_search(network)
        self.own = try_model(network, labels, is_latent, rng)
        self._tried: list[Trial] = []
        self._paying: list[Trial] = []  # those whose further blocks paid for their parameters
        self._searches: dict[Network, Inference] = {}
        room = MAX_CELLS // (network.n * max(network.family.n_labels, 4))
        self._most_blocks = min(_MOST_BLOCKS, network.n // _NODES_PER_BLOCK, room)

    def advise(self, misfit: float, blocks_too: bool) -> Advice:
        """`misfit` is the largest z of the test itself. A refit test can see more than a trial."""
        misfit = max(misfit, self.own.misfit)
        # Later candidates are no smaller, so the first that memory cannot hold ends the trials.
        with progress_bar(None, "Trying other models", None) as advance, suppress(TooLarge):
            for trial in self._candidates(blocks_too):
                self._tried.append(trial)
                advance()
                # Beside a faint misfit, a useless change would pass too.
                if trial.misfit < min(REMOVED, misfit / 2):
                    return Advice([trial], self._tried, misfit)
        tried = sorted(self._tried, key=lambda trial: trial.misfit)
        if nearer := [each for each in tried[:3] if each.misfit < _NEARER * misfit]:
            return Advice(nearer, tried, misfit)
        # The largest z can stay level over several real blocks, each of which hides the next.
        return Advice(self._paying[-1:], tried, misfit, False)

    def _candidates(self, blocks_too: bool) -> Iterator[Trial]:
        own = self.own
        more_blocks = self._with_blocks_that_pay(own)
        # More blocks can imitate hubs or bursts. So all but one wait, and all do if G's are given.
        if blocks_too and own.is_latent:
            yield from islice(more_blocks, 1)
        for network in _wider(own.network):
            if own.is_latent and self._is_quick:
                yield self._latent(network, network.block_count(own.labels))
            else:
                yield try_model(network, own.labels, own.is_latent, self._rng)
        if not blocks_too:
            return
        if not own.is_latent:
            yield from self._freed(own.network)
        yield from more_blocks
        nearest = self._nearest()
        if nearest.network is not own.network:
            if not own.is_latent:
                yield from self._freed(nearest.network)
            yield from self._with_blocks_that_pay(nearest)
        # A block can be needed for a fit without paying for its parameters.
        nearest = self._nearest()
        if k := self._larger(nearest.network.block_count(nearest.labels)):
            yield self._latent(nearest.network, k)

    def _with_blocks_that_pay(self, start: Trial) -> Iterator[Trial]:
        search, k = self._search(start.network), start.network.block_count(start.labels)
        for _ in range(_MOST_STEPS if self._is_quick else 1):
            more = self._larger(k)
            if more is None or search.worth(more) <= search.worth(k):
                return
            k = more
            self._paying.append(self._latent(start.network, k))
            yield self._paying[-1]

    def _freed(self, network: Network) -> Iterator[Trial]:
        counts = np.atleast_1d(network.block_count(self.own.labels))
        counts = np.maximum(counts * min(self._most_blocks / counts.sum(), 1), 1).astype(int)
        if counts.max() > 1:
            yield self._latent(network, as_count(counts))

    def _latent(self, network: Network, k: BlockCount) -> Trial:
        search = self._search(network)
        trial = try_model(network, search.best(k), True, self._rng)
        # Blocks that were found in the data flatter them, so a success is confirmed by refits.
        if trial.misfit < REMOVED and self._is_quick:
            return with_refits(trial, search, self._rng)
        return trial

    def _search(self, network: Network) -> Inference:
        if network not in self._searches:
            short, most = Search(TRIAL_EFFORT), int(self.own.labels.max()) + 1 + _MOST_STEPS
            self._searches[network] = make_inference(
                short,
                None,
                network,
                None,
                self._rng,
                Workers(),
                k=min(most, self._most_blocks or 1),
            )
        return self._searches[network]

    def _larger(self, k: BlockCount) -> BlockCount | None:
        """Return a quarter more blocks on each side, or one more. None stands for too many."""
        counts, n_nodes = np.atleast_1d(k), np.bincount(self.own.network.node_sides)
        more = np.minimum(
            counts + np.maximum(counts // 4, 1), np.minimum(n_nodes, self._most_blocks)
        )
        return as_count(more) if counts.sum() < more.sum() <= self._most_blocks else None

    def _nearest(self) -> Trial:
        return min([self.own, *self._tried], key=lambda trial: trial.misfit)
