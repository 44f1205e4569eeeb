"""What a cell is, beyond its intervals: its putative class, isolation quality and responses.

`cell_properties` and `autocorrelogram` describe the cells, and the subpackage `responses` tests
their responses to events. `ANALYSIS` declares the analysis `cells` to the pipeline.
"""

import lazy_loader

from nwb_isi.cells import settings, tables
from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import PETERSEN_2021
from nwb_isi.declare.results import POOLED_UNITS

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

ANALYSIS = Analysis(
    name="cells",
    settings=settings.CellSettings,
    describes_units=True,
    cites=(PETERSEN_2021,),
    gives=tables.TABLES,
    reports_on=(POOLED_UNITS,),
    needs_waveforms=True,
    thread_safe=True,
    defines=("per_unit", "run", "findings", "methods", "figures"),
    folder=__name__,
)
