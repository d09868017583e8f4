"""Warnings that point at the user's line, and that a study of many graphs can gather."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from types import FrameType
from typing import Any

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def warn(message: str) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nx_valued_sbm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings. `warnings.catch_warnings` would affect every thread."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)


def some(items: Iterable[Any], limit: int = 5) -> str:
    """List the first few items for a message."""
    first = list(islice(items, limit + 1))
    return ", ".join(map(repr, first[:limit])) + (", …" if len(first) > limit else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def warn_once_for_each_kind(messages: Iterable[str]) -> None:
    """Give the warnings, but only one of those that differ in nothing but their numbers."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(re.sub(r"\d[\d.,e+-]*", "", message), []).append(message)
    for alike in kinds.values():
        warn(alike[0] + f" (This is the first of {len(alike)} such warnings.)" * (len(alike) > 1))
