"""Compiles hot loops with numba, and caches them wherever a cache can be written.

Three things rest on parts of numba that it may change: the cache (`_attach_cache`), options that
shorten compiling (`_known`), and Ctrl-C while it compiles (`_listen_to_compiler`). Each is given up
where its part is not found, and the kernels still run.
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
from typing import Any, TypeVar

import numba
from llvmlite.binding import add_symbol
from numba.extending import get_cython_function_address, is_jitted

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
_PRIVATE_OPTIONS = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")
_CHECKSUM_SIZE = hashlib.sha256().digest_size

# Never compiled. It shows numba's class of kernels and its options, wherever those are defined.
_SAMPLE = numba.njit(lambda: None)
_Dispatcher: Any = type(_SAMPLE) if is_jitted(_SAMPLE) else object


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator like `numba.njit(**options)` that caches and releases the GIL."""
    options = _known({"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options})

    def compiled(function: Function) -> Function:
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            _attach_cache(dispatcher, function)
        except Exception:
            # No cache can be written, or this numba keeps it otherwise. None beats a stale one.
            dispatcher = numba.njit(**options)(function)
        if type(dispatcher) is _Dispatcher:
            # A wrapper would not do: kernels call each other, and so must stay numba's own type.
            with suppress(TypeError):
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
    return numba.njit(**_known(_INNER))(function)


def inlined(function: Function) -> Function:
    """Compile an `inner` function into its callers' loops, which then stay vectorised."""
    return numba.njit(forceinline=True, fastmath={"nsz", "contract"}, **_known(_INNER))(function)


def special_function(name: str) -> Any:
    """Return a function of two floats from `scipy.special` for kernels. Its third argument is 0."""
    # Found by name when a kernel is loaded, so the cache holds no address.
    symbol, float64 = f"nwb_isi_{name}", numba.types.float64
    add_symbol(symbol, get_cython_function_address("scipy.special.cython_special", name))
    return numba.types.ExternalFunction(symbol, float64(float64, float64, numba.types.intc))


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the private options that this numba lacks. They only shorten compiling."""
    offered = getattr(getattr(_SAMPLE, "targetdescr", None), "options", None)
    return {
        name: value
        for name, value in options.items()
        if name not in _PRIVATE_OPTIONS or hasattr(offered, name)
    }


class _Compiling(_Dispatcher):
    """Takes Ctrl-C between the compiler's passes. Inside LLVM's callbacks it would be lost."""

    def compile(self, *arguments: Any, **keywords: Any) -> Any:
        with _interrupt_deferred(), _collector_paused():
            return super().compile(*arguments, **keywords)


def _listen_to_compiler() -> None:
    from numba.core.event import Listener, register

    class BetweenPasses(Listener):
        def on_start(self, _event: Any) -> None:
            if threading.current_thread() is threading.main_thread():
                _take_interrupt()
            stop_if_unwanted()

        on_end = on_start

    register("numba:run_pass", BetweenPasses())


_held: list[Callable[[], Any]] = []
# Without it, Ctrl-C waits until the kernel is compiled.
with suppress(Exception):
    _listen_to_compiler()


def _attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Put our files in the place of numba's, or raise if it doesn't keep them as expected."""
    own = dispatcher._cache
    if not (callable(own._cache_file.load) and callable(own._cache_file.save)):
        raise TypeError("numba's cache has changed")
    own._cache_file = _CacheFiles(Path(own.cache_path), function)
    dispatcher._cache = _OptionalCache(own)


class _OptionalCache:
    """Stands for numba's cache of a kernel. What fails to load or to be saved is just not there."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._own, name)

        def attempt(*arguments: Any, **keywords: Any) -> Any:
            with suppress(Exception):
                return found(*arguments, **keywords)
            return None

        return attempt if callable(found) else found


class _CacheFiles:
    """A kernel's cache: a file for each signature, named after the source of every kernel.

    numba looks at the defining file alone, though it compiles in the kernels and constants of
    others. New names also keep one process from loading old code that another is replacing.
    Each file starts with a checksum, because damaged machine code would crash Python.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        code = function.__code__
        self._folder, self._digest, self._line = folder, _sources_of(function), code.co_firstlineno
        self._kernel = re.sub("[<>]", "", f"{Path(code.co_filename).stem}.{function.__qualname__}")

    def load(self, key: Any) -> Any:
        """Return what was saved, or None if it is damaged. numba then compiles and saves anew."""
        content = self._path(key).read_bytes()
        checksum, pickled = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        saved_key, data = pickle.loads(pickled)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        for file in self._folder.glob(f"{self._kernel}-*.nb[ic]*"):
            if self._digest not in file.name:
                with suppress(OSError):
                    file.unlink()
        path, pickled = self._path(key), pickle.dumps((key, data))
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
        variant = hashlib.sha256(repr((key, self._line, python)).encode()).hexdigest()[:12]
        return self._folder / f"{self._kernel}-{self._digest}-{variant}.nbc"


def _sources_of(function: Callable[..., Any]) -> str:
    top = Path(function.__code__.co_filename)
    while (top.parent / "__init__.py").is_file() and top.parent != top:
        top = top.parent
    return _digest(top.parent, f"{top.name}/**/*.py" if top.is_dir() else "*.py")


@cache
def _digest(folder: Path, pattern: str) -> str:
    """Digest the versions, the files that hold kernels, and those that they import from."""
    sources = {path: path.read_bytes() for path in folder.glob(pattern)}
    chosen = {path for path in sources if any(sign in sources[path] for sign in _SIGNS_OF_KERNELS)}
    modules = {name.decode() for path in chosen for name in _IMPORTED.findall(sources[path])}
    chosen |= {folder / f"{name.replace('.', '/')}.py" for name in modules} & sources.keys()
    versions = f"{__version__} {numba.__version__}".encode()
    content = b"\0".join([versions, *(sources[path] for path in sorted(chosen))])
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
