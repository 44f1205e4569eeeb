import nwb_isi.declare.analysis

from .detection import detect_states as detect_states
from .spectra import lfp_spectrum as lfp_spectrum

ANALYSIS: nwb_isi.declare.analysis.Analysis
