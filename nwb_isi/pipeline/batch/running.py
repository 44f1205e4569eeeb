"""Annotates every recording of some sources, and sums up what became of each."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from nwb_isi.declare.keywords import Keywords
from nwb_isi.errors import ArgumentError, InputError, NwbIsiError, OutputError
from nwb_isi.pipeline.batch.inputs import Input, find_inputs
from nwb_isi.pipeline.batch.resume import digest, is_of_same_input, stamp_for, stamp_of
from nwb_isi.pipeline.batch.task import DONE, FAILED, SKIPPED, Outcome, Task
from nwb_isi.pipeline.batch.workers import DaskPool, LocalPool, outcomes_of
from nwb_isi.pipeline.settings import Settings, registry
from nwb_isi.progress import Progress
from nwb_isi.readers.remote.urls import is_remote, redacted
from nwb_isi.readers.side_files import side_files
from nwb_isi.store.destination import write_errors_explained
from nwb_isi.store.export import has_header, write_csv
from nwb_isi.store.for_dandi import LABEL, labelled
from nwb_isi.text import escaped
from nwb_isi.threads import thread_count

_UNPORTABLE = re.compile(r'[<>:"|?*\x00-\x1f\ud800-\udfff]|[. ]$')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_MARK_LENGTH = 10
_MARK = re.compile(rf"(?<=-)[0-9a-f]{{{_MARK_LENGTH}}}(?=(_[a-z+]+)?\.nwb$)")
_SAME_PATHS = (
    "The outputs have the paths of the dandiset's own assets, so uploading them to it would "
    "replace the recordings. To upload them, run again with --for-dandi and another output folder."
)

SUMMARY = "summary.csv"
_COLUMNS = ("input", "output", *Outcome._fields)
_UNFINISHED = Outcome(FAILED, "The batch was stopped before this was finished. Run it again.")


def output_names(
    inputs: Sequence[Input], folder: Path, settings: Settings | None = None
) -> list[str]:
    """Return each output's path within the folder, whatever the order of the inputs.

    Inputs that would share a name get a digest of their origin in it. An input keeps the name
    under which it was written before, so that a rival that comes or goes doesn't double it, nor
    does a move, or another spelling of its source.
    """
    settings = settings or Settings()
    named = labelled if settings.for_dandi else _marked
    plain = [named(mirrored(one.name), "") for one in inputs]
    uses = Counter(map(_folded, plain))
    uses.update({_folded(above.as_posix()) for name in plain for above in Path(name).parents})
    written = cache(partial(_marked_outputs, folder))
    fresh, kept = [], []
    for one, name in zip(inputs, plain, strict=True):
        is_shared = uses[_folded(name)] > 1
        marked = named(mirrored(one.name), digest(one.origin)[:_MARK_LENGTH])
        fresh.append(marked if is_shared else name)
        others = [named(mirrored(other), "") for other in one.other_names]
        template = named(mirrored(one.name), "*")
        candidates = [marked, *written(name.rpartition("/")[0]).get(template, ()), name, *others]
        kept.append(_earlier_name(one, candidates, fresh[-1], folder, settings))
    # Two copies of one recording may both find its output.
    wanted = Counter(_folded(old or new) for old, new in zip(kept, fresh, strict=True))
    return [
        old if old and (wanted[_folded(old)] == 1 or _is_stamped_by(one, folder / old)) else new
        for one, old, new in zip(inputs, kept, fresh, strict=True)
    ]


def _marked(name: str, mark: str) -> str:
    return f"{name[:-4]}-{mark}.nwb" if mark else name


def _marked_outputs(folder: Path, below: str) -> dict[str, list[str]]:
    """Return the outputs of one folder that have a digest, by their name with a star for it."""
    found: dict[str, list[str]] = {}
    with suppress(OSError):
        for path in sorted((folder / below).glob("*.nwb")):
            name = path.relative_to(folder).as_posix()
            if (template := _MARK.sub("*", name)) != name:
                found.setdefault(template, []).append(name)
    return found


def _earlier_name(
    recording: Input, candidates: list[str], fresh: str, folder: Path, settings: Settings
) -> str | None:
    """Return the name of the input's own output. In a plain rerun, no file is opened."""
    present = [name for name in dict.fromkeys(candidates) if os.path.lexists(folder / name)]
    if present in ([], [fresh]):
        return None
    for name in present:
        if _is_stamped_by(recording, folder / name):
            return name
    if recording.identity or not is_remote(recording.location):
        with suppress(NwbIsiError):
            wanted = stamp_for(recording, settings, folder)
            own = (name for name in present if is_of_same_input(stamp_of(folder / name), wanted))
            return next(own, None)
    return None


def _is_stamped_by(recording: Input, output: Path) -> bool:
    return stamp_of(output).get("origin") == digest(recording.origin)


def mirrored(name: str) -> str:
    """Return a relative path that is valid on every system, and ends in `.nwb`.

    The input's extension stays, so that a.plx and a.nex never meet.

    >>> mirrored("rat 1/a.plx"), mirrored("/../C:/a.nwb")
    ('rat 1/a.plx.nwb', 'C_/a.nwb')
    """
    parts = [_UNPORTABLE.sub("_", part) for part in re.split(r"[/\\]", name) if part.strip(". ")]
    path = "/".join("_" * bool(_DEVICE.fullmatch(part)) + part for part in parts) or "recording"
    return (path[:-4] if path.lower().endswith(".nwb") else path) + ".nwb"


def _folded(name: str) -> str:
    """Return the name as a file system that ignores case and Unicode form sees it."""
    return unicodedata.normalize("NFC", name).casefold()


