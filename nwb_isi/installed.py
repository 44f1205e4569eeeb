"""Finds the readers and analyses that other packages offer through entry points."""

import os
import sys
from functools import lru_cache
from importlib import metadata


def entry_points(group: str) -> metadata.EntryPoints:
    """Return a group's entries. Reading them is slow, so it is done anew only after an install."""
    stamps = tuple((folder, _get_change_time(folder)) for folder in sys.path)
    return _all_entry_points(stamps).select(group=group)


def _get_change_time(folder: str) -> int:
    """Return when a folder of packages last changed, which an install does to it."""
    try:
        # The working folder changes with every output, and packages are not installed there.
        return os.stat(folder).st_mtime_ns if folder else 0  # noqa: PTH116
    except OSError:
        return 0


@lru_cache(maxsize=1)
def _all_entry_points(_stamps: object) -> metadata.EntryPoints:
    return metadata.entry_points()  # type: ignore[return-value, unused-ignore]
