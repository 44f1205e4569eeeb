"""A number that is far off is refused, or works."""

import numpy as np
import pytest
import quantities as pq

from nwb_isi import find_repeats, lfp_spectrum
from nwb_isi.errors import ArgumentError
from nwb_isi.pipeline.settings import Settings
from nwb_isi.simulate import membrane_potential


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(
            (name, 10**30)
            for name in ("ks_draws", "subtype_starts", "spike_shuffles", "surrogates")
        ),
        *((name, 1e-300) for name in ("spectrum_resolution", "spectrum_bin", "precision_window")),
        ("theta_smoothing", 1e300),
    ],
)
def test_a_number_that_no_array_could_follow_is_refused(name, value):
    with pytest.raises(ArgumentError, match=name):
        Settings(**{name: value})


@pytest.fixture(scope="module")
def vm():
    return membrane_potential(duration=30 * pq.s, rate=500 * pq.Hz, spike_rate=0 * pq.Hz, rng=0)


def test_an_endless_separation_leaves_each_template_its_best_repeat(vm):
    best = find_repeats(vm).groupby("template_start")["correlation"].max()
    assert len(best) > 0
    assert find_repeats(vm, separation=1e300 * pq.s)["correlation"].tolist() == best.tolist()


def test_a_bin_wider_than_the_spectrum_holds_all_its_power(vm):
    np.testing.assert_allclose(lfp_spectrum(vm, spectrum_bin=1e6)["percent"][0], [100])
