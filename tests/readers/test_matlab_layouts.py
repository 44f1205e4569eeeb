"""What CellExplorer, FieldTrip, wave_clus and alm-1 keep beside their spike times."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats.matlab import mat5, mat73
from tests.readers.spikes import trains_of

TIMES = np.cumsum(np.random.default_rng(0).gamma(3, 0.2 / 3, 600)).round(4)
SHAPE = np.r_[np.zeros(8), -4, -9, -3, 1, 3, 2, np.zeros(10)]
EPOCHS = np.array([[0.0, 20], [60, 90]])
INSIDE = TIMES[(TIMES < 20) | ((TIMES >= 60) & (TIMES < 90))]


@pytest.fixture(params=[mat5, mat73], ids=["5", "7.3"])
def save(request, tmp_path):
    return lambda **variables: request.param(tmp_path / "a.mat", **variables)


def measure_rates(path, **settings):
    return nwb_isi.isi_statistics(trains_of(path, **settings))["firing_rate"].tolist()


def cell_metrics(times, **general):
    return {"UID": np.array([1.0]), "spikes": {"times": [times]}, "general": general}


def test_only_cell_explorers_restricted_intervals_are_observed(save):
    path = save(cell_metrics=cell_metrics(INSIDE, restrictToIntervals=EPOCHS))
    assert measure_rates(path) == pytest.approx([len(INSIDE) / 50])


def test_excluded_intervals_are_taken_from_the_restricted_ones(save):
    general = {"restrictToIntervals": EPOCHS, "excludeIntervals": np.array([[10.0, 65]])}
    path = save(cell_metrics=cell_metrics(INSIDE, **general))
    assert measure_rates(path) == pytest.approx([np.sum((INSIDE < 10) | (INSIDE >= 65)) / 35])


def test_a_restriction_that_the_spikes_contradict_is_not_applied(save):
    path = save(cell_metrics=cell_metrics(TIMES, restrictToIntervals=EPOCHS))
    with pytest.warns(NwbIsiWarning, match="--observed restrictToIntervals"):
        assert measure_rates(path) == pytest.approx([600 / np.ptp(TIMES)])
    with pytest.warns(NwbIsiWarning):
        rates = measure_rates(path, observed="restrictToIntervals")
    assert rates == pytest.approx([len(INSIDE) / 50], rel=0.01)


def test_fieldtrips_copies_give_their_waveforms_and_are_no_units(save):
    names = ["sig001a", "sig001U", "sig001a_wf", "sig001U_wf", "sig002a_wf"]
    spike = {
        "label": names,
        "timestamp": [TIMES * 4e4] * 5,
        "unit": [np.full(600, np.nan)] * 5,
        "waveform": [np.empty((0, 600))] * 2 + [np.tile(SHAPE[:, None], (1, 1, 600))] * 3,
        "hdr": {
            "FileHeader": {"Frequency": 4e4},
            "VarHeader": [{"Name": name, "WFrequency": 2e4} for name in names],
        },
    }
    trains = trains_of(path := save(spike=spike))
    assert [train.name for train in trains] == ["sig001a", "sig002a_wf"]
    for train in trains:
        assert_allclose(train.annotations["waveform_mean"], SHAPE[:, None])
        assert train.annotations["waveform_rate"] == 2e4
    assert len(trains_of(path, include_unsorted=True)) == 3


def test_fieldtrips_channels_of_unit_0_are_unsorted(save):
    units = np.tile([0, 1, 2, np.nan], 150)
    leads = np.array([1, 3])[:, None, None] * SHAPE[:, None]
    spike = {
        "label": ["tt1", "tt2"],
        "timestamp": [TIMES * 4e4] * 2,
        "unit": [units, np.zeros(600)],
        "waveform": [leads * np.nan_to_num(units)] * 2,
        "hdr": {"ADFrequency": 4e4, "ChannelHeader": {"Channel": 1.0}},
    }
    trains = trains_of(save(spike=spike))
    assert [train.name for train in trains] == ["tt1#1", "tt1#2"]
    assert_allclose(trains[1].annotations["waveform_mean"], np.outer(SHAPE, [2, 6]))
    spike["unit"] = [np.zeros(600)] * 2
    with pytest.raises(InputError, match="--include-unsorted"):
        trains_of(save(spike=spike))
    spike["hdr"] = {"ADFrequency": 4e4}
    with pytest.warns(NwbIsiWarning, match="may be unsorted"):
        assert len(trains_of(save(spike=spike))) == 2


@pytest.mark.parametrize("par", [{"channels": 3.0}, {"w_pre": 9.0, "w_post": 15.0}])
def test_the_wires_of_a_polytrode_are_taken_apart(save, par):
    (train,) = trains_of(
        save(
            cluster_class=np.c_[np.ones(600), TIMES * 1000],
            spikes=np.tile(np.r_[SHAPE, 2 * SHAPE, -SHAPE], (600, 1)),
            par=par | {"sr": 3e4},
        )
    )
    assert_allclose(train.annotations["waveform_mean"], np.outer(SHAPE, [1, 2, -1]))


@pytest.mark.parametrize(("time_unit", "ticks"), [(2.0, 1), (1.0, 1000)])
def test_alm_1_has_the_length_of_its_trials_in_its_signals(save, time_unit, ticks):
    samples = (9 * np.arange(10)[:, None] + np.arange(0, 5, 0.01)).ravel()
    times = TIMES[(TIMES % 9 < 5) & (TIMES < 90) & (TIMES // 9 != 4)]
    unit = {
        "timeUnit": time_unit,
        "eventTimes": times * ticks,
        "eventTrials": times // 9 + 1,
        "waveforms": np.tile(SHAPE, (len(times), 1)),
    }
    signals = {"timeUnit": time_unit, "time": samples * ticks, "trial": samples // 9 + 1}
    path = save(
        obj={
            "timeUnitNames": ["millisecond", "second"],
            "timeSeriesArrayHash": {"value": [signals]},
            "eventSeriesHash": {"value": [unit]},
        }
    )
    assert measure_rates(path) == pytest.approx([len(times) / 50])
    assert_allclose(trains_of(path)[0].annotations["waveform_mean"], SHAPE[:, None])


@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
@pytest.mark.parametrize(
    ("name", "settings", "rates"),
    [
        ("data_structure_alm1.mat", {}, [0.491, 1.009]),
        ("wave_clus_seconds.mat", {"time_unit": "s"}, [7.893]),
        ("restricted.cell_metrics.cellinfo.mat", {}, [2955 / 600, 2994 / 600, 3023 / 600]),
    ],
)
def test_the_rates_of_the_cases(case, name, settings, rates):
    assert measure_rates(case(f"sorters/{name}"), **settings) == pytest.approx(rates, abs=1e-3)


def test_wave_clus_times_that_can_only_be_seconds_are_read_so_with_a_warning(tmp_path):
    times = np.random.default_rng(0).gamma(2.0, 0.05, 400).cumsum()
    scipy.io.savemat(tmp_path / "a.mat", {"cluster_class": np.c_[np.ones(400), times]})
    with pytest.warns(nwb_isi.NwbIsiWarning, match="taken as seconds.*--time-unit"):
        [train] = nwb_isi.read(tmp_path / "a.mat").segments[0].spiketrains
    assert train.magnitude.tolist() == times.tolist()
    with pytest.warns(nwb_isi.NwbIsiWarning, match="more than a neuron keeps up"):
        nwb_isi.isi_statistics(nwb_isi.read(tmp_path / "a.mat", time_unit="ms"))
