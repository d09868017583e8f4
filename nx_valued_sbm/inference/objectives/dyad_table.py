"""Every dyad of a network, laid out for a likelihood that is summed dyad by dyad."""

from typing import NamedTuple

import numpy as np

from ...network.compact import Network
from ...runtime.types import Array
from .adjacency import baseline
from .gibbs import Adjacency

# Rows are padded to a multiple of this, so that their loops need no scalar ending.
ROW_STEP = 16
# Degrees stay this far from none and from all, where a propensity would have no finite estimate.
_MARGIN = 0.01
# Past these log-odds, log(1 + w) is log w to the last digit. The rest is the same for all blocks.
_SURE = 40.0
_NO_PARTNERS, _NO_TRIALS = np.zeros((0, 0), np.uint32), np.zeros((0, 0), np.float32)


class DyadTable(NamedTuple):
    """A row for each node, and a cell for each of its partners.

    A row's partners are those of consecutive *places*, or else the ones in `partners`.
    """

    is_logistic: bool  # otherwise Poisson
    fits_degrees: bool  # otherwise all propensities stay as they begin
    exposures: Array  # directions × cells: 0 for the diagonal, for missing dyads and for padding
    row_starts: Array  # directions × (nodes + 1)
    first_partners: Array  # the place at which each node's row begins
    places: Array  # of each node: those of one side are consecutive
    partners: Array  # directions × cells, if dyads are listed; or no rows
    trials: Array  # directions × cells, unless each dyad has one; or no rows
    degrees: Array  # directions × nodes


def dyad_table(network: Network, adjacency: Adjacency) -> DyadTable:
    """Lay out a network of counts or of 0/1 values."""
    n, family = network.n, network.family
    degrees = np.zeros((1 + network.directed, n))
    degrees[0] += np.bincount(network.ends[0], network.entries.amounts, n)
    degrees[-1] += np.bincount(network.ends[1], network.entries.amounts, n)
    cells, n_partners = _listed_cells(network, adjacency) if network.listed else _all_cells(network)
    if family.degree_corrected:
        most = n_partners - _MARGIN if family.urn.trials else np.inf
        degrees = np.where(n_partners > 0, np.clip(degrees, _MARGIN, most), 0.0)
    return DyadTable(bool(family.urn.trials), bool(family.degree_corrected), *cells, degrees)


_Cells = tuple[Array, Array, Array, Array, Array, Array]  # the fields from exposures to trials


def _row_starts(lengths: Array) -> Array:
    return np.pad(np.cumsum(lengths + -lengths % ROW_STEP, axis=1), ((0, 0), (1, 0)))


def _all_cells(network: Network) -> tuple[_Cells, Array]:
    sides, dyads = network.node_sides, network.dyads
    places, side_sizes = np.argsort(sides, kind="stable").argsort(), np.bincount(sides)
    other_sides = sides.max() - sides
    first_partners, lengths = other_sides * side_sizes[0], side_sizes[other_sides]
    row_starts = _row_starts(np.tile(lengths, (1 + network.directed, 1)))
    starts, exposures = row_starts[0], np.zeros((len(row_starts), row_starts[0, -1]), np.float32)
    for start, length in zip(starts.tolist(), lengths.tolist(), strict=False):
        exposures[:, start : start + length] = 1
    tails, heads = (np.append(ends, dyads.loops) for ends in dyads.ends(dyads.missing))
    exposures[0, starts[tails] + places[heads] - first_partners[tails]] = 0
    exposures[-1, starts[heads] + places[tails] - first_partners[heads]] = 0
    n_partners = np.add.reduceat(exposures, starts[:-1], axis=1, dtype=np.float64)
    return (exposures, row_starts, first_partners, places, _NO_PARTNERS, _NO_TRIALS), n_partners


def _listed_cells(network: Network, adjacency: Adjacency) -> tuple[_Cells, Array]:
    listed, urn, nodes = network.listed, network.family.urn, np.arange(network.n)
    assert listed is not None
    lengths = np.diff(adjacency.starts)
    row_starts = _row_starts(lengths)
    shape = len(lengths), row_starts[:, -1].max()
    exposures, partners = np.zeros(shape, np.float32), np.zeros(shape, np.uint32)
    trials = np.zeros(shape, np.float32) if urn.trials and not urn.has_one_slot else _NO_TRIALS
    fit = baseline(network)
    factors = np.exp(np.minimum(fit.linear, _SURE)) if urn.trials else fit.means
    for direction, starts in enumerate(adjacency.starts):
        owners, others = (
            np.repeat(nodes, lengths[direction]),
            adjacency.neighbours[starts[0] : starts[-1]],
        )
        places = listed.places(listed.number(*(others, owners) if direction else (owners, others)))
        cells = np.arange(starts[0], starts[-1]) + (row_starts[direction] - starts)[owners]
        exposures[direction, cells], partners[direction, cells] = factors[places], others
        if len(trials):
            trials[direction, cells] = urn.trials * listed.exposure[places]
    return (exposures, row_starts, 0 * nodes, nodes, partners, trials), lengths
