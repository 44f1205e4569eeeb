"""`batch`: plans the work, hands it to the workers, and sums up what became of each recording."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from nwb_isi.declare.keywords import Keywords
from nwb_isi.errors import ArgumentError, NwbIsiWarning, OutputError
from nwb_isi.pipeline.batch.inputs import Input
from nwb_isi.pipeline.batch.naming import mirror_path, name_outputs
from nwb_isi.pipeline.batch.sources import collect_inputs, list_row_files
from nwb_isi.pipeline.batch.study_checks import check_shared_settings
from nwb_isi.pipeline.batch.task import DONE, FAILED, SKIPPED, Outcome, Task
from nwb_isi.pipeline.batch.workers import DaskPool, LocalPool, run_tasks
from nwb_isi.pipeline.settings import Settings, get_registry
from nwb_isi.progress import Progress
from nwb_isi.readers.remote.urls import is_remote, redact_urls
from nwb_isi.readers.side_files import list_side_files
from nwb_isi.store.destination import explain_write_errors
from nwb_isi.store.export import has_header, write_csv
from nwb_isi.store.for_dandi import LABEL, label_output_name
from nwb_isi.text import escape_non_utf8
from nwb_isi.threads import choose_thread_count

if TYPE_CHECKING:
    from nwb_isi.recording.custom_statistics import Statistics

_FileId = tuple[int, int] | Path | None

_SAME_PATHS = (
    "The outputs have the paths of the dandiset's own assets, so uploading them to it would "
    "replace the recordings. To upload them, run again with --for-dandi and another output folder."
)

SUMMARY = "summary.csv"
_COLUMNS = ("input", "output", *Outcome._fields)
_UNFINISHED = Outcome(FAILED, "The batch was stopped before this was finished. Run it again.")


def batch(
    sources: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    statistics: "Statistics" = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> pd.DataFrame:
    """Annotate many recordings, and skip those whose output is up to date.

    A recording that fails raises nothing: look at the column ``status``.

    Parameters
    ----------
    sources : str, Path, or a list of them
        One or several of: a recording, a folder tree, a URL, a dandiset, a text file that lists
        those, or a manifest: a table with a column ``path``, whose other columns give each
        recording its own settings, metadata and labels.
    output : str or Path
        The folder for the outputs, which mirror the inputs' folders, and for ``summary.csv`` and
        ``index.html``.
    workers : int, optional
        The number of local processes. The default is one a core, or one for each ``threads``
        cores.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used in place of local ones.
    statistics : callable, list or dict of callables, optional
        Further functions of a spike train, as for `annotate`. Editing one renews the outputs.
    progress : callable, optional
        Called with the number of recordings finished and the number in all.
    **settings
        The flags of the command, as for `annotate`.

    Returns
    -------
    pandas.DataFrame
        A row an input: ``input``, ``output`` (within the folder), ``status`` ("done", "skipped",
        "nothing to analyse" or "failed"), ``reason`` and ``warnings``.

    Raises
    ------
    InputError
        If no recording is found, or a row of a manifest is wrong.

    See Also
    --------
    annotate : What is done with each recording.
    compare : Pool the outputs.

    Examples
    --------
    >>> import tempfile
    >>> from nwb_isi import batch
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     batch("missing.nwb", folder)["status"].tolist()
    ['failed']
    """
    from nwb_isi.pipeline.batch_index import write_index

    several = [sources] if isinstance(sources, str | os.PathLike) else sources
    summary = batch_with(
        [os.fspath(source) for source in several],
        Path(output),
        Settings.from_arguments(**settings),
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        config=settings.get("config"),
        statistics=statistics,
    )
    try:
        write_index(Path(output), summary)
    except OutputError as error:
        warnings.warn(str(error), NwbIsiWarning, stacklevel=2)
    return summary


def batch_with(
    sources: Sequence[str],
    output: Path,
    settings: Settings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    config: str | os.PathLike[str] | None = None,
    statistics: "Statistics" = None,
) -> pd.DataFrame:
    """Do the work of `batch`. The summary is also written when the work is interrupted."""
    folder = output.resolve()
    _check_arguments(sources, folder, workers, scheduler)
    functions = None
    if statistics is not None:
        from nwb_isi.recording.custom_statistics import CustomStatistics

        functions = CustomStatistics(statistics, get_registry().main_table).functions
    named = list_side_files(settings) | ({Path(config).resolve()} if config else set())
    inputs = collect_inputs(sources, {folder, *named}, settings)
    if settings.for_dandi:
        inputs = _drop_earlier_outputs(inputs)
    check_shared_settings(inputs, settings)
    named |= list_row_files(inputs)
    local = [recording.location for recording in inputs if not is_remote(recording.location)]
    protected = {_identify_file(Path(path)) for path in (*local, *sources)} | set(
        map(_identify_file, named)
    )
    protected.discard(None)
    _check_summary(folder / SUMMARY, protected, settings.overwrite)
    names = name_outputs(inputs, folder, settings)
    outcomes = {
        name: refused for name in names if (refused := _check_output(folder, name, protected))
    }
    outcomes |= {
        name: Outcome(FAILED, recording.problem)
        for recording, name in zip(inputs, names, strict=True)
        if recording.problem
    }
    tasks = [
        Task(
            recording,
            folder,
            name,
            recording.row.settings if recording.row else settings,
            functions,
        )
        for recording, name in zip(inputs, names, strict=True)
        if name not in outcomes
    ]
    report = progress or (lambda done, total: None)
    n_workers = max(
        min(workers or choose_thread_count(None) // (settings.threads or 1), len(tasks)), 1
    )
    with closing(DaskPool(scheduler) if scheduler else LocalPool(n_workers)) as pool:
        with explain_write_errors(output):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            report(len(outcomes), len(inputs))
            for task, outcome in run_tasks(tasks, pool):
                outcomes[task.name] = outcome
                report(len(outcomes), len(inputs))
        finally:
            summary = _make_summary(inputs, names, outcomes)
            write_csv(summary, folder / SUMMARY, overwrite=True)
    return summary


def _drop_earlier_outputs(inputs: list[Input]) -> list[Input]:
    """Pass over the outputs that an earlier upload has put beside their inputs."""
    outputs = {label_output_name(mirror_path(recording.name)) for recording in inputs}
    return [
        recording
        for recording in inputs
        if LABEL not in recording.name or mirror_path(recording.name) not in outputs
    ]


def _check_arguments(
    sources: Sequence[str], folder: Path, workers: int | None, scheduler: str | None
) -> None:
    if not sources or not all(sources):
        raise ArgumentError("A source is missing. Give a folder, a file or a dandiset.")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise ArgumentError(f"workers (--workers) is {workers!r}. Give a whole number, at least 1.")
    if workers is not None and scheduler:
        raise ArgumentError("A cluster has its own workers. Drop --workers or --scheduler.")
    if any(Path(os.path.realpath(source)) == folder for source in sources):
        raise ArgumentError(f"{folder}: it is both a source and the output. Choose another output.")


def _identify_file(path: Path) -> _FileId:
    """Return what is the same for a file under all its names, or None where there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _check_summary(path: Path, protected: set[_FileId], overwrite: bool) -> None:
    """Refuse to write the summary over an input, or over a file that no batch wrote."""
    if _identify_file(path) in protected:
        raise OutputError(f"{path}: the summary would replace this input. Choose another output.")
    if not overwrite and _identify_file(path) and not has_header(path, ",".join(_COLUMNS) + "\n"):
        raise OutputError(
            f"{path}: it exists, and no batch wrote it. Pass --overwrite to replace it, "
            "or choose another output."
        )


