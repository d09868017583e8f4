"""Lay the networks' values out for `permuting.py`, which says what strata and cells are.

An *item* moves whole. It is all that one network has on a dyad, or with the same nodes on a pair of
them, so that a pair's two arcs stay together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..network.compact import Network
from ..network.dyads import Dyads
from ..runtime.types import Array
from .values import Measure


class Items(NamedTuple):
    owners: Array  # the network of each. They are sorted by stratum.
    starts: Array  # where each stratum's begin
    strata: Array  # a number for each: that of its pair of nodes, or of its block pair
    held: sparse.csr_array  # items × cells
    # Each cell's place × the measures + its measure. The k² block pairs come first, and then for
    # each node k places for its edges or arcs out, and k for its arcs in.
    cells: Array


def items_of(
    networks: Sequence[Network],
    labels: Sequence[Array],
    measures: Sequence[Measure],
    is_paired: bool,
    scores_nodes: bool,
) -> Items:
    owners, numbers, amounts, keys = _entries(networks, labels, measures, scores_nodes)
    strata = keys[0] // max(len(measures), 1)
    if is_paired:
        strata = numbers = Dyads(networks[0].n, False).number(*networks[0].dyads.ends(numbers))
    items, firsts = _grouped(strata, owners, numbers)
    owners, strata = owners[firsts], strata[firsts]
    starts = np.flatnonzero(np.diff(strata, prepend=-1))
    cells = np.unique(np.concatenate([np.unique(row) for row in keys]))
    columns = np.concatenate([np.searchsorted(cells, row).astype(np.int32) for row in keys])
    ends = np.tile(items, len(keys)), columns
    held = sparse.csr_array((np.tile(amounts, len(keys)), ends), (len(firsts), len(cells)))
    return Items(owners, np.append(starts, len(firsts)), strata[starts], held, cells)


def _entries(
    networks: Sequence[Network],
    labels: Sequence[Array],
    measures: Sequence[Measure],
    scores_nodes: bool,
) -> tuple[Array, ...]:
    """Return each entry's network, dyad and amount, and a row for each of its cells."""
    k, directed = int(labels[0].max()) + 1, networks[0].directed
    none = np.zeros(0, np.int64)
    parts = [(none, none, np.zeros(0), np.zeros((1 + 2 * scores_nodes, 0), np.int64))]
    for kind, measure in enumerate(measures):
        for owner, (numbers, _, amounts) in enumerate(measure.entries):
            tails, heads = networks[owner].dyads.ends(numbers)
            rows, columns = labels[owner][tails], labels[owner][heads]
            places = [Dyads(k, directed).number(rows, columns)]
            if scores_nodes:
                places.append(k * k + 2 * tails * k + columns)
                places.append(k * k + (2 * heads + directed) * k + rows)
            keys = np.array(places, np.int64) * len(measures) + kind
            parts.append((np.full(len(numbers), owner), numbers, amounts, keys))
    return tuple(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))


def _grouped(*keys: Array) -> tuple[Array, Array]:
    """Number the distinct rows of these columns in order. Return each one's first place too."""
    order = np.lexsort(keys[::-1])
    is_new = np.any([np.diff(each[order], prepend=-1) != 0 for each in keys], axis=0)
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, order[is_new]
