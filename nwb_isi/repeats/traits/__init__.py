"""What repeats are like, and how spikes relate to them."""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.repeats.traits import settings, tables

ANALYSIS = Analysis(
    name="traits",
    part_of="repeats",
    settings={"Traits of repeats": settings.TraitSettings},
    needs=("vm_repeats",),
    gives=tables.TABLES,
    defines=("per_series", "findings", "figures"),
    folder=__name__,
)
