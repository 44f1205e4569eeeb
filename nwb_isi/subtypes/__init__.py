"""Finds subtypes of units from their interval statistics, and validates them.

`ISICA` clusters units by gamma shape and cv, and the other public functions ask whether its
subtypes are apart, stable and the same across states. `ANALYSIS` declares the search to the
pipeline. The firing types, the validation and the contrasts each have a folder of their own.
"""

import lazy_loader

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import LI_2015
from nwb_isi.subtypes import settings, tables

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

ANALYSIS = Analysis(
    name="subtypes",
    settings=settings.SubtypeSettings,
    needs=("isi_statistics", "cell_properties"),
    cites=(LI_2015,),
    gives=tables.TABLES,
    preview_needs=("isi_statistics",),
    pool_settings=settings.SubtypeSettings,
    pool_gives=(tables.SUBTYPE_EVIDENCE,),
    pool_columns={"group": "subtype_group", "subtype": "subtype"},
    needs_units=True,
    defines=("check", "run", "preview", "pool", "findings", "methods", "figures"),
    folder=__name__,
)
