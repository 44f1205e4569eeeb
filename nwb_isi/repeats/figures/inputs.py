"""Brings whatever a figure of repeats is given into one form, and finds the rows to draw.

A figure takes the tables of one run, those of several runs, or the signals themselves. The
converters here, which `figure_of` calls, make tables of the last two. Signals travel among those
tables as a `Given`, under the key "given". The figures of surrogates and traits use this too.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import neo
import numpy as np
import pandas as pd

from nwb_isi.arguments import as_table, in_units, wrong_kind
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.chosen_rows import drawable, has, matching, stored
from nwb_isi.plots.style import literal
from nwb_isi.recording.trains import loaded
from nwb_isi.repeats.finding import find_repeats
from nwb_isi.repeats.tables import SEARCH
from nwb_isi.repeats.trace import Trace

UNNAMED = {"series": "vm", "template_duration": 0.0}
"""Stands for the series and the template duration where the input names neither."""

_MAX_SEARCHES = 3
_REMEDY = (
    "Give the results, as load_results(path) returns them, or a prepared trace, or a tuple of that "
    "with its spikes or its repeats."
)


@dataclass(frozen=True, eq=False)
class Given:
    """The signals that a user passed in place of results, by name, and the spikes of the first."""

    traces: dict[str, Trace]
    spikes: neo.SpikeTrain | None

    @property
    def trace(self) -> Trace:
        """The first trace, to which the spikes and the repeats belong."""
        return next(iter(self.traces.values()))


def of_signals(value: object, *, search: bool = False) -> Tables:
    """Return tables for a signal, a dict of them, a table of repeats, or a tuple of these.

    A tuple may also hold the spikes. With `search`, repeats that are not given are sought with the
    default settings.
    """
    signals, spikes, repeats = _sort_inputs(value)
    traces = {str(name): Trace.of(signal, str(name)) for name, signal in signals.items()}
    if search and repeats is None:
        repeats = find_repeats(next(iter(signals.values())))
    if search and repeats is not None and repeats.empty:
        raise AnalysisError("There is nothing to draw: the search found no repeats.")
    tables = _tabulate_search(traces, repeats)
    return {"given": Given(traces, spikes), **tables} if traces else tables


def _sort_inputs(
    value: object,
) -> tuple[dict[object, neo.AnalogSignal], neo.SpikeTrain | None, pd.DataFrame | None]:
    """Tell the signals, the spikes and the repeats apart by their types, in whatever order."""
    signals: dict[object, neo.AnalogSignal] = {}
    spikes = repeats = None
    for part in map(loaded, value if isinstance(value, tuple) else (value,)):
        if isinstance(part, pd.DataFrame):
            columns = ["template_start", "start_time", "stop_time", "correlation"]
            repeats = as_table(part, "results", "vm_repeats", columns)
        elif isinstance(part, neo.SpikeTrain):
            spikes = part
        elif isinstance(part, neo.AnalogSignal) and not signals:
            signals = {part.name or "vm": part}
        elif _is_signal_mapping(part) and not signals:
            signals = dict(part)
        else:
            raise wrong_kind(part, "results", _REMEDY)
    if not signals and repeats is None:
        raise wrong_kind(value, "results", _REMEDY)
    return signals, spikes, repeats


def _tabulate_search(
    traces: dict[str, Trace], repeats: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """Return `vm_series`, and `vm_repeats` if there are any, with the columns that figures read.

    Without a trace, the series is taken to last from the first template or repeat to the last.
    """
    tables = {}
    key = UNNAMED | {"series": next(iter(traces), "vm")}
    searches = pd.DataFrame([key])
    extent = {"series_start": np.nan, "duration": np.nan}
    if repeats is not None and len(repeats):
        lengths = (repeats["stop_time"] - repeats["start_time"]).round(6)
        defaults = {"series": key["series"], "template_duration": lengths}
        repeats = repeats.assign(**{name: defaults[name] for name in SEARCH if name not in repeats})
        tables["vm_repeats"], searches = repeats, repeats[SEARCH]
        starts = repeats[["template_start", "start_time"]].to_numpy()
        extent = {"series_start": starts.min(), "duration": np.ptp(starts) + lengths.max()}
    if traces:
        trace = next(iter(traces.values()))
        extent = {"series_start": trace.t_start, "duration": trace.duration}
    return tables | {"vm_series": searches.drop_duplicates().assign(**extent)}


def of_search(value: object) -> Tables:
    """Return tables as `of_signals` does, and search the signal if no repeats come with it."""
    return of_signals(value, search=True)


def of_recordings(value: object) -> Tables:
    """Join the tables of several runs, given by name, with that name as the column `file`."""
    remedy = "Give the results, as load_results(path) returns them, or a dict of several by name."
    if not (isinstance(value, Mapping) and all(isinstance(run, Mapping) for run in value.values())):
        raise wrong_kind(value, "results", remedy)
    parts: dict[str, list[pd.DataFrame]] = {}
    for file, results in value.items():
        for name in results:
            if name.startswith("vm_") and name != "vm_repeats" and has(results, name):
                parts.setdefault(name, []).append(results[name].assign(file=str(file)))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def given(results: Tables) -> Given | None:
    """Return the signals that were passed in place of results, or None if there are none."""
    signals = results.get("given")
    return signals if isinstance(signals, Given) else None


def require_given(results: Tables) -> Given:
    """Return the signals that were passed in, or refuse a figure that can't do without them."""
    if (signals := given(results)) is None:
        raise AnalysisError(
            "This figure needs the trace itself, which the results don't hold. Pass (vm, repeats) "
            "in their place, from prepare_vm and find_repeats."
        )
    return signals


