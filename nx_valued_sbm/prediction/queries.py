"""Say which pairs a prediction is for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..network.dyads import Dyads
from ..network.lookup import Lookup
from ..network.pairs import read_pairs
from ..runtime.limits import MAX_CELLS, check_memory
from ..runtime.types import Array, Node

_PAIRS_AT_ONCE = 1_000_000


def wanted_pairs(
    pairs: Any, dyads: Dyads, lookup: Lookup, names_by_index: Sequence[Node] | None
) -> tuple[Array, Array]:
    remedy, nodes = "Add it to G and fit again, or drop the pair.", lookup.nodes
    tails, heads = read_pairs(pairs, "pairs", lookup, names_by_index, remedy)
    if not (is_dyad := dyads.are_possible(tails, heads)).all():
        u, v = tails[is_dyad.argmin()], heads[is_dyad.argmin()]
        problem = "joins a node to itself" if u == v else "lies within one side"
        raise ValueError(
            f"The pair {(nodes[u], nodes[v])!r} {problem}, so the model has no value for it. Drop "
            "it."
        )
    return tails, heads


def predict_matrix(predictor: Callable[[Array, Array], Array], dyads: Dyads) -> Array:
    """Return nodes × nodes × labels."""
    n, n_labels = dyads.n, predictor(*np.zeros((2, 0), np.int64)).shape[1]
    n_cells = n * n * n_labels
    remedy = "Name the pairs that you want: predict(pairs=[(u, v), ...])."
    if n_cells > MAX_CELLS:
        raise ValueError(
            f"A matrix for {n:,} nodes would take {8 * n_cells / 1e9:.2g} GB. {remedy}"
        )
    check_memory(8 * n_cells, remedy)
    matrix = np.full((n * n, n_labels), np.nan)
    for start in range(0, n * n, _PAIRS_AT_ONCE):
        cells = np.arange(start, min(start + _PAIRS_AT_ONCE, n * n), dtype=np.int64)
        cells = cells[dyads.are_possible(*np.divmod(cells, n))]
        matrix[cells] = predictor(*np.divmod(cells, n))
    return matrix.reshape(n, n, n_labels)
