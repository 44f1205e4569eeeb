import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiError, NwbIsiWarning
from tests.formats.matlab import cells, mat5, mat73
from tests.nwb_files import gamma_times
from tests.readers.spikes import trains_of

A, B = (gamma_times(n=60, seed=seed).round(3) for seed in (1, 2))
BOTH, IDS = np.r_[A, B], np.repeat([3.0, 7.0], 60)
ORDER = np.argsort(BOTH, kind="stable")
NONE = np.empty((0, 0))


@pytest.fixture(params=[mat5, mat73], ids=["5", "7.3"])
def save(request, tmp_path):
    return lambda **variables: request.param(tmp_path / "rät.mat", **variables)


def raster(*rows):
    bins = np.zeros((len(rows), 40_000))
    for row, times in enumerate(rows):
        bins[row, np.rint(times * 1000).astype(int)] = 1
    return bins


def test_the_simulated_trains_fit_a_raster():
    assert raster(A, B).sum() == 120


ONE_CLOCK = {
    "buzcode": {"spikes": {"UID": np.array([1.0, 2]), "times": [A, B]}},
    "cell_metrics": {"cell_metrics": {"UID": np.array([1.0, 2]), "spikes": {"times": [A, B]}}},
    "wave_clus": {"cluster_class": np.c_[IDS, BOTH * 1000][ORDER]},
    "fieldtrip": {
        "spike": {"label": ["a", "b"], "timestamp": [A * 4e4, B * 4e4], "hdr": {"ADFrequency": 4e4}}
    },
    "offline sorter": {"sig001": np.c_[np.ones(120), IDS, BOTH][ORDER]},
    "plexon kit": {"allts": cells((3, 2), [NONE, NONE, A, NONE, NONE, B])},
    "neuroexplorer": {"sig001a": A, "sig001b": B, "Event001": np.array([1.5, 2.5])},
    "ssc-3": {"data": {"spikes": [A * 1000, B * 1000], "nNeurons": 2.0}},
    "hc-11": {"sessInfo": {"Spikes": {"SpikeTimes": BOTH[ORDER], "SpikeIDs": IDS[ORDER]}}},
    "fcx-1": {"S_CellFormat": [A, B]},
    "pvc-11, spontaneous": {"data": {"EVENTS": [A, B]}},
    "nested": {"spikes": [[[{"time": A}, NONE], [{"time": B}]]]},
    "a vector a variable": {"spikes_a": A, "spikes_b": B},
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", ONE_CLOCK)
def test_a_known_layout_needs_no_flag(save, layout):
    first, second = trains_of(save(**ONE_CLOCK[layout]))
    assert_allclose(first.magnitude, A)
    assert_allclose(second.magnitude, B)


BY_TRIAL = {
    "pvc-11": {"data": {"EVENTS": cells((1, 2, 2), [A, B, B, A])}},
    "ret-1": {"spikes": cells((2, 4), [A, B, B, A] * 2), "datainfo": {"Ncell": 2.0}},
    "hc-6": {
        "spikes": [[[[{"data": np.c_[times, times]}]] for times in (A, B + 100, B + 200, A + 300)]]
    },
    "alm-1": {
        "obj": {
            "eventSeriesHash": {
                "value": [
                    {"eventTimes": np.r_[A, B, B, A], "eventTrials": np.repeat([1.0, 2, 3, 4], 60)}
                ]
            }
        }
    },
    "v1v2-1": {
        "neuralData": {
            "spikeRasters": cells(
                (4, 2),
                [scipy.sparse.csc_array(raster(times, A)) for times in [A, A, B, B, B, B, A, A]],
            )
        }
    },
    "lgn-1": {"mlgn": {"spktimes": raster(A, B, B, A).reshape(2, 2, -1)}},
    "fieldtrip": {
        "spike": {
            "label": ["a"],
            "time": [np.r_[A, B, B, A]],
            "trial": [np.repeat([1.0, 2, 3, 4], 60)],
            "trialtime": np.tile([0.0, 40], (4, 1)),
        }
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", BY_TRIAL)
def test_trials_are_never_joined(save, layout):
    row = nwb_isi.isi_statistics(trains_of(save(**BY_TRIAL[layout]))[:1], min_intervals=10).iloc[0]
    intervals = np.r_[np.diff(A), np.diff(B)]
    assert row["n_intervals"] == 2 * len(intervals)
    assert row["cv"] == pytest.approx(intervals.std() / intervals.mean(), rel=1e-2)


def test_a_raster_of_units_images_and_repeats_as_in_pvc_8(save):
    path = save(resp_train=raster(A, B, B, A, *[B] * 4).reshape(2, 2, 2, -1))
    with pytest.warns(NwbIsiWarning, match="taken as 1 ms"):
        trains = trains_of(path, variable="resp_train(unit,trial,trial,time)")
    assert nwb_isi.isi_statistics(trains)["n_intervals"].tolist() == [4 * 59] * 2


@pytest.mark.parametrize(
    ("variable", "store"),
    [
        ("Q", np.asarray),
        ("Q", np.transpose),
        ("Q", scipy.sparse.csc_array),
        ("Q", lambda counts: counts[:, 2]),
        ("Q(:,3)", np.asarray),
    ],
)
def test_a_count_of_n_gives_n_spikes_in_its_bin(save, variable, store):
    counts = np.random.default_rng(0).poisson(0.5, (2000, 3)).astype(float)
    counts[:50] = counts[-50:] = 0
    train = trains_of(save(Q=store(counts)), variable=variable, sampling_rate=100)[-1]
    assert_allclose(train.magnitude, np.repeat(np.arange(2000) / 100, counts[:, 2].astype(int)))
    assert (train.t_start, train.t_stop, train.annotations["resolution"]) == (0, 20, 0.01)


@pytest.mark.slow
def test_head_direction_cells_are_read_as_counts(real_data):
    path = real_data("arrays/DataHDCells_RunSleep.mat")
    train = trains_of(path, variable="Qsws", sampling_rate=100)[2]
    assert len(train) / float(train.t_stop - train.t_start) == pytest.approx(5.534, abs=5e-4)


def test_cell_explorer_gives_regions_labels_waveforms_states_and_excluded_time(save):
    metrics = {
        "UID": np.array([1.0, 2]),
        "spikes": {"times": [A, B]},
        "brainRegion": ["CA1", "Unknown"],
        "groundTruthClassification": {"PV_pos": np.array([2.0])},
        "waveforms": {
            "filt": [np.array([0, -90.0, 20])] * 2,
            "time": [np.array([0, 0.05, 0.1])] * 2,
        },
        "general": {
            "excludeIntervals": np.array([[A[9] + 1e-4, A[20] - 1e-4]]),
            "states": {
                "SleepState": {"WAKEstate": np.array([[0.0, 3]]), "REMstate": np.array([[3.0, 9]])}
            },
        },
    }
    (segment,) = nwb_isi.read(save(cell_metrics=metrics)).segments
    first, second = (train.annotations for train in segment.spiketrains)
    assert (first["location"], second.get("location")) == ("CA1", None)
    assert second["groundTruthClassification"] == "PV_pos"
    assert (first["waveform_rate"], first["waveform_mean"].min()) == (20_000, pytest.approx(-90e-6))
    assert list(segment.epochs[-1].labels) == ["WAKE", "REM"]
    assert nwb_isi.isi_statistics(segment.spiketrains)["n_intervals"][0] == 59 - 11


@pytest.mark.slow
def test_inspect_lists_the_choices_and_each_one_works(save, command):
    path = save(left={"t": A}, right={"t": B})
    said = command("inspect", path)
    assert "--variable left.t" in said.out + said.err
    assert_allclose(trains_of(path, variable="right.t")[0].magnitude, B)


def test_a_vector_of_unit_numbers_splits_the_times_or_is_pointed_out(save):
    path = save(t=BOTH[ORDER], who=IDS[ORDER])
    assert_allclose(trains_of(path, variable="t", unit_variable="who")[1].magnitude, B)
    with pytest.warns(NwbIsiWarning, match="--unit-variable who"):
        trains_of(path, variable="t")


def test_a_path_that_matches_nothing_lists_what_is_there(save):
    with pytest.raises(InputError, match="times"):
        trains_of(save(rat={"times": A}), variable="rat.spikes")


@pytest.mark.slow
def test_states_events_and_a_membrane_potential_come_from_mat_files(save, tmp_path):
    scores = mat5(tmp_path / "s.mat", SleepState={"ints": {"NREMstate": np.array([[0, A[30]]])}})
    cues = mat73(tmp_path / "e.mat", cues=np.array([2.5, 6.1]))
    results = nwb_isi.annotate(
        save(spikes=np.r_[A, A + A[-1] + 1, A + 2 * A[-1] + 2]), tmp_path / "out.nwb",
        states=str(scores), events=str(cues),
        only="intervals,cells", min_intervals=10,
    )  # fmt: skip
    assert results["isi_statistics"].set_index("state")["n_spikes"]["NREM"] == 30
    assert results["event_responses"]["n_events"][0] > 0
    trace = np.random.default_rng(0).normal(-0.06, 0.002, 5000)
    block = nwb_isi.read(save(v=trace, fs=2e3), vm_channel="v")
    assert "read as volts" in str(block.annotations["reader_notes"])
    (signal,) = block.segments[0].analogsignals
    assert float(signal.sampling_rate) == 2000
    assert_allclose(signal.rescale("mV").magnitude[:, 0], trace * 1000)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("function_handle", "function handle"),
        ("table", "object"),
        ("itself", "contains itself"),
        ("size", "can't hold"),
    ],
)
def test_what_is_no_data_is_refused(tmp_path, fault, cause):
    path = mat73(tmp_path / "a.mat", spikes=[A])
    with h5py.File(path, "r+") as file:
        if fault == "itself":
            file["spikes"][0, 0] = file["spikes"].ref
        elif fault == "size":
            file["spikes"][0, 0] = file.create_dataset(
                "#refs#/x", (1, 2**40), "f8", chunks=True
            ).ref
        else:
            file["spikes"].attrs["MATLAB_class"] = np.bytes_(fault)
    with pytest.raises(InputError, match=cause):
        nwb_isi.read(path)


@pytest.mark.slow
def test_very_deep_nesting_is_refused(save):
    value = A
    for _ in range(120):
        value = [value]
    with pytest.raises(InputError, match=r"nested|nothing in it"):
        nwb_isi.read(save(deep=value))


def test_version_5_is_read_as_scipy_reads_it(real_data):
    path = real_data("cellexplorer/d533101.cell_metrics.cellinfo.mat")
    if h5py.is_hdf5(path):
        path = real_data("matlab/08_spikes-1.mat")
        expected = scipy.io.loadmat(path)["SpikesLow"].ravel()
    else:
        expected = scipy.io.loadmat(path, simplify_cells=True)["cell_metrics"]["spikes"]["times"]
    assert_allclose(trains_of(path)[0].magnitude, expected, rtol=0)


@pytest.mark.slow
def test_a_batch_takes_the_mat_files_with_spikes(tmp_path, command):
    (folder := tmp_path / "data").mkdir()
    mat5(folder / "a.mat", spikes=gamma_times(n=400, seed=0))
    mat5(folder / "notes.mat", weight=25.0)
    assert command("batch", folder, "-o", tmp_path / "out", "--only", "intervals").status == 0
    assert len(list((tmp_path / "out").glob("*.nwb"))) == 1


@pytest.mark.parametrize(
    ("variables", "settings", "rate"),
    [
        ({"dt": 1e-4}, {}, 10_000),
        ({"dt": 0.5}, {"time_unit": "ms"}, 2000),
        ({"t": np.arange(300) / 4000}, {}, 4000),
        ({"fs": 1000.0}, {"sampling_rate": 5000}, 5000),
    ],
)
def test_vm_channel_takes_its_rate_from_the_file_or_the_user(save, variables, settings, rate):
    path = save(v=np.full(300, -65.0), **variables)
    [signal] = nwb_isi.read(path, vm_channel="v", **settings).segments[0].analogsignals
    assert_allclose(signal.sampling_rate.rescale("Hz").magnitude, rate)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"vm_channel": "v"}, "plausible sampling rate"),
        ({"unit_variable": "v"}, "Name that too"),
        ({"variable": "empty"}, "vectors are empty"),
        ({"variable": "t["}, "is no path"),
        ({"variable": "t(time)"}, "is for a raster"),
        ({"variable": "t", "trial_variable": "missing"}, "every spike's trial is NaN"),
    ],
)
def test_settings_that_do_not_fit_the_file_are_refused(save, settings, reason):
    path = save(t=A, v=np.full(300, -65.0), empty=NONE, missing=np.full(len(A), np.nan))
    with pytest.raises(NwbIsiError, match=reason):
        nwb_isi.read(path, **settings)
