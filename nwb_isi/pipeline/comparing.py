"""`compare`: pools annotated files, calls each analysis's `pool`, and writes the tables.

`pool` reads the files. What is compared is declared by the analyses.
"""

import os
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import MappingProxyType
from typing import Unpack

import pandas as pd

from nwb_isi.aliases import FilePath
from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.keywords import CompareKeywords
from nwb_isi.declare.notes import Note
from nwb_isi.declare.results import ADDED_COLUMNS, POOLED_UNITS, RUN_NOTES, RUN_RECORD
from nwb_isi.errors import ArgumentError, InputError, NwbIsiWarning, OutputError
from nwb_isi.pipeline.pool import Pool, read_pool
from nwb_isi.pipeline.record import list_recorded_settings, make_record_table
from nwb_isi.pipeline.settings import CompareSettings, get_registry
from nwb_isi.pipeline.steps import Steps
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.limits import explain_memory_errors
from nwb_isi.recording.inputs import Study
from nwb_isi.recording.selection import (
    NO_GROUPS_OF_STATES,
    Condition,
    find_column_name,
    get_unit_column,
    label_groups,
)
from nwb_isi.store.destination import claim_output, explain_write_errors
from nwb_isi.store.export import has_header, write_csv
from nwb_isi.store.results import Results
from nwb_isi.text import format_count, shorten_list
from nwb_isi.version import __version__

_TO_SAVE_MEMORY = "Pool fewer files, ask for fewer draws"


def _run_pool_steps(
    pool: Pool, settings: CompareSettings, progress: TaskProgress | None
) -> dict[str, pd.DataFrame]:
    """Call each analysis's `pool`, and return the pooled units and the tables that have rows."""
    analyses = [analysis for analysis in get_registry().analyses if analysis.has("pool")]
    steps = Steps(get_registry(), pool.notes, Study.source, _TO_SAVE_MEMORY)
    units = _select_units(pool, settings, analyses) if len(pool.units) else pool.units
    pool.notes.extend(_warn_of_split_animals(units, settings.by))
    for analysis in analyses:
        tables = {
            name: pool.tables[name].copy() for name in analysis.pool_reads if name in pool.tables
        }
        if not (tables if analysis.pool_reads else len(units)):
            continue
        study = Study(
            settings=settings,
            seed=settings.seed,
            on_progress=progress,
            units=units.copy(),
            tables=MappingProxyType(tables),
            by=settings.by,
            resample_by=settings.resample_by,
            run_settings=pool.run_settings,
            open_recording=pool.open_recording,
        )
        with steps.guard(analysis):
            for (columns,) in steps.run(analysis, "pool", study):
                units = units.assign(**{name: columns[name].array for name in columns})
    tables_by_name = {POOLED_UNITS: units, **steps.frames}
    return {name: table for name, table in tables_by_name.items() if len(table)}


def _select_units(pool: Pool, settings: CompareSettings, analyses: list[Analysis]) -> pd.DataFrame:
    """Return the units that `--select` keeps, and refuse a wrong name before any work."""
    if "state" in settings.by:
        raise ArgumentError(NO_GROUPS_OF_STATES)
    to_come = {name for analysis in analyses for name in analysis.pool_columns.values()}
    for name in (settings.resample_by, *(set(settings.by) - to_come)):
        get_unit_column(pool.units, name, Study.source)
    if settings.select is None:
        return pool.units
    whole = pool.units[pool.units["state"] == ALL]
    chosen = whole["pooled_unit"][Condition(settings.select).evaluate(whole, Study.source)]
    if chosen.empty:
        raise InputError(f"{Study.source}: no unit meets --select {settings.select}. Loosen it.")
    pool.notes.append(Note("left out", "--select", f"{len(whole) - len(chosen):,} units."))
    return pool.units[pool.units["pooled_unit"].isin(chosen)].reset_index(drop=True)


def _warn_of_split_animals(units: pd.DataFrame, by: tuple[str, ...]) -> Iterator[Note]:
    """Warn of the few animals whose recordings are in several groups, where the rest are in one."""
    if {"file", "session_id"} & set(by) or not all(
        find_column_name(units, name) for name in ("subject_id", *by)
    ):
        return
    labels = {"animal": ["subject_id"], "group": list(by), "file": ["file"]}
    rows = pd.DataFrame(
        {name: label_groups(units, columns, Study.source) for name, columns in labels.items()}
    ).drop_duplicates()
    is_known = rows["group"].map(lambda group: "unknown" not in group.split(" / "))
    rows = rows[is_known & (rows["animal"] != "unknown")]
    n_groups = rows.groupby("animal")["group"].nunique()
    split = n_groups.index[n_groups > 1]
    # Groups that part the units of one recording, as cell classes do, aren't groups of animals.
    if rows["file"].duplicated().any() or 3 * len(split) > len(n_groups):
        return
    for animal in split:
        files = rows[rows["animal"] == animal].groupby("group")["file"]
        parts = [f"{group} ({', '.join(shorten_list(list(names), 4))})" for group, names in files]
        message = (
            f"it is in {' and in '.join(parts)}, while most animals are in one group of "
            f"{' / '.join(by)}. If it should be too, correct these files' labels with --manifest."
        )
        yield Note("warning", f"animal {animal}", message)


