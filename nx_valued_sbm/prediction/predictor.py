"""A fitted model's value for any pair of nodes.

Given their blocks r and s, nodes u and v have the rate or odds a_u a_v θ_rs exp(β · x). That is
averaged over the two nodes' blocks, as if those were independent. In another block than its own, a
node keeps its degree, so its a is scaled by the ratio of what a typical node of each would have.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..expected.base import Expected
from ..network.dyads import Dyads
from ..network.partitions import Partition
from ..network.totals import with_no_edge
from ..runtime.storage import Stored
from ..runtime.types import Array

_NEGLIGIBLE = 1e-9  # a chance of being in a block


class Term(NamedTuple):
    """Some of the pairs, with their two nodes in given blocks."""

    at: Array  # their positions
    blocks: tuple[int, int]
    chances: Array  # of those blocks
    means: Array  # pairs × labels, for one unit of exposure


@dataclass(frozen=True, eq=False)
class Predictor(Stored):
    directed: bool
    sides: Array | None
    labels: Array
    probabilities: Array  # nodes × blocks
    # k × k × labels: means. Where there are degrees or covariates, rates or odds, with one label.
    rates: Array
    trials: int = 0  # if positive, `rates` are the odds of each of so many trials
    propensities: Array | None = None  # directions × nodes
    reach: Array | None = None  # directions × blocks: the degree of a node whose a is 1
    covariates: tuple[Callable[[Array, Array], Array], ...] = ()
    coefficients: tuple[float, ...] = ()

    @property
    def dyads(self) -> Dyads:
        return Dyads(len(self.labels), self.directed, self.sides)

    def __call__(self, tails: Array, heads: Array) -> Array:
        """Return pairs × labels. A block pair that has no estimate is left out of the average."""
        sums, shares = (
            np.zeros((len(tails), self.rates.shape[2] + bool(self.trials))),
            np.zeros(len(tails)),
        )
        for at, _, chances, means in self.terms(tails, heads):
            sums[at] += chances[:, None] * means
            shares[at] += chances
        return sums / np.where(shares > 0, shares, np.nan)[:, None]

    def terms(self, tails: Array, heads: Array) -> Iterator[Term]:
        factors = np.ones(len(tails))
        if self.covariates:
            values = [source(tails, heads) for source in self.covariates]
            factors = np.exp(np.clip(np.dot(self.coefficients, values), -200, 200))
        if self.propensities is not None and self.reach is not None:
            degrees = self.propensities * self.reach[:, self.labels]
            factors = factors * degrees[0, tails] * degrees[-1, heads]
        is_possible = self.probabilities.T > _NEGLIGIBLE
        for r, of_tails in enumerate(is_possible):
            some = np.flatnonzero(of_tails[tails])
            for s in np.flatnonzero(np.isfinite(self.rates[r, :, 0])).tolist():
                if len(at := some[is_possible[s, heads[some]]]):
                    chances = self.probabilities[tails[at], r] * self.probabilities[heads[at], s]
                    yield Term(at, (r, s), chances, self._means(factors[at], r, s))

    def _means(self, factors: Array, r: int, s: int) -> Array:
        if self.reach is not None:
            factors = factors / (self.reach[0, r] * self.reach[-1, s])
        rates = factors[:, None] * self.rates[r, s]
        if not self.trials:
            return rates
        return self.trials * np.hstack([rates, np.ones_like(rates)]) / (1 + rates)


def predictor_of(expected: Expected, partition: Partition) -> Predictor:
    fiber, labels = expected.fiber, partition.labels
    network, sums = fiber.network, fiber.block_totals
    chances = (
        np.eye(fiber.k)[labels] if partition.probabilities is None else partition.probabilities
    )
    shape = network.directed, network.sides, labels, chances
    if not (network.family.degree_corrected or fiber.regressions):
        means = with_no_edge(network, sums) / np.where(sums.n_dyads, sums.exposure, np.nan)
        return Predictor(*shape, np.moveaxis(means, 0, -1))
    (propensities, rates), trials = expected.factors(), fiber.urn.trials
    rates = np.where(sums.n_dyads, rates, np.nan)
    covariates = network.listed.sources if network.listed else ()
    coefficients = tuple(fiber.whole.coefficients[0].tolist())
    if not network.family.degree_corrected:
        return Predictor(*shape, rates[..., None], trials, None, None, covariates, coefficients)
    is_seen = fiber.by_node(expected.dyads_by_cell.sum(axis=0)) > 0
    typical = np.array(
        [_typical(*each, labels, trials > 0) for each in zip(propensities, is_seen, strict=True)]
    )
    propensities = np.where(is_seen, propensities / typical[:, labels], 1.0)
    rates = rates * np.outer(typical[0], typical[-1])
    reach = _reach(propensities, np.nan_to_num(rates), labels, trials > 0)
    return Predictor(
        *shape, rates[..., None], trials, propensities, reach, covariates, coefficients
    )


def _typical(propensities: Array, is_seen: Array, labels: Array, are_odds: bool) -> Array:
    """Return each block's mean. Odds have no upper bound, so they get a median."""
    typical = np.ones(labels.max() + 1)
    for block, members in enumerate(np.split(labels.argsort(), np.bincount(labels).cumsum()[:-1])):
        own = propensities[members[is_seen[members]]]
        if (positive := own[(own > 1e-20) & (own < 1e20)]).size:
            typical[block] = np.median(positive) if are_odds else own.mean()
    return typical


def _reach(propensities: Array, rates: Array, labels: Array, are_odds: bool) -> Array:
    reach = []
    for partners, by_block in zip(propensities[::-1], (rates, rates.T), strict=False):
        means = by_block[:, labels] * partners
        reach.append((means / (1 + means) if are_odds else means).sum(axis=1) + 1e-100)
    return np.array(reach)
