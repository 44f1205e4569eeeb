"""Finds patterns that recur in a membrane potential, after Kolb et al. (2018).

A *template* is a short segment of the trace, and its *repeats* are the other segments that
correlate with it. `spikes` finds the action potentials first, `preparation` blanks them and
downsamples the trace, and `step` searches it with the code in `kernel`. `surrogates` then tests
whether there are more repeats than chance gives, `traits` describes them, and `pooled` compares
recordings.
"""

import lazy_loader

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import KOLB_2018
from nwb_isi.repeats import settings, tables

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

ANALYSIS = Analysis(
    name="repeats",
    settings={
        "Inclusion rules": settings.InclusionSettings,
        "Repeats": settings.RepeatSettings,
    },
    cites=(KOLB_2018,),
    gives=tables.TABLES,
    input_needed="a membrane potential",
    index_reads=("vm_series", "vm_verdicts"),
    defines=(
        *("per_series", "run", "preview", "explain_nothing"),
        *("findings", "methods", "facts", "index_cells", "figures"),
    ),
    folder=__name__,
)
