"""Gives the signals from Neo's readers one form: named channels, and loads that fail in words."""

import threading
from functools import partial
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.dimensions import hertz, seconds
from nwb_isi.proxies import is_proxy
from nwb_isi.readers.channels import channel_names
from nwb_isi.readers.lazy import LazyAnalogSignal
from nwb_isi.readers.names import made_unique
from nwb_isi.readers.neo_io.guard import neo_errors_explained
from nwb_isi.readers.neo_io.open import release_files

# Neo's readers share open files between their signals, and seek in them.
_READING = threading.Lock()


def signals_of(io: Any, segment: neo.Segment, path: Path, *, suffix: str) -> list[Any]:
    """Return the segment's signals that have samples, with `suffix` after each name."""
    sources = [signal for signal in segment.analogsignals if 0 not in signal.shape]
    stated = [channel_names(signal, f"signal {place}") for place, signal in enumerate(sources)]
    unique = iter(made_unique([name for names in stated for name in names]))
    channels = [[next(unique) for _ in names] for names in stated]
    titles = [
        names[0] if len(names) == 1 else str(signal.name or f"signal {position}")
        for position, (signal, names) in enumerate(zip(sources, channels, strict=True))
    ]
    signals = []
    for source, names, title in zip(sources, channels, made_unique(titles), strict=True):
        signal = _wrapped(io, source, names, path) if is_proxy(source) else source
        signal.name, signal.file_origin = title + suffix, str(path)
        signal.array_annotations["channel_names"] = np.array(names)
        signals.append(signal)
    return signals


def _wrapped(io: Any, proxy: Any, names: list[str], path: Path) -> LazyAnalogSignal:
    rate, n_samples = hertz(proxy.sampling_rate, "the sampling rate"), int(proxy.shape[0])
    t_start = seconds(proxy.t_start, "t_start")
    if not (0 < rate < np.inf and np.isfinite(t_start)):
        raise ValueError(f"{proxy.name} starts at {t_start:g} s and is sampled at {rate:g} Hz")
    read_samples = partial(_samples, io, proxy, path)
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


def _samples(
    io: Any, proxy: Any, path: Path, start: int, stop: int, channels: list[int]
) -> np.ndarray:
    if stop <= start:
        return np.empty((0, len(channels)))
    times = (proxy.t_start + (index / proxy.sampling_rate).rescale(pq.s) for index in (start, stop))
    everything = channels == list(range(proxy.shape[1]))
    with _READING, neo_errors_explained(path, type(io).__name__):
        signal = proxy.load(
            time_slice=tuple(times),
            strict_slicing=False,
            channel_indexes=None if everything else channels,
        )
        release_files(io)
        if len(signal) != stop - start:
            raise ValueError(f"{len(signal):,} samples where {stop - start:,} should be")
    return np.asarray(signal.magnitude, dtype=np.float64)
