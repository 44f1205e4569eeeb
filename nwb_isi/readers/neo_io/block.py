"""Reads a recording with one of Neo's readers, into the same form as our own readers give.

The registry of readers tries this after all others. All of Neo's blocks become one, and signals
stay in the file. Plexon, Neuralynx and Axona's tetrodes are handed on to our own readers.
"""

import datetime
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import neo
import numpy as np
import quantities as pq
from neo.io.basefromrawio import BaseFromRaw
from neo.io.baseio import BaseIO
from neo.io.proxyobjects import AnalogSignalProxy

from nwb_isi.arguments import to_hertz, to_seconds
from nwb_isi.declare.notes import add_note
from nwb_isi.errors import InputError
from nwb_isi.readers.axona import find_tetrode_files, note_unread_lfp, read_tetrodes
from nwb_isi.readers.lazy import LazyAnalogSignal, set_spiketrains
from nwb_isi.readers.neo_io.abf import complete_abf
from nwb_isi.readers.neo_io.detect import detect_neo_reader, find_neo_reader, might_be_neo
from nwb_isi.readers.neo_io.guard import collect_neo_remarks, explain_neo_errors
from nwb_isi.readers.neo_io.open import open_io, release_files
from nwb_isi.readers.neo_io.units import VENDORS, note_dropped_spikes, read_segment_units
from nwb_isi.readers.neuralynx import read_neuralynx
from nwb_isi.readers.plexon.block import read_plexon
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorting import drop_unsorted
from nwb_isi.recording import keys
from nwb_isi.recording.channels import list_channel_names
from nwb_isi.recording.trains import is_proxy, load_if_proxy
from nwb_isi.text import make_unique

# Neo's readers share open files between their signals, and seek in them.
_READ_LOCK = threading.Lock()

_ANY_END = 1e15 * pq.ms  # later than any recording ends


def _collect_signals(
    io: BaseIO, segment: neo.Segment, path: Path, *, suffix: str
) -> list[neo.AnalogSignal | LazyAnalogSignal]:
    """Return the segment's signals that have samples, each with distinct names for its channels.

    `suffix` is put after each signal's name, to tell the segments apart.
    """
    sources = [signal for signal in segment.analogsignals if 0 not in signal.shape]
    file_names = [
        list_channel_names(signal, f"signal {index}") for index, signal in enumerate(sources)
    ]
    unique = iter(make_unique([name for names in file_names for name in names]))
    channels = [[next(unique) for _ in names] for names in file_names]
    titles = [
        names[0] if len(names) == 1 else str(signal.name or f"signal {position}")
        for position, (signal, names) in enumerate(zip(sources, channels, strict=True))
    ]
    signals = []
    for source, names, title in zip(sources, channels, make_unique(titles), strict=True):
        signal = _wrap_proxy(io, source, names, path) if is_proxy(source) else source
        signal.name, signal.file_origin = title + suffix, str(path)
        signal.array_annotations[keys.CHANNEL_NAMES] = np.array(names)
        signals.append(signal)
    return signals


def _wrap_proxy(
    io: BaseIO, proxy: AnalogSignalProxy, names: list[str], path: Path
) -> LazyAnalogSignal:
    """Wrap Neo's proxy in our lazy signal, after checking its clock and its last sample."""
    rate, n_samples = to_hertz(proxy.sampling_rate, "the sampling rate"), int(proxy.shape[0])
    t_start = to_seconds(proxy.t_start, "t_start")
    if not (0 < rate < np.inf and np.isfinite(t_start)):
        raise ValueError(f"{proxy.name} starts at {t_start:g} s and is sampled at {rate:g} Hz")
    read_samples = partial(_read_samples, io, proxy, path)
    # A file that was cut short fails here, and not an hour into the analysis.
    read_samples(n_samples - 1, n_samples, [len(names) - 1])
    return LazyAnalogSignal(
        read_samples,
        n_samples=n_samples,
        channel_names=names,
        units=proxy.units.units,
        rate=rate,
        t_start=t_start,
        name=proxy.name,
        file_origin=str(path),
    )


def _read_samples(
    io: BaseIO, proxy: AnalogSignalProxy, path: Path, start: int, stop: int, channels: list[int]
) -> np.ndarray:
    """Return the samples from index `start` up to `stop`, as time × channels."""
    if stop <= start:
        return np.empty((0, len(channels)))
    times = (proxy.t_start + (index / proxy.sampling_rate).rescale(pq.s) for index in (start, stop))
    everything = channels == list(range(proxy.shape[1]))
    with _READ_LOCK, explain_neo_errors(path, type(io).__name__):
        signal = proxy.load(
            time_slice=tuple(times),
            strict_slicing=False,
            channel_indexes=None if everything else channels,
        )
        release_files(io)
        if len(signal) != stop - start:
            raise ValueError(f"{len(signal):,} samples where {stop - start:,} should be")
    return np.asarray(signal.magnitude, dtype=np.float64)


def is_neo(path: Path) -> bool:
    """Return whether Neo has a reader for the path. Ask last: Neo also claims `.txt` and `.dat`."""
    try:
        return might_be_neo(path)
    except (OSError, ValueError):
        return False


def is_neo_format(name: str) -> bool:
    """Return whether a value of `--format` is `neo`, or names one of Neo's readers.

    >>> [is_neo_format(name) for name in ("neo", "AxonIO", "axon", "wav")]
    [True, True, True, False]
    """
    return name.lower() == "neo" or find_neo_reader(name) is not None


