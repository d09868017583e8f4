"""Names that a file or a spreadsheet has probably turned into nodes by mistake."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

from ..runtime.notices import counted, warn
from ..runtime.types import Array, Node
from .values import is_blank

_UNNAMED = re.compile(r"(unnamed: \d+(_level_\d+)?|nan|)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u00ad\u2060"))


def check_names(nodes: Sequence[Node], sides: Array | None) -> None:
    kinds = set() if isinstance(nodes, range) else set(map(type, nodes))
    if kinds <= {int}:
        return
    keys = list(map(_spelling, nodes))
    distinct = set(keys)
    if "" in distinct or "nan" in distinct or "unnamed: " in "\n".join(distinct):
        _check_blanks(nodes, keys)
    if len(distinct) < len(keys):
        _check_twins(nodes, keys, sides)


def _spelling(node: Node) -> str:
    """Return a name without what a reader would not see in it, or might type either way."""
    if isinstance(node, tuple) and len(node) == 2 and node[0] in ("row", "column"):
        return _spelling(node[1])
    if isinstance(node, Real) and not is_blank(node):
        return str(node).removesuffix(".0")
    if not isinstance(node, str):
        return "" if is_blank(node) else f"\0{id(node)}"  # no other kind has twins
    if not node.isascii():
        node = unicodedata.normalize("NFKC", node.translate(_INVISIBLE))
    name = " ".join(node.split())
    return name.casefold() if len(name) > 1 else name  # "a" and "A" are often meant to differ


def _check_blanks(nodes: Sequence[Node], keys: list[str]) -> None:
    blank = [
        node
        for node, key in zip(nodes, keys, strict=True)
        if _UNNAMED.fullmatch(key) and not _is_nan_the_name(node)
    ]
    if blank:
        warn(
            f"G has {counted(len(blank), 'node')} with no name, such as {blank[0]!r}. A blank row, "
            "cell or column of a file makes one, and it changes the p-value. Drop those first, as "
            "with table.dropna(how='all').dropna(axis=1, how='all')."
        )


def _is_nan_the_name(node: Node) -> bool:
    return isinstance(node, str) and node == "Nan"


def _check_twins(nodes: Sequence[Node], keys: list[str], sides: Array | None) -> None:
    first: dict[tuple[str, int], int] = {}
    twins = []
    for position, key in enumerate(keys):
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
        more = f", as do {counted(len(twins) - 1, 'more pair')}" * (len(twins) > 1)
        warn(
            f"The nodes {shown(a)} and {shown(b)} differ only in spaces, case, type or Unicode "
            f"form{more}. If they are one node, the p-value is wrong: clean the names before you "
            "build G."
        )
