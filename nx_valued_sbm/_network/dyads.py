"""Which pairs of nodes are in the model, and what each weighs.

A *dyad* is a pair of different nodes: ordered if the network is directed, and from opposite sides
if it is bipartite. Dyad (u, v) has the number u·n + v, with u < v unless the network is directed.
A dyad is *observed* unless it is missing. No other module works these rules out.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._families.base import Entries
from .._runtime.types import Array
from .._runtime.workers import cached_property


class Dyads:
    """All dyads among `n` nodes, less a list of missing ones. Each weighs the same."""

    def __init__(
        self, n: int, directed: bool, sides: Array | None = None, missing: Array | None = None
    ) -> None:
        self.n, self.directed = n, directed
        self.sides = sides  # 0 or 1 for each node of a bipartite model
        self._missing = np.zeros(0, np.int64) if missing is None else missing

    @property
    def missing(self) -> Array:
        """The numbers of the dyads that were marked as missing, in order."""
        return self._missing

    @cached_property
    def n_possible(self) -> int:
        """The number of dyads, the missing among them."""
        if self.sides is None:
            pairs = self.n * (self.n - 1) // 2
        else:
            pairs = int(self.sides.sum()) * (self.n - int(self.sides.sum()))
        return 2 * pairs if self.directed else pairs

    @property
    def n_observed(self) -> int:
        return self.n_possible - len(self._missing)

    @property
    def n_missing(self) -> int:
        return self.n_possible - self.n_observed

    def number(self, tails: Array, heads: Array) -> Array:
        tails, heads = np.asarray(tails, np.int64), np.asarray(heads, np.int64)
        if self.directed:
            return tails * self.n + heads
        return np.minimum(tails, heads) * self.n + np.maximum(tails, heads)

    def ends(self, numbers: Array) -> tuple[Array, Array]:
        """Return the two nodes of each numbered dyad."""
        return np.divmod(numbers, self.n)

    def are_possible(self, tails: Array, heads: Array) -> Array:
        """Flag the pairs of nodes that are dyads."""
        return tails != heads if self.sides is None else self.sides[tails] != self.sides[heads]

    def are_observed(self, tails: Array, heads: Array) -> Array:
        return self.are_possible(tails, heads) & ~np.isin(self.number(tails, heads), self._missing)

    def possible(self) -> Array:
        """List the number of every dyad. That can take memory of the order of n²."""
        nodes = np.arange(self.n)
        if self.sides is None:
            before = nodes[:, None] < nodes
            return np.flatnonzero(before | before.T if self.directed else before)
        rows, columns = nodes[self.sides == 0, None], nodes[self.sides == 1]
        both_ways = [self.number(rows, columns)]
        if self.directed:
            both_ways.append(self.number(columns, rows))
        return np.sort(both_ways, axis=None)

    @property
    def observed(self) -> Array:
        """The numbers of the observed dyads, in order."""
        return np.setdiff1d(self.possible(), self._missing, assume_unique=True)

    def without(self, numbers: Array) -> "Dyads":
        """Return the dyads that are left when these go unobserved too."""
        return Dyads(self.n, self.directed, self.sides, np.union1d(self._missing, numbers))

    @property
    def loops(self) -> Array:
        """The nodes that would be among their own partners, but for the rule against loops."""
        return np.arange(self.n if self.sides is None else 0)

    def count_between(self, groups: Array) -> Array:
        """Count the observed dyads for each pair of groups. No group has nodes on both sides."""
        sizes = np.bincount(groups).astype(np.int64)
        counts = np.outer(sizes, sizes)
        np.fill_diagonal(counts, sizes * (sizes - 1) // (1 if self.directed else 2))
        if self.sides is not None:
            sides = np.zeros(len(sizes), np.int64)
            sides[groups] = self.sides
            counts[sides[:, None] == sides] = 0
        return counts - self.sum_between(groups, self.ends(self._missing))

    def exposure_between(self, groups: Array) -> Array:
        """The same, with each dyad counted by its exposure."""
        return self.count_between(groups)

    def sum_between(
        self, groups: Array, ends: tuple[Array, Array], amounts: Array | None = None
    ) -> Array:
        """Add up amounts on dyads for each pair of groups. It is symmetric unless directed."""
        k = int(groups.max()) + 1
        sums = np.bincount(groups[ends[0]] * k + groups[ends[1]], amounts, k * k).reshape(k, k)
        return sums if self.directed else sums + sums.T - np.diag(sums.diagonal())


class ListedDyads(Dyads):
    """Dyads that each have their own exposure and covariates. Only those listed are observed."""

    def __init__(self, among: Dyads, numbers: Array, exposure: Array | None = None) -> None:
        super().__init__(among.n, among.directed, among.sides, among.missing)
        self._numbers = numbers  # in order; a dyad's *place* is its position here
        self.has_exposure = exposure is not None
        self.exposure = np.broadcast_to(1.0, len(numbers)) if exposure is None else exposure
        self.names: tuple[str, ...] = ()  # of the covariates
        self.covariates = np.zeros((0, len(numbers)))  # covariates × places, less their centres
        self.centres = np.zeros(0)
        # Each gives a covariate for any tails and heads, listed or not.
        self.sources: tuple[Callable[[Array, Array], Array], ...] = ()
        self.tails, self.heads = (ends.astype(np.int32) for ends in self.ends(numbers))

    def with_covariates(self, names: tuple[str, ...], covariates: Array) -> "ListedDyads":
        """Centre them once, so that their origin shows in no later sum.

        A mean would follow one far outlier, and cost all other values their precision.
        """
        other = copy.copy(self)
        other.names, other.centres = names, np.array([np.median(row) for row in covariates])
        other.covariates = covariates - other.centres[:, None]
        return other

    def without(self, numbers: Array) -> "ListedDyads":
        return self.where(~np.isin(self._numbers, numbers))

    def where(self, is_kept: Array) -> "ListedDyads":
        other = copy.copy(self)
        for name in ("_numbers", "exposure", "covariates", "tails", "heads"):
            setattr(other, name, getattr(self, name).compress(is_kept, axis=-1))
        return other

    def with_exposure(self, exposure: Array | float) -> "ListedDyads":
        other = copy.copy(self)
        other.exposure = np.broadcast_to(exposure, len(self._numbers))
        return other

    @property
    def observed(self) -> Array:
        return self._numbers

    @property
    def n_observed(self) -> int:
        return len(self._numbers)

    def places(self, numbers: Array) -> Array:
        """Return the places of dyads that are listed."""
        return np.searchsorted(self._numbers, numbers)

    def are_observed(self, tails: Array, heads: Array) -> Array:
        numbers = self.number(tails, heads)
        return self._numbers.take(self.places(numbers), mode="clip") == numbers

    def count_between(self, groups: Array) -> Array:
        return self.sum_between(groups, (self.tails, self.heads))

    def exposure_between(self, groups: Array) -> Array:
        return self.sum_between(groups, (self.tails, self.heads), self.exposure)


@dataclass(frozen=True, eq=False)
class Weights:
    among: Dyads  # all that could have had an edge
    entries: Entries
    coefficients: Array  # this part's own

    @property
    def listed(self) -> ListedDyads | None:
        return self.among if isinstance(self.among, ListedDyads) else None

    @property
    def are_everywhere(self) -> bool:
        """Whether every dyad has one, so that the edges say nothing of the blocks."""
        return len(self.entries.dyads) == self.among.n_observed

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        return self.among.ends(self.entries.dyads)

    def offsets(self, numbers: Array) -> Array:
        """Return what exposure and covariates add to the log-weights of listed dyads."""
        assert self.listed is not None
        places = self.listed.places(numbers)
        by_covariates = self.coefficients @ self.listed.covariates[:, places]
        return np.log(self.listed.exposure[places]) + by_covariates

    @cached_property
    def adjusted(self) -> Array:
        """The weights in a form whose order is all that matters, with any offsets taken out."""
        if not self.listed:
            return self.entries.amounts
        adjusted = np.log(self.entries.amounts) - self.offsets(self.entries.dyads)
        return adjusted.round(10)  # so that equal ratios tie
