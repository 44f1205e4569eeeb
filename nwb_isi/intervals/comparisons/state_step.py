"""Runs the comparisons between states, and against the firing rate, for `step`."""

import pandas as pd

from nwb_isi.declare.columns import ALL, Table
from nwb_isi.recording.inputs import Inputs, Study
from nwb_isi.stats.correlations import tabulate_lines
from nwb_isi.stats.settings import ComparisonSettings


def tabulate_file(inputs: Inputs[ComparisonSettings]) -> dict[Table, pd.DataFrame]:
    """Return the tables on states and rate for the units of one file."""
    statistics = inputs.tables["isi_statistics"]
    return tabulate_lines(statistics, inputs.units, inputs.settings.max_compared_states)


def tabulate_study(study: Study[ComparisonSettings]) -> dict[Table, pd.DataFrame]:
    """Return the tables on states and rate for the units of all files."""
    pooled = study.renumbered_units
    whole = pooled[pooled["state"] == ALL].set_index("unit")
    return tabulate_lines(pooled, whole, study.settings.max_compared_states)
