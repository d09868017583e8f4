"""Read a list of pairs of nodes: those that are missing, or those to predict."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from ..runtime.types import Array, Node
from .cells import as_pandas, is_frame
from .from_igraph import pairs_by_name
from .lookup import Lookup
from .values import is_collection


def listed_pairs(given: Any, argument: str) -> list[tuple[Any, ...]]:
    usage = f"{argument} must list pairs of nodes, such as [(u, v), (u, w)]"
    given = as_pandas(given)
    if isinstance(given, nx.Graph):  # an undirected edge marks both arcs as missing
        given = (given.to_directed(as_view=True) if argument == "missing" else given).edges()
    elif is_frame(given):
        given = given.to_numpy(object if any(given.dtypes != bool) else bool)  # noqa: E721
    elif isinstance(given, tuple) and len(given) == 2:
        if all(hasattr(each, "__array__") for each in given):  # as np.nonzero returns them
            given = zip(*(np.asarray(each).tolist() for each in given), strict=True)
        elif all(isinstance(each, list) for each in given):
            raise ValueError(
                f"{usage}, but it is a tuple of two lists. If they are the first and the second "
                f"nodes, pass zip(*{argument}). If they are two pairs, pass list({argument})."
            )
    is_mask = isinstance(given, np.ndarray) and given.size and given.dtype == bool
    if is_mask or sparse.issparse(given) or not is_collection(given):
        raise TypeError(
            f"{usage}, not a {type(given).__name__}. In a matrix, mark missing dyads with NaN."
        )
    pairs = []
    for item in given:
        pairs.append(tuple(item) if is_collection(item) else ())
        if len(pairs[-1]) != 2:
            raise ValueError(f"{usage}, but it holds {item!r}.")
    return pairs


def read_pairs(
    given: Any, argument: str, lookup: Lookup, names_by_index: Sequence[Node] | None, remedy: str
) -> Array:
    """Return 2 × pairs: the positions of their nodes. `remedy` is for a node that G lacks."""
    pairs = listed_pairs(given, argument)
    if names_by_index is not None:
        pairs = pairs_by_name(pairs, names_by_index, argument)
    return lookup.known_ends(pairs, argument, remedy)
