"""The chain for 0/1 or binomial values with degrees or covariates."""

import numpy as np
from scipy.special import betaln, log_expit, xlogy

from ...compiled.records import table_of
from ...expected.rates import BlockMeans
from ...runtime.types import Array
from . import gibbs
from .chain import Chain
from .logistic import Logistic
from .parts import BETWEEN, WITHIN
from .shrunk_degrees import block_ratios
from .terms import NetworkTerms, Term

_GAIN_OF_A_FIT = 15.0  # at most, after a cooling
_MOST_ROUNDS = 12  # of a fit. Where edges are separable, it would gain a little without end.
_MERGERS_SCORED = 4  # by their own likelihood
_ROUNDS_FOR_PREDICTION = 5  # after which the degrees are matched to a few in a hundred
# The strength of the prior on odds while the likelihood is climbed, so that an empty block pair
# bars no node; when it is scored, which is all but none; and the grid for the posterior.
_WHILE_MOVING, _WHEN_SCORING, _STRENGTHS = 0.1, 0.01, 0.5 * 2.0 ** np.arange(7)


def _are_the_same(labels: Array, others: Array) -> bool:
    keys = labels.astype(np.int64) * len(others) + others
    return len(np.unique(keys)) == labels.max() + 1 == others.max() + 1


class LogisticChain(Chain):
    """A partition with its propensities and θ, under the likelihood of `logistic.py`.

    Its marginal score integrates θ out by Laplace's method, and its sweeps draw θ. Mergers and
    jumps are proposed by the Poisson likelihood that stands in.
    """

    _by_totals: Chain | None = None

    def _terms(self, own: NetworkTerms) -> tuple[Term, ...]:
        return own.logistic_terms if own.is_logistic else own.terms

    def _make_room(self, room: int) -> None:
        super()._make_room(room)
        self._models: dict[int, Logistic] = {}  # by the position of their networks
        for index, own in enumerate(self.objective.each):
            if own.is_logistic:
                given = own.has_node, own.offsets, own.fits_degrees, own.inner_degrees
                self._models[index] = Logistic.of(self._firsts[index], *given, room)
        self._model_table = table_of(list(self._models.values()))

    def _begin(self) -> None:
        for index, model in self._models.items():
            model.propensities[:] = self._scorer.odds_propensities[index]
            model.theta[:], model.log_theta[:] = 1, 0
            model.strengths[:] = _STRENGTHS[0] if self.is_marginal else _WHILE_MOVING
            gibbs.tally(self.parts[model.part], self._blocks)
            self._fit_odds(model, 2)
        super()._begin()

    def _fit_odds(self, model: Logistic, rounds: int) -> float:
        state = model, self.parts[model.part], self._blocks
        return gibbs.fit_logistic(*state, rounds, self._tolerance, self._stream)

    def _fit(self) -> float:
        return super()._fit() + sum(map(self._score_of, self._models.values()))

    def _score_of(self, model: Logistic) -> float:
        strengths = model.strengths
        if not self.is_marginal:
            strengths[:] = _WHEN_SCORING
            likelihood, strengths[:] = self._fit_odds(model, _MOST_ROUNDS), _WHILE_MOVING
            return likelihood
        likelihood = self._fit_odds(model, _MOST_ROUNDS)
        kinds, logs, _, variances = self._pairs(model)
        strength, log_spread = strengths[kinds], log_expit(logs) + log_expit(-logs)
        curvature = variances + 2 * strength * np.exp(log_spread)
        laplace = (
            strength * log_spread - betaln(strength, strength) - np.log(curvature / 2 / np.pi) / 2
        )
        return likelihood + float(laplace.sum())

    def beats(self, bar: float) -> bool:
        is_near = self._score_as_it_stands() > bar - _GAIN_OF_A_FIT * len(self._models)
        return is_near and self.score > bar

    def _score_as_it_stands(self) -> float:
        """Return the log-likelihood with no further fit of the odds."""
        of_odds = sum(self._fit_odds(model, 0) for model in self._models.values())
        return float(xlogy(self.sizes, self.sizes).sum() + super()._fit() + of_odds)

    def _pairs(self, model: Logistic) -> tuple[Array, Array, Array, Array]:
        """Return each block pair's kind, its log θ, its total less its mean, and its variance."""
        k, sides, is_directed = len(self.sizes), self.sides, len(model.degrees) == 2
        is_pair = np.ones((k, k), bool) if is_directed else np.tri(k, dtype=bool)
        rows, columns = np.nonzero(is_pair & (sides[:, None] != sides) if sides.any() else is_pair)
        means, variances = model.moments[:, rows, columns]
        residuals = self.parts[model.part].totals[0, 0, rows, columns] - means
        kinds = np.where(rows == columns, WITHIN, BETWEEN)
        return kinds, model.log_theta[0, rows, columns], residuals, variances

    def choose_priors(self, temperature: float) -> None:
        super().choose_priors(temperature)
        for model in self._models.values():
            self._choose_strengths(model, temperature)

    def _choose_strengths(self, model: Logistic, temperature: float) -> None:
        """Take each pair's estimate as normal. At strength s, log θ has a variance near 2 / s."""
        kinds, logs, residuals, variances = self._pairs(model)
        precisions = variances + 1e-6
        spreads = 1 / precisions + 2 / _STRENGTHS[:, None]
        by_pair = -(np.log(spreads) + (logs + residuals / precisions) ** 2 / spreads) / 2
        for kind in (WITHIN, BETWEEN):
            evidence = by_pair[:, kinds == kind].sum(axis=1)
            chosen = (evidence + temperature * self.rng.gumbel(size=len(evidence))).argmax()
            model.strengths[kind] = _STRENGTHS[chosen]
            self._of_other_priors += (
                np.logaddexp.reduce(evidence) - np.log(len(evidence)) - evidence[chosen]
            )

    def fitted_propensities(self) -> list[Array]:
        fitted, sides = super().fitted_propensities(), self.objective.sides
        for index, model in self._models.items():
            levels = model.log_theta[:, sides, sides.max() - sides]
            fitted[index] = model.propensities * np.exp(levels / 2)
        return fitted

    def _stand_in(self) -> Chain:
        """Return a chain of block totals, at this one's partition."""
        if self._by_totals is None:
            self._by_totals = Chain(self._scorer, self.labels, self.is_marginal, self.rng)
        else:
            self._by_totals.move_to(self.labels)
        return self._by_totals

    def merge_gains(self) -> Array:
        """The stand-in does not see odds saturate, so it ranks the mergers of dense blocks badly.

        In search of the likeliest partition, its best few are therefore scored again.
        """
        gains = self._stand_in().merge_gains()
        if self.is_marginal:
            return gains
        labels, before = self.labels, self._score_as_it_stands()
        best = np.argsort(-gains, axis=None)[: min(_MERGERS_SCORED, np.isfinite(gains).sum())]
        own = []
        for a, b in zip(*np.unravel_index(best, gains.shape), strict=True):
            merged = np.where(labels == a, b, labels - (labels > a))
            trial = LogisticChain(self._scorer, merged, False, self.rng)
            own.append(trial._score_as_it_stands() - before)
        gains.flat[best] = own
        return gains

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

    def _rates(self, index: int) -> BlockMeans:
        if index not in self._models:
            return super()._rates(index)
        model, own, k = self._models[index], self.objective.each[index], len(self.sizes)
        if model.fits_degrees:
            model = self._model_at_shrunk_degrees(own, model)
        return self._linear(own, model.log_theta[0, :k, :k].copy(), model.propensities)

    def _model_at_shrunk_degrees(self, own: NetworkTerms, fitted: Logistic) -> Logistic:
        """It is fitted afresh, since the chain's own odds can be all but infinite."""
        degrees = own.within_reach(self._shrunk_degrees(own, fitted.moments[1]))
        model = Logistic.of(fitted.part, own.has_node, own.offsets, True, degrees, self._room)
        is_observed, model.strengths[:] = degrees > 0, fitted.strengths
        model.propensities[is_observed] = own.propensities_near(degrees)[is_observed]
        self._fit_odds(model, _ROUNDS_FOR_PREDICTION)
        # A node that was never observed is like the rest of its block.
        logs = np.log(model.propensities) * is_observed
        typical = np.exp(block_ratios(self.labels, logs, 1.0 * is_observed))
        model.propensities[~is_observed] = typical[~is_observed]
        return model
