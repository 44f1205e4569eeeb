"""Feeds each parser garbled copies of simulated inputs. Only `NwbIsiError` may come out.

    python -m benchmarks.fuzz_parsers --seconds 120 --keep findings

Each target gets an equal share of the time. One seed gives each target one sequence of inputs.
"""

import argparse
import faulthandler
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.fuzzing.garbling import garble_file
from benchmarks.fuzzing.targets import TARGETS, Target
from nwb_isi.errors import NwbIsiError

MOST_ADDED_BYTES = 2 << 30


class Hang(BaseException):
    """Not an `Exception`, so that no reader turns it into a refusal."""


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Interrupt after so much processor time, where the platform can."""

    def ring(*_: object) -> None:
        raise Hang

    if sys.platform == "win32":
        yield
        return
    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _cap_memory() -> None:
    if sys.platform == "linux":
        import resource

        pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0])
        cap = pages * resource.getpagesize() + MOST_ADDED_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def outcome(target: Target, path: Path) -> str:
    """Return "read", "refused", or the fault's type and the last place in our code."""
    try:
        with warnings.catch_warnings(action="ignore"), _alarm(target.most_seconds):
            warnings.simplefilter("error", RuntimeWarning)
            target.parse(path)
    except (Exception, Hang) as error:
        if isinstance(error, NwbIsiError):
            return "refused"
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "nwb_isi" in Path(frame.filename).parts] or frames
        place = "/".join(Path(ours[-1].filename).parts[-2:])
        return f"{type(error).__name__} at {place}:{ours[-1].lineno}\n{str(error)[:120]!r}"
    return "read"


@dataclass
class Tally:
    """What came of one target's inputs. `faults` holds an example of each type and place."""

    seconds: float = 0.0
    outcomes: Counter[str] = field(default_factory=Counter)
    faults: dict[str, str] = field(default_factory=dict)


def fuzz(
    names: list[str],
    *,
    seconds: float,
    seed: int,
    most: int | None = None,
    keep: Path | None = None,
) -> dict[str, Tally]:
    """Try inputs for `seconds`, at `most` so many a target, and `keep` the first of each fault."""
    tallies = {name: Tally() for name in names}
    # Looking for plugins takes far longer than reading so small a file.
    without_plugins = mock.patch("nwb_isi.readers.registry.installed_plugins", dict)
    with tempfile.TemporaryDirectory() as scratch, without_plugins:
        sound = {}
        for name in names:
            Path(scratch, name).mkdir()
            with warnings.catch_warnings(action="ignore"):
                sound[name] = TARGETS[name].write(Path(scratch, name))
                TARGETS[name].parse(sound[name])
        trial, end = Path(scratch, "trial"), time.monotonic() + seconds
        while (started := time.monotonic()) < end:
            due = [name for name in names if tallies[name].outcomes.total() != most]
            if not due:
                break
            name = min(due, key=lambda target: tallies[target].seconds)
            tally = tallies[name]
            case = f"{name}-{seed}-{tally.outcomes.total()}"
            shutil.copytree(Path(scratch, name), trial)
            path = trial / sound[name].relative_to(Path(scratch, name))
            # HDF5 can't store every stand-in; the object is then simply missing.
            with np.errstate(all="ignore"), suppress(TypeError):
                garble_file(path, random.Random(case))
            kind, _, message = outcome(TARGETS[name], path).partition("\n")
            tally.outcomes[kind] += 1
            if message and kind not in tally.faults:
                tally.faults[kind] = f"{case}: {message}"
                if keep:
                    shutil.copytree(trial, keep / case, dirs_exist_ok=True)
            shutil.rmtree(trial)
            tally.seconds += time.monotonic() - started
    return tallies


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--seconds", type=float, default=120, help="for all targets together")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the inputs that gave a fault")
    given = parser.parse_args()
    _cap_memory()
    # A crash in a library's C code shows its place; its input stays in the temporary folder.
    faulthandler.enable()
    results = fuzz(given.targets, seconds=given.seconds, seed=given.seed, keep=given.keep)
    for name, result in results.items():
        counts = result.outcomes
        print(f"{name}: {counts.total()} inputs in {result.seconds:.1f} s, {counts['read']} read")
        for fault, example in result.faults.items():
            print(f"    {counts[fault]} x {fault}, as in {example}")
    sys.exit(any(result.faults for result in results.values()))
