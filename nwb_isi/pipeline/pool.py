"""Reads the files of `compare` into one table of units, and warns where they differ.

Only results are read, not spikes. `comparing` hands the pool to the analyses.
"""

import dataclasses
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, Table
from nwb_isi.declare.notes import Note
from nwb_isi.declare.options import format_flag
from nwb_isi.declare.results import RUN_NOTES
from nwb_isi.errors import InputError, NwbIsiError, NwbIsiWarning
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.progress import Progress, track_progress
from nwb_isi.readers.paths import expand_wildcards, require_readable
from nwb_isi.readers.remote.addresses import list_citations
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording.recording import Recording
from nwb_isi.recording.unit_table import UnitRows, join_pooled_tables, list_added_columns
from nwb_isi.store.results import Results, load_tables, load_unit_columns
from nwb_isi.text import format_count, shorten_list

# A source's columns of these names say what ours do.
_SAME_AS_OURS = {"unit", "unit_name", "location"}
# Each file needs its own of these, and they don't make results incomparable.
_PER_FILE = {setting.name for setting in dataclasses.fields(ReadSettings)} - {"include_unsorted"}
_PER_FILE |= {"results_only", "for_dandi", "states", "events", "light_pulses", "drug_time"}
# These tell the rows of the pooled units apart, so a label can't replace them.
_KEYS = {"unit", "unit_name", "state"}
_MAX_KINDS_OF_WARNING = 8
# A warning's first words say what is wrong. Names of units, and their number, follow.
_WORDS_OF_A_KIND = 8


@dataclass
class Pool:
    """The results of several files. `units` has a row for each unit in each state."""

    files: list[str] = field(default_factory=list)
    units: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables that the analyses' `pool_reads` name, with the rows of all files."""
    added_columns: list[str] = field(default_factory=list)
    """The columns of `units` that come from the plain tables of added analyses."""
    notes: list[Note] = field(default_factory=list)
    citations: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    paths: dict[str, Path] = field(default_factory=dict)
    run_settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    @contextmanager
    def open_recording(self, file: str) -> Iterator[Recording]:
        """Open one of the files again. Its path is left out of any error, as notes name it."""
        from nwb_isi.readers.assembling import open_source  # It loads every reader.

        try:
            with ExitStack() as files:
                yield open_source(self.paths[file], ReadSettings(), files)
        except NwbIsiError as error:
            error.args = (str(error).removeprefix(f"{self.paths[file]}: "),)
            raise


def read_pool(
    sources: Iterable[str | os.PathLike[str]],
    seed: int,
    progress: Progress | None,
    manifest: str | None = None,
) -> Pool:
    """Read the files, and those in the folders. A bad one in a folder is left out, with a note."""
    pool = Pool(notes=list(get_registry().problems))
    files: dict[str, _File] = {}
    found = _name_files(_find_files(sources))
    for name, (path, was_named) in track_progress(found.items(), progress):
        try:
            files[name] = _read_file(name, path, seed, pool)
        except InputError as error:
            if was_named:
                raise
            reason = str(error).removeprefix(f"{path}: ")
            pool.notes.append(Note("warning", name, f"left out: {reason}"))
    with_units = {name: file.units for name, file in files.items() if file.units}
    pool.tables = _stack_tables([file.tables for file in files.values()])
    if not with_units and not pool.tables:
        reasons = "".join(f"\n  {line}" for line in shorten_list(list(map(str, pool.notes)), 8))
        raise InputError(
            f"{', '.join(shorten_list(list(map(str, sources)), 3))}: there are no results to "
            f"compare. Run `nwb-isi annotate` or `nwb-isi batch` first.{reasons}"
        )
    if manifest is not None:
        labels = _read_manifest_labels(Path(manifest), pool)
        with_units = {
            name: _apply_labels(*units, labels[name]) for name, units in with_units.items()
        }
    renamed = _rename_source_columns(list(with_units.values()), pool.notes)
    units = [
        _add_source_columns(name, ours, of_source.rename(columns=renamed))
        for name, (ours, of_source) in with_units.items()
    ]
    pool.units = _stack_units(units)
    records = {name: file.record for name, file in files.items()}
    pool.simulated = any(record["simulated data"] for record in records.values())
    pool.notes += [*_warn_of_differences(records), *_warn_of_copies(units)]
    pool.notes += _group_warnings({name: file.warnings for name, file in files.items()})
    return pool


