"""Which signals count as a membrane potential when the user names one, or the samples are odd."""

import numpy as np
import pytest

import nwb_isi
from tests.formats.neo_formats import abf_file
from tests.nwb_files import save, with_units
from tests.readers.nwb.sessions import sweep

RESTING = np.random.default_rng(0).integers(-140, -120, (1, 2000, 2))


def kinds_of(path, **settings):
    signals = nwb_isi.read(path, **settings).segments[0].analogsignals
    return [kind for signal in signals for kind in signal.array_annotations["kind"]]


@pytest.mark.slow
def test_naming_one_cell_sets_the_other_aside(tmp_path):
    nwb = with_units()
    for name in ("a", "b"):
        nwb.add_acquisition(sweep(nwb, name, RESTING[0, :, 0] / 2000))
    path = save(nwb, tmp_path / "a.nwb")
    assert kinds_of(path) == ["membrane potential"] * 2
    assert kinds_of(path, vm_channel="b") == ["other", "membrane potential"]


def test_naming_a_current_does_not_make_it_a_potential(tmp_path):
    path = abf_file(tmp_path / "a.abf", RESTING[..., :1], ["pA"])
    assert kinds_of(path, vm_channel="IN 0") == ["current"]


def test_a_stated_rate_stands_in_for_uneven_times(tmp_path):
    (path := tmp_path / "a.csv").write_bytes(b"time,Vm\n0,-65\n1,-66\n5,-64\n")
    with pytest.raises(nwb_isi.InputError, match="Give the rate with --sampling-rate"):
        nwb_isi.read(path, vm_channel="Vm")
    (signal,) = nwb_isi.read(path, vm_channel="Vm", sampling_rate=1000).segments[0].analogsignals
    assert float(signal.sampling_rate) == 1000
    assert signal.rescale("mV").magnitude.ravel().tolist() == [-65, -66, -64]
