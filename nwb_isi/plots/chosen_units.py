"""Applies a figure's arguments `units`, `by` and `subtype_state`.

A figure of many units gets its rows here, joined with all that the other tables know of each unit,
and the group that each belongs to.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from nwb_isi.arguments import make_type_error, require_single_value
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError, ArgumentError, InputError
from nwb_isi.plots.chosen_rows import (
    explain_missing_table,
    has_rows,
    list_choices,
    list_declared_tables,
    require_table,
    select_matching_rows,
)
from nwb_isi.plots.style import escape_label, label_state
from nwb_isi.recording.selection import NOT_SELECTED, Condition, find_column_name, label_groups
from nwb_isi.recording.unit_table import find_unit_tables, join_units

Units = str | Iterable[int | str | np.integer | np.bool_] | None
"""A condition as for --select, rows of the Units table, names, or a truth value for each unit."""

MAX_COLOURS = 7
"""The size of the palette, and so the largest number of groups that a figure shows."""

_LABELS = {
    "gamma_shape": "Gamma shape k",
    "gamma_scale": "Gamma scale θ (s)",
    "local_gamma_shape": "Local gamma shape k",
    "firing_rate": "Firing rate (Hz)",
    "skewness": "Skewness γ",
    "nonparametric_skew": "Nonparametric skew S",
    "log_likelihood_ratio": "D = ln\xa0L(gamma) −\xa0ln\xa0L(log-normal)",
    "distance_to_0": "Distance to subtype 0",
    "distance_to_1": "Distance to subtype 1",
    "n_repeats": "Repeats",
    "n_spikes": "Spikes",
    **{name: name for name in ("cv", "cv2", "lv", "lvr")},
}
_IN_SECONDS = {"duration", "observed_duration", "trough_to_peak", "half_width", "latency", "jitter"}


def label_measure(column: str) -> str:
    """Return the axis label of a column, with its unit."""
    plain = escape_label(str(column).replace("_", " ").capitalize(), 40)
    return _LABELS.get(column, f"{plain} (s)" if column in _IN_SECONDS else plain)


def collect_unit_rows(results: Tables, state: str, units: Units = None) -> pd.DataFrame:
    """Return a row for each chosen unit in a state, with its columns from all tables.

    In the results of `compare`, the column `unit` numbers the pooled units.
    """
    is_pooled = has_rows(results, "units")
    rows = select_matching_rows(
        require_table(results, "units" if is_pooled else "isi_statistics"), state=state
    )
    if is_pooled:
        rows = rows.assign(unit=rows.get("pooled_unit", rows["unit"]))
    else:
        rows = _join_other_tables(results, rows, state)
    if "status" in rows:
        rows = rows[rows["status"] != NOT_SELECTED]
    return _select_units(rows, units)


def _join_other_tables(results: Tables, rows: pd.DataFrame, state: str) -> pd.DataFrame:
    """Add to rows of the interval statistics all else that is known of their units."""
    tables = find_unit_tables(results, getattr(results, "declared", {}))
    if len(tables) < 2 and not hasattr(results, "identities"):
        return rows
    joined, origins = join_units(tables, getattr(results, "identities", None), [state])
    for name, (table, column) in origins.items():
        # The columns of a single event can be named without it.
        if table.further_key and tables[table][table.further_key].nunique() == 1:
            joined[column.name] = joined.get(column.name, joined[name])
    joined = joined.set_index("unit")
    if has_rows(results, "subtype_memberships"):
        members = results["subtype_memberships"]
        distances = members[members["state"] == state].set_index("unit")["center_distances"]
        by_center = pd.DataFrame(
            [dict(enumerate(to_centers)) for to_centers in distances], distances.index
        )
        joined = joined.join(by_center.add_prefix("distance_to_"))
    return rows.join(joined[[name for name in joined if name not in rows]], on="unit")


def _select_units(rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Return the rows of the units that are asked for, and raise AnalysisError if none is left."""
    if units is None:
        return rows
    if isinstance(units, str):
        try:
            selected = rows[Condition(units).evaluate(rows, "the results")]
        except (ArgumentError, InputError) as error:
            raise ArgumentError(str(error).replace("--select", "units=")) from None
    elif isinstance(units, Iterable):
        selected = _select_listed(rows, list(units))
    else:
        remedy = "Give a list of rows or names, or a condition such as 'firing_rate > 1'."
        raise make_type_error(units, "units", remedy)
    if selected.empty:
        raise AnalysisError("No unit is among those asked for. Loosen `units`.")
    return selected