def read_neo(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the segments of all the input's blocks as one block."""
    io_class, source = _choose_reader(path, settings.format or "neo")
    name = io_class.__name__
    if name in ("PlexonIO", "NeuroExplorerIO"):
        return read_plexon(path, settings, files)
    remarks: list[str] = []
    block = neo.Block(neo_io=name)
    has_tetrodes = name == "AxonaIO" and bool(find_tetrode_files(source.with_suffix(".set")))
    if name == "NeuralynxIO":
        block = read_neuralynx(source)
    elif not has_tetrodes or source.with_suffix(".bin").is_file():
        with collect_neo_remarks() as remarks, explain_neo_errors(path, name):
            io = open_io(io_class, source, settings, files, block)
            _gather_segments(io, block, path, settings)
            note_dropped_spikes(io, block)
            if name == "AxonIO":
                complete_abf(io, list(block.segments), source)
    if has_tetrodes:
        _add_tetrodes(block, source.with_suffix(".set"))
    for remark in remarks:
        add_note(block, "note", "Neo", remark)
    if name == "ExampleIO":
        block.annotations[keys.SIMULATED] = True
    if name in VENDORS:
        drop_unsorted(block, path, settings, rule=VENDORS[name].rule)
    if name == "AxonaIO":
        note_unread_lfp(path, block)
    return block


def _add_tetrodes(block: neo.Block, set_file: Path) -> None:
    """Give the block the units of an Axona recording, as our own reader finds them."""
    (segment,) = read_tetrodes(set_file).segments
    if block.segments:
        set_spiketrains(block.segments[0], segment.spiketrains)
    else:
        block.segments.append(segment)


def _choose_reader(path: Path, name: str) -> tuple[type, Path]:
    """Return the reader that `--format` names, or else the detected one, and the path for it."""
    if name.lower() == "neo":
        if path.suffix.lower() in (".plx", ".nex"):
            return neo.io.PlexonIO, path
        return detect_neo_reader(path)
    if (io_class := find_neo_reader(name)) is None:
        raise InputError(f"{path}: Neo has no reader {name!r}. Try --format neo, which picks one.")
    return io_class, path


def _read_blocks(io: BaseIO) -> list[neo.Block]:
    """Return all blocks of the file, lazily where the reader can do that."""
    if isinstance(io, BaseFromRaw):
        return [
            io.read_block(index, lazy=True, signal_group_mode="group-by-same-units")
            for index in range(io.block_count())
        ]
    if type(io).__name__ == "NestIO":
        # An empty list asks for every neuron. The end is not in the file, and Neo demands one.
        blocks = io.read(gid_list=[], t_start=0 * pq.ms, t_stop=_ANY_END)
        trains = list(blocks[0].segments[0].spiketrains)
        end = max((train.max() for train in trains if train.size), default=0 * pq.ms)
        for train in trains:
            train.t_stop = end
        return list(blocks)
    return list(io.read())


def _gather_segments(io: BaseIO, block: neo.Block, path: Path, settings: ReadSettings) -> None:
    """Read the segments of all of the file's blocks into `block`, with distinct names."""
    sources = _read_blocks(io)
    dates = [source.rec_datetime for source in sources]
    block.rec_datetime = next((date for date in dates if isinstance(date, datetime.datetime)), None)
    if len(sources) > 1:
        message = f"there are {len(sources)}, and the units of each are kept apart."
        add_note(block, "note", "blocks", message)
    # Only this reader assumes a unit of time that the file doesn't state.
    ticks = settings.ticks_per_second() if type(io).__name__ == "AsciiSpikeTrainIO" else 1.0
    has_several_segments = sum(len(source.segments) for source in sources) > 1
    word = "sweep" if type(io).__name__ == "AxonIO" else "segment"
    segments: list[neo.Segment] = []
    for index, source in enumerate(sources):
        prefix = f"block {index} " if len(sources) > 1 else ""
        units = read_segment_units(io, source, index, path, prefix=prefix, ticks=ticks)
        for original, trains in zip(source.segments, units, strict=True):
            segment = neo.Segment(name=original.name, index=len(segments), file_origin=str(path))
            set_spiketrains(segment, trains)
            suffix = f" {word} {len(segments)}" if has_several_segments else ""
            segment.analogsignals.extend(_collect_signals(io, original, path, suffix=suffix))
            segment.events.extend(_load_markers(original.events, "events"))
            segment.epochs.extend(_load_markers(original.epochs, "epochs"))
            segments.append(segment)
    block.segments.extend(segments)
    _note_unread(sources, block)


def _load_markers(
    markers: Iterable[neo.Event | neo.Epoch], kind: str
) -> list[neo.Event | neo.Epoch]:
    """Return the events or epochs that aren't empty, loaded, and each with a name."""
    kept = []
    for position, marker in enumerate(markers):
        if marker.shape[0] and (data := load_if_proxy(marker)).size:
            data.name = str(data.name or f"{kind} {position}")
            kept.append(data)
    return kept


def _note_unread(sources: list[neo.Block], block: neo.Block) -> None:
    """Note each irregular signal and sequence of images, as these are left out."""
    unread = {
        str(data.name or "a signal"): reason
        for source in sources
        for segment in source.segments
        for group, reason in (
            (segment.irregularlysampledsignals, "it has no fixed sampling rate."),
            (segment.imagesequences, "it is a sequence of images."),
        )
        for data in group
    }
    for name, reason in unread.items():
        add_note(block, "left out", name, reason)
