"""Takes data from Neo's spike trains and signals, or from the proxies that stand for them.

A proxy has an object's name and annotations, and leaves its data in the file until `load` is
called. With these functions, the rest of the package needn't know which of the two it has.
"""

import copy
from collections.abc import Mapping
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.aliases import Signal, Train
from nwb_isi.errors import ArgumentError, InputError, NwbIsiError
from nwb_isi.text import as_text


def is_proxy(item: object) -> bool:
    """Return whether an object stands for data that is still in its file."""
    return hasattr(item, "load")


def load_if_proxy(item: Any) -> Any:
    """Return a Neo object itself, or the one that a proxy stands for."""
    return item.load() if is_proxy(item) else item


def load_with_waveforms(train: Train) -> neo.SpikeTrain:
    """Return a loaded train, with the waveform of each spike where the file has them."""
    if not is_proxy(train):
        return train
    # Neo's own proxies refuse to load waveforms that they lack, and have no rate then.
    is_from_neo = type(train).__module__.startswith("neo.")
    return train.load(load_waveforms=not is_from_neo or train.sampling_rate is not None)


def copy_with_annotations(train: Train, annotations: Mapping[str, object]) -> Train:
    """Return a copy of a train or proxy with further annotations. The data is not copied.

    An annotation whose new value is None is removed.
    """
    copied = train[:] if isinstance(train, neo.SpikeTrain) else copy.copy(train)
    merged = {**train.annotations, **annotations}
    copied.annotations = {
        key: value for key, value in merged.items() if value is not None or key not in annotations
    }
    return copied


def read_samples(signal: Signal, start: int, stop: int, channels: list[int]) -> np.ndarray:
    """Read a signal or a proxy from sample `start` up to `stop`, as samples × channels."""
    stop = min(stop, signal.shape[0])
    if not is_proxy(signal):
        return signal.magnitude[start:stop, channels]
    period, origin = signal.sampling_period.rescale(pq.s), signal.t_start.rescale(pq.s)
    times = (
        # Neo fails on a slice that has a stop and no start.
        origin + start * period if start else signal.t_start,
        origin + stop * period if stop < signal.shape[0] else None,
    )
    try:
        samples = signal.load(time_slice=times, channel_indexes=channels).magnitude
        if len(samples) != stop - start:
            raise ValueError(f"{len(samples):,} samples came where {stop - start:,} should")
    except NwbIsiError:
        raise
    except Exception as error:  # Neo's readers raise anything at all on a damaged file.
        raise InputError(
            f"{signal.file_origin}: the signal {signal.name} can't be read ({error}). "
            "Copy or export the file again."
        ) from error
    return samples


def load_train(train: Train) -> neo.SpikeTrain:
    """Return the train itself, or the one that a proxy stands for. Refuse anything else."""
    spiketrain = load_if_proxy(train)
    _require_spiketrain(spiketrain)
    return spiketrain


def get_unit_name(train: Train, position: int) -> str:
    """Return the train's name, or its position where it has none."""
    return as_text(train.name) or str(position)


def _require_spiketrain(train: object) -> None:
    if not isinstance(train, neo.SpikeTrain):
        raise ArgumentError(
            f"A spike train is needed, not {type(train).__name__}. Pass a segment's spiketrains, "
            "or make one with neo.SpikeTrain(times, units='s', t_stop=...)."
        )
