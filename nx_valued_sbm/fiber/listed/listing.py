"""A fiber's listed dyads, with what the model expects of each.

An offset multiplies the base measure h(g) by wᵍ, where w is the dyad's own. The totals stay
sufficient, so the fiber holds the same graphs, with other probabilities.
"""

import numpy as np

from ...network.compact import Network
from ...network.totals import BlockTotals
from ...regression.glm import Regression, fit_values
from ...runtime.caching import cached_property
from ...runtime.types import Array


class Listing:
    """Its arrays follow the places of the network's dyads."""

    def __init__(
        self,
        network: Network,
        labels: Array,
        sums: BlockTotals,
        ports: tuple[Array, Array],
        pairs: Array,
        regression: Regression | None,
    ) -> None:
        assert network.listed is not None
        self._network, self.labels, self._sums = network, labels, sums
        self.dyads, (self.tails, self.heads), self.pairs = network.listed, ports, pairs
        self.regression = regression  # if there are covariates

    @cached_property
    def sizes(self) -> Array:
        """Each dyad's trials, or else its exposure."""
        return self.dyads.exposure * max(self._network.family.urn.trials, 1)

    @cached_property
    def fit(self) -> Regression:
        return (
            fit_values(self._network, self.labels) if self.regression is None else self.regression
        )

    @cached_property
    def means(self) -> Array:
        """Labels × places."""
        if self.regression is not None or self._network.family.degree_corrected:
            return self.fit.means[None]
        return self._sums.means[:, self._sums.pairs][:, self.pairs] * self.dyads.exposure

    @cached_property
    def by_pair(self) -> tuple[Array, Array]:
        """The places in the order of their pairs, and where each pair begins in that."""
        counts = np.bincount(self.pairs)
        order = np.argsort(self.pairs.astype(np.min_scalar_type(len(counts))), kind="stable")
        return order, np.append(0, np.cumsum(counts))

    @cached_property
    def log_offsets(self) -> Array:
        """Each dyad's log w, at the coefficients that are likeliest on the fiber."""
        logs = np.log(self.dyads.exposure)
        if self.regression is not None:
            coefficients = self.regression.coefficients - self.regression.bias
            logs = logs + coefficients @ self.dyads.covariates
        return logs
