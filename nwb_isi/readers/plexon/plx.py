"""Read a `.plx` file, with Neo's description of its headers.

After the headers come data blocks, each a spike, an event or a chunk of a signal.

Neo's reader itself closes the gaps of a signal, misplaces samples where blocks differ in length,
and drops the spikes that are later than the file's last block. The tests hold this one to Neo's
values on files that have none of these.
"""

import contextlib
import datetime
from collections.abc import Iterator
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.rawio import plexonrawio as layout

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import add_note
from nwb_isi.kernels import kernel
from nwb_isi.readers.limits import MAX_SPIKES, require_at_most
from nwb_isi.readers.pauses import find_pauses, subtract_pauses
from nwb_isi.readers.plexon.binary import BinaryFile, decode_text
from nwb_isi.readers.plexon.contents import Channel, Contents, Unit
from nwb_isi.readers.sorting import UNSORTED
from nwb_isi.recording import keys
from nwb_isi.recording.conventions import NOISE

SPIKE, EVENT, CONTINUOUS = 1, 4, 5
# A data block starts with eight 16-bit words: its kind, three words of time, the channel, the
# unit, the number of waveforms, and the samples in each.
_HEADER_WORDS = 8

_QUALITY = {0: UNSORTED, 0xFF: NOISE, 0xFFFF: NOISE}
_STROBED, _START, _STOP, _PAUSE, _RESUME = range(257, 262)
_CHANNEL_HEADERS = (
    (SPIKE, layout.DspChannelHeader, "NumDSPChannels"),
    (EVENT, layout.EventChannelHeader, "NumEventChannels"),
    (CONTINUOUS, layout.SlowChannelHeader, "NumSlowChannels"),
)


