"""Check that a path can be read, and list a folder's files as a person would.

Every reader goes through these, so that a missing or unreadable file gets the same explanation in
each format, and hidden files are never taken for data.
"""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nwb_isi.errors import InputError
from nwb_isi.readers.names import make_natural_sort_key


def expand_wildcards(pattern: str | os.PathLike[str]) -> list[str]:
    """Return the paths that match a pattern with wildcards, which Windows' shells don't expand.

    A path that exists, or matches nothing, stands for itself.
    """
    path = os.fspath(pattern)
    if os.path.lexists(path):
        return [path]
    # Brackets are no wildcards on Windows, and are common in the names of folders.
    matches = glob.glob(path.replace("[", "[[]"), recursive=True)  # noqa: PTH207
    return sorted(matches, key=make_natural_sort_key) or [path]


def list_files(folder: Path) -> list[Path]:
    """Return the files directly in a folder. A dangling link counts, to be refused by name."""
    return [Path(entry) for entry in list_visible_entries(folder) if not entry.is_dir()]


def walk_files(folder: Path, *, skip_unreadable: bool = False) -> Iterator[Path]:
    """Yield the files of a folder and of all below it. A folder linked twice is entered once."""
    waiting, seen = [folder], set()
    while waiting:
        current = waiting.pop()
        if (target := current.resolve()) in seen:
            continue
        seen.add(target)
        try:
            entries = list_visible_entries(current)
        except InputError:
            if skip_unreadable:
                continue
            raise
        yield from (Path(entry) for entry in entries if not entry.is_dir())
        waiting += [Path(entry) for entry in reversed(entries) if entry.is_dir()]


def list_visible_entries(folder: Path) -> list[os.DirEntry[str]]:
    """Return a folder's entries in natural order, without hidden ones and macOS's leftovers."""
    with explain_read_errors(folder), os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith((".", "__MACOSX"))]
    return sorted(visible, key=lambda entry: make_natural_sort_key(entry.name))


def require_readable(path: Path) -> None:
    """Refuse a path that is missing, empty, a dangling link or a device, and say which."""
    with explain_read_errors(path):
        if path.is_symlink() and not path.exists():
            raise InputError(
                f"{path}: this is a link to a file that is not there. If it belongs to a DataLad "
                "or git-annex dataset, fetch it first with `datalad get`."
            )
        if not path.exists() and path.parts[0].lower() in ("http:", "https:", "dandi:"):
            # The address is not quoted, as it may hold a secret.
            raise InputError("A URL was given as a path. Pass it as text, with both slashes.")
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        if path.is_dir():
            return
        if not path.is_file():
            raise InputError(f"{path}: this is a pipe or a device. Save it to a file first.")
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path}: the file is empty. Copy or download it again.")


@contextmanager
def explain_read_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the path and the remedy."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: it can't be read ({error.strerror or error}). "
            "Check its permissions and the disk that it is on."
        ) from error
