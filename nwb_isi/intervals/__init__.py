"""The statistics and models of interspike intervals.

This package exports the functions of single trains, and declares the analysis `intervals`, which
every run of the pipeline includes. `models` fits distributions, and `comparisons` compares groups
of units and states.
"""

import lazy_loader

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import LI_2018
from nwb_isi.declare.results import POOLED_UNITS
from nwb_isi.intervals import settings, tables

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

ANALYSIS = Analysis(
    name="intervals",
    settings=settings.IntervalSettings,
    cites=(LI_2018,),
    describes_units=True,
    gives=tables.TABLES,
    reports_on=(POOLED_UNITS,),
    leads_comparison=True,
    thread_safe=True,
    defines=(
        "check",
        "per_unit",
        "run",
        "preview",
        "explain_nothing",
        "findings",
        "methods",
        "figures",
        "unit_curves",
    ),
    folder=__name__,
)