class Records:
    """The fields of every data block, as columns with a row for each block.

    `words` is all the data as 16-bit numbers, and `first` the index of each block's first sample in
    it.
    """

    def __init__(self, file: BinaryFile, offset: int) -> None:
        words = file.read_array("<u2", (file.size - offset) // 2, offset, "the data")
        count, end = _find_block_starts(words, np.empty(0, np.int64))
        if offset + 2 * end != file.size:
            raise file.make_damage_error(
                f"the data block at byte {offset + 2 * end:,} is cut or garbled"
            )
        require_at_most(MAX_SPIKES, count, "blocks of data", str(file.path))
        starts = np.empty(count, np.int64)
        _find_block_starts(words, starts)
        self.words = words.view("<i2")
        self.kind, self.channel, self.unit = words[starts], words[starts + 4], words[starts + 5]
        self.n_waveforms, self.n_points = words[starts + 6], words[starts + 7]
        self.ticks = np.zeros(count, np.int64)
        for word, shift in ((1, 32), (3, 16), (2, 0)):
            self.ticks |= words[starts + word].astype(np.int64) << shift
        self.first = starts + _HEADER_WORDS

    def count_samples(self, rows: np.ndarray) -> np.ndarray:
        """Return the number of samples in each of the blocks."""
        return self.n_waveforms[rows].astype(np.int64) * self.n_points[rows]

    def group_rows(self, kind: int) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield a channel, a unit and their rows in the file's order. Only spikes have units."""
        rows = np.flatnonzero(self.kind == kind)
        row_keys = self.channel[rows].astype(np.int64) << 16
        if kind == SPIKE:
            row_keys |= self.unit[rows]
        order = np.argsort(row_keys, kind="stable")
        distinct, firsts = np.unique(row_keys[order], return_index=True)
        for key, group in zip(distinct.tolist(), np.split(rows[order], firsts)[1:], strict=True):
            yield key >> 16, key & 0xFFFF, group


@kernel()
def _find_block_starts(words: np.ndarray, starts: np.ndarray) -> tuple[int, int]:
    """Return the number of intact blocks, and the index of the word after the last.

    `starts` is filled with their first indices, as far as it is long enough: call once with an
    empty array to count them, and again to find them.
    """
    count = position = 0
    while position + _HEADER_WORDS <= words.size:
        kind = words[position]
        size = _HEADER_WORDS + np.int64(words[position + 6]) * np.int64(words[position + 7])
        if kind not in (SPIKE, EVENT, CONTINUOUS) or position + size > words.size:
            break
        if count < starts.size:
            starts[count] = position
        count += 1
        position += int(size)
    return count, position


def read_plx(file: BinaryFile) -> neo.Block:
    """Return the file's units, signals and events as a block of one segment."""
    plx = _Plx(file)
    block = neo.Block(description=decode_text(plx.file_header["Comment"]) or None)
    with contextlib.suppress(ValueError):
        parts = ("Year", "Month", "Day", "Hour", "Minute", "Second")
        block.rec_datetime = datetime.datetime(*(plx.file_header[part] for part in parts))
    plx.check_counts(block)
    contents = Contents(
        file.path, plx.clock, 0, plx.last_tick, plx.build_units(), plx.build_channels()
    )
    _mark_pauses(contents, plx.records)
    segment = contents.to_segment()
    segment.events.extend(plx.build_events())
    block.segments.append(segment)
    return block


class _Plx:
    """An open `.plx` file: its header, its channels' headers and its data blocks."""

    def __init__(self, file: BinaryFile) -> None:
        self.file = file
        (self.file_header,) = file.read_records(layout.GlobalHeader, 1, 0, "the header")
        self.version = self.file_header["Version"]
        self.clock = file.check_rate(self.file_header["ADFrequency"], "the clock's rate")
        self.last_tick = self.file_header["LastTimestamp"]
        if not 0 <= self.last_tick < 2**48:
            raise file.make_damage_error(f"its last timestamp is given as {self.last_tick:g}")
        offset = np.dtype(layout.GlobalHeader).itemsize
        self._headers = {}
        for kind, dtype, count in _CHANNEL_HEADERS:
            rows = file.read_records(dtype, self.file_header[count], offset, "the list of channels")
            self._headers[kind] = {row["Channel"]: row for row in rows}
            offset += len(rows) * np.dtype(dtype).itemsize
        self.records = Records(file, offset)

    def check_counts(self, block: neo.Block) -> None:
        """Catch a file that was cut between two blocks, by the totals in its header."""
        records = self.records
        n_expected = sum(
            int(self.file_header[key].sum(dtype=np.int64)) for key in ("TSCounts", "EVCounts")
        )
        continuous = records.kind == CONTINUOUS
        n_found = int((~continuous).sum() + records.count_samples(continuous).sum())
        if n_found >= n_expected:
            return
        reason = (
            f"the header counts {n_expected:,} spikes, events and samples, "
            f"and there are {n_found:,}"
        )
        if records.ticks.max(initial=-1) < self.last_tick:
            raise self.file.make_damage_error(reason)
        add_note(block, "warning", "", f"{reason}. Check that the file is whole.")

    def build_units(self) -> list[Unit]:
        """Return the units. A tetrode's spike, stored once for each wire, is one spike."""
        n_wires = max(self.file_header["Trodalness"], self.file_header["DataTrodalness"], 1)
        n_wires = n_wires if self.version >= 103 else 1
        ticks = self.records.ticks
        trodes: dict[tuple[int, int, bytes], dict[int, np.ndarray]] = {}
        for channel, unit, rows in self.records.group_rows(SPIKE):
            rows = rows[np.argsort(ticks[rows], kind="stable")]
            key = ((channel - 1) // n_wires, unit, ticks[rows].tobytes() if n_wires > 1 else b"")
            trodes.setdefault(key, {})[channel] = rows
        return [
            self._build_unit(unit, rows_by_wire) for (_, unit, _), rows_by_wire in trodes.items()
        ]

    def _build_unit(self, number: int, rows_by_wire: dict[int, np.ndarray]) -> Unit:
        """Return unit `number`, given the rows of its spikes on each wire's channel."""
        records = self.records
        channel, rows = next(iter(rows_by_wire.items()))
        annotations: dict[str, object] = {keys.CHANNEL: channel, keys.CLUSTER: number}
        annotations["channel_name"] = decode_text(self._get_channel_header(SPIKE, channel)["Name"])
        if number in _QUALITY:
            annotations[keys.QUALITY] = _QUALITY[number]
        unit = Unit(f"ch{channel}#{number}", records.ticks[rows], annotations)
        sizes = records.count_samples(np.concatenate(list(rows_by_wire.values())))
        if sizes.min() == sizes.max() > 0:
            unit.read_waveforms = partial(self._read_waveforms, rows_by_wire)
            annotations[keys.WAVEFORM_RATE] = float(
                max(self.file_header["WaveformFreq"], 0) or self.clock
            )
        return unit

    def _read_waveforms(self, rows_by_wire: dict[int, np.ndarray]) -> pq.Quantity:
        """Return spikes × wires × samples, in millivolts if every wire's gain is known."""
        records, wires = self.records, []
        gains = [self._compute_spike_scale(channel) for channel in rows_by_wire]
        for rows, gain in zip(rows_by_wire.values(), gains, strict=True):
            shape = int(records.n_waveforms[rows[0]]), int(records.n_points[rows[0]])
            windows = np.lib.stride_tricks.sliding_window_view(records.words, shape[0] * shape[1])
            stored = windows[records.first[rows]].reshape(-1, *shape)
            wires.append(stored * np.float32(gain if all(gains) else 1))
        return pq.Quantity(np.concatenate(wires, axis=1), pq.mV if all(gains) else pq.dimensionless)

    def build_channels(self) -> list[Channel]:
        """Return the continuous channels that hold samples."""
        channels = []
        for number, _, rows in self.records.group_rows(CONTINUOUS):
            rows = rows[self.records.count_samples(rows) > 0]
            if rows.size == 0:
                continue
            header = self._get_channel_header(CONTINUOUS, number)
            name = decode_text(header["Name"]) or f"AD{number + 1:02}"
            edges = np.r_[0, np.cumsum(self.records.count_samples(rows))]
            gain = self._compute_signal_scale(header)
            channel = Channel(
                name=name,
                rate=self.file.check_rate(header["ADFreq"], f"{name}'s rate"),
                units=pq.mV if gain else pq.dimensionless,
                chunk_ticks=self.records.ticks[rows],
                chunk_starts=edges[:-1],
                n_samples=int(edges[-1]),
                read=partial(self._read_samples, self.records.first[rows], edges, gain or 1.0),
            )
            channels.append(channel)
        return channels

    def _read_samples(
        self, firsts: np.ndarray, edges: np.ndarray, gain: float, start: int, stop: int
    ) -> FloatArray:
        """Return a channel's scaled samples from `start` to `stop`.

        For each of its blocks, `firsts` has the first sample's index in the file's words, and
        `edges` its index in the channel.
        """
        taken = np.diff(edges.clip(start, stop))
        indices = np.repeat(firsts - edges[:-1], taken) + np.arange(start, stop)
        return self.records.words[indices] * gain

    def build_events(self) -> list[neo.Event]:
        """Return an event for each event channel. The strobed one has its codes as labels."""
        events = []
        for channel, _, rows in self.records.group_rows(EVENT):
            name = decode_text(self._headers[EVENT].get(channel, {}).get("Name", b""))
            event = neo.Event(
                self.records.ticks[rows] / self.clock * pq.s,
                labels=self.records.unit[rows].astype(str) if channel == _STROBED else None,
                name=name or f"Event{channel:03}",
            )
            events.append(event)
        return events

    def _get_channel_header(self, kind: int, channel: int) -> dict[str, Any]:
        if channel not in self._headers[kind]:
            raise self.file.make_damage_error(
                f"it has data of channel {channel}, which its header lacks"
            )
        return self._headers[kind][channel]

    def _compute_spike_scale(self, channel: int) -> float:
        """Return the millivolts per step of a waveform. Old versions have a fixed range."""
        file_header, gain = self.file_header, self._get_channel_header(SPIKE, channel)["Gain"]
        gain *= file_header["SpikePreAmpGain"] if self.version >= 105 else 1000
        if self.version < 103:
            return _compute_millivolts_per_step(3000, 12, gain)
        return _compute_millivolts_per_step(
            file_header["SpikeMaxMagnitudeMV"], file_header["BitsPerSpikeSample"], gain
        )

    def _compute_signal_scale(self, header: dict[str, Any]) -> float:
        """Return the millivolts per step of a signal. Old versions have a fixed range."""
        file_header = self.file_header
        gain = header["Gain"] * (header["PreampGain"] if self.version >= 102 else 1000)
        if self.version < 103:
            return _compute_millivolts_per_step(5000, 12, gain)
        return _compute_millivolts_per_step(
            file_header["SlowMaxMagnitudeMV"], file_header["BitsPerSlowSample"], gain
        )


def _compute_millivolts_per_step(full_scale: int, bits: int, gain: int) -> float:
    """Return the size of a converter's step, or 0 where the header leaves the scale unset."""
    return full_scale / (2.0 ** (bits - 1) * gain) if gain > 0 and 0 < bits <= 16 else 0.0


def _mark_pauses(contents: Contents, records: Records) -> None:
    """Where recording was stopped and taken up again, say when the units were observed."""
    starts, stops = (
        np.sort(records.ticks[(records.kind == EVENT) & np.isin(records.channel, channels)])
        for channels in ((_START, _RESUME), (_STOP, _PAUSE))
    )
    spikes = records.ticks[records.kind == SPIKE]
    if not (len(starts) and len(stops) and len(spikes)):
        return
    # Without a first start, recording ran from the clock's zero.
    first = min(starts[0] if starts[0] < stops[0] else 0, spikes.min())
    end = stops[-1] if stops[-1] > starts[-1] else max(contents.last_tick, records.ticks.max())
    last, clock = max(end, spikes.max()), contents.clock
    pauses = find_pauses(starts / clock, stops / clock)
    observed = subtract_pauses(pauses, spikes / clock, first / clock, last / clock)
    if observed is not None:
        contents.last_tick = max(contents.last_tick, last + 1)
        for unit in contents.units:
            unit.annotations[keys.OBS_INTERVALS] = observed * pq.s
