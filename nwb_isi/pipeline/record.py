"""Makes the table `isi_run_record`: a run's source, settings and versions of packages.

The summary and the report read the settings from it, and a batch its stamp.
"""

import dataclasses
import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import pandas as pd

from nwb_isi.declare.options import Options
from nwb_isi.declare.results import RUN_RECORD
from nwb_isi.readers.paths import explain_read_errors
from nwb_isi.readers.side_files import rename_side_files
from nwb_isi.recording import keys
from nwb_isi.recording.recording import Recording
from nwb_isi.version import NAMESPACE, NAMESPACE_VERSION, __version__

_PACKAGES = (
    *("elephant", "h5py", "hdmf", "neo", "numba", "numpy"),
    *("pandas", "pynwb", "quantities", "scikit-learn", "scipy"),
)


_version = cache(metadata.version)


def make_run_record(
    recording: Recording,
    settings: Options,
    provenance: Mapping[str, object],
    output: Mapping[str, object],
) -> pd.DataFrame:
    """Return the record of one run. It leaves out the source's folder, which may name a person."""
    annotations = recording.block.annotations
    sections: dict[str, Mapping[str, object]] = {
        "source": {
            "name": recording.name,
            "format": annotations.get(keys.FORMAT, "Neo objects"),
            "identifier": annotations.get(keys.SESSION, {}).get("identifier"),
            "units_table": annotations.get(keys.UNITS_TABLE),
            "simulated": recording.is_simulated,
            **provenance,
            **annotations.get(keys.REMOTE, {}),
        },
        "setting": list_recorded_settings(settings),
        "version": {
            "nwb-isi": __version__,
            NAMESPACE: NAMESPACE_VERSION,
            "python": platform.python_version(),
            **{package: _version(package) for package in _PACKAGES},
        },
        "output": output,
    }
    return make_record_table(sections)


def make_record_table(sections: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    """Return a record as a table, with a row for each key of each section and values as JSON."""
    return RUN_RECORD.frame(
        {"section": section, "key": key, "value": json.dumps(value)}
        for section, values in sections.items()
        for key, value in values.items()
    )


def list_recorded_settings(settings: Options) -> dict[str, object]:
    """Return the settings that decide what the output holds. A file's folder is left out."""
    values = {
        field.name: getattr(settings, field.name)
        for field in dataclasses.fields(settings)
        if field.metadata["option"].affects_results
    }
    return values | rename_side_files(_describe_file, settings)


def _describe_file(path: Path) -> str:
    with explain_read_errors(path), path.open("rb") as file:
        return f"{path.name} (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:16]})"
