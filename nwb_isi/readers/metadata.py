"""The file of `--metadata`: what the user knows of a recording that its files don't say.

`format_metadata_template` writes one to fill in, and `read_metadata` checks it. `assembling` and
`reading` then apply it to the session, the units and the channels.
"""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Any

from nwb_isi.errors import InputError
from nwb_isi.readers.mappings import read_mapping
from nwb_isi.readers.nwb.session import GENERAL_FIELDS, LIST_FIELDS, SUBJECT_FIELDS
from nwb_isi.recording import keys
from nwb_isi.recording.channels import LFP, MEMBRANE_POTENTIAL
from nwb_isi.recording.recording import Recording
from nwb_isi.text import suggest_name

_SESSION_HINTS = {
    "session_description": "",
    "session_start_time": "with its time zone: 2024-03-01T14:30:00+01:00",
    "session_id": "",
    "experiment_description": "",
    "experimenter": 'a list of "Last name, First name"',
    "institution": "",
    "lab": "",
    "keywords": "a list",
    "related_publications": "a list of DOIs",
}
_SUBJECT_HINTS = {
    "subject_id": "DANDI needs it",
    "species": "DANDI needs it: Mus musculus",
    "sex": "DANDI needs it: M, F, O (other) or U (unknown)",
    "age": "DANDI needs it, or date_of_birth: P90D is 90 days",
    "date_of_birth": "",
    "strain": "",
    "genotype": "",
    "weight": "with its unit: 25 g",
    "description": "",
}
_MAX_NAMES_IN_TEMPLATE = 100

_SESSION_FIELDS = ("identifier", "session_description", "session_start_time", *GENERAL_FIELDS)
_RATES = ("spike_clock_rate", "waveform_rate")
_OTHER_FIELDS = ("regions", "location", "cell_id", *_RATES)
FIELDS = (*_SESSION_FIELDS, *LIST_FIELDS, *SUBJECT_FIELDS, *_OTHER_FIELDS)
"""The fields that a column of a manifest can give."""
LABEL_FIELDS = (*SUBJECT_FIELDS, *GENERAL_FIELDS)
"""Those of them by which recordings may be grouped, so that they are labels too."""
_NUMBER = r"\d+(?:\.\d+)?"
_AGE = (
    rf"P(?!$)(?:{_NUMBER}Y)?(?:{_NUMBER}M)?(?:{_NUMBER}W)?(?:{_NUMBER}D)?"
    rf"(?:T(?=\d)(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?)?"
)
# The forms without which DANDI refuses a file.
SUBJECT_FORMS = {
    "age": (rf"{_AGE}|{_AGE}/(?:{_AGE})?|/{_AGE}", "an ISO 8601 duration, such as P90D"),
    "sex": ("[MFOU]|X[OX]", "M, F, O (other) or U (unknown)"),
    "weight": (rf"{_NUMBER} [kmuμnp]?g", "a number and a unit, such as 25 g"),
    "subject_id": ("[^/]+", "a name without a slash"),
}


def format_metadata_template(recording: Recording) -> str:
    """Return a YAML file for `--metadata`, filled in with what the recording already says.

    Left as it is, it changes nothing.
    """
    session = recording.session
    regions = {str(unit.name): unit.annotations.get(keys.LOCATION) for unit in recording.units}
    regions |= {
        channel.source: channel.location
        for channel in recording.channels
        if channel.kind in (MEMBRANE_POTENTIAL, LFP)
    }
    lines = [
        "# Metadata for `nwb-isi annotate --metadata`. Leave blank what is not known.",
        *(_format_line(name, session.get(name), hint) for name, hint in _SESSION_HINTS.items()),
        "subject:",
        *(
            "  " + _format_line(name, session.get("subject", {}).get(name), hint)
            for name, hint in _SUBJECT_HINTS.items()
        ),
        _format_line("cell_id", None, "of an intracellular recording"),
        _format_line("spike_clock_rate", None, "Hz: the clock that timed the spikes"),
        _format_line("waveform_rate", None, "Hz: the sampling rate of spike waveforms"),
        'regions:  # by the name of a unit or channel, or by a pattern such as "TT1_*"',
        *(
            "  " + _format_line(_quote(name), region, "")
            for name, region in list(regions.items())[:_MAX_NAMES_IN_TEMPLATE]
            if name != "*"
        ),
        "  " + _format_line('"*"', None, "all the others"),
    ]
    return "\n".join(lines) + "\n"


