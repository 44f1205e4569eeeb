"""Decides what `annotate` writes and where, and refuses before any work an output that would harm.

The output is a copy of an NWB input, a new file, or the results alone. `annotation` runs the
analyses, and `store` does the writing.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nwb_isi.aliases import FilePath
from nwb_isi.declare.notes import Note
from nwb_isi.errors import ArgumentError, InputError, OutputError
from nwb_isi.pipeline.settings import Settings, get_registry
from nwb_isi.recording import keys
from nwb_isi.recording.recording import Recording
from nwb_isi.store import for_dandi
from nwb_isi.store.destination import Destination, claim_output
from nwb_isi.store.earlier_results import find_added_columns, require_no_conflicts
from nwb_isi.store.links import find_links_that_break
from nwb_isi.store.output import require_space
from nwb_isi.store.results import load_tables
from nwb_isi.text import shorten_list


@dataclass(frozen=True)
class OutputPlan:
    """The file to write, and the input that it is made from."""

    target: Path
    source_path: Path | None
    nwb_path: Path | None
    """The source's path, if it is an NWB file or store."""
    in_place: bool
    settings: Settings

    @property
    def copy_of(self) -> Path | None:
        """The NWB file of which the output is a copy with the results added, if it is one."""
        return None if self.settings.results_only else self.nwb_path

    @contextmanager
    def claim(self, recording: Recording) -> Iterator[Destination]:
        """Check the output, and keep other runs away from it until the block ends."""
        settings, copy_of = self.settings, self.copy_of
        self._check_target(recording)
        with claim_output(
            self.target, overwrite=settings.overwrite or self.in_place
        ) as destination:
            if copy_of is not None:
                require_no_conflicts(
                    copy_of, get_registry().tables, replace_newer=settings.overwrite
                )
                may_drop = settings.overwrite or not self.in_place
                _check_added_columns(recording, copy_of, may_drop=may_drop)
                require_space(destination, copy_of)
            if self.nwb_path is not None and settings.time_unit is None:
                _warn_of_earlier_time_unit(self.nwb_path, recording)
            yield destination

    def note_metadata(self, recording: Recording) -> None:
        """Add to the recording's notes what DANDI would lack or reject in the output."""
        _note_metadata(recording, is_copy=self.copy_of is not None)
        if self.settings.for_dandi and not self.in_place and self.target.name == recording.name:
            message = (
                "it has the name of its input, and an upload to the same path replaces that. "
                f"Name it {for_dandi.label_output_name(self.target.name)}."
            )
            recording.notes.append(Note("warning", "the output", message))

    def _check_target(self, recording: Recording) -> None:
        is_copy = self.copy_of is not None
        if not self.in_place:
            _require_distinct(recording, self.target)
        elif not is_copy:
            raise OutputError(
                f"{self.source_path}: only an HDF5 NWB file takes results in place. Use -o."
            )
        if self.nwb_path is not None and self.nwb_path.is_file():
            _check_links(recording, self.nwb_path, self.target, is_copy=is_copy)
        if self.settings.for_dandi:
            _require_fit_for_dandi(recording, is_copy=is_copy)


def choose_target(
    path: Path | None, output: FilePath | None, in_place: bool, settings: Settings
) -> Path:
    """Return the file to write, or refuse an output that is missing or contradicts the flags."""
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


def _require_distinct(recording: Recording, target: Path) -> None:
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


def _check_links(recording: Recording, source: Path, target: Path, *, is_copy: bool) -> None:
    """Refuse to replace a file that the input links to, and warn of links that a copy loses."""
    if (broken := find_links_that_break(source, target)) and is_copy:
        message = (
            f"the input links to {', '.join(shorten_list(broken, 4))} by a relative path, "
            "which the "
            "output can't follow from its folder. Keep the output beside the input."
        )
        recording.notes.append(Note("warning", "external links", message))


def _check_added_columns(recording: Recording, source: Path, *, may_drop: bool) -> None:
    """Refuse to drop, or else warn of, the columns that a user has added to earlier results."""
    if added := ", ".join(shorten_list(find_added_columns(source, get_registry().tables), 4)):
        if not may_drop:
            raise OutputError(
                f"{source}: {added} was added to its results, and a new run replaces those "
                "tables. Write to another file with -o, or pass --overwrite to give that up."
            )
        message = "it was added to the earlier results, and the new ones don't have it."
        recording.notes.append(Note("warning", added, message))


def _warn_of_earlier_time_unit(path: Path, recording: Recording) -> None:
    """Warn if an earlier run needed --time-unit. A copy keeps its times as they were stored."""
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
    session = _get_output_session(recording, is_copy)
    if malformed := "; ".join(for_dandi.find_malformed_metadata(session)):
        message = f"DANDI would reject the output: {malformed}."
        recording.notes.append(Note("warning", "metadata", message))
    missing = [] if "session_start_time" in session else ["session_start_time"]
    missing += for_dandi.find_missing_metadata(session)
    if missing and not is_copy and not recording.is_simulated:
        message = f"DANDI would need {', '.join(missing)}. Give them with --metadata."
        recording.notes.append(Note("note", "metadata", message))


def _get_output_session(recording: Recording, is_copy: bool) -> dict[str, Any]:
    """Return the metadata that the output will have. A copy keeps that of its input."""
    return recording.block.annotations[keys.SESSION] if is_copy else recording.session


def _require_fit_for_dandi(recording: Recording, is_copy: bool) -> None:
    """Refuse, for --for-dandi, metadata that DANDI would reject."""
    session = _get_output_session(recording, is_copy)
    problems = [
        *for_dandi.find_malformed_metadata(session),
        *for_dandi.find_unlisted_species(session),
    ]
    if missing := for_dandi.find_missing_metadata(session):
        problems.append(f"it lacks the subject's {', '.join(missing)}")
    if problems:
        remedy = (
            "A copy keeps its input's metadata: correct the input, or pass --results-only and "
            "give the right values with --metadata."
            if is_copy
            else "Give the right values with --metadata; `inspect --template` prints a form."
        )
        raise InputError(
            f"{recording.source}: DANDI would reject the output: {'; '.join(problems)}.\n{remedy}"
        )