def batch(
    sources: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    statistics: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[Keywords],
) -> pd.DataFrame:
    """Annotate many recordings, and skip those whose output is up to date.

    A recording that fails raises nothing: look at the column ``status``.

    Parameters
    ----------
    sources
        One or several of: a recording, a folder tree, a URL, a dandiset, or a text file that
        lists those.
    output
        The folder for the outputs, which mirror the inputs' folders, and for ``summary.csv``.
    workers
        The number of local processes. The default is one a core, or one for each ``threads``
        cores.
    scheduler
        The address of a Dask scheduler, whose workers are used in place of local ones.
    statistics
        Further functions of a spike train, as for `annotate`. Editing one renews the outputs.
    progress
        Called with the number of recordings finished and the number in all.
    **settings
        The flags of the command, as for `annotate`.

    Returns
    -------
    pandas.DataFrame
        A row an input: ``input``, ``output`` (within the folder), ``status`` ("done", "skipped",
        "nothing to analyse" or "failed"), ``reason`` and ``warnings``.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     batch("missing.nwb", folder)["status"].tolist()
    ['failed']
    """
    several = [sources] if isinstance(sources, str | os.PathLike) else sources
    return batch_with(
        [os.fspath(source) for source in several],
        Path(output),
        Settings.from_arguments(**settings),
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        config=settings.get("config"),
        statistics=statistics,
    )


def batch_with(
    sources: Sequence[str],
    output: Path,
    settings: Settings,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    config: str | os.PathLike[str] | None = None,
    statistics: Any = None,
) -> pd.DataFrame:
    """Do the work of `batch`. The summary is also written when the work is interrupted."""
    folder = output.resolve()
    _check_arguments(sources, folder, workers, scheduler)
    if statistics is not None:
        from nwb_isi.recording.custom_statistics import CustomStatistics

        statistics = CustomStatistics(statistics, registry().main_table).functions
    named = side_files(settings) | ({Path(config).resolve()} if config else set())
    inputs = find_inputs(sources, {folder, *named}, settings)
    if settings.for_dandi:
        inputs = _without_earlier_outputs(inputs)
    if not inputs:
        raise InputError(
            f"{', '.join(map(redacted, sources))}: no recording was found. "
            "`nwb-isi inspect FILE` says why a file is not taken for one."
        )
    local = [one.location for one in inputs if not is_remote(one.location)]
    protected = {_file_id(Path(path)) for path in (*local, *sources)} | set(map(_file_id, named))
    protected.discard(None)
    _check_summary(folder / SUMMARY, protected, settings.overwrite)
    names = output_names(inputs, folder, settings)
    outcomes = {name: refused for name in names if (refused := _refusal(folder, name, protected))}
    outcomes |= {
        name: Outcome(FAILED, one.problem)
        for one, name in zip(inputs, names, strict=True)
        if one.problem
    }
    tasks = [
        Task(one, folder, name, settings, statistics)
        for one, name in zip(inputs, names, strict=True)
        if name not in outcomes
    ]
    report = progress or (lambda done, total: None)
    n_workers = max(min(workers or thread_count(None) // (settings.threads or 1), len(tasks)), 1)
    with closing(DaskPool(scheduler) if scheduler else LocalPool(n_workers)) as pool:
        with write_errors_explained(output):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            report(len(outcomes), len(inputs))
            for task, outcome in outcomes_of(tasks, pool):
                outcomes[task.name] = outcome
                report(len(outcomes), len(inputs))
        finally:
            summary = _summary(inputs, names, outcomes)
            write_csv(summary, folder / SUMMARY, overwrite=True)
    return summary


def _without_earlier_outputs(inputs: list[Input]) -> list[Input]:
    """Pass over the outputs that an earlier upload has put beside their inputs."""
    outputs = {labelled(mirrored(one.name)) for one in inputs}
    return [one for one in inputs if LABEL not in one.name or mirrored(one.name) not in outputs]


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


def _file_id(path: Path) -> tuple[int, int] | Path | None:
    """Return what is the same for a file under all its names, or None where there is none."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _check_summary(path: Path, protected: set[Any], overwrite: bool) -> None:
    if _file_id(path) in protected:
        raise OutputError(f"{path}: the summary would replace this input. Choose another output.")
    if not overwrite and _file_id(path) and not has_header(path, ",".join(_COLUMNS) + "\n"):
        raise OutputError(
            f"{path}: it exists, and no batch wrote it. Pass --overwrite to replace it, "
            "or choose another output."
        )


def _refusal(folder: Path, name: str, protected: set[Any]) -> Outcome | None:
    if _file_id(folder / name) in protected:
        return Outcome(FAILED, f"Its output {name} would replace an input. Choose another folder.")
    if not Path(os.path.realpath(folder / name)).is_relative_to(folder):
        return Outcome(FAILED, f"A link leads its output {name} out of the folder. Remove it.")
    return None


def _summary(inputs: list[Input], names: list[str], outcomes: dict[str, Outcome]) -> pd.DataFrame:
    rows, replaces_assets = [], False
    for one, name in zip(inputs, names, strict=True):
        outcome = outcomes.get(name, _UNFINISHED)
        output = name if outcome.status in (DONE, SKIPPED) else ""
        if outcome.reason.startswith(f"{one.location}:"):
            outcome = outcome._replace(
                reason=one.origin + outcome.reason.removeprefix(one.location)
            )
        if one.is_asset_path and output == one.name:
            replaces_assets = True
            outcome = outcome._replace(warnings=f"{outcome.warnings} {_SAME_PATHS}".strip())
        rows.append([escaped(cell) for cell in (redacted(one.origin), output, *outcome)])
    summary = pd.DataFrame(rows, columns=list(_COLUMNS))
    summary.attrs["warnings"] = [_SAME_PATHS] * replaces_assets
    return summary
