"""Fields that are worked out when they are first read, since many callers never read them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

T = TypeVar("T")


@dataclass(frozen=True)
class _Later:
    compute: Callable[[], Any]


def later(compute: Callable[[], T]) -> T:
    """Return what stands in a deferred field for the value of `compute`."""
    return cast(T, _Later(compute))


class _Field:
    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            return self
        if isinstance(value := vars(result)[self._name], _Later):
            value = vars(result)[self._name] = value.compute()
        return value


def defer(owner: type, *names: str) -> None:
    """Let these fields of a dataclass be given by `later`."""
    for name in names:
        setattr(owner, name, _Field(name))
