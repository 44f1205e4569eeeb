"""Decorators that compile hot loops with numba, and cache them wherever a cache can be written.

A *kernel* is such a compiled function. Use `kernel` for one that allocates arrays, `loop` or
`summing` for one that doesn't, and `inner` or `inlined` for one that only other kernels call.

Three things rest on parts of numba that it may change: the cache (`_attach_cache`), options that
shorten compiling (`_drop_unknown_options`), and Ctrl-C while it compiles (`_listen_to_compiler`).
Each is given up where its part is not found, and the kernels still run.
"""

import gc
import hashlib
import pickle
import re
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

import numba
from llvmlite.binding import add_symbol
from numba.extending import get_cython_function_address, is_jitted

from nwb_isi.threads import stop_if_abandoned
from nwb_isi.version import __version__

Function = TypeVar("Function", bound=Callable[..., object])

# A source file that has one of these holds kernels, so a change in it makes the cache stale.
_SIGNS_OF_KERNELS = (b"import numba", b"from numba", b"kernels import", b"import kernels")
_IMPORTED = re.compile(rb"from (\w[\w.]*) import")
_INNER = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_PRIVATE_OPTIONS = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")
_CHECKSUM_SIZE = hashlib.sha256().digest_size

# Never compiled. It shows numba's class of kernels and its options, wherever those are defined.
_SAMPLE = numba.njit(lambda: None)
_Dispatcher: Any = type(_SAMPLE) if is_jitted(_SAMPLE) else object


