"""Turns what Neo raises into our errors, and collects what it warns of or logs.

The adapter wraps its calls into Neo in these context managers, so that the user gets a message with
a remedy, or a note in the results, in place of a traceback or stray output.
"""

import io
import logging
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

from nwb_isi.errors import InputError, NwbIsiError

_PACKAGE_OF_IO = {
    "CedIO": "sonpy",
    "EDFIO": "pyedflib",
    "IgorIO": "igor2",
    "KwikIO": "klusta",
    "MEArecIO": "MEArec",
    "MedIO": "dhn_med_py",
    "NixIO": "nixio",
    "Plexon2IO": "zugbruecke",
    "StimfitIO": "stfio",
    "TiffIO": "pillow",
}
_ASKS_FOR_PACKAGE = re.compile("install|^requires", re.IGNORECASE)
_SUGGESTS_TRUNCATION = re.compile(
    "truncated|end of (file|data)|greater than file size|could not read bytes|samples where"
    "|buffer is smaller|not a multiple of|empty file",
    re.IGNORECASE,
)
_MAX_MESSAGE_LENGTH = 300


@contextmanager
def explain_neo_errors(path: Path, io_name: str) -> Iterator[None]:
    """Turn whatever Neo raises into an `InputError`. Its readers have no error of their own."""
    try:
        yield
    except NwbIsiError:
        raise
    except Exception as error:
        reason = _shorten_to_line(error) or type(error).__name__
        package = _PACKAGE_OF_IO.get(io_name)
        if isinstance(error, ImportError) or (package and _ASKS_FOR_PACKAGE.search(reason)):
            package = package or str(getattr(error, "name", None) or "neo").partition(".")[0]
            raise InputError(
                f"{path}: Neo's {io_name} needs the package {package}. "
                f"Install it with `pip install {package}`."
            ) from error
        raise InputError(
            f"{path}: Neo's {io_name} can't read it ({reason}). {_choose_advice(error)}"
        ) from error


def _choose_advice(error: Exception) -> str:
    """Return what the user can do about one of Neo's errors."""
    if isinstance(error, FileNotFoundError):
        return "A file that belongs with it is missing. Copy the whole folder."
    if isinstance(error, EOFError | struct.error) or _SUGGESTS_TRUNCATION.search(str(error)):
        return "It ends too early, so it may be truncated. Copy it again."
    return (
        "It may be of a version that Neo doesn't know, or damaged. If the system's own software "
        "opens it, export it from there; if it is of another format, name that with --format."
    )


@contextmanager
def collect_neo_remarks() -> Iterator[list[str]]:
    """Silence Neo, and yield a list that afterwards holds each of its warnings once."""
    remarks: list[str] = []
    listener = _Listener()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(io.StringIO()))
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        for logger in map(logging.getLogger, ("neo", "Neo")):
            for name, value in (("handlers", [listener]), ("propagate", False)):
                stack.callback(setattr, logger, name, getattr(logger, name))
                setattr(logger, name, value)
        yield remarks
    messages = [*listener.messages, *(warning.message for warning in caught)]
    remarks.extend(dict.fromkeys(map(_shorten_to_line, messages)))


class _Listener(logging.Handler):
    """A logging handler that keeps the messages of warnings and errors."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def _shorten_to_line(message: object) -> str:
    line = " ".join(str(message).split())
    return line if len(line) <= _MAX_MESSAGE_LENGTH else line[:_MAX_MESSAGE_LENGTH] + "..."
