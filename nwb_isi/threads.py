"""Spreads work over threads, in order and ready to stop."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from threading import Event, local
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_AHEAD = 6
_worker = local()


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result, None, None]:
    """Yield `work(item)` for each item in order.

    Only a few items are under way at a time, so memory stays flat and Ctrl-C acts at once.
    Those are waited for, so long work calls `stop_if_unwanted` now and then.
    """
    if threads == 1:
        yield from map(work, items)
        return
    waiting, ended = iter(items), Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "ended", ended))
    try:
        queued: deque[Future[Result]] = deque()
        while True:
            # One long item at the head leaves no thread idle, as the others are replaced meanwhile.
            unfinished = [future for future in queued if not future.done()]
            room = min(2 * threads - len(unfinished), _MOST_AHEAD * threads - len(queued))
            added = [pool.submit(work, item) for item in itertools.islice(waiting, room)]
            queued.extend(added)
            if not queued:
                return
            if queued[0].done():
                yield queued.popleft().result()
            else:
                wait(unfinished + added, return_when=FIRST_COMPLETED)
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)


class Unwanted(BaseException):
    """Ends a thread's work. Like Ctrl-C, it passes by all handlers of errors, numba's too."""


def stop_if_unwanted() -> None:
    """In a thread of `in_threads`, give up work whose result is no longer waited for."""
    if (ended := getattr(_worker, "ended", None)) is not None and ended.is_set():
        raise Unwanted


def thread_count(wanted: int | None) -> int:
    """Return the number asked for, or else that of the cores that this process may use."""
    if wanted is not None:
        return wanted
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS from starting threads of its own inside ours."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg.cython_blas  # noqa: F401  (the BLAS that numba calls must be loaded to be found)

    return ThreadpoolController()


class once(Generic[Result]):
    """Like `functools.cached_property`, which before Python 3.12 lets one thread in at a time."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, kind: type | None = None) -> Result:
        if owner is None:
            return self  # type: ignore[return-value]
        value = owner.__dict__[self.compute.__name__] = self.compute(owner)
        return value
