"""An order of nodes and labels that depends neither on insertion nor on a trip through text."""

from collections.abc import Sequence
from numbers import Real
from typing import Any


def natural_order(items: Sequence[Any]) -> list[int]:
    """Return the positions of `items` in sorted order. Unsortable kinds keep their order."""
    for key in (_key, _key_ignoring_objects):
        try:
            keys = [key(item) for item in items]
            return sorted(range(len(items)), key=keys.__getitem__)
        except TypeError:
            continue
    return list(range(len(items)))


def _key(item: Any) -> tuple[Any, ...]:
    if isinstance(item, str):
        text = item.strip()
        is_whole_number = text.removeprefix("-").isdecimal() and len(text) < 100
        return (0, int(text), item) if is_whole_number else (1, text, item)
    if isinstance(item, int | Real):
        return (0, item, "")
    if isinstance(item, tuple):
        return (2, [_key(part) for part in item])
    if isinstance(item, frozenset):
        return (3, sorted(_key(part) for part in item))
    return (4, type(item).__name__, item)


def _key_ignoring_objects(item: Any) -> tuple[Any, ...]:
    return _key(item) if isinstance(item, str | Real) else (4,)
