import pickle

import h5py
import neo
import numpy as np
import pytest
import quantities as pq
from elephant import statistics as elephant
from elephant.conversion import BinnedSpikeTrain
from pynwb.misc import Units

import nwb_isi
from nwb_isi import NwbIsiError, NwbIsiWarning
from tests.nwb_files import gamma_times, save, session, units_file, with_units
from tests.readers.spikes import trains_of


def test_a_row_becomes_a_train_with_its_columns_as_annotations(tmp_path):
    times = [[0.5, 1.25], [-0.25, 3.5]]
    path = units_file(tmp_path / "a.nwb", times, id=[7, 3], quality=["good", "mua"], name_=[1.5, 2])
    first, second = trains_of(path)
    assert [first.name, second.name] == ["7", "3"]
    assert second.magnitude.tolist() == times[1]
    assert second.annotations == {"id": 3, "quality": "mua", "name_": 2.0, "location": ""}
    assert (first.t_start, first.t_stop) == (-0.25 * pq.s, 3.5 * pq.s)


def test_trains_work_in_elephant_unchanged(tmp_path):
    times = gamma_times()
    trains = trains_of(units_file(tmp_path / "a.nwb", [np.r_[times, np.nan], times[::2]]))
    assert elephant.cv(elephant.isi(trains[0])) == pytest.approx(
        np.diff(times).std() / np.diff(times).mean()
    )
    assert trains[0].annotations["n_nan"] == 1
    assert BinnedSpikeTrain(trains, n_bins=10).shape == (2, 10)


def test_units_of_equal_id_stay_apart(tmp_path):
    path = units_file(tmp_path / "a.nwb", [[0.1], [0.2], [0.3]], id=[4, 5, 4])
    trains = trains_of(path)
    assert [train.name for train in trains] == ["4", "5", "4 (2)"]
    assert [train.item() for train in trains] == [0.1, 0.2, 0.3]


def test_the_region_comes_from_the_column_the_electrodes_or_the_group(tmp_path):
    nwb = session()
    device = nwb.create_device("probe")
    group = nwb.create_electrode_group("shank", "", "cortex", device)
    for location in ("CA1", "CA3", "unknown"):
        nwb.add_electrode(group=group, location=location)
    with_units(
        [[0.5]] * 5,
        nwb,
        location=[b"amygdala", b"", b"", b"", b""],
        electrodes=[[0], [1], [0, 1], [2], np.array([], int)],
        electrode_group=[group] * 5,
    )
    found = [train.annotations["location"] for train in trains_of(save(nwb, tmp_path / "a.nwb"))]
    assert found == ["amygdala", "CA3", "CA1+CA3", "cortex", "cortex"]


def test_no_interval_spans_unobserved_or_invalid_time(tmp_path):
    nwb = with_units([np.arange(0.5, 30)], obs_intervals=[[[0.0, 10.0], [20.0, 40.0]]])
    nwb.add_invalid_time_interval(start_time=4.0, stop_time=6.0)
    row = nwb_isi.isi_statistics(trains_of(save(nwb, tmp_path / "a.nwb"))).iloc[0]
    assert (row.n_spikes, row.n_intervals) == (4 + 4 + 10, 3 + 3 + 9)
    assert row.firing_rate == pytest.approx(18 / 28)


def add_processed_units(nwb, name, times):
    module = nwb.processing.get("ecephys") or nwb.create_processing_module("ecephys", "sorted")
    module.add(Units(name=name))
    module[name].add_unit(spike_times=times)
    return nwb


def test_units_are_found_in_a_processing_module(tmp_path):
    path = save(add_processed_units(session(), "sorted", [0.5]), tmp_path / "a.nwb")
    assert trains_of(path)[0].item() == 0.5


def test_several_units_tables_need_a_choice(tmp_path):
    nwb = add_processed_units(add_processed_units(session(), "one", [0.5]), "two", [1.5])
    path = save(nwb, tmp_path / "a.nwb")
    with pytest.raises(NwbIsiError, match="--units-table"):
        nwb_isi.read(path)
    assert trains_of(path, units_table="two")[0].item() == 1.5


@pytest.mark.parametrize("times", [[10.0, 250.0, 900.0], [0.5, 3e6]])
def test_times_that_look_like_milliseconds_get_a_warning(tmp_path, times):
    path = units_file(tmp_path / "a.nwb", [times])
    with pytest.warns(NwbIsiWarning, match="--time-unit"):
        nwb_isi.read(path)
    assert trains_of(path, time_unit="ms")[0].magnitude.tolist() == [t / 1000 for t in times]


def test_lazy_trains_are_proxies_that_pickle_and_load(tmp_path):
    proxy = trains_of(units_file(tmp_path / "a.nwb", [[0.5, 1.5, 2.5]]), lazy=True)[0]
    assert not isinstance(proxy, neo.SpikeTrain)
    assert pickle.loads(pickle.dumps(proxy)).load().magnitude.tolist() == [0.5, 1.5, 2.5]
    assert proxy.load(time_slice=(1 * pq.s, 2 * pq.s)).item() == 1.5


def test_a_raw_signal_is_never_read(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    with h5py.File(path, "r+") as file:
        file.create_dataset("acquisition/raw/data", (10**12, 384), "i2", chunks=(1000, 384))
    assert len(trains_of(path)) == 3


def test_an_index_that_misses_its_column_is_refused(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    with h5py.File(path, "r+") as file:
        file["units/spike_times_index"][1] = 5
    with pytest.raises(NwbIsiError, match="spike_times_index"):
        nwb_isi.read(path)
