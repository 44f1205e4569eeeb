import nwb_isi.declare.analysis

from .autocorrelograms import Autocorrelogram as Autocorrelogram
from .autocorrelograms import autocorrelogram as autocorrelogram
from .properties import cell_properties as cell_properties
from .responses.association import subtype_responses as subtype_responses
from .responses.drug import drug_responses as drug_responses
from .responses.light import light_responses as light_responses
from .responses.perievent import event_responses as event_responses

ANALYSIS: nwb_isi.declare.analysis.Analysis
