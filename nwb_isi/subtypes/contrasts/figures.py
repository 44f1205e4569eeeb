"""The report's figures of subtypes on data that did not define them.

They are drawn by the general `plot_groups`, so this module only chooses them.
"""

from collections.abc import Iterator
from functools import partial

from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.intervals.comparisons.figures import plot_groups
from nwb_isi.plots.chosen_rows import has_rows

_MAX_STATES = 4


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield panels of the first group's burst index and firing rate, by subtype and state."""
    if not all(
        has_rows(tables, name) for name in ("subtype_contrasts", "isi_subtypes", "isi_statistics")
    ):
        return
    rows = tables["subtype_contrasts"]
    rows = rows[(rows["source_table"] == "isi_statistics") & (rows["status"] == OK)]
    if rows.empty:
        return
    found_in, group = rows[["subtype_state", "group"]].iloc[0]
    members = tables["isi_subtypes"].query("state == @found_in and group == @group")
    rows = rows[rows["group"] == group]
    for column in ("burst_index", "firing_rate"):
        if states := list(rows.loc[rows["measure"] == column, "condition"])[:_MAX_STATES]:
            name = column.replace("_", " ")
            caption = f"The {name} of the subtypes of {found_in}, there and in other states."
            draw = partial(
                plot_groups,
                tables,
                by="subtype",
                column=column,
                subtype_state=found_in,
                state=[found_in, *states],
                units=list(members["unit"]),
            )
            yield Panel("Subtypes", f"{column}-by-subtype", caption, draw)
