"""Prepares the data for the report's table of units, and for its view of each unit.

`build_unit_data` returns what the page embeds as JSON. table.js and unit.js draw from that.
"""

import base64
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.columns import ALL, FAILED, OK, PASSED, UNKNOWN, Row
from nwb_isi.declare.report import MODEL_NAMES, Tables
from nwb_isi.declare.results import ADDED_COLUMNS, POOLED_UNITS, RunTables
from nwb_isi.recording.selection import find_column_name
from nwb_isi.recording.unit_table import join_pooled_tables, list_added_columns

Key = tuple[int, str]
"""A unit and a state."""


class Curves(Protocol):
    """A unit's histogram of intervals, with what each fitted model expects."""

    @property
    def edges(self) -> FloatArray:
        """The edges of the bins, in seconds."""

    @property
    def counts(self) -> IntArray:
        """The number of intervals in each bin."""

    @property
    def expected(self) -> Mapping[str, FloatArray]:
        """The number that each model expects in each bin, by the model's name."""


CurvesOf = Callable[[list[Key]], Mapping[Key, Curves]]
"""A function that returns the histograms of those keys that have one."""

JsonObject = dict[str, object]


class Field(NamedTuple):
    """How a column is shown on the page.

    Those not `in_table` are only in the unit's view, the scatter and the saved CSV. `alias` is a
    short name for the filter box, and `factor` turns the stored unit into that of the heading.
    `is_grouping` marks a column by which a study's units are compared, and coloured at first.
    """

    heading: str
    in_table: bool = True
    alias: str = ""
    factor: float = 1.0
    is_grouping: bool = False


_FIELDS = {
    "file": Field("File"),
    "unit_name": Field("Unit"),
    "state": Field("State"),
    "location": Field("Region"),
    "cell_class": Field("Class"),
    "subtype": Field("Subtype"),
    "firing_type": Field("Firing type", in_table=False),
    "quality": Field("Quality"),
    "n_spikes": Field("Spikes", alias="spikes"),
    "firing_rate": Field("Rate (Hz)", alias="rate"),
    "gamma_shape": Field("Gamma shape", alias="k"),
    "cv": Field("CV"),
    "log_likelihood_ratio": Field("D", alias="d"),
    "best_model": Field("Best model"),
    "gamma_ks_p_value": Field("Gamma fit p", in_table=False, alias="p"),
    "lv": Field("LV", in_table=False),
    "burst_index": Field("Burst index", in_table=False, alias="burst"),
    "trough_to_peak": Field("Trough to peak (ms)", in_table=False, alias="width", factor=1e3),
    "acg_rise_time": Field("ACG rise time (ms)", in_table=False, alias="rise", factor=1e3),
    "acg_theta_index": Field("Theta index", in_table=False, alias="theta"),
    "refractory_share": Field("Refractory violations (%)", False, "refractory", factor=100),
    "isolation_distance": Field("Isolation distance", in_table=False),
    "l_ratio": Field("L-ratio", in_table=False),
    "observed_duration": Field("Observed (s)", in_table=False, alias="observed"),
    "class_basis": Field("Basis of class", in_table=False),
    "status": Field("Status", in_table=False),
    "note": Field("Note", in_table=False),
}
_CHECKS = {
    "refractory_check": "refractory",
    "isolation_distance_check": "isolation distance",
    "l_ratio_check": "L-ratio",
    "stated_check": "source's measures",
}
_FLAGS = {"halves_disagree": "unstable", "fragile_cv": "fragile CV", "short_epochs": "short epochs"}
# The table that a plot is drawn from, what it shows, and the analysis that gives it.
_PLOTS = (
    ("autocorrelograms", "autocorrelograms", "cells"),
    ("cell_properties", "waveforms", "cells"),
    ("unit_activity", "rates over time", "intervals"),
)

_MAX_ROWS = 30_000
# A lane is the strip over a unit's rate that shows when one state held.
_MAX_LANES, _LANE_BINS = 6, 240
_WIDE_BIN = 5  # stored bins of the wide autocorrelogram in each that is drawn
_KEYS_PER_BATCH = 4000
_LEVELS = 254
"""A plotted value is one byte, which is finer than a plot's pixels. 255 stands for none."""


class UnitTable(NamedTuple):
    """A row for each unit in each state, and how the columns are shown."""

    rows: pd.DataFrame
    fields: dict[str, Field]


def build_unit_table(results: RunTables) -> UnitTable | None:
    """Return the table of units, with the rows of the whole recording first."""
    if POOLED_UNITS in results:
        rows = results[POOLED_UNITS].assign(unit=results[POOLED_UNITS]["pooled_unit"])
        fields = _choose_study_fields(results)
    else:
        rows, origins = join_pooled_tables(results, results.declared)
        fields = _FIELDS | {name: _get_field(name) for name in list_added_columns(origins)}
    rows = rows.sort_values("state", key=lambda states: states != ALL, kind="stable")
    return UnitTable(rows.reset_index(drop=True), fields) if len(rows) else None


