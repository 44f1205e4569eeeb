"""Neo proxies, whose data stays in the file until it is used, and ways to swap them in a block.

Our readers return these, so that the pipeline holds one unit in memory at a time. `nwb_isi.read`
calls `load_block` to replace them by their data.
"""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import neo
import numpy as np
import quantities as pq
from neo.core.baseneo import BaseNeo
from neo.core.objectlist import ObjectList
from neo.core.spiketrainlist import SpikeTrainList
from neo.io.proxyobjects import AnalogSignalProxy, SpikeTrainProxy

from nwb_isi.aliases import Measure, Signal, Train
from nwb_isi.arguments import to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError, NwbIsiError
from nwb_isi.recording import keys
from nwb_isi.recording.channels import RAW
from nwb_isi.recording.trains import load_if_proxy, load_with_waveforms

_MAX_SAMPLES_LOADED = 125_000_000  # A gigabyte of 64-bit floats.

TimeSlice: TypeAlias = tuple[Measure | None, Measure | None] | None
"""A start and a stop, as Neo's `load` takes them. None stands for the data's own bound."""


class LazySpikeTrain(SpikeTrainProxy):
    """A Neo proxy for spike times, in seconds, that `read_times()` fetches on `load()`.

    `read_waveforms()`, if given, fetches spikes × channels × samples.
    """

    def __init__(
        self,
        read_times: Callable[[], FloatArray],
        *,
        n_spikes: int,
        t_start: float,
        t_stop: float,
        name: str,
        file_origin: str,
        annotations: Mapping[str, object],
        read_waveforms: Callable[[], pq.Quantity] | None = None,
    ) -> None:
        # Neo's own proxies are tied to a RawIO, so their constructor is of no use here.
        BaseNeo.__init__(self, name=name, file_origin=file_origin)
        self.annotations.update(annotations)
        self.array_annotations: dict[str, np.ndarray] = {}
        self.shape = (n_spikes,)
        self.t_start = pq.Quantity(t_start, pq.s)
        self.t_stop = pq.Quantity(t_stop, pq.s)
        self.sampling_rate = self.left_sweep = None
        self._read_times = read_times
        self._read_waveforms = read_waveforms

    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        magnitude_mode: str = "rescaled",
        load_waveforms: bool = False,
    ) -> neo.SpikeTrain:
        """Return the train without its NaN padding, which the annotation `n_nan` counts.

        The arguments are Neo's. Times are in seconds with either `magnitude_mode`.
        """
        bounds = (
            None if time_slice is None else _clip_time_slice(self, time_slice, strict_slicing, 1e-9)
        )
        times = self._read_times()
        finite = np.isfinite(times)
        train = neo.SpikeTrain(
            times if finite.all() else times[finite],
            units=pq.s,
            t_start=self.t_start,
            t_stop=self.t_stop,
            name=self.name,
            file_origin=self.file_origin,
        )
        train.annotations.update(copy.deepcopy(self.annotations))
        if load_waveforms and self._read_waveforms is not None:
            train.waveforms = self._read_waveforms()[finite]
            if rate := self.annotations.get(keys.WAVEFORM_RATE):
                train.sampling_rate = rate * pq.Hz
        if len(train) < len(times):
            train.annotations[keys.N_NAN] = len(times) - len(train)
        return train if bounds is None else train.time_slice(*bounds * pq.s)


class LazyAnalogSignal(AnalogSignalProxy):
    """A Neo proxy for a signal that `read_samples(start, stop, channels)` fetches in `units`.

    `read_samples` returns samples × channels. `rate` is in hertz and `t_start` in seconds.
    """

    def __init__(
        self,
        read_samples: Callable[[int, int, list[int]], np.ndarray],
        *,
        n_samples: int,
        channel_names: Sequence[str],
        units: pq.Quantity | str,
        rate: float,
        t_start: float,
        name: str,
        file_origin: str,
        annotations: Mapping[str, object] | None = None,
    ) -> None:
        BaseNeo.__init__(self, name=name, file_origin=file_origin)
        self.annotations.update(annotations or {})
        self.array_annotations = {keys.CHANNEL_NAMES: np.array(channel_names, dtype=str)}
        self.shape = (n_samples, len(channel_names))
        self.dtype = np.dtype(np.float64)
        self.units = pq.Quantity(1.0, units)
        self.sampling_rate = pq.Quantity(rate, pq.Hz)
        self.sampling_period = pq.Quantity(1 / rate, pq.s)
        self.t_start = pq.Quantity(t_start, pq.s)
        self.read_samples = read_samples

    def load(
        self,
        time_slice: TimeSlice = None,
        strict_slicing: bool = True,
        channel_indexes: Sequence[int] | np.ndarray | slice | None = None,
        magnitude_mode: str = "rescaled",
    ) -> neo.AnalogSignal:
        """Return the samples from the first time of `time_slice` up to the second.

        The arguments are Neo's. Values are in `units` with either `magnitude_mode`.
        """
        rate, origin = float(self.sampling_rate), float(self.t_start)
        start, stop = (
            min(round((time - origin) * rate), self.shape[0])
            for time in _clip_time_slice(self, time_slice, strict_slicing, 0.5 / rate)
        )
        if time_slice is None or time_slice[1] is None:
            stop = self.shape[0]
        chosen = slice(None) if channel_indexes is None else channel_indexes
        channels = np.atleast_1d(np.arange(self.shape[1])[chosen]).tolist()
        signal = neo.AnalogSignal(
            self.read_samples(start, stop, channels),
            units=self.units,
            sampling_rate=self.sampling_rate,
            t_start=(origin + start / rate) * pq.s,
            name=self.name,
            file_origin=self.file_origin,
            array_annotations={
                key: cells[channels] for key, cells in self.array_annotations.items()
            },
        )
        signal.annotations.update(copy.deepcopy(self.annotations))
        return signal


