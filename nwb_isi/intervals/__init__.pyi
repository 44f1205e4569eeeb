import nwb_isi.declare.analysis

from .attach import attach_results as attach_results
from .gamma import GammaFit as GammaFit
from .gamma import fit_gamma as fit_gamma
from .measures import burst_index as burst_index
from .measures import cv as cv
from .measures import cv2 as cv2
from .measures import gamma_shape as gamma_shape
from .measures import log_likelihood_ratio as log_likelihood_ratio
from .measures import lv as lv
from .measures import lvr as lvr
from .measures import nonparametric_skew as nonparametric_skew
from .measures import skewness as skewness
from .models.comparison import ModelFit as ModelFit
from .models.comparison import compare_models as compare_models
from .models.comparison import fit_gamma_mixture as fit_gamma_mixture
from .models.comparison import fit_lognormal_mixture as fit_lognormal_mixture
from .models.comparison import fit_model as fit_model
from .models.goodness import GammaFitTest as GammaFitTest
from .models.goodness import gamma_fit_test as gamma_fit_test
from .models.mixture import GammaMixtureFit as GammaMixtureFit
from .models.mixture import LognormalMixtureFit as LognormalMixtureFit
from .models.shape_estimates import gamma_shape_interval as gamma_shape_interval
from .models.shape_estimates import local_gamma_shape as local_gamma_shape
from .statistics import isi_statistics as isi_statistics

ANALYSIS: nwb_isi.declare.analysis.Analysis
