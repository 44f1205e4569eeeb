"""Joins the rows of a batch's manifests with the recordings that its other sources hold."""

import os
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.pipeline.batch.inputs import Input, expand_patterns, find_inputs
from nwb_isi.pipeline.batch.manifest_table import PATH, is_manifest
from nwb_isi.pipeline.manifest import read_manifest
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.remote.urls import is_remote, redact_urls
from nwb_isi.readers.side_files import list_side_files

_TEMPLATE_COLUMNS = (PATH, "subject_id", "session_start_time", "condition", "states", "events")


def collect_inputs(
    sources: Sequence[str], ignored: Collection[Path], settings: Settings
) -> list[Input]:
    """Return each recording once, or refuse if there is none. A manifest's rows come first."""
    named = list(dict.fromkeys(expand_patterns(sources)))
    manifests = [source for source in named if not is_remote(source) and is_manifest(Path(source))]
    rows = [row for manifest in manifests for row in read_manifest(Path(manifest), settings)]
    inputs = _look_up_urls(rows, settings)
    for origin, count in Counter(recording.origin for recording in inputs).items():
        if count > 1:
            raise InputError(f"{', '.join(manifests)}: {origin} is listed twice. Keep one row.")
    passed_over = {*ignored, *list_row_files(inputs), *(Path(path).resolve() for path in manifests)}
    listed = {recording.location for recording in inputs}
    others = [source for source in named if source not in manifests]
    for recording in find_inputs(others, passed_over, settings):
        if not is_remote(recording.location) and is_manifest(Path(recording.location)):
            message = f"{recording.location}: this manifest is not used. Give it as the source."
            warnings.warn(message, NwbIsiWarning, stacklevel=2)
        elif recording.location not in listed:
            inputs.append(recording)
    if not inputs:
        raise InputError(
            f"{', '.join(map(redact_urls, sources))}: no recording was found. "
            "`nwb-isi inspect FILE` says why a file is not taken for one."
        )
    return inputs


def list_row_files(inputs: Sequence[Input]) -> set[Path]:
    """Return the files of states, events and metadata that the rows of manifests name."""
    rows = (recording.row for recording in inputs if recording.row)
    return {path for row in rows for path in list_side_files(row.settings)}


def _look_up_urls(rows: Sequence[Input], settings: Settings) -> list[Input]:
    """Return the rows, with each URL replaced by the recordings that it stands for."""
    inputs = []
    seen: Counter[str] = Counter()
    for row in rows:
        if not is_remote(row.location):
            inputs.append(row)
            continue
        for found in find_inputs([row.location], (), settings):
            # URLs that differ only in their query are still different recordings.
            seen[found.origin] += found.identity is None
            number = f" ({seen[found.origin]})" if seen[found.origin] > 1 else ""
            inputs.append(replace(found, origin=found.origin + number, row=row.row))
    return inputs


def make_manifest_template(sources: Sequence[str], settings: Settings) -> tuple[str, Path]:
    """Return a manifest to fill in, as CSV, and the folder that its paths are relative to."""
    is_one_folder = len(sources) == 1 and os.path.isdir(sources[0])  # noqa: PTH112
    folder = Path(sources[0] if is_one_folder else ".")
    paths = []
    for recording in collect_inputs(sources, list_side_files(settings), settings):
        path = Path(recording.location)
        if is_remote(recording.location):
            paths.append(redact_urls(recording.location))
        elif not os.path.lexists(path):
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        # The shell has made the file that this is printed into, and it is still empty.
        elif not path.is_file() or path.stat().st_size:
            is_below = path.is_relative_to(folder.resolve())
            paths.append((path.relative_to(folder.resolve()) if is_below else path).as_posix())
    table = pd.DataFrame({PATH: paths}).reindex(columns=_TEMPLATE_COLUMNS)
    return table.to_csv(index=False, lineterminator="\n"), folder
