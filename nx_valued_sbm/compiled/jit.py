"""The two ways in which code is handed to numba.

Python calls a `kernel`, and compiled code calls a `helper`. Both are compiled without numba's
memory runtime, so neither can allocate: callers pass in every buffer.
"""

import functools
import gc
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import event

from ..runtime.progress import someone_is_watching
from ..runtime.workers import stop_if_cancelled
from .linking import SHORTCUTS

F = TypeVar("F", bound=Callable[..., Any])

# Ctrl-C is only seen between kernel calls, so each does about so many terms of arithmetic.
_TERMS_PER_CALL = 10**8

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # lets sums use vector instructions
    "no_cfunc_wrapper": True,
    "_nrt": False,
    **SHORTCUTS,
}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_lock = threading.Lock()


def repeats_per_call(terms: float) -> int:
    """Return how many steps of so many terms one call of a kernel should take."""
    return max(1, int(_TERMS_PER_CALL / max(terms, 1)))


def helper(function: F) -> F:
    """Compile `function` into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def subroutine(function: F) -> F:
    """Like `helper`, for a long function that is called from several places."""
    return cast(F, numba.njit(**_HELPER_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile `function` at its first call, or load it from the cache."""
    compiled: Any = None
    seen: set[bytes] = set()

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        stop_if_cancelled()
        # numba's key to the arguments' types, nested ones too. Unlike `typeof` it needs no lock.
        if (types := compute_fingerprint(args)) in seen:
            return compiled(*args)
        # Debian's build of numba aborts if two threads meet a new type of tuple at once.
        with _lock, _no_collection():
            compiled = compiled or _dispatcher(function)
            result = compiled(*args)
        seen.add(types)
        return result

    return cast(F, call)


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes so many objects that the collector would keep walking the user's graph."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _dispatcher(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "nx_valued_sbm cannot run with NUMBA_DISABLE_JIT set: its kernels use machine "
            "operations that exist only in compiled code. Unset that variable."
        )
    _announce_compilation()
    # numba names its cache files after the function, and only notices edits to that function's
    # own file. With the digest in the name, an edited helper cannot leave a stale kernel.
    function.__qualname__ = f"{function.__name__}_{_helper_digest()}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable: compile in each process
        dispatcher.enable_caching()
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
    return dispatcher


class _ForgivingCache:
    """A damaged file or a full disk costs a compilation, and not the call."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache
        cache._cache_file = _CheckedFiles(cache._cache_file)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *args: Any) -> Any:
        try:
            return self._cache.load_overload(*args)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self._cache.flush()  # so that the new kernel can be saved
            return None

    def save_overload(self, *args: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*args)


class _CheckedFiles:
    """Stores with each kernel what it was compiled from, and refuses one that does not match.

    numba writes its index before the kernel, and reuses file names. If the second write fails, the
    index points at whatever was there: an older kernel, or one for other types.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self._origin = files._source_stamp, numba.__version__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def save(self, key: Any, data: Any) -> None:
        self._files.save(key, ((self._origin, key), data))

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        return stored[1] if stored is not None and stored[0] == (self._origin, key) else None


@functools.cache
def _helper_digest() -> str:
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"@helper" in s)).hexdigest()[:10]


class _CompileNotice(event.Listener):
    """Explains the first wait to a person at a terminal or in a notebook."""

    pending = True

    def on_start(self, compilation: Any) -> None:
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None) or ""
        if self.pending and module.startswith(_PACKAGE.name):
            self.pending = False
            if someone_is_watching():
                print("nx_valued_sbm: compiling kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


@functools.cache
def _announce_compilation() -> None:
    event.register("numba:compile", _CompileNotice())
