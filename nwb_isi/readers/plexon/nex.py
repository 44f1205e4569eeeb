"""Read the variables of a `.nex` or `.nex5` file, whose headers `nex_headers` describes.

Neo has no reader for `.nex5`. Its reader for `.nex` closes the gaps of a fragmented signal and
takes waveforms for units, so one parser serves both, and the tests hold it to Neo's values.
"""

from functools import partial

import neo
import numpy as np
import quantities as pq

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.notes import add_note
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.plexon.binary import BinaryFile, decode_text
from nwb_isi.readers.plexon.contents import Channel, Contents, Unit
from nwb_isi.readers.plexon.nex_headers import Header, Kind, Variable, read_header
from nwb_isi.readers.plexon.nex_names import identify_neurons
from nwb_isi.recording import keys

_FIELD_NAME_SIZE = 64
_UNITS = {"v": pq.V, "mv": pq.mV, "uv": pq.uV, "µv": pq.uV, "μv": pq.uV, "na": pq.nA, "pa": pq.pA}


class _VariableData:
    """The arrays of one variable, which lie one after the other and start with its ticks."""

    def __init__(self, file: BinaryFile, variable: Variable) -> None:
        self.file, self.variable, self._offset = file, variable, variable.offset
        self.ticks = self.take(variable.tick_type, variable.count)

    def take(self, dtype: str, count: int) -> np.ndarray:
        """Return the variable's next array, and move past it."""
        values = self.file.read_array(dtype, count, self._offset, self.variable.name)
        self._offset += values.nbytes
        return values

    def take_samples(self, count: int) -> np.ndarray:
        """Return the next array as unscaled samples, once their scale is known to be sensible."""
        self.file.check_scale(self.variable.gain, self.variable.name)
        self.file.check_scale(self.variable.shift, self.variable.name)
        return self.take(self.variable.sample_type, count)

    def scale(self, samples: np.ndarray) -> FloatArray:
        """Return stored samples in the variable's units."""
        return samples.astype(np.float64) * self.variable.gain + self.variable.shift

    @property
    def units(self) -> pq.Quantity:
        return _UNITS.get(self.variable.units.lower(), pq.dimensionless)


def read_nex(file: BinaryFile) -> neo.Block:
    """Return the file's neurons, signals, events and intervals as a block of one segment."""
    header = read_header(file)
    block = neo.Block(description=header.comment or None)
    if header.lost_metadata:
        message = (
            "it is damaged or cut off, though the data before it is whole. Channels and unit "
            "numbers are taken from the names alone: check that no neuron is unsorted activity."
        )
        add_note(block, "warning", "the metadata at the file's end", message)
    data: dict[Kind, list[_VariableData]] = {kind: [] for kind in Kind}
    for variable in header.variables:
        if variable.kind is Kind.POPULATION_VECTOR:
            file.read_array("<f8", variable.count, variable.offset, variable.name)
        else:
            data[variable.kind].append(_VariableData(file, variable))
    contents = Contents(file.path, header.clock, header.first_tick, header.last_tick)
    contents.units = _build_units(data[Kind.NEURON], header)
    by_name = {unit.name + "_wf": unit for unit in contents.units}
    for waveforms in data[Kind.WAVEFORM]:
        _attach_waveforms(waveforms, by_name.get(waveforms.variable.name), block)
    contents.channels = [
        _build_channel(signal) for signal in data[Kind.CONTINUOUS] if signal.ticks.size
    ]
    segment = contents.to_segment()
    events = [
        _build_event(marks, header.clock) for marks in (*data[Kind.EVENT], *data[Kind.MARKER])
    ]
    segment.events.extend([event for event in events if event.size])
    segment.epochs.extend(
        [
            _build_epoch(intervals, header.clock)
            for intervals in data[Kind.INTERVAL]
            if intervals.ticks.size
        ]
    )
    block.segments.append(segment)
    return block


