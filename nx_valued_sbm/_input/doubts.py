"""What becomes of a doubt about the input: a note in the summary, or a refusal."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .._runtime.notices import InputWarning, warn


class _Reading(NamedTuple):
    check_input: bool
    notes: list[str]


_current: ContextVar[_Reading | None] = ContextVar("reading", default=None)


@contextmanager
def reading(check_input: bool) -> Iterator[list[str]]:
    """Yield the notes on whatever is read inside."""
    notes: list[str] = []
    token = _current.set(_Reading(check_input, notes))
    try:
        yield notes
    finally:
        _current.reset(token)


def note(text: str) -> None:
    if current := _current.get():
        current.notes.append(text)


def caution(kind: str, text: str) -> None:
    """The result is right for what was asked, but the user should hear of this."""
    note(text)
    warn(kind, text, InputWarning)


def suspect(problem: str, remedy: str) -> None:
    """Refuse what is probably a mistake, unless the input is to be taken literally."""
    if (current := _current.get()) is None:  # the function has no such argument
        raise ValueError(f"{problem} {remedy}")
    if current.check_input:
        literal = "To take it as it is, pass check_input=False."
        parts = (literal, remedy) if "\n" in remedy else (remedy, literal)  # code comes last
        raise ValueError(" ".join([problem, *parts]))
    note(f"{problem} It was taken as it is.")
