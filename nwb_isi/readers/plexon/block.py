"""Read a Plexon or NeuroExplorer file as a block of one segment.

`registry` calls this for the format "plexon". It picks the parser, and drops unsorted spikes.
"""

from contextlib import ExitStack
from pathlib import Path

import neo

from nwb_isi.errors import InputError
from nwb_isi.readers.plexon.binary import BinaryFile
from nwb_isi.readers.plexon.nex import read_nex
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorting import drop_unsorted

_SUFFIXES = (".plx", ".nex", ".nex5", ".pl2")


def is_plexon(path: Path) -> bool:
    """Return whether the extension is Plexon's. `.pl2` counts, to be refused with advice."""
    try:
        return path.suffix.lower() in _SUFFIXES and not path.is_dir()
    except OSError:
        return False


def read_plexon(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the units, signals and events. The first bytes tell the format, not the extension."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name one .plx, .nex or .nex5 file in it.")
    file = BinaryFile(path)
    if file.signature in (b"NEX1", b"NEX5"):
        block = read_nex(file)
    elif file.signature == b"PLEX":
        # Its compiled loop needs numba, which no other format should wait for.
        from nwb_isi.readers.plexon.plx import read_plx

        block = read_plx(file)
    elif path.suffix.lower() == ".pl2":
        raise InputError(
            f"{path}: PL2 files can be read only with Plexon's own Windows library. Export the "
            "recording as .plx, .nex or .nex5 from Offline Sorter, PlexUtil or NeuroExplorer. Or "
            "pass --format Plexon2IO, with which Neo downloads that library and runs it (outside "
            "Windows this needs Wine and `pip install zugbruecke`)."
        )
    else:
        raise InputError(
            f"{path}: it doesn't start as a .plx, .nex or .nex5 file does. Copy or export it "
            "again, or name its true format with --format."
        )
    drop_unsorted(block, path, settings, rule="Plexon unit 0")
    return block