def _build_units(neurons: list[_VariableData], header: Header) -> list[Unit]:
    if neurons:
        require_within_limits([neuron.ticks.size for neuron in neurons], str(neurons[0].file.path))
    units = []
    annotations = identify_neurons([neuron.variable for neuron in neurons])
    for neuron, unit_annotations in zip(neurons, annotations, strict=True):
        ticks, name = neuron.ticks, neuron.variable.name
        # Careless writers get either the order or the bounds wrong. Both at once is garbage.
        if (ticks[1:] < ticks[:-1]).any() and not (
            header.first_tick <= int(ticks.min()) and int(ticks.max()) <= header.last_tick
        ):
            raise neuron.file.make_damage_error(
                f"the times of {name} are out of order and out of range"
            )
        units.append(Unit(name, ticks, unit_annotations))
    return units


def _attach_waveforms(data: _VariableData, unit: Unit | None, block: neo.Block) -> None:
    """Give a neuron its waveforms, or only their mean if some of its spikes have none."""
    variable = data.variable
    samples = data.take_samples(variable.count * variable.n_points)
    if unit is None:
        add_note(block, "left out", variable.name, "these waveforms belong to no neuron here.")
        return
    if samples.size == 0:
        return
    waveforms = samples.reshape(variable.count, 1, variable.n_points)
    if variable.rate:
        unit.annotations[keys.WAVEFORM_RATE] = data.file.check_rate(
            variable.rate, f"{variable.name}'s rate"
        )
    rows: np.ndarray | slice = slice(None)
    if not np.array_equal(data.ticks, unit.ticks):
        rows = np.searchsorted(data.ticks, unit.ticks).clip(max=variable.count - 1)
    if np.array_equal(data.ticks[rows], unit.ticks):
        unit.read_waveforms = lambda: pq.Quantity(data.scale(waveforms[rows]), data.units)
    else:
        unit.annotations[keys.WAVEFORM_MEAN] = data.scale(waveforms.mean(0, dtype=np.float64)).T
        unit.annotations[keys.WAVEFORM_UNIT] = data.units.dimensionality.string
        message = f"some spikes of {unit.name} have no waveform, so only the mean is kept."
        add_note(block, "note", variable.name, message)


def _build_channel(data: _VariableData) -> Channel:
    variable = data.variable
    starts = data.take(variable.index_type, variable.count).astype(np.int64)
    samples = data.take_samples(variable.n_points)
    if (np.diff(np.r_[0, starts, samples.size]) < 0).any():
        raise data.file.make_damage_error(
            f"the fragments of {variable.name} lie outside its samples"
        )
    return Channel(
        name=variable.name,
        rate=data.file.check_rate(variable.rate, f"{variable.name}'s rate"),
        units=data.units,
        chunk_ticks=data.ticks.astype(np.int64),
        chunk_starts=starts,
        n_samples=samples.size,
        read=partial(_read_samples, data, samples),
    )


def _read_samples(data: _VariableData, samples: np.ndarray, start: int, stop: int) -> FloatArray:
    return data.scale(samples[start:stop])


def _build_event(data: _VariableData, clock: float) -> neo.Event:
    """Return an event, or a marker with its first field as labels and all fields as annotations."""
    variable, fields = data.variable, {}
    for number in range(variable.n_fields if variable.kind is Kind.MARKER else 0):
        name = decode_text(data.take("u1", _FIELD_NAME_SIZE).tobytes()) or f"field {number + 1}"
        if variable.field_width is None:
            fields[name] = data.take("<u4", variable.count).astype(str)
        else:
            cells = data.take("u1", variable.count * variable.field_width)
            rows = cells.reshape(variable.count, variable.field_width if cells.size else 0)
            fields[name] = np.array([decode_text(row.tobytes()) for row in rows], dtype=str)
    event = neo.Event(
        data.ticks / clock * pq.s, labels=next(iter(fields.values()), None), name=variable.name
    )
    event.array_annotations.update(fields)
    return event


def _build_epoch(data: _VariableData, clock: float) -> neo.Epoch:
    variable = data.variable
    ends = data.take(variable.tick_type, variable.count)
    if (ends < data.ticks).any():
        raise data.file.make_damage_error(f"an interval of {variable.name} ends before it starts")
    return neo.Epoch(
        data.ticks / clock * pq.s,
        durations=(ends.astype(np.float64) - data.ticks) / clock * pq.s,
        labels=np.full(variable.count, variable.name),
        name=variable.name,
    )
