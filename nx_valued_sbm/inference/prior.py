"""The conjugate prior on θ, with the mean and spread of the best partition's own rates.

A prior that is fixed at the network's mean makes a dense block all but impossible. The posterior
then blurs such blocks, and the test rejects a model that is true.
"""

from typing import NamedTuple

from ..network.compact import Network
from ..network.totals import block_totals
from ..runtime.types import Array


class Prior(NamedTuple):
    mean: float  # on a dyad, summed over labels
    interactions: float  # how many of each label the prior is worth


def fitted_prior(network: Network, labels: Array) -> Prior:
    """Match a gamma distribution's moments, but never count for more than one interaction."""
    totals = block_totals(network.working, labels)
    rates = totals.means[:, totals.pairs]
    if not rates.any():
        return Prior(1 / network.n_dyads, 1.0)
    square = rates.mean() ** 2
    return Prior(float(rates.mean() * len(rates)), float(square / max(rates.var(), square)))
