"""Looks, before any work, for slips in how a study is described by its manifest and its flags."""

import difflib
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from nwb_isi.declare.options import format_flag
from nwb_isi.errors import InputError, NwbIsiWarning
from nwb_isi.pipeline.batch.inputs import Input, Labels
from nwb_isi.pipeline.batch.manifest_table import ManifestTable, normalise_heading
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.metadata import read_metadata
from nwb_isi.readers.side_files import rename_side_files
from nwb_isi.text import suggest_name

_SUBJECT = "subject_id"
_MIN_LIKENESS = 0.8
_ANIMALS = ("animal", "mouse", "rat", "monkey", "subject")
_LIFELONG = ("species", "strain", "genotype", "sex", "date_of_birth")
_MIN_UNMIXED_PER_MIXED = 3


def check_headings(table: ManifestTable, known: Collection[str]) -> None:
    """Warn of a label that is nearly a setting, and refuse one that is written as a flag."""
    names = {normalise_heading(heading): heading for heading in table.headings}
    for name, heading in names.items():
        if name in known:
            continue
        if heading.startswith("--"):
            remedy = suggest_name(name, known) or "`annotate --help-all` lists them."
            raise InputError(f"{table.path}: the column {heading} is no setting. {remedy}")
        # A slip rarely changes the first letter, and cage or height are labels in their own right.
        unused = [other for other in known if other not in names and other[:1] == name[:1]]
        without_unit = re.sub(r"_?[(\[].*", "", name[:80])
        close = difflib.get_close_matches(without_unit, unused, 1, _MIN_LIKENESS)
        if name.removesuffix("_id") in _ANIMALS and _SUBJECT not in names:
            close = [_SUBJECT]
        if close:
            _warn(
                f"{table.path}: the column {heading!r} is kept as a label, and sets nothing. "
                f"If you meant {close[0]}, rename it."
            )


def check_labels(manifest: Path, labels: Mapping[str, Labels]) -> None:
    """Refuse an animal of two sexes or genotypes, and warn of labels that look like slips."""
    for column in dict.fromkeys(name for row in labels.values() for name in row):
        values = {place: row[column] for place, row in labels.items() if column in row}
        _check_spellings(manifest, column, values)
        by_animal: dict[object, Labels] = defaultdict(dict)
        for place, value in values.items():
            if _SUBJECT in labels[place]:
                by_animal[labels[place][_SUBJECT]][place] = value
        _check_animals(manifest, column, by_animal)


def _check_spellings(manifest: Path, column: str, values: Labels) -> None:
    """Warn of two values that differ only in their capitals or spaces."""
    first_places: dict[str, str] = {}
    for place, value in values.items():
        first = first_places.setdefault("".join(str(value).casefold().split()), place)
        if values[first] != value:
            _warn(
                f"{manifest}, {place}: its {column} is {value!r}, and that of {first} is "
                f"{values[first]!r}. They count as two. If they are one, spell them alike."
            )
            return


def _check_animals(manifest: Path, column: str, by_animal: Mapping[object, Labels]) -> None:
    """Find the animals that have two values of a label which otherwise sets animals apart."""
    counts = {animal: Counter(values.values()) for animal, values in by_animal.items()}
    mixed = [animal for animal, count in counts.items() if len(count) > 1]
    unmixed = [next(iter(count)) for count in counts.values() if len(count) == 1 < count.total()]
    is_between = len(set(unmixed)) > 1 and len(unmixed) >= _MIN_UNMIXED_PER_MIXED * len(mixed)
    for animal in mixed:
        (usual, _), *_, (rare, _) = counts[animal].most_common()
        places = {value: place for place, value in reversed(by_animal[animal].items())}
        found = (
            f"{manifest}, {places[rare]}: the {column} of {animal} is {rare!r} here, and "
            f"{usual!r} in {places[usual]}"
        )
        remedy = "Correct it, or give two animals two values of subject_id."
        if column in _LIFELONG:
            raise InputError(f"{found}. {remedy}")
        if is_between:
            _warn(f"{found}, while most animals have only one. Is that a slip? {remedy}")


def check_shared_settings(inputs: Sequence[Input], settings: Settings) -> None:
    """Warn of what belongs to one recording, and is given to several by the batch's own flags."""
    shared = {}
    session = read_metadata(settings.metadata).session if settings.metadata else {}
    for name, value in (
        (_SUBJECT, session.get("subject", {}).get(_SUBJECT)),
        ("session_start_time", session.get("session_start_time")),
    ):
        if value:
            shared[name] = f"--metadata gives the same {name}, {value},", {name, "metadata"}
    for name, blanked in rename_side_files(lambda path: "", settings).items():
        if name != "metadata" and blanked != getattr(settings, name):
            shared[name] = f"{format_flag(name)} gives the same file of times", {name}
    for name, (what, columns) in shared.items():
        n_given = sum(
            not (recording.row and recording.row.filled & columns) for recording in inputs
        )
        if n_given > 1:
            _warn(
                f"{what} to {n_given:,} recordings. If each has its own, list them in a manifest "
                f"with a column {name}; `nwb-isi batch FOLDER --template` prints one."
            )


def _warn(message: str) -> None:
    warnings.warn(message, NwbIsiWarning, stacklevel=3)
