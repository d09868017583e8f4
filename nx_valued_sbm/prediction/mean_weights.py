"""The mean weight of an edge, by which a hurdle model's chances become mean values."""

from dataclasses import dataclass

import numpy as np

from ..expected.rates import BlockMeans
from ..network.compact import Network
from ..runtime.types import Array


@dataclass(frozen=True, eq=False)
class MeanWeights(BlockMeans):
    """Its `table` is k × k: for one unit of exposure, at the covariates' centres."""

    coefficients: Array

    def __call__(self, tails: Array, heads: Array, covariates: Array) -> Array:
        with np.errstate(over="ignore"):  # a covariate can lie far outside those fitted
            return super().__call__(tails, heads, covariates) * np.exp(
                self.coefficients @ covariates
            )


def mean_weights(network: Network, edges: BlockMeans) -> MeanWeights:
    """`edges` gives the chance of an edge. Together they give each block pair its total.

    A block pair with no edge has the mean of all.
    """
    labels, slopes = edges.labels.astype(np.int64), network.coefficients[1]
    weights = network.family.weights(network.entries.amounts)
    totals = network.dyads.sum_between(labels, network.ends, weights)
    sizes = n_edges = network.dyads.sum_between(labels, network.ends)
    if listed := network.listed:
        chances = np.nan_to_num(edges(listed.tails, listed.heads, listed.covariates)[:, 0])
        units = chances * listed.exposure * np.exp(slopes @ listed.covariates)
        sizes = listed.sum_between(labels, (listed.tails, listed.heads), units)
    overall = totals.sum() / sizes.sum() if len(weights) else 0.0
    table = np.divide(totals, sizes, out=np.full(totals.shape, overall), where=n_edges * sizes > 0)
    return MeanWeights(edges.labels, table, slopes)
