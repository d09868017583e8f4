"""Names that a file or a spreadsheet has probably turned into nodes or groups by mistake."""

import re
import unicodedata
from collections.abc import Sequence
from numbers import Real
from typing import Any

from ..runtime.notices import counted
from ..runtime.types import Array, Node
from .doubts import suspect
from .lookup import AXES, NA_HINT
from .values import is_blank

_UNNAMED = re.compile(r"(unnamed: \d+(_level_\d+)?|nan|)")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u00ad\u2060"))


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
