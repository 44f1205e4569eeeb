"""What the repeats of a membrane potential are like, and how spikes relate to them.

A trait is a measure of one window of the trace, such as its SD or its power in a band. This
analysis runs after the search for repeats: `step` calls `comparison`, `histogram`, `coupling` and
`precision`, and stores what they give in the tables of `tables`.
"""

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
