"""Finds the other files that an NWB file links to.

The pipeline uses this to warn when a copy in another folder would lose its linked data, and to tell
whether an input has changed since a batch last ran.
"""

from contextlib import suppress
from pathlib import Path

import h5py

from nwb_isi.errors import OutputError
from nwb_isi.locks import open_hdf5


def find_linked_files(path: Path) -> dict[str, Path]:
    """Return the linked files that exist, under the names by which the file knows them."""
    files = {}
    for name in sorted(_read_linked_names(path)):
        candidates = (folder / name for folder in (path.parent, path.resolve().parent))
        if linked := next((candidate for candidate in candidates if candidate.is_file()), None):
            files[name] = linked
    return files


def _read_linked_names(path: Path) -> set[str]:
    """Return the file names in its external links, virtual datasets and external storage."""
    names: set[str] = set()
    with open_hdf5(path) as file:

        def visit(name: str, link: object) -> None:
            if isinstance(link, h5py.ExternalLink):
                names.add(link.filename)
            elif isinstance(link, h5py.HardLink) and isinstance(node := file[name], h5py.Dataset):
                names.update(part[0] for part in node.external or ())
                names.update(
                    part.file_name for part in (node.virtual_sources() if node.is_virtual else ())
                )

        # Damage elsewhere in the file is no reason to refuse it.
        with suppress(OSError, KeyError, RuntimeError, SystemError, ValueError):
            file.visititems_links(visit)
    return names - {"."}


def is_external(path: Path, name: str) -> bool:
    """Return whether the named object lies in another file, where no reference can reach."""
    with open_hdf5(path) as file:
        return file[name].file.id != file.id


def find_links_that_break(source: Path, output: Path) -> list[str]:
    """Return the linked files that a copy at `output` wouldn't find, and refuse to replace one."""
    broken = []
    for name, linked in find_linked_files(source).items():
        if output.exists() and output.samefile(linked) and not output.samefile(source):
            raise OutputError(f"{output}: the input {source} links to it. Choose another output.")
        candidates = (folder / name for folder in (output.parent, output.resolve().parent))
        if not any(candidate.is_file() and candidate.samefile(linked) for candidate in candidates):
            broken.append(name)
    return broken
