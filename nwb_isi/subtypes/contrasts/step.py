"""What the pipeline calls to follow the subtypes of one state into other data.

It computes nothing from spikes: it joins the subtypes to the stored statistics and responses, and
compares them there.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.notes import Note
from nwb_isi.recording.inputs import Inputs
from nwb_isi.stats.correlations import rank_states_by_units
from nwb_isi.stats.groups import profile_groups
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.subtypes.contrasts import ContrastSettings
from nwb_isi.subtypes.contrasts.tables import SUBTYPE_CONTRASTS, SUBTYPE_POPULATION_RESPONSES

# For each table, the columns on which subtypes are compared.
_MEASURES = {
    "isi_statistics": ("gamma_shape", "cv", "firing_rate", "burst_index"),
    "event_responses": ("early_z", "middle_z"),
    "light_responses": ("latency", "jitter", "reliability"),
    "drug_responses": ("rate_ratio",),
}


def run(inputs: Inputs[ContrastSettings]) -> Outputs:
    """Compare the subtypes of each group in every other state and on every kind of event."""
    state, subtypes = inputs.settings.subtype_state or ALL, inputs.tables["isi_subtypes"]
    subtypes = subtypes[subtypes["state"] == state]
    if inputs.settings.subtype_state and not subtypes["subtype"].any():
        message = f"no group has several subtypes in {state}, so there are none to compare."
        yield Note("note", "--subtype-state", message)
    contrasts, curves = [], []
    for group, members in subtypes.groupby("group"):
        if not members["subtype"].any():
            continue
        for table, condition, rows in _iterate_conditions(inputs, state):
            # Every subtype keeps its index among the averages, also one without values here.
            units = members[["unit", "subtype"]].merge(rows, "left", "unit")
            scope = {"subtype_state": state, "group": group}
            key = scope | {"source_table": table, "condition": condition}
            contrasts += [key | row for row in profile_groups(units, "subtype", _MEASURES[table])]
            if table == "event_responses":
                curves += [scope | {"event": condition} | row for row in _average_responses(units)]
    for declared, table_rows in (
        (SUBTYPE_CONTRASTS, contrasts),
        (SUBTYPE_POPULATION_RESPONSES, curves),
    ):
        if table_rows:
            yield declared, declared.frame(table_rows)


def _iterate_conditions(
    inputs: Inputs[ContrastSettings], defining_state: str
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each other state and each event: its table's name, its own name and its rows."""
    statistics = inputs.tables["isi_statistics"]
    # The whole recording shares its spikes with every state, so neither is a test of the other.
    states = rank_states_by_units(statistics)[
        : inputs.settings_of(ComparisonSettings).max_compared_states
    ]
    for state in sorted(set(states) - {defining_state}) if defining_state != ALL else ():
        yield "isi_statistics", state, statistics[statistics["state"] == state]
    alpha = inputs.settings_of(ResponseSettings).response_alpha
    for name in [name for name in _MEASURES if "event" in inputs.tables.get(name, ())]:
        for event, rows in inputs.tables[name].groupby("event", sort=False):
            # A unit that light doesn't drive has a first spike by chance, and no latency.
            is_light = name == "light_responses"
            yield name, str(event), rows[rows["p_value"] <= alpha] if is_light else rows


def _average_responses(units: pd.DataFrame) -> Iterator[Row]:
    """Yield each subtype's mean peri-event histogram of z-scores, with its SEM."""
    units = units[units["status"] == OK]
    for subtype, rows in units[units["z_scores"].map(len) > 0].groupby("subtype"):
        scores, n = np.stack(rows["z_scores"].tolist()), len(rows)
        yield {
            "subtype": subtype,
            "n_units": n,
            "bin_start": rows["bin_start"].iloc[0],
            "bin_size": rows["bin_size"].iloc[0],
            "averages": scores.mean(axis=0),
            "standard_errors": scores.std(axis=0, ddof=1) / n**0.5 if n > 1 else scores[0] * np.nan,
        }
