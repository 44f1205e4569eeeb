"""`annotate` and `analyse`: read one recording, run the analyses, and write the results.

`output_plan` checks the output first, `runner` does the analyses, and `store` writes.
"""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import neo

from nwb_isi.aliases import FilePath, Source
from nwb_isi.arguments import convert_to_unit
from nwb_isi.declare.keywords import Keywords
from nwb_isi.declare.results import (
    ADDED_TABLES,
    ANALYSED_STATES,
    ANALYSED_UNITS,
    OBSERVED_WINDOWS,
    RUN_NOTES,
    RUN_RECORD,
)
from nwb_isi.errors import ArgumentError, InputError, NwbIsiWarning
from nwb_isi.pipeline.output_plan import OutputPlan, choose_target
from nwb_isi.pipeline.record import make_run_record
from nwb_isi.pipeline.runner import Run
from nwb_isi.pipeline.settings import Settings
from nwb_isi.pipeline.sources import get_path, name_source, open_recording, split_settings_and_times
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.limits import explain_memory_errors
from nwb_isi.readers.remote.urls import is_remote
from nwb_isi.recording import keys
from nwb_isi.recording.custom_statistics import Statistics
from nwb_isi.recording.epochs import tabulate_observed_epochs, tabulate_states
from nwb_isi.recording.recording import Recording
from nwb_isi.recording.trains import load_if_proxy
from nwb_isi.store import for_dandi
from nwb_isi.store.destination import explain_write_errors, take_fingerprint
from nwb_isi.store.links import is_external
from nwb_isi.store.output import write_output
from nwb_isi.store.results import Results
from nwb_isi.store.same_spikes import SpikeSums


