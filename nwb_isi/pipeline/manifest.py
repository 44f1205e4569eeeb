"""A manifest: the table of a study, with a column `path` and a row for each recording.

A column that is named like a setting or a field of the metadata gives that for its row, and any
other is a label. `batch` reads all of it, and `compare` the labels alone.
"""

import dataclasses
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import TypeVar

from nwb_isi.errors import InputError, NwbIsiError, NwbIsiWarning
from nwb_isi.pipeline.batch.inputs import Input, Labels, Row, make_absolute
from nwb_isi.pipeline.batch.manifest_table import (
    PATH,
    ManifestTable,
    normalise_heading,
    read_manifest_table,
)
from nwb_isi.pipeline.batch.naming import mirror_path
from nwb_isi.pipeline.batch.resume import STAMP, make_digest
from nwb_isi.pipeline.batch.study_checks import check_headings, check_labels
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.mappings import read_mapping
from nwb_isi.readers.metadata import FIELDS, LABEL_FIELDS, add_fields, parse_fields, read_metadata
from nwb_isi.readers.remote.urls import is_remote, redact_urls
from nwb_isi.readers.side_files import split_file_argument
from nwb_isi.readers.tables.cells import MISSING
from nwb_isi.text import format_count, shorten_list

Parsed = TypeVar("Parsed")

_MAX_ROWS_REFUSED = 10
_MIN_CELLS_FOR_ODD_ONE = 4
_PART_SETTINGS = ("sheet", "variable", "units_table")
"""The settings that pick one recording from a file that holds several."""
_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]\d\d?)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_FILE_NAME = re.compile(r"\.(csv|tsv|txt|xlsx?|mat|npy|json|ya?ml|gz|evt|nev)(:|$)", re.IGNORECASE)


def read_manifest(manifest: Path, settings: Settings) -> list[Input]:
    """Return an input for each row, with the row's settings in place of those of the batch.

    Every row is checked, and one refusal names all that are wrong.
    """
    table = read_manifest_table(manifest, settings.encoding)
    labels = _read_row_labels(table, settings)

    def parse(place: str) -> Input:
        recording = _locate(table, place)
        if not is_remote(recording.location) and not os.path.lexists(recording.location):
            raise ValueError(
                f"there is no {recording.location}. Correct the path, which is relative to the "
                "manifest's folder."
            )
        cells = _get_filled_cells(table, place)
        own = _parse_settings(table, cells, settings)
        fields = {name: cell for name, cell in cells.items() if name in FIELDS}
        if own.metadata:
            read_metadata(own.metadata)
        add_fields(read_mapping(own.metadata) if own.metadata else {}, fields)
        return dataclasses.replace(recording, row=Row(own, fields, labels[place], frozenset(cells)))

    return list(_parse_rows(table, parse).values())


def read_labels(manifest: Path, files: Mapping[str, Path]) -> dict[str, Labels]:
    """Return a manifest's labels for annotated files, under the names that they have in `files`.

    A row's path is that of the annotated file, or of the recording that it was made from. A file
    without a row gets no labels, and a warning.
    """
    table = read_manifest_table(manifest)
    labels = _read_row_labels(table, Settings.from_mapping({}))
    places = _match_rows({place: _locate(table, place) for place in table.rows}, files)
    if not places:
        raise InputError(
            f"{manifest}: none of its paths is one of the annotated files, or a recording that "
            "they were made from. Correct them: they are relative to the manifest's folder."
        )
    unlisted = [name for name in files if name not in places]
    matched = set(places.values())
    unused = [place for place in table.rows if place not in matched]
    for names, lack in ((unlisted, "no row for"), (unused, "no annotated file for")):
        if names:
            message = f"{manifest}: there is {lack} {', '.join(shorten_list(names, 4))}."
            warnings.warn(message, NwbIsiWarning, stacklevel=2)
    return {name: labels[places[name]] if name in places else {} for name in files}


