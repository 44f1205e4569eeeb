"""Open a MAT file of any version, and explain what is wrong with one that can't be read.

`block` and `times` start here. The variables come from `version5` or `version73`, in the same form.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import h5py

from nwb_isi.errors import InputError, NwbIsiError
from nwb_isi.readers.matlab import version5, version73
from nwb_isi.readers.matlab.values import DamagedError, Struct, lookup
from nwb_isi.readers.paths import explain_read_errors, require_readable

_RAISED_BY_DAMAGE = (
    *(DamagedError, zlib.error, struct.error, StopIteration),
    *(OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError),
)


def is_mat_file(path: Path) -> bool:
    """Return whether the file's extension or its header says that it is a MAT file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                is_marked = file.read(19) in (b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file")
            return is_marked or path.suffix.lower() == ".mat"
    return False


def is_written_by_neo(path: Path) -> bool:
    """Return whether Neo's own writer made the file, so that Neo should read it."""
    with suppress(NwbIsiError), ExitStack() as files, explain_damage(path):
        return lookup(open_variables(path, files), "block.segments") is not None
    return False


def open_variables(path: Path, files: ExitStack) -> Struct:
    """Return the file's variables, which can be read until `files` is closed.

    They are read lazily, so use them within `explain_damage`.
    """
    require_readable(path)
    with explain_read_errors(path):
        file = files.enter_context(path.open("rb"))
        header = file.read(version5.HEADER_SIZE)
        file.seek(0)
    with explain_damage(path):
        if header.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
            return version73.read_variables(
                files.enter_context(h5py.File(path, "r", locking=False))
            )
        if header[124:] in (b"\0\1IM", b"\1\0MI"):
            return version5.read_variables(file)
    if header.startswith(b"MATLAB"):
        raise InputError(f"{path}: its header is damaged or cut short. Copy it again.")
    if b"\0" not in header:
        raise InputError(
            f"{path}: it holds text, and is no MAT file. If the text is a table, as `save -ascii` "
            "writes, pass --format table."
        )
    raise InputError(
        f"{path}: it is no MAT file of version 5 to 7.3. If MATLAB or Octave opens it, "
        "save it again with `save -v7`."
    )


@contextmanager
def explain_damage(path: Path) -> Iterator[None]:
    """Turn the errors that a damaged file causes within the block into an `InputError`."""
    try:
        yield
    except NwbIsiError:
        raise
    except _RAISED_BY_DAMAGE as error:
        reason = " ".join(str(error).split())[:200] or "an array ends too early"
        raise InputError(
            f"{path}: this MAT file can't be read ({reason}). Copy it again, or save the variables "
            "that you need to a new file."
        ) from error
