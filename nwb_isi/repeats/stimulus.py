"""Tells whether a stimulus changes during a series. A repeated stimulus makes repeats."""

from collections.abc import Sequence

import numpy as np

from nwb_isi.errors import InputError
from nwb_isi.recording import keys
from nwb_isi.recording.channels import CURRENT, STIMULUS, Channel, factor_to
from nwb_isi.repeats.trace import PIECE

# A recorded current is averaged over this time, so that its noise doesn't pass for a stimulus.
_SMOOTHING_SECONDS = 0.01


def stimulus_change(series: Channel, channels: Sequence[Channel], tolerance: float) -> str:
    """Return the evidence of a change, or "". `tolerance` is for recorded currents, in pA."""
    if series.signal.annotations.get(keys.STIMULUS_VARIES):
        return "the file's protocol changes the command"
    for other in channels:
        if not _goes_with(series, other):
            continue
        try:
            if other.kind == STIMULUS and other.problem:
                return f"the stimulus {other.name} can't be timed, and may change"
            if _changes(other, series, tolerance):
                return f"the {other.kind} {other.name} changes"
        except InputError:
            return f"the {other.kind} {other.name} can't be read, and may change"
    return ""


def _goes_with(series: Channel, other: Channel) -> bool:
    if other.kind not in (STIMULUS, CURRENT) or other.signal.segment is not series.signal.segment:
        return False
    stated = other.signal.annotations
    if _is_tied(series, other):
        return True
    if stated.get(keys.NWB_PATH, "").startswith("/stimulus/templates/"):
        return False
    # The sweeps of an NWB file share a segment, and may all start at 0.
    sweeps = {one.signal.annotations.get(keys.SWEEP_NUMBER) for one in (series, other)} - {None}
    if len(sweeps) > 1:
        return False
    if other.kind == STIMULUS or keys.NWB_PATH in other.signal.annotations:
        is_twin = (other.t_start, other.duration) == (series.t_start, series.duration)
        is_for_all = keys.FOR_ALL_CELLS in stated
        return other.source == series.source or is_for_all or (other.kind == CURRENT and is_twin)
    return True


def _is_tied(series: Channel, other: Channel) -> bool:
    responses = other.signal.annotations.get(keys.STIMULUS_OF, ())
    return series.signal.annotations.get(keys.NWB_PATH) in responses


def _changes(other: Channel, series: Channel, tolerance: float) -> bool:
    first = round((series.t_start - other.t_start) * other.rate)
    last = first + round(series.duration * other.rate)
    is_template = other.signal.annotations.get(keys.NWB_PATH, "").startswith("/stimulus/templates/")
    if _is_tied(series, other) and (is_template or last <= 0 or first >= other.n_samples):
        first, last = 0, other.n_samples  # It has a clock of its own.
    start, stop = max(first, 0), min(last, other.n_samples)
    is_command = other.kind == STIMULUS
    block = 1 if is_command else max(round(_SMOOTHING_SECONDS * other.rate), 1)
    limit = 0.0 if is_command else tolerance / (factor_to(other.signal, "pA") or 1.0)
    # A command that covers only part of the series is off for the rest.
    is_partial = is_command and (last - first) - (stop - start) > 1
    lowest, highest = (0.0, 0.0) if is_partial else (np.inf, -np.inf)
    for at in range(start, stop, PIECE):
        values = other.samples(at, min(at + PIECE, stop))
        means = values[: len(values) // block * block].reshape(-1, block).mean(1, dtype=np.float64)
        lowest = np.fmin.reduce(means, initial=lowest)
        highest = np.fmax.reduce(means, initial=highest)
        if highest - lowest > limit:
            return True
    return False
