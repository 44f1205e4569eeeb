"""Group comparisons, effect sizes and resampling, shared by the analyses."""

import lazy_loader

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.results import POOLED_UNITS
from nwb_isi.stats import settings, tables

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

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
    needs_units=True,
    defines=("check", "run", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
