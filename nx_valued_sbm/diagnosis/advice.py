"""Which model to try next.

Following the advice cannot go round in a circle: each step frees the blocks, adds some, or takes
a family that assumes less.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..families.base import Family
from ..families.bernoulli import Bernoulli
from ..families.hurdle import Hurdle
from ..families.negative_binomial import NegativeBinomial
from ..families.poisson import Poisson
from ..network.compact import Network
from ..runtime.limits import MAX_CELLS
from ..runtime.storage import Stored
from ..runtime.types import Array, BlockCount
from .excess import Excess, count_excess, degree_excess, looks_negative_binomial
from .splitting import Splits, find_splits
from .spread import Departure

_MOST_BLOCKS, _NODES_PER_BLOCK = 30, 4
_MANY_BLOCKS = 10  # which have had their chance to remove a large misfit
_HUBS = Excess(1.1, 3.5)
_BURSTS = Excess(1.15, 5.0)
_TWO_LEVELS = 3.0  # a ratio of degrees' variances that no single cut of a continuum removes


@dataclass(frozen=True)
class Cause(Stored):
    """Why a model is proposed, or why none is."""

    name: str
    ratio: float = 0.0


class Proposal(NamedTuple):
    cause: Cause
    family: Family
    k: BlockCount | None = None  # None keeps the blocks, or their number
    covariates: tuple[tuple[str, Any], ...] = ()  # to be added, by name


def _is_past(found: Excess, limit: Excess) -> bool:
    return found.ratio > limit.ratio and found.zscore > limit.zscore


@dataclass
class Adviser:
    network: Network
    labels: Array
    directions: list[Array]  # of the residuals, by node
    departure: Departure
    is_rejected: bool
    is_gross: bool  # whether the misfit is many standard deviations large
    are_given: bool  # whether the blocks were held fixed

    def proposals(self) -> list[Proposal]:
        """Return them best first. A fault of the family comes first, as it distorts the blocks."""
        if self.network.listed:
            return self._with_offsets()
        return [*self.families(), *(self._blocks() if self.is_rejected else ())]

    def _with_offsets(self) -> list[Proposal]:
        family, k = self.network.family, self.network.block_count(self.labels)
        if self.departure and family.has_counts:
            return [Proposal(Cause("values"), Hurdle(family.degree_corrected))]
        if isinstance(k, int) and k < self._most_blocks:
            return [Proposal(Cause("more blocks"), family, k + 1)]
        return []

    def has_hubs(self) -> bool:
        """Say whether degrees vary more than the tested model allows."""
        if self.network.family.degree_corrected or self.network.listed:
            return False
        return _is_past(degree_excess(self.network, self.labels, weighted=False), _HUBS)

    def dead_end(self) -> Cause:
        """Say why there is no proposal."""
        if not (self.network.family.takes_numbers or self.network.listed) and _is_past(
            self._hubs, _HUBS
        ):
            return Cause("hubs among labels", self._hubs.ratio)
        return Cause("uncovered")

    @cached_property
    def _most_blocks(self) -> int:
        network = self.network
        room = MAX_CELLS // (network.n * max(network.family.n_labels, 4))
        return min(_MOST_BLOCKS, network.n // _NODES_PER_BLOCK, room)

    @cached_property
    def _splits(self) -> Splits:
        splits = find_splits(
            self.network, self.labels, self.directions, self._most_blocks, self.are_given
        )
        if (
            splits.labels is self.labels
            and splits.nearest is not None
            and self._has_two_levels(splits.nearest)
        ):
            return splits._replace(labels=splits.nearest)
        return splits

    def _has_two_levels(self, split: Array) -> bool:
        """Blocks that differ only in their degrees look like hubs, until they are told apart."""
        if self.network.family.degree_corrected:
            return False
        before = degree_excess(self.network, self.labels, True)
        return before.ratio > _TWO_LEVELS and degree_excess(self.network, split, True).zscore < 2

    @cached_property
    def _hubs(self) -> Excess:
        return degree_excess(self.network, self._splits.labels, weighted=False)

    def families(self) -> Iterator[Proposal]:
        if not (family := self.network.family).takes_numbers or self.network.listed:
            return
        if family.has_counts:
            yield from self._for_counts()
        elif not family.degree_corrected and _is_past(self._hubs, _HUBS):
            wider = Bernoulli(True) if family.has_labels else Hurdle(True)
            yield Proposal(Cause("hubs", self._hubs.ratio), wider)

    def _for_counts(self) -> Iterator[Proposal]:
        network, family, labels = self.network, self.network.family, self._splits.labels
        counts, totals = count_excess(network, labels), degree_excess(network, labels, True)
        is_bursty = _is_past(counts, _BURSTS)
        is_even = counts.zscore < -_BURSTS.zscore
        has_hubs = family.degree_corrected or _is_past(self._hubs, _HUBS)
        # Missing blocks make values vary too much, but never too little.
        departs = self.departure and (
            labels is self.labels or self.departure.is_too_even or not self.is_rejected
        )
        could_be_poisson = not (is_bursty or is_even or family.urn.trials)

        if could_be_poisson and not family.degree_corrected and _is_past(totals, _HUBS):
            yield Proposal(Cause("hubs", totals.ratio), Poisson(True))
        elif network.entries.amounts.max(initial=0) == 1 and (departs or is_even):
            yield Proposal(Cause("no counts"), Bernoulli(has_hubs))
        elif departs or (family.urn.is_poisson and not could_be_poisson):
            cause = (
                Cause("bursts", counts.ratio)
                if is_bursty and family.urn.is_poisson
                else Cause("values")
            )
            if has_hubs and not family.degree_corrected:
                cause = Cause(f"hubs and {cause.name}", self._hubs.ratio)
            if not (has_hubs or family.estimated or _is_past(totals, _HUBS)):
                if could_be_poisson and not family.urn.is_poisson:
                    yield Proposal(cause, Poisson())
                elif is_bursty and looks_negative_binomial(network, labels):
                    yield Proposal(cause, NegativeBinomial())
            yield Proposal(cause, Hurdle(has_hubs))
        elif has_hubs and not family.degree_corrected:
            yield Proposal(Cause("hubs", self._hubs.ratio), Hurdle(True))

    def _blocks(self) -> Iterator[Proposal]:
        splits, family, count = self._splits, self.network.family, self.network.block_count
        k, n_sides = self.labels.max() + 1, self.network.node_sides.max() + 1
        can_move = self.are_given and n_sides < k <= _MOST_BLOCKS
        nearest = splits.nearest if splits.labels is self.labels else None
        if can_move and splits.are_misplaced:
            yield Proposal(Cause("misplaced"), family, count(self.labels))
        if splits.labels is not self.labels:
            yield Proposal(Cause("blocks"), family, count(splits.labels))
        if nearest is not None and splits.is_faint:
            larger = self._larger(nearest) if 2 * k >= _MANY_BLOCKS else count(nearest)
            yield Proposal(Cause("blocks"), family, larger)
        if can_move and not splits.are_misplaced:
            yield Proposal(Cause("other blocks"), family, count(self.labels))
        # A block can be needed for a fit without paying for its parameters.
        is_hopeless = self.is_gross and k >= _MANY_BLOCKS
        if nearest is not None and not splits.is_faint and not is_hopeless:
            yield Proposal(Cause("more blocks"), family, self._larger(nearest))

    def _larger(self, split: Array) -> BlockCount:
        """Go on from one split by a third more, so that a long way takes few steps."""
        k = self.network.block_count(split)
        return k if isinstance(k, tuple) else min(k + (k - 1) // 3, self._most_blocks)
