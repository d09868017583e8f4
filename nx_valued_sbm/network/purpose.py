"""What values are being read for, and the messages that every form of them shares."""

from dataclasses import dataclass

import numpy as np

from ..runtime.notices import InputWarning, some, warn
from ..runtime.types import Array
from .compact import Network
from .lookup import Lookup


@dataclass(frozen=True)
class Purpose:
    """The exposure of a network, or one of its covariates."""

    network: Network
    lookup: Lookup
    subject: str  # as messages name it
    is_exposure: bool

    @property
    def infinite(self) -> str:
        return (
            f"an infinite value in {self.subject}. If that is the logarithm of 0, use np.log1p. "
            "Otherwise correct it, or"
        )

    def note(self, meaning: str) -> str:
        return f"{'The exposure' if self.is_exposure else 'T' + self.subject[1:]} is {meaning}."

    def check_names(self, names: list[object], axis: str) -> None:
        seen = set()
        for name in names:
            if name in seen:
                raise ValueError(
                    f"The {axis} of {self.subject} repeats {name!r}. Name each node once."
                )
            seen.add(name)

    def check_order(self, places: Array, frame: str) -> None:
        """An array for numbered nodes was probably made in the order of their numbers.

        `places` are those that G's order gives the nodes of one axis. `frame` would name them.
        """
        nodes = self.network.nodes
        if (np.diff(places) > 0).all() or str(nodes[0]) not in ("0", "1"):
            return
        if all(str(node) == str(i) for i, node in enumerate(nodes, int(str(nodes[0])))):
            listed = some(nodes[i] for i in np.argsort(self.network.input_order))
            warn(
                f"An array follows the order of G, whose nodes are numbered but come as {listed}. "
                f"If {self.subject} follows their numbers, it is scrambled. A frame is aligned by "
                f"name, and never in doubt: {frame}, with the nodes in the array's order.",
                InputWarning,
            )
