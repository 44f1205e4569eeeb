"""The units that a figure is asked for, with all their columns, and their groups."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nwb_isi.arguments import require_one, wrong_kind
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Tables
from nwb_isi.errors import AnalysisError, ArgumentError, InputError
from nwb_isi.plots.chosen_rows import declared_tables, has, listed, matching, missing, stored
from nwb_isi.plots.style import literal, state_name
from nwb_isi.recording.selection import NOT_SELECTED, Condition, group_labels, stored_name
from nwb_isi.recording.unit_table import find_unit_tables, join_units

Units = str | Iterable[Any] | None
"""A condition as for --select, rows of the Units table, names, or a truth value for each unit."""

MOST_COLOURS = 7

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


def measure_label(column: str) -> str:
    plain = literal(str(column).replace("_", " ").capitalize(), 40)
    return _LABELS.get(column, plain + " (s)" * (column in _IN_SECONDS))


def unit_rows(results: Tables, state: str, units: Units = None) -> pd.DataFrame:
    """Return a row for each chosen unit in a state. In a comparison, `unit` is the pool's."""
    is_pooled = has(results, "units")
    rows = matching(stored(results, "units" if is_pooled else "isi_statistics"), state=state)
    if is_pooled:
        rows = rows.assign(unit=rows.get("pooled_unit", rows["unit"]))
    else:
        rows = _joined(results, rows, state)
    if "status" in rows:
        rows = rows[rows["status"] != NOT_SELECTED]
    return chosen(rows, units)


def _joined(results: Tables, rows: pd.DataFrame, state: str) -> pd.DataFrame:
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
    if has(results, "subtype_memberships"):
        members = results["subtype_memberships"]
        distances = members[members["state"] == state].set_index("unit")["center_distances"]
        by_center = pd.DataFrame([dict(enumerate(own)) for own in distances], distances.index)
        joined = joined.join(by_center.add_prefix("distance_to_"))
    return rows.join(joined[[name for name in joined if name not in rows]], on="unit")


