"""Puts an output file in place whole, or not at all.

The pipeline claims its output before the analysis, which checks that it can be written and keeps
other runs away. The content goes to a partial file beside it, which `Destination.commit` flushes
and renames. A crash or a full disk therefore never harms an existing file.
"""

import hashlib
import io
import os
import secrets
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import filelock
import h5py

from nwb_isi.errors import OutputError
from nwb_isi.locks import has_locks, open_hdf5
from nwb_isi.threads import start_thread

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_FIRST_BYTES = 65_536  # how much of a file is read to tell whether it is text
_SECONDS_BETWEEN_SIGNS_OF_LIFE = 20
_SECONDS_UNTIL_DEAD = 300


class _FailureDeferringFile(io.FileIO):
    """A file that stores the first failed write in `failure`, and doesn't raise it.

    HDF5 can't close a file after a failed write, and then crashes on exit.
    """

    failure: BaseException | None = None

    def write(self, data: "ReadableBuffer") -> int:
        content = memoryview(data).cast("B")
        try:
            done = 0
            while done < len(content) and self.failure is None:
                done += super().write(content[done:])
        except OSError as error:
            self.failure = error
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def _defer_interrupt(raw: _FailureDeferringFile) -> Iterator[None]:
    """Let Ctrl-C end the writing as a failed write does: HDF5 can't take it in a callback."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(raw, "failure", KeyboardInterrupt()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def open_for_writing(path: Path, mode: Literal["w", "r+"]) -> Iterator[h5py.File]:
    """Open an HDF5 file for writing, in a way that survives a full disk and Ctrl-C.

    If any write failed, that error is raised on leaving, and the file is then worthless.
    """
    with _FailureDeferringFile(path, "w+" if mode == "w" else mode) as raw, _defer_interrupt(raw):
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure is not None:
                raise raw.failure


@dataclass(frozen=True)
class Destination:
    """An output that this run has claimed. Write to `partial`, then call `commit`.

    `path` is the output as the user gave it, and `target` is the same with links resolved.
    `old_fingerprint` is that of the file which was there when it was claimed, or None.
    """

    path: Path
    partial: Path
    target: Path
    old_fingerprint: tuple[int, ...] | None

    def commit(self) -> None:
        """Give the partial file its name, unless something else has written there meanwhile."""
        # A run that came first has removed the partial file.
        if take_fingerprint(self.target) == self.old_fingerprint:
            with self.partial.open("r+b") as file:
                os.fsync(file.fileno())
        if take_fingerprint(self.target) != self.old_fingerprint:
            raise OutputError(
                f"{self.path}: another program wrote to it during the run, so it was left as that "
                "program made it. Run again when the other has finished."
            )
        if self.old_fingerprint is not None:
            _require_no_writer(self.path, self.target)
            _copy_permissions(self.target, self.partial)
        self.partial.replace(self.target)
        # Makes the new name survive a power cut, where folders can be opened.
        with suppress(OSError):
            folder = os.open(self.target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


@contextmanager
def claim_output(path: Path, *, overwrite: bool) -> Iterator[Destination]:
    """Check that `path` can be written, keep other runs away from it, and yield its destination.

    Whatever was not committed is removed on leaving, and so is what a killed run left.
    """
    with ExitStack() as held:
        with explain_write_errors(path):
            # The file behind a link is replaced, so that the link stays one.
            target = path.resolve()
            _require_writable(path, target, overwrite)
            # A digest in place of the name, which may be too long already to take a suffix.
            prefix = ".nwb-isi-" + hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
            partial = target.with_name(f"{prefix}-{secrets.token_hex(4)}.partial")
            held.callback(_remove, partial)
            partial.touch(exist_ok=False)
            held.enter_context(_keep_alive(partial))
            other_partials = set(target.parent.glob(f"{prefix}-*.partial")) - {partial}
            active = {file for file in other_partials if _is_alive(file, partial)}
            lock_path = target.with_name(f"{prefix}.lock")
            if has_locks(partial):
                held.enter_context(_hold_lock(path, lock_path, is_abandoned=not active))
                active.clear()
            _remove(*other_partials - active)
            _require_writable(path, target, overwrite)
            destination = Destination(path, partial, target, take_fingerprint(target))
        yield destination
        # Without locks, runs go on side by side. After one has committed, the others can't.
        if not partial.exists():
            _remove(*active)


@contextmanager
def _hold_lock(path: Path, lock_path: Path, *, is_abandoned: bool) -> Iterator[None]:
    """Hold the output's lock, or refuse if another run does.

    A file server keeps the lock of a machine that died, so one that `is_abandoned` is taken over.
    """
    lock = filelock.FileLock(lock_path)
    if is_abandoned:
        _remove(lock_path)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise OutputError(
            f"{path}: another run of nwb-isi is writing it. Wait for that run to end. If it was "
            f"killed on another machine, try again in {_SECONDS_UNTIL_DEAD // 60} minutes."
        ) from None
    try:
        yield
    finally:
        _remove(lock_path)
        lock.release()
        # Windows can't remove a file that is open.
        if os.name == "nt":
            _remove(lock_path)


@contextmanager
def _keep_alive(partial: Path) -> Iterator[None]:
    """Keep touching the partial file, which is how other machines see that this run is alive."""
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(_SECONDS_BETWEEN_SIGNS_OF_LIFE):
            with suppress(OSError):
                os.utime(partial)

    # Without this thread, the lock still keeps other runs on this machine away.
    start_thread(renew)
    try:
        yield
    finally:
        ended.set()


def _is_alive(other_partial: Path, new_file: Path) -> bool:
    """Return whether another run's partial file was touched recently.

    It is compared with a file that we just made. Both times are then the file server's, so the
    clocks of two machines need not agree.
    """
    with suppress(FileNotFoundError):
        return new_file.stat().st_mtime - other_partial.stat().st_mtime < _SECONDS_UNTIL_DEAD
    return False


def _remove(*paths: Path) -> None:
    """Remove the files, ignoring any that are missing or can't be removed."""
    for path in paths:
        with suppress(OSError):
            path.unlink()


