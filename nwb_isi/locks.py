"""Copes with file systems that have no locks, as on many clusters.

HDF5 fails to open any file there unless it is told not to lock, and `store.destination` must know
whether its own locks will work.
"""

import errno
import io
import sys
from pathlib import Path
from typing import IO

import h5py

# The last is Linux's own ENOTSUPP, which Cray's and some other network file systems let out.
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524}


def open_hdf5(file: str | Path | IO[bytes] | io.RawIOBase) -> h5py.File:
    """Open a file for reading, under HDF5's lock where the file system has locks."""
    try:
        return h5py.File(file, "r")
    except OSError as error:
        # HDF5 wants a file that this process has open already to be opened alike.
        if error.errno not in _NO_LOCKS and "locking flag" not in str(error):
            raise
    return h5py.File(file, "r", locking=False)


def has_locks(own_file: Path) -> bool:
    """Say whether locks work where `own_file` lies. No other process may know of that file."""
    if sys.platform != "win32":
        import fcntl

        with own_file.open("r+b") as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True
