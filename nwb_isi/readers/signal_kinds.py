"""Tell what each channel holds, and which one is the LFP.

A channel's kind comes from the user's settings, or else from the file, or else from its unit and a
few samples of its values. `assembling` puts the classified channels in the `Recording`.
"""

import math
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import neo
import numpy as np

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording import keys
from nwb_isi.recording.channels import (
    CURRENT,
    LFP,
    MAX_LFP_RATE,
    MEMBRANE_POTENTIAL,
    OTHER,
    RAW,
    Channel,
    find_conversion_factor,
    list_channel_names,
)
from nwb_isi.recording.trains import read_samples
from nwb_isi.recording.voltage_level import suggest_voltage_correction
from nwb_isi.text import make_unique, shorten_list

_MUSCLE_NAMES = re.compile(r"(?<![a-z])(emg|eog|ecg|ekg)(?![a-z])", re.IGNORECASE)
# The evidence that a channel is the LFP, from the strongest to the weakest.
_IN_LFP_CONTAINER, _NAMED_LFP, _BY_RATE, _DOUBTFUL = range(4)

# Where the median of a membrane potential lies, and where 98% of its samples do.
_RESTING_MV = (-120.0, -15.0)
_PLAUSIBLE_MV = (-200.0, 100.0)
# A channel is judged by a few short excerpts from each of a few sweeps.
_N_EXCERPTS, _EXCERPT_SECONDS, _MAX_SWEEPS = 5, 0.2, 8


def select_lfp(channels: Sequence[Channel], wanted: str | None) -> list[Channel]:
    """Return the fragments of the electrode that is taken for the LFP, in the order of time.

    It is the first with the strongest evidence, among those named `wanted` if that is given. A
    channel that is marked as bad is taken only if it is named.
    """
    usable = [
        channel
        for channel in _list_lfp_candidates(channels)
        if wanted is None or is_named(channel, wanted)
    ]
    usable = [channel for channel in usable if not channel.is_bad] or (usable if wanted else [])
    best = min(map(_rank_lfp_evidence, usable), default=None)
    usable = [channel for channel in usable if _rank_lfp_evidence(channel) == best]
    of_electrode = [channel for channel in usable if channel.source == usable[0].source]
    fragments: list[Channel] = []
    for channel in sorted(of_electrode, key=lambda channel: channel.t_start):
        # Two series of one electrode at one time are an LFP and a filtered copy of it.
        if not fragments or (
            math.isclose(channel.rate, fragments[0].rate, rel_tol=1e-3)
            and channel.t_start >= fragments[-1].t_start + fragments[-1].duration - 1e-6
        ):
            fragments.append(channel)
    return fragments


def describe_bad_channels(channels: Sequence[Channel], chosen: Sequence[Channel]) -> list[Note]:
    """Say which channels were passed over, or used, although the file marks them as bad."""
    if chosen and chosen[0].is_bad:
        return [Note("warning", chosen[0].name, "it is the LFP, though the file marks it as bad.")]
    bad = list(
        dict.fromkeys(
            channel.source for channel in _list_lfp_candidates(channels) if channel.is_bad
        )
    )
    message = "marked as bad in the file, so not taken for the LFP. --lfp-channel overrules this."
    subject = f"{'channels' if len(bad) > 1 else 'channel'} {', '.join(shorten_list(bad, 6))}"
    return [Note("note" if chosen else "left out", subject, message)] if bad else []


def describe_lfp_choice(channels: Sequence[Channel], chosen: Sequence[Channel]) -> list[Note]:
    """Return a note on which signal is taken for the LFP, if it is doubtful or one of several."""
    name, remedy = chosen[0].name, "--lfp-channel names another."
    if _rank_lfp_evidence(chosen[0]) == _DOUBTFUL:
        reason = "it is taken for the LFP, though it seems to be filtered or from a muscle."
        return [Note("warning", name, f"{reason} {remedy}")]
    taken = {id(channel.signal) for channel in chosen}
    if any(id(channel.signal) not in taken for channel in _list_lfp_candidates(channels)):
        return [Note("note", name, f"of several signals, this is taken for the LFP. {remedy}")]
    return []


def _list_lfp_candidates(channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if channel.kind == LFP and not channel.exclusion_reason]


def _rank_lfp_evidence(channel: Channel) -> int:
    """Return how good the evidence is that a channel is the LFP. Lower is better."""
    annotations = channel.signal.annotations
    if annotations.get("nwb_container") == "FilteredEphys" or _MUSCLE_NAMES.search(channel.name):
        return _DOUBTFUL
    if annotations.get("nwb_container") == "LFP":
        return _IN_LFP_CONTAINER
    return _NAMED_LFP if "lfp" in annotations.get("nwb_path", channel.name).lower() else _BY_RATE


