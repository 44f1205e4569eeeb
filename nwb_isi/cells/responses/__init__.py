"""How units respond to events: stimuli, light pulses and drugs.

`trials` aligns spikes to the events. `perievent`, `light` and `drug` each measure one kind of
response, and `association` tests whether subtypes respond differently.
"""

from nwb_isi.cells.responses import settings, tables
from nwb_isi.declare.analysis import Analysis

ANALYSIS = Analysis(
    name="responses",
    part_of="cells",
    settings=settings.ResponseSettings,
    uses=("isi_subtypes",),
    gives=tables.TABLES,
    pool_gives=(tables.SUBTYPE_RESPONSES,),
    reports_on=("units",),
    needs_events=True,
    thread_safe=True,
    defines=("per_unit", "run", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
