"""Get data to other processes once, not with each task."""

import functools
import pickle
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
_PLACEMENT = ("workers", "allow_other_workers", "resources")


class OutOfReach(Exception):
    """A worker cannot see the file that holds its data."""


@dataclass(frozen=True)
class _OnDisk:
    path: Path


@dataclass(frozen=True)
class _Sealed:
    """Keeps Dask from searching the contents for futures."""

    contents: Any


class Courier:
    """Swaps objects for small parcels that a worker can open.

    Dask holds the object as the result of a task, which it copies between workers and makes
    again if they die. Other executors read it from a private temporary file.
    """

    def __init__(self, executor: Executor, cleanup: ExitStack, by_value: bool = False) -> None:
        self._dask: Any = getattr(executor, "_client", None)
        # The data must go only where the executor's own tasks may.
        options = getattr(executor, "_kwargs", {})
        self._placement = {name: options[name] for name in _PLACEMENT if name in options}
        self._cleanup = cleanup
        self._by_value = by_value
        self._sent: dict[int, tuple[Any, Any]] = {}  # holds each object, so its id stays its own

    def parcel(self, item: Any) -> Any:
        if id(item) not in self._sent:
            self._sent[id(item)] = (item, self._pack(item))
        return self._sent[id(item)][1]

    def _pack(self, item: Any) -> Any:
        if self._by_value:
            return _Sealed(item)
        name = f"nx_valued_sbm-{uuid.uuid4().hex}"
        if hasattr(self._dask, "scatter"):
            return self._dask.submit(functools.partial(_Sealed, item), key=name, **self._placement)
        data = _pickled(item)
        try:
            path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory())) / name
            path.write_bytes(data)
        except OSError:  # the disk is full
            return _Sealed(item)
        return _OnDisk(path)


def _pickled(item: Any) -> bytes:
    """Send the user's functions whole, since a worker may never have run the user's script."""
    import cloudpickle

    errors = pickle.PicklingError, AttributeError, TypeError
    try:
        return cloudpickle.dumps(item, pickle.HIGHEST_PROTOCOL)
    except errors as error:
        with suppress(*errors):  # by name, a function needs none of the objects that it uses
            return pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        raise TypeError(
            f"workers runs in other processes, but the work cannot be pickled ({error}). Make "
            "that object inside your function, or pass a thread count as workers."
        ) from error


def are_equal_to_their_copies(items: Sequence[Any]) -> bool:
    """A plain object is equal only to itself."""
    return bool(pickle.loads(_pickled(list(items))) == list(items))


def call_with_parcels(function: Callable[..., T], task: Any, *parcels: Any) -> T:
    shared = [_load(p.path) if isinstance(p, _OnDisk) else p.contents for p in parcels]
    return function(*shared, task)


@functools.lru_cache(maxsize=6)  # the network outlasts the smaller parcels of each k
def _load(path: Path) -> Any:
    if not path.exists():
        raise OutOfReach
    return pickle.loads(path.read_bytes())
