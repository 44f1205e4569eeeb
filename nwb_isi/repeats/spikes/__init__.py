"""Finds the spikes in each membrane potential, so that a patched cell is a unit like any other.

It also hands each series, ready to be blanked and downsampled, to the analyses of traces.
"""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.repeats import settings, tables

ANALYSIS = Analysis(
    name="spikes",
    part_of="repeats",
    always_runs=True,
    settings={"Membrane potential": settings.PreparationSettings},
    gives=(tables.VM_SPIKES,),
    defines=("find_units", "explain_nothing", "findings"),
    folder=__name__,
)