def _format_line(name: str, value: object, hint: str) -> str:
    """Return the YAML line `name: value  # hint`, without the parts that are empty."""
    return f"{name}:" + (f" {_quote(value)}" if value else "") + (f"  # {hint}" if hint else "")


def _quote(value: object) -> str:
    """Return a value as JSON, which YAML reads back unchanged."""
    return json.dumps(value, ensure_ascii=not str(value).isprintable(), default=str)


@dataclass(frozen=True)
class Metadata:
    """The checked contents of a metadata file.

    `session` has NWB's field names, `regions` maps names or patterns to brain regions, and the
    rates are in hertz.
    """

    session: dict[str, Any] = field(default_factory=dict)
    regions: dict[str, str] = field(default_factory=dict)
    cell_id: str | None = None
    spike_clock_rate: float | None = None
    waveform_rate: float | None = None

    def find_region_key(self, name: str) -> str | None:
        """Return a unit's or channel's key in `regions`: its name, or the first pattern to fit."""
        if name in self.regions:
            return name
        return next((key for key in self.regions if fnmatchcase(name, key)), None)

    def override_session(self, from_file: dict[str, Any]) -> dict[str, Any]:
        """Return the session's fields from the file, with the user's taking precedence."""
        session = from_file | self.session
        if "session_start_time" in self.session:
            session.pop("timestamps_reference_time", None)
        if "subject" in self.session:
            session["subject"] = from_file.get("subject", {}) | self.session["subject"]
        return session

    def get_unit_annotations(self, name: str) -> dict[str, object]:
        """Return the region, resolution and waveform rate that the user gives the named unit."""
        annotations = {
            keys.LOCATION: self.regions.get(self.find_region_key(name) or ""),
            keys.RESOLUTION: self.spike_clock_rate and 1 / self.spike_clock_rate,
            keys.WAVEFORM_RATE: self.waveform_rate,
        }
        return {key: value for key, value in annotations.items() if value}


def read_metadata(path: str) -> Metadata:
    """Read and check a metadata file. A blank value is one that is not known."""
    given = read_mapping(path)
    try:
        return _parse_metadata(given)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def add_fields(given: Mapping[str, Any], fields: Mapping[str, str]) -> dict[str, Any]:
    """Return a metadata file's contents with these `FIELDS` set, or raise a `ValueError`."""
    joined = _rename_sections(given)
    joined["subject"] = _parse_section(joined.get("subject"), "subject")
    for name, value in fields.items():
        if name in SUBJECT_FIELDS:
            joined["subject"][name] = value
        elif name in ("location", "regions"):
            named = joined.get("regions")
            joined["regions"] = (named if isinstance(named, dict) else {}) | {"*": value}
        else:
            joined[name] = list(map(str.strip, value.split(";"))) if name in LIST_FIELDS else value
    _parse_metadata(joined)
    return joined


def parse_fields(fields: Mapping[str, str]) -> dict[str, str]:
    """Return some `LABEL_FIELDS` as they would be stored, or raise a `ValueError`."""
    session = _parse_metadata(add_fields({}, fields)).session
    return {**session.pop("subject", {}), **session}


