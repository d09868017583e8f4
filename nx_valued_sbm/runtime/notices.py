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


_gathered: ContextVar[list[UserWarning] | None] = ContextVar("gathered", default=None)


def warn(message: str, category: type[UserWarning]) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.append(category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nx_valued_sbm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def pass_on(held: Iterable[UserWarning]) -> None:
    """Give warnings that were held back."""
    for warning in held:
        warn(str(warning), type(warning))


@contextmanager
def gathered_warnings() -> Iterator[list[UserWarning]]:
    """Hold back this thread's warnings. `warnings.catch_warnings` would affect every thread."""
    messages: list[UserWarning] = []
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


def warn_once_for_each_kind(held: Iterable[UserWarning]) -> None:
    """Give the warnings, but only one of those that differ in nothing but their numbers."""
    kinds: dict[str, list[UserWarning]] = {}
    for warning in held:
        kinds.setdefault(re.sub(r"\d[\d.,e+-]*", "", str(warning)), []).append(warning)
    for first, *others in kinds.values():
        count = f" (This is the first of {len(others) + 1} such warnings.)" if others else ""
        warn(f"{first}{count}", type(first))
