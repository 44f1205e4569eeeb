import json
import pickle
import shutil
from fractions import Fraction

import numpy as np
import pytest
from pynwb import TimeSeries

from nwb_isi.errors import InputError
from nwb_isi.readers.nwb import zarr_tree
from nwb_isi.readers.nwb.block import is_nwb
from tests.nwb_files import save, session, with_units
from tests.readers.nwb.sessions import field, segment_of, sweep

hdmf_zarr = pytest.importorskip("hdmf_zarr")


def full_session():
    nwb = session()
    nwb.add_acquisition(sweep(nwb, "vm", bias_current=1e-11, starting_time=2.0))
    nwb.add_acquisition(field(nwb, "lfp", np.arange(8.0).reshape(4, 2), rate=1e3))
    codes = TimeSeries(name="codes", data=[1, 2], unit="n/a", timestamps=[0.5, 1.0])
    nwb.add_acquisition(codes)
    nwb.add_acquisition(TimeSeries(name="words", data=["é", "b"], unit="n/a", timestamps=codes))
    nwb.add_epoch(0.0, 1.0, ["wake", "run"])
    with_units(
        [[0.5, 1.5], [0.25]],
        nwb,
        electrodes=[[0], [2]],
        electrode_group=[nwb.electrode_groups["shank"]] * 2,
        quality=["good", "mua"],
    )
    return nwb


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("zarr") / "séance"
    with hdmf_zarr.NWBZarrIO(str(path), "w") as writer:
        writer.write(full_session(), cache_spec=False)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


def described(path):
    segment, notes = segment_of(path)
    proxies = pickle.loads(pickle.dumps([*segment.spiketrains, *segment.analogsignals]))
    data = [*(proxy.load() for proxy in proxies), *segment.epochs, *segment.events]
    return [notes, segment.block.annotations["session"]] + [
        [
            one.name,
            one.magnitude,
            one.times.magnitude,
            one.annotations,
            dict(one.array_annotations),
            getattr(one, "labels", None),
        ]
        for one in data
    ]


def test_a_store_gives_the_block_of_its_hdf5_twin(store, tmp_path):
    twin = save(full_session(), tmp_path / "a.nwb")
    assert len(described(twin)) == 2 + 7
    np.testing.assert_equal(described(store), described(twin))
    backends = [segment_of(path)[0].block.annotations["nwb_backend"] for path in (store, twin)]
    assert backends == ["zarr", "hdf5"]
    assert is_nwb(store)
    assert not is_nwb(tmp_path)


def test_a_missing_package_is_named(store, monkeypatch):
    monkeypatch.setattr(zarr_tree, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[zarr\]"'):
        segment_of(store)


def test_a_missing_chunk_is_not_read_as_zeros(store):
    (store / "units/spike_times/0").unlink()
    with pytest.raises(InputError, match="chunk 0 is missing"):
        segment_of(store)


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
    zarr.array(values, store=str(store / "values"), compressor=compressor, order=order)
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


@pytest.mark.parametrize(
    "changes",
    [{}, {"filters": [{"id": "nwb_isi.checked", "config": {"id": "pickle"}}]}],
    ids=["as written", "inside our own codec"],
)
def test_a_pickle_of_anything_but_data_is_refused(store, changes):
    header = store / "units/electrode_group/.zarray"
    metadata = json.loads(header.read_bytes()) | {"compressor": None} | changes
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