def _match_rows(rows: Mapping[str, Input], files: Mapping[str, Path]) -> dict[str, str]:
    """Return each file's row: by its path or its source's, or else by a name that fits no other."""
    from nwb_isi.store.results import load_tables

    by_path = {os.path.realpath(row.location): place for place, row in rows.items()}
    by_origin = {make_digest(row.origin): place for place, row in rows.items()}
    places, source_names = {}, {}
    for name, path in files.items():
        source = load_tables(path, {}, ()).recorded("source")
        origin = source.get(STAMP, {}).get("origin")
        source_names[name] = source.get("name")
        if place := by_path.get(os.path.realpath(path)) or by_origin.get(origin):
            places[name] = place
    endings = {place: "/" + mirror_path(row.name) for place, row in rows.items()}
    file_names = [row.name.rpartition("/")[2] for row in rows.values()]
    lone = {
        place: name
        for place, name in zip(rows, file_names, strict=True)
        if file_names.count(name) == 1
    }
    paths = {name: path.absolute().as_posix() for name, path in files.items()}
    rules: list[Callable[[str, str], bool]] = [
        lambda name, place: paths[name].endswith(endings[place]),
        lambda name, place: place in lone and source_names[name] == lone[place],
    ]
    for fits in rules:
        free = rows.keys() - set(places.values())
        pairs = [
            (name, place)
            for name in files.keys() - places.keys()
            for place in free
            if fits(name, place)
        ]
        names, taken = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        places |= {
            name: place for name, place in pairs if names.count(name) == taken.count(place) == 1
        }
    return places


def _parse_rows(table: ManifestTable, parse: Callable[[str], Parsed]) -> dict[str, Parsed]:
    """Return what `parse` makes of each row, or refuse with the rows at which it fails."""
    parsed, reasons = {}, []
    for place in table.rows:
        try:
            parsed[place] = parse(place)
        except (ValueError, NwbIsiError) as error:
            reasons.append(f"{table.path}, {place}: {error}")
    if n_more := len(reasons[_MAX_ROWS_REFUSED:]):
        reasons[_MAX_ROWS_REFUSED:] = [f"And so on, in {format_count(n_more, 'more row')}."]
    if reasons:
        raise InputError("\n".join(reasons))
    return parsed


def _get_filled_cells(table: ManifestTable, place: str) -> dict[str, str]:
    """Return a row's cells by their normalised headings, without those such as NA."""
    cells = {normalise_heading(heading): cell for heading, cell in table.rows[place].items()}
    # NA is also the name of a brain region, and of a drug.
    return {
        name: cell
        for name, cell in cells.items()
        if cell not in MISSING or name in ("location", "regions", "pharmacology")
    }


def _locate(table: ManifestTable, place: str) -> Input:
    """Return the recording that a row names. Its output's name depends on no other row."""
    cells = _get_filled_cells(table, place)
    if PATH not in cells:
        raise ValueError("its path is blank. Fill it in, or delete the row.")
    if is_remote(cells[PATH]):
        return Input(cells[PATH], redact_urls(cells[PATH]), redact_urls(cells[PATH]))
    folder = table.path.parent.resolve()
    written = Path(os.path.expanduser(cells[PATH]))  # noqa: PTH111  (that of pathlib may raise)
    if not os.path.lexists(folder / written):
        written = Path(str(written).replace("\\", "/"))
    path = make_absolute(folder / written)
    n_shared = len(os.path.commonprefix([folder.parts, path.parts]))  # noqa: RUF071
    name = "/".join(path.parts[n_shared:]) if written.is_absolute() else written.as_posix()
    part = "".join(f" ({cells[setting]})" for setting in _PART_SETTINGS if setting in cells)
    is_asset_path = (folder / "dandiset.yaml").is_file()
    return Input(str(path), name, f"{path}{part}", is_asset_path=is_asset_path)


