"""Tells whether the file holds a stimulus that changes during a series.

A repeated stimulus makes repeats, so `step` warns of one. `periodic` looks for the signs of a
stimulus that the file doesn't hold.
"""

from collections.abc import Sequence

import numpy as np

from nwb_isi.errors import InputError
from nwb_isi.recording import keys
from nwb_isi.recording.channels import CURRENT, STIMULUS, Channel, find_conversion_factor
from nwb_isi.repeats.trace import CHUNK_SAMPLES

# A recorded current is averaged over this time, so that its noise doesn't pass for a stimulus.
_SMOOTHING_SECONDS = 0.01


def describe_stimulus_change(series: Channel, channels: Sequence[Channel], tolerance: float) -> str:
    """Return the evidence that a stimulus changes during the series, or an empty string.

    `channels` are all those of the recording. A command must not change at all, and a recorded
    current may move by `tolerance` pA.
    """
    if series.signal.annotations.get(keys.STIMULUS_VARIES):
        return "the file's protocol changes the command"
    for stimulus in channels:
        if not _is_stimulus_of(series, stimulus):
            continue
        try:
            if stimulus.kind == STIMULUS and stimulus.exclusion_reason:
                return f"the stimulus {stimulus.name} can't be timed, and may change"
            if _is_changing(stimulus, series, tolerance):
                return f"the {stimulus.kind} {stimulus.name} changes"
        except InputError:
            return f"the {stimulus.kind} {stimulus.name} can't be read, and may change"
    return ""


def _is_stimulus_of(series: Channel, stimulus: Channel) -> bool:
    """Return whether the channel is a command or a current that may act on this series."""
    if (
        stimulus.kind not in (STIMULUS, CURRENT)
        or stimulus.signal.segment is not series.signal.segment
    ):
        return False
    if _is_linked(series, stimulus):
        return True
    if _is_stimulus_template(stimulus):
        return False
    # The sweeps of an NWB file share a segment, and may all start at 0.
    sweeps = {
        channel.signal.annotations.get(keys.SWEEP_NUMBER) for channel in (series, stimulus)
    } - {None}
    if len(sweeps) > 1:
        return False
    if stimulus.kind == STIMULUS or keys.NWB_PATH in stimulus.signal.annotations:
        has_same_times = (stimulus.t_start, stimulus.duration) == (series.t_start, series.duration)
        is_for_all = keys.FOR_ALL_CELLS in stimulus.signal.annotations
        return (
            stimulus.source == series.source
            or is_for_all
            or (stimulus.kind == CURRENT and has_same_times)
        )
    return True


def _is_stimulus_template(channel: Channel) -> bool:
    """Return whether the channel is an NWB stimulus template, which has no time of its own."""
    return channel.signal.annotations.get(keys.NWB_PATH, "").startswith("/stimulus/templates/")


def _is_linked(series: Channel, stimulus: Channel) -> bool:
    """Return whether the file names the series as a response to this stimulus."""
    responses = stimulus.signal.annotations.get(keys.STIMULUS_OF, ())
    return series.signal.annotations.get(keys.NWB_PATH) in responses


def _is_changing(stimulus: Channel, series: Channel, tolerance: float) -> bool:
    """Return whether a command or a current changes while the series lasts."""
    first = round((series.t_start - stimulus.t_start) * stimulus.rate)
    last = first + round(series.duration * stimulus.rate)
    is_template = _is_stimulus_template(stimulus)
    if _is_linked(series, stimulus) and (is_template or last <= 0 or first >= stimulus.n_samples):
        first, last = 0, stimulus.n_samples  # It has a clock of its own.
    start, stop = max(first, 0), min(last, stimulus.n_samples)
    is_command = stimulus.kind == STIMULUS
    block = 1 if is_command else max(round(_SMOOTHING_SECONDS * stimulus.rate), 1)
    limit = (
        0.0 if is_command else tolerance / (find_conversion_factor(stimulus.signal, "pA") or 1.0)
    )
    # A command that covers only part of the series is off for the rest.
    is_partial = is_command and (last - first) - (stop - start) > 1
    lowest, highest = (0.0, 0.0) if is_partial else (np.inf, -np.inf)
    for chunk_start in range(start, stop, CHUNK_SAMPLES):
        values = stimulus.samples(chunk_start, min(chunk_start + CHUNK_SAMPLES, stop))
        means = values[: len(values) // block * block].reshape(-1, block).mean(1, dtype=np.float64)
        lowest = np.fmin.reduce(means, initial=lowest)
        highest = np.fmax.reduce(means, initial=highest)
        if highest - lowest > limit:
            return True
    return False
