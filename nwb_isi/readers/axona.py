"""Read Axona's tetrode files, with the clusters of Tint's cut files, which Neo doesn't read.

`neo_io.block` calls this for a trial's `.set` file.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import IntArray
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.sorter_output import group_by_cluster, open_text, parse_rate, read_bytes
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.readers.spike_block import UnitData, build_spike_block
from nwb_isi.recording import keys

_DATA_START = b"data_start"


def find_tetrode_files(settings_file: Path) -> list[Path]:
    """Return the files `trial.1`, `trial.2`, ... beside `trial.set`."""
    name = re.compile(rf"{re.escape(settings_file.stem)}\.[0-9]{{1,3}}", re.IGNORECASE)
    return [path for path in list_files(settings_file.parent) if name.fullmatch(path.name)]


def read_tetrodes(settings_file: Path) -> neo.Block:
    """Return a unit for each cluster, or for each tetrode that has no cut file."""
    with open_text(settings_file) as file:
        trial = _parse_fields(file.read())
    units = [
        unit for path in find_tetrode_files(settings_file) for unit in _read_units(path, trial)
    ]
    duration = _get_number(trial, "duration")
    return build_spike_block(units, bounds=(0.0, duration) if duration else None)


def note_unread_lfp(path: Path, block: neo.Block) -> None:
    """Add a note that names the trial's `.eeg` and `.egf` files, which are not read."""
    name = re.compile(rf"{re.escape(path.stem)}\.e(eg|gf)[0-9]*", re.IGNORECASE)
    if unread := [file.name for file in list_files(path.parent) if name.fullmatch(file.name)]:
        message = "Axona's LFP is not read. To analyse it, convert the trial to NWB first."
        add_note(block, "left out", ", ".join(unread), message)


def _parse_fields(text: str) -> dict[str, str]:
    """Return the first word of each line of a header, with the word that follows it."""
    return dict(re.findall(r"^(\w+)[ \t]+(\S+)", text, re.MULTILINE))


def _get_number(fields: dict[str, str], name: str) -> float | None:
    """Return a field as a number from 1 to a billion, or None if it isn't one."""
    return parse_rate(fields.get(name))


def _read_records(path: Path) -> tuple[dict[str, str], float, np.ndarray]:
    """Return a tetrode file's header fields, its clock's rate in Hz, and spikes × wires records."""
    header, marker, data = read_bytes(path).partition(_DATA_START)
    fields = _parse_fields(header.decode("latin-1"))
    clock, count = _get_number(fields, "timebase"), fields.get("num_spikes", "")
    n_wires = int(_get_number(fields, "num_chans") or 4)
    n_samples = int(_get_number(fields, "samples_per_spike") or 50)
    widths = (fields.get("bytes_per_timestamp", "4"), fields.get("bytes_per_sample", "1"))
    is_usual = widths == ("4", "1") and n_wires * n_samples < 2**16
    if not (marker and clock and is_usual and re.fullmatch("[0-9]{1,12}", count)):
        raise InputError(f"{path}: its header is not that of a tetrode file. Copy it again.")
    dtype = np.dtype([("time", ">u4"), ("samples", "i1", n_samples)])
    n_spikes, spike_size = int(count), n_wires * dtype.itemsize
    if not 0 <= len(data) - n_spikes * spike_size < spike_size:
        raise InputError(
            f"{path}: its header counts {n_spikes:,} spikes, and it holds "
            f"{len(data) // spike_size:,}. Copy it again."
        )
    return fields, clock, np.frombuffer(data, dtype, n_spikes * n_wires).reshape(-1, n_wires)


def _compute_scale(trial: dict[str, str], tetrode: int, n_wires: int) -> pq.Quantity:
    """Return each wire's microvolts for one step of a sample, or plain ones if unknown."""
    full_scale = _get_number(trial, "ADC_fullscale_mv")
    gains = [
        _get_number(trial, f"gain_ch_{(tetrode - 1) * 4 + wire}") or 0 for wire in range(n_wires)
    ]
    if full_scale and all(gains):
        # A sample is a signed byte, so 128 steps make the full scale.
        return (1e3 * full_scale / 128 / np.array(gains)).astype(np.float32) * pq.uV
    return pq.Quantity(np.ones(n_wires, np.float32))


def _read_units(path: Path, trial: dict[str, str]) -> Iterator[UnitData]:
    """Yield the units of one tetrode file. `trial` has the fields of the `.set` file."""
    fields, clock, records = _read_records(path)
    tetrode = int(path.suffix[1:])
    cut = _read_cut_file(path, len(records))
    step = _compute_scale(trial, tetrode, n_wires=records.shape[1])
    clusters = np.zeros(len(records), np.int64) if cut is None else cut
    for cluster, rows in group_by_cluster(clusters, path).items():
        annotations: dict[str, object] = {keys.CHANNEL: tetrode, keys.CLUSTER: cluster}
        if cluster == 0:
            annotations[keys.QUALITY] = UNSORTED
        if rate := _get_number(fields, "sample_rate"):
            annotations[keys.WAVEFORM_RATE] = rate
        yield UnitData(
            f"tetrode {tetrode}" if cut is None else f"tetrode {tetrode}#{cluster}",
            records["time"][rows, 0] / clock,
            annotations,
            waveforms=step[:, None] * records["samples"][rows],
            file_origin=str(path),
        )


def _read_cut_file(tetrode_file: Path, n_spikes: int) -> IntArray | None:
    """Return each spike's cluster from the tetrode's cut file, or None if it has none."""
    name = f"{tetrode_file.stem}_{tetrode_file.suffix[1:]}.cut".lower()
    path = next(
        (file for file in list_files(tetrode_file.parent) if file.name.lower() == name), None
    )
    if path is None:
        return None
    with open_text(path) as file:
        parts = re.split(r"Exact_cut_for.*", file.read(), maxsplit=1)
    words = parts[1].split() if len(parts) == 2 else []
    if len(words) != n_spikes or not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        raise InputError(
            f"{path}: it doesn't give a cluster for each of the {n_spikes:,} spikes of "
            f"{tetrode_file.name}. Save the cut again in Tint, for this trial alone."
        )
    return np.array(words, dtype=np.int64)
