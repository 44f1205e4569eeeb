import numpy as np
import pytest
from pynwb.ecephys import LFP, FilteredEphys

import nwb_isi
from tests.nwb_files import save, session
from tests.readers.nwb.sessions import field

pytestmark = pytest.mark.slow

HERTZ = {"LFP": 7.0, "FilteredEphys": 20.0, "EMG": 3.0}


def file_with(path, *kinds):
    """Write one electrode's series of each kind: a sine wave of that kind's frequency."""
    nwb = session()
    module = nwb.create_processing_module("ecephys", "Simulated.")
    for kind in kinds:
        wave = np.sin(2 * np.pi * HERTZ[kind] * np.arange(10_000) / 200)
        series = field(nwb, "EMG" if kind == "EMG" else "series", wave, rows=[0], rate=200.0)
        if kind == "EMG":
            nwb.add_acquisition(series)
        else:
            module.add(container := LFP() if kind == "LFP" else FilteredEphys())
            container.add_electrical_series(series)
    return save(nwb, path)


def analysed(path):
    with pytest.warns(nwb_isi.NwbIsiWarning):  # The rate is too slow for ripples.
        results = nwb_isi.annotate(path, in_place=True, only="states")
    return results["lfp_spectra"]["peak_frequency"][0], results


def test_the_lfp_container_comes_before_a_filtered_band_and_an_emg(tmp_path):
    peak, results = analysed(file_with(tmp_path / "a.nwb", *HERTZ))
    assert peak == pytest.approx(HERTZ["LFP"])
    assert any("of several signals" in note for note in results.notes("note"))


@pytest.mark.parametrize("kind", ["FilteredEphys", "EMG"])
def test_a_doubtful_lfp_gets_a_warning(tmp_path, kind):
    peak, results = analysed(file_with(tmp_path / "a.nwb", kind))
    assert peak == pytest.approx(HERTZ[kind])
    assert any("filtered or from a muscle" in note for note in results.notes("warning"))


def test_an_lfp_alone_is_analysed_only_on_request(tmp_path):
    with pytest.raises(nwb_isi.NwbIsiError, match="pass --only states"):
        nwb_isi.annotate(file_with(tmp_path / "a.nwb", "LFP"), in_place=True)
