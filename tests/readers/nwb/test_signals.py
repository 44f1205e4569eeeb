import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
import quantities as pq
from pynwb import TimeSeries, icephys
from pynwb.ecephys import LFP, SpikeEventSeries

from nwb_isi.readers.nwb.hdf5 import Hdf5Tree
from tests.nwb_files import save, session
from tests.readers.nwb.sessions import field, segment_of, signals_of, sweep


def sweep_file(tmp_path, *data, **fields):
    nwb = session()
    nwb.add_acquisition(sweep(nwb, "vm", *data, **fields))
    return save(nwb, tmp_path / "a.nwb")


def test_a_sweep_is_in_millivolts_with_the_conditions_of_its_recording(tmp_path):
    path = sweep_file(
        tmp_path,
        np.int16([0, 100, 30000]),
        conversion=1e-5,
        offset=-0.07,
        starting_time=5.0,
        bias_current=-2e-11,
        bridge_balance=1.5e7,
        sweep_number=np.uint32(4),
    )
    signal = pickle.loads(pickle.dumps(signals_of(path)["vm"])).load()
    assert signal.magnitude.ravel() == pytest.approx([-70, -69, 230])
    assert (signal.units, signal.t_start, signal.sampling_rate) == (pq.mV, 5 * pq.s, 1 * pq.kHz)
    assert signal.array_annotations["channel_names"].tolist() == ["pipette"]
    found = signal.annotations
    assert found.pop("holding_current").rescale("pA").item() == pytest.approx(-20)
    assert found.pop("access_resistance").rescale("MOhm").item() == pytest.approx(15)
    assert found == {
        "nwb_path": "/acquisition/vm",
        "signal_kind": "membrane potential",
        "sweep_number": 4,
        "location": "V1",
    }


def test_the_kind_follows_the_type_the_unit_and_the_conversion(tmp_path):
    nwb = session()
    nwb.add_acquisition(sweep(nwb, "zero", kind=icephys.IZeroClampSeries))
    nwb.add_acquisition(sweep(nwb, "clamp", kind=icephys.VoltageClampSeries))
    nwb.add_acquisition(sweep(nwb, "mislabelled", conversion=1e-12))
    nwb.add_acquisition(sweep(nwb, "subtype"))
    nwb.add_stimulus(sweep(nwb, "step", kind=icephys.CurrentClampStimulusSeries))
    nwb.add_acquisition(TimeSeries(name="plain", data=[1.0, 2.0], unit="mV", rate=10.0))
    nwb.add_acquisition(TimeSeries(name="speed", data=[1.0, 2.0], unit="m/s", rate=10.0))
    with h5py.File(save(nwb, tmp_path / "a.nwb"), "r+") as file:
        file["acquisition/subtype"].attrs["neurodata_type"] = "OurOwnSeries"
    signals = signals_of(tmp_path / "a.nwb")
    assert {name: signal.annotations.get("signal_kind") for name, signal in signals.items()} == {
        "zero": "membrane potential",
        "subtype": "membrane potential",
        "clamp": "current",
        "mislabelled": "current",
        "step": "stimulus",
        "plain": None,
    }
    assert "voltage clamp" in signals["clamp"].annotations["signal_problem"]
    assert "stored as volts" in signals["mislabelled"].annotations["signal_problem"]
    assert signals["mislabelled"].load()[1].rescale("pA").item() == pytest.approx(2)
    assert signals["plain"].load()[1] == 2 * pq.mV


@pytest.mark.parametrize("n", [100, 100_000])
def test_even_timestamps_give_a_rate_and_uneven_ones_a_problem(tmp_path, n):
    nwb, times = session(), 3 + np.arange(n) / 1000
    nwb.add_acquisition(sweep(nwb, "even", np.ones(n), timestamps=times))
    gapped = times + np.arange(n) // 3
    nwb.add_acquisition(sweep(nwb, "gap", np.ones(n), timestamps=gapped))
    signals = signals_of(save(nwb, tmp_path / "a.nwb"))
    even = signals["even"].load()
    assert (len(even), even.sampling_rate, even.t_start) == (n, 1 * pq.kHz, 3 * pq.s)
    assert "irregular timestamps" in signals["gap"].annotations["signal_problem"]
    assert len(signals["gap"].load()) == 0


def test_one_dropped_sample_parts_the_series(tmp_path):
    times = np.delete(np.arange(100_001) / 10_000, 40_000)
    parts = signals_of(sweep_file(tmp_path, np.ones(len(times)), timestamps=times)).values()
    assert [(len(signal.load()), float(signal.t_start)) for signal in parts] == [
        (40_000, 0),
        (60_000, 4.0001),
    ]


def test_a_missing_rate_is_a_problem(tmp_path):
    with h5py.File(path := sweep_file(tmp_path), "r+") as file:
        del file["acquisition/vm/starting_time"].attrs["rate"]
    assert "no sampling rate" in signals_of(path)["vm"].annotations["signal_problem"]


