"""Real weights as a part of a model, whose dyads are the edges of the part before it."""

from dataclasses import dataclass

import numpy as np

from ..families.base import Entries
from ..runtime.caching import cached_property
from ..runtime.types import Array
from .dyads import Dyads, ListedDyads


@dataclass(frozen=True, eq=False)
class Weights:
    among: Dyads  # all that could have had an edge
    entries: Entries
    coefficients: Array  # this part's own

    @property
    def listed(self) -> ListedDyads | None:
        return self.among if isinstance(self.among, ListedDyads) else None

    @property
    def are_everywhere(self) -> bool:
        """Whether every dyad has one, so that the edges say nothing of the blocks."""
        return len(self.entries.dyads) == self.among.n_observed

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        return self.among.ends(self.entries.dyads)

    def offsets(self, numbers: Array) -> Array:
        """Return what exposure and covariates add to the log-weights of listed dyads."""
        assert self.listed is not None
        places = self.listed.places(numbers)
        by_covariates = self.coefficients @ self.listed.covariates[:, places]
        return np.log(self.listed.exposure[places]) + by_covariates

    @cached_property
    def adjusted(self) -> Array:
        """The weights in a form whose order is all that matters, with any offsets taken out."""
        if not self.listed:
            return self.entries.amounts
        adjusted = np.log(self.entries.amounts) - self.offsets(self.entries.dyads)
        return adjusted.round(10)  # so that equal ratios tie