def _get_field(name: str) -> Field:
    return _FIELDS.get(name) or Field(name.removeprefix("source_").replace("_", " ").capitalize())


def _choose_study_fields(results: RunTables) -> dict[str, Field]:
    """Return the fields of pooled units, with their animal, their groups and what is compared."""
    units, settings = results[POOLED_UNITS], results.recorded("setting")
    fields = {"file": _FIELDS["file"], "subject_id": Field("Animal")}
    for name in filter(None, (find_column_name(units, by) for by in settings["by"])):
        field = fields.get(name) or _get_field(name)
        fields[name] = field._replace(in_table=True, is_grouping=name != "file")
    for name in (*_FIELDS, *results.recorded("output").get(ADDED_COLUMNS, [])):
        fields.setdefault(name, _get_field(name))
    compared = results["group_tests"]["measure"].unique() if "group_tests" in results else ()
    for name in compared:
        fields[name] = fields.get(name, _get_field(name))._replace(in_table=True)
    return fields


def build_unit_data(
    tables: Tables, units: UnitTable, curves_of: CurvesOf, subtype_state: str | None, budget: int
) -> JsonObject:
    """Return the columns, each row's fits and each unit's plots, as far as `budget` bytes allow.

    With a `subtype_state`, all of a unit's rows show its subtype in that state.
    """
    rows, shown = units.rows, units.rows.iloc[:_MAX_ROWS]
    shown = shown.assign(quality=_describe_quality(shown))
    fields = dict(units.fields)
    if subtype_state and "subtype" in shown:
        defined = rows[rows["state"] == subtype_state].set_index("unit")["subtype"]
        shown["subtype"] = shown["unit"].map(defined)
        fields["subtype"] = fields["subtype"]._replace(heading=f"Subtype ({subtype_state})")
    columns = [
        _pack_column(name, field, shown[name])
        for name, field in fields.items()
        if name in shown and _is_informative(name, shown[name])
    ]
    keys = list(zip(shown["unit"].tolist(), shown["state"], strict=True))
    is_pool = "units" in tables
    fits, plots = _pack_within_budget(
        budget - _count_json_bytes(columns), tables, [] if is_pool else keys, curves_of
    )
    return {
        "columns": columns,
        "units": shown["unit"].tolist(),
        "fits": fits,
        "plots": plots,
        "time": _pack_timeline(tables),
        "hasFits": "isi_histograms" in tables,
        "n_left_off": len(rows) - len(shown),
    }


def explain_missing_plots(tables: Tables) -> list[str]:
    """Say which of a unit's plots the tables don't allow, and which analysis gives them."""
    if "units" in tables:
        return ["A unit's plots are in the report of its own file."]
    return [
        f"There are no {what}: annotate with this version's analysis “{analysis}” to get them."
        for table, what, analysis in (("isi_histograms", "histograms", "intervals"), *_PLOTS)
        if table not in tables
    ]


def _describe_quality(rows: pd.DataFrame) -> list[str]:
    """Return the verdict of the isolation checks, and whatever else casts doubt on a row."""
    names = [*_CHECKS, *_FLAGS, "quality_check", "sorting_label", "status"]
    verdicts = []
    for row in rows.reindex(columns=names).astype(object).fillna("").to_dict("records"):
        words = [] if row["status"] == OK else ["not analysed"]
        if failed := [word for name, word in _CHECKS.items() if row[name] == FAILED]:
            words.append(f"{FAILED}: {', '.join(failed)}")
        elif row["quality_check"] == PASSED:
            words.append(PASSED)
        words += {"mua": ["multi-unit"], "noise": ["noise"]}.get(row["sorting_label"], [])
        words += [word for name, word in _FLAGS.items() if row[name]]
        if not words:
            words.append("no fault seen" if row["refractory_check"] == PASSED else UNKNOWN)
        verdicts.append("; ".join(words))
    return verdicts


def _is_informative(name: str, cells: pd.Series) -> bool:
    """Say whether a column is worth showing: it has values, or for `state` several."""
    if name == "state":
        return cells.nunique() > 1
    return name == "unit_name" or not (cells.isna() | cells.isin(["", "unclassified"])).all()


def _pack_column(name: str, field: Field, cells: pd.Series) -> JsonObject:
    """Return a column for the page. Texts are stored once each, with an index for every row."""
    about = {"name": name, "heading": field.heading, "inTable": field.in_table}
    about["isGrouping"] = field.is_grouping
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(float, na_value=np.nan) * field.factor
        return about | {
            "alias": field.alias,
            "values": [_round_for_json(value) for value in values.tolist()],
        }
    codes, texts = pd.factorize(cells.fillna("").astype(str))
    words = [_name_model(text) if name == "best_model" else text for text in texts]
    return about | {"texts": words, "values": codes.tolist()}


def _name_model(name: str) -> str:
    """Return what a reader calls an interval model."""
    return MODEL_NAMES.get(name, name.replace("_", " "))


def _round_for_json(value: float) -> float | None:
    """Return a whole number exactly, any other to six digits, and None if it is not finite."""
    if not np.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else float(f"{value:.6g}")


