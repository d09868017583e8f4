"""Run independent tasks on this thread, on a thread pool, or on the user's executor."""

import functools
import math
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self, TypeVar

from .budget import Need, check_memory, usable_cores
from .checks import flag, whole_number

T = TypeVar("T")
_this_thread = threading.local()
_PATIENCE_SECONDS = 1.5


class OutOfTime(Exception):
    """The workers' deadline has passed."""


class Workers:
    """The workers of one public call. Leaving the `with` block stops their tasks."""

    def __init__(self, workers: int | Executor | None = 1, progress: bool | None = False) -> None:
        self.progress = None if progress is None else flag("progress", progress)
        self.deadline = math.inf  # by `time.monotonic`
        self._began = time.monotonic()
        self._cleanup = ExitStack()
        self._cancelled = threading.Event()
        self._executor: Executor | None = None
        self._in_other_processes = False
        self.n_threads = 1  # of our own. How an executor uses memory is its owner's choice.
        if isinstance(workers, Executor):
            self._executor = workers
            self._in_other_processes = not isinstance(workers, ThreadPoolExecutor)
        elif hasattr(workers, "get_executor"):
            raise TypeError("workers takes an Executor. For Dask, pass client.get_executor().")
        elif workers is None:
            self.set_threads(usable_cores())
        else:
            self.set_threads(whole_number("workers (a thread count or an Executor)", workers))

    def set_threads(self, count: int) -> None:
        self.n_threads, self._executor = count, None
        if count > 1:
            self._executor = ThreadPoolExecutor(count, "nx_valued_sbm")
            self._cleanup.callback(self._executor.shutdown, wait=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cancelled.set()
        self._cleanup.close()

    def keep_identities(self, nodes: Sequence[Any]) -> None:
        """Stay in this process if copies of the nodes would be other nodes to a user's function."""
        if self._in_other_processes and pickle.loads(_pickled(list(nodes))) != list(nodes):
            self._executor, self._in_other_processes = None, False

    def map(
        self, function: Callable[..., T], shared: Sequence[Any], tasks: Sequence[Any], title: str
    ) -> list[T]:
        """Return `function(*shared, task)` for each task."""
        bar = progress_bar(self.progress, title, len(tasks), time.monotonic() - self._began)
        with bar as advance, ExitStack() as cleanup:
            if self._executor is None or (len(tasks) == 1 and not self._in_other_processes):
                results = []
                for task in tasks:
                    with self._on_this_thread(advance):
                        results.append(function(*shared, task))
                return results
            call = functools.partial(function, *shared)
            if self._in_other_processes:
                call = functools.partial(_call_in_a_process, _pickled(call))
            else:
                call = self._on_this_thread(advance)(call)
            futures: list[Future[T]] = []
            for task in tasks:
                futures.append(self._executor.submit(call, task))
                cleanup.callback(futures[-1].cancel)
            for future in as_completed(futures):
                future.result()  # so that an error does not wait for the earlier tasks
                if self._in_other_processes:
                    advance(1)
                    self.stop_if_cancelled()
            return [future.result() for future in futures]

    def stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        if time.monotonic() > self.deadline:
            raise OutOfTime

    @contextmanager
    def _on_this_thread(self, advance: Callable[[float], object]) -> Iterator[None]:
        """Let a task report its progress, and see that it should stop."""
        outer = getattr(_this_thread, "task", None)
        _this_thread.task = _Task(outer.workers if outer else self, advance)
        try:
            yield
            report_progress(1.0)
        finally:
            _this_thread.task = outer


@dataclass
class _Task:
    workers: Workers  # of the public call
    advance: Callable[[float], object]
    share_done: float = 0.0


def report_progress(share: float) -> None:
    """Say how much of this thread's task is done, so that a long one moves the bar."""
    task = getattr(_this_thread, "task", None)
    if task and share > task.share_done:
        task.advance(share - task.share_done)
        task.share_done = share


def stop_if_cancelled() -> None:
    """End this thread's task if the call that it serves was interrupted or has failed."""
    if task := getattr(_this_thread, "task", None):
        task.workers.stop_if_cancelled()


_unpickled = functools.lru_cache(maxsize=1)(pickle.loads)  # so that a worker's tasks share one copy


def _call_in_a_process(call: bytes, task: Any) -> Any:
    return _unpickled(call)(task)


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


@contextmanager
def progress_bar(
    show: bool | None, title: str, total: int | None, waited: float = 0.0
) -> Iterator[Callable[[float], object]]:
    """Yield a function to call with the steps done. The user has `waited` so many seconds."""
    if show is False or (show is None and not someone_is_watching()):
        yield lambda steps: None
        return
    # In a notebook without widgets, tqdm.auto warns before it falls back to text.
    has_widgets = sys.modules.get("ipywidgets") or find_spec("ipywidgets")
    tqdm = import_module("tqdm.auto" if has_widgets else "tqdm").tqdm

    delay = 0 if show else max(_PATIENCE_SECONDS - waited, 0)
    style = "{l_bar}{bar}| {elapsed}" if total else "{desc}: {n} done, {elapsed}"
    with tqdm(
        desc=title, total=total, delay=delay, leave=False, bar_format=style, miniters=0
    ) as bar:
        # Shares of steps can add up to a little more than the total.
        yield lambda steps: bar.update(min(steps, (total or math.inf) - bar.n))


def someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def reserve(workers: Workers, *stages: Need) -> None:
    """Refuse a call if a stage would not fit. If it would on fewer threads, use only those."""
    for shared, per_thread, remedy in sorted(stages, key=lambda each: -sum(each[:2])):
        spare = check_memory(shared + per_thread, remedy)
        if spare < (workers.n_threads - 1) * per_thread:
            workers.set_threads(1 + int(spare / per_thread))


if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's own has one lock for all instances, at which the threads would queue."""

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
