"""Writes small `.plx`, `.nex` and `.nex5` files of simulated data."""

import json
import struct
from dataclasses import dataclass, field

import numpy as np
from neo.rawio import plexonrawio as layout

CLOCK = 40_000
NEURON, EVENT, INTERVAL, WAVEFORM, CONTINUOUS, MARKER = 0, 1, 2, 3, 5, 6


def ticks(seconds):
    return np.rint(np.asarray(seconds, dtype=float) * CLOCK).astype(np.int64)


@dataclass
class Variable:
    """`samples` are stored integers; `second` is an interval's ends or a fragment's first index."""

    kind: int
    name: str
    times: object
    samples: object = ()
    second: object = ()
    rate: float = 0.0
    gain: float = 1.0
    unit: int = 0
    fields: dict = field(default_factory=dict)

    def data(self, tick_type, sample_type):
        parts = [ticks(self.times).astype(tick_type)]
        if self.kind == INTERVAL:
            parts.append(ticks(self.second).astype(tick_type))
        if self.kind == CONTINUOUS:
            parts.append(np.array(self.second, "<u4"))
        parts.append(np.array(self.samples, sample_type))
        for name, values in self.fields.items():
            parts += [np.array([name], "S64"), np.array(values, "S6")]
        return b"".join(part.tobytes() for part in parts)


def nex_file(path, variables, *, floats=False):
    """Write `.nex`, or `.nex5` with 64-bit times, according to the extension."""
    is_new = path.suffix.lower() == ".nex5"
    offset = 356 + 244 * len(variables) if is_new else 544 + 208 * len(variables)
    headers, data = [], []
    for variable in variables:
        start = (
            variable.kind,
            500 if is_new else 101,
            variable.name.encode(),
            offset,
            len(variable.times),
        )
        n_points, markers = np.shape(variable.samples)[-1], (len(variable.fields), 6)
        if is_new:
            rest = (1, floats, variable.rate, b"mV", variable.gain, 0, n_points, 0, 0, *markers, 0)
            headers.append(struct.pack("<2i64s2Q2id32s2dQd4i60x", *start, *rest))
        else:
            rest = (1, variable.unit, variable.rate, variable.gain, n_points, *markers)
            headers.append(struct.pack("<2i64s4i24x2d3i68x", *start, *rest))
        data.append(variable.data("<i8" if is_new else "<i4", "<f4" if floats else "<i2"))
        offset += len(data[-1])
    end = max(ticks(variable.times).max(initial=0) for variable in variables)
    if is_new:
        top = (b"NEX5", 502, b"", CLOCK, 0, len(variables), offset, end)
        top = struct.pack("<4si256sdqiQq56x", *top)
        numbers = [{"name": variable.name, "unitNumber": variable.unit} for variable in variables]
        data.append(json.dumps({"variables": numbers}).encode())
    else:
        top = struct.pack("<4si256sd3i260x", b"NEX1", 106, b"", CLOCK, 0, end, len(variables))
    path.write_bytes(b"".join([top, *headers, *data]))
    return path


def plx_file(path, records, *, wires=1):
    """Write records of (type, seconds, channel, unit, samples), in the order given."""
    used = {kind: sorted({row[2] for row in records if row[0] == kind}) for kind in (1, 4, 5)}
    top = np.zeros(1, layout.GlobalHeader)
    values = {
        "MagicNumber": 0x58454C50, "Version": 106, "ADFrequency": CLOCK, "WaveformFreq": CLOCK,
        "NumDSPChannels": len(used[1]), "NumEventChannels": len(used[4]),
        "NumSlowChannels": len(used[5]), "Year": 2020, "Month": 1, "Day": 2, "Trodalness": wires,
        "BitsPerSpikeSample": 12, "BitsPerSlowSample": 12, "SpikeMaxMagnitudeMV": 2048,
        "SlowMaxMagnitudeMV": 2048, "SpikePreAmpGain": 1000,
        "LastTimestamp": ticks(max(row[1] for row in records)),
    }  # fmt: skip
    for key, value in values.items():
        top[key] = value
    top["TSCounts"][0, 6] = sum(row[0] == 1 for row in records)
    spike = np.zeros(len(used[1]), layout.DspChannelHeader)
    event = np.zeros(len(used[4]), layout.EventChannelHeader)
    slow = np.zeros(len(used[5]), layout.SlowChannelHeader)
    for headers, kind, prefix in ((spike, 1, "sig"), (event, 4, "EVT"), (slow, 5, "FP")):
        headers["Channel"] = used[kind]
        headers["Name"] = [f"{prefix}{channel:02}" for channel in used[kind]]
    spike["Gain"], slow["Gain"], slow["PreampGain"], slow["ADFreq"] = 1, 1, 1000, 1000
    parts = [headers.tobytes() for headers in (top, spike, event, slow)]
    for kind, time, channel, unit, samples in records:
        high, low = divmod(int(ticks(time)), 2**32)
        sizes = (len(samples) > 0, len(samples))
        parts.append(struct.pack("<2HI4H", kind, high, low, channel, unit, *sizes))
        parts.append(np.array(samples, "<i2").tobytes())
    path.write_bytes(b"".join(parts))
    return path


def _neurons(units):
    return [Variable(NEURON, f"sig{n:03}a", times, unit=1) for n, times in enumerate(units, 1)]


def write_nex(folder, units):
    return nex_file(folder / "units.nex", _neurons(units))


def write_nex5(folder, units):
    return nex_file(folder / "units.nex5", _neurons(units))


def write_plx(folder, units):
    records = [(1, time, n, 1, ()) for n, times in enumerate(units, 1) for time in times]
    return plx_file(folder / "units.plx", sorted(records))
