"""Spectra of the LFP, and the brain states that it shows: slow waves, theta and ripples.

`lfp_spectrum` and `detect_states` are the public functions. `ANALYSIS` declares the analysis
`states` to the pipeline, whose other analyses can then be run in those states.
"""

import lazy_loader

from nwb_isi.declare.analysis import Analysis
from nwb_isi.intervals.models.tables import ISI_MODELS
from nwb_isi.states import settings, tables

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

ANALYSIS = Analysis(
    name="states",
    settings={"States from the LFP": settings.LfpSettings},
    gives=tables.TABLES,
    states_name=settings.STATES_NAME,
    input_needed="an LFP",
    reports_on=("analysed_states", ISI_MODELS.name),
    defines=("find_states", "run", "explain_nothing", "findings", "methods", "figures"),
    folder=__name__,
)
