"""Find the node that a user's name stands for, or explain why there is none."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..runtime.notices import some
from ..runtime.types import Array, Node
from .compact import Networks
from .doubts import suspect
from .values import clean

NA_HINT = (
    "pandas reads the names NA, None and null as blanks, unless read_csv is given "
    "keep_default_na=False, na_values=['']."
)
AXES = ("row", "column")


class Lookup:
    """A node goes by its own name. In a table of rows by columns it may also go by its label.

    The two differ where rows and columns share labels. Row 2 and column 2 are then the nodes
    ("row", 2) and ("column", 2), or in a matrix of r unnamed rows, the nodes 2 and r + 2. A label
    is read only where its side is known, and one list of names is read in one way throughout.
    """

    def __init__(self, nodes: Sequence[Node], sides: Array | None, is_matrix: bool | None) -> None:
        """`is_matrix` says whether G was one, and is None if that is no longer known."""
        self.nodes, self.sides, self._is_matrix = nodes, sides, is_matrix
        self.index = {node: position for position, node in enumerate(nodes)}
        labels = [] if sides is None else _labels(nodes, sides.tolist(), is_matrix is not False)
        self._tagged = {label: position for position, label in enumerate(labels)}

    @classmethod
    def of(cls, network: Networks) -> "Lookup":
        return cls(network.nodes, network.sides, network.is_matrix)

    def _by_label(self, side: int | None) -> dict[Any, int]:
        axis = None if side is None else AXES[side]
        return {x: at for (tag, x), at in self._tagged.items() if tag == axis} | self._tagged

    def places(self, names: Iterable[Any], side: int | None = None, as_text: bool = False) -> Array:
        """Return each node's place among `names`, or −1. With `side`, the names are of that side.

        `as_text` is for frames: a CSV reader leaves the header as text, even where it turns the
        index into numbers.
        """
        place = {name: i for i, name in enumerate(names)}
        texts = {str(name).strip(): i for name, i in place.items()} if as_text else {}
        readings = np.full((2, len(self.nodes)), -1)
        for found, index in zip(readings, (self.index, self._by_label(side)), strict=True):
            for name, position in index.items():
                if name in place:
                    found[position] = place[name]
                elif texts and found[position] < 0:
                    found[position] = texts.get(str(name).strip(), -1)
        if side is not None:
            readings[:, self.sides != side] = -1
        return readings[(readings >= 0).sum(axis=1).argmax()]

    def ends(self, pairs: Sequence[Sequence[Any]], argument: str) -> Array:
        """Return 2 × pairs: the positions of the nodes, or −1. Labels come as (row, column)."""
        by_name = _positions(pairs, self.index, self.index)
        if self.sides is None or not self._tagged or not pairs:
            return by_name
        by_label = _positions(pairs, self._by_label(0), self._by_label(1))
        if self._tagged == self.index:  # then a label is never another node's name
            return by_label
        if (by_label < 0).any():
            return by_name
        are_dyads = (by_name >= 0).all() and np.diff(self.sides[by_name], axis=0).all()
        u, v = pairs[0]
        remedy = f"A pair such as (('row', {u!r}), ('column', {v!r})) is never in doubt."
        if are_dyads and self._is_matrix:
            suspect(
                f"The pair {(u, v)!r} in {argument} could be a row and a column of G, or two "
                f"nodes, which number the columns after the rows, so that {v!r} would be column "
                f"{list(self._tagged)[by_name[1, 0]][1]}.",
                remedy,
            )
        elif not are_dyads and not self._is_matrix and (by_name >= 0).all():
            suspect(
                f"As nodes, some of {argument} lie within one side. As a row and a column, "
                f"{(u, v)!r} would be the nodes {tuple(by_label[:, 0].tolist())}.",
                remedy,
            )
        return by_name if are_dyads else by_label

    def known_ends(self, pairs: Sequence[Sequence[Any]], argument: str, remedy: str) -> Array:
        """The same, but a name that stands for no node is refused."""
        ends = self.ends(pairs, argument)
        for i, end in np.argwhere(ends.T < 0)[:1].tolist():
            name = pairs[i][end]
            hint = spelling_hint(name, [*self.nodes, *self._by_label(end)])
            if not hint and name in self._by_label(1 - end) and self._tagged == self.index:
                hint = "Give the row first, and then the column."
            raise ValueError(
                f"The pair {tuple(pairs[i])!r} in {argument} names {name!r}, which is not a node "
                f"of G. {hint or remedy}"
            )
        return ends

    def hint(self, position: int, names: Iterable[Any]) -> str:
        """Say why a node may have been missed among `names`, which are of no one side."""
        names = dict.fromkeys(names)
        if self._tagged and (label := list(self._tagged)[position])[1] in names:
            return (
                f"There is {label[1]!r}, but the rows and columns of G share labels, so that could "
                f"be either. Name this one {self.nodes[position]!r}."
            )
        return spelling_hint(self.nodes[position], names)


def _labels(nodes: Sequence[Any], sides: list[int], may_be_matrix: bool) -> list[tuple[str, Any]]:
    """Return each node's axis and label, or nothing if the labels are just the nodes."""
    tags, n_rows = [AXES[side] for side in sides], sides.count(0)
    if all(isinstance(node, tuple) and len(node) == 2 for node in nodes):
        return list(nodes) if [node[0] for node in nodes] == tags else []
    if may_be_matrix and sides == sorted(sides) and list(nodes) == list(range(len(nodes))):
        return [(AXES[side], node - side * n_rows) for node, side in enumerate(sides)]
    return []


def _positions(
    pairs: Sequence[Sequence[Any]], tails: dict[Any, int], heads: dict[Any, int]
) -> Array:
    found = [(tails.get(u, -1), heads.get(v, -1)) for u, v in pairs]
    return np.array(found, np.int64).reshape(-1, 2).T


def spelling_hint(name: Any, candidates: Iterable[Any]) -> str:
    """Point out any candidate that differs from `name` only in type, padding or Unicode form."""
    cleaned, composed = clean(name), _composed(name)
    for candidate in candidates:
        if _composed(candidate) == composed and candidate != name:
            return (
                f"There is {candidate!a}, which looks like {name!a} but is another form of "
                "Unicode. Give all names one form, as with names.str.normalize('NFC')."
            )
        if clean(candidate) == cleaned and candidate != name:
            return (
                f"There is {candidate!r} ({_kind(candidate)}), which differs from {name!r} "
                f"({_kind(name)}). Convert the ids to the type and spelling of the nodes."
            )
    return ""


def _composed(name: Any) -> Any:
    return unicodedata.normalize("NFC", name) if isinstance(name, str) else name


def _kind(name: Any) -> str:
    return "text" if isinstance(name, str) else type(name).__name__


def check_order(network: Networks, places: Array, subject: str, by_name: str) -> None:
    """An array for numbered nodes was probably made in the order of their numbers.

    `places` are those that G's order gives the nodes of one axis. `by_name` would name them.
    """
    nodes = network.nodes
    if (np.diff(places) > 0).all() or str(nodes[0]) not in ("0", "1"):
        return
    if all(str(node) == str(i) for i, node in enumerate(nodes, int(str(nodes[0])))):
        listed = some(nodes[i] for i in np.argsort(network.input_order))
        suspect(
            f"An array follows the order of G, whose nodes are numbered but come as {listed}. "
            f"If {subject} follows their numbers, it would be scrambled.",
            f"Name the nodes: {by_name}, where nodes is sorted(G) or list(G), as the array is.",
        )
