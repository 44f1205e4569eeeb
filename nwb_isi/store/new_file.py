"""Writes a new NWB file with a recording's metadata, with or without its data.

`output` calls this when there is no NWB input to copy, or only the results are wanted, and then
adds the results. `units`, `series` and `times` convert the data.
"""

import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pynwb
from pynwb.file import Subject

from nwb_isi.declare.stored_sentences import SEPARATE_CLOCKS
from nwb_isi.recording import keys
from nwb_isi.recording.recording import Recording
from nwb_isi.store.destination import open_for_writing
from nwb_isi.store.series import add_series
from nwb_isi.store.times import add_epochs, add_events
from nwb_isi.store.units import add_units
from nwb_isi.text import make_storable
from nwb_isi.version import __version__

_STAND_IN_TIME = datetime(1970, 1, 1, tzinfo=UTC)


def write_new_file(path: Path, recording: Recording, *, with_data: bool, sort_spikes: bool) -> None:
    """Write the recording's metadata and, if `with_data`, its units, series, epochs and events.

    With `sort_spikes`, each unit's spike times are stored in ascending order.
    """
    nwb = _build_session(recording)
    if with_data:
        add_units(nwb, recording.units, sort=sort_spikes)
        add_series(nwb, recording)
        add_epochs(nwb, recording.epochs)
        add_events(nwb, recording.events)
    with (
        open_for_writing(path, "w") as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as writer,
    ):
        writer.write(nwb)


def _build_session(recording: Recording) -> pynwb.NWBFile:
    """Return an NWB file with the recording's metadata and no data.

    A value that NWB requires and nobody gave gets a stand-in, which the file's notes mention.
    """
    block = recording.block
    fields: dict[str, Any] = dict(recording.session)
    remarks = [fields["notes"]] if fields.get("notes") else []
    if identifier := block.annotations.get(keys.SESSION, {}).get("identifier"):
        remarks.append(f"The identifier of the source is {identifier}.")
    fields["identifier"] = recording.metadata.session.get("identifier", str(uuid.uuid4()))
    fields.setdefault(
        "session_description",
        make_storable(block.description or f"Converted from {recording.name} by nwb-isi."),
    )
    for name in ("session_start_time", "timestamps_reference_time"):
        fields[name] = _parse_date(name, fields.get(name), remarks)
    if fields["session_start_time"] is None:
        fields["session_start_time"] = _STAND_IN_TIME
        remarks.append("session_start_time is a stand-in: the source doesn't state it.")
    if block.annotations.get(keys.SEPARATE_CLOCKS) and SEPARATE_CLOCKS not in "".join(remarks):
        remarks.append(SEPARATE_CLOCKS)
    if recording.is_simulated:
        fields["keywords"] = list(dict.fromkeys([*fields.get("keywords", ()), "simulated"]))
        remarks.append("The data is simulated.")
    if subject := dict(fields.pop("subject", {})):
        subject["date_of_birth"] = _parse_date(
            "date_of_birth", subject.get("date_of_birth"), remarks
        )
        fields["subject"] = Subject(**subject)
    fields["notes"] = "\n".join(remarks) or None
    return pynwb.NWBFile(**fields, was_generated_by=[["nwb-isi", __version__]])


def _parse_date(name: str, value: str | datetime | None, remarks: list[str]) -> datetime | None:
    """Return a date with a time zone, or None, and add what had to be assumed to `remarks`."""
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            remarks.append(f"The source gives {name} as {value}, which is not a date.")
            return None
    if not isinstance(value, datetime):
        return None
    if value.tzinfo is None:
        remarks.append(f"The time zone of {name} is a stand-in: the source doesn't state it.")
        return value.replace(tzinfo=UTC)
    return value