def compare(
    sources: FilePath | Iterable[FilePath],
    output: FilePath | None = None,
    *,
    progress: TaskProgress | None = None,
    **settings: Unpack[CompareKeywords],
) -> Results:
    """Pool annotated files: group tests, subtypes across animals, and repeats across recordings.

    Parameters
    ----------
    sources : str, Path, or a list of them
        Annotated files, or folders of them.
    output : str or Path, optional
        A folder for the tables, as CSV. Without it, nothing is written.
    progress : callable, optional
        Called with the name of a task, the number of its steps done and the number in all.
    **settings
        The flags of the command, such as ``by="location"`` or ``resample_by="subject_id"``.

    Returns
    -------
    Results
        ``units``, with a row for each unit in each state, and the statistics by name.

    Raises
    ------
    InputError
        If the sources hold no results, or a setting names a column that the units lack.

    See Also
    --------
    batch : Annotate the recordings of a study.
    report : Make a page of what this returns.

    Examples
    --------
    >>> import tempfile
    >>> from nwb_isi import annotate, compare, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for seed in (1, 2):
    ...         session = simulate.population(rng=seed)
    ...         _ = annotate(session, f"{folder}/{seed}.nwb", only="intervals")
    ...     pooled = compare(folder)
    >>> pooled.units()["file"].unique().tolist()
    ['1.nwb', '2.nwb']
    """
    results = compare_with(sources, output, CompareSettings.from_arguments(**settings), progress)
    for warning in results.notes("warning"):
        warnings.warn(warning, NwbIsiWarning, stacklevel=2)
    return results


def compare_with(
    sources: FilePath | Iterable[FilePath],
    output: FilePath | None,
    settings: CompareSettings,
    progress: TaskProgress | None,
) -> Results:
    """Do the work of `compare`. Warnings are left in the results, for the caller to show."""
    if output is not None:
        _require_free(Path(output), settings.overwrite)
    several = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    with explain_memory_errors("them", Study.source, _TO_SAVE_MEMORY):
        on_read = progress and partial(progress, "Reading results")
        pool = read_pool(several, settings.seed, on_read, settings.manifest)
        tables = _run_pool_steps(pool, settings, progress)
    results = Results(tables, get_registry().pool_tables)
    results[RUN_NOTES.name] = RUN_NOTES.frame(note._asdict() for note in pool.notes)
    source = {
        "name": format_count(len(pool.files), "file"),
        "files": pool.files,
        "simulated": pool.simulated,
        "citations": pool.citations,
    }
    results[RUN_RECORD.name] = make_record_table(
        {
            "source": source,
            "setting": list_recorded_settings(settings),
            "version": {"nwb-isi": __version__},
            "output": {ADDED_COLUMNS: pool.added_columns} if pool.added_columns else {},
        }
    )
    if output is not None:
        _write_tables(results, Path(output))
    return results


def _list_possible_files() -> list[str]:
    """Return the name of every file that a comparison may write."""
    names = (POOLED_UNITS, *get_registry().pool_tables, RUN_NOTES.name, RUN_RECORD.name)
    return [*(f"{name}.csv" for name in names), f"{POOLED_UNITS}.parquet"]


def _require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds tables of another comparison, or files that aren't ours."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder}: this is a file. Give a folder for the tables.")
    units = folder / f"{POOLED_UNITS}.csv"
    if units.is_file() and not has_header(units, "file,unit,"):
        raise OutputError(
            f"{units}: no comparison wrote it, and it may be a recording. Choose another folder."
        )
    if not overwrite and (
        taken := [name for name in _list_possible_files() if (folder / name).exists()]
    ):
        raise OutputError(f"{folder}: it has a {taken[0]}. Pass --overwrite, or choose another.")


def _write_tables(results: Results, folder: Path) -> None:
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        written = {f"{name}.csv" for name in results}
        for name, table in results.items():
            write_csv(table, folder / f"{name}.csv", overwrite=True)
        if POOLED_UNITS in results and find_spec("pyarrow"):
            with claim_output(folder / f"{POOLED_UNITS}.parquet", overwrite=True) as destination:
                results[POOLED_UNITS].to_parquet(destination.partial, index=False)
                destination.commit()
            written.add(f"{POOLED_UNITS}.parquet")
        # A table of an earlier comparison would pass for one of this.
        for name in set(_list_possible_files()) - written:
            (folder / name).unlink(missing_ok=True)
