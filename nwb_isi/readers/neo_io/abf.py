"""Reads what an Axon (ABF) file's header says beyond Neo's block: commands and tags.

The command protocol tells whether the injected current varies within a sweep, and what the holding
current is. The header is also checked against the file's size before Neo opens it. An "epoch" here
is Clampex's: one step of a command waveform.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import neo
import numpy as np
import quantities as pq

from nwb_isi.errors import InputError
from nwb_isi.recording import keys

_BLOCK_SIZE = 512  # bytes; the header gives positions in blocks
# ABF 2 lists 18 sections, each as its first block, the size of an entry and their number.
_SECTIONS = slice(76, 76 + 18 * 16)
_STRINGS_SECTION = 9
_VARIABLE_LENGTH_EVENTS, _EPISODIC = 1, 5  # values of nOperationMode
_FROM_EPOCHS, _FROM_FILE = 1, 2  # values of nWaveformSource
_CURRENTS = {"pA": pq.pA, "nA": pq.nA, "uA": pq.uA, "A": pq.A}
_TAG = np.dtype([("time", "<i4"), ("comment", "S56"), ("type", "<i2"), ("index", "<i2")])
_EPOCH_FIELDS = (
    "nEpochType",
    "fEpochInitLevel",
    "fEpochLevelInc",
    "lEpochInitDuration",
    "lEpochDurationInc",
)


@dataclass(frozen=True)
class _Command:
    """One output of the digitiser. An epoch has the values of `_EPOCH_FIELDS`."""

    units: str
    holding: float
    source: int
    epochs: list[tuple[float, ...]]

    def varies(self, sweep: int) -> bool:
        """Return whether the command leaves its holding level during this sweep."""
        if self.source != _FROM_EPOCHS:
            return self.source == _FROM_FILE
        return any(
            kind != 0
            and length + sweep * length_step > 0
            and level + sweep * level_step != self.holding
            for kind, level, level_step, length, length_step in self.epochs
        )


def check_abf_sections(path: Path) -> None:
    """Refuse a file that is shorter than its header says, before Neo acts on the counts."""
    header = _read_header(path)
    if header.startswith(b"ABF2"):
        sections = list(struct.iter_unpack("<IIq", header[_SECTIONS]))
        # This section's size is that of all its strings together.
        sections[_STRINGS_SECTION] = (*sections[_STRINGS_SECTION][:2], 1)
    elif header.startswith(b"ABF "):
        (n_samples,), (is_float,) = _unpack_at("i", header, 10), _unpack_at("h", header, 100)
        data, tags, n_tags = _unpack_at("3i", header, 40)
        sweeps, n_sweeps = _unpack_at("2i", header, 92)
        sections = [(data, 4 if is_float else 2, n_samples), (tags, 64, n_tags)]
        sections.append((sweeps, 8, n_sweeps))
    else:
        return
    size = path.stat().st_size
    end = max(
        (
            first_block * _BLOCK_SIZE + max(width, 1) * n_entries
            for first_block, width, n_entries in sections
            if n_entries
        ),
        default=0,
    )
    if end > size or any(count < 0 for *_, count in sections):
        raise InputError(
            f"{path}: the file is truncated or damaged: its header describes {end:,} bytes, and "
            f"it has {size:,}. Copy it again."
        )


def complete_abf(io: neo.io.AxonIO, segments: list[neo.Segment], path: Path) -> None:
    """Annotate the sweeps with their number and command, and give each the tags that fall in it."""
    info = io._axon_info
    is_abf2 = info["fFileVersionNumber"] >= 2
    protocol = info["protocol"] if is_abf2 else info
    if protocol["nOperationMode"] == _VARIABLE_LENGTH_EVENTS:
        _check_all_read(info, segments, path)
    commands = _read_abf2_commands(info) if is_abf2 else _read_abf1_commands(info, path)
    currents = [command for command in commands if command.units in _CURRENTS]
    # Before version 1.6 the header ends ahead of the place where Neo looks for the epochs.
    has_epochs = info["fFileVersionNumber"] > 1.59
    has_lists = is_abf2 and info["sections"]["UserListSection"]["llNumEntries"] > 0
    for sweep, segment in enumerate(segments):
        annotations: dict[str, int | bool] = {"sweep_number": sweep}
        if protocol["nOperationMode"] != _EPISODIC:
            annotations["stimulus_varies"] = False
        elif has_epochs:
            varies = any(command.varies(sweep) for command in commands)
            # A user list can change a command that its epochs leave flat, so that stays unknown.
            if varies or not has_lists:
                annotations["stimulus_varies"] = varies
        for signal in segment.analogsignals:
            signal.annotations.update(annotations)
        voltages = [
            signal for signal in segment.analogsignals if signal.units.dimensionality.string == "mV"
        ]
        # The header doesn't say which output drives which cell.
        if len(currents) == 1 and [signal.shape[1] for signal in voltages] == [1]:
            holding = currents[0].holding * _CURRENTS[currents[0].units]
            voltages[0].annotations[keys.HOLDING_CURRENT] = holding.rescale(pq.pA)
    _replace_tags(io, protocol["fSynchTimeUnit"], segments, path)


def _check_all_read(info: dict[str, Any], segments: list[neo.Segment], path: Path) -> None:
    """Refuse the file if Neo returned another number of samples than the header gives."""
    n_stored = info.get("lActualAcqLength") or info["sections"]["DataSection"]["llNumEntries"]
    n_read = sum(np.prod(signal.shape) for segment in segments for signal in segment.analogsignals)
    if n_read != n_stored:
        raise InputError(
            f"{path}: Neo finds {n_read:,} of the {n_stored:,} samples in these sweeps of variable "
            "length. Save the recording from Clampfit as a gap-free or episodic file."
        )


def _read_abf2_commands(info: dict[str, Any]) -> list[_Command]:
    """Return the outputs of the digitiser, from the header of an ABF 2 file."""
    return [
        _Command(
            units=_decode_text(output["DACChUnits"]),
            holding=output["fDACHoldingLevel"],
            source=output["nWaveformSource"] if output["nWaveformEnable"] else 0,
            epochs=[
                tuple(epoch[field] for field in _EPOCH_FIELDS)
                for epoch in info["dictEpochInfoPerDAC"].get(output["nDACNum"], {}).values()
            ],
        )
        for output in info["listDACInfo"]
    ]


def _read_abf1_commands(info: dict[str, Any], path: Path) -> list[_Command]:
    """Return the two outputs of an ABF 1 file. Neo doesn't read their units and holding levels."""
    header = _read_header(path)
    units, levels = _unpack_at("8s" * 4, header, 1346), _unpack_at("4f", header, 1394)
    epochs = list(zip(*(info[field].tolist() for field in _EPOCH_FIELDS), strict=True))
    return [
        _Command(
            units=_decode_text(units[output]),
            holding=levels[output],
            source=info["nWaveformSource"][output] if info["nWaveformEnable"][output] else 0,
            epochs=epochs[10 * output : 10 * output + 10],
        )
        for output in range(2)
    ]


