"""Real recordings, from the folder that NWB_ISI_DATA names."""

import os
import warnings
from pathlib import Path

import neo

import nwb_isi


def recorded_vm(name):
    """Return the prepared first channel of an ABF file, or None where the file is absent."""
    path = Path(os.environ.get("NWB_ISI_DATA", "."), "abf", name)
    if not path.exists():
        return None
    signal = neo.io.AxonIO(str(path)).read_block().segments[0].analogsignals[0]
    with warnings.catch_warnings(action="ignore", category=nwb_isi.NwbIsiWarning):
        return nwb_isi.prepare_vm(signal[:, 0])[0]
