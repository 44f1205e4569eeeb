import numpy as np
import pytest
from scipy import integrate

from nwb_isi.intervals.models.catalogue import MODELS
from tests.intervals.models.known_models import density


@pytest.mark.parametrize("model", MODELS)
def test_distribution_is_the_integral_of_the_density(model):
    parameters = [0.4, 2, 0.3, 0.6, 5, 0.2][: len(MODELS[model].columns)]
    area = integrate.quad(density, 0.5, 2, args=(model, *parameters))[0]
    assert np.diff(MODELS[model].cdf(np.array([0.5, 2]), *parameters)) == pytest.approx([area])