def _replace_tags(
    io: neo.io.AxonIO, microseconds: float, segments: list[neo.Segment], path: Path
) -> None:
    """Replace Neo's tags, which it seeks in the wrong place in ABF 1 and repeats in each sweep.

    `microseconds` is the unit of the tags' times. At zero, they count the samples of all channels.
    """
    info = io._axon_info
    if "sections" in info:
        section = info["sections"]["TagSection"]
        start, count = section["uBlockIndex"], section["llNumEntries"]
    else:
        start, count = info["lTagSectionPtr"], info["lNumTagEntries"]
    tags = (
        np.fromfile(path, _TAG, count, offset=start * _BLOCK_SIZE) if count else np.empty(0, _TAG)
    )
    channels = io.header["signal_channels"]
    times = tags["time"] * (microseconds / 1e6 or 1 / channels["sampling_rate"].sum())
    labels = np.array([_decode_text(comment) for comment in tags["comment"]], dtype=str)
    starts = [io.segment_t_start(0, index) for index in range(len(segments))]
    sweeps = np.searchsorted(starts[1:], times, side="right")
    for sweep, segment in enumerate(segments):
        segment.events.clear()
        if (inside := sweeps == sweep).any():
            segment.events.append(neo.Event(times[inside] * pq.s, labels[inside], name="Tag"))


def _read_header(path: Path) -> bytes:
    """Return the first four blocks of the file, padded with zeros if it is shorter."""
    with path.open("rb") as file:
        return file.read(4 * _BLOCK_SIZE).ljust(4 * _BLOCK_SIZE, b"\0")


def _unpack_at(layout: str, header: bytes, offset: int) -> tuple[Any, ...]:
    """Unpack little-endian values from the header, at an offset in bytes."""
    return struct.unpack_from("<" + layout, header, offset)


def _decode_text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("cp1252", errors="replace").strip().replace("µ", "u")
