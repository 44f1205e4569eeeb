"""The step that follows the subtypes of one state elsewhere."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.notes import Note
from nwb_isi.recording.inputs import Inputs
from nwb_isi.stats.correlations import fullest_states
from nwb_isi.stats.groups import profiles
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.subtypes.contrasts import ContrastSettings
from nwb_isi.subtypes.contrasts.tables import SUBTYPE_CONTRASTS, SUBTYPE_POPULATION_RESPONSES

_MEASURES = {
    "isi_statistics": ("gamma_shape", "cv", "firing_rate", "burst_index"),
    "event_responses": ("early_z", "middle_z"),
    "light_responses": ("latency", "jitter", "reliability"),
    "drug_responses": ("rate_ratio",),
}


def run(inputs: Inputs[ContrastSettings]) -> Outputs:
    state, subtypes = inputs.settings.subtype_state or ALL, inputs.tables["isi_subtypes"]
    subtypes = subtypes[subtypes["state"] == state]
    if inputs.settings.subtype_state and not subtypes["subtype"].any():
        message = f"no group has several subtypes in {state}, so there are none to compare."
        yield Note("note", "--subtype-state", message)
    contrasts, curves = [], []
    for group, members in subtypes.groupby("group"):
        if not members["subtype"].any():
            continue
        for table, condition, rows in _conditions(inputs, state):
            # Every subtype keeps its place among the averages, also one without values here.
            units = members[["unit", "subtype"]].merge(rows, "left", "unit")
            scope = {"subtype_state": state, "group": group}
            named = scope | {"source_table": table, "condition": condition}
            contrasts += [named | row for row in profiles(units, "subtype", _MEASURES[table])]
            if table == "event_responses":
                curves += [scope | {"event": condition} | row for row in _mean_responses(units)]
    for declared, found in ((SUBTYPE_CONTRASTS, contrasts), (SUBTYPE_POPULATION_RESPONSES, curves)):
        if found:
            yield declared, declared.frame(found)


def _conditions(
    inputs: Inputs[ContrastSettings], defining: str
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield the table, the state or event, and its rows."""
    statistics = inputs.tables["isi_statistics"]
    # The whole recording shares its spikes with every state, so neither is a test of the other.
    states = fullest_states(statistics)[
        : inputs.settings_of(ComparisonSettings).max_compared_states
    ]
    for state in sorted(set(states) - {defining}) if defining != ALL else ():
        yield "isi_statistics", state, statistics[statistics["state"] == state]
    alpha = inputs.settings_of(ResponseSettings).response_alpha
    for name in [name for name in _MEASURES if "event" in inputs.tables.get(name, ())]:
        for event, rows in inputs.tables[name].groupby("event", sort=False):
            # A unit that light doesn't drive has a first spike by chance, and no latency.
            is_light = name == "light_responses"
            own = rows[rows["p_value"] <= alpha] if is_light else rows
            yield name, str(event), own


def _mean_responses(units: pd.DataFrame) -> Iterator[Row]:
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
