"""Read Neuralynx's spikes, signals and events, all on the acquisition system's clock.

`neo_io.block` calls this instead of Neo's reader, which starts the clock at the folder's first
sample, so that a spike's time depends on the files beside it. Neo's also drops the spikes that fall
where a signal lost samples.

A long recording is continued in further files, such as `TT1_0001.ntt`. An electrode's files, in the
order of time, are called a chain here.
"""

import contextlib
import datetime
import re
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.lazy import LazyAnalogSignal, LazySpikeTrain, set_spiketrains
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.paths import list_files
from nwb_isi.readers.pauses import find_pauses, subtract_pauses
from nwb_isi.readers.sorter_output import group_by_cluster, parse_rate
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.recording.channels import LFP, MAX_LFP_RATE, RAW
from nwb_isi.text import make_unique

_HEADER_SIZE = 16_384
_TICKS_PER_SECOND = 1e6
_WIRES = {".nse": 1, ".nst": 2, ".ntt": 4}
_SAMPLES_PER_RECORD = 512
_SIGNAL = np.dtype(
    [("time", "<u8"), ("channel", "<u4"), ("rate", "<u4"), ("n_valid", "<u4"),
     ("samples", "<i2", _SAMPLES_PER_RECORD)]
)  # fmt: skip
_EVENT = np.dtype(
    [("packet", "V6"), ("time", "<u8"), ("id", "<i2"), ("ttl", "<u2"), ("extra", "V38"),
     ("text", "S128")]
)  # fmt: skip
_SPIKE_FIELDS = [("time", "<u8"), ("channel", "<u4"), ("cell", "<u4"), ("features", "V32")]
_MIN_PAUSE = 0.5
"""A signal's gap of fewer seconds is lost data, while the spikes went on being recorded."""


@dataclass(frozen=True)
class _File:
    """One Neuralynx file: its text header, and its records mapped from the disk."""

    path: Path
    header: str
    records: np.ndarray

    def get_field(self, name: str) -> str:
        """Return the value of the header's line `-name value`, or "" if it has none."""
        match = re.search(rf"^\s*-{name}[ \t]+(.*)", self.header, re.MULTILINE)
        return match[1].strip().strip('"') if match else ""

    @property
    def name(self) -> str:
        """The electrode's name, which a continued file such as TT1_0001.ntt shares."""
        return self.get_field("AcqEntName") or re.sub(r"_[0-9]{4}$", "", self.path.stem)

    @property
    def times(self) -> FloatArray:
        """The time of each record, in seconds."""
        return self.records["time"] / _TICKS_PER_SECOND

    def read_microvolts_per_step(self, n_wires: int) -> FloatArray | None:
        """Return each wire's scale, negative for an inverted input, or None if unknown."""
        with contextlib.suppress(ValueError):
            steps = np.array(self.get_field("ADBitVolts").split(), dtype=float) * 1e6
            if len(steps) in (1, n_wires) and ((steps > 0) & (steps < 1e6)).all():
                return -steps if self.get_field("InputInverted").lower() == "true" else steps
        return None


def read_neuralynx(path: Path) -> neo.Block:
    """Read a folder, or a file and those that continue it, as a block of one segment."""
    block = neo.Block(neo_io="NeuralynxIO")
    files = [_open_file(file_path) for file_path in _list_files(path)]
    if not files:
        raise InputError(f"{path}: it holds no Neuralynx file (.ntt, .ncs, ...). Check the path.")
    if not path.is_dir():
        electrode = next(file.name for file in files if file.path.name == path.name)
        files = [file for file in files if file.name == electrode]
    block.rec_datetime = _read_start_time(files[0])
    chains = _chain_files([file for file in files if len(file.records)], block)
    suffixes = {name: chain[0].path.suffix.lower() for name, chain in chains.items()}
    signals = [_split_signal(name, chains[name]) for name in chains if suffixes[name] == ".ncs"]
    events = [
        event
        for name in chains
        if suffixes[name] == ".nev"
        for event in _build_events(chains[name])
    ]
    spikes = {name: chain for name, chain in chains.items() if suffixes[name] in _WIRES}
    segment = neo.Segment(file_origin=str(path))
    set_spiketrains(segment, _build_units(spikes, signals, events, path))
    segment.analogsignals.extend([part for parts in signals for part in parts])
    segment.events.extend(events)
    block.segments.append(segment)
    return block


