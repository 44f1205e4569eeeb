"""Writes the output of a run: a copy of an NWB input, a new file, or the results alone.

The pipeline calls `write_output` on the partial file of a claimed `Destination`.

Opening a file for writing with pynwb would rewrite its `nwb_version`, which makes older files
invalid. So the results are written into a scratch file, and h5py moves them across.
"""

import io
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import h5py

from nwb_isi.declare.stored_sentences import MODULE_DESCRIPTION
from nwb_isi.errors import OutputError
from nwb_isi.recording import keys
from nwb_isi.recording.recording import Recording
from nwb_isi.store.cached_schema import cache_schema, fit_to_core, require_schema_cache
from nwb_isi.store.destination import Destination, open_for_writing
from nwb_isi.store.earlier_results import find_earlier_results
from nwb_isi.store.layout import write_tables
from nwb_isi.store.results import Results
from nwb_isi.text import as_text

# The scratch file has no Units table, so references to one point here until they are copied.
_UNITS_PLACEHOLDER = "/analysis/units"


def require_space(destination: Destination, source: Path) -> None:
    """Refuse at once when the disk can't hold a copy of the source."""
    needed, free = source.stat().st_size, shutil.disk_usage(destination.partial.parent).free
    if 0 < free < needed:
        raise OutputError(
            f"{destination.path}: a copy of the input needs {needed / 1e6:,.0f} MB, and "
            f"{free / 1e6:,.0f} MB are free there. Make room, or pass --results-only."
        )


def write_output(
    path: Path,
    recording: Recording,
    tables: Results,
    *,
    copy_of: Path | None,
    results_only: bool,
    sort_spikes: bool,
) -> None:
    """Write the recording and the result tables to `path`.

    The recording is a copy of the NWB file `copy_of`. Without one, a new file is made, which has
    only the metadata if `results_only`, and has each unit's spikes in order if `sort_spikes`.
    """
    if copy_of is None:
        from nwb_isi.store.new_file import write_new_file  # A copy needs no pynwb.

        write_new_file(path, recording, with_data=not results_only, sort_spikes=sort_spikes)
        units_path = "/units"
    else:
        # As `cp` does: a private recording doesn't become a public copy.
        with suppress(OSError):
            path.chmod(stat.S_IMODE(path.stat().st_mode) & (copy_of.stat().st_mode | 0o622))
        shutil.copyfile(copy_of, path)
        units_path = recording.block.annotations.get(keys.UNITS_TABLE)
    filled = {name: frame for name, frame in tables.items() if len(frame)}
    graft_results(path, Results(filled, tables.declared), units_path)


def graft_results(path: Path, tables: Results, units_path: str | None) -> None:
    """Replace any earlier results in the file by `tables`.

    The column `unit` points at `analysed_units` where that is one of the tables, and at
    `units_path` otherwise.
    """
    with h5py.File(io.BytesIO(), "w") as scratch, open_for_writing(path, "r+") as file:
        write_tables(scratch, tables, tables.declared, scratch.create_group(_UNITS_PLACEHOLDER))
        if "core" not in require_schema_cache(file):
            _cache_core(scratch)
        _remove_results(file)
        copied = _copy_results(scratch, file)
        for group in copied:
            _redirect_references(group, file, units_path)
        cache_schema(scratch, file)
        fit_to_core(file, [node for group in copied for node in _walk(file[group.name])])


def _copy_results(scratch: h5py.File, file: h5py.File) -> list[h5py.Group]:
    """Copy each module, or only its tables if the file has that module. Return the originals."""
    copied = []
    for module in scratch["processing"].values():
        if module.name in file:
            groups = list(module.values())
        else:
            file.require_group("processing")
            groups = [module]
        for group in groups:
            scratch.copy(group, file, name=group.name)
            copied.append(group)
    return copied


def _redirect_references(original: h5py.Group, file: h5py.File, units_path: str | None) -> None:
    """Point the references in a group's copy at objects of `file`. Copying doesn't keep them."""
    for node in _walk(original):
        for name, value in node.attrs.items():
            if isinstance(value, h5py.Reference):
                target_path = original.file[value].name
                target = file[units_path if target_path == _UNITS_PLACEHOLDER else target_path]
                file[node.name].attrs[name] = target.ref


def _cache_core(scratch: h5py.File) -> None:
    """Give the scratch file pynwb's own schema, for a file that has cached none."""
    import pynwb

    with h5py.File(io.BytesIO(), "w") as empty, pynwb.NWBHDF5IO(file=empty, mode="w") as writer:
        writer.write(pynwb.NWBFile("scratch", "scratch", datetime.now(UTC)))
        for name in ("core", "hdmf-common"):
            empty.copy(f"specifications/{name}", scratch["specifications"])


def _remove_results(file: h5py.File) -> None:
    """Delete the earlier results, and any module of ours that is left empty."""
    for table in find_earlier_results(file):
        module = table.parent
        del file[table.name]
        if not len(module) and as_text(module.attrs.get("description")) == MODULE_DESCRIPTION:
            del file[module.name]


def _walk(node: h5py.HLObject) -> Iterator[h5py.HLObject]:
    """Yield an object and everything below it."""
    yield node
    if isinstance(node, h5py.Group):
        for child in node.values():
            yield from _walk(child)
