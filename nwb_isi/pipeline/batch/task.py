"""What a worker of a batch does with one recording: skip it, annotate it, or say why it failed."""

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from nwb_isi.errors import NothingToAnalyseError, NwbIsiError, OutputError
from nwb_isi.pipeline.batch.inputs import Input, Labels
from nwb_isi.pipeline.batch.resume import (
    LABELS,
    SEAL,
    STAMP,
    apply_seal,
    fingerprint_code,
    is_of_same_input,
    is_up_to_date,
    make_digest,
    make_seal,
    make_stamp,
    read_stamp,
    was_edited,
)
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.mappings import read_mapping
from nwb_isi.readers.metadata import LABEL_FIELDS, add_fields
from nwb_isi.readers.nwb.opening import is_nwb
from nwb_isi.readers.remote.urls import is_remote, redact_urls
from nwb_isi.store.destination import explain_write_errors
from nwb_isi.store.relabelling import rewrite_source_record
from nwb_isi.threads import single_threaded_blas

DONE, SKIPPED, NOTHING, FAILED = STATUSES = ("done", "skipped", "nothing to analyse", "failed")

_MAX_REASON_LENGTH = 2000


class Task(NamedTuple):
    """A recording, and the name of its output within the folder."""

    recording: Input
    folder: Path
    name: str
    settings: Settings
    statistics: Mapping[str, Callable[..., object]] | None = None


class Outcome(NamedTuple):
    """All that a worker sends back. The tables stay in the output."""

    status: str
    reason: str = ""
    warnings: str = ""


def run_task(task: Task, threads: int) -> Outcome:
    """Annotate the recording unless its output is up to date. Every error becomes an outcome."""
    try:
        with _add_row_metadata(task.recording, task.settings) as settings:
            return _annotate(task._replace(settings=settings), threads)
    except NothingToAnalyseError as error:
        return Outcome(NOTHING, _make_public_line(str(error)))
    except (Exception, SystemExit) as error:
        return describe_failure(error)


def describe_failure(error: BaseException) -> Outcome:
    """Return the outcome for an error, with advice if it is not one of our refusals."""
    if isinstance(error, NwbIsiError):
        return Outcome(FAILED, _make_public_line(str(error)))
    remedy = "Run `nwb-isi annotate` on this input for the traceback."
    return Outcome(
        FAILED, f"Unexpected {type(error).__name__}: {_make_public_line(str(error))}. {remedy}"
    )


@contextmanager
def _add_row_metadata(recording: Input, settings: Settings) -> Iterator[Settings]:
    """Yield the settings, with a metadata file that also has the fields of the manifest's row."""
    fields = recording.row.metadata if recording.row else {}
    path = Path(recording.location)
    is_whole = not (settings.results_only or is_remote(recording.location))
    if fields and is_whole and path.is_file() and is_nwb(path):
        # A copy keeps its own session and subject, so these are labels alone.
        fields = {name: value for name, value in fields.items() if name not in LABEL_FIELDS}
    if not fields:
        yield settings
        return
    joined = add_fields(read_mapping(settings.metadata) if settings.metadata else {}, fields)
    with tempfile.TemporaryDirectory(prefix="nwb-isi-") as folder:
        file = Path(folder, "manifest-row.json")
        file.write_text(json.dumps(joined, sort_keys=True), encoding="ascii")
        changed: dict[str, Any] = {"metadata": str(file)}
        yield replace(settings, **changed)


def _relabel(output: Path, stored: Mapping[str, str], labels: Labels) -> Outcome:
    """Give an output other labels. One that the user has edited keeps the edits, and shows it."""
    is_sealed = not was_edited(output, stored.get(SEAL))
    stamp = {**stored, LABELS: _digest_labels(labels)}
    if is_sealed:
        stamp[SEAL] = make_seal()
    rewrite_source_record(output, {LABELS: labels, STAMP: stamp})
    if is_sealed:
        apply_seal(output, stamp[SEAL])
    return Outcome(DONE, "Only its labels had changed, so it was not analysed again.")


def _digest_labels(labels: Labels) -> str:
    return make_digest(labels) if labels else ""


def _annotate(task: Task, threads: int) -> Outcome:
    recording, folder, name, settings, statistics = task
    output = folder / name
    wanted, stored = make_stamp(recording, settings, folder), read_stamp(output)
    if statistics:
        wanted["statistics"] = make_digest(
            {key: fingerprint_code(function) for key, function in statistics.items()}
        )
    labels = recording.row.labels if recording.row else {}
    wanted[LABELS] = _digest_labels(labels)
    if is_up_to_date(stored, wanted):
        if stored.get(LABELS, "") != wanted[LABELS]:
            return _relabel(output, stored, labels)
        return Outcome(SKIPPED, "The output is up to date.")
    # This takes seconds, which neither the coordinator nor a finished batch should wait for.
    from nwb_isi.pipeline.annotation import annotate_with

    is_stale = is_of_same_input(stored, wanted)
    if is_stale and not settings.overwrite and was_edited(output, stored.get(SEAL)):
        raise OutputError(
            f"{output}: it is out of date, and was changed or copied after the batch wrote it. "
            "Move it away to keep what was added, or pass --overwrite."
        )
    changed: dict[str, Any] = {
        "overwrite": settings.overwrite or is_stale,
        "threads": settings.threads or threads,
    }
    settings = replace(settings, **changed)
    with explain_write_errors(output):
        output.parent.mkdir(parents=True, exist_ok=True)
    stamp = wanted | {SEAL: make_seal()}
    provenance = {**(recording.provenance or {}), STAMP: stamp, LABELS: labels}
    with single_threaded_blas():
        results = annotate_with(
            recording.location, output, settings, statistics=statistics, provenance=provenance
        )
    apply_seal(output, stamp[SEAL])
    return Outcome(DONE, warnings=_make_public_line(" ".join(results.notes("warning"))))


def _make_public_line(message: str) -> str:
    """Return a message as one short line, without the secrets that URLs may hold."""
    line = " ".join(redact_urls(message).split())
    return line if len(line) <= _MAX_REASON_LENGTH else line[:_MAX_REASON_LENGTH] + " ..."
