"""Shortens a first search: a second process compiles its last kernels while it compiles the rest.

numba compiles one function at a time in a process. The two meet in its cache, and the search
compiles for itself whatever it doesn't find there.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from nwb_isi.kernels import is_missing_from_cache
from nwb_isi.repeats.kernel import selection
from nwb_isi.repeats.kernel.blanks import Blanks, runs_in
from nwb_isi.repeats.kernel.blocks import blocks_of
from nwb_isi.repeats.kernel.templates import make_templates
from nwb_isi.repeats.kernel.tiles import Tile, tiles_of
from nwb_isi.repeats.kernel.vectors import LANES, Room, aligned

# Seconds. By then it would have been quicker to compile without help.
_PATIENCE = 3.0
_has_tried = False


@contextmanager
def compiling_beside(threads: int, has_blanks: bool) -> Iterator[Callable[[], None]]:
    """Start that process if it is needed, and give a function that waits for it."""
    process = _started(has_blanks) if threads > 1 else None

    def end(patience: float = _PATIENCE) -> None:
        if process is not None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(patience)
            process.kill()
            process.wait()

    try:
        yield end
    finally:
        end(patience=0)


def _started(has_blanks: bool) -> subprocess.Popen[bytes] | None:
    global _has_tried
    # Where Python is embedded or frozen, the executable is the application.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _has_tried or not is_python or not is_missing_from_cache(selection._select):
        return None
    _has_tried, nothing = True, subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", f"import {__name__} as m; m.rehearse({has_blanks})"]
    settings = {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
    }
    try:
        return subprocess.Popen(
            command, env=os.environ | settings, stdin=nothing, stdout=nothing, stderr=nothing
        )
    except OSError:
        return None


def rehearse(has_blanks: bool) -> None:
    """Run the last steps of a search on a few samples."""
    trace, blocks, no_rows = np.sin(np.arange(64.0)), blocks_of(8), np.empty(0, np.int64)
    templates = make_templates(trace, np.zeros(1, np.int64), blocks)
    if has_blanks:
        [tile] = tiles_of(trace, 0, LANES, blocks, 0, Room())
        assert isinstance(tile, Tile)
        Blanks(templates).allow_for(tile, runs_in(tile), no_rows, no_rows, aligned(1, LANES))
    target = selection.Target(trace, threshold=0.8, exclusion=8, separation=8)
    for task in selection.selections([selection.Candidates.all_of(range(8), 1)], target, templates):
        task()
