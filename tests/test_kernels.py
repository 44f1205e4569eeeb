import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import signal, threading, time
from typing import NamedTuple

import numpy as np

from nwb_isi.kernels import kernel


class Result(NamedTuple):
    values: np.ndarray


@kernel()
def spin(flags):
    flags[0] = 1
    # Reading through a call keeps the compiler from taking the flag for a constant.
    while flags.copy()[1] == 0:
        pass
    return Result(np.ones(3))


def interrupt():
    while not flags[0]:
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)
    flags[1] = 1


signal.signal(signal.SIGINT, signal.default_int_handler)
spin(np.ones(2))
flags = np.zeros(2)
threading.Thread(target=interrupt).start()
try:
    spin(flags)
except KeyboardInterrupt:
    print("interrupted", signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_ctrl_c_in_a_kernel_that_returns_a_tuple_is_no_crash():
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, timeout=120, check=False
    )
    assert (run.returncode, run.stdout.split()) == (0, [b"interrupted", b"True"])


WHILE_COMPILING = """
import signal

import numba.extending

from nwb_isi.kernels import {decorator} as compiled

steps = []


def first():
    pass


@numba.extending.type_callable(first)
def _(context):
    def typed():
        if not steps:
            signal.raise_signal(signal.SIGINT)
        steps.append("typed")
        return numba.types.int64

    return typed


@numba.extending.lower_builtin(first)
def _(context, builder, signature, arguments):
    steps.append("lowered")
    return context.get_constant(numba.types.int64, 7)


@compiled{call}
def seven():
    return first()


signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    seven()
except KeyboardInterrupt:
    print(*set(steps), signal.getsignal(signal.SIGINT) is signal.default_int_handler, seven())
"""


@pytest.mark.parametrize(("decorator", "call"), [("kernel", "()"), ("loop", "")])
def test_ctrl_c_stops_the_compiler_after_the_pass_that_it_is_in(decorator, call):
    program = WHILE_COMPILING.format(decorator=decorator, call=call)
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, timeout=120, check=False
    )
    assert run.stdout.split() == [b"typed", b"True", b"7"], run.stderr


MODULES = {
    "__init__": "",
    "constants": "OFFSET = 10",
    "helper": "from nwb_isi.kernels import kernel\n@kernel()\ndef step(): return 1",
    "caller": """
from nwb_isi.kernels import kernel
from package.constants import OFFSET
from package.helper import step
@kernel()
def total(): return OFFSET + step()
""",
}
CALL = "from package.caller import total; print(total(), total.stats.cache_hits.total())"


def test_a_changed_helper_or_constant_takes_effect_with_the_old_cache_in_place(tmp_path):
    (package := tmp_path / "package").mkdir()
    for name, source in MODULES.items():
        (package / f"{name}.py").write_text(source, encoding="utf-8")
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[1])]),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }

    def value_and_cache_hits():
        printed = subprocess.check_output([sys.executable, "-B", "-c", CALL], env=environment)
        return tuple(map(int, printed.split()))

    assert [value_and_cache_hits(), value_and_cache_hits()] == [(11, 0), (11, 1)]
    (package / "helper.py").write_text(MODULES["helper"].replace("1", "2"), encoding="utf-8")
    assert value_and_cache_hits() == (12, 0)
    (package / "constants.py").write_text("OFFSET = 20", encoding="utf-8")
    assert value_and_cache_hits() == (22, 0)
    assert len(list(tmp_path.rglob("caller.*.nbc"))) == 1


SMALL = """
from nwb_isi.kernels import inner, loop
@inner
def twice(x): return 2 * x
@loop
def answer(x): return twice(x)
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Return a function that defines one kernel anew, as another process would."""
    (source := tmp_path / "small.py").write_text(SMALL, encoding="utf-8")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def define():
        spec = importlib.util.spec_from_file_location("small", source)
        monkeypatch.setitem(sys.modules, "small", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.answer

    return define


def value_and_hits(compiled):
    return compiled(21), compiled.stats.cache_hits.total()


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    "zeros in the code": lambda content: content[:400] + bytes(200) + content[600:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_heals(fresh_kernel, tmp_path, damage):
    assert value_and_hits(fresh_kernel()) == (42, 0)
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [value_and_hits(fresh_kernel()) for _ in range(2)] == [(42, 0), (42, 1)]


def test_a_full_disk_costs_the_cache_and_leaves_no_partial_file(
    fresh_kernel, tmp_path, monkeypatch
):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    compiled = fresh_kernel()
    monkeypatch.setattr(Path, "write_bytes", fill)
    assert value_and_hits(compiled) == (42, 0)
    assert not list(tmp_path.rglob("*.nbc*"))


def test_a_cache_folder_that_can_no_longer_be_made_costs_the_cache(fresh_kernel, tmp_path):
    compiled = fresh_kernel()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert value_and_hits(compiled) == (42, 0)


def test_each_signature_has_its_own_code(fresh_kernel):
    for hits in (0, 2):
        compiled = fresh_kernel()
        assert (compiled(2), compiled(0.25), compiled.stats.cache_hits.total()) == (4, 0.5, hits)


@pytest.mark.parametrize("change", ["no files", "other files", "other calls"])
def test_a_numba_that_keeps_its_cache_otherwise_costs_the_cache(fresh_kernel, monkeypatch, change):
    from numba.core.caching import Cache

    def start(self, function, original=Cache.__init__):
        original(self, function)
        if change == "no files":
            del self._cache_file
        elif change == "other files":
            self._cache_file = object()
        else:
            self._load_overload = self._save_overload = lambda *_: self._cache_file.renamed()

    monkeypatch.setattr(Cache, "__init__", start)
    assert [value_and_hits(fresh_kernel()) for _ in range(2)] == [(42, 0), (42, 0)]


# numba keeps what it has imported, so only we find these parts gone.
MOVED = """
import builtins, sys
import numba
from nwb_isi import kernels as _

def without_private_parts(name, globals=None, *rest, original=builtins.__import__, **keywords):
    if name.startswith("numba.core") and (globals or {}).get("__name__", "").startswith("nwb_isi"):
        raise ImportError(name)
    return original(name, globals, *rest, **keywords)

builtins.__import__ = without_private_parts
del sys.modules["nwb_isi.kernels"]
for option in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"):
    for kind in _._SAMPLE.targetdescr.options.__mro__:
        if option in vars(kind):
            delattr(kind, option)
import nwb_isi.repeats.kernel.vectors
from small import answer
print(answer(21))
"""


def test_kernels_run_where_numba_has_moved_its_private_modules_and_options(tmp_path):
    (tmp_path / "small.py").write_text(SMALL, encoding="utf-8")
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[1])])
    run = subprocess.run(
        [sys.executable, "-c", MOVED],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        check=False,
    )
    assert run.stdout.split() == [b"42"], run.stderr