def chosen(rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Return the rows of the units that are asked for, and refuse a choice of none."""
    if units is None:
        return rows
    if isinstance(units, str):
        try:
            found = rows[Condition(units).holds(rows, "the results")]
        except (ArgumentError, InputError) as error:
            raise ArgumentError(str(error).replace("--select", "units=")) from None
    elif not isinstance(units, Iterable):
        remedy = "Give a list of rows or names, or a condition such as 'firing_rate > 1'."
        raise wrong_kind(units, "units", remedy)
    elif (wanted := list(units)) and all(isinstance(one, bool | np.bool_) for one in wanted):
        if len(wanted) <= rows["unit"].max():
            raise ArgumentError(f"units has {len(wanted)} truth values. Give one for each unit.")
        found = rows[np.array(wanted)[rows["unit"].to_numpy(int)]]
    else:
        column = "unit_name" if wanted and isinstance(wanted[0], str) else "unit"
        known = set(rows[column])
        for one in wanted:
            require_one(one, "units", "Give a flat list of rows or names.")
            if one not in known:
                raise ArgumentError(
                    f"There is no unit {one!r}. Choose from: {listed(rows[column])}."
                )
        found = rows[rows[column].isin(wanted)]
    if found.empty:
        raise AnalysisError("No unit is among those asked for. Loosen `units`.")
    return found


def of_units(results: Tables, rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Return the chosen units' rows of any table. A condition may use all their columns."""
    if isinstance(units, str) and has(results, "isi_statistics"):
        units = sorted(set(unit_rows(results, ALL, units)["unit"]) & set(rows["unit"]))
    return chosen(rows, units)


def values_of(results: Tables, rows: pd.DataFrame, column: str, name: str = "column") -> pd.Series:
    """Return a column of numbers, with NaN for any that is not finite."""
    require_one(column, name, "Give the name of one column.")
    if column not in rows or rows[column].dtype.kind not in "biuf":
        raise _no_column(results, rows.select_dtypes("number"), column)
    values = rows[column].astype(float)
    return values.where(np.isfinite(values))


def groups_of(
    results: Tables, rows: pd.DataFrame, by: str | None, subtype_state: str | None = None
) -> pd.Series:
    """Return each row's group as an ordered category, which is missing where it is unknown."""
    require_one(by, "by", "Give the name of one grouping or column.")
    if by is None:
        return pd.Series("", rows.index, dtype="category")
    if by == "subtype" and (has(results, "isi_subtypes") or "subtype_group" in rows):
        return _subtypes(results, rows, subtype_state)
    names = [by] if stored_name(rows, by) else str(by).split(" / ")
    for name in names:
        if not stored_name(rows, name):
            raise _no_column(results, rows, name)
    labels = pd.Series(group_labels(rows, names, "the results"), rows.index)
    labels = labels.mask(labels.isin(["unknown", "unclassified"]))
    if labels.isna().all():
        raise AnalysisError(f"No unit has a known {by}. Choose another `by`.")
    numbers = pd.to_numeric(known := labels.dropna().drop_duplicates(), errors="coerce")
    order = known.loc[(known if numbers.isna().any() else numbers).sort_values().index]
    # Pyramidal cells keep the colour that they have in the figures of cell classes.
    return labels.astype(pd.CategoricalDtype(sorted(order, key=lambda name: name != "pyramidal")))


def grouped(
    results: Tables, rows: pd.DataFrame, by: str | None, subtype_state: str | None
) -> tuple[pd.DataFrame, str]:
    """Return any table's rows in the order of a new column `group`, and words for the heading."""
    if by is None:
        return rows.assign(group=""), ""
    described = unit_rows(results, ALL) if has(results, "isi_statistics") else rows
    groups = groups_of(results, described, by, subtype_state).set_axis(described["unit"])
    rows = rows.assign(group=groups.reindex(rows["unit"]).array)
    shown, words = largest(rows["group"])
    if not shown:
        raise AnalysisError(f"None of these units has a known {by}. Choose another `by`.")
    if by == "subtype" and has(results, "isi_subtypes"):
        words = f", subtypes of {state_name(subtypes_state(results, [ALL], subtype_state))}{words}"
    return rows[rows["group"].isin(shown)].sort_values("group", kind="stable"), words


def subtypes_state(results: Tables, drawn: Sequence[str], given: str | None) -> str:
    """Return the state whose subtypes label the units: the run's own choice, or one drawn."""
    if given is not None:
        return given
    members = _members(results)
    split = set(members.loc[members["subtype"] > 0, "state"])
    recorded = results.recorded("setting") if hasattr(results, "recorded") else {}
    wanted = [recorded.get("subtype_state"), *drawn]
    choices = [one for one in wanted if one in set(members["state"])]
    choices += [one for one in (ALL, *members["state"].unique()) if one in split]
    return str(choices[0] if choices else members["state"].iloc[0])


def _members(results: Tables) -> pd.DataFrame:
    if not has(results, "units"):
        return stored(results, "isi_subtypes")
    units = results["units"].dropna(subset="subtype")
    if units.empty:
        raise AnalysisError("No pooled unit has a subtype. See subtype_evidence's status.")
    return units.assign(unit=units["pooled_unit"], group=units["subtype_group"])


def _subtypes(results: Tables, rows: pd.DataFrame, state: str | None) -> pd.Series:
    members = matching(
        _members(results), state=subtypes_state(results, list(rows["state"][:1]), state)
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
    found = rows["unit"].map(dict(zip(members["unit"], labels, strict=True)))
    return found.astype(pd.CategoricalDtype(list(dict.fromkeys(labels))))


def largest(groups: pd.Series, most: int = MOST_COLOURS) -> tuple[list[str], str]:
    """Return the groups to draw, in order, and words for the heading if some are left out."""
    sizes = groups.value_counts(sort=False)
    sizes = sizes[sizes > 0]
    shown = list(sizes.index[sizes.rank(method="first", ascending=False) <= most])
    return shown, f", {most} largest of {len(sizes):,} groups" * (len(sizes) > most)


def _no_column(results: Tables, rows: pd.DataFrame, column: str) -> Exception:
    table = next((table.name for table in declared_tables() if column in table.known_for), "")
    if table and not has(results, table):
        return missing(results, table)
    return ArgumentError(f"There is no such column {column!r}. Choose from: {listed(rows, 80)}.")
