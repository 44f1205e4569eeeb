"""What the pipeline calls to follow the subtypes of one state into other data.

It computes nothing from spikes: it joins the subtypes to the stored statistics and responses, and
compares them there.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from nwb_isi.cells.responses.pooled import stack_responses
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import DRUG_RESPONSES, EVENT_RESPONSES, LIGHT_RESPONSES
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK, Row
from nwb_isi.declare.notes import Note
from nwb_isi.declare.options import Options
from nwb_isi.declare.report import ALPHA
from nwb_isi.recording.inputs import Inputs, Study
from nwb_isi.stats.correlations import rank_states_by_units
from nwb_isi.stats.groups import profile_groups
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.subtypes.contrasts import ContrastSettings
from nwb_isi.subtypes.contrasts.tables import SUBTYPE_CONTRASTS, SUBTYPE_POPULATION_RESPONSES

# For each table, the columns on which subtypes are compared.
_MEASURES = {
    "isi_statistics": ("gamma_shape", "cv", "firing_rate", "burst_index"),
    "event_responses": ("early_z", "middle_z"),
    "light_responses": ("latency", "jitter", "reliability", "median_latency", "robust_jitter"),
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
            contrasts += [key | row for row in _profile_subtypes(units, table)]
            if table == "event_responses":
                curves += [scope | {"event": condition} | row for row in _average_responses(units)]
    for declared, table_rows in (
        (SUBTYPE_CONTRASTS, contrasts),
        (SUBTYPE_POPULATION_RESPONSES, curves),
    ):
        if table_rows:
            yield declared, declared.frame(table_rows)


def pool(study: Study[Options]) -> Outputs:
    """Compare the pooled subtypes on every kind of event, within animals."""
    if "subtype" not in study.units:
        return
    named = {settings.get("subtype_state") or ALL for settings in study.run_settings.values()}
    state, units = named.pop() if len(named) == 1 else ALL, study.renumbered_units
    subtypes = units[(units["state"] == state) & units["subtype"].notna()]
    responses = {
        table.name: stack_responses(study.units, table)
        for table in (EVENT_RESPONSES, LIGHT_RESPONSES, DRUG_RESPONSES)
    }
    contrasts = []
    for group, members in subtypes.groupby("subtype_group"):
        if not members["subtype"].any():
            continue
        for table, event, rows in _iterate_events(responses, ALPHA):
            joined = members[["unit", "subtype"]].merge(rows, "left", "unit")
            key = {"subtype_state": state, "group": group, "source_table": table}
            contrasts += [
                key | {"condition": event} | row | _test_within_blocks(joined, row)
                for row in _profile_subtypes(joined, table)
            ]
    yield SUBTYPE_CONTRASTS, SUBTYPE_CONTRASTS.frame(contrasts)


def _profile_subtypes(units: pd.DataFrame, table: str) -> Iterator[Row]:
    """Yield a row for each of a table's measures. Files of earlier releases lack some."""
    return profile_groups(units, "subtype", [name for name in _MEASURES[table] if name in units])


def _test_within_blocks(units: pd.DataFrame, contrast: Row) -> Row:
    """Return the p-value of an ANOVA of the subtypes, in which each block has a mean of its own.

    Animals may differ both in their subtypes and in their responses, which is no link of the two.
    """
    if contrast["status"] != OK:
        return {}
    measure = str(contrast["measure"])
    units = units[np.isfinite(units[measure].astype(float))]
    columns = pd.get_dummies(units["subtype"].astype(str)).assign(value=units[measure])
    columns = columns.astype(float)
    centred = (columns - columns.groupby(units["block"]).transform("mean")).to_numpy()
    design, values = centred[:, :-1], centred[:, -1]
    effects, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-9)
    freedom = len(units) - units["block"].nunique() - rank
    if not (rank and freedom > 0 and values.any()):
        return {"status": "too few animals have units of several subtypes", "p_value": np.nan}
    unexplained = ((values - design @ effects) ** 2).sum() / (values**2).sum()
    return {"p_value": special.betainc(freedom / 2, rank / 2, min(unexplained, 1.0))}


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
    yield from _iterate_events(inputs.tables, alpha)


def _iterate_events(
    tables: Mapping[str, pd.DataFrame], alpha: float
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield each kind of event: its table's name, its own name and its rows."""
    for name in [name for name in _MEASURES if "event" in tables.get(name, ())]:
        for event, rows in tables[name].groupby("event", sort=False):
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