def write_atomically(path: Path, content: bytes, *, overwrite: bool) -> None:
    """Write a table, a page or a figure, whole or not at all."""
    _require_no_recording(path)
    with claim_output(path, overwrite=overwrite) as destination, explain_write_errors(path):
        destination.partial.write_bytes(content)
        destination.commit()


def _require_no_recording(path: Path) -> None:
    """Refuse to put a table or a page in the place of a recording, even when told to overwrite."""
    with explain_write_errors(path):
        if not path.is_file():
            return
        if h5py.is_hdf5(path):
            raise OutputError(f"{path}: this is an NWB or HDF5 file. Choose another output.")
        # Our own tables and figures are text, workbooks, PDF or PNG.
        with path.open("rb") as file:
            is_binary = b"\0" in file.read(_FIRST_BYTES)
        if is_binary and path.suffix.lower() not in (".pdf", ".png", ".xlsx"):
            raise OutputError(
                f"{path}: it exists, and is not text, so it may be a recording. "
                "Choose another output."
            )


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `OutputError` that names the output and says what to check."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"{path}: it can't be written ({reason}). Nothing was changed. Check the free space "
            "and the permissions there, or choose another output."
        ) from error


def take_fingerprint(path: Path) -> tuple[int, ...] | None:
    """Return a file's inode, size and time, which change when it is written; None if missing."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _require_writable(path: Path, target: Path, overwrite: bool) -> None:
    """Refuse an output that can't or mustn't be written. `target` is `path`, links resolved."""
    if ".git" in target.parts and "annex" in target.parts:
        raise OutputError(
            f"{path}: it is a link into a git-annex store, whose files must never change. "
            "Run `datalad unlock` on it first, or write to another output."
        )
    if not target.parent.is_dir():
        raise OutputError(f"{path}: there is no folder {path.parent}. Create it first.")
    if not target.exists():
        return
    if not target.is_file():
        raise OutputError(f"{path}: this is a folder or a device. Give the name of a file.")
    if not overwrite:
        raise OutputError(f"{path}: it exists. Pass --overwrite to replace it, or choose another.")
    _require_no_writer(path, target)
    # A rename would get past the file's own protection, so that is checked here.
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise OutputError(f"{path}: it is read-only. Make it writable, or write to another output.")


def _require_no_writer(path: Path, target: Path) -> None:
    """Refuse a file that is open for writing, as those writes would be lost after a rename.

    HDF5 locks such a file, which is how it is recognised.
    """
    try:
        with open_hdf5(target) as file:
            # The lock doesn't hold against this process itself, which shares the open file.
            if file.mode != "r":
                raise OutputError(
                    f"{path}: this program has it open for writing, and what it writes afterwards "
                    "would be lost. Close it first, or use "
                    "nwb_isi.analyse(nwbfile).add_to(nwbfile)."
                )
    except BlockingIOError:
        raise OutputError(
            f"{path}: it is open for writing in another program. Close it there, and try again."
        ) from None
    except OSError:
        pass


def _copy_permissions(source: Path, target: Path) -> None:
    """Give `target` the owner, group, access lists and mode of `source`, as far as is allowed."""
    status = source.stat()
    if hasattr(os, "chown"):
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(target, *owner)
    if hasattr(os, "listxattr"):
        # Access control lists are extended attributes.
        with suppress(OSError):
            for name in os.listxattr(source):
                os.setxattr(target, name, os.getxattr(source, name))
    with suppress(OSError):
        target.chmod(stat.S_IMODE(status.st_mode))
