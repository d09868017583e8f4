"""Weigh a mode of the posterior: find its beliefs, and its mass.

A mode's height is not its mass. On a sparse network the likeliest partition is a few nodes against
all the rest, while the mass is spread over very many partitions near the truth. Belief propagation
finds it there. Where its likelihood is unfaithful, as among dense hubs, or where there are several
networks, Gibbs sweeps are averaged.
"""

from functools import partial

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.types import Array
from ..objectives.chain import Chain
from ..objectives.scorer import Scorer
from ..starts import Matrix, spectral_start
from .belief_propagation import Beliefs, Propagation
from .estimate import most_probable

_DOUBT = 0.1  # of a node's first belief, which is on other blocks
_STRETCHES = 6  # of a run of sweeps; after each, the priors are drawn and the score is taken


class Weighing:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._objective = scorer, scorer.objective
        # With fitted rates, as in belief propagation, a mode commits to its faint blocks. On the
        # posterior it drifts to one large block and leaves them in the residuals. Degree-corrected
        # sweeps stay on the posterior, where their measured size is right.
        fit_degrees = all(own.fits_degrees for own in self._objective.each)
        self._is_marginal = fit_degrees and not self._objective.suits_beliefs

    def from_spectrum(self, counts: Array, rounds: int, task: tuple[Matrix, int]) -> Beliefs | None:
        """Weigh the mode that a spectral start leads to."""
        matrix, rng = task[0], np.random.default_rng(task[1])
        labels = spectral_start(self._scorer, counts, matrix, rng)
        # Weights are faint beside the noise of the edges, and the sweeps would lose them at first.
        is_fragile = not self._objective.suits_beliefs and matrix.values != "edges"
        is_alone = len(self._objective.each) == 1
        if is_fragile and is_alone and (beliefs := self._propagation.run(labels, _DOUBT, rounds)):
            labels = most_probable(beliefs.probabilities, self._objective.sides)
        return self.near(labels, rounds, rng)

    def near(
        self, labels: Array, rounds: int, rng: np.random.Generator, doubt: float = _DOUBT
    ) -> Beliefs | None:
        """Weigh the mode that a partition leads to. None means that it is out of reach."""
        if self._objective.suits_beliefs:
            return self._propagation.run(labels, doubt, rounds)
        chain, masses = self._scorer.chain(labels, self._is_marginal, rng), np.zeros(_STRETCHES)
        chances = np.zeros((len(labels), labels.max() + 1), np.float32)
        for stretch in range(_STRETCHES):
            if stretch == _STRETCHES // 3:  # the burn-in ends
                chances[:] = 0
            entropy = chain.sweep(np.ones(max(rounds // _STRETCHES, 1)), chances=chances)
            if self._is_marginal:
                chain.choose_priors(1.0)
            masses[stretch] = chain.score + entropy
        return Beliefs(
            float(masses[_STRETCHES // 3 :].mean()),
            chances / chances.sum(axis=1, dtype=float)[:, None],
        )

    def evidence(self, beliefs: Beliefs) -> float:
        """Return a mode's mass on a scale that holds for any k: with the rates integrated out."""
        objective = self._objective
        if self._is_marginal:
            return beliefs.mass
        labels = most_probable(beliefs.probabilities, objective.sides)
        rng = np.random.default_rng(0)  # scoring draws nothing
        new_chain = partial(Chain, self._scorer) if objective.suits_beliefs else self._scorer.chain
        likelihood, posterior = (new_chain(labels, each, rng) for each in (False, True))
        return beliefs.mass + posterior.score - likelihood.score

    @cached_property
    def _propagation(self) -> Propagation:
        return Propagation(self._objective)