def classify_channels(
    segments: Sequence[neo.Segment], offsets: Sequence[float], settings: ReadSettings, source: str
) -> list[Channel]:
    """Return every channel with its kind. The sweeps of one electrode are judged together.

    `offsets` are the seconds added to each segment's times, and `source` is for refusals.
    """
    channels = _list_channels(segments, offsets)
    by_name = [*settings.vm_channel, *filter(None, [settings.lfp_channel])]
    for name in by_name:
        if not any(is_named(channel, name) for channel in channels):
            known = (
                ", ".join(list(dict.fromkeys(channel.source for channel in channels))[:40])
                or "none"
            )
            raise InputError(f"{source}: it has no channel {name!r}. Choose from: {known}.")

    sweeps = defaultdict(list)
    for channel in channels:
        sweeps[_get_electrode_key(channel)].append(channel)
    excerpt_cache = _ExcerptCache()

    @cache
    def infer_kind(electrode: tuple[str, ...]) -> tuple[str, str]:
        return _infer_kind(sweeps[electrode], channels, excerpt_cache)

    classified = []
    for channel in channels:
        annotations = channel.signal.annotations
        kind, reason = annotations.get("signal_kind"), annotations.get("signal_problem", "")
        if kind is None:
            kind, inferred_reason = (
                (OTHER, "") if reason else infer_kind(_get_electrode_key(channel))
            )
            reason = reason or inferred_reason
        classified.append(
            _apply_channel_settings(replace(channel, kind=kind, exclusion_reason=reason), settings)
        )
    return classified


def is_named(channel: Channel, name: str) -> bool:
    """Return whether the user's `name` means this channel, its electrode or its series."""
    signal, path = channel.signal, channel.signal.annotations.get(keys.NWB_PATH, "")
    # A series with pauses is several signals, and its own name stands for all.
    series = path.rpartition("/")[2]
    series_names = (path, series, f"{series} {channel.source}") if path else ()
    return name in (channel.name, channel.source, signal.name, *series_names)


def _get_electrode_key(channel: Channel) -> tuple[str, ...]:
    """Return a key that is equal for the sweeps of one electrode."""
    signal = channel.signal
    return (
        channel.source,
        str(channel.index),
        str(signal.units),
        str(signal.annotations.get(keys.SIGNAL_KIND)),
    )


def _list_channels(segments: Sequence[neo.Segment], offsets: Sequence[float]) -> list[Channel]:
    """Return every channel of every signal, each under a name of its own."""
    channels = [
        Channel(name, name, signal, index, offset)
        for segment, offset in zip(segments, offsets, strict=True)
        for signal in segment.analogsignals
        for index, name in enumerate(make_unique(list_channel_names(signal)))
    ]
    totals = Counter(channel.source for channel in channels)
    seen: Counter[str] = Counter()
    names = []
    for channel in channels:
        signal, name = channel.signal, channel.source
        if keys.NWB_PATH in signal.annotations:
            name = signal.name if signal.shape[1] == 1 else f"{signal.name} {name}"
        elif totals[name] > 1:
            name = f"{name} sweep {seen[name]}"
            seen[channel.source] += 1
        # These are the names of the series in a new NWB file too.
        names.append(re.sub(r"[/\\:]", "_", name))
    unique = make_unique(names)
    return [replace(channel, name=name) for channel, name in zip(channels, unique, strict=True)]


def _apply_channel_settings(channel: Channel, settings: ReadSettings) -> Channel:
    """Return the channel with the kind that `vm_channel` or `lfp_channel` gives it."""
    reason_from_file = channel.signal.annotations.get(keys.SIGNAL_PROBLEM, "")
    if any(is_named(channel, name) for name in settings.vm_channel):
        if find_conversion_factor(channel.signal, "mV") is None and not reason_from_file:
            return replace(
                channel,
                exclusion_reason=f"it is in {_get_unit_symbol(channel)}, which is not a voltage.",
            )
        return (
            channel
            if reason_from_file
            else replace(channel, kind=MEMBRANE_POTENTIAL, exclusion_reason="")
        )
    if settings.lfp_channel and is_named(channel, settings.lfp_channel):
        return replace(channel, kind=LFP, exclusion_reason=reason_from_file)
    if settings.vm_channel and channel.kind == MEMBRANE_POTENTIAL:
        return replace(channel, kind=OTHER, exclusion_reason="--vm-channel doesn't name it.")
    return channel


def _get_unit_symbol(channel: Channel) -> str:
    return channel.signal.units.dimensionality.string


