"""Models of the distribution of intervals, and how well the gamma fits."""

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
