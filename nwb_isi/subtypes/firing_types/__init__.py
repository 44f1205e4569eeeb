"""Firing types: kinds of cell, sought over all units from their firing and spike width.

They are a second opinion beside ISICA, which can't see the rate. The method is in `splitting`, and
`ANALYSIS` declares it to the pipeline.
"""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.subtypes.firing_types import tables

ANALYSIS = Analysis(
    name="firing_types",
    goes_with="subtypes",
    needs=("isi_statistics", "cell_properties"),
    gives=tables.TABLES,
    pool_gives=(tables.FIRING_TYPE_SPLITS,),
    pool_columns={"firing_type": "firing_type"},
    needs_units=True,
    defines=("run", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