def read_nev_events(path: Path) -> list[neo.Event]:
    """Return the events of a `.nev` file, one `neo.Event` for each id and TTL value."""
    return _build_events([_open_file(path)])


def find_recording_pauses(events: list[neo.Event]) -> FloatArray:
    """Return the pauses that Cheetah's own events mark, as rows of start and stop."""
    starts, stops = (
        np.concatenate([[], *(event.magnitude[event.labels == label] for event in events)])
        for label in ("Starting Recording", "Stopping Recording")
    )
    return find_pauses(starts, stops)


def _list_files(path: Path) -> list[Path]:
    """Return a folder's Neuralynx files, or a file and those that continue it."""
    beside = list_files(path if path.is_dir() else path.parent)
    if path.is_dir():
        return [file for file in beside if file.suffix.lower() in (*_WIRES, ".ncs", ".nev")]
    continued = re.compile(rf"{re.escape(path.stem)}_[0-9]{{4}}{re.escape(path.suffix)}")
    return [path, *(file for file in beside if continued.fullmatch(file.name))]


def _open_file(path: Path) -> _File:
    """Read a file's header and map its records, whose layout the extension gives."""
    with path.open("rb") as stream:
        header = stream.read(_HEADER_SIZE).partition(b"\0")[0].decode("latin-1")
    size, suffix = path.stat().st_size - _HEADER_SIZE, path.suffix.lower()
    if suffix not in (*_WIRES, ".ncs", ".nev") or (
        size >= 0 and not header.lstrip().startswith(("#", "-"))
    ):
        raise InputError(
            f"{path}: it doesn't start as a Neuralynx file does, or lacks the extension of one. "
            "Copy it again, or name its true format with --format."
        )
    dtype = _EVENT if suffix == ".nev" else _SIGNAL
    if n_wires := _WIRES.get(suffix):
        record_size = re.search(r"-RecordSize\s+([0-9]{1,5})", header)
        # A record has 48 bytes before its samples, of 2 bytes each.
        n_samples = max((int(record_size[1]) - 48) // (2 * n_wires), 1) if record_size else 32
        dtype = np.dtype([*_SPIKE_FIELDS, ("samples", "<i2", (n_samples, n_wires))])
    if size < 0 or size % dtype.itemsize:
        raise InputError(f"{path}: the file is truncated: it ends within a record. Copy it again.")
    records = np.memmap(path, dtype, "r", _HEADER_SIZE) if size else np.empty(0, dtype)
    return _File(path, header, records)


def _read_start_time(file: _File) -> datetime.datetime | None:
    """Return when the file was created, from either style of header, or None if unknown."""
    with contextlib.suppress(ValueError):
        return datetime.datetime.strptime(file.get_field("TimeCreated"), "%Y/%m/%d %H:%M:%S")
    older = re.search(r"Time Opened.*?(\d+/\d+/\d{4}).*?(\d+:\d+:\d+)", file.header)
    with contextlib.suppress(ValueError):
        if older:
            return datetime.datetime.strptime(f"{older[1]} {older[2]}", "%m/%d/%Y %H:%M:%S")
    return None


def _chain_files(files: list[_File], block: neo.Block) -> dict[str, list[_File]]:
    """Return each electrode's files in order. A file that overlaps the others stands alone."""
    chains: list[list[_File]] = []
    names, first_chain_index = [], {}
    for file in sorted(files, key=lambda file: "_" in file.path.stem.removeprefix(file.name)):
        key = (file.name, file.path.suffix.lower(), file.records.dtype)
        if key not in first_chain_index:
            first_chain_index[key] = len(chains)
        elif _is_continuation(file, (chain := chains[first_chain_index[key]])[-1]):
            chain.append(file)
            add_note(block, "note", file.path.name, f"it continues {chain[0].path.name}.")
            continue
        else:
            message = (
                f"it is of the same electrode as {chain[0].path.name}, and doesn't follow it in "
                "time, so it is kept apart. If it is a copy or another sorting, move one away."
            )
            add_note(block, "warning", file.path.name, message)
        names.append(file.name if first_chain_index[key] == len(chains) else file.path.stem)
        chains.append([file])
    return dict(zip(make_unique(names), chains, strict=True))


def _is_continuation(file: _File, earlier: _File) -> bool:
    """Return whether a file goes on from another: their ends may overlap, but not their bulk."""
    stamps, before = file.records["time"], earlier.records["time"]
    return bool(stamps[0] > before[len(before) // 2] and stamps[-1] > before[-1])


def _build_events(chain: list[_File]) -> list[neo.Event]:
    """Return one `neo.Event` for each pair of event id and TTL value in the files."""
    records = np.concatenate([file.records for file in chain])
    codes = records["id"].astype(np.int64) * 2**16 + records["ttl"]
    return [
        neo.Event(
            records["time"][rows] / _TICKS_PER_SECOND * pq.s,
            labels=np.array(
                [text.partition(b"\0")[0].decode("latin-1") for text in records["text"][rows]]
            ),
            name=f"{chain[0].name} event_id={code >> 16} ttl={code & 0xFFFF}",
        )
        for code, rows in group_by_cluster(codes, chain[0].path).items()
    ]


def _build_units(
    chains: dict[str, list[_File]],
    signals: list[list[LazyAnalogSignal]],
    events: list[neo.Event],
    path: Path,
) -> list[LazySpikeTrain]:
    """Return a train for each cell number of each electrode. Cell 0 is unsorted."""
    if not chains:
        return []
    counts = [len(file.records) for chain in chains.values() for file in chain]
    require_within_limits(counts, str(path))
    times = {name: np.concatenate([file.times for file in chain]) for name, chain in chains.items()}
    spikes = np.concatenate(list(times.values()))
    first, last, observed = _find_observed_time(spikes, chains, signals, events)
    units = []
    for name, chain in chains.items():
        cells = np.concatenate([file.records["cell"] for file in chain])
        for cell, rows in group_by_cluster(cells, chain[0].path).items():
            annotations: dict[str, object] = {keys.CHANNEL: name, keys.CLUSTER: cell}
            if cell == 0:
                annotations[keys.QUALITY] = UNSORTED
            if rate := parse_rate(chain[0].get_field("SamplingFrequency")):
                annotations[keys.WAVEFORM_RATE] = rate
            if observed is not None:
                annotations[keys.OBS_INTERVALS] = observed * pq.s
            unit = LazySpikeTrain(
                times[name][rows].copy,
                n_spikes=len(rows),
                t_start=first,
                t_stop=last,
                name=f"{name}#{cell}",
                file_origin=str(path),
                annotations=annotations,
                read_waveforms=partial(_read_waveforms, chain, cell),
            )
            units.append(unit)
    return units


def _find_observed_time(
    spikes: FloatArray,
    chains: dict[str, list[_File]],
    signals: list[list[LazyAnalogSignal]],
    events: list[neo.Event],
) -> tuple[float, float, FloatArray | None]:
    """Return the recording's start and stop in seconds, and its epochs if it has pauses.

    Pauses show in the events, between an electrode's files, and as gaps in the first signal.
    """
    signal_epochs = [
        np.array([[float(part.t_start), float(part.t_stop)] for part in parts]) for parts in signals
    ]
    outer_spikes = spikes[[spikes.argmin(), spikes.argmax()]]
    edges = np.concatenate([outer_spikes, *map(np.ravel, signal_epochs)])
    first, last = float(edges.min()), float(edges.max())
    pauses = [find_recording_pauses(events), *map(_find_gaps_between_files, chains.values())]
    for epochs in signal_epochs[:1]:
        gaps = np.column_stack([epochs[:-1, 1], epochs[1:, 0]])
        pauses.append(gaps[gaps[:, 1] - gaps[:, 0] >= _MIN_PAUSE])
    return first, last, subtract_pauses(np.concatenate(pauses), spikes, first, last)


def _find_gaps_between_files(chain: list[_File]) -> FloatArray:
    """Return where the next file begins later than any silence within the files explains."""
    times = [file.times for file in chain]
    gaps = np.array([[earlier[-1], later[0]] for earlier, later in pairwise(times)]).reshape(-1, 2)
    longest = max(np.diff(file_times).max(initial=_MIN_PAUSE) for file_times in times)
    return gaps[gaps[:, 1] - gaps[:, 0] > 2 * longest]


def _read_waveforms(chain: list[_File], cell: int) -> pq.Quantity:
    """Return a cell's spikes × wires × samples, in microvolts if every file gives its scale."""
    stored = [file.records["samples"][file.records["cell"] == cell] for file in chain]
    steps = [file.read_microvolts_per_step(stored[0].shape[2]) for file in chain]
    known = [step.astype(np.float32) for step in steps if step is not None]
    if is_scaled := len(known) == len(chain):
        stored = [part * step for part, step in zip(stored, known, strict=True)]
    waveforms = np.concatenate(stored).astype(np.float32).transpose(0, 2, 1)
    return pq.Quantity(waveforms, pq.uV if is_scaled else pq.dimensionless)


def _split_signal(name: str, chain: list[_File]) -> list[LazyAnalogSignal]:
    """Return a signal for each run of records that follow one another without a gap."""
    parts = []
    for file in chain:
        counts = np.minimum(file.records["n_valid"], _SAMPLES_PER_RECORD).astype(np.int64)
        edges, times = np.r_[0, np.cumsum(counts)], file.times
        rate = _measure_rate(file, times, counts)
        has_gap = np.abs(np.diff(times) - counts[:-1] / rate) > max(1e-3, 1 / rate)
        step = file.read_microvolts_per_step(1)
        for first, end in pairwise([0, *(np.flatnonzero(has_gap) + 1), len(times)]):
            if edges[end] > edges[first]:
                scale = 1.0 if step is None else float(step[0])
                part = LazyAnalogSignal(
                    partial(
                        _read_samples, file.records["samples"], edges, int(edges[first]), scale
                    ),
                    n_samples=int(edges[end] - edges[first]),
                    channel_names=[name],
                    units=pq.dimensionless if step is None else pq.uV,
                    rate=rate,
                    t_start=float(times[first]),
                    name=name,
                    file_origin=str(file.path),
                    annotations={"signal_kind": LFP if rate <= MAX_LFP_RATE else RAW},
                )
                parts.append(part)
    for number, part in enumerate(parts if len(parts) > 1 else (), start=1):
        part.name = f"{name} fragment {number}"
    return parts


def _measure_rate(file: _File, times: FloatArray, counts: IntArray) -> float:
    """Return the header's sampling rate, unless the clock shows another, as on older systems.

    `times` and `counts` are each record's time in seconds and its number of valid samples.
    """
    header_rate = parse_rate(file.get_field("SamplingFrequency")) or parse_rate(
        file.records["rate"][0]
    )
    steps = np.diff(times)[counts[:-1] == _SAMPLES_PER_RECORD]
    # Steps within 0.1 ms of the median have no gap. A rate over 5% off is not believed.
    if len(steps) >= 3 and (usual := np.sort(steps)[len(steps) // 2]) > 0:
        measured = _SAMPLES_PER_RECORD / float(steps[np.abs(steps - usual) <= 1e-4].mean())
        if not header_rate or 1e-6 < abs(measured / header_rate - 1) < 0.05:
            return measured
    if not header_rate:
        raise InputError(f"{file.path}: it gives no sampling rate. Copy or export it again.")
    return header_rate


def _read_samples(
    stored: np.ndarray,
    edges: IntArray,
    offset: int,
    scale: float,
    start: int,
    stop: int,
    columns: list[int],
) -> FloatArray:
    """Return scaled samples × 1 from `start` to `stop`, which count from sample `offset`.

    `stored` is records × samples, and `edges` has the index of each record's first sample.
    """
    indices = np.arange(offset + start, offset + stop)
    records = np.searchsorted(edges, indices, side="right") - 1
    return (stored[records, indices - edges[records]] * scale)[:, None][:, columns]
