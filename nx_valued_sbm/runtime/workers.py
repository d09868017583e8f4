"""Run independent tasks on this thread, on a thread pool, or on the user's executor."""

import functools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from .checks import flag, whole_number
from .machine import usable_cores
from .progress import progress_bar
from .shipping import Courier, OutOfReach, are_equal_to_their_copies, call_with_parcels

T = TypeVar("T")
_this_thread = threading.local()


class Workers:
    """The workers of one public call. Leaving the `with` block stops their tasks."""

    def __init__(self, workers: int | Executor | None = 1, progress: bool | None = False) -> None:
        self.progress = None if progress is None else flag("progress", progress)
        self._cleanup = ExitStack()
        self._cancelled = threading.Event()
        self._executor: Executor | None = None
        self._courier: Courier | None = None
        self.n_threads = 1  # of our own. How an executor uses memory is its owner's choice.
        if isinstance(workers, Executor):
            self._executor = workers
            if not isinstance(workers, ThreadPoolExecutor):
                self._courier = Courier(workers, self._cleanup)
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

    def keep_identities(self, nodes: Sequence[Any]) -> None:
        """Stay in this process if copies of the nodes would be other nodes to a user's function."""
        if self._courier is not None and not are_equal_to_their_copies(nodes):
            self._executor = self._courier = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cancelled.set()
        self._cleanup.close()

    def map(
        self, function: Callable[..., T], shared: Sequence[Any], tasks: Sequence[Any], title: str
    ) -> list[T]:
        """Return `function(*shared, task)` for each task. Each worker is sent `shared` once."""
        if self._executor is None or (len(tasks) == 1 and self._courier is None):
            results = []
            with progress_bar(self.progress, title, len(tasks)) as advance:
                for task in tasks:
                    results.append(function(*shared, task))
                    advance()
            return results
        try:
            return self._in_parallel(function, shared, tasks, title)
        except OutOfReach:  # the workers are on other machines, so the data go with each task
            self._courier = Courier(self._executor, self._cleanup, by_value=True)
            return self._in_parallel(function, shared, tasks, title)

    def _in_parallel(
        self, function: Callable[..., T], shared: Sequence[Any], tasks: Sequence[Any], title: str
    ) -> list[T]:
        futures: list[Future[T]] = []
        try:
            futures.extend(self._submit(function, shared, task) for task in tasks)
            with progress_bar(self.progress, title, len(tasks)) as advance:
                for future in as_completed(futures):
                    future.result()  # so that an error does not wait for the earlier tasks
                    advance()
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def _submit(self, function: Callable[..., T], shared: Sequence[Any], task: Any) -> Future[T]:
        assert self._executor is not None
        if self._courier is None:
            call = functools.partial(function, *shared, task)
            return self._executor.submit(_call_on_thread, self._cancelled, call)
        parcels = [self._courier.parcel(item) for item in shared]
        return self._executor.submit(call_with_parcels, function, task, *parcels)


def stop_if_cancelled() -> None:
    """End this thread's task if the call that it serves was interrupted or has failed."""
    cancelled = getattr(_this_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def _call_on_thread(cancelled: threading.Event, call: Callable[[], T]) -> T:
    _this_thread.cancelled = cancelled
    try:
        return call()
    finally:
        _this_thread.cancelled = None
