"""What the families have in common whose dyads share a number of trials among labels."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import gammaln

from ..runtime.types import Array
from .base import Entries, Family, checked_theta


@dataclass(frozen=True)
class Multinomial(Family):
    """A family whose θ is the probability of a label in one trial."""

    has_labels: ClassVar[bool] = True

    def variance(self, mean: Array, observed: Array) -> Array:
        return mean * (1 - mean / self.urn.trials)

    def log_base(self, entries: Entries, n_dyads: int) -> float:
        trials = self.urn.trials
        used = Entries.of_numbers(entries.dyads, entries.amounts).summed().amounts
        arrangements = gammaln(trials + 1) - gammaln(trials - used + 1)
        return float(arrangements.sum() - gammaln(entries.amounts + 1).sum())

    def theta(self, means: Array) -> Array:
        return means[..., 0] / self.urn.trials

    def read_theta(self, theta: Any) -> tuple[Self, Array]:
        return self, checked_theta(theta, self.title, 0.0, 1.0)

    def draw(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
        """Draw with `theta` the probabilities of the labels, without "no edge"."""
        trials, shares = self.urn.trials, np.atleast_1d(theta)
        shares = np.append(shares, max(0.0, 1 - shares.sum()))
        shares /= shares.sum()
        if trials * (1 - shares[-1]) > 1:
            counts = rng.multinomial(trials, shares, n_dyads)[:, :-1]
            dyads, labels = np.nonzero(counts)
            return Entries(dyads, labels, counts[dyads, labels].astype(np.float64))
        totals = rng.multinomial(trials * n_dyads, shares)[:-1]
        slots = rng.choice(trials * n_dyads, totals.sum(), replace=False)
        labels = np.repeat(np.arange(len(totals)), totals)
        return Entries(slots // trials, labels, np.ones(len(slots)))


def checked_shares(theta: Any, title: str) -> Array:
    """Check a θ that holds every label's probability for each block pair."""
    shares = checked_theta(theta, title, 0.0, 1.0, ndim=3)
    if (wrong := abs(shares.sum(axis=2) - 1) > 1e-8).any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"theta[{i}, {j}] sums to {shares[i, j].sum():g}. The probabilities of a block "
            "pair's labels must sum to 1."
        )
    return shares
