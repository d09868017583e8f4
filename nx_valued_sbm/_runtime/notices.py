"""Warnings that point at the user's line, and that a study of many graphs can gather."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from types import FrameType
from typing import Any, NamedTuple


class InputWarning(UserWarning):
    """Part of the input was left out, or its units do not suit the family that was named.

    Examples
    --------
    >>> import warnings, networkx as nx, nx_valued_sbm as vsbm
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", vsbm.InputWarning)  # the self-loop is left out
    ...     fit = vsbm.fit_sbm(nx.Graph([(0, 0), (0, 1), (1, 2)]), 1)
    """


class FitWarning(UserWarning):
    """A verdict is weaker than it looks, or the model suits the values poorly.

    Examples
    --------
    >>> import warnings, nx_valued_sbm as vsbm
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", vsbm.FitWarning)  # stop, rather than report it
    ...     result = vsbm.gof_test(vsbm.valued_sbm_graph([20], [[2]], seed=0), 1, seed=0)
    """


class ConvergenceWarning(UserWarning):
    """A search or a Markov chain did not settle.

    Examples
    --------
    >>> import warnings, networkx as nx, nx_valued_sbm as vsbm
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", vsbm.ConvergenceWarning)  # so short a walk hardly moves
    ...     result = vsbm.gof_test(nx.karate_club_graph(), 1, sampler=vsbm.Walk(steps=5), seed=0)
    """


class Note(NamedTuple):
    """Something to tell the user. Code goes by its kind, and never by its words."""

    kind: str
    text: str
    category: type[UserWarning] = FitWarning  # if it is given as a warning


_gathered: ContextVar[list[Note] | None] = ContextVar("gathered", default=None)


def warn(kind: str, text: str, category: type[UserWarning]) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.append(Note(kind, text, category))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nx_valued_sbm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def pass_on(held: Iterable[Note]) -> None:
    """Give warnings that were held back."""
    for warning in held:
        warn(*warning)


@contextmanager
def gathered_warnings() -> Iterator[list[Note]]:
    """Hold back this thread's warnings. `warnings.catch_warnings` would affect every thread."""
    messages: list[Note] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)


def some(items: Iterable[Any], limit: int = 5) -> str:
    """List the first few items for a message."""
    first = list(islice(items, limit + 1))
    return ", ".join(map(repr, first[:limit])) + (", ..." if len(first) > limit else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def warn_once_for_each_kind(held: Iterable[Note]) -> None:
    kinds: dict[str, list[Note]] = {}
    for warning in held:
        kinds.setdefault(warning.kind, []).append(warning)
    for first, *others in kinds.values():
        count = f" (This is the first of {len(others) + 1} such warnings.)" if others else ""
        warn(first.kind, first.text + count, first.category)