def _pack_within_budget(
    budget: int, tables: Tables, keys: list[Key], curves_of: CurvesOf
) -> tuple[list[JsonObject | None], dict[int, JsonObject]]:
    """Return the fits by row and the plots by unit, until they take `budget` bytes."""
    fits: list[JsonObject | None] = []
    plots: dict[int, JsonObject] = {}
    stored = {name: _index_by_unit(tables, name) for name, _, _ in _PLOTS} if keys else {}
    for (unit, _), curves in _iterate_curves(keys, curves_of):
        fits.append(None if curves is None else _pack_fit(curves))
        budget -= _count_json_bytes(fits[-1])
        if unit not in plots:
            plots[unit] = _pack_plots(*(stored[name].get(unit) for name, _, _ in _PLOTS))
            budget -= _count_json_bytes(plots[unit])
        if budget < 0:
            break
    return fits, plots


def _iterate_curves(keys: list[Key], curves_of: CurvesOf) -> Iterator[tuple[Key, Curves | None]]:
    """Yield each key with its histogram. They are computed in batches, as few may be needed."""
    for start in range(0, len(keys), _KEYS_PER_BATCH):
        curves = curves_of(part := keys[start : start + _KEYS_PER_BATCH])
        yield from ((key, curves.get(key)) for key in part)


def _count_json_bytes(data: object) -> int:
    return len(json.dumps(data, separators=(",", ":")))


def _index_by_unit(tables: Tables, name: str) -> dict[int, Row]:
    return {row["unit"]: row for row in tables[name].to_dict("records")} if name in tables else {}


def _pack_fit(curves: Curves) -> JsonObject:
    """Return a unit's histogram of intervals and its models' curves, for the page."""
    # A model far off the data would otherwise flatten the histogram.
    ceiling = 1.5 * curves.counts.max()
    return {
        "range": [_round_for_json(float(edge)) for edge in curves.edges[[0, -1]]],
        "counts": _pack_values(curves.counts),
        "models": {
            _name_model(name): _pack_values(np.fmin(expected, ceiling))
            for name, expected in curves.expected.items()
        },
    }


def _pack_plots(correlogram: Row | None, cell: Row | None, activity: Row | None) -> JsonObject:
    """Return a unit's autocorrelograms, waveform and rate over time, from its rows of `_PLOTS`."""
    plots: JsonObject = {}
    if correlogram:
        wide = correlogram["wide_rates"]
        wide = wide[: len(wide) // _WIDE_BIN * _WIDE_BIN].reshape(-1, _WIDE_BIN).mean(axis=1)
        plots["narrow"] = _pack_values(correlogram["narrow_rates"])
        plots["narrowFit"], plots["wide"] = (
            _pack_values(correlogram["fit_rates"]),
            _pack_values(wide),
        )
    if cell and (waveform := _pack_values(cell.get("waveform", ()))):
        plots |= {
            "waveform": waveform,
            "waveformMs": _round_for_json(1e3 * cell["waveform_duration"]),
        }
    if activity and (rates := _pack_values(activity["rates"])):
        plots |= {"rates": rates, "span": [activity["first_time"], activity["last_time"]]}
    return plots


def _pack_values(values: Iterable[float]) -> list[object] | None:
    """Return a curve as [low, high, bytes in base 64], or None if it has no finite value.

    Each byte is a value's level from low to high, where low is at most 0. charts.js unpacks them.
    """
    array = np.asarray(values, float)
    known = np.isfinite(array)
    if not known.any():
        return None
    low, high = min(float(array[known].min()), 0.0), float(array[known].max())
    levels = np.where(known, np.rint((array - low) / (high - low or 1) * _LEVELS), _LEVELS + 1)
    return [
        _round_for_json(low),
        _round_for_json(high),
        base64.b64encode(levels.astype("u1").tobytes()).decode(),
    ]


def _pack_timeline(tables: Tables) -> JsonObject | None:
    """Return the time that the units span, and how much of each part of it the states cover."""
    activity = tables.get("unit_activity")
    if activity is None or not activity["first_time"].min() < activity["last_time"].max():
        return None
    span = [float(activity["first_time"].min()), float(activity["last_time"].max())]
    states = tables.get("analysed_states", tables.get("brain_states"))
    lanes = [] if states is None else list(states.groupby("state", sort=False))[:_MAX_LANES]
    edges = np.linspace(span[0], span[1], _LANE_BINS + 1)
    windows = tables.get("observed_windows")
    return {
        "span": span,
        "lanes": [[name, _pack_values(_measure_coverage(rows, edges))] for name, rows in lanes],
        "observed": None if windows is None else _pack_values(_measure_coverage(windows, edges)),
    }


def _measure_coverage(epochs: pd.DataFrame, edges: FloatArray) -> FloatArray:
    """Return the fraction of each bin of time that the epochs cover."""
    start, stop = epochs["start_time"].to_numpy(), epochs["stop_time"].to_numpy()
    before = [(np.clip(edge, start, stop) - start).sum() for edge in edges]
    return np.minimum(np.diff(before) / np.diff(edges), 1)
