"""The chain for 0/1 or binomial values with degrees or covariates."""

from dataclasses import replace

import numpy as np
from scipy.special import betaln, log_expit, xlogy

from ...expected.rates import BlockMeans
from ...runtime.types import Array
from . import gibbs
from .chain import MOST_ROUNDS, Chain
from .logistic import Logistic
from .objective import Term
from .parts import BETWEEN, WITHIN

_GAIN_OF_A_FIT = 15.0  # at most, after a cooling
# The strength of the prior on odds while the likelihood is climbed, so that an empty block pair
# bars no node; when it is scored, which is all but none; and the grid for the posterior.
_WHILE_MOVING, _WHEN_SCORING, _STRENGTHS = 0.1, 0.01, 0.5 * 2.0 ** np.arange(7)


def _are_the_same(labels: Array, others: Array) -> bool:
    return len(np.unique(labels * len(others) + others)) == labels.max() + 1 == others.max() + 1


class LogisticChain(Chain):
    """A partition with its propensities and θ, under the likelihood of `logistic.py`.

    Its marginal score integrates θ out by Laplace's method, and its sweeps draw θ. Mergers and
    jumps are proposed by the Poisson likelihood that stands in.
    """

    _model: Logistic
    _by_totals: Chain | None = None

    def _terms(self) -> tuple[Term, ...]:
        return self.objective.logistic_terms

    def _make_room(self, room: int) -> None:
        super()._make_room(room)
        objective = self.objective
        given = objective.offsets, objective.fits_degrees, objective.inner_degrees
        self._model = Logistic.of(*given, room)

    def _begin(self) -> None:
        model = self._model
        model.propensities[:] = self._scorer.odds_propensities
        model.theta[:], model.log_theta[:] = 1, 0
        model.strengths[:] = _STRENGTHS[0] if self.is_marginal else _WHILE_MOVING
        gibbs.tally(self.parts[0], self._blocks)
        self._fit_odds(2)
        super()._begin()

    def _fit_odds(self, rounds: int) -> float:
        state = self._model, self.parts[0], self._blocks
        return gibbs.fit_logistic(*state, rounds, self._tolerance, self._stream)

    def _fit(self) -> float:
        rest, strengths = super()._fit(), self._model.strengths
        if not self.is_marginal:
            strengths[:] = _WHEN_SCORING
            likelihood, strengths[:] = self._fit_odds(MOST_ROUNDS), _WHILE_MOVING
            return rest + likelihood
        likelihood = self._fit_odds(MOST_ROUNDS)
        kinds, logs, _, variances = self._pairs()
        strength, log_spread = strengths[kinds], log_expit(logs) + log_expit(-logs)
        curvature = variances + 2 * strength * np.exp(log_spread)
        laplace = (
            strength * log_spread - betaln(strength, strength) - np.log(curvature / 2 / np.pi) / 2
        )
        return rest + likelihood + float(laplace.sum())

    def beats(self, bar: float) -> bool:
        rough = xlogy(self.sizes, self.sizes).sum() + super()._fit() + self._fit_odds(0)
        return bool(rough > bar - _GAIN_OF_A_FIT) and self.score > bar

    def _pairs(self) -> tuple[Array, Array, Array, Array]:
        """Return each block pair's kind, its log θ, its total less its mean, and its variance."""
        k, sides, model = len(self.sizes), self.sides, self._model
        is_pair = (
            np.ones((k, k), bool) if self.objective.network.directed else np.tri(k, dtype=bool)
        )
        rows, columns = np.nonzero(is_pair & (sides[:, None] != sides) if sides.any() else is_pair)
        means, variances = model.moments[:, rows, columns]
        residuals = self.parts[0].totals[0, 0, rows, columns] - means
        kinds = np.where(rows == columns, WITHIN, BETWEEN)
        return kinds, model.log_theta[0, rows, columns], residuals, variances

    def choose_priors(self, temperature: float) -> None:
        """Take each pair's estimate as normal. At strength s, log θ has a variance near 2 / s."""
        super().choose_priors(temperature)
        kinds, logs, residuals, variances = self._pairs()
        precisions = variances + 1e-6
        spreads = 1 / precisions + 2 / _STRENGTHS[:, None]
        by_pair = -(np.log(spreads) + (logs + residuals / precisions) ** 2 / spreads) / 2
        for kind in (WITHIN, BETWEEN):
            evidence = by_pair[:, kinds == kind].sum(axis=1)
            chosen = (evidence + temperature * self.rng.gumbel(size=len(evidence))).argmax()
            self._model.strengths[kind] = _STRENGTHS[chosen]
            self._of_other_priors += (
                np.logaddexp.reduce(evidence) - np.log(len(evidence)) - evidence[chosen]
            )

    def fitted_propensities(self) -> Array:
        self._fit()
        sides = self.objective.sides
        levels = self._model.log_theta[:, sides, sides.max() - sides]
        return self._model.propensities * np.exp(levels / 2)

    def _stand_in(self) -> Chain:
        """Return a chain of block totals, at this one's partition."""
        if self._by_totals is None:
            self._by_totals = Chain(self._scorer, self.labels, self.is_marginal, self.rng)
        else:
            self._by_totals.move_to(self.labels)
        return self._by_totals

    def merge_gains(self) -> Array:
        return self._stand_in().merge_gains()

    def jump(self, n_jumps: int, keeps_k: bool) -> None:
        """A jump that the stand-in accepts must pass a second test (Christen and Fox 2005)."""
        stand_in = self._stand_in()
        while n_jumps:
            before = stand_in.score
            n_jumps, has_jumped = stand_in.jump_once(n_jumps, keeps_k)
            if not has_jumped:
                continue
            labels = stand_in.labels
            if _are_the_same(labels, self.labels):
                continue
            proposal = LogisticChain(self._scorer, labels, True, self.rng)
            ratio = proposal.score - self.score - (stand_in.score - before)
            if ratio > -self.rng.exponential():
                vars(self).update(vars(proposal), _by_totals=stand_in)
            else:
                stand_in.move_to(self.labels)

    def rates(self) -> BlockMeans:
        model, k, baseline = self._model, len(self.sizes), self.objective.baseline
        log_theta = model.log_theta[0, :k, :k].copy()
        rates = self._linear(log_theta, model.propensities, model.moments[1, :k, :k])
        if not model.fits_degrees:
            return rates
        # Hubs' odds saturate, so propensities that were drawn in expect too many edges at this θ.
        logs = rates.log_propensities - (baseline.log_propensities if baseline else 0)
        held = model.held_at(logs)
        gibbs.fit_logistic(held, self.parts[0], self._blocks, 4, self._tolerance, self._stream)
        return replace(rates, table=rates.table + held.log_theta[0, :k, :k] - log_theta)
