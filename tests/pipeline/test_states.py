from functools import partial

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.simulate import session
from nwb_isi.states import lfp_spectrum
from tests.neo_objects import signal_of
from tests.nwb_files import gamma_trains

pytestmark = pytest.mark.slow

as_lfp = partial(signal_of, units="uV")


def test_the_states_are_stored(tmp_path):
    block = session(duration=300 * pq.s, rng=0)
    nwb_isi.annotate(block, tmp_path / "out.nwb", only="states", immobility="behaviour:sleep")
    results = nwb_isi.load_results(tmp_path / "out.nwb")
    slow = results["brain_states"].query("state == 'slow_wave'")
    np.testing.assert_allclose(slow[["start_time", "stop_time"]], [[100, 200]], atol=2)
    peaks = results["lfp_spectra"].set_index("state")["peak_frequency"]
    np.testing.assert_allclose(peaks[["slow_wave", "theta"]], [1.8, 8], atol=0.3)


def test_invalid_times_are_gaps_in_the_command_and_in_the_functions(tmp_path):
    values = np.random.default_rng(0).normal(size=100_000)
    values[40_000:50_000] = 1e3 * np.sin(2 * np.pi * 8 * np.arange(10_000) / 1000)
    marked = as_lfp(values, invalid_times=[[40, 50]] * pq.s)
    blanked = as_lfp(np.where(np.arange(100_000) // 10_000 == 4, np.nan, values))
    expected = lfp_spectrum(blanked)["power"][0]
    np.testing.assert_array_equal(lfp_spectrum(marked)["power"][0], expected)

    segment = neo.Segment()
    segment.analogsignals.append(marked)
    segment.spiketrains.extend(gamma_trains(1))
    with pytest.warns(NwbIsiWarning):
        results = nwb_isi.annotate(segment, tmp_path / "out.nwb", only="states")
    np.testing.assert_array_equal(results["lfp_spectra"]["power"][0], expected)
