import h5py
import numpy as np
import pytest
import quantities as pq

from tests.nwb_files import save, session, units_file
from tests.readers.nwb.sessions import segment_of

TIME = np.arange(40.0)
SPIKE = 0.3 * np.exp(-(((TIME - 22) / 5) ** 2)) - np.exp(-(((TIME - 12) / 2) ** 2))


def footprint(n_channels, centre=1):
    return SPIKE[:, None] / (1 + np.abs(np.arange(n_channels) - centre - 0.1))


def units_with(tmp_path, **datasets):
    with h5py.File(
        path := units_file(tmp_path / "a.nwb", [[0.1, 0.2], [0.3, 0.4, 0.5]]), "r+"
    ) as file:
        file["units"].update(datasets)
        file["units"][next(iter(datasets))].attrs.update(sampling_rate=3e4, unit="microvolts")
    segment, notes = segment_of(path)
    return list(segment.spiketrains), notes


@pytest.mark.slow
@pytest.mark.parametrize("n_channels", [1, 4, 12])
@pytest.mark.parametrize("layout", ["schema", "turned", "ragged"])
def test_the_mean_is_samples_by_channels_however_it_is_stored(tmp_path, n_channels, layout):
    mean = footprint(n_channels)
    stored = {
        "schema": {"waveform_mean": [mean, 2 * mean]},
        "turned": {"waveform_mean": [mean.T, 2 * mean.T]},
        "ragged": {
            "waveform_mean": np.vstack([mean.T, 2 * mean.T]),
            "waveform_mean_index": [n_channels, 2 * n_channels],
        },
    }
    found = units_with(tmp_path, **stored[layout])[0][1].annotations
    np.testing.assert_array_equal(found["waveform_mean"], 2 * mean)
    assert (found["waveform_rate"], found["waveform_unit"]) == (3e4, "microvolts")


def test_padding_is_dropped(tmp_path):
    padded = np.full((2, 50, 4), np.nan)
    padded[0, :40, :2] = footprint(2)
    first, second = units_with(tmp_path, waveform_mean=padded)[0]
    np.testing.assert_array_equal(first.annotations["waveform_mean"], footprint(2))
    assert "waveform_mean" not in second.annotations


def test_only_the_largest_channels_of_a_dense_probe_are_kept(tmp_path):
    mean = footprint(384, centre=200)
    found = units_with(tmp_path, waveform_mean=[mean, mean])[0][0].annotations
    assert found["waveform_channels"].tolist() == list(range(193, 209))
    np.testing.assert_array_equal(found["waveform_mean"], mean[:, 193:209])


@pytest.mark.parametrize("layout", ["schema", "electrodes first", "single index"])
def test_the_waveform_of_each_spike_is_loaded_on_request(tmp_path, layout):
    spikes = np.random.default_rng(0).normal(size=(5, 4, 40))
    by_electrode = [part.swapaxes(0, 1).reshape(-1, 40) for part in (spikes[:2], spikes[2:])]
    stored = {
        "schema": (spikes.reshape(-1, 40), np.arange(4, 21, 4), [2, 5]),
        "electrodes first": (np.vstack(by_electrode), np.cumsum([2] * 4 + [3] * 4), [4, 8]),
        "single index": (spikes, [2, 5]),
    }
    names = ("waveforms", "waveforms_index", "waveforms_index_index")
    proxy = units_with(tmp_path, **dict(zip(names, stored[layout], strict=False)))[0][1]
    train = proxy.load(load_waveforms=True)
    np.testing.assert_allclose(train.waveforms.rescale("uV").magnitude, spikes[2:])
    assert train.sampling_rate == 30 * pq.kHz
    assert proxy.load().waveforms is None


def test_waveforms_that_miss_their_spikes_are_left_out(tmp_path):
    trains, notes = units_with(tmp_path, waveforms=np.ones((4, 40)), waveforms_index=[1, 4])
    assert trains[0].load(load_waveforms=True).waveforms is None
    assert "each spike" in notes["/units/waveforms"]


@pytest.mark.slow
@pytest.mark.parametrize("samples_first", [False, True])
@pytest.mark.parametrize(
    ("n_channels", "is_listed"),
    [(1, False), (4, False), (16, True), (16, False), (40, True), (64, True), (64, False)],
)
def test_pynwb_may_be_given_the_axes_in_either_order(
    tmp_path, n_channels, is_listed, samples_first
):
    nwb, rng = session(), np.random.default_rng(0)
    spikes = footprint(n_channels).T + rng.normal(scale=0.02, size=(7, n_channels, 40))
    group = nwb.create_electrode_group("shank", "Simulated.", "CA1", nwb.create_device("probe"))
    for _ in range(n_channels):
        nwb.add_electrode(group=group, location="CA1")
    nwb.add_unit(
        spike_times=np.arange(7) / 10,
        waveforms=spikes.swapaxes(1, 2) if samples_first else spikes,
        **({"electrodes": list(range(n_channels))} if is_listed else {}),
    )
    (proxy,) = segment_of(save(nwb, tmp_path / "a.nwb"))[0].spiketrains
    found = proxy.load(load_waveforms=True).waveforms
    np.testing.assert_allclose(found.rescale("V").magnitude, spikes)
