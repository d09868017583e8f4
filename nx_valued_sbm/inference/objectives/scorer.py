"""Choose the chain that suits a model, and work out once what all its chains need."""

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.types import Array
from .chain import Chain
from .logistic_chain import LogisticChain
from .objective import Objective
from .prior import grid_of_priors


class Scorer:
    """Makes chains on one network."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def chain(self, labels: Array, is_marginal: bool, rng: np.random.Generator) -> Chain:
        """Return a chain under the model's own likelihood."""
        kind = LogisticChain if self.objective.is_logistic else Chain
        return kind(self, labels, is_marginal, rng)

    @cached_property
    def propensities(self) -> Array:
        """Those of Poisson values with one block on each side."""
        objective, degrees = self.objective, self.objective.degrees
        if not objective.fits_degrees:
            return np.ones(degrees.shape)
        if objective.is_listed:  # the baseline has them already
            return 1.0 * (degrees > 0)
        first = Scorer(objective)
        first.propensities = degrees / np.sqrt(degrees[0].sum() + 1)
        return Chain(first, objective.sides, False, np.random.default_rng(0)).fitted_propensities()

    @cached_property
    def odds_propensities(self) -> Array:
        """The same for 0/1 values. They take in the level, so that θ is 1."""
        objective, degrees = self.objective, self.objective.inner_degrees
        if objective.is_listed:
            return np.ones(degrees.shape)
        first = Scorer(objective)
        first.odds_propensities = (degrees + 1e-9) / np.sqrt(degrees[0].sum() + 1)
        chain = LogisticChain(first, objective.sides, False, np.random.default_rng(0))
        return chain.fitted_propensities()

    @cached_property
    def grids(self) -> list[Array]:
        """The priors from which each part chooses."""
        chain = Chain(self, self.objective.sides, False, np.random.default_rng(0))
        share = 1 if self.objective.network.directed else 1 / (1 + self.objective.sides.max())
        return [
            grid_of_priors(part.scoring, share * part.totals[0].sum(axis=(1, 2)))
            for part in chain.parts
        ]
