"""The rarer forms of the layouts that are known, and of the MAT format itself."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats.matlab import mat5, mat73
from tests.readers.spikes import times_of, trains_of

A, B = np.random.default_rng(0).gamma(3, 0.1, (2, 200)).cumsum(axis=1).round(4)
UID = np.array([1.0, 2])


@pytest.fixture(params=[mat5, mat73], ids=["5", "7.3"])
def save(request, tmp_path):
    return lambda **variables: request.param(tmp_path / "a.mat", **variables)


def test_a_plain_data_spikes_is_in_milliseconds_only_if_its_values_say_so(save):
    assert_allclose(times_of(save(data={"spikes": [A, B]})), [A, B])
    path = save(data={"spikes": [A * 1000, B * 1000]})
    with pytest.warns(NwbIsiWarning, match="ssc-3, so read as ms"):
        assert_allclose(times_of(path), [A, B])


def test_read_nex_file_gives_named_neurons(save):
    neurons = [{"name": "left", "timestamps": A}, {"name": "right", "timestamps": B}]
    trains = trains_of(save(nex={"freq": 4e4, "neurons": neurons}))
    assert [train.name for train in trains] == ["left", "right"]
    assert_allclose([train.magnitude for train in trains], [A, B])


def test_wave_clus_detections_are_unsorted_and_in_milliseconds(save):
    path = save(index=A * 1000, spikes=np.ones((200, 8)), par={"sr": 3e4})
    assert_allclose(times_of(path, include_unsorted=True), [A])


def test_hc_11_gives_cell_types_and_states(save):
    spikes = {"SpikeTimes": np.r_[A, B], "SpikeIDs": np.repeat(UID, 200), "PyrIDs": 2, "IntIDs": 1}
    path = save(sessInfo={"Spikes": spikes, "Epochs": {"REM": np.array([[5.0, 20]])}})
    [segment] = nwb_isi.read(path).segments
    kinds = [train.annotations["cell_type"] for train in segment.spiketrains]
    assert kinds == ["interneuron", "pyramidal"]
    [states] = segment.epochs
    assert (states.labels.item(), states.times.item(), states.durations.item()) == ("REM", 5, 15)


def test_a_cell_that_cell_explorer_tags_as_noise_is_marked(save):
    metrics = {"UID": UID, "spikes": {"times": [A, B]}, "tags": {"Noise": 2.0}}
    trains = trains_of(save(cell_metrics=metrics), include_noise=True)
    assert [train.annotations.get("quality") == "noise" for train in trains] == [False, True]


def test_buzcodes_rate_is_the_resolution_of_its_times(save):
    trains = trains_of(save(spikes={"UID": UID, "times": [A, B], "sr": 1e4}))
    assert [train.annotations["resolution"] for train in trains] == [1e-4, 1e-4]


def test_fieldtrip_timestamps_without_a_rate_need_one(save):
    path = save(spike={"label": ["a", "b"], "timestamp": [A * 1e6, B * 1e6]})
    with pytest.raises(InputError, match="--time-unit us"):
        nwb_isi.read(path)
    assert_allclose(times_of(path, time_unit="us"), [A, B])


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"cell_metrics": {"UID": UID}}, "spikes.cellinfo.mat has them"),
        ({"spikes": {"UID": UID, "times": [A, "lost"]}}, "cell 2 are no vector"),
        (
            {
                "spike": {
                    "label": ["a"],
                    "timestamp": [A],
                    "time": [A],
                    "trial": [np.full(200, 2.0)],
                    "trialtime": np.array([[0.0, 99]]),
                }
            },
            "ft_spike_maketrials",
        ),
    ],
)
def test_a_known_layout_with_a_fault_is_refused(save, variables, cause):
    with pytest.raises(InputError, match=cause):
        nwb_isi.read(save(**variables))


def test_a_spike2_channel_has_its_own_start_and_rate(save):
    path = save(cell={"values": np.full(500, -65.0), "interval": 1e-4, "start": 2.5})
    [signal] = nwb_isi.read(path, vm_channel="cell.values").segments[0].analogsignals
    assert (signal.t_start.item(), signal.sampling_rate.item()) == pytest.approx((2.5, 1e4))


def test_an_array_of_structs_in_version_5_gives_a_unit_each(tmp_path):
    units = np.array([(A,), (B,)], dtype=[("times", object)])
    scipy.io.savemat(tmp_path / "a.mat", {"units": units})
    assert_allclose(times_of(tmp_path / "a.mat", variable="units.times"), [A, B])


def test_an_array_of_structs_in_version_7_3_gives_a_unit_each(tmp_path):
    path = mat73(tmp_path / "a.mat", units={"times": [A, B], "name": ["a", "b"]})
    with h5py.File(path, "r+") as file:
        # The fields of an array of structs differ from cell arrays only by having no class.
        for field in file["units"].values():
            del field.attrs["MATLAB_class"]
    assert_allclose(times_of(path, variable="units.times"), [A, B])
    assert_allclose(times_of(path, variable="units(2).times"), [B])


def test_complex_numbers_are_not_read_as_times(save):
    with pytest.raises(InputError, match="complex"):
        nwb_isi.read(save(spikes=A + 1j * B), variable="spikes")


def test_labels_that_only_matlab_can_read_are_pointed_out(tmp_path):
    path = mat73(tmp_path / "a.mat", times=A, unit=np.ones(6))
    with h5py.File(path, "r+") as file:
        file["unit"].attrs["MATLAB_class"] = np.bytes_("categorical")
    with pytest.warns(NwbIsiWarning, match="only MATLAB can read"):
        assert_allclose(times_of(path, variable="times"), [A])


def test_a_file_from_save_ascii_is_read_as_a_table(tmp_path):
    np.savetxt(path := tmp_path / "a.mat", A, fmt="%16.7e")
    with pytest.raises(InputError, match="--format table"):
        nwb_isi.read(path)
    assert_allclose(times_of(path, format="table"), [A])


def test_version_4_is_refused(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"spikes": A}, format="4")
    with pytest.raises(InputError, match="save -v7"):
        nwb_isi.read(tmp_path / "a.mat")


@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
def test_alm_1_waveforms_may_have_a_column_a_spike(save):
    shape = np.sin(np.arange(29.0))[:, None]
    unit = {"eventTimes": A, "eventTrials": A // 10 + 1, "waveforms": shape.repeat(200, axis=1)}
    [train] = trains_of(save(obj={"eventSeriesHash": {"value": [unit]}}))
    assert_allclose(train.annotations["waveform_mean"], shape)


def test_fieldtrips_waveform_axis_gives_their_rate(save):
    spike = {"label": ["a"], "timestamp": [A * 1e6], "waveform": [np.ones((1, 32, 200))]}
    path = save(spike=spike | {"waveformtime": np.arange(32) / 32_000})
    assert trains_of(path, time_unit="us")[0].annotations["waveform_rate"] == 32_000
