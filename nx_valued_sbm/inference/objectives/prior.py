"""The prior on θ, fitted to the reported partition.

A prior that is unlike the true rates draws the posterior to other partitions, and the test then
rejects a true model. So it is a mixture: a broad component, under which no dense pair is a
surprise, and up to two narrow ones for rates that many pairs share.

It is an array with a row for each component: the imagined totals of each label, the imagined dyads
that hold them, and the logarithm of its weight over its normalising constant.
"""

from typing import NamedTuple

import numpy as np

from ...network.compact import Network
from ...network.totals import block_totals
from ...runtime.types import Array
from .normal_scores import NO_WEIGHTS
from .scores import pair_scores, scoring_for

_NARROW_INTERACTIONS = 4.0 ** np.arange(6)  # the widths from which a narrow component chooses
_EM_STEPS = 8  # a prior need not be fitted closely
# The gain in log-evidence for which a component is worth its parameters.
_LEAST_GAIN = 10.0


class Prior(NamedTuple):
    rates: Array
    weights: Array = NO_WEIGHTS  # λ and κ of `normal_scores.py`, if there are such scores


class _Mixture(NamedTuple):
    components: list[Array]  # imagined totals and dyads, the broad one first
    weights: Array
    log_evidence: float


def prior_on_rates(network: Network, labels: Array) -> Array:
    pairs = _Pairs(network, labels)
    broad, evidence = _broad(pairs, np.ones(pairs.count))
    best = _Mixture([broad], np.ones(1), evidence.sum())
    for n_narrow in (1, 2):
        larger = _with_narrow(pairs, n_narrow)
        if larger.log_evidence < best.log_evidence + _LEAST_GAIN:
            break
        best = larger
    constants = np.log(best.weights) - [pairs.scores(each)[-1] for each in best.components]
    return np.column_stack([best.components, constants])


class _Pairs:
    """The block pairs that the prior is fitted to."""

    def __init__(self, network: Network, labels: Array) -> None:
        sums, self._scoring = block_totals(network, labels), scoring_for(network)
        self.table = np.vstack([sums.totals[:, sums.pairs], sums.exposure[sums.pairs]])
        self.rates = self.table[:-1] / self.table[-1]
        self.count = self.table.shape[1]
        self._padded = np.pad(self.table, ((0, 0), (0, 1)))

    def scores(self, component: Array) -> Array:
        """Score each pair, and last an empty one, which gives the normalising constant."""
        scoring = self._scoring._replace(prior=np.append(component, 0.0)[None])
        return pair_scores(scoring, self._padded[:-1], self._padded[-1].copy())

    def log_evidence(self, component: Array) -> Array:
        scores = self.scores(component)
        return scores[:-1] - scores[-1]


def _with_narrow(pairs: _Pairs, n_narrow: int) -> _Mixture:
    """Fit by EM. One component starts on the pairs below the mean rate, and any second above."""
    rates = pairs.rates.sum(axis=0)
    is_low = rates <= rates.mean()
    # With the densest pairs in it, a component would start wide and stay so.
    is_middle = ~is_low & (rates <= np.quantile(rates, (1 + is_low.mean()) / 2))
    starts = np.array([is_low, is_middle][:n_narrow])
    shares = np.vstack([~starts.any(axis=0), starts]).astype(np.float64)
    for _ in range(_EM_STEPS):
        weights = (shares.sum(axis=1) + 1) / (pairs.count + len(shares))
        shares += 1e-9  # so that no component is fitted to nothing
        fits = [_broad(pairs, shares[0]), *(_narrow(pairs, each) for each in shares[1:])]
        logs = np.log(weights)[:, None] + [evidence for _, evidence in fits]
        by_pair = np.logaddexp.reduce(logs)
        shares = np.exp(logs - by_pair)
    return _Mixture([component for component, _ in fits], weights, by_pair.sum())


def _broad(pairs: _Pairs, shares: Array) -> tuple[Array, Array]:
    """Match a gamma distribution's moments, but never imagine more than one interaction."""
    mean = np.average(pairs.rates.mean(axis=0), weights=shares) or 1 / pairs.table[-1].sum()
    variance = np.average(((pairs.rates - mean) ** 2).mean(axis=0), weights=shares)
    interactions = mean**2 / max(variance, mean**2)
    component = np.append(np.full(len(pairs.rates), interactions), interactions / mean)
    return component, pairs.log_evidence(component)


def _narrow(pairs: _Pairs, shares: Array) -> tuple[Array, Array]:
    """Centre a component on its pairs' pooled rate, and choose its width."""
    pooled = (pairs.table * shares).sum(axis=1)
    pooled[:-1] += 0.5  # a label that these pairs lack stays possible
    candidates = _NARROW_INTERACTIONS[:, None] * pooled / pooled[:-1].mean()
    fits = [(each, pairs.log_evidence(each)) for each in candidates]
    return max(fits, key=lambda fit: (fit[1] * shares).sum())
