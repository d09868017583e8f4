"""Successes among a dyad's trials."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betainc, expit, gammaln, logit, xlogy

from .._runtime.checks import flag, whole_number
from .._runtime.types import Array
from .base import (
    OPTIONS,
    EdgeValues,
    Entries,
    Family,
    Listed,
    Refused,
    Urn,
    check_within_trials,
    checked_theta,
    whole_counts,
)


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

    def sample(self, rng: np.random.Generator, theta: Any, n_dyads: int) -> Entries:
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

    def sample_each(self, rng: np.random.Generator, theta: Array, dyads: Listed) -> Entries:
        trials = (self.urn.trials * dyads.exposure).astype(np.int64)
        if theta.ndim == 1:
            return dyads.holding(rng.binomial(trials, expit(logit(theta) + dyads.offsets())))
        shares = np.column_stack([theta, np.maximum(1 - theta.sum(axis=1), 0)])
        counts = rng.multinomial(trials, shares / shares.sum(axis=1, keepdims=True))[:, :-1]
        places, labels = np.nonzero(counts)
        return Entries(dyads.numbers[places], labels, counts[places, labels].astype(np.float64))

    def log_prob(self, values: Array, means: Array, sizes: Array) -> float:
        rest = np.maximum(sizes - means.sum(axis=0), 0)
        values, means = np.vstack([values, sizes - values.sum(axis=0)]), np.vstack([means, rest])
        total = gammaln(sizes + 1).sum() + xlogy(values, np.maximum(means / sizes, 1e-300)).sum()
        return float(total - gammaln(values + 1).sum())

    def cdf(self, values: Array, means: Array, exposure: Array) -> Array:
        trials = self.urn.trials
        failures, chances = trials * exposure - values, np.minimum(means / trials, 1)
        below = betainc(np.maximum(failures, 1), values + 1, 1 - chances)
        return np.where(failures > 0, below, 1.0)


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


@dataclass(frozen=True)
class Bernoulli(Multinomial):
    """Values 0 and 1, with a probability θ of an edge for each block pair.

    Parameters
    ----------
    degree_corrected : bool, default False
        Let each node have its own propensity to form edges (the β-SBM). The test then also
        holds every node's degree fixed (its out- and in-degree, if the network is directed).
    reciprocity : bool, default False
        In a directed network, let a pair's two arcs depend on each other, as in the p₁ model of
        Holland and Leinhardt (1981). ``parameters["reciprocity"]`` is the odds ratio of an arc when
        its reverse is there. The test holds the mutual ties of each block pair fixed, and under
        degree correction those of each node.
    persistence : bool, default False
        Take several networks as waves, in the order given, and let a pair's earlier ties change
        its chances. ``parameters["persistence"]`` is the odds ratio of a tie that was there in the
        wave before. Each wave is tested given the earlier ones, by its new ties.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()
    >>> vsbm.gof_test(G, blocks="club", weight=None, family=vsbm.Bernoulli(), seed=0).theta.round(2)
    array([[0.26, 0.04],
           [0.04, 0.24]])
    """

    degree_corrected: bool = False
    _: KW_ONLY
    reciprocity: bool = False
    persistence: bool = False
    name: ClassVar[str] = "bernoulli"
    takes_covariates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in ("degree_corrected", *OPTIONS):
            flag(name, getattr(self, name))

    def __repr__(self) -> str:
        return self._shown()

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        return self, whole_counts(edges, self.title, most=1)

    @property
    def title(self) -> str:
        return super().title.replace("bernoulli", "Bernoulli")

    @property
    def urn(self) -> Urn:
        return Urn(trials=1)


@dataclass(frozen=True)
class Binomial(Multinomial):
    """Successes out of `trials`, with a probability θ of success for each block pair.

    Parameters
    ----------
    trials : int, optional
        The number of chances that every dyad had. Leave it out, or write ``family="binomial"``,
        to give each dyad its own as `exposure`.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> G = nx.karate_club_graph()  # each weight counts shared settings, out of eight
    >>> vsbm.gof_test(G, blocks="club", family=vsbm.Binomial(8), seed=0).pvalue < 0.01
    True
    """

    trials: int | None = None
    name: ClassVar[str] = "binomial"
    takes_exposure: ClassVar[bool] = True
    takes_covariates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.trials is not None:
            whole_number("trials", self.trials)

    def encode(self, edges: EdgeValues) -> tuple[Self, Entries]:
        entries = whole_counts(edges, self.title, self.trials or math.inf, Binomial)
        if edges.exposure is not None:
            check_within_trials(edges, entries.dyads, entries.amounts, "poisson")
        return self, entries

    def with_offsets(self, has_exposure: bool, has_covariates: bool) -> Self:
        if (self.trials is None) != has_exposure:
            raise Refused(
                "The binomial family needs its trials from one place: family=vsbm.Binomial(5) for "
                "the same on every dyad, or family='binomial' with each dyad's own as exposure."
            )
        return self

    @property
    def title(self) -> str:
        return self.name if self.trials is None else f"binomial (trials={self.trials})"

    @property
    def urn(self) -> Urn:
        return Urn(trials=int(self.trials or 1), own_trials=self.trials is None)
