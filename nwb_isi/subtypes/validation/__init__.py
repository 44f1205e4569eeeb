"""Checks whether subtypes are apart, stable, and the same across states.

Each check is a public function of `nwb_isi.subtypes`. `ANALYSIS` declares them to the pipeline,
which runs them on every group that has several subtypes.
"""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.subtypes.validation import settings, tables

ANALYSIS = Analysis(
    name="validation",
    part_of="subtypes",
    settings={"Validation of subtypes": settings.ValidationSettings},
    needs=("isi_statistics", "isi_subtypes"),
    uses=("cell_properties",),
    gives=tables.TABLES,
    thread_safe=True,
    defines=("per_unit", "run", "findings", "figures"),
    folder=__name__,
)