class _File(NamedTuple):
    """What is kept of one annotated file until all are read."""

    units: tuple[UnitRows, pd.DataFrame] | None
    """Its units' results, and their columns from the source."""
    tables: dict[str, pd.DataFrame]
    record: dict[str, object]
    """What should be the same in all files, for their results to be comparable."""
    warnings: list[Note]
    """The warnings of the run that annotated it."""


def _read_file(name: str, path: Path, seed: int, pool: Pool) -> _File:
    """Read the tables that are pooled from one file, and enter the file in the pool."""
    declared = get_registry().tables
    read = {table for analysis in get_registry().analyses for table in analysis.pool_reads}
    of_units = {
        table.name
        for table in declared.values()
        if "unit" in table.names and table.is_joined and table.is_pooled
    }
    results = load_tables(path, declared, of_units | read | {RUN_NOTES.name}, with_added=True)
    has_units = get_registry().main_table.name in results
    units = None
    if has_units:
        labels = results.recorded("source").get("labels", {})
        units = _apply_labels(_join_results(results, pool), load_unit_columns(path), labels)
    tables = {
        table: _sample_rows(results[table], declared.get(table), seed).assign(file=name)
        for table in read & results.keys()
    }
    if not has_units and not tables:
        pool.notes.append(Note("warning", name, "it has no interval statistics and no repeats."))
    pool.files.append(name)
    pool.citations |= list_citations(results.recorded("source"))
    pool.paths[name], pool.run_settings[name] = path, results.recorded("setting")
    notes = results.get(RUN_NOTES.name, RUN_NOTES.frame())
    warned = notes.loc[notes["level"] == "warning", list(Note._fields)].to_numpy()
    return _File(units, tables, _get_shared_settings(results), [Note(*row) for row in warned])


def _read_manifest_labels(manifest: Path, pool: Pool) -> Mapping[str, Mapping[str, object]]:
    """Return the labels of each file. The manifest's warnings are kept with the pool's."""
    from nwb_isi.pipeline.manifest import read_labels  # It loads the readers of tables.

    with warnings.catch_warnings(record=True, action="always", category=NwbIsiWarning) as caught:
        labels = read_labels(manifest, pool.paths)
    for warning in caught:
        # A manifest's folder may name a person, and these notes are stored.
        message = str(warning.message).replace(str(manifest), manifest.name, 1)
        pool.notes.append(Note("warning", "", message))
    return labels


def _apply_labels(
    ours: UnitRows, of_source: pd.DataFrame, labels: Mapping[str, Any]
) -> tuple[UnitRows, pd.DataFrame]:
    """Give all units of a recording its labels, in place of the file's columns of those names."""
    columns = {
        f"source_{name}" if name in _KEYS else name: value
        for name, value in labels.items()
        if value not in (None, "")
    }
    # An id is a name, even where it is written in digits.
    columns |= {name: str(columns[name]) for name in columns.keys() & {"subject_id", "session_id"}}
    if "location" in columns and "location" in ours.rows:
        ours = ours._replace(rows=ours.rows.assign(location=str(columns["location"])))
    replaced = [*columns, *(f"source_{name}" for name in columns)]
    kept = of_source.drop(columns=replaced, errors="ignore")
    return ours, pd.DataFrame(columns, kept.index).join(kept)


