"""Every dyad of a network, laid out for a likelihood that is summed dyad by dyad."""

from typing import NamedTuple

import numpy as np

from ...network.compact import Network
from ...runtime.types import Array

# Rows are padded to a multiple of this, so that their loops need no scalar ending.
ROW_STEP = 16
# Degrees stay this far from none and from all, where a propensity would have no finite estimate.
_MARGIN = 0.01


class DyadTable(NamedTuple):
    """A row for each node, and a cell for each of its partners, in the order of their *places*."""

    is_logistic: bool  # otherwise Poisson
    exposures: Array  # directions × cells: 0 for the diagonal, for missing dyads and for padding
    row_starts: Array  # nodes + 1
    first_partners: Array  # the place at which each node's row begins
    places: Array  # of each node: those of one side are consecutive
    degrees: Array  # directions × nodes


def dyad_table(network: Network) -> DyadTable:
    """Lay out a network of counts or of 0/1 values."""
    n, sides, n_directions = network.n, network.node_sides, 1 + network.directed
    places, side_sizes = np.argsort(sides, kind="stable").argsort(), np.bincount(sides)
    other_sides = sides.max() - sides
    first_partners, lengths = other_sides * side_sizes[0], side_sizes[other_sides]
    row_starts = np.append(0, np.cumsum(lengths + -lengths % ROW_STEP))
    exposures = np.zeros((n_directions, row_starts[-1]), np.float32)
    for start, length in zip(row_starts.tolist(), lengths.tolist(), strict=False):
        exposures[:, start : start + length] = 1
    dyads = network.dyads
    tails, heads = (np.append(ends, dyads.loops) for ends in dyads.ends(dyads.missing))
    exposures[0, row_starts[tails] + places[heads] - first_partners[tails]] = 0
    exposures[-1, row_starts[heads] + places[tails] - first_partners[heads]] = 0

    degrees = np.zeros((n_directions, n))
    degrees[0] += np.bincount(network.ends[0], network.entries.amounts, n)
    degrees[-1] += np.bincount(network.ends[1], network.entries.amounts, n)
    is_logistic = bool(network.family.urn.trials)
    partners = np.add.reduceat(exposures, row_starts[:-1], axis=1, dtype=np.float64)
    most = partners - _MARGIN if is_logistic else np.inf
    degrees = np.where(partners > 0, np.clip(degrees, _MARGIN, most), 0.0)
    return DyadTable(is_logistic, exposures, row_starts, first_partners, places, degrees)
