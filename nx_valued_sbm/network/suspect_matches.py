"""Nodes of several networks that may be matched otherwise than their user meant."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.notices import InputWarning, warn
from ..runtime.types import Node
from .cells import is_frame
from .compact import Member, Network
from .covariate import Covariate
from .lookup import AXES

NAME_THE_ROWS = "Name its rows, as in pd.DataFrame(A, index=nodes, columns=nodes)."


def as_given(network: Network) -> list[Node]:
    """Return the nodes in the order of the user's graph."""
    return [network.nodes[i] for i in np.argsort(network.input_order).tolist()]


def is_unnamed(network: Network) -> bool:
    """Say whether its nodes are only positions."""
    may_be = isinstance(network.nodes, range) or network.has_indices
    return may_be and as_given(network) == list(range(network.n))


def warn_of_unnamed_nodes(members: Sequence[Member]) -> None:
    for key, network, _ in filter(lambda member: is_unnamed(member.network), members):
        for other in members:
            if as_given(other.network) != list(range(network.n)):
                warn(
                    f"The network {key!r} has no names, so it is matched by position, as the nodes "
                    f"0 to {network.n - 1}. But {other.key!r} has other nodes, or another order, "
                    f"so that may be wrong. {NAME_THE_ROWS}",
                    InputWarning,
                )
                return


def check_shared_arrays(members: Sequence[Member], values: Mapping[str, Any]) -> None:
    """Refuse one array for networks whose nodes come in different orders."""
    first, nodes = members[0], as_given(members[0].network)
    for subject, each in values.items():
        each = each.values if isinstance(each, Covariate) else each
        if isinstance(each, np.ndarray | list | tuple) or sparse.issparse(each):
            for key, network, _ in members[1:]:
                if as_given(network) != nodes:
                    raise ValueError(
                        f"An array follows the order of a network's nodes, which differs between "
                        f"{first.key!r} and {key!r}. So give {subject} as a pandas frame or Series "
                        "by name, or as a mapping from each network's key to its own array."
                    )


def with_sides_in_names(graphs: Mapping[Hashable, Any]) -> Mapping[Hashable, Any] | None:
    """Name tables' nodes as ("row", label) and ("column", label), if each would name its own way.

    A table whose rows and columns share labels makes up names for them, which depend on its shape.
    """
    frames = list(graphs.values())
    if not all(map(is_frame, frames)):
        return None
    rows, columns = ({x for each in frames for x in each.axes[axis]} for axis in (0, 1))
    are_alike = all(each.axes[i].equals(frames[0].axes[i]) for each in frames for i in (0, 1))
    if are_alike or not rows & columns:
        return None
    import pandas

    def tagged(frame: Any) -> Any:
        for axis, tag in enumerate(AXES):
            labels = pandas.Index([(tag, x) for x in frame.axes[axis]], tupleize_cols=False)
            frame = frame.set_axis(labels, axis=axis)
        return frame

    return {key: tagged(frame) for key, frame in graphs.items()}
