"""Brings whatever a figure of repeats is given into one form, and finds the rows to draw.

A figure takes the tables of one run, those of several runs, or the signals themselves. The
converters here, which `figure_of` calls, make tables of the last two. Signals travel among those
tables as a `GivenSignals`, under the key "given". The figures of surrogates and traits use this
too.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import neo
import numpy as np
import pandas as pd

from nwb_isi.arguments import as_table, convert_to_unit, make_type_error
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.chosen_rows import (
    has_rows,
    require_drawable_rows,
    require_table,
    select_matching_rows,
)
from nwb_isi.plots.style import escape_label
from nwb_isi.recording.trains import load_if_proxy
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
class GivenSignals:
    """The signals that a user passed in place of results, by name, and the spikes of the first."""

    traces: dict[str, Trace]
    spikes: neo.SpikeTrain | None

    @property
    def trace(self) -> Trace:
        """The first trace, to which the spikes and the repeats belong."""
        return next(iter(self.traces.values()))


def convert_signals(value: object, *, search: bool = False) -> Tables:
    """Return tables for a signal, a dict of them, a table of repeats, or a tuple of these.

    A tuple may also hold the spikes. With `search`, repeats that are not given are sought with the
    default settings.
    """
    signals, spikes, repeats = _sort_inputs(value)
    traces = {str(name): Trace.from_signal(signal, str(name)) for name, signal in signals.items()}
    if search and repeats is None:
        repeats = find_repeats(next(iter(signals.values())))
    if search and repeats is not None and repeats.empty:
        raise AnalysisError("There is nothing to draw: the search found no repeats.")
    tables = _tabulate_search(traces, repeats)
    return {"given": GivenSignals(traces, spikes), **tables} if traces else tables


def _sort_inputs(
    value: object,
) -> tuple[dict[object, neo.AnalogSignal], neo.SpikeTrain | None, pd.DataFrame | None]:
    """Tell the signals, the spikes and the repeats apart by their types, in whatever order."""
    signals: dict[object, neo.AnalogSignal] = {}
    spikes = repeats = None
    for part in map(load_if_proxy, value if isinstance(value, tuple) else (value,)):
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
            raise make_type_error(part, "results", _REMEDY)
    if not signals and repeats is None:
        raise make_type_error(value, "results", _REMEDY)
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


def convert_and_search(value: object) -> Tables:
    """Return tables as `convert_signals` does, and search the signal if no repeats come with it."""
    return convert_signals(value, search=True)


def join_recordings(value: object) -> Tables:
    """Join the tables of several runs, given by name, with that name as the column `file`."""
    remedy = "Give the results, as load_results(path) returns them, or a dict of several by name."
    if not (isinstance(value, Mapping) and all(isinstance(run, Mapping) for run in value.values())):
        raise make_type_error(value, "results", remedy)
    parts: dict[str, list[pd.DataFrame]] = {}
    for file, results in value.items():
        for name in results:
            if name.startswith("vm_") and name != "vm_repeats" and has_rows(results, name):
                parts.setdefault(name, []).append(results[name].assign(file=str(file)))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def get_given_signals(results: Tables) -> GivenSignals | None:
    """Return the signals that were passed in place of results, or None if there are none."""
    signals = results.get("given")
    return signals if isinstance(signals, GivenSignals) else None


def require_given_signals(results: Tables) -> GivenSignals:
    """Return the signals that were passed in, or refuse a figure that can't do without them."""
    if (signals := get_given_signals(results)) is None:
        raise AnalysisError(
            "This figure needs the trace itself, which the results don't hold. Pass (vm, repeats) "
            "in their place, from prepare_vm and find_repeats."
        )
    return signals


def as_name_list(names: object) -> list[object]:
    """Return a name, or a list or tuple of names, as a list."""
    return list(names) if isinstance(names, list | tuple) and names else [names]


def select_first_search(
    results: Tables, table: str, series: str | None, duration: float | None, needed: str = ""
) -> pd.DataFrame:
    """Return the rows of the first search that fits the request and has values in `needed`."""
    rows = select_matching_rows(
        require_table(results, table), series=series, template_duration=duration
    )
    first = (require_drawable_rows(rows, needed) if needed else rows).iloc[0]
    return select_matching_rows(rows, **first[[name for name in ("file", *SEARCH) if name in rows]])


def select_every_search(
    results: Tables, table: str, series: str | None, duration: float | None
) -> pd.DataFrame:
    """Return the rows of all series at one template duration, with a name in `recording`."""
    rows = select_matching_rows(
        require_table(results, table), series=series, template_duration=duration
    )
    rows = select_matching_rows(rows, template_duration=rows["template_duration"].iloc[0])
    if "file" not in rows:
        return rows.assign(recording=rows["series"])
    has_several = rows.groupby("file")["series"].transform("nunique") > 1
    return rows.assign(
        recording=rows["file"].mask(has_several, rows["file"] + " " + rows["series"])
    )


def select_series_rows(
    results: Tables, table: str, series: str, duration: float | None
) -> pd.DataFrame:
    """Return the rows, if any, that a table has of a series or a search."""
    if not has_rows(results, table):
        return pd.DataFrame()
    rows = results[table][results[table]["series"] == series]
    return rows if duration is None else rows[rows["template_duration"] == duration]


def get_spike_times(results: Tables, series: str) -> FloatArray:
    """Return a series' spike times in seconds: those passed in, or else those stored."""
    if (signals := get_given_signals(results)) and signals.spikes is not None:
        return convert_to_unit(signals.spikes, "s", "spikes")
    rows = select_series_rows(results, "vm_spikes", series, None)
    return np.asarray(rows["spike_times"].iloc[0] if len(rows) else [], float)


def format_search_title(rows: pd.DataFrame) -> str:
    """Return a title with the series and the templates' duration; empty if that is unknown."""
    names, duration = rows.get("recording", rows["series"]).unique(), rows[SEARCH[1]].iloc[0]
    who = escape_label(names[0]) if len(names) == 1 else f"{len(names):,} recordings"
    return f"{who}, templates of {duration:g} s" if duration else ""


def choose_searches_to_show(tables: Tables) -> list[tuple[str, float]]:
    """Return the series and template duration of the few searches that found most repeats."""
    if not has_rows(tables, "vm_series") or "file" in tables["vm_series"]:
        return []
    searches = tables["vm_series"][tables["vm_series"]["status"] == OK]
    searches = searches.sort_values("n_repeats", ascending=False, kind="stable")
    return [(series, duration) for series, duration in searches[SEARCH].to_numpy()[:_MAX_SEARCHES]]


def _is_signal_mapping(value: object) -> bool:
    """Return whether the value is a mapping of one or more signals, and of nothing else."""
    parts = map(load_if_proxy, value.values()) if isinstance(value, Mapping) else ()
    return {isinstance(part, neo.AnalogSignal) for part in parts} == {True}
