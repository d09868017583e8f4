"""Choose the chain that suits a model, and work out once what all its chains need."""

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.types import Array
from .chain import Chain
from .logistic_chain import LogisticChain
from .objective import Objective
from .prior import grid_of_priors


class Scorer:
    """Makes chains for one objective."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def chain(self, labels: Array, is_marginal: bool, rng: np.random.Generator) -> Chain:
        """Return a chain under the model's own likelihood."""
        kind = LogisticChain if self.objective.is_logistic else Chain
        return kind(self, labels, is_marginal, rng)

    @cached_property
    def propensities(self) -> list[Array]:
        """Each network's, for Poisson values with one block on each side."""
        first = Scorer(self.objective)
        first.propensities = [_from_degrees(own.degrees) for own in self.objective.each]
        return [
            1.0 * (own.degrees > 0) if own.is_listed else fitted  # a baseline has them already
            for own, fitted in zip(self.objective.each, first._fitted(Chain), strict=True)
        ]

    @cached_property
    def odds_propensities(self) -> list[Array]:
        """The same for 0/1 values. They take in the level, so that θ is 1."""
        first, each = Scorer(self.objective), self.objective.each
        first.odds_propensities = [_from_degrees(own.inner_degrees, 1e-9) for own in each]
        return [
            np.ones(fitted.shape) if own.is_listed else fitted
            for own, fitted in zip(each, first._fitted(LogisticChain), strict=True)
        ]

    def _fitted(self, kind: type[Chain]) -> list[Array]:
        """Return the propensities at one block on each side, where any network needs a fit."""
        if all(own.is_listed for own in self.objective.each):
            return [np.ones(own.degrees.shape) for own in self.objective.each]
        rng = np.random.default_rng(0)
        return kind(self, self.objective.sides, False, rng).fitted_propensities()

    @cached_property
    def grids(self) -> list[Array]:
        """The priors from which each part chooses."""
        sides, grids = self.objective.sides, []
        for part in Chain(self, sides, False, np.random.default_rng(0)).parts:
            is_mirrored = len(part.totals) == 1 and sides.any()
            totals = part.totals[0].sum(axis=(1, 2)) / (1 + is_mirrored)
            grids.append(grid_of_priors(part.scoring, totals))
        return grids


def _from_degrees(degrees: Array, least: float = 0.0) -> Array:
    return (degrees + least) / np.sqrt(degrees[0].sum() + 1)
