from functools import partial

import neo
import numpy as np
import pytest
from scipy import signal

from nwb_isi.states import lfp as lfp_module
from nwb_isi.states import lfp_spectrum
from tests.neo_objects import signal_of

as_lfp = partial(signal_of, units="uV")


@pytest.mark.slow
@pytest.mark.parametrize("rate", [100, 1000, 30_000])
def test_the_spectrum_is_that_of_scipy(rate):
    values = np.random.default_rng(0).normal(size=80 * rate)
    frequencies, power = signal.welch(values, rate, nperseg=40 * rate)
    row = lfp_spectrum(as_lfp(values, rate=rate)).iloc[0]
    np.testing.assert_allclose(row["frequencies"], frequencies[40:1001])
    np.testing.assert_allclose(row["power"], power[40:1001], rtol=0.01)
    assert row["percent"].sum() == pytest.approx(100)


def test_the_real_peak_is_theta(real_data):
    values = np.load(real_data("lfp/rat_ca1_1kHz.npy")).astype(float)
    frequencies, power = signal.welch(values, 1000, nperseg=40_000)
    fine = lfp_spectrum(as_lfp(values)).iloc[0]
    assert fine["frequencies"][fine["power"].argmax()] == pytest.approx(frequencies[power.argmax()])
    assert round(fine["peak_frequency"], 1) == 6.5
    coarse = lfp_spectrum(as_lfp(values), spectrum_resolution=0.5).iloc[0]
    assert coarse["peak_frequency"] == pytest.approx(6.5)


def test_a_proxy_gives_the_spectrum_of_its_signal(tmp_path, monkeypatch):
    path = tmp_path / "lfp.raw"
    np.random.default_rng(0).integers(-999, 999, (50_000, 2), dtype=np.int16).tofile(path)
    reader = neo.io.RawBinarySignalIO(str(path), sampling_rate=1000.0, nb_channel=2)
    proxy = reader.read_segment(lazy=True).analogsignals[0]
    expected = lfp_spectrum(proxy.load()[:, 1])["power"][0]
    monkeypatch.setattr(lfp_module, "CHUNK", 7001)
    np.testing.assert_allclose(lfp_spectrum(proxy, channel=1)["power"][0], expected)
