"""What the pipeline calls to seek firing types, in one recording or in pooled files.

It gathers the features from the stored tables, and leaves the method to `splitting`.
"""

import pandas as pd

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, Table
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.inputs import Inputs, PooledColumns, Study
from nwb_isi.subtypes.firing_types.splitting import firing_types
from nwb_isi.subtypes.firing_types.tables import FIRING_TYPE_SPLITS, FIRING_TYPES
from nwb_isi.subtypes.settings import SubtypeSettings


def run(inputs: Inputs[SubtypeSettings]) -> Outputs:
    """Seek firing types among all units, from their statistics over the whole recording."""
    statistics = inputs.tables["isi_statistics"]
    widths = inputs.tables["cell_properties"][["unit", "trough_to_peak", "least_trough_to_peak"]]
    units = statistics[statistics["state"] == ALL].merge(widths)
    return _find_types(units, inputs.settings, inputs.seed).items()


def pool(study: Study[SubtypeSettings]) -> Outputs:
    """Seek firing types among the units of all files."""
    units = study.renumbered_units
    if tables := _find_types(units[units["state"] == ALL], study.settings, study.seed):
        labels = tables[FIRING_TYPES].set_index("unit")[["firing_type"]].astype("Int64")
        yield PooledColumns(labels.reindex(units["unit"]))
        yield FIRING_TYPE_SPLITS, tables[FIRING_TYPE_SPLITS]


def _find_types(
    units: pd.DataFrame, settings: SubtypeSettings, seed: int
) -> dict[Table, pd.DataFrame]:
    """Return both tables for rows of units; none if they are too few."""
    try:
        types = firing_types(
            units,
            alpha=settings.subtype_alpha,
            min_units=settings.min_group_units,
            rng=seed,
        )
    except AnalysisError:
        return {}
    rows = units[["unit", "unit_name"]].assign(firing_type=types.labels)[types.labels >= 0]
    return {FIRING_TYPES: FIRING_TYPES.frame(rows), FIRING_TYPE_SPLITS: types.splits}