def _rename_sections(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the contents in our layout. NeuroConv has the fields under NWBFile and Subject."""
    flat = {**_parse_section(given.get("NWBFile"), "NWBFile"), **given}
    flat.pop("NWBFile", None)
    return {"subject" if key == "Subject" else key: value for key, value in flat.items()}


def _parse_metadata(given: dict[str, Any]) -> Metadata:
    """Return the file's values as `Metadata`, or raise a `ValueError` that says what is wrong."""
    names = (*_SESSION_FIELDS, *LIST_FIELDS, "subject", *_OTHER_FIELDS)
    values = _select_filled_fields(_rename_sections(given), names)
    session: dict[str, Any] = {
        name: _parse_text(name, values[name]) for name in _SESSION_FIELDS if name in values
    }
    for name in values.keys() & set(LIST_FIELDS):
        items = values[name] if isinstance(values[name], list) else [values[name]]
        session[name] = [_parse_text(name, item) for item in items if item]
    if "session_start_time" in session:
        _require_past("session_start_time", session["session_start_time"])
    if subject := _parse_subject(values.get("subject")):
        session["subject"] = subject
    regions = values.get("regions", {})
    regions = {"*": regions} if isinstance(regions, str) else _parse_section(regions, "regions")
    regions.setdefault("*", values.get("location"))
    return Metadata(
        session,
        {key: _parse_text(key, region) for key, region in regions.items() if region},
        _parse_text("cell_id", values["cell_id"]) if "cell_id" in values else None,
        *(_parse_rate(name, values[name]) if name in values else None for name in _RATES),
    )


def _parse_subject(section: object) -> dict[str, str]:
    """Return the subject's fields, in the forms that DANDI accepts."""
    values = _select_filled_fields(_parse_section(section, "subject"), SUBJECT_FIELDS)
    subject = {name: _parse_text(name, value) for name, value in values.items()}
    if "sex" in subject:
        spelled = {"male": "M", "female": "F", "other": "O", "unknown": "U"}
        subject["sex"] = spelled.get(subject["sex"].lower(), subject["sex"].upper())
    for name, (form, wanted) in SUBJECT_FORMS.items():
        if name in subject and not re.fullmatch(form, subject[name]):
            raise ValueError(f"the subject's {name} is {subject[name]!r:.80}. Give {wanted}.")
    if "date_of_birth" in subject:
        _require_past("date_of_birth", subject["date_of_birth"])
    return subject


def _select_filled_fields(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Return the fields that are filled in, and refuse a name that is none of `names`."""
    for name in values.keys() - set(names):
        remedy = suggest_name(name, names) or "`inspect --template` lists them."
        raise ValueError(f"there is no field {name!r:.80} at this level. {remedy}")
    return {name: value for name, value in values.items() if value}


def _parse_section(value: object, name: str) -> dict[str, Any]:
    """Return an indented section as a dictionary, which is empty if the section is blank."""
    if value and not isinstance(value, dict):
        raise ValueError(f"{name} must hold names and values, indented under it.")
    return dict(value) if isinstance(value, dict) else {}


def _parse_text(name: str, value: object) -> str:
    """Return a field as stripped text, and refuse lists and what HDF5 can't store."""
    if not isinstance(value, str) or re.search("[\0\ud800-\udfff]", value):
        raise ValueError(f"{name:.80} must be one piece of plain text. Put it in quotes.")
    return value.strip()


def _parse_rate(name: str, value: object) -> float:
    text = _parse_text(name, value)
    if not re.fullmatch(rf"{_NUMBER}(?:[eE]\+?\d+)?", text) or not 0 < float(text) < math.inf:
        raise ValueError(f"{name} is {text!r:.80}. Give a number of hertz, such as 30000.")
    return float(text)


def _require_past(name: str, text: str) -> None:
    """Refuse text that is not an ISO 8601 time in the past."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"{name} is {text!r:.80}. Give an ISO 8601 time, such as 2024-03-01T14:30:00+01:00."
        ) from None
    if (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) > datetime.now(UTC):
        raise ValueError(f"{name} is {text}, which lies in the future. Correct it.")