def _stack_tables(files: list[dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Return each table with the rows of all the files that have it."""
    return {
        name: pd.concat([tables[name] for tables in files if name in tables], ignore_index=True)
        for name in {name for tables in files for name in tables}
    }


def _sample_rows(rows: pd.DataFrame, table: Table | None, seed: int) -> pd.DataFrame:
    """Return a table's rows, or a random sample where it limits how many are pooled."""
    rows.attrs = {}
    if table is None or table.max_pooled_rows is None or len(rows) <= table.max_pooled_rows:
        return rows
    return rows.sample(table.max_pooled_rows, random_state=seed).sort_index()


def _find_files(sources: Iterable[str | os.PathLike[str]]) -> dict[Path, bool]:
    """Return each file once, and whether it was named itself."""
    paths: dict[Path, tuple[Path, bool]] = {}
    for source in (Path(path) for pattern in sources for path in expand_wildcards(pattern)):
        require_readable(source)
        inside = (file for file in source.rglob("*.[nN][wW][bB]") if not file.name.startswith("."))
        for path in sorted(inside) if source.is_dir() else [source]:
            paths.setdefault(path.resolve(), (path, path is source))
    return dict(paths.values())


def _name_files(paths: dict[Path, bool]) -> dict[str, tuple[Path, bool]]:
    """Name the files by their paths below the folder that they share."""
    absolute = {path: Path(os.path.abspath(path)) for path in paths}  # noqa: PTH100
    try:
        top = Path(os.path.commonpath([full_path.parent for full_path in absolute.values()]))
        names = {
            full_path.relative_to(top).as_posix(): path for path, full_path in absolute.items()
        }
    except ValueError:  # They are on different drives, or there are none.
        names = {full_path.as_posix(): path for path, full_path in absolute.items()}
    return {name: (names[name], paths[names[name]]) for name in sorted(names)}


def _join_results(results: Results, pool: Pool) -> UnitRows:
    """Return one file's units in every state. What the pool computes afresh gets ``file_``."""
    rows, origins = join_pooled_tables(results, results.declared)
    renamed = {
        name: f"file_{analysis.pool_columns[origin.column.name]}"
        for analysis in get_registry().analyses
        for name, origin in origins.items()
        if origin.table in analysis.gives and origin.column.name in analysis.pool_columns
    }
    added = (renamed.get(name, name) for name in list_added_columns(origins))
    pool.added_columns = list(dict.fromkeys([*pool.added_columns, *added]))
    # As in a column that some files lack altogether, what is missing is NaN.
    with_gaps = {name: float for name in rows if rows[name].dtype.name in ("Int64", "boolean")}
    return UnitRows(rows.astype(with_gaps).rename(columns=renamed), origins)


def _rename_source_columns(
    files: list[tuple[UnitRows, pd.DataFrame]], notes: list[Note]
) -> dict[str, str]:
    """Return a new name for each column of a source that is named like one of ours."""
    taken = {"pooled_unit", *(name for ours, _ in files for name in ours.rows)}
    taken |= {
        name for analysis in get_registry().analyses for name in analysis.pool_columns.values()
    }
    counts = Counter(name for _, of_source in files for name in of_source)
    renamed = {"file": "file_column"}
    for name in sorted(counts.keys() & taken - _SAME_AS_OURS):
        if counts[name] == len(files) and f"source_{name}" not in counts:
            # Under this prefix, --by and --select find the source's column before ours.
            renamed[name] = f"source_{name}"
        else:
            renamed[name] = f"{name}_column"
            message = (
                f"the source has such a column in {counts[name]:,} of {len(files):,} files. "
                f"That is {name}_column here, and {name} is the one that nwb-isi computed."
            )
            notes.append(Note("note", name, message))
    return renamed


def _add_source_columns(file: str, ours: UnitRows, of_source: pd.DataFrame) -> pd.DataFrame:
    """Put the file's name first, and the source's columns behind those of the main table."""
    main = get_registry().main_table
    first = [name for name in main.names if name in ours.rows]
    custom = [name for name, origin in ours.origins.items() if origin.table == main]
    table = ours.rows[list(dict.fromkeys([*first, *custom]))]
    new = of_source.columns.difference(ours.rows.columns, sort=False)
    table = table.merge(of_source[["unit", *new]], on="unit", how="left")
    table.insert(0, "file", file)
    return table.join(ours.rows.drop(columns=table.columns, errors="ignore"))


def _stack_units(units: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the units of all files as one table, with `pooled_unit` numbering them."""
    if not units:
        return pd.DataFrame()
    table = pd.concat(units, ignore_index=True)
    for name in table.columns[table.dtypes == np.dtype(object)]:
        # A column that some files lack, or that holds numbers in one and text in another.
        is_text = table[name].map(type).eq(str).any()
        table[name] = (
            table[name].map(str, na_action="ignore") if is_text else table[name].astype(float)
        )
    return table.copy().assign(pooled_unit=table.groupby(["file", "unit"], sort=False).ngroup())


def _get_shared_settings(results: Results) -> dict[str, object]:
    """Return what should be the same in all files, by the name that a warning calls it."""
    settings = {
        format_flag(key): value
        for key, value in results.recorded("setting").items()
        if key not in _PER_FILE
    }
    return settings | {
        "the version of nwb-isi": results.recorded("version").get("nwb-isi"),
        "simulated data": bool(results.recorded("source").get("simulated")),
    }


def _warn_of_differences(records: dict[str, dict[str, object]]) -> Iterator[Note]:
    for key in dict.fromkeys(key for record in records.values() for key in record):
        values = {name: str(record[key]) for name, record in records.items() if key in record}
        if len(counts := Counter(values.values())) > 1:
            example = {value: name for name, value in reversed(values.items())}
            parts = [
                f"{value} in {format_count(n, 'file')} (as {example[value]})"
                for value, n in counts.most_common()
            ]
            yield Note(
                "warning", "different settings", f"{key} is {'; '.join(shorten_list(parts, 4))}."
            )


def _group_warnings(by_file: Mapping[str, list[Note]]) -> Iterator[Note]:
    """Repeat the files' own warnings, once for all that begin alike but for their numbers."""
    kinds: dict[tuple[str, ...], dict[str, Note]] = {}
    for file, notes in by_file.items():
        for note in notes:
            words = re.sub(r"""\S*\d\S*|(?<!\w)(['"]).*?\1|s\b""", "", note.message).split()
            kinds.setdefault(tuple(words[:_WORDS_OF_A_KIND]), {}).setdefault(file, note)
    by_frequency = sorted(kinds.values(), key=len, reverse=True)
    for alike in by_frequency[:_MAX_KINDS_OF_WARNING]:
        first, note = next(iter(alike.items()))
        if len(alike) == 1:
            yield Note("warning", first, str(note))
        else:
            files = f"{len(alike):,} files ({', '.join(shorten_list(list(alike), 4))})"
            yield Note("warning", files, f"as in the first, {note}")
    if rest := sorted({file for alike in by_frequency[_MAX_KINDS_OF_WARNING:] for file in alike}):
        message = f"there are further warnings. See `nwb-isi table FILE {RUN_NOTES.name}`."
        yield Note("warning", ", ".join(shorten_list(rest, 4)), message)


def _warn_of_copies(units: list[pd.DataFrame]) -> Iterator[Note]:
    """Warn of a file whose units have the same spike counts and cv as an earlier one's."""
    seen: dict[bytes, str] = {}
    for table in units:
        whole, name = table[table["state"] == ALL], table["file"].iloc[0]
        first = seen.setdefault(whole[["n_spikes", "cv"]].to_numpy(float).tobytes(), name)
        if first != name:
            yield Note("warning", name, f"it has the same units as {first}, so they count twice.")
