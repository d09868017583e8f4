"""What the user's graph holds besides its values."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..runtime.types import Array


class Attributes(list[Mapping[Any, Any]]):
    """Each node's attributes, with the edges' kept beside them for a covariate to name."""

    def __init__(
        self,
        of_nodes: Iterable[Mapping[Any, Any]],
        of_edges: Mapping[Any, Array],
        ends: tuple[Array, Array],
    ) -> None:
        super().__init__(of_nodes)
        self.of_edges = of_edges  # from each name to a value for each edge
        self.ends = ends if of_edges else (ends[0][:0].copy(),) * 2  # or they would waste memory