class _ExcerptCache:
    """A few short excerpts from along each signal, read once for all its channels."""

    def __init__(self) -> None:
        self._by_signal: dict[int, np.ndarray] = {}

    def read(self, channel: Channel) -> np.ndarray:
        """Return a channel's excerpts × samples, in the signal's units."""
        signal = channel.signal
        if id(signal) not in self._by_signal:
            length = min(channel.n_samples, max(20, round(_EXCERPT_SECONDS * channel.rate)))
            starts = np.linspace(0, channel.n_samples - length, _N_EXCERPTS + 2)[1:-1].astype(int)
            all_channels = list(range(signal.shape[1]))
            self._by_signal[id(signal)] = np.array(
                [read_samples(signal, start, start + length, all_channels) for start in starts]
            )
        return self._by_signal[id(signal)][:, :, channel.index].astype(np.float64)


def _infer_kind(
    sweeps: list[Channel], channels: list[Channel], excerpt_cache: _ExcerptCache
) -> tuple[str, str]:
    """Return an electrode's kind from its unit and values, and any reason not to analyse it."""
    first = sweeps[0]
    if find_conversion_factor(first.signal, "pA") is not None:
        return CURRENT, f"it is a current in {_get_unit_symbol(first)}, as in voltage clamp."
    to_millivolts = find_conversion_factor(first.signal, "mV")
    if to_millivolts is None:
        return OTHER, f"it is in {_get_unit_symbol(first)}, which is not a voltage."
    excerpts = _sample_sweeps(sweeps, to_millivolts, excerpt_cache)
    if not excerpts:
        return OTHER, "it is empty or all NaN where it was sampled. --vm-channel can name it."
    return _classify_voltage(first, channels, excerpts)


def _sample_sweeps(
    sweeps: list[Channel], to_millivolts: float, excerpt_cache: _ExcerptCache
) -> list[np.ndarray]:
    """Return finite excerpts in millivolts, from sweeps spread evenly over the recording."""
    step = math.ceil(len(sweeps) / _MAX_SWEEPS)
    sampled = [sweep for sweep in sweeps[::step] if sweep.n_samples]
    excerpts = [row * to_millivolts for sweep in sampled for row in excerpt_cache.read(sweep)]
    excerpts = [finite for row in excerpts if len(finite := row[np.isfinite(row)]) >= 2]
    # An aborted sweep is filled with zeros.
    return [row for row in excerpts if row.any()] or excerpts


def _classify_voltage(
    channel: Channel, channels: list[Channel], excerpts: list[np.ndarray]
) -> tuple[str, str]:
    """Return a voltage's kind from excerpts in mV, and why it is no membrane potential."""
    level = np.median([np.median(row) for row in excerpts])
    if abs(level) < -_RESTING_MV[1]:
        return (LFP if channel.rate <= MAX_LFP_RATE else RAW), ""
    low, high = np.percentile(np.concatenate(excerpts), [1, 99])
    if not _RESTING_MV[0] <= level <= _RESTING_MV[1]:
        reason = f"it lies near {level:,.0f} mV, which is no plausible membrane potential."
        if suggestion := suggest_voltage_correction(level, high - low):
            explanation, flag = suggestion
            flags = f"--vm-channel {shlex.quote(channel.source)} {flag}"
            reason += f" If it is one, {explanation}: pass {flags}."
        return OTHER, reason
    if low < _PLAUSIBLE_MV[0] or high > _PLAUSIBLE_MV[1]:
        return OTHER, f"it swings from {low:,.0f} to {high:,.0f} mV, unlike a membrane potential."
    if _is_clamped(channel, channels, excerpts):
        return OTHER, (
            "it holds still beside a current, as in voltage clamp. "
            "If it is a membrane potential, name it with --vm-channel."
        )
    return MEMBRANE_POTENTIAL, ""


def _is_clamped(voltage: Channel, channels: list[Channel], excerpts: list[np.ndarray]) -> bool:
    """Return whether a voltage is an amplifier's command, which lacks a cell's slow drifts."""
    currents = [
        index
        for index, channel in enumerate(channels)
        if channel.signal.segment is voltage.signal.segment
        and keys.SIGNAL_KIND not in channel.signal.annotations
        and find_conversion_factor(channel.signal, "pA") is not None
    ]
    if not currents:
        return False
    means = [[part.mean() for part in np.array_split(row, min(20, len(row)))] for row in excerpts]
    # What an amplifier measures is usually recorded first, so a current there is evidence too.
    limit_mv = 0.1 if currents[0] < channels.index(voltage) else 0.01
    return bool(np.median([np.std(row) for row in means]) < limit_mv)
