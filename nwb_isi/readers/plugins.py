"""Readers that other packages add through the entry point group `nwb_isi.readers`.

A package declares a `Reader`. `registry` asks it through a `Plugin`, which contains its failures.
"""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from pathlib import Path

import neo

from nwb_isi.errors import InputError, NwbIsiError, NwbIsiWarning
from nwb_isi.installed import entry_points
from nwb_isi.readers.settings import ReadSettings

_exiting: set[EntryPoint] = set()
"""The readers that tried to end Python. They are not asked about further files."""


@dataclass(frozen=True)
class Reader:
    """A format that another package adds. Its entry point's name is its name for `--format`.

    Parameters
    ----------
    read : callable
        Takes a `pathlib.Path` and returns the `neo.Block` that it holds. It is given no settings.
    recognises : callable
        Takes a `pathlib.Path` and says quickly whether it is in this format. It is asked about
        every input whose format is not named.

    See Also
    --------
    read : Read a recording in any format, including those that packages add.

    Examples
    --------
    A reader for text files of milliseconds. A package would name `reader` in the entry point
    group ``nwb_isi.readers``.

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import nwb_isi
    >>> def read_ticks(path):
    ...     return nwb_isi.read([np.loadtxt(path)], time_unit="ms")
    >>> reader = nwb_isi.Reader(read_ticks, recognises=lambda path: path.suffix == ".ticks")
    >>> reader.recognises(Path("rat3.ticks"))
    True
    """

    read: Callable[[Path], neo.Block]
    recognises: Callable[[Path], bool]


@dataclass(frozen=True)
class Plugin:
    """An entry point, loaded only when asked, so that a broken one harms no other format."""

    entry: EntryPoint

    def recognises(self, path: Path) -> bool:
        """Return whether the plugin claims the path. One that fails claims nothing."""
        if self.entry in _exiting:
            return False
        try:
            return bool(self.entry.load().recognises(path))
        except Exception:
            return False
        except SystemExit as error:
            _exiting.add(self.entry)
            message = (
                f"The reader {self.entry.name} ({self.entry.value}) is not used, as "
                f"{_describe_failure(error)}. Update or uninstall its package."
            )
            warnings.warn(message, NwbIsiWarning, stacklevel=1)
            return False

    def read(self, path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
        """Read the path with the plugin, and turn its failure into an error that names it."""
        try:
            reader = self.entry.load()
            block = getattr(reader, "read", reader)(path)
            if not isinstance(block, neo.Block):
                raise TypeError(f"it returned a {type(block).__name__}, not a neo.Block")
        except NwbIsiError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{path}: the reader {self.entry.name} ({self.entry.value}) failed: "
                f"{_describe_failure(error)}. Check the file, or report this to that reader's "
                "authors."
            ) from error
        return block


def _describe_failure(error: BaseException) -> str:
    return f"it called sys.exit({error.code!r})" if isinstance(error, SystemExit) else str(error)


def installed_plugins() -> dict[str, Plugin]:
    """Return the installed readers by their names in lower case, without importing any."""
    return {entry.name.lower(): Plugin(entry) for entry in entry_points(group="nwb_isi.readers")}
