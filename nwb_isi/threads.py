"""Spreads work over threads, keeps the results in order, and stops promptly on Ctrl-C.

The loop over units, the search for repeats and the random draws of several tests all run through
`map_in_threads`. Threads help because the compiled kernels release the GIL.
"""

import atexit
import itertools
import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from functools import cache
from queue import SimpleQueue
from threading import Event, Thread, local
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from nwb_isi.errors import NwbIsiWarning

Item = TypeVar("Item")
Result = TypeVar("Result")

_Job = tuple[Future[Result], Callable[[Item], Result], Item]

_MAX_QUEUED_PER_THREAD = 6
_worker = local()


def map_in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Yield `work(item)` for each item in order.

    Only a few items are under way at a time, so memory stays flat and Ctrl-C acts at once.
    Those are waited for, so long work calls `stop_if_abandoned` now and then.
    Where the system refuses a thread, the work goes on with those that it has.
    """
    if threads == 1:
        yield from map(work, items)
        return
    waiting, pool = iter(items), _Pool(threads)
    try:
        if not pool.add_thread():
            yield from map(work, waiting)
            return
        queued: deque[Future[Result]] = deque()
        while True:
            # One long item at the head leaves no thread idle, as the others are replaced meanwhile.
            unfinished = [future for future in queued if not future.done()]
            n_to_add = min(
                2 * threads - len(unfinished), _MAX_QUEUED_PER_THREAD * threads - len(queued)
            )
            added = [pool.submit(work, item) for item in itertools.islice(waiting, n_to_add)]
            queued.extend(added)
            if not queued:
                return
            if queued[0].done():
                yield queued.popleft().result()
            else:
                wait(unfinished + added, return_when=FIRST_COMPLETED)
    finally:
        pool.close()


def start_thread(target: Callable[[], object]) -> Thread | None:
    """Run a function in a thread that ends with Python. Return None if the system refuses one."""
    thread = Thread(target=target, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


class _Pool:
    """Threads that take work in turn. Python's own pool loses an item if a thread can't start."""

    def __init__(self, max_threads: int) -> None:
        self._max_threads, self._n_submitted = max_threads, 0
        self._threads: list[Thread] = []
        self._jobs: SimpleQueue[_Job[Any, Any] | None] = SimpleQueue()
        self._ended = Event()
        # A traceback can keep the pool open, and no kernel may run while Python is taken down.
        atexit.register(self.close)

    def add_thread(self) -> bool:
        """Start one more thread. If the system refuses, warn and return False."""
        if thread := start_thread(self._serve):
            self._threads.append(thread)
            return True
        self._max_threads = len(self._threads)
        message = (
            "The system refused to start another thread, so the work goes on with fewer. The "
            "results are the same. Lower --threads, or raise the limit on processes or memory."
        )
        warnings.warn(message, NwbIsiWarning, stacklevel=1)
        return False

    def submit(self, work: Callable[[Item], Result], item: Item) -> Future[Result]:
        """Queue `work(item)`, and start another thread if the pool is not yet full."""
        future: Future[Result] = Future()
        self._jobs.put((future, work, item))
        self._n_submitted += 1
        if len(self._threads) < min(self._n_submitted, self._max_threads):
            self.add_thread()
        return future

    def close(self) -> None:
        """Drop the work that has not begun, and wait for the rest."""
        self._ended.set()
        self._jobs.put(None)
        for thread in self._threads:
            thread.join()
        atexit.unregister(self.close)

    def _serve(self) -> None:
        _worker.ended = self._ended
        while self._do_next_job():
            pass
        # The signal to end is passed on to the next thread.
        self._jobs.put(None)

    def _do_next_job(self) -> bool:
        """Wait for a job and do it. Return False once the pool is closed."""
        if (job := self._jobs.get()) is None or self._ended.is_set():
            return False
        future, work, item = job
        try:
            future.set_result(work(item))
        except BaseException as error:
            future.set_exception(error)
        return True


class WorkAbandoned(BaseException):
    """Ends a thread's work. Like Ctrl-C, it passes by all handlers of errors, numba's too."""


def stop_if_abandoned() -> None:
    """In a thread of `map_in_threads`, give up work whose result is no longer waited for."""
    if (ended := getattr(_worker, "ended", None)) is not None and ended.is_set():
        raise WorkAbandoned


def choose_thread_count(wanted: int | None) -> int:
    """Return the number asked for, or else that of the cores that this process may use."""
    if wanted is not None:
        return wanted
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_threaded_blas() -> AbstractContextManager[object]:
    """Return a context in which BLAS starts no threads of its own, which would crowd ours."""
    return _load_blas_controller().limit(limits=1, user_api="blas")


@cache
def _load_blas_controller() -> ThreadpoolController:
    import scipy.linalg.cython_blas  # noqa: F401  (the BLAS that numba calls must be loaded to be found)

    return ThreadpoolController()


class computed_once(Generic[Result]):
    """Makes a method a property that is computed on first use and then kept.

    `functools.cached_property` does the same, but before Python 3.12 it lets only one thread
    compute at a time, even for different objects.
    """

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Result:
        if owner is None:
            return self  # type: ignore[return-value]
        value = owner.__dict__[self.compute.__name__] = self.compute(owner)
        return value
