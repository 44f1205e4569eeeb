"""Runs `annotate` under faults, each in a fork of this one process so that imports are paid once.

python -m tests.store.fault_runs FAULT FOLDER prints what each run left behind, as JSON.
"""

import io
import json
import os
import resource
import shutil
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np

import nwb_isi
from nwb_isi.cli.main import main
from nwb_isi.pipeline import annotation
from nwb_isi.store import destination, output
from nwb_isi.store import output as graft
from tests.nwb_files import contents, units_file

FLAGS = ["--only", "intervals"]
WRITING = {module.__file__ for module in (annotation, destination, graft, output)}


def status_of(arguments, prepare):
    """Return the exit status of the command in a fork, negative for a signal, and its errors."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        status, errors = 99, io.StringIO()
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(errors):
                prepare()
                main([*map(str, arguments), *FLAGS])
        except SystemExit as stopped:
            status = stopped.code
        except BaseException as error:
            errors.write(f"Traceback: {error!r}")
        finally:
            os.write(writing, errors.getvalue().encode())
            os._exit(status)
    os.close(writing)
    with os.fdopen(reading, encoding="utf-8") as pipe:
        errors = pipe.read()
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), errors


def at_line(number, action):
    """Call `action` at that line of those that the store's writing code runs."""
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += event == "line"
        if count == number:
            count += 1
            action()
        return trace

    def enter(frame, event, argument):
        code = frame.f_code
        return (
            trace
            if code.co_filename in WRITING and code.co_name[0] != "<" and code.co_name != "_walk"
            else None
        )

    sys.settrace(enter)
    return lambda: count


def outcome(path, original, arguments, prepare):
    shutil.copyfile(original, path)
    status, errors = status_of(arguments, prepare)
    state = "untouched"
    if path.read_bytes() != original.read_bytes():
        after = contents(path)
        is_whole = contents(original).items() <= after.items()
        state = (
            "annotated" if is_whole and "isi_run_record" in nwb_isi.load_results(path) else "harmed"
        )
    others = sorted(file.name for file in path.parent.iterdir() if file != path)
    return {"status": status, "errors": errors, "input": state, "others": others}


def signalled(path, original, number, moments):
    arguments = ["annotate", path, "--in-place"]
    shutil.copyfile(original, path)
    counted = at_line(-1, None)
    with suppress(SystemExit), redirect_stdout(io.StringIO()):
        main([*map(str, arguments), *FLAGS])
    sys.settrace(None)
    # Evenly, and then each of the last lines, among which is the rename.
    lines = np.r_[
        np.linspace(1, counted() - 40, moments - moments // 3),
        np.linspace(counted() - 39, counted() - 1, moments // 3),
    ]
    for line in lines.astype(int).tolist():
        yield outcome(
            path,
            original,
            arguments,
            lambda line=line: at_line(line, lambda: signal.raise_signal(number)),
        )
    yield outcome(path, original, arguments, lambda: None)


def disk_full(path, original):
    """A limit on a file's size fails a write as a full disk does: in the copy, or in HDF5."""
    size = original.stat().st_size
    for room in (0, size // 2, size + 100, size + 20_000, size + 60_000):
        for how in (["--in-place"], ["-o", path.with_name("out.nwb"), "--results-only"]):
            limit = room if len(how) == 1 else room // 4
            yield outcome(
                path,
                original,
                ["annotate", path, *how],
                lambda limit=limit: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
            )


def read_only_folder(path, original):
    def lock_out():
        os.chdir(path.parent)
        path.chmod(0o666)
        path.parent.chmod(0o555)
        if os.geteuid() == 0:
            os.setuid(65534)

    for how in (["--in-place"], ["-o", "out.nwb"]):
        yield outcome(path, original, ["annotate", path.name, *how], lock_out)
        path.parent.chmod(0o755)


if __name__ == "__main__":
    # A shell's background job ignores Ctrl-C, and so would the runs.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    folder = Path(sys.argv[2])
    original = units_file(folder / "original.nwb")
    (folder / "work").mkdir()
    path = folder / "work" / "a.nwb"
    # Imports all that the runs need; one that gives up its privileges may no longer be able to.
    with suppress(SystemExit), redirect_stdout(io.StringIO()):
        main(["annotate", str(shutil.copyfile(original, path)), "--in-place", *FLAGS])
    runs = {
        "kill": lambda: signalled(path, original, signal.SIGKILL, 50),
        "interrupt": lambda: signalled(path, original, signal.SIGINT, 12),
        "full": lambda: disk_full(path, original),
        "read-only": lambda: read_only_folder(path, original),
    }
    json.dump(list(runs[sys.argv[1]]()), sys.stdout)