def _read_row_labels(table: ManifestTable, settings: Settings) -> dict[str, Labels]:
    """Return each row's labels, after the checks that `batch` and `compare` have in common."""
    known = {PATH, *FIELDS, *vars(settings)}
    check_headings(table, known)
    columns = {
        heading: _parse_label_column(table, heading)
        for heading in table.headings
        if normalise_heading(heading) not in known
    }
    first_places: dict[Hashable, str] = {}

    def parse(place: str) -> Labels:
        location, cells = _locate(table, place).location, _get_filled_cells(table, place)
        key = (
            location if is_remote(location) else os.path.realpath(location),
            *map(cells.get, _PART_SETTINGS),
        )
        if (first := first_places.setdefault(key, place)) != place:
            raise ValueError(f"{redact_urls(cells[PATH])} is in {first} too. Keep one of them.")
        fields = parse_fields({name: cells[name] for name in LABEL_FIELDS if name in cells})
        return {**fields} | {
            heading: column[place] for heading, column in columns.items() if place in column
        }

    labels = _parse_rows(table, parse)
    check_labels(table.path, labels)
    return labels


def _parse_label_column(table: ManifestTable, heading: str) -> Labels:
    """Return a label by row: as numbers if all are, or else as text, which keeps 007 as it is."""
    cells = {
        place: unicodedata.normalize("NFC", row[heading])
        for place, row in table.rows.items()
        if heading in row
    }
    filled = {
        place: _fix_decimal_mark(table, cell.replace("\N{MINUS SIGN}", "-"))
        for place, cell in cells.items()
        if cell not in MISSING
    }
    is_id = normalise_heading(heading).rpartition("_")[2] == "id"
    texts = [place for place, cell in filled.items() if not _NUMBER.fullmatch(cell)]
    is_mostly_numbers = len(texts) == 1 and len(filled) >= _MIN_CELLS_FOR_ODD_ONE
    if is_mostly_numbers and not is_id and not filled[texts[0]].isdigit():
        message = (
            f"{table.path}, {texts[0]}: its {heading} is {cells[texts[0]]!r:.60}, where the other "
            "rows have numbers, so the whole column is kept as text. If that is a slip, correct it."
        )
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
    if is_id or texts or not filled:
        return {**cells}
    return {
        place: int(cell) if cell.lstrip("+-").isdigit() else float(cell)
        for place, cell in filled.items()
    }


def _fix_decimal_mark(table: ManifestTable, cell: str) -> str:
    is_fraction = table.has_decimal_comma and _DECIMAL_COMMA.fullmatch(cell)
    return cell.replace(",", ".") if is_fraction else cell


def _parse_settings(table: ManifestTable, cells: Mapping[str, str], settings: Settings) -> Settings:
    """Return the batch's settings, with those that a row gives in their place."""
    values: dict[str, object] = {}
    for field in dataclasses.fields(settings):
        if (cell := cells.get(field.name)) is None:
            continue
        if field.metadata["option"].names_files:
            is_list = isinstance(field.default, tuple)
            found = _find_side_files(table, field.name, _fix_decimal_mark(table, cell), is_list)
            values[field.name] = found if is_list else found[0]
        elif field.type in (int, int | None):
            # pandas writes 100.0 in a column that has blanks.
            values[field.name] = re.sub(r"[.,]0$", "", cell)
        elif field.type in (float, float | None):
            values[field.name] = _fix_decimal_mark(table, cell)
        else:
            values[field.name] = cell
    return Settings.from_mapping(vars(settings) | values) if values else settings


def _find_side_files(table: ManifestTable, setting: str, cell: str, is_list: bool) -> list[str]:
    """Return the values in a cell, with each file's path made absolute. Others name tables."""
    folder = table.path.parent.resolve()

    def find(value: str) -> str | None:
        spellings = (os.path.expanduser(value), value.replace("\\", "/"))  # noqa: PTH111
        paths = (os.path.join(folder, spelling) for spelling in spellings)  # noqa: PTH118
        return next((path for path in paths if split_file_argument(path)[0]), None)

    is_one = not is_list or os.path.isfile(folder / cell)  # noqa: PTH113
    found = []
    for value in [cell] if is_one else map(str.strip, re.split(r",(?![\w:,]*[)}])", cell)):
        path = find(value)
        # A file in the working folder must not stand in for one that the study lacks.
        if path is None and (
            setting == "metadata" or _FILE_NAME.search(value) or split_file_argument(value)[0]
        ):
            raise ValueError(
                f"there is no {folder / value}, which its column {setting} names. Correct the "
                "path, which is relative to the manifest's folder."
            )
        found.append(path or value)
    return found
