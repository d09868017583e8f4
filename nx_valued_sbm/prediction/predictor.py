"""A fitted model's value for any pair of nodes.

Given their blocks r and s, nodes u and v have the rate or odds a_u a_v θ_rs exp(β · x). That is
averaged over the two nodes' blocks, as if those were independent. In another block than its own, a
node keeps its degree, so its a is scaled by the ratio of what a typical node of each would have.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logsumexp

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
    # k × k × labels: means. With degrees or covariates, log-rates or log-odds, with one label.
    rates: Array
    trials: int = 0  # if positive, the odds are those of each of so many trials
    log_propensities: Array | None = None  # directions × nodes
    log_reach: Array | None = None  # directions × blocks: of the degree of a node whose a is 1
    covariates: tuple[Callable[[Array, Array], Array], ...] = ()
    coefficients: tuple[float, ...] = ()
    centres: tuple[float, ...] = ()  # of the covariates, at which the rates hold

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Format 3 held the factors themselves, for covariates of 0."""
        if "propensities" in state:
            factors = {name: state.pop(name) for name in ("propensities", "reach")}
            with np.errstate(divide="ignore"):
                state |= {f"log_{k}": None if v is None else np.log(v) for k, v in factors.items()}
                if state["covariates"] or state["log_reach"] is not None:
                    state["rates"] = np.log(state["rates"])
            state["centres"] = (0.0,) * len(state["covariates"])
        vars(self).update(state)

    def propensities(self) -> Array:
        assert self.log_propensities is not None
        with np.errstate(over="ignore"):  # that of a node with every possible edge is infinite
            return np.exp(self.log_propensities)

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
        offsets = np.zeros(len(tails))
        for source, slope, centre in zip(
            self.covariates, self.coefficients, self.centres, strict=True
        ):
            offsets += slope * (source(tails, heads) - centre)
        if self.log_propensities is not None and self.log_reach is not None:
            log_degrees = self.log_propensities + self.log_reach[:, self.labels]
            offsets += log_degrees[0, tails] + log_degrees[-1, heads]
        is_possible = self.probabilities.T > _NEGLIGIBLE
        for r, of_tails in enumerate(is_possible):
            some = np.flatnonzero(of_tails[tails])
            for s in np.flatnonzero(~np.isnan(self.rates[r, :, 0])).tolist():
                if len(at := some[is_possible[s, heads[some]]]):
                    chances = self.probabilities[tails[at], r] * self.probabilities[heads[at], s]
                    yield Term(at, (r, s), chances, self._means(offsets[at], r, s))

    def _means(self, offsets: Array, r: int, s: int) -> Array:
        if self.log_reach is None and not self.covariates:
            return np.tile(self.rates[r, s], (len(offsets), 1))
        if self.log_reach is not None:
            offsets = offsets - self.log_reach[0, r] - self.log_reach[-1, s]
        linear = offsets[:, None] + self.rates[r, s]
        if not self.trials:
            with np.errstate(over="ignore"):  # a covariate can lie far outside those fitted
                return np.exp(linear)
        return self.trials * expit(np.hstack([linear, -linear]))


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
    (logs, rates), trials, listed = expected.log_factors(), fiber.urn.trials, network.listed
    rates = np.where(sums.n_dyads, rates, np.nan)
    sources, centres = (listed.sources, tuple(listed.centres.tolist())) if listed else ((), ())
    covariates = sources, tuple(fiber.whole.coefficients[0].tolist()), centres
    if not network.family.degree_corrected:
        return Predictor(*shape, rates[..., None], trials, None, None, *covariates)

    is_seen = fiber.by_node(expected.dyads_by_cell.sum(axis=0)) > 0
    degrees, most = fiber.by_node(fiber.degree), fiber.by_node(expected.dyads_by_cell.sum(axis=0))
    is_finite = (degrees > 0) & (degrees < most) if trials else degrees > 0
    typical = np.array(
        [_typical(*each, labels, trials > 0) for each in zip(logs, is_seen, is_finite, strict=True)]
    )
    logs = np.where(is_seen, logs - typical[:, labels], 0.0)
    rates = rates + np.add.outer(typical[0], typical[-1])
    reach = _log_reach(logs, np.nan_to_num(rates, nan=-np.inf, neginf=-np.inf), labels, trials > 0)
    return Predictor(*shape, rates[..., None], trials, logs, reach, *covariates)


def _typical(logs: Array, is_seen: Array, is_finite: Array, labels: Array, are_odds: bool) -> Array:
    """Return the logarithm of each block's mean. Odds have no upper bound, so they get a median."""
    typical = np.zeros(labels.max() + 1)
    for block, members in enumerate(np.split(labels.argsort(), np.bincount(labels).cumsum()[:-1])):
        if len(own := logs[members[is_finite[members]]]):
            log_mean = logsumexp(own) - np.log(is_seen[members].sum())
            typical[block] = np.median(own) if are_odds else log_mean
    return typical


def _log_reach(logs: Array, rates: Array, labels: Array, are_odds: bool) -> Array:
    reach = []
    for partners, by_block in zip(logs[::-1], (rates, rates.T), strict=False):
        linear = by_block[:, labels] + partners
        reach.append(logsumexp(log_expit(linear) if are_odds else linear, axis=1))
    return np.nan_to_num(reach, neginf=0.0)