def _clip_time_slice(
    proxy: Train | Signal, time_slice: TimeSlice, is_strict: object, tolerance: float
) -> tuple[float, float]:
    """Return the start and stop, in seconds, of the part of a slice that the proxy covers.

    If `is_strict`, a slice that reaches beyond the data by more than `tolerance`, which allows for
    rounding, is refused.
    """
    if not isinstance(is_strict, int | np.bool_):
        raise ArgumentError("strict_slicing is True or False. Pass channel_indexes by its name.")
    first, last = to_seconds(proxy.t_start, "t_start"), to_seconds(proxy.t_stop, "t_stop")
    asked = (None, None) if time_slice is None else time_slice
    start, stop = (
        default if time is None else to_seconds(time, "time_slice")
        for time, default in zip(asked, (first, last), strict=True)
    )
    if is_strict and not all(
        first - tolerance <= time <= last + tolerance for time in (start, stop)
    ):
        raise ArgumentError(
            f"{proxy.name} lasts from {first:g} to {last:g} s, and time_slice from {start:g} to "
            f"{stop:g} s. Pass strict_slicing=False for the part that there is."
        )
    start = min(max(start, first), last)
    return start, min(max(stop, start), last)


def set_spiketrains(segment: neo.Segment, spiketrains: Iterable[Train]) -> None:
    """Replace a segment's trains in linear time; Neo's `append` scans the whole list each time."""
    trains = SpikeTrainList(items=list(spiketrains), parent=segment)
    for train in trains:
        train.segment = segment
    segment._spiketrains = trains


def replace_spiketrains(block: neo.Block, replacements: dict[int, Train]) -> None:
    """Replace trains in the block's segments and groups. The keys are the old trains' `id`."""
    for segment in block.segments:
        set_spiketrains(segment, _substitute(segment.spiketrains, replacements))
    for group in _walk_groups(block):
        _refill(group.spiketrains, _substitute(group.spiketrains, replacements))


def load_block(block: neo.Block) -> None:
    """Replace the block's proxies by their data, except for raw and very large signals."""
    signals = [signal for segment in block.segments for signal in segment.analogsignals]
    budget = _MAX_SAMPLES_LOADED
    data: dict[int, BaseNeo] = {}
    for signal in signals:
        size = math.prod(signal.shape)
        if size <= budget and signal.annotations.get(keys.SIGNAL_KIND) != RAW:
            # One that can't be read stays a proxy, whose `load()` says what is wrong.
            with suppress(NwbIsiError):
                data[id(signal)] = load_if_proxy(signal)
                budget -= size
    for segment in block.segments:
        trains = list(segment.spiketrains)
        data |= {id(train): load_with_waveforms(train) for train in trains}
        set_spiketrains(segment, [data[id(train)] for train in trains])
        for name in ("analogsignals", "events", "epochs"):
            held = list(getattr(segment, name))
            if name != "analogsignals":
                data |= {id(item): load_if_proxy(item) for item in held}
            _refill(getattr(segment, name), _substitute(held, data))
    for group in _walk_groups(block):
        for members in (group.spiketrains, group.analogsignals):
            _refill(members, _substitute(members, data))


def _walk_groups(block: neo.Block) -> Iterable[neo.Group]:
    """Return the block's groups and all those nested in them."""
    return (inner for outer in block.groups for inner in outer.walk())


def _substitute(items: Iterable[BaseNeo], replacements: Mapping[int, BaseNeo]) -> list[BaseNeo]:
    """Return the items, each replaced by what `replacements` has for its `id`, if anything."""
    return [replacements.get(id(item), item) for item in items]


def _refill(container: ObjectList | SpikeTrainList, items: list[BaseNeo]) -> None:
    """Replace the contents of one of Neo's lists, in place."""
    container._items = []
    container.extend(items)
