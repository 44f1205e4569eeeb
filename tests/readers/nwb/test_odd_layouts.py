"""NWB files that depart from the schema, as converters leave them."""

import shutil

import h5py
import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi import InputError, NwbIsiWarning
from tests.nwb_files import save, with_units
from tests.readers.nwb.sessions import field, sweep
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.1, 0.2], [0.3, 0.4, 0.5]]
LFP = np.arange(200.0).reshape(100, 2)
STAMPS = np.arange(100) / 1000
SPIKES = np.arange(50.0).reshape(5, 10)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    nwb = with_units(UNITS, obs_intervals=[[[0.0, 1.0]], [[0.0, 2.0]]], depth=[20.0, 40.0])
    nwb.add_acquisition(field(nwb, "lfp", LFP, timestamps=STAMPS, channel_conversion=[1.0, 1.0]))
    nwb.add_acquisition(sweep(nwb, "vm", [-0.07] * 3))
    return save(nwb, tmp_path_factory.mktemp("sound") / "a.nwb")


@pytest.fixture
def changed(sound, tmp_path):
    """Copy the file with some datasets replaced or added. Their attributes are kept."""

    def copy(datasets):
        path = shutil.copy(sound, tmp_path)
        with h5py.File(path, "r+") as file:
            for name, values in datasets.items():
                attributes = dict(file[name].attrs) if name in file else {}
                file.pop(name, None)
                file[name] = values
                if not isinstance(values, h5py.SoftLink):
                    file[name].attrs.update(attributes)
        return path

    return copy


def signals_of(path):
    return {signal.name: signal for signal in nwb_isi.read(path).segments[0].analogsignals}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("timestamps", STAMPS[:-1], "one timestamp for each sample"),
        ("timestamps", h5py.SoftLink("/gone"), "is a link to"),
        ("timestamps", np.zeros(100), "irregular timestamps"),
        ("timestamps", np.where(STAMPS == 0.05, np.nan, STAMPS), "irregular timestamps"),
        ("data", np.zeros((100, 2), "S1"), "not numbers by time and channel"),
        ("channel_conversion", [1.0], "not one number a channel"),
    ],
)
def test_a_signal_that_cannot_be_timed_or_scaled_is_left_out(
    changed, command, name, values, reason
):
    run = command("inspect", changed({f"acquisition/lfp/{name}": values}))
    assert run.status == 0
    assert reason in " ".join((run.out + run.err).split())


@pytest.mark.parametrize("rows", [[0], [0, 7], [0.5, 1.5]])
def test_electrodes_that_do_not_fit_cost_no_sample_and_lend_no_region(changed, rows):
    signal = signals_of(changed({"acquisition/lfp/electrodes": rows}))["lfp"]
    assert_allclose(signal.rescale("V").magnitude, LFP)
    assert not any(signal.array_annotations["locations"])


def test_a_location_that_was_stored_as_the_repr_of_bytes_is_unwrapped(changed):
    table = "general/extracellular_ephys/electrodes"
    signal = signals_of(changed({f"{table}/location": [b"b'CA1'", b"b'CA3'", b"b'DG'"]}))["lfp"]
    assert signal.array_annotations["locations"].tolist() == ["DG", "CA1"]


def test_timestamps_may_be_whole_numbers(changed):
    signal = signals_of(changed({"acquisition/lfp/timestamps": np.arange(5, 105)}))["lfp"]
    assert (float(signal.t_start), float(signal.sampling_rate)) == (5, 1)


def test_a_unit_without_observation_intervals_keeps_its_spikes(changed):
    with pytest.warns(NwbIsiWarning, match="observed throughout"):
        assert times_of(changed({"units/obs_intervals_index": [0, 2]})) == UNITS


def test_a_column_of_the_wrong_length_is_given_to_no_unit(changed):
    trains = trains_of(changed({"units/depth": [20.0]}))
    assert ["depth" in train.annotations for train in trains] == [False, False]


def test_spike_times_in_two_columns_are_refused(changed):
    with pytest.raises(InputError, match="not one column of numbers"):
        nwb_isi.read(changed({"units/spike_times": np.ones((5, 2))}))


@pytest.mark.parametrize(
    "datasets",
    [
        {"units/waveforms": SPIKES, "units/waveforms_index": [2, 5]},
        {
            "units/waveforms": SPIKES.ravel(),
            "units/waveforms_index": [10, 20, 30, 40, 50],
            "units/waveforms_index_index": [2, 5],
        },
    ],
    ids=["one index", "two indices"],
)
def test_waveforms_without_an_axis_of_channels_have_one_channel(changed, datasets):
    waveforms = trains_of(changed(datasets))[1].waveforms
    assert_allclose(waveforms.rescale("V").magnitude, SPIKES[2:, None])


def test_a_unit_may_lack_the_waveforms_that_another_has(changed):
    first, second = trains_of(
        changed({"units/waveforms": SPIKES[2:], "units/waveforms_index": [0, 3]})
    )
    assert first.waveforms is None
    assert_allclose(second.waveforms.rescale("V").magnitude[:, 0], SPIKES[2:])


def test_a_second_units_table_is_announced_and_can_be_chosen(tmp_path):
    nwb, curated = with_units(UNITS), pynwb.misc.Units(name="curated")
    curated.add_unit(spike_times=[1.5, 2.25])
    nwb.create_processing_module("ecephys", "").add(curated)
    path = save(nwb, tmp_path / "a.nwb")
    with pytest.warns(NwbIsiWarning, match="curated.*--units-table"):
        assert times_of(path) == UNITS
    assert times_of(path, units_table="curated") == [[1.5, 2.25]]
    with pytest.raises(InputError, match=r"one of these.*/processing/ecephys/curated"):
        times_of(path, units_table="sorted")


def test_a_chunk_that_cannot_be_decompressed_is_refused(sound, tmp_path):
    with h5py.File(path := shutil.copy(sound, tmp_path), "r+") as file:
        del file["units/spike_times"]
        times = file.create_dataset("units/spike_times", (5,), float, compression="gzip")
        times.id.write_direct_chunk((0,), b"not gzip")
    with pytest.raises(InputError, match=r"spike_times can't be read.*damaged"):
        nwb_isi.read(path)
