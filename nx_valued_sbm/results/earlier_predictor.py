"""The predictions of results stored in format 3.

Given their blocks r and s, nodes u and v have the rate or odds a_u a_v θ_rs exp(β · x). That is
averaged over the two nodes' blocks, as if those were independent. In another block than its own, a
node keeps its degree, so its a is scaled by the ratio of what a typical node of each would have.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..network.dyads import Dyads
from ..runtime.storage import Stored
from ..runtime.types import Array

_NEGLIGIBLE = 1e-9  # a chance of being in a block


@dataclass(frozen=True, eq=False)
class Predictor(Stored):
    directed: bool
    sides: Array | None
    labels: Array
    probabilities: Array  # nodes × blocks
    # k × k × labels: means. Where there are degrees or covariates, rates or odds, with one label.
    rates: Array
    trials: int  # if positive, `rates` are the odds of each of so many trials
    propensities: Array | None  # directions × nodes
    reach: Array | None  # directions × blocks: the degree of a node whose a is 1
    covariates: tuple[Callable[[Array, Array], Array], ...]
    coefficients: tuple[float, ...]

    @property
    def dyads(self) -> Dyads:
        return Dyads(len(self.labels), self.directed, self.sides)

    def __call__(self, tails: Array, heads: Array) -> Array:
        """Return pairs × labels. A block pair that has no estimate is left out of the average."""
        sums = np.zeros((len(tails), self.rates.shape[2] + bool(self.trials)))
        shares, is_possible = np.zeros(len(tails)), self.probabilities > _NEGLIGIBLE
        for r in np.flatnonzero(is_possible[np.unique(tails)].any(axis=0)).tolist():
            some = np.flatnonzero(is_possible[tails, r])
            is_reached = is_possible[np.unique(heads[some])].any(axis=0)
            for s in np.flatnonzero(is_reached & np.isfinite(self.rates[r, :, 0])).tolist():
                at = some[is_possible[heads[some], s]]
                chances = self.probabilities[tails[at], r] * self.probabilities[heads[at], s]
                sums[at] += chances[:, None] * self._means(tails[at], heads[at], r, s)
                shares[at] += chances
        return sums / np.where(shares > 0, shares, np.nan)[:, None]

    def _means(self, tails: Array, heads: Array, r: int, s: int) -> Array:
        if self.reach is None and not self.covariates:
            return self.rates[r, s]
        with np.errstate(divide="ignore", over="ignore"):
            linear = np.full(len(tails), np.log(self.rates[r, s, 0]))
            for source, slope in zip(self.covariates, self.coefficients, strict=True):
                linear += slope * source(tails, heads)
            if self.propensities is not None and self.reach is not None:
                for end, nodes, block in ((0, tails, r), (-1, heads, s)):
                    ratios = self.reach[end, self.labels[nodes]] / self.reach[end, block]
                    linear += np.log(self.propensities[end, nodes] * ratios)
            if self.trials:
                return self.trials * expit(np.column_stack([linear, -linear]))
            return np.exp(linear)[:, None]

    reported = __call__