def several(names: object) -> list[object]:
    """Return a name, or a list or tuple of names, as a list."""
    return list(names) if isinstance(names, list | tuple) and names else [names]


def search_rows(
    results: Tables, table: str, series: str | None, duration: float | None, needed: str = ""
) -> pd.DataFrame:
    """Return the rows of the first search that fits the request and has values in `needed`."""
    rows = matching(stored(results, table), series=series, template_duration=duration)
    first = (drawable(rows, needed) if needed else rows).iloc[0]
    return matching(rows, **first[[name for name in ("file", *SEARCH) if name in rows]])


def every_search(
    results: Tables, table: str, series: str | None, duration: float | None
) -> pd.DataFrame:
    """Return the rows of all series at one template duration, with a name in `recording`."""
    rows = matching(stored(results, table), series=series, template_duration=duration)
    rows = matching(rows, template_duration=rows["template_duration"].iloc[0])
    if "file" not in rows:
        return rows.assign(recording=rows["series"])
    has_several = rows.groupby("file")["series"].transform("nunique") > 1
    return rows.assign(
        recording=rows["file"].mask(has_several, rows["file"] + " " + rows["series"])
    )


def rows_of(results: Tables, table: str, series: str, duration: float | None) -> pd.DataFrame:
    """Return the rows, if any, that a table has of a series or a search."""
    if not has(results, table):
        return pd.DataFrame()
    rows = results[table][results[table]["series"] == series]
    return rows if duration is None else rows[rows["template_duration"] == duration]


def spike_times(results: Tables, series: str) -> FloatArray:
    """Return a series' spike times in seconds: those passed in, or else those stored."""
    if (signals := given(results)) and signals.spikes is not None:
        return in_units(signals.spikes, "s", "spikes")
    rows = rows_of(results, "vm_spikes", series, None)
    return np.asarray(rows["spike_times"].iloc[0] if len(rows) else [], float)


def search_title(rows: pd.DataFrame) -> str:
    """Return a title with the series and the templates' duration; empty if that is unknown."""
    names, duration = rows.get("recording", rows["series"]).unique(), rows[SEARCH[1]].iloc[0]
    who = literal(names[0]) if len(names) == 1 else f"{len(names):,} recordings"
    return f"{who}, templates of {duration:g} s" if duration else ""


def fullest_searches(tables: Tables) -> list[tuple[str, float]]:
    """Return the series and template duration of the few searches that found most repeats."""
    if not has(tables, "vm_series") or "file" in tables["vm_series"]:
        return []
    searches = tables["vm_series"][tables["vm_series"]["status"] == OK]
    searches = searches.sort_values("n_repeats", ascending=False, kind="stable")
    return [(series, duration) for series, duration in searches[SEARCH].to_numpy()[:_MAX_SEARCHES]]


def _is_signal_mapping(value: object) -> bool:
    """Return whether the value is a mapping of one or more signals, and of nothing else."""
    parts = map(loaded, value.values()) if isinstance(value, Mapping) else ()
    return {isinstance(part, neo.AnalogSignal) for part in parts} == {True}
