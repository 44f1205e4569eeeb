"""The step of `compare` on repeats.

Most of it needs only the files' stored tables. For the counts between recordings, their traces are
read, prepared and searched again.
"""

from collections.abc import Mapping
from dataclasses import fields, replace

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.notes import Note
from nwb_isi.errors import AnalysisError, InputError, NwbIsiError
from nwb_isi.recording.inputs import OtherSettings, Study
from nwb_isi.repeats.detection import detect, make_trace
from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.pooled import PooledRepeatSettings, recordings, tables
from nwb_isi.repeats.pooled.across import compare_recordings
from nwb_isi.repeats.preparation import prepare
from nwb_isi.repeats.settings import PreparationSettings, RepeatSettings
from nwb_isi.repeats.tables import VM_SERIES

_MATRIX = tables.REPEAT_MATRIX.name


def pool(study: Study[PooledRepeatSettings]) -> Outputs:
    """Yield a row for each recording, the tests across them, and the counts between them."""
    tests, repeats = (study.tables.get(name) for name in ("vm_surrogate_tests", "vm_repeats"))
    recording_rows = recordings.tabulate_recordings(study.tables)
    yield tables.REPEAT_COMPARISONS, compare_recordings(tests, repeats, rng=study.seed)
    yield tables.REPEAT_RECORDINGS, recording_rows
    yield tables.REPEAT_EFFECTS, recordings.tabulate_effects(study.tables, recording_rows)
    if recording_rows["file"].nunique() > 1 and study.settings.max_crossed_series:
        yield from _cross_search(study)


def _cross_search(study: Study[PooledRepeatSettings]) -> Outputs:
    """Seek each file's templates in every file, at the lowest of their sampling rates."""
    searched = study.tables[VM_SERIES.name].query(f"status == '{OK}'")
    n_series = len(searched.drop_duplicates(["file", "series"]))
    if n_series > study.settings.max_crossed_series:
        message = (
            f"{n_series:,} series would need up to {n_series**2:,} searches. "
            f"Pass --max-crossed-series {n_series} to have them."
        )
        yield Note("left out", _MATRIX, message)
        return
    rate, traces = float(searched["rate"].min()), {}
    for file, group in searched.groupby("file"):
        try:
            traces[str(file)] = _read_traces(study, str(file), set(group["series"]), rate)
        except NwbIsiError as error:
            yield Note("left out", str(file), f"not in {_MATRIX}: {error}")
    rows: list[Row] = []
    for _, group in searched[searched["file"].isin(traces)].groupby("template_duration"):
        # Files that were annotated differently have a warning already; the first one's way is used.
        search = _restore_settings(RepeatSettings, study.run_settings[group["file"].iloc[0]])
        duration = float(group["template_duration"].iloc[0])
        try:
            plan = SearchPlan.from_settings(search, duration, rate)
        except AnalysisError as error:
            yield Note("left out", _MATRIX, str(error))
            continue
        chosen = {
            str(file): [traces[str(file)][name] for name in series["series"]]
            for file, series in group.groupby("file")
        }
        counts = recordings.count_between_files(chosen, plan, study.progress("Comparing"))
        rows += [row | {"template_duration": duration} for row in counts]
    yield tables.REPEAT_MATRIX, rows


def _read_traces(
    study: Study[PooledRepeatSettings], file: str, names: set[str], rate: float
) -> dict[str, FloatArray]:
    """Return a file's series, prepared as its own run did, but at `rate`."""
    recorded, traces = study.run_settings[file], {}
    preparation = replace(_restore_settings(PreparationSettings, recorded), vm_rate=rate)
    scale, offset = recorded.get("vm_scale", 1.0), recorded.get("vm_offset", 0.0)
    with study.open_recording(file) as recording:
        channels = {channel.name: channel for channel in recording.channels}
        if not names <= channels.keys():
            raise InputError("it doesn't hold its traces. Annotate without --results-only.")
        for name in names:
            trace = make_trace(channels[name], scale, offset)
            vm, _ = prepare(trace, detect(trace, preparation), preparation)
            traces[name] = vm.magnitude[:, 0]
    return traces


def _restore_settings(
    section: type[OtherSettings], recorded: Mapping[str, object]
) -> OtherSettings:
    """Rebuild a class of settings from the values that a file's run recorded."""
    names = [field.name for field in fields(section) if field.name in recorded]
    return section(**{name: recorded[name] for name in names})
