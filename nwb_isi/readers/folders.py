"""Lists a folder's files in the order that a person would, without the hidden ones."""

import os
from collections.abc import Iterator
from pathlib import Path

from nwb_isi.errors import InputError
from nwb_isi.readers.names import natural_order
from nwb_isi.readers.paths import read_errors_explained


def files_in(folder: Path) -> list[Path]:
    """Return the folder's own files. A dangling link counts, so that it is refused by name."""
    return [Path(entry) for entry in visible_entries(folder) if not entry.is_dir()]


def files_below(folder: Path, *, skip_unreadable: bool = False) -> Iterator[Path]:
    """Yield the files of a folder and of all below it. A folder linked twice is entered once."""
    waiting, seen = [folder], set()
    while waiting:
        current = waiting.pop()
        if (target := current.resolve()) in seen:
            continue
        seen.add(target)
        try:
            entries = visible_entries(current)
        except InputError:
            if skip_unreadable:
                continue
            raise
        yield from (Path(entry) for entry in entries if not entry.is_dir())
        waiting += [Path(entry) for entry in reversed(entries) if entry.is_dir()]


def visible_entries(folder: Path) -> list[os.DirEntry[str]]:
    with read_errors_explained(folder), os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith((".", "__MACOSX"))]
    return sorted(visible, key=lambda entry: natural_order(entry.name))
