"""Type aliases shared by every stage."""

from collections.abc import Hashable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# An integer in compiled code, where Python's and NumPy's are one and the same.
Integer: TypeAlias = Any
Node: TypeAlias = Hashable
Blocks: TypeAlias = list[set[Any]]
# A number of blocks, or one number for each side of a bipartite model.
BlockCount: TypeAlias = int | tuple[int, int]


def as_count(counts: Array) -> BlockCount:
    """Turn the numbers of blocks on each side into a k."""
    return int(counts[0]) if len(counts) == 1 else (int(counts[0]), int(counts[1]))
