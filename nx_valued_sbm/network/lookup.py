"""Explain why a name was not found among the nodes."""

from collections.abc import Iterable
from typing import Any

from .values import clean

NA_HINT = (
    "pandas reads the names NA, None and null as blanks, unless read_csv is given "
    "keep_default_na=False, na_values=['']."
)


def spelling_hint(name: Any, candidates: Iterable[Any]) -> str:
    """Point out a candidate that differs from `name` only in type or padding, if there is one."""
    cleaned = clean(name)
    for candidate in candidates:
        if clean(candidate) == cleaned:
            return (
                f"There is {candidate!r} ({_kind(candidate)}), which differs from {name!r} "
                f"({_kind(name)}). Convert the ids to the type and spelling of the nodes."
            )
    return ""


def _kind(name: Any) -> str:
    return "text" if isinstance(name, str) else type(name).__name__