def annotate(
    source: Source,
    output: FilePath | None = None,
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
    source : path, URL or object
        Whatever `analyse` takes. For the ``http(s)://`` or ``dandi://`` URL of an NWB file, the
        output holds the results only.
    output : str or Path, optional
        The NWB file to write.
    in_place : bool, default False
        Add the results to the source, an NWB file, in place of writing `output`.
    statistics : callable, list or dict of callables, optional
        Further functions of a spike train, stored as columns; see `isi_statistics`.
    progress : callable, optional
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

    Raises
    ------
    InputError
        If the source can't be read, or holds nothing to analyse.
    OutputError
        If the output exists and `overwrite` is not set, or can't be written.

    See Also
    --------
    analyse : The same results, without a file.
    inspect : What would be analysed, and what would not.
    batch : Annotate many recordings.

    Examples
    --------
    >>> import tempfile
    >>> from nwb_isi import annotate, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = annotate(simulate.population(rng=0), f"{folder}/a.nwb", only="intervals")
    >>> set(results["isi_statistics"]["status"])
    {'ok'}
    """
    chosen, given_times = split_settings_and_times(settings)
    results = annotate_with(
        source,
        output,
        chosen,
        in_place=in_place,
        statistics=statistics,
        progress=progress,
        given_times=given_times,
    )
    return _show_warnings(results)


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
    source : path, URL or object
        A path or URL; a Neo block, segment or spike trains; a pynwb `NWBFile` or `Units`; a
        SpikeInterface sorting or analyzer; a pynapple `TsGroup`; or a list or dict of arrays, as
        quantities or with ``time_unit="s"``.
    statistics : callable, list or dict of callables, optional
        Further functions of a spike train, which become columns; see `isi_statistics`.
    progress : callable, optional
        Called with the name of a task, the number of its steps done and the number in all.
    **settings
        The flags of the command, as for `annotate`.

    Returns
    -------
    Results
        The tables that `annotate` would write. `Results.units` joins them, and `Results.add_to`
        puts them into an `NWBFile`.

    Raises
    ------
    InputError
        If the source can't be read, or holds nothing to analyse.

    See Also
    --------
    annotate : The same, written to an NWB file.
    isi_statistics : The interval statistics alone.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_isi import analyse
    >>> times = np.random.default_rng(0).gamma(4.0, 0.025, 5_000).cumsum()
    >>> results = analyse({"regular": times}, time_unit="s", states={"early": [[0, 200]]})
    >>> results.units()[["unit_name", "gamma_shape", "best_model"]].round()
      unit_name  gamma_shape best_model
    0   regular          4.0      gamma
    """
    chosen, given_times = split_settings_and_times(settings)
    with explain_memory_errors("it", name_source(source)), ExitStack() as files:
        recording = open_recording(source, chosen, files)
        given_times = [recording.move_to_recording_clock(times) for times in given_times]
        run = Run(recording, chosen, statistics=statistics, progress=progress)
        run.analyse(given_times)
        results = _collect_results(run, not chosen.results_only, {})
        # This reads the spikes once more, which from a URL would take too long.
        if not is_remote(source):
            times = (
                convert_to_unit(load_if_proxy(train), "s", "A spike train")
                for train in run.inputs.trains
            )
            results.spike_sums = [SpikeSums.from_times(spikes) for spikes in times]
        return _show_warnings(results)


def _show_warnings(results: Results) -> Results:
    """Raise the run's warnings as Python warnings, and return the results."""
    for warning in results.notes("warning"):
        warnings.warn(f"{results.recorded('source')['name']}: {warning}", NwbIsiWarning, 3)
    return results


def annotate_with(
    source: Source,
    output: FilePath | None,
    settings: Settings,
    *,
    in_place: bool = False,
    statistics: Statistics = None,
    progress: TaskProgress | None = None,
    given_times: Sequence[neo.Epoch | neo.Event] = (),
    provenance: Mapping[str, object] | None = None,
) -> Results:
    """Do the work of `annotate`. Warnings are left in the results, for the caller to show.

    `provenance` is added to what the run's record says of the source.
    """
    if is_remote(source):
        if in_place:
            raise ArgumentError("--in-place can't write to a URL. Give an output with -o.")
        settings = replace(settings, results_only=True)
    path = get_path(source)
    target = choose_target(path, output, in_place, settings)
    with (
        explain_memory_errors("it", name_source(source)),
        ExitStack() as outputs,
        ExitStack() as inputs,
    ):
        recording = open_recording(source, settings, inputs)
        nwb_path = path if _is_nwb(path, recording) else None
        if nwb_path and recording.block.annotations[keys.NWB_BACKEND] != "hdf5":
            settings = replace(settings, results_only=True)
        plan = OutputPlan(target, path, nwb_path, in_place, settings)
        as_read = plan.copy_of and take_fingerprint(plan.copy_of)
        destination = outputs.enter_context(plan.claim(recording))

        run = Run(recording, settings, statistics=statistics, progress=progress)
        run.analyse([recording.move_to_recording_clock(times) for times in given_times])
        plan.note_metadata(recording)
        results = _collect_results(
            run, _has_table_of_all_units(run, plan.copy_of), provenance or {}
        )

        report = run.inputs.progress("Writing") or (lambda done, total: None)
        report(0, 1)
        with explain_write_errors(target):
            _write(run, results, plan, destination.partial)
            if plan.copy_of and take_fingerprint(plan.copy_of) != as_read:
                raise InputError(
                    f"{plan.copy_of}: it changed during the run, so nothing was written. "
                    "Run again when the program that is changing it has finished."
                )
            # Windows can't replace a file that is open.
            inputs.close()
            destination.commit()
        report(1, 1)
    return results


def _write(run: Run, results: Results, plan: OutputPlan, path: Path) -> None:
    """Build the output at `path`, beside its destination."""
    recording, settings = replace(run.recording, units=list(run.inputs.trains)), run.settings
    if plan.copy_of is None and not settings.results_only:
        changing = (series.name for series in run.inputs.series if series.find_stimulus_change())
        recording = replace(recording, stimulated_channels=frozenset(changing))
    write_output(
        path,
        recording,
        results,
        copy_of=plan.copy_of,
        results_only=settings.results_only,
        sort_spikes=settings.sort_spikes,
    )
    if plan.copy_of and settings.for_dandi and not plan.in_place:
        for_dandi.give_own_identity(path)


def _is_nwb(path: Path | None, recording: Recording) -> bool:
    return path is not None and recording.block.annotations[keys.FORMAT] == "nwb"


def _collect_results(run: Run, has_units_table: bool, provenance: Mapping[str, object]) -> Results:
    """Return the analyses' tables, with those that record the run itself."""
    recording, tables, declared = run.recording, run.tables, run.registry.tables
    if len(run.identities) and not has_units_table:
        tables[ANALYSED_UNITS.name] = run.identities
    if run.inputs.states:
        tables[ANALYSED_STATES.name] = tabulate_states(run.inputs.states)
    if len(windows := tabulate_observed_epochs(recording.units)):
        tables[OBSERVED_WINDOWS.name] = windows
    tables[RUN_NOTES.name] = RUN_NOTES.frame(note._asdict() for note in recording.notes)
    output = {"empty_tables": [name for name, table in tables.items() if not len(table)]}
    if added := [name for name in tables if not declared[name].type_name and len(tables[name])]:
        output[ADDED_TABLES] = [f"{declared[name].module}/{name}" for name in added]
    tables[RUN_RECORD.name] = make_run_record(recording, run.settings, provenance, output)
    return Results(tables, declared, run.identities)


def _has_table_of_all_units(run: Run, copy_of: Path | None) -> bool:
    """Say whether the output will have a Units table for the column `unit` to point at."""
    if copy_of is None or not len(run.identities):
        return not run.settings.results_only
    # A copy's Units table is never changed, so it lacks the units found in a membrane potential.
    annotations = run.recording.block.annotations
    has_found_units = len(run.inputs.trains) > len(run.recording.units)
    return not has_found_units and not is_external(copy_of, annotations[keys.UNITS_TABLE])
