"""Put the segments of a block on one clock, and join each unit's trains across them.

`assembling` calls this, as the analyses take one train for each unit. The segments become the
train's `obs_intervals`, so that no interval spans two of them.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from contextlib import suppress

import neo
import numpy as np
import quantities as pq

from nwb_isi.aliases import Train
from nwb_isi.arguments import convert_to_unit, to_seconds
from nwb_isi.arrays import FloatArray
from nwb_isi.recording import keys
from nwb_isi.recording.trains import load_with_waveforms
from nwb_isi.recording.valid_time import read_bounds

IDENTIFIERS = ("id", "unit_id", "channel_id")


def join_units(block: neo.Block, segments: list[neo.Segment], offsets: list[float]) -> list[Train]:
    """Return one train for each unit, in which the segments stay apart as `obs_intervals`."""
    if len(segments) == 1:
        return list(segments[0].spiketrains)
    parts: dict[Hashable, list[tuple[Train, float]]] = {}
    for segment, offset, segment_keys in zip(
        segments, offsets, make_unit_keys(block, segments), strict=True
    ):
        for key, train in zip(segment_keys, segment.spiketrains, strict=True):
            parts.setdefault(key, []).append((train, offset))
    return [_join_trains(unit_parts) for unit_parts in parts.values()]


def compute_segment_offsets(segments: list[neo.Segment]) -> list[float]:
    """Return the seconds to add to each segment's times so that no two overlap."""
    all_bounds = [_find_bounds(segment) for segment in segments]
    ordered = np.array(sorted(bounds for bounds in all_bounds if bounds is not None)).reshape(-1, 2)
    if (ordered[1:, 0] >= ordered[:-1, 1] - 1e-9).all():
        return [0.0] * len(segments)
    offsets, end = [], -np.inf
    for bounds in all_bounds:
        offsets.append(0.0 if bounds is None else max(0.0, end - bounds[0]))
        if bounds is not None:
            # A second's gap keeps a spike on a segment's last instant out of the next segment.
            end = bounds[1] + offsets[-1] + 1.0
    return offsets


def _find_bounds(segment: neo.Segment) -> tuple[float, float] | None:
    """Return a segment's start and stop in seconds, or None if it has no train or signal."""
    data = [*segment.spiketrains, *segment.analogsignals]
    if not data:
        return None
    return (
        min(to_seconds(item.t_start, "t_start") for item in data),
        max(to_seconds(item.t_stop, "t_stop") for item in data),
    )


def make_unit_keys(block: neo.Block, segments: Iterable[neo.Segment]) -> list[list[Hashable]]:
    """Return a key for each train of each segment, which is equal for the trains of one unit.

    Trains are matched by their Neo group, or else by name and id, or else by position.
    """
    group_by_train = {}
    for group in block.groups:
        members = list(group.spiketrains)
        if len({id(train.segment) for train in members}) == len(members) > 1:
            group_by_train.update({id(train): id(group) for train in members})
    segment_keys: list[list[Hashable]] = []
    for segment in segments:
        seen: Counter[Hashable] = Counter()
        segment_keys.append([])
        for train in segment.spiketrains:
            ids = [str(train.annotations.get(name)) for name in IDENTIFIERS]
            key = group_by_train.get(id(train)) or (train.name, *ids)
            seen[key] += 1
            segment_keys[-1].append((key, seen[key]))
    return segment_keys


def _join_trains(parts: list[tuple[Train, float]]) -> neo.SpikeTrain:
    """Join one unit's trains, each given with its segment's offset in seconds."""
    parts = sorted(parts, key=lambda part: to_seconds(part[0].t_start, "t_start") + part[1])
    trains = [(load_with_waveforms(train), offset) for train, offset in parts]
    times, observed, invalid = [], [], []
    for train, offset in trains:
        spikes = convert_to_unit(train, "s", "spike times") + offset
        bounds = np.array(
            [to_seconds(train.t_start, "t_start"), to_seconds(train.t_stop, "t_stop")]
        )
        if (spikes >= bounds[1] + offset).any():
            # An observed interval leaves out its end, and a segment doesn't.
            bounds[1] += 1e-6
        times.append(spikes)
        from_file = _get_epochs(train, "obs_intervals")
        observed.append((from_file.clip(*bounds) if len(from_file) else bounds[None]) + offset)
        invalid.append(_get_epochs(train, "invalid_times") + offset)
    first = trains[0][0]
    spikes, edges = np.concatenate(times), np.concatenate(observed)
    joined = neo.SpikeTrain(
        spikes,
        units=pq.s,
        t_start=np.fmin.reduce(spikes, initial=edges.min()),
        t_stop=np.fmax.reduce(spikes, initial=edges.max()),
        name=first.name,
        file_origin=first.file_origin,
    )
    _join_spike_data(joined, [train for train, _ in trains if len(train)])
    joined.annotations.update(first.annotations, obs_intervals=edges * pq.s)
    if len(gaps := np.concatenate(invalid)):
        joined.annotations[keys.INVALID_TIMES] = gaps * pq.s
    return joined


def _join_spike_data(joined: neo.SpikeTrain, firing: list[neo.SpikeTrain]) -> None:
    """Give the joined train the waveforms and array annotations that all its parts have."""
    has_one_shape = len({np.shape(train.waveforms)[1:] for train in firing} - {()}) == 1
    if has_one_shape and all(isinstance(train.waveforms, pq.Quantity) for train in firing):
        joined.waveforms = _concatenate([train.waveforms for train in firing])
        joined.sampling_rate = firing[0].sampling_rate
    for name in firing[0].array_annotations if firing else ():
        with suppress(KeyError, TypeError, ValueError):  # A segment lacks it, or has another kind.
            joined.array_annotations[name] = _concatenate(
                [train.array_annotations[name] for train in firing]
            )


def _concatenate(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate arrays, or quantities in the unit of the first."""
    if not isinstance(parts[0], pq.Quantity):
        return np.concatenate(parts)
    unit = parts[0].units
    return np.concatenate([pq.Quantity(part).rescale(unit).magnitude for part in parts]) * unit


def _get_epochs(train: neo.SpikeTrain, name: str) -> FloatArray:
    """Return an annotation as rows of start and stop in seconds; no rows if it is missing."""
    bounds = read_bounds(train, name)
    return np.empty((0, 2)) if bounds is None else bounds
