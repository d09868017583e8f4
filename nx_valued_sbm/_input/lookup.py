"""Find the node that a user's name stands for, or explain why there is none."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .._network.network import Networks
from .._runtime.notices import counted, some
from .._runtime.types import Array, Node
from .doubts import suspect
from .from_igraph import pairs_by_name
from .values import as_pandas, clean, is_blank, is_collection, is_frame

NA_HINT = (
    "pandas reads the names NA, None and null as blanks, unless read_csv is given "
    "keep_default_na=False, na_values=['']."
)
AXES = ("row", "column")
_UNNAMED = re.compile(r"(unnamed: \d+(_level_\d+)?|nan|)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u00ad\u2060"))


class Lookup:
    """A node goes by its own name. In a table of rows by columns it may also go by its label.

    The two differ where rows and columns share labels. Row 2 and column 2 are then the nodes
    ("row", 2) and ("column", 2), or in a matrix of r unnamed rows, the nodes 2 and r + 2. A label
    is read only where its side is known, and one list of names is read in one way throughout.
    """

    def __init__(self, nodes: Sequence[Node], sides: Array | None, is_matrix: bool | None) -> None:
        """`is_matrix` says whether G was one, and is None if that is not known."""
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


def check_names(nodes: Sequence[Node], sides: Array | None) -> None:
    kinds = set() if isinstance(nodes, range) else set(map(type, nodes))
    if kinds <= {int}:
        return
    keys = _spellings(nodes if kinds == {str} else list(map(_as_text, nodes)))
    distinct = set(keys)
    if "" in distinct or "nan" in distinct or "unnamed: " in "".join(keys):
        _check_blanks(nodes, keys)
    if len(distinct) < len(keys):
        remedy = "If they are one node, clean the names before you build G, as with str.strip."
        _check_twins(nodes, keys, sides, "Among the nodes", remedy)


def check_labels(labels: Sequence[Any], argument: str) -> None:
    """Look for distinct labels that a reader would take for one."""
    if any(isinstance(label, str) for label in labels):
        keys = _spellings(list(map(_as_text, labels)))
        _check_twins(labels, keys, None, f"In {argument}", "If they are one, spell them alike.")


def _as_text(node: Node) -> str:
    if isinstance(node, tuple) and len(node) == 2 and node[0] in AXES:
        return _as_text(node[1])
    if isinstance(node, str) or is_blank(node):
        return node if isinstance(node, str) else ""
    return str(node).removesuffix(".0") if isinstance(node, Real) else f"<object {id(node)}>"


def _spellings(names: Sequence[Any]) -> list[str]:
    """Drop what a reader would not see in each name. One pass over all of them is the quickest."""
    text = "\0".join(names)
    if text.count("\0") >= len(names):
        text = "\0".join(name.replace("\0", "") for name in names)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    text = " ".join(text.casefold().split()).replace(" \0", "\0").replace("\0 ", "\0")
    return f"{text}\0".replace(".\0", "\0").split("\0")[:-1]


def _check_blanks(nodes: Sequence[Node], keys: list[str]) -> None:
    blank = [node for node, key in zip(nodes, keys, strict=True) if _UNNAMED.fullmatch(key)]
    if blank := [node for node in blank if _as_text(node) not in ("Nan", "NAN")]:  # are names
        hint = f" {NA_HINT}" if any(_as_text(node).lower() in ("", "nan") for node in blank) else ""
        suspect(
            f"G has {counted(len(blank), 'node')} with no name, such as {blank[0]!r}.",
            "A blank row, cell or column of a file makes one. Drop those first, as with "
            f"table.dropna(how='all').dropna(axis=1, how='all').{hint}",
        )


def _check_twins(
    nodes: Sequence[Node], keys: list[str], sides: Array | None, place: str, remedy: str
) -> None:
    first: dict[tuple[str, int], int] = {}
    twins = []
    for position, key in enumerate(keys):
        if len(key) == 1 and key.isascii():  # "a" and "A" are often meant to differ
            key = _as_text(nodes[position]).strip()
        earlier = first.setdefault((key, 0 if sides is None else sides[position]), position)
        if earlier != position and not _UNNAMED.fullmatch(key):
            twins.append((nodes[earlier], nodes[position]))
    if twins:
        a, b = twins[0]
        # Two Unicode forms of one name would print alike.
        shown = (
            ascii
            if unicodedata.normalize("NFC", repr(a)) == unicodedata.normalize("NFC", repr(b))
            else repr
        )
        more = f", as do {counted(len(twins) - 1, 'more pair')}" if len(twins) > 1 else ""
        suspect(
            f"{place}, {shown(a)} and {shown(b)} differ only in spaces, case, a final dot, type or "
            f"Unicode form{more}.",
            remedy,
        )
