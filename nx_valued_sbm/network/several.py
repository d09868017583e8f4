"""Several networks whose nodes are matched by name."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..runtime.notices import gathered_warnings, some, warn
from ..runtime.types import Array
from .compact import Member, Network, Networks

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Several(Networks):
    """Its nodes are those that any network has."""

    _members: tuple[Member, ...]
    _sides: Array | None
    is_list: bool = False  # whether the keys are only positions

    @property
    def members(self) -> tuple[Member, ...]:
        return self._members

    @property
    def sides(self) -> Array | None:
        return self._sides

    @property
    def keys(self) -> list[Hashable]:
        return [member.key for member in self._members]

    @property
    def prefixes(self) -> list[str]:
        return [f"{key}_" for key in self.keys]

    def holding(self, networks: Sequence[Network]) -> "Several":
        members = zip(self._members, networks, strict=True)
        return replace(self, _members=tuple(old._replace(network=new) for old, new in members))

    def for_each(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        return for_each_key(self.keys, function, self.each, *arguments)


def for_each_key(
    keys: Sequence[Hashable], function: Callable[..., T], *arguments: Iterable[Any]
) -> list[T]:
    """Call a function for each network, and name that network in its errors and warnings."""
    results, messages, kinds = [], {}, dict[str, type[UserWarning]]()
    for key, *own in zip(keys, *arguments, strict=True):
        try:
            with gathered_warnings() as held:
                results.append(function(*own))
        except (TypeError, ValueError) as error:
            error.args = (f"In the network {key!r}: {error}",)
            raise
        messages[key] = list(map(str, held))
        kinds |= {str(each): type(each) for each in held}
    for message, place in _places(messages).items():
        warn(place + message, kinds[message])
    return results


def located(notes: Mapping[Hashable, Iterable[str]]) -> tuple[str, ...]:
    """Give each distinct note once, with the networks that it is about."""
    return tuple(place + note for note, place in _places(notes).items())


def _places(messages: Mapping[Hashable, Iterable[str]]) -> dict[str, str]:
    """Map each distinct message to the words that say which networks it is about."""
    owners: dict[str, dict[Hashable, None]] = {}
    for key, own in messages.items():
        for message in own:
            owners.setdefault(message, {})[key] = None

    def place(keys: dict[Hashable, None]) -> str:
        if len(keys) == len(messages) > 1:
            return "In every network: "
        return f"In the network{'s' * (len(keys) > 1)} {some(keys, 20)}: "

    return {message: place(keys) for message, keys in owners.items()}
