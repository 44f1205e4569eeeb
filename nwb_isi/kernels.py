"""Compiles hot loops with numba, and caches them wherever a cache can be written."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator like `numba.njit(**options)` that caches and releases the GIL."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def compiled(function: Function) -> Function:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:
            # numba refuses to go on when neither the package nor the user's cache is writable.
            dispatcher = numba.njit(**options)(function)
        if type(dispatcher) is CPUDispatcher:
            # A wrapper would not do: kernels call each other, and so must stay numba's own type.
            dispatcher.__class__ = _Uninterrupted
        return dispatcher

    return compiled


class _Uninterrupted(CPUDispatcher):
    """Takes Ctrl-C after the call. While numba builds a returned tuple, it would crash Python."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with _interrupt_deferred():
            return super().__call__(*arguments, **keywords)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold back the first Ctrl-C. A second acts at once, as when compiling takes long."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[tuple[Any, ...]] = []

    def hold(*details: Any) -> None:
        held.append(details)
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
