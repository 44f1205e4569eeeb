import json
import shutil

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import nwb_isi
from nwb_isi.errors import InputError
from nwb_isi.readers.remote.urls import RemoteError
from nwb_isi.readers.zarr_store import Folder, Node, RecentChunks
from tests.formats.zarr_stores import unpacked
from tests.nwb_files import gamma_times, units_file
from tests.servers import SIGNATURE

NAME = "sub-1/é b.nwb.zarr"


def contents(source):
    segment = nwb_isi.read(source, lazy=True).segments[0]
    data = [item.load() for item in (*segment.spiketrains, *segment.analogsignals)]
    data += [*segment.epochs, *segment.events]
    return [[item.name, item.magnitude, item.annotations] for item in data]


def without_consolidated_metadata(store):
    (store / ".zmetadata").unlink(missing_ok=True)
    if (root := store / "zarr.json").exists():
        root.write_text(json.dumps(json.loads(root.read_bytes()) | {"consolidated_metadata": None}))


@pytest.fixture(params=[2, 3])
def store(server, request):
    return unpacked(request.param, server.folder / NAME)


@pytest.mark.slow
def test_a_streamed_store_is_the_one_on_disk(server, store):
    expected = contents(store)
    assert len(expected) == 7
    np.testing.assert_equal(contents(f"{server.file_url(NAME)}?Signature={SIGNATURE}"), expected)
    np.testing.assert_equal(contents(f"{server.url}/{NAME}"), expected)
    store.rename(server.folder / "unnamed")
    np.testing.assert_equal(contents(server.file_url("unnamed")), expected)


@pytest.mark.slow
def test_without_consolidated_metadata_the_archive_is_asked_for_a_list(server, store):
    without_consolidated_metadata(store)
    np.testing.assert_equal(contents(f"{server.url}/{NAME}"), contents(store))
    with pytest.raises(RemoteError, match="no consolidated metadata"):
        nwb_isi.read(server.file_url(NAME))


@pytest.mark.slow
def test_units_cost_under_five_percent_of_the_raw_signal(server, tmp_path):
    import zarr

    store = unpacked(3, server.folder / NAME)
    series = zarr.open_group((store / "acquisition/lfp").rename(store / "acquisition/raw"))
    attributes = dict(series["data"].attrs)
    raw = np.random.default_rng(0).integers(-(2**15), 2**15, (2_000_000, 2), "i2")
    series.create_array("data", data=raw, attributes=attributes, overwrite=True)
    series["starting_time"].attrs["rate"] = 30_000.0
    times, units = [gamma_times(seed=seed) for seed in range(2)], zarr.open_group(store / "units")
    for name, values in {
        "spike_times": np.concatenate(times),
        "spike_times_index": np.array([400, 800]),
    }.items():
        units.create_array(name, data=values, attributes=dict(units[name].attrs), overwrite=True)
    twin = units_file(tmp_path / "twin.nwb", times)
    with pytest.warns(Warning, match="[Cc]onsolidated|specification"):
        zarr.consolidate_metadata(store)
    remote = nwb_isi.analyse(f"{server.url}/{NAME}", skip="repeats,models")
    local, columns = nwb_isi.analyse(twin, only="intervals"), ["n_spikes", "cv", "gamma_shape"]
    assert_frame_equal(remote["isi_statistics"][columns], local["isi_statistics"][columns])
    assert server.bytes_sent < 0.05 * raw.nbytes


@pytest.mark.parametrize("fault", ["missing", "cut short"])
def test_the_guards_on_chunks_hold_over_http(server, store, fault):
    (chunk,) = (store / "units/spike_times").rglob("0")
    chunk.unlink() if fault == "missing" else chunk.write_bytes(chunk.read_bytes()[:-5])
    with pytest.raises(InputError, match="spike_times can't be read"):
        nwb_isi.read(server.file_url(NAME))


@pytest.mark.slow
def test_a_store_that_disappears_is_not_read_as_zeros(server, store):
    signal = nwb_isi.read(server.file_url(NAME), lazy=True).segments[0].analogsignals[-1]
    shutil.rmtree(store)
    with pytest.raises(RemoteError, match="not found"):
        signal.load()


def test_a_chunk_that_units_share_is_fetched_once(server, store):
    nwb_isi.read(server.file_url(NAME))
    assert sum("/units/spike_times/" in path for path, _ in server.requests) == 1


def test_recent_chunks_are_bounded_and_change_no_value(tmp_path, monkeypatch):
    import zarr

    monkeypatch.setattr("nwb_isi.readers.zarr_store._MAX_CACHED_BYTES", 200)
    zarr.create_array(str(tmp_path), data=np.arange(100), chunks=(10,))
    node, recent = Node(Folder(tmp_path), ""), RecentChunks()
    for start in [*range(0, 100, 7), 0, 0]:
        part = node.read(slice(start, start + 7), recent=recent)
        np.testing.assert_array_equal(part, np.arange(100)[start : start + 7])
        part[:] = -1
        assert len(recent._chunks) <= 2
