"""The step of the subtypes."""

import numpy as np

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Finding
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.selection import group_labels, grouping
from nwb_isi.subtypes.tables import TABLES
from nwb_isi.text import first_few
from nwb_isi.threads import thread_count


def check(inputs: Inputs) -> None:
    _groups(inputs)


def run(inputs: Inputs) -> Outputs:
    from nwb_isi.subtypes.grouped import cluster_groups  # `inspect` needs no compiler.

    tables = cluster_groups(
        inputs.tables["isi_statistics"],
        _groups(inputs),
        inputs.settings,
        seed=inputs.settings.seed,
        threads=thread_count(inputs.settings.threads),
        progress=inputs.progress("Subtypes"),
    )
    return [(table, tables[table.name]) for table in TABLES]


def preview(inputs: Inputs) -> Outputs:
    least, statistics = inputs.settings.min_group_units, inputs.tables["isi_statistics"]
    usable = statistics.loc[statistics["state"] == ALL, "status"] == OK
    lines = [
        f"{group}: would be sought among {size:,} units."
        if size >= least
        else f"{group}: would not be sought, as {size} of {least} units are too few."
        for group, size in usable.groupby(np.array(_groups(inputs))).sum().items()
    ]
    if not inputs.settings.group_by and "cell_class" not in inputs.units and usable.sum() >= least:
        lines.append("If most have a cell class by their waveforms, each class is taken alone.")
    yield Finding("Subtypes", first_few(lines, 12))


def _groups(inputs: Inputs) -> list[str]:
    columns = grouping(inputs.units, inputs.settings.group_by)
    return group_labels(inputs.units, columns, inputs.recording.source)
