import json
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest

from nwb_isi.errors import InputError
from nwb_isi.readers.nwb import zarr_tree
from nwb_isi.readers.nwb.opening import is_nwb
from nwb_isi.readers.zarr_store import Folder, Node
from tests.formats.zarr_stores import full_session, unpacked
from tests.nwb_files import save
from tests.readers.nwb.sessions import segment_of


@pytest.fixture
def store(tmp_path):
    return unpacked(2, tmp_path / "séance")


def described(path):
    segment, notes = segment_of(path)
    proxies = pickle.loads(pickle.dumps([*segment.spiketrains, *segment.analogsignals]))
    data = [*(proxy.load() for proxy in proxies), *segment.epochs, *segment.events]
    return [notes, segment.block.annotations["session"]] + [
        [
            item.name,
            item.magnitude,
            item.times.magnitude,
            item.annotations,
            dict(item.array_annotations),
            getattr(item, "labels", None),
        ]
        for item in data
    ]


@pytest.mark.slow
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_gives_the_block_of_its_hdf5_twin(version, tmp_path):
    store = unpacked(version, tmp_path / "séance")
    twin = save(full_session(), tmp_path / "a.nwb")
    assert len(described(twin)) == 2 + 7
    np.testing.assert_equal(described(store), described(twin))
    backends = [segment_of(path)[0].block.annotations["nwb_backend"] for path in (store, twin)]
    assert backends == ["zarr", "hdf5"]
    assert is_nwb(store)
    assert not is_nwb(tmp_path)


def test_a_missing_package_is_named(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "numcodecs", None)
    with pytest.raises(InputError, match=r'pip install "\.\[zarr\]"'):
        segment_of(store)


def test_a_missing_chunk_is_not_read_as_zeros(store):
    (store / "units/spike_times/0").unlink()
    with pytest.raises(InputError, match="chunk 0 is missing"):
        segment_of(store)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("fault", ["cut short", "no header", "too few values"])
@pytest.mark.parametrize(
    "codec",
    [{"id": "blosc"}, {"id": "blosc", "clevel": 0}, {"id": "zstd"}, {"id": "gzip"}],
    ids=str,
)
def test_a_short_chunk_is_not_filled_from_stray_memory(store, codec, fault, order):
    import numcodecs
    import zarr

    compressor, values = numcodecs.get_codec(codec), np.random.default_rng(0).random((250, 4))
    zarr.create_array(
        str(store / "values"), data=values, compressors=compressor, order=order, zarr_format=2
    )
    np.testing.assert_array_equal(zarr_tree.ZarrTree(store).read("/values"), values)
    whole = (chunk := store / "values/0.0").read_bytes()
    damaged = {"cut short": whole[:-200], "no header": whole[:9]}
    chunk.write_bytes(damaged.get(fault) or compressor.encode(values[:100]))
    with pytest.raises(InputError, match="values can't be read"):
        zarr_tree.ZarrTree(store).read("/values")


def test_an_attribute_of_unequal_rows_gives_a_note(store):
    file = store / "intervals/epochs/.zattrs"
    attributes = json.loads(file.read_bytes()) | {"colnames": [["a", "b"], "c"]}
    file.write_text(json.dumps(attributes), encoding="utf-8")
    assert "the attribute colnames" in segment_of(store)[1]["/intervals/epochs"]


def test_a_pickle_of_anything_but_data_is_refused(store):
    header = store / "units/electrode_group/.zarray"
    metadata = json.loads(header.read_bytes()) | {"compressor": None}
    header.write_text(json.dumps(metadata), encoding="utf-8")
    header.with_name("0").write_bytes(pickle.dumps(np.array([Fraction(1), Fraction(2)])))
    with pytest.raises(InputError, match="not data"):
        zarr_tree.ZarrTree(store).read("/units/electrode_group")


def test_a_link_without_a_path_is_refused(store):
    link = {"name": "raw", "source": ".", "path": {"a": 1}}
    (store / "acquisition/.zattrs").write_text(json.dumps({"zarr_link": [link]}), encoding="utf-8")
    with pytest.raises(InputError, match="its link has no path"):
        zarr_tree.ZarrTree(store).link("/acquisition/raw")


def test_a_link_to_a_missing_store_gives_a_note(store):
    link = {"name": "raw", "source": "../raw.zarr", "path": "/acquisition/raw"}
    (store / "acquisition/.zattrs").write_text(json.dumps({"zarr_link": [link]}), encoding="utf-8")
    assert "raw.zarr" in segment_of(store)[1]["/acquisition/raw"]


def test_missing_spike_times_are_not_zeros_in_zarr_3_either(tmp_path):
    (unpacked(3, tmp_path) / "units/spike_times/c/0").unlink()
    with pytest.raises(InputError, match="chunk c/0 is missing"):
        segment_of(tmp_path)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shards": (14, 6)},
        {"zarr_format": 2, "order": "F"},
        {"filters": [{"name": "transpose", "configuration": {"order": [1, 0]}}]},
    ],
    ids=["plain", "sharded", "version 2", "transposed"],
)
def test_arrays_are_read_as_the_zarr_package_wrote_them(tmp_path, options):
    import zarr

    values = np.random.default_rng(0).integers(9, size=(40, 8)) * (np.arange(40) > 15)[:, None]
    zarr.create_array(str(tmp_path), data=values, chunks=(7, 3), **options)
    for selection in ((), slice(5, 99), (slice(3, 30, 4), [1, 6]), (20, slice(None)), slice(4, 4)):
        np.testing.assert_array_equal(Node(Folder(tmp_path), "").read(selection), values[selection])
