"""Lay a network out as each node's list of dyads, for the kernels of the search."""

from typing import NamedTuple

import numpy as np

from ...network.compact import Network
from ...runtime.types import Array


class Adjacency(NamedTuple):
    """Each node's list of entries and missing dyads. Each is listed from both of its ends."""

    starts: Array  # directions × (nodes + 1)
    neighbours: Array
    labels: Array  # of each entry; a missing dyad has one past the last
    amounts: Array
    twins: Array  # where each entry stands again, as its neighbour's
    normal_scores: Array  # 2 × entries; or no rows
    exposures: Array  # of each entry, if every observed dyad is listed; or empty

    def among(self, places: Array, n: int) -> "Adjacency":
        """Number the nodes by their places among n. The others have no entries."""
        if len(places) == n:
            return self
        starts = self.starts.take(np.searchsorted(places, np.arange(n + 1)), axis=1)
        return self._replace(starts=starts, neighbours=places.astype(np.uint32)[self.neighbours])


def adjacency_of(network: Network, normal_scores: Array) -> Adjacency:
    """List the entries, and then the missing dyads, or else the listed ones that are empty."""
    (numbers, labels, amounts), listed, n = network.entries, network.listed, network.n
    if listed is None:
        others, exposures = network.dyads.missing, np.zeros(0)
        layer, amount = network.family.n_labels, 1.0
    else:
        places = listed.places(numbers)
        n_entries = np.bincount(places, minlength=listed.n_observed)
        others, layer, amount = listed.observed[n_entries == 0], 0, 0.0
        # The entries of one dyad share its exposure.
        exposures = np.append(
            listed.exposure[places] / n_entries[places], listed.exposure[n_entries == 0]
        )
    tails, heads = (
        ends.astype(np.uint32) for ends in network.dyads.ends(np.append(numbers, others))
    )
    owners = np.concatenate([tails, heads + np.uint32(n if network.directed else 0)])
    order = np.argsort(owners.astype(np.min_scalar_type(2 * n)), kind="stable").astype(np.uint32)
    positions = np.empty(len(order), np.uint32)
    positions[order] = np.arange(len(order), dtype=np.uint32)
    counts = np.append(0, np.cumsum(np.bincount(owners, minlength=2 * n)))
    rows = np.arange(n + 1) + n * np.arange(1 + network.directed)[:, None]

    def from_both_ends(values: Array, rest: float) -> Array:
        rests = np.full((*values.shape[:-1], len(others)), rest, values.dtype)
        return np.concatenate([values, rests], axis=-1).take(order, axis=-1, mode="wrap")

    return Adjacency(
        counts[rows],
        np.concatenate([heads, tails])[order],
        from_both_ends(labels.astype(np.uint8), layer),
        from_both_ends(amounts, amount),
        np.roll(positions, len(tails))[order],
        from_both_ends(normal_scores, 0.0),
        exposures.take(order, mode="wrap") if listed else exposures,
    )


def by_dyad(adjacency: Adjacency) -> tuple[Adjacency, Array, Array]:
    """Join the entries of each dyad. Return their labels and amounts too, with a row for each.

    Belief propagation needs it: two messages along one dyad would echo each other.
    """
    starts, neighbours, labels, amounts, twins, scores, exposures = adjacency
    unchanged = adjacency, labels[:, None], amounts[:, None]
    if not labels.any():
        return unchanged
    n, lengths = starts.shape[1] - 1, np.diff(starts).ravel()
    owners = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
    _, first, dyads, n_entries = np.unique(
        owners * n + neighbours, return_index=True, return_inverse=True, return_counts=True
    )
    if len(first) == len(dyads):
        return unchanged
    order = np.lexsort((labels, dyads))
    is_filled = np.arange(n_entries.max()) < n_entries[:, None]
    all_labels, all_amounts = np.zeros(is_filled.shape, labels.dtype), np.zeros(is_filled.shape)
    all_labels[is_filled], all_amounts[is_filled] = labels[order], amounts[order]
    rows = np.arange(n + 1) + n * np.arange(len(starts))[:, None]
    joined = Adjacency(
        np.searchsorted(owners[first], rows),
        neighbours[first],
        labels[first],
        amounts[first],
        dyads[twins[first]].astype(twins.dtype),
        scores.take(first, axis=1),
        np.bincount(dyads, exposures) if len(exposures) else exposures,
    )
    return joined, all_labels, all_amounts