def _check_output(folder: Path, name: str, protected: set[_FileId]) -> Outcome | None:
    """Return a failure if an output would replace an input or leave the folder, or else None."""
    if _identify_file(folder / name) in protected:
        return Outcome(FAILED, f"Its output {name} would replace an input. Choose another folder.")
    if not Path(os.path.realpath(folder / name)).is_relative_to(folder):
        return Outcome(FAILED, f"A link leads its output {name} out of the folder. Remove it.")
    return None


def _make_summary(
    inputs: list[Input], names: list[str], outcomes: dict[str, Outcome]
) -> pd.DataFrame:
    """Return the table of `summary.csv`. An input without an outcome was not finished."""
    rows, replaces_assets = [], False
    for recording, name in zip(inputs, names, strict=True):
        outcome = outcomes.get(name, _UNFINISHED)
        output = name if outcome.status in (DONE, SKIPPED) else ""
        if outcome.reason.startswith(f"{recording.location}:"):
            outcome = outcome._replace(
                reason=recording.origin + outcome.reason.removeprefix(recording.location)
            )
        if recording.is_asset_path and output == recording.name:
            replaces_assets = True
            outcome = outcome._replace(warnings=f"{outcome.warnings} {_SAME_PATHS}".strip())
        rows.append(
            [escape_non_utf8(cell) for cell in (redact_urls(recording.origin), output, *outcome)]
        )
    summary = pd.DataFrame(rows, columns=list(_COLUMNS))
    summary.attrs["warnings"] = [_SAME_PATHS] if replaces_assets else []
    return summary
