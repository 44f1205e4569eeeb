"""Checks and supplies what DANDI asks of a file: its metadata, its name and its own identity.

The pipeline calls this for the setting `for_dandi`. The rules are those that the `dandi` client
applies before an upload.
"""

import re
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py

from nwb_isi.readers.metadata import SUBJECT_FORMS
from nwb_isi.store.destination import open_for_writing
from nwb_isi.text import as_text

LABEL = "_desc-isi"
"""What is added to the name of a file to mark it as our output."""


_BINOMIAL = r"[A-Z][a-z]* [a-z]+"
_TAXON = r"http://purl\.obolibrary\.org/obo/NCBITaxon_\d+"
_WORMS = ("Caenorhabditis elegans", "C. elegans")
# The days in each unit of an ISO 8601 duration. Units of the time of day follow a T.
_DAYS = {"Y": 365.25, "M": 30.44, "W": 7, "D": 1, "TH": 1 / 24, "TM": 1 / 1440, "TS": 1 / 86400}


def find_missing_metadata(session: Mapping[str, Any]) -> list[str]:
    """Return the fields of the subject that DANDI requires and the session lacks."""
    subject = session.get("subject", {})
    given = set(subject)
    if "date_of_birth" in subject:
        given.add("age")
    return [name for name in ("subject_id", "species", "sex", "age") if name not in given]


def find_malformed_metadata(session: Mapping[str, Any]) -> Iterator[str]:
    """Yield a message for each value that DANDI would reject, with the form that it wants."""
    subject = session.get("subject", {})
    is_worm = subject.get("species") in _WORMS
    forms = SUBJECT_FORMS | {
        "species": (f"{_BINOMIAL}|{_TAXON}", "a Latin name, such as Mus musculus"),
        "sex": ("X[OX]", "XO or XX") if is_worm else ("[MFOU]", SUBJECT_FORMS["sex"][1]),
        "weight": (f"(?i){SUBJECT_FORMS['weight'][0]}", SUBJECT_FORMS["weight"][1]),
        "session_id": SUBJECT_FORMS["subject_id"],
    }
    for name, (form, wanted) in forms.items():
        value = (session if name == "session_id" else subject).get(name)
        if value and not re.fullmatch(form, str(value)):
            yield f"{name} is {value!r:.80} (it wants {wanted})"
        elif name == "age" and value and _is_reversed_range(str(value)):
            yield f"age is {value!r:.80} (it wants a range to rise)"
    if _is_future(start := session.get("session_start_time")):
        yield f"session_start_time is {start} (it wants a time in the past)"


def find_unlisted_species(session: Mapping[str, Any]) -> Iterator[str]:
    """Yield a message if the `dandi` client is installed and doesn't know the species' name."""
    species = str(session.get("subject", {}).get("species"))
    if re.fullmatch(_BINOMIAL, species):
        try:
            from dandi.metadata.util import extract_species
        except ImportError:
            return
        try:
            extract_species({"species": species})
        except ValueError:
            yield (
                f"species is {species!r:.80} (it knows few by name, and wants the others as "
                "http://purl.obolibrary.org/obo/NCBITaxon_NUMBER)"
            )


def _is_reversed_range(age: str) -> bool:
    """Return whether a range of ages, such as P30D/P20D, fails to rise."""
    lower, _, upper = age.partition("/")
    return bool(lower and upper) and _count_days(lower) >= _count_days(upper)


def _count_days(duration: str) -> float:
    """Return an ISO 8601 duration, such as P2Y3M, in days."""
    date, _, time = duration.partition("T")
    return sum(
        float(number) * _DAYS[prefix + unit]
        for prefix, part in (("", date), ("T", time))
        for number, unit in re.findall(r"([\d.]+)([A-Z])", part)
    )


def _is_future(moment: object) -> bool:
    try:
        moment = datetime.fromisoformat(str(moment))
    except ValueError:
        return False
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) > datetime.now(UTC)


def label_output_name(name: str, mark: str = "") -> str:
    """Return an output's path with our label, and any `mark`, where DANDI's names have them.

    >>> label_output_name("sub-1/sub-1_ses-2_ecephys+ogen.nwb")
    'sub-1/sub-1_ses-2_desc-isi_ecephys+ogen.nwb'
    >>> label_output_name("rat 1/day_one.plx.nwb", "0f")
    'rat 1/day_one_desc-isi_obj-0f.nwb'
    >>> label_output_name("sub-1/sub-1_icephys.nwb.zarr.nwb")
    'sub-1/sub-1_desc-isi_icephys.nwb'
    """
    folder, slash, stem = name.rpartition("/")
    stem = re.sub(r"(?<=.)(\.nwb\.zarr|\.[a-z][a-z\d]{0,4})?\.nwb$", "", stem, flags=re.IGNORECASE)
    modalities = re.search(r"_[a-z]+(\+[a-z]+)*$", stem) if stem.startswith("sub-") else None
    end = modalities.start() if modalities else len(stem)
    object_label = f"_obj-{mark}" if mark else ""
    return f"{folder}{slash}{stem[:end]}{LABEL}{object_label}{stem[end:]}.nwb"


def give_own_identity(copy: Path) -> None:
    """Give a copy new identifiers, and add the present to its dates of creation.

    `dandi organize` takes files with the same `object_id` for the same file.
    """
    with open_for_writing(copy, "r+") as file:
        file.attrs["object_id"] = str(uuid.uuid4())
        _replace_text(file, "identifier", str(uuid.uuid4()), "utf-8")
        earlier = file["file_create_date"][...].ravel() if "file_create_date" in file else ()
        dates = [*map(as_text, earlier), datetime.now(UTC).astimezone().isoformat()]
        _replace_text(file, "file_create_date", [date.encode() for date in dates], "ascii")


def _replace_text(file: h5py.File, name: str, value: str | list[bytes], encoding: str) -> None:
    """Replace a dataset of text, keeping its attributes."""
    attributes = dict(file.pop(name).attrs) if name in file else {}
    file.create_dataset(name, data=value, dtype=h5py.string_dtype(encoding)).attrs.update(
        attributes
    )
