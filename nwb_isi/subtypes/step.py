"""What the pipeline calls to seek subtypes, in one recording or in pooled files.

It decides which units are clustered together, and leaves the clustering to `grouped`.
"""

import numpy as np
import pandas as pd

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Finding
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.inputs import Inputs, PooledColumns, Study
from nwb_isi.recording.selection import (
    NO_GROUPS_OF_STATES,
    choose_group_columns,
    find_column_name,
    label_groups,
    parse_group_by,
)
from nwb_isi.subtypes.settings import SubtypeSettings
from nwb_isi.subtypes.tables import ISI_SUBTYPES, SUBTYPE_EVIDENCE, TABLES
from nwb_isi.text import shorten_list


def check(inputs: Inputs[SubtypeSettings]) -> None:
    """Refuse a `--group-by` that names no column of the units, before the search begins."""
    _label_units(inputs)


def run(inputs: Inputs[SubtypeSettings]) -> Outputs:
    """Seek subtypes in each group of units in each state, and return the two tables."""
    from nwb_isi.subtypes.grouped import cluster_groups  # `inspect` needs no compiler.

    tables = cluster_groups(
        inputs.tables["isi_statistics"],
        _label_units(inputs),
        inputs.settings,
        seed=inputs.seed,
        threads=inputs.threads,
        progress=inputs.progress("Subtypes"),
    )
    return [(table, tables[table.name]) for table in TABLES]


def preview(inputs: Inputs[SubtypeSettings]) -> Outputs:
    """Tell `inspect` which groups have enough units for a search."""
    min_units, statistics = inputs.settings.min_group_units, inputs.tables["isi_statistics"]
    usable = statistics.loc[statistics["state"] == ALL, "status"] == OK
    lines = [
        f"{group}: would be sought among {size:,} units."
        if size >= min_units
        else f"{group}: would not be sought, as {size} of {min_units} units are too few."
        for group, size in usable.groupby(np.array(_label_units(inputs))).sum().items()
    ]
    if (
        not inputs.settings.group_by
        and "cell_class" not in inputs.units
        and usable.sum() >= min_units
    ):
        lines.append("If most have a cell class by their waveforms, each class is taken alone.")
    yield Finding("Subtypes", shorten_list(lines, 12))


def pool(study: Study[SubtypeSettings]) -> Outputs:
    """Seek subtypes among the units of all files."""
    from nwb_isi.subtypes.grouped import cluster_groups

    if "state" in study.settings.group_by:
        raise ArgumentError(NO_GROUPS_OF_STATES)
    units = study.renumbered_units
    whole = units[units["state"] == ALL]
    groups = np.empty(units["unit"].max() + 1, object)
    groups[whole["unit"]] = _label_pooled_units(whole, study)
    tables = cluster_groups(
        units,
        groups.tolist(),
        study.settings,
        seed=study.seed,
        progress=study.progress("Comparing"),
    )
    yield SUBTYPE_EVIDENCE, tables[SUBTYPE_EVIDENCE.name]
    members = units[["unit", "state"]].merge(tables[ISI_SUBTYPES.name], how="left")
    columns = {"subtype_group": members["group"], "subtype": members["subtype"].astype("Int64")}
    yield PooledColumns(pd.DataFrame(columns))


def _label_pooled_units(whole: pd.DataFrame, study: Study[SubtypeSettings]) -> list[str]:
    """Return each unit's group: by --group-by, or else as in its own file's run.

    `whole` has the units' rows for the whole recording.
    """
    group_by = study.settings.group_by
    labels = pd.Series(
        label_groups(whole, choose_group_columns(whole, group_by), study.source), whole.index
    )
    if group_by:
        return labels.tolist()
    for file, rows in whole.groupby("file"):
        recorded = study.run_settings[str(file)].get("group_by", [])
        columns = parse_group_by(recorded)
        if recorded and all(find_column_name(whole, column) for column in columns):
            labels[rows.index] = label_groups(rows, columns, study.source)
    return labels.tolist()


def _label_units(inputs: Inputs[SubtypeSettings]) -> list[str]:
    """Return the name of each unit's group."""
    columns = choose_group_columns(inputs.units, inputs.settings.group_by)
    return label_groups(inputs.units, columns, inputs.recording.source)
