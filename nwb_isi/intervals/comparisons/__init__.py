"""The analysis that compares the units' measures between groups and between states.

It runs the tests of `nwb_isi.stats` on the table `isi_statistics`, for one file or for the pooled
units of several.
"""

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.results import POOLED_UNITS
from nwb_isi.stats import settings, tables

ANALYSIS = Analysis(
    name="comparisons",
    part_of="intervals",
    settings=settings.ComparisonSettings,
    needs=("isi_statistics",),
    uses=("isi_subtypes",),
    gives=tables.TABLES,
    pool_settings=settings.ComparisonSettings,
    pool_gives=tables.TABLES,
    reports_on=("isi_statistics", POOLED_UNITS),
    leads_comparison=True,
    needs_units=True,
    defines=("check", "run", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
