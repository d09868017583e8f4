"""Pickles that name no module but the package itself, so that files can move."""

from typing import Any

_FORMAT = 5
STORED_CLASSES: dict[str, type] = {}
VERSION = "0.4.0"


class Stored:
    """A class that results hold. Its name is part of the format, and must stay."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("nx_valued_sbm."):
            STORED_CLASSES[cls.__name__] = cls

    def __reduce_ex__(self, protocol: Any) -> Any:
        if STORED_CLASSES.get(type(self).__name__) is not type(self):  # a user's subclass
            return super().__reduce_ex__(protocol)
        value = (float(self),) if isinstance(self, float) else ()
        return _stored, (type(self).__name__, _FORMAT, *value), self.__getstate__()


def _stored(name: str, format_number: int, *value: float) -> Any:
    if format_number > _FORMAT or name not in STORED_CLASSES:
        raise ValueError(f"This {name} was stored by a later nx_valued_sbm. Upgrade to open it.")
    return (float if value else object).__new__(STORED_CLASSES[name], *value)


_stored.__module__ = "nx_valued_sbm"
