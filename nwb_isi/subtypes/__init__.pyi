import nwb_isi.declare.analysis

from .firing_types.splitting import FiringTypes as FiringTypes
from .isica import ISICA as ISICA
from .validation.agreement import SubtypeAgreement as SubtypeAgreement
from .validation.agreement import subtype_agreement as subtype_agreement
from .validation.distances import SubtypeDistances as SubtypeDistances
from .validation.distances import rate_dependence as rate_dependence
from .validation.distances import subtype_distances as subtype_distances
from .validation.histograms import compare_interval_histograms as compare_interval_histograms
from .validation.stability import subtype_stability as subtype_stability

ANALYSIS: nwb_isi.declare.analysis.Analysis