def test_links_that_lead_nowhere_are_reported(tmp_path):
    with h5py.File(path := sweep_file(tmp_path), "r+") as file:
        del file["acquisition/vm/data"]
        file["acquisition/vm/data"] = h5py.ExternalLink("raw.h5", "/data")
        file["acquisition/gone"] = h5py.SoftLink("/nowhere")
        file["acquisition/loop"] = h5py.SoftLink("/acquisition/loop")
        file["units"] = h5py.ExternalLink("sorted.nwb", "/units")
    segment, notes = segment_of(path)
    assert "raw.h5" in segment.analogsignals[0].annotations["signal_problem"]
    assert notes.keys() == {"/acquisition/gone", "/acquisition/loop", "/units"}


def test_extracellular_series_are_lfp_or_raw(tmp_path):
    nwb, data = session(), np.arange(20, dtype=np.int16).reshape(10, 2)
    container = LFP()
    nwb.create_processing_module("ecephys", "").add(container)
    gains = {"conversion": 1e-3, "channel_conversion": [1.0, 0.5], "offset": 1.0}
    container.add_electrical_series(field(nwb, "held", data, rate=1e4, **gains))
    for name, rate in {"my_LFP": 1e4, "slow": 5e3, "wide": 3e4}.items():
        nwb.add_acquisition(field(nwb, name, data, rate=rate))
    snippets = np.ones((2, 2, 8))
    nwb.add_acquisition(field(nwb, "cut", snippets, kind=SpikeEventSeries, timestamps=[0.0, 1.0]))
    with h5py.File(path := save(nwb, tmp_path / "a.nwb"), "r+") as file:
        file["acquisition/alias"] = h5py.SoftLink("/processing/ecephys/LFP/held")
        del file["acquisition/slow/data"]
        file["acquisition/slow/data"] = data.T
    signals = signals_of(path)
    kinds = {name: signal.annotations["signal_kind"] for name, signal in signals.items()}
    assert kinds == {"held": "lfp", "my_LFP": "lfp", "slow": "lfp", "wide": "raw"}
    held = signals["held"].load(time_slice=(0.2 * pq.ms, 0.5 * pq.ms), channel_indexes=[1, 0])
    assert held.magnitude == pytest.approx(data[2:5, ::-1] * [0.5, 1] + 1000)
    assert held.array_annotations["channel_names"].tolist() == ["10", "12"]
    assert held.array_annotations["locations"].tolist() == ["CA1", "cortex"]
    assert signals["slow"].load().magnitude == pytest.approx(data * 1000)


def test_no_sample_is_read_before_loading(tmp_path, monkeypatch):
    path = sweep_file(tmp_path, np.ones(200_000), timestamps=np.arange(200_000) / 1e4)
    read, sizes = Hdf5Tree.read, []

    def counted(tree, name, *selection):
        assert not name.endswith("/data")
        sizes.append((values := read(tree, name, *selection)).size)
        return values

    monkeypatch.setattr(Hdf5Tree, "read", counted)
    assert signals_of(path)["vm"].shape == (200_000, 1)
    assert sum(sizes) < 2000


def test_the_real_intracellular_files(real_data):
    path = real_data("nwb/current_clamp_2.0b.nwb")
    vm, current, stimulus = segment_of(path)[0].analogsignals
    with h5py.File(path) as file:
        np.testing.assert_allclose(
            vm.load().magnitude[:, 0], file["acquisition/index_0/data"], 1e-6
        )
    assert "stored as volts" in current.annotations["signal_problem"]
    assert stimulus.load().max().rescale("pA").item() == pytest.approx(200, abs=0.01)
    clamp = signals_of(real_data("nwb/voltage_clamp_2.2.nwb"))["data_00000_AD0"]
    assert "voltage clamp" in clamp.annotations["signal_problem"]


@pytest.mark.parametrize("name", ["conversion", "offset"])
@pytest.mark.parametrize("value", ["microvolts", 1j, [1e-3, 1e-6]])
def test_a_scale_that_is_no_number_is_not_taken_for_the_default(tmp_path, name, value):
    nwb = session()
    nwb.add_acquisition(sweep(nwb, "vm"))
    with h5py.File(save(nwb, tmp_path / "a.nwb"), "r+") as file:
        file["acquisition/vm/data"].attrs[name] = value
    signal = signals_of(tmp_path / "a.nwb")["vm"]
    assert signal.shape[0] == 0
    assert "no number" in signal.annotations["signal_problem"]


@pytest.mark.slow
def test_a_filter_of_hdf5plugin_is_read_without_the_user_importing_it(tmp_path):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", data=np.ones(1000), **hdf5plugin.Zstd())
    program = (
        "import pathlib, sys; from nwb_isi.readers.nwb.hdf5 import Hdf5Tree; "
        "print(Hdf5Tree(pathlib.Path(sys.argv[1])).read('/a').sum())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "a.h5"])
    assert float(printed) == 1000