def _select_listed(rows: pd.DataFrame, wanted: Sequence[object]) -> pd.DataFrame:
    """Return the rows of units that are given by row, by name, or by a truth value for each."""
    if wanted and all(isinstance(item, bool | np.bool_) for item in wanted):
        if len(wanted) <= rows["unit"].max():
            raise ArgumentError(f"units has {len(wanted)} truth values. Give one for each unit.")
        return rows[np.array(wanted)[rows["unit"].to_numpy(int)]]
    column = "unit_name" if wanted and isinstance(wanted[0], str) else "unit"
    known = set(rows[column])
    for unit in wanted:
        require_single_value(unit, "units", "Give a flat list of rows or names.")
        if unit not in known:
            raise ArgumentError(
                f"There is no unit {unit!r}. Choose from: {list_choices(rows[column])}."
            )
    return rows[rows[column].isin(wanted)]


def select_rows_of_units(results: Tables, rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Return the chosen units' rows of any table. A condition may use all their columns."""
    if isinstance(units, str) and has_rows(results, "isi_statistics"):
        units = sorted(set(collect_unit_rows(results, ALL, units)["unit"]) & set(rows["unit"]))
    return _select_units(rows, units)


def get_numeric_column(
    results: Tables, rows: pd.DataFrame, column: str, name: str = "column"
) -> pd.Series:
    """Return a column as floats, with NaN for any value that is not finite.

    `name` is the figure's argument that gave the column, for the error if it is wrong.
    """
    require_single_value(column, name, "Give the name of one column.")
    if column not in rows or rows[column].dtype.kind not in "biuf":
        raise _explain_missing_column(results, rows.select_dtypes("number"), column)
    values = rows[column].astype(float)
    return values.where(np.isfinite(values))


def assign_groups(
    results: Tables, rows: pd.DataFrame, by: str | None, subtype_state: str | None = None
) -> pd.Series:
    """Return each row's group as an ordered category, which is missing where it is unknown."""
    require_single_value(by, "by", "Give the name of one grouping or column.")
    if by is None:
        return pd.Series("", rows.index, dtype="category")
    if by == "subtype" and (has_rows(results, "isi_subtypes") or "subtype_group" in rows):
        return _label_subtypes(results, rows, subtype_state)
    names = [by] if find_column_name(rows, by) else str(by).split(" / ")
    for name in names:
        if not find_column_name(rows, name):
            raise _explain_missing_column(results, rows, name)
    labels = pd.Series(label_groups(rows, names, "the results"), rows.index)
    labels = labels.mask(labels.isin(["unknown", "unclassified"]))
    if labels.isna().all():
        raise AnalysisError(f"No unit has a known {by}. Choose another `by`.")
    numbers = pd.to_numeric(known := labels.dropna().drop_duplicates(), errors="coerce")
    order = known.loc[(known if numbers.isna().any() else numbers).sort_values().index]
    # Pyramidal cells keep the colour that they have in the figures of cell classes.
    return labels.astype(pd.CategoricalDtype(sorted(order, key=lambda name: name != "pyramidal")))


def add_group_column(
    results: Tables, rows: pd.DataFrame, by: str | None, subtype_state: str | None
) -> tuple[pd.DataFrame, str]:
    """Add the column `group` to any table's rows, and keep the largest groups, in order.

    Also return words for the end of the heading, which say whose subtypes these are and whether
    groups were left out.
    """
    if by is None:
        return rows.assign(group=""), ""
    all_columns = collect_unit_rows(results, ALL) if has_rows(results, "isi_statistics") else rows
    groups = assign_groups(results, all_columns, by, subtype_state).set_axis(all_columns["unit"])
    rows = rows.assign(group=groups.reindex(rows["unit"]).array)
    shown, heading_note = choose_largest_groups(rows["group"])
    if not shown:
        raise AnalysisError(f"None of these units has a known {by}. Choose another `by`.")
    if by == "subtype" and has_rows(results, "isi_subtypes"):
        state = choose_subtype_state(results, [ALL], subtype_state)
        heading_note = f", subtypes of {label_state(state)}{heading_note}"
    return rows[rows["group"].isin(shown)].sort_values("group", kind="stable"), heading_note


def choose_subtype_state(results: Tables, drawn: Sequence[str], given: str | None) -> str:
    """Return the state whose subtypes label the units.

    It is the one that is `given`, or else the run's `subtype_state`, one of the states that are
    `drawn`, or the first in which the units fall into several subtypes.
    """
    if given is not None:
        return given
    members = _get_subtype_members(results)
    states_with_subtypes = set(members.loc[members["subtype"] > 0, "state"])
    recorded = results.recorded("setting") if hasattr(results, "recorded") else {}
    wanted = [recorded.get("subtype_state"), *drawn]
    choices = [state for state in wanted if state in set(members["state"])]
    choices += [
        state for state in (ALL, *members["state"].unique()) if state in states_with_subtypes
    ]
    return str(choices[0] if choices else members["state"].iloc[0])


def _get_subtype_members(results: Tables) -> pd.DataFrame:
    """Return each unit's subtype, state and group, from one file's results or a comparison's."""
    if not has_rows(results, "units"):
        return require_table(results, "isi_subtypes")
    units = results["units"].dropna(subset="subtype")
    if units.empty:
        raise AnalysisError("No pooled unit has a subtype. See subtype_evidence's status.")
    return units.assign(unit=units["pooled_unit"], group=units["subtype_group"])


def _label_subtypes(results: Tables, rows: pd.DataFrame, state: str | None) -> pd.Series:
    """Return each row's subtype as an ordered category.

    Where several groups were clustered apart, a label names the group, and the subtype's number
    only if that group was split.
    """
    members = select_matching_rows(
        _get_subtype_members(results),
        state=choose_subtype_state(results, list(rows["state"][:1]), state),
    )
    members = members.assign(is_whole=members.groupby("group")["subtype"].transform("max") == 0)
    members = members[members["unit"].isin(rows["unit"])]
    members = members.sort_values(["is_whole", "group", "subtype"])
    is_one_group = members["group"].nunique() == 1
    labels = [
        f"subtype {number}" if is_one_group else group if is_whole else f"{group} {number}"
        for group, number, is_whole in members[["group", "subtype", "is_whole"]].to_numpy()
    ]
    if not labels:
        raise AnalysisError("None of these units has a subtype. See subtype_evidence's status.")
    unit_labels = rows["unit"].map(dict(zip(members["unit"], labels, strict=True)))
    return unit_labels.astype(pd.CategoricalDtype(list(dict.fromkeys(labels))))


def choose_largest_groups(
    groups: pd.Series, max_groups: int = MAX_COLOURS
) -> tuple[list[str], str]:
    """Return the groups to draw, in order, and words for the heading if some are left out."""
    sizes = groups.value_counts(sort=False)
    sizes = sizes[sizes > 0]
    shown = list(sizes.index[sizes.rank(method="first", ascending=False) <= max_groups])
    if len(sizes) > max_groups:
        return shown, f", {max_groups} largest of {len(sizes):,} groups"
    return shown, ""


def _explain_missing_column(results: Tables, rows: pd.DataFrame, column: str) -> Exception:
    """Return the error for a missing column, which names its analysis if that didn't run."""
    table = next((table.name for table in list_declared_tables() if column in table.known_for), "")
    if table and not has_rows(results, table):
        return explain_missing_table(results, table)
    return ArgumentError(
        f"There is no such column {column!r}. Choose from: {list_choices(rows, 80)}."
    )
