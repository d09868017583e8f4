"""Tell several networks from one, and give each its own arguments."""

from collections.abc import Hashable, Iterator, Mapping, Sequence, ValuesView
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from ..runtime.notices import counted, some
from .foreign import class_names

_LEFT_OUT = {"family": None, "weight": "weight", "missing": None, "exposure": None}


def keyed_networks(G: Any) -> dict[Hashable, Any] | None:
    """Return the networks of a mapping or a list by their keys, or None if `G` is no such thing."""
    if isinstance(G, Mapping):
        items = dict(G)
    elif isinstance(G, list | tuple | ValuesView):
        items = dict(enumerate(G))
    else:
        return None
    return items if any(map(_is_network, items.values())) else None


def _is_network(item: Any) -> bool:
    is_foreign = "Graph" in class_names(item, "igraph") or bool(class_names(item, "graph_tool"))
    return is_foreign or isinstance(item, nx.Graph) or getattr(item, "ndim", 0) == 2


def refuse_several(G: Any) -> None:
    """Raise an error if `G` should be one network, but is several."""
    if isinstance(G, np.ndarray) and G.ndim == 3:
        is_last = G.shape[0] == G.shape[1] != G.shape[2]
        raise ValueError(
            "G has three axes. If it holds several networks, pass them as a list:\n    "
            + ("list(np.moveaxis(G, 2, 0))" if is_last else "list(G)")
        )
    if networks := keyed_networks(G):
        raise TypeError(
            f"G holds several networks ({len(networks)}), but one is needed here. Pass each by "
            f"itself, as G[{next(iter(networks))!r}]."
        )


def by_network(name: str, value: Any, keys: Sequence[Hashable]) -> list[Any]:
    """Return an argument for each network. One value serves them all."""
    if name in ("family", "weight") and isinstance(value, list | tuple):
        if len(value) != len(keys):
            raise ValueError(
                f"{name} lists {len(value)}, for {counted(len(keys), 'network')}. Give one for "
                "each, or one for all."
            )
        return list(value)
    if not _is_keyed(name, value, keys):
        return [value] * len(keys)
    if unknown := [key for key in value if key not in keys]:
        raise ValueError(
            f"{name} has the key {unknown[0]!r}, but the networks are {some(keys, 20)}. Use their "
            "keys."
        )
    return [value.get(key, _LEFT_OUT[name]) for key in keys]


def _is_keyed(name: str, value: Any, keys: Sequence[Hashable]) -> bool:
    if not isinstance(value, Mapping):
        return False
    if name in ("family", "weight"):
        return True
    # Exposure can be a mapping by node or by pair, and so can a view of the missing pairs.
    is_by_node = all(isinstance(each, Real) for each in value.values())
    return not is_by_node and any(key in value for key in keys)


def listed(pairs: Any) -> Any:
    """Make lists of any iterators of pairs, since they are read more than once."""
    if isinstance(pairs, dict):
        return {key: listed(each) for key, each in pairs.items()}
    return list(pairs) if isinstance(pairs, Iterator) else pairs
