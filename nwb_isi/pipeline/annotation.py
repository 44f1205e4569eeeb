"""Annotates one recording: read, analyse, write."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import neo

from nwb_isi.aliases import Source
from nwb_isi.arguments import in_units
from nwb_isi.declare.keywords import Keywords
from nwb_isi.declare.notes import Note
from nwb_isi.declare.results import (
    ADDED_TABLES,
    ANALYSED_STATES,
    ANALYSED_UNITS,
    OBSERVED_WINDOWS,
    RUN_NOTES,
    RUN_RECORD,
)
from nwb_isi.errors import ArgumentError, InputError, NwbIsiWarning, OutputError
from nwb_isi.pipeline.record import run_record
from nwb_isi.pipeline.runner import Run
from nwb_isi.pipeline.settings import Settings, registry
from nwb_isi.pipeline.sources import name_of, open_recording, path_of, settings_and_times
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.limits import lack_of_memory_explained
from nwb_isi.readers.remote.urls import is_remote
from nwb_isi.recording import keys
from nwb_isi.recording.custom_statistics import Statistics
from nwb_isi.recording.epochs import states_table, windows_table
from nwb_isi.recording.recording import Recording
from nwb_isi.recording.trains import loaded
from nwb_isi.store import for_dandi
from nwb_isi.store.destination import claim, fingerprint, write_errors_explained
from nwb_isi.store.earlier_results import added_columns, require_room
from nwb_isi.store.links import is_external, links_that_break
from nwb_isi.store.output import require_space, write_output
from nwb_isi.store.results import Results, load_tables
from nwb_isi.store.same_spikes import SpikeSums
from nwb_isi.text import first_few


def target_of(
    path: Path | None, output: str | os.PathLike[str] | None, in_place: bool, settings: Settings
) -> Path:
    if not in_place:
        if output is None:
            raise ArgumentError("There is no output. Give one with -o, or pass --in-place.")
        if os.fspath(output).endswith(("/", os.sep)):
            raise OutputError(f"{output}: this is a folder. Give the name of a file.")
        return Path(output)
    if output is not None or settings.results_only:
        raise ArgumentError("--in-place goes with neither an output nor --results-only. Drop one.")
    if path is None:
        raise ArgumentError("in_place needs the path of an NWB file as the source.")
    return path


def require_distinct(recording: Recording, target: Path) -> None:
    """Refuse to replace the recording itself, also one that was read into memory earlier."""
    origins = {recording.block.file_origin, *(unit.file_origin for unit in recording.units)}
    if target.suffix.lower() != ".nwb" and target.is_file():
        # A recording may consist of more files than those that its units name.
        raise OutputError(f"{target}: it exists, and is not an .nwb file. Choose another output.")
    for origin in filter(None, origins):
        with suppress(OSError, ValueError):
            if target.samefile(origin):
                raise OutputError(
                    f"{target}: this is the input, {origin}. Choose another output, or pass "
                    "--in-place to add the results to an NWB file."
                )


def check_links(recording: Recording, source: Path, target: Path, *, is_copy: bool) -> None:
    """Refuse to replace a file that the input links to, and warn of links that a copy loses."""
    if (broken := links_that_break(source, target)) and is_copy:
        message = (
            f"the input links to {', '.join(first_few(broken, 4))} by a relative path, which the "
            "output can't follow from its folder. Keep the output beside the input."
        )
        recording.notes.append(Note("warning", "external links", message))


def check_added_columns(recording: Recording, source: Path, *, may_drop: bool) -> None:
    """Refuse to drop, or else warn of, the columns that a user has added to earlier results."""
    if added := ", ".join(first_few(added_columns(source, registry().tables), 4)):
        if not may_drop:
            raise OutputError(
                f"{source}: {added} was added to its results, and a new run replaces those "
                "tables. Write to another file with -o, or pass --overwrite to give that up."
            )
        message = "it was added to the earlier results, and the new ones don't have it."
        recording.notes.append(Note("warning", added, message))


def annotate(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    in_place: bool = False,
    statistics: Statistics = None,
    progress: TaskProgress | None = None,
    **settings: Unpack[Keywords],
) -> Results:
    """Run every analysis that the source allows, and write the results as NWB.

    The output appears whole or not at all, and nothing that the source holds is changed.

    Parameters
    ----------
    source
        Whatever `analyse` takes. For the ``http(s)://`` or ``dandi://`` URL of an NWB file, the
        output holds the results only.
    output
        The NWB file to write.
    in_place
        Add the results to the source, an NWB file, in place of writing `output`.
    statistics
        Further functions of a spike train, stored as columns; see `isi_statistics`.
    progress
        Called with the name of a task, the number of its steps done and the number in all.
    **settings
        The flags of the command, such as ``min_intervals=100``, ``group_by="location"``,
        ``overwrite=True`` or ``config="settings.yaml"``. A plain number is in the flag's unit.
        ``states`` (or ``epochs``) also takes what `isi_statistics` does, and ``events`` a
        `neo.Event`.

    Returns
    -------
    Results
        The tables by name, as `load_results` gives them.

    Examples
    --------
    >>> import tempfile
    >>> from nwb_isi import simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = annotate(simulate.population(rng=0), f"{folder}/a.nwb", only="intervals")
    >>> set(results["isi_statistics"]["status"])
    {'ok'}
    """
    chosen, given_times = settings_and_times(settings)
    results = annotate_with(
        source,
        output,
        chosen,
        in_place=in_place,
        statistics=statistics,
        progress=progress,
        given_times=given_times,
    )
    return _with_warnings_shown(results)


def analyse(
    source: Source,
    *,
    statistics: Statistics = None,
    progress: TaskProgress | None = None,
    **settings: Unpack[Keywords],
) -> Results:
    """Run every analysis that the source allows, and write no file.

    Parameters
    ----------
    source
        A path or URL; a Neo block, segment or spike trains; a pynwb `NWBFile` or `Units`; a
        SpikeInterface sorting or analyzer; a pynapple `TsGroup`; or a list or dict of arrays, as
        quantities or with ``time_unit="s"``.
    statistics, progress, **settings
        As for `annotate`.

    Returns
    -------
    Results
        The tables that `annotate` would write. `Results.units` joins them, and `Results.add_to`
        puts them into an `NWBFile`.

    Examples
    --------
    >>> import numpy as np
    >>> times = np.random.default_rng(0).gamma(4.0, 0.025, 5_000).cumsum()
    >>> results = analyse({"regular": times}, time_unit="s", states={"early": [[0, 200]]})
    >>> results.units()[["unit_name", "gamma_shape", "best_model"]].round()
      unit_name  gamma_shape best_model
    0   regular          4.0      gamma
    """
    chosen, given_times = settings_and_times(settings)
    with lack_of_memory_explained("it", name_of(source)), ExitStack() as files:
        recording = open_recording(source, chosen, files)
        given_times = [recording.on_own_clock(one) for one in given_times]
        run = Run(recording, chosen, statistics=statistics, progress=progress)
        run.analyse(given_times)
        results = _results(run, not chosen.results_only, {})
        # This reads the spikes once more, which from a URL would take too long.
        if not is_remote(source):
            times = (in_units(loaded(train), "s", "A spike train") for train in run.inputs.trains)
            results.spike_sums = [SpikeSums.of(spikes) for spikes in times]
        return _with_warnings_shown(results)


def _with_warnings_shown(results: Results) -> Results:
    for warning in results.notes("warning"):
        warnings.warn(f"{results.recorded('source')['name']}: {warning}", NwbIsiWarning, 3)
    return results


def annotate_with(
    source: Source,
    output: str | os.PathLike[str] | None,
    settings: Settings,
    *,
    in_place: bool = False,
    statistics: Statistics = None,
    progress: TaskProgress | None = None,
    given_times: Sequence[neo.Epoch | neo.Event] = (),
    provenance: Mapping[str, Any] | None = None,
) -> Results:
    """Do the work of `annotate`. Warnings are left in the results, for the caller to show."""
    if is_remote(source):
        if in_place:
            raise ArgumentError("--in-place can't write to a URL. Give an output with -o.")
        settings = replace(settings, results_only=True)
    path = path_of(source)
    target = target_of(path, output, in_place, settings)
    with (
        lack_of_memory_explained("it", name_of(source)),
        ExitStack() as outputs,
        ExitStack() as inputs,
    ):
        recording = open_recording(source, settings, inputs)
        is_nwb = _is_nwb(path, recording)
        if is_nwb and recording.block.annotations[keys.NWB_BACKEND] != "hdf5":
            settings = replace(settings, results_only=True)
        copy_of = path if is_nwb and not settings.results_only else None
        if in_place and copy_of is None:
            raise OutputError(f"{path}: only an HDF5 NWB file takes results in place. Use -o.")
        as_read = copy_of and fingerprint(copy_of)
        if not in_place:
            require_distinct(recording, target)
        if path is not None and is_nwb and path.is_file():
            check_links(recording, path, target, is_copy=copy_of is not None)
        if settings.for_dandi:
            _require_fit_for_dandi(recording, is_copy=copy_of is not None)
        destination = outputs.enter_context(claim(target, overwrite=settings.overwrite or in_place))
        if copy_of is not None:
            require_room(copy_of, registry().tables, replace_newer=settings.overwrite)
            check_added_columns(recording, copy_of, may_drop=settings.overwrite or not in_place)
            require_space(destination, copy_of)

        if path is not None and is_nwb and settings.time_unit is None:
            _warn_of_earlier_time_unit(path, recording)
        given_times = [recording.on_own_clock(one) for one in given_times]
        run = Run(recording, settings, statistics=statistics, progress=progress)
        run.analyse(given_times)
        _note_metadata(recording, is_copy=copy_of is not None)
        if settings.for_dandi and not in_place and target.name == recording.name:
            message = (
                "it has the name of its input, and an upload to the same path replaces that. "
                f"Name it {for_dandi.labelled(target.name)}."
            )
            recording.notes.append(Note("warning", "the output", message))
        results = _results(run, _has_table_of_all_units(run, copy_of), provenance or {})

        if copy_of is None and not settings.results_only:
            recording.stimulated = frozenset(
                series.name for series in run.inputs.series if series.find_stimulus_change()
            )
        report = run.inputs.progress("Writing") or (lambda done, total: None)
        report(0, 1)
        with write_errors_explained(target):
            write_output(
                destination.partial,
                replace(recording, units=list(run.inputs.trains)),
                results,
                copy_of=copy_of,
                results_only=settings.results_only,
                sort_spikes=settings.sort_spikes,
            )
            if copy_of is not None and settings.for_dandi and not in_place:
                for_dandi.give_own_identity(destination.partial)
            if copy_of is not None and fingerprint(copy_of) != as_read:
                raise InputError(
                    f"{copy_of}: it changed during the run, so nothing was written. "
                    "Run again when the program that is changing it has finished."
                )
            # Windows can't replace a file that is open.
            inputs.close()
            destination.commit()
        report(1, 1)
    return results


def _is_nwb(path: Path | None, recording: Recording) -> bool:
    return path is not None and recording.block.annotations[keys.FORMAT] == "nwb"


def _warn_of_earlier_time_unit(path: Path, recording: Recording) -> None:
    """A copy keeps its spike times as they were stored, so it needs --time-unit again."""
    with suppress(InputError):
        earlier = load_tables(path, {}, ())
        unit = earlier.recorded("setting").get("time_unit")
        if unit not in (None, "s") and earlier.recorded("source").get("format") == "nwb":
            message = f"an earlier run read them with --time-unit {unit}, and this one as seconds."
            recording.notes.append(Note("warning", "spike times", message))


def _note_metadata(recording: Recording, is_copy: bool) -> None:
    if is_copy and recording.metadata.session:
        message = "a copy of an NWB file keeps its own session and subject. Only regions apply."
        recording.notes.append(Note("warning", "--metadata", message))
    session = _session_of_output(recording, is_copy)
    if malformed := "; ".join(for_dandi.malformed_metadata(session)):
        message = f"DANDI would reject the output: {malformed}."
        recording.notes.append(Note("warning", "metadata", message))
    missing = ["session_start_time"] * ("session_start_time" not in session)
    missing += for_dandi.missing_metadata(session)
    if missing and not is_copy and not recording.is_simulated:
        message = f"DANDI would need {', '.join(missing)}. Give them with --metadata."
        recording.notes.append(Note("note", "metadata", message))


def _session_of_output(recording: Recording, is_copy: bool) -> dict[str, Any]:
    return recording.block.annotations[keys.SESSION] if is_copy else recording.session


def _require_fit_for_dandi(recording: Recording, is_copy: bool) -> None:
    session = _session_of_output(recording, is_copy)
    faults = [*for_dandi.malformed_metadata(session), *for_dandi.unlisted_species(session)]
    if missing := for_dandi.missing_metadata(session):
        faults.append(f"it lacks the subject's {', '.join(missing)}")
    if faults:
        remedy = (
            "A copy keeps its input's metadata: correct the input, or pass --results-only and "
            "give the right values with --metadata."
            if is_copy
            else "Give the right values with --metadata; `inspect --template` prints a form."
        )
        raise InputError(
            f"{recording.source}: DANDI would reject the output: {'; '.join(faults)}.\n{remedy}"
        )


def _results(run: Run, has_units_table: bool, provenance: Mapping[str, Any]) -> Results:
    recording, tables, declared = run.recording, run.tables, run.registry.tables
    if len(run.identities) and not has_units_table:
        tables[ANALYSED_UNITS.name] = run.identities
    if run.inputs.states:
        tables[ANALYSED_STATES.name] = states_table(run.inputs.states)
    if len(windows := windows_table(recording.units)):
        tables[OBSERVED_WINDOWS.name] = windows
    tables[RUN_NOTES.name] = RUN_NOTES.frame(note._asdict() for note in recording.notes)
    output = {"empty_tables": [name for name, table in tables.items() if not len(table)]}
    if added := [name for name in tables if not declared[name].type_name and len(tables[name])]:
        output[ADDED_TABLES] = [f"{declared[name].module}/{name}" for name in added]
    tables[RUN_RECORD.name] = run_record(recording, run.settings, provenance, output)
    return Results(tables, declared, run.identities)


def _has_table_of_all_units(run: Run, copy_of: Path | None) -> bool:
    """Whether the output will have a Units table for the column `unit` to point at."""
    if copy_of is None or not len(run.identities):
        return not run.settings.results_only
    # A copy's Units table is never changed, so it lacks the units found in a membrane potential.
    annotations = run.recording.block.annotations
    has_found_units = len(run.inputs.trains) > len(run.recording.units)
    return not has_found_units and not is_external(copy_of, annotations[keys.UNITS_TABLE])
