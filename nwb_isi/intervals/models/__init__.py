"""The analysis that fits distributions to each unit's intervals, and tests the gamma's fit.

`catalogue` lists the models, `single` and `mixture` fit them, and `comparison` ranks them.
`goodness` and `shape_estimates` examine the gamma, and `step` gathers it all into tables.
"""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.intervals.models import settings, tables

ANALYSIS = Analysis(
    name="models",
    settings=settings.ModelSettings,
    gives=tables.TABLES,
    thread_safe=True,
    defines=("per_unit", "findings", "methods", "figures"),
    folder=__name__,
)
