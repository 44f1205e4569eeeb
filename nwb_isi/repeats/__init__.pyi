import nwb_isi.declare.analysis

from .finding import find_repeats as find_repeats
from .finding import repeat_counts as repeat_counts
from .inclusion import check_inclusion as check_inclusion
from .pooled.across import compare_recordings as compare_recordings
from .preparation import prepare_vm as prepare_vm
from .surrogates.control import PlantedControl as PlantedControl
from .surrogates.control import planted_motif_control as planted_motif_control
from .surrogates.iaaft import iaaft_surrogate as iaaft_surrogate
from .surrogates.interval import interval_surrogate as interval_surrogate
from .surrogates.passive import PassiveFit as PassiveFit
from .surrogates.passive import fit_passive as fit_passive
from .surrogates.passive import passive_surrogate as passive_surrogate
from .surrogates.phase import phase_surrogate as phase_surrogate
from .surrogates.significance import RepeatSignificance as RepeatSignificance
from .surrogates.significance import repeat_significance as repeat_significance
from .surrogates.splice import splice_surrogate as splice_surrogate
from .traits.comparison import repeat_traits as repeat_traits
from .traits.coupling import spike_repeat_coupling as spike_repeat_coupling
from .traits.histogram import vm_modes as vm_modes
from .traits.precision import spike_precision as spike_precision

ANALYSIS: nwb_isi.declare.analysis.Analysis
