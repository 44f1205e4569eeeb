"""Compiles hot loops with numba, and caches them wherever a cache can be written."""

import gc
import hashlib
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite.binding import add_symbol
from numba.core.caching import IndexDataCacheFile
from numba.core.registry import CPUDispatcher
from numba.extending import get_cython_function_address

from nwb_isi.threads import stop_if_unwanted
from nwb_isi.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_SIGNS_OF_KERNELS = (b"import numba", b"from numba", b"kernels import", b"import kernels")
_IMPORTED = re.compile(rb"from (\w[\w.]*) import")
_INNER = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator like `numba.njit(**options)` that caches and releases the GIL."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def compiled(function: Function) -> Function:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            dispatcher._cache._cache_file = _CacheFiles(dispatcher._cache, _sources_of(function))
        except (RuntimeError, AttributeError, TypeError, OSError):
            # No cache can be written, or this numba keeps it otherwise. None beats a stale one.
            dispatcher = numba.njit(**options)(function)
        if type(dispatcher) is CPUDispatcher:
            # A wrapper would not do: kernels call each other, and so must stay numba's own type.
            dispatcher.__class__ = _Uninterrupted
        return dispatcher

    return compiled


def loop(function: Function) -> Function:
    """Compile a kernel that allocates nothing and returns only numbers.

    Without reference counts and NumPy's functions, numba compiles it several times sooner.
    """
    return _light(function)


def summing(function: Function) -> Function:
    """Compile a `loop` whose sums may be taken in any order, and so several terms at once."""
    return _light(function, fastmath={"reassoc", "nsz", "contract"})


def _light(function: Function, **options: Any) -> Function:
    dispatcher = kernel(_nrt=False, **options)(function)
    if isinstance(dispatcher, _Uninterrupted):
        dispatcher.__class__ = _Compiling
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function like `loop` that only kernels call."""
    return numba.njit(**_INNER)(function)


def inlined(function: Function) -> Function:
    """Compile an `inner` function into its callers' loops, which then stay vectorised."""
    return numba.njit(forceinline=True, fastmath={"nsz", "contract"}, **_INNER)(function)


def special_function(name: str) -> Any:
    """Return a function of two floats from `scipy.special` for kernels. Its third argument is 0."""
    # Found by name when a kernel is loaded, so the cache holds no address.
    symbol, float64 = f"nwb_isi_{name}", numba.types.float64
    add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", name))
    return numba.types.ExternalFunction(symbol, float64(float64, float64, numba.types.intc))


def is_missing_from_cache(dispatcher: Any) -> bool:
    """Whether a kernel is yet to be compiled, and has a cache through which another process can."""
    files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    return isinstance(files, _CacheFiles) and not dispatcher.overloads and not files.exist()


class _Compiling(CPUDispatcher):
    """Takes Ctrl-C between the compiler's passes. Inside LLVM's callbacks it would be lost."""

    def compile(self, signature: Any) -> Any:
        with _interrupt_deferred(), _collector_paused():
            return super().compile(signature)


class _BetweenPasses(numba.core.event.Listener):
    def on_start(self, _event: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            _take_interrupt()
        stop_if_unwanted()

    on_end = on_start


numba.core.event.register("numba:run_pass", _BetweenPasses())
_held: list[Callable[[], Any]] = []


class _CacheFiles(IndexDataCacheFile):
    """A kernel's cache, under names that change with the source of any kernel.

    numba looks at the defining file alone, though it compiles in the kernels and constants of
    others. New names also keep one process from loading old code that another is replacing.
    """

    def __init__(self, own: Any, digest: str) -> None:
        name, stamp = own._impl.filename_base, own._impl.locator.get_source_stamp()
        super().__init__(own.cache_path, f"{name}-{digest}", stamp)
        self._folder, self._digest = Path(own.cache_path), digest
        # What follows is the line of the definition, and Python's version.
        self._kernel = name.rpartition("-")[0]

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._kernel}-*{self._digest}*.nbi"))

    def save(self, key: Any, data: Any) -> None:
        for file in self._folder.glob(f"{self._kernel}-*.nb[ic]"):
            if self._digest not in file.name:
                with suppress(OSError):
                    file.unlink()
        super().save(key, data)


def _sources_of(function: Callable[..., Any]) -> str:
    top = Path(function.__code__.co_filename)
    while (top.parent / "__init__.py").is_file() and top.parent != top:
        top = top.parent
    return _digest(top.parent, f"{top.name}/**/*.py" if top.is_dir() else "*.py")


@cache
def _digest(folder: Path, pattern: str) -> str:
    """Digest the version, the files that hold kernels, and those that they import from."""
    sources = {path: path.read_bytes() for path in folder.glob(pattern)}
    chosen = {path for path in sources if any(sign in sources[path] for sign in _SIGNS_OF_KERNELS)}
    modules = {name.decode() for path in chosen for name in _IMPORTED.findall(sources[path])}
    chosen |= {folder / f"{name.replace('.', '/')}.py" for name in modules} & sources.keys()
    content = b"\0".join([__version__.encode(), *(sources[path] for path in sorted(chosen))])
    return hashlib.sha256(content).hexdigest()[:12]


class _Uninterrupted(_Compiling):
    """Takes Ctrl-C after the call. While numba builds a returned tuple, it would crash Python."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with _interrupt_deferred():
            return super().__call__(*arguments, **keywords)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold back the first Ctrl-C. A second acts at once."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def hold(*details: Any) -> None:
        _held.append(lambda: handler(*details))
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        _take_interrupt()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles takes a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _take_interrupt() -> None:
    # Where deferrals are nested, an inner one hands the interrupt to the next.
    while _held:
        _held.pop()()
