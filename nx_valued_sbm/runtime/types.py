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