def kernel(**options: object) -> Callable[[Function], Function]:
    """Return a decorator like `numba.njit(**options)` that caches and releases the GIL."""
    options = _drop_unknown_options(
        {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    )

    def decorate(function: Function) -> Function:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            _attach_cache(dispatcher, function)
        except Exception:
            # No cache can be written, or this numba keeps it otherwise. Do without, rather than
            # risk a stale one.
            dispatcher = numba.njit(**options)(function)
        if type(dispatcher) is _Dispatcher:
            # A wrapper would not do: kernels call each other, and so must stay numba's own type.
            with suppress(TypeError):
                dispatcher.__class__ = _Uninterrupted
        return dispatcher

    return decorate


def loop(function: Function) -> Function:
    """Compile a kernel that allocates nothing and returns only numbers.

    Without reference counts and NumPy's functions, numba compiles it several times sooner.
    """
    return _compile_without_allocation(function)


def summing(function: Function) -> Function:
    """Compile a `loop` whose sums may be taken in any order, and so several terms at once."""
    return _compile_without_allocation(function, fastmath={"reassoc", "nsz", "contract"})


def _compile_without_allocation(function: Function, **options: object) -> Function:
    """Compile without numba's runtime. Such a kernel builds no result that Ctrl-C could break."""
    dispatcher = kernel(_nrt=False, **options)(function)
    if isinstance(dispatcher, _Uninterrupted):
        dispatcher.__class__ = _Compiling
    return dispatcher


def inner(function: Function) -> Function:
    """Compile a function like `loop` that only kernels call."""
    return numba.njit(**_drop_unknown_options(_INNER))(function)


def inlined(function: Function) -> Function:
    """Compile an `inner` function into its callers' loops, which then stay vectorised."""
    return numba.njit(
        forceinline=True, fastmath={"nsz", "contract"}, **_drop_unknown_options(_INNER)
    )(function)


def load_special_function(name: str) -> Callable[[float, float, int], float]:
    """Return a function of two floats from `scipy.special`, in a form that kernels can call.

    Pass 0 as its third argument, which is a flag of Cython's.
    """
    # Found by name when a kernel is loaded, so the cache holds no address.
    symbol, float64 = f"nwb_isi_{name}", numba.types.float64
    add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", name))
    return numba.types.ExternalFunction(symbol, float64(float64, float64, numba.types.intc))


def _drop_unknown_options(options: dict[str, object]) -> dict[str, object]:
    """Leave out the private options that this numba lacks. They only shorten compiling."""
    offered = getattr(getattr(_SAMPLE, "targetdescr", None), "options", None)
    return {
        name: value
        for name, value in options.items()
        if name not in _PRIVATE_OPTIONS or hasattr(offered, name)
    }


class _Compiling(_Dispatcher):
    """A kernel that takes Ctrl-C between the compiler's passes. Inside LLVM it would be lost."""

    def compile(self, *arguments: object, **keywords: object) -> object:
        with _defer_interrupt(), _pause_garbage_collector():
            return super().compile(*arguments, **keywords)


def _listen_to_compiler() -> None:
    """Have numba check for Ctrl-C, and for abandoned work, around each pass of its compiler."""
    from numba.core.event import Listener, register

    class BetweenPasses(Listener):
        def on_start(self, _event: object) -> None:
            if threading.current_thread() is threading.main_thread():
                _take_interrupt()
            stop_if_abandoned()

        on_end = on_start

    register("numba:run_pass", BetweenPasses())


_held_interrupts: list[Callable[[], object]] = []
# Without it, Ctrl-C waits until the kernel is compiled.
with suppress(Exception):
    _listen_to_compiler()


def _attach_cache(dispatcher: _Dispatcher, function: Callable[..., object]) -> None:
    """Put our files in the place of numba's, or raise if it doesn't keep them as expected."""
    numba_cache = dispatcher._cache
    if not (callable(numba_cache._cache_file.load) and callable(numba_cache._cache_file.save)):
        raise TypeError("numba's cache has changed")
    numba_cache._cache_file = _CacheFiles(Path(numba_cache.cache_path), function)
    dispatcher._cache = _OptionalCache(numba_cache)


class _OptionalCache:
    """Wraps numba's cache of a kernel, so that a failure to load or to save is no error."""

    def __init__(self, numba_cache: object) -> None:
        self._numba_cache = numba_cache

    def __getattr__(self, name: str) -> object:
        attribute = getattr(self._numba_cache, name)

        def attempt(*arguments: object, **keywords: object) -> object:
            with suppress(Exception):
                return attribute(*arguments, **keywords)
            return None

        return attempt if callable(attribute) else attribute


class _CacheFiles:
    """A kernel's cache: a file for each signature, named after the source of every kernel.

    numba looks at the defining file alone, though it compiles in the kernels and constants of
    others. New names also keep one process from loading old code that another is replacing.
    Each file starts with a checksum, because damaged machine code would crash Python.
    """

    def __init__(self, folder: Path, function: Callable[..., object]) -> None:
        code = function.__code__
        self._folder = folder
        self._digest = _digest_sources_of(function)
        self._line = code.co_firstlineno
        self._kernel = re.sub("[<>]", "", f"{Path(code.co_filename).stem}.{function.__qualname__}")

    def load(self, key: object) -> object:
        """Return what was saved, or None if it is damaged. numba then compiles and saves anew."""
        content = self._make_path(key).read_bytes()
        checksum, pickled = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        saved_key, data = pickle.loads(pickled)
        return data if saved_key == key else None

    def save(self, key: object, data: object) -> None:
        """Write a compiled kernel in one step, and delete its files from older sources."""
        for file in self._folder.glob(f"{self._kernel}-*.nb[ic]*"):
            if self._digest not in file.name:
                with suppress(OSError):
                    file.unlink()
        path, pickled = self._make_path(key), pickle.dumps((key, data))
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _make_path(self, key: object) -> Path:
        python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
        variant = hashlib.sha256(repr((key, self._line, python)).encode()).hexdigest()[:12]
        return self._folder / f"{self._kernel}-{self._digest}-{variant}.nbc"


def _digest_sources_of(function: Callable[..., object]) -> str:
    """Return the digest of the kernels in the function's package, or else in its folder."""
    top = Path(function.__code__.co_filename)
    while (top.parent / "__init__.py").is_file() and top.parent != top:
        top = top.parent
    return _digest_files(top.parent, f"{top.name}/**/*.py" if top.is_dir() else "*.py")


@cache
def _digest_files(folder: Path, pattern: str) -> str:
    """Digest the versions, the files that hold kernels, and those that they import from."""
    sources = {path: path.read_bytes() for path in folder.glob(pattern)}
    chosen = {path for path in sources if any(sign in sources[path] for sign in _SIGNS_OF_KERNELS)}
    modules = {name.decode() for path in chosen for name in _IMPORTED.findall(sources[path])}
    chosen |= {folder / f"{name.replace('.', '/')}.py" for name in modules} & sources.keys()
    versions = f"{__version__} {numba.__version__}".encode()
    content = b"\0".join([versions, *(sources[path] for path in sorted(chosen))])
    return hashlib.sha256(content).hexdigest()[:12]


class _Uninterrupted(_Compiling):
    """A kernel that takes Ctrl-C only after a call.

    While numba builds a returned tuple, an interrupt would crash Python.
    """

    def __call__(self, *arguments: object, **keywords: object) -> object:
        with _defer_interrupt():
            return super().__call__(*arguments, **keywords)


@contextmanager
def _defer_interrupt() -> Iterator[None]:
    """Hold back the first Ctrl-C. A second acts at once."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def hold(number: int, frame: FrameType | None) -> None:
        _held_interrupts.append(lambda: handler(number, frame))
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        _take_interrupt()


@contextmanager
def _pause_garbage_collector() -> Iterator[None]:
    """Pause the collector, which would take a tenth of the compiler's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _take_interrupt() -> None:
    """Act on any Ctrl-C that was held back."""
    # Where deferrals are nested, an inner one hands the interrupt to the next.
    while _held_interrupts:
        _held_interrupts.pop()()
