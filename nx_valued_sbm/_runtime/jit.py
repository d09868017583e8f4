"""The two ways in which code is handed to numba.

Python calls a `kernel`, and compiled code calls a `helper`. Both are compiled without numba's
memory runtime, so neither can allocate: callers pass in every buffer.
"""

import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from .linking import Compiler
from .workers import someone_is_watching, stop_if_cancelled

F = TypeVar("F", bound=Callable[..., Any])

# Ctrl-C is only seen between kernel calls, so each does about so many terms of arithmetic.
_TERMS_PER_CALL = 10**8

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},  # lets sums use vector instructions
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": Compiler,
}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}
_PACKAGE = Path(__file__).parents[1]


if hasattr(os, "register_at_fork"):  # a child would wait for ever for a thread that was compiling
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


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

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        stop_if_cancelled()
        if compiled is None:
            with global_compiler_lock:
                compiled = compiled or _dispatcher(function)
        try:
            return compiled(*args)
        except (EOFError, pickle.UnpicklingError):  # the cache is damaged, and this empties it
            compiled.recompile()
        except OSError:  # the disk is full, but the kernel was compiled
            pass
        return compiled(*args)

    return cast(F, call)


def _dispatcher(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "nx_valued_sbm cannot run with NUMBA_DISABLE_JIT set: its kernels use machine "
            "operations that exist only in compiled code. Unset that variable."
        )
    _announce_compilation()
    # numba names its cache files after the function. It does not notice an edited helper, and after
    # a failed write it can load what the file held before. With this in the name, neither can be.
    sources = _helpers() + Path(function.__code__.co_filename).read_bytes()
    digest = hashlib.sha256(sources + numba.__version__.encode()).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:10]}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder is writable: compile in each process
        dispatcher.enable_caching()
    return dispatcher


@functools.cache
def _helpers() -> bytes:
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"".join(each for each in sources if b"@helper" in each)).digest()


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
