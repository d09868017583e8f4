"""Several networks that may not be what their user meant, or be matched otherwise."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.notices import counted
from ..runtime.types import Node
from .cells import as_pandas, is_frame
from .compact import Member, Network
from .covariate import Covariate
from .doubts import suspect
from .lookup import AXES
from .suspect_names import check_labels
from .values import is_blank

_STRAY_EDGES, _MANY_TIMES = 2, 20
NAME_THE_ROWS = "Name its rows, as in pd.DataFrame(A, index=nodes, columns=nodes)."


def as_given(network: Network) -> list[Node]:
    """Return the nodes in the order of the user's graph."""
    return [network.nodes[i] for i in np.argsort(network.input_order).tolist()]


def is_unnamed(network: Network) -> bool:
    """Say whether its nodes are only positions."""
    may_be = isinstance(network.nodes, range) or network.has_indices
    return may_be and as_given(network) == list(range(network.n))


def check_unnamed_nodes(members: Sequence[Member]) -> None:
    unnamed = next((each for each in members if is_unnamed(each.network)), None)
    if unnamed is None:
        return
    positions = list(range(unnamed.network.n))
    for other in members:
        if as_given(other.network) != positions:
            suspect(
                f"The network {unnamed.key!r} has no names, so it would be matched by position, as "
                f"the nodes 0 to {positions[-1]}. But {other.key!r} has other nodes, or another "
                "order.",
                NAME_THE_ROWS,
            )
            return


def check_keys(keys: Sequence[Hashable]) -> None:
    """A long table that is split by a column makes a network of every typo and blank in it."""
    check_labels(keys, "the keys of the networks")
    for key in keys:
        if key is not None and (is_blank(key) or not str(key).strip()):
            suspect(f"A network has the blank key {key!r}.", "Name it, or drop its rows.")


def check_contents(
    keys: Sequence[Hashable], networks: Sequence[Network], are_compared: bool
) -> None:
    sizes = [len(network.entries.dyads) for network in networks]
    if (fewest := min(sizes)) <= _STRAY_EDGES and max(sizes) >= _MANY_TIMES * max(fewest, 1):
        edges = counted(fewest, "edge") if fewest else "no edge"
        suspect(
            f"The network {keys[sizes.index(fewest)]!r} has {edges}, where "
            f"another has {max(sizes):,}.",
            "If it comes from a stray row, such as one of totals, drop that row.",
        )
    numbers = {
        key: each for key, each in zip(keys, networks, strict=True) if each.family.takes_numbers
    }
    weighted = [
        key
        for key, each in numbers.items()
        if (each.family.weights(each.entries.amounts) != 1).any()
    ]
    for key, network in numbers.items():
        if key in weighted or len(network.entries.dyads) < _MANY_TIMES / 2:
            continue
        for other in weighted:
            is_copy = np.array_equal(network.entries.dyads, numbers[other].entries.dyads)
            is_copy = is_copy and list(network.nodes) == list(numbers[other].nodes)
            # Layers of one fit can differ in kind, but a comparison would find only that.
            if is_copy or (
                are_compared and network.lacks_weight and not numbers[other].lacks_weight
            ):
                edges = "the same edges" if is_copy else "edges"
                suspect(
                    f"The network {other!r} has weights, but {key!r} has {edges} with none.",
                    "Give it its weights, or pass weight=None to use the edges alone.",
                )
                return


def check_shared_arrays(members: Sequence[Member], values: Mapping[str, Any]) -> None:
    """Refuse one array for networks whose nodes come in different orders."""
    first, nodes = members[0], as_given(members[0].network)
    for subject, each in values.items():
        each = as_pandas(each.values if isinstance(each, Covariate) else each)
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
    frames = list(map(as_pandas, graphs.values()))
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

    return {key: tagged(frame) for key, frame in zip(graphs, frames, strict=True)}
