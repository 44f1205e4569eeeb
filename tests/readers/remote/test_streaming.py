import itertools
import logging
import os
import socket
import sys
import traceback
from contextlib import closing

import h5py
import numpy as np
import pandas as pd
import pytest

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import NwbIsiError
from nwb_isi.readers.remote import tree
from nwb_isi.readers.remote.connection import Connection, RangeReader
from nwb_isi.readers.remote.urls import RemoteError
from tests.nwb_files import save, with_units
from tests.readers.nwb.sessions import sweep
from tests.servers import SIGNATURE, VERSION


def lfp_of(source):
    return nwb_isi.read(source, lazy=True).segments[0].analogsignals[0]


@pytest.mark.slow
def test_units_of_a_gigabyte_file_cost_under_five_percent_of_it(server, tmp_path):
    path = server.folder / "a.nwb"
    with h5py.File(path, "r+") as file:
        file.copy("acquisition/lfp", "acquisition/raw")
        raw = file["acquisition/raw"]
        raw["starting_time"].attrs["rate"] = 30_000.0
        attributes = dict(raw.pop("data").attrs)
        data = raw.create_dataset("data", (250_000_000, 2), "i2", fill_time="never")
        data.attrs.update(attributes)
        data[-1] = 1
    assert path.stat().st_size > 1e9
    remote = nwb_isi.annotate(f"{server.url}/a.nwb", tmp_path / "out.nwb", only="intervals,cells")
    assert server.bytes_sent < 0.05 * path.stat().st_size
    local = nwb_isi.annotate(path, tmp_path / "l.nwb", only="intervals,cells", results_only=True)
    pd.testing.assert_frame_equal(remote["isi_statistics"], local["isi_statistics"])
    stored = nwb_isi.load_results(tmp_path / "out.nwb")
    assert stored.recorded("setting")["results_only"]
    source = stored.recorded("source")
    assert source["url"] == f"{server.url}@{VERSION}/a.nwb"
    assert source["asset_id"] == server.assets()[0]["asset_id"]
    assert source["dandiset_version"] == VERSION


@pytest.mark.slow
def test_the_lfp_is_fetched_only_when_it_is_used(server, command):
    url = server.file_url("a.nwb")
    segment = nwb_isi.read(url).segments[0]
    assert len(segment.spiketrains[0].magnitude) == 400
    assert "3 units" in command("inspect", url).out
    assert server.bytes_sent < 2e6
    assert segment.analogsignals[0].load().shape == (500_000, 2)
    assert server.bytes_sent > 4e6


@pytest.mark.slow
@pytest.mark.parametrize("fault", [429, 503, "drop", "short", "shifted"])
def test_passing_faults_change_no_sample(server, fault):
    faults = itertools.cycle([fault, None])
    server.fault = lambda path: next(faults) if path.startswith("/files") else None
    expected = lfp_of(server.folder / "a.nwb").load()
    np.testing.assert_array_equal(lfp_of(f"{server.url}/a.nwb").load(), expected)


@pytest.mark.slow
@pytest.mark.parametrize("place", ["/api/dandisets", "/api/assets", "/files"])
def test_a_request_that_times_out_is_made_again(server, place):
    faults = iter(["hang"])
    server.fault = lambda path: next(faults, None) if path.startswith(place) else None
    assert len(nwb_isi.read(f"{server.url}/a.nwb", network_timeout=3).segments[0].spiketrains) == 3
    assert next(faults, None) is None


@pytest.mark.slow
@pytest.mark.parametrize("status", [200, 400, 401, 403, 404, 410, 500])
def test_an_expired_redirect_is_renewed(server, status):
    signal = lfp_of(f"{server.url}/a.nwb")
    server.signature, server.expired_status = "renewed", status
    np.testing.assert_array_equal(signal.load(), lfp_of(server.folder / "a.nwb").load())


def test_a_file_that_changes_midway_is_refused(server):
    signal = lfp_of(server.file_url("a.nwb"))
    os.utime(server.folder / "a.nwb", (1, 1))
    with pytest.raises(RemoteError, match="changed on the server"):
        signal.load()


def test_a_failure_at_any_request_stops_the_reading(server):
    nwb_isi.read(server.file_url("a.nwb"))
    for n_good in range(len(server.requests)):
        faults = iter([None] * n_good)
        server.fault = lambda path, faults=faults: next(faults, 404)
        with pytest.raises(RemoteError, match="404"):
            nwb_isi.read(server.file_url("a.nwb"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (404, "not found"),
        (403, "access is refused"),
        (200, "web page"),
        (503, "busy.*0.3 s"),
        ("short", "wrong length"),
        ("hang", "doesn't answer.*0.3 s"),
        ("whole", "ignores requests for byte ranges"),
        ("closed", "can't be reached.*0.3 s"),
    ],
)
def test_refusals_are_clear_and_hold_no_secret(server, monkeypatch, caplog, fault, message):
    monkeypatch.setenv("NWB_ISI_TIMEOUT", "0.3")
    server.fault = lambda path: fault
    with socket.socket() as unlistening, caplog.at_level(logging.DEBUG):
        unlistening.bind(("127.0.0.1", 0))
        port = unlistening.getsockname()[1] if fault == "closed" else server.server_port
        url = f"http://me:{SIGNATURE}@127.0.0.1:{port}/files/a.nwb?Signature={SIGNATURE}"
        with pytest.raises(RemoteError, match=message) as refusal:
            nwb_isi.read(url)
    assert SIGNATURE not in "".join(traceback.format_exception(refusal.value)) + caplog.text


def test_an_archive_that_hangs_is_given_up(server, monkeypatch):
    monkeypatch.setenv("NWB_ISI_TIMEOUT", "0.2")
    server.fault = lambda path: "hang"
    with pytest.raises(RemoteError, match="doesn't answer"):
        nwb_isi.read(f"{server.url}/a.nwb")


def test_a_server_that_ignores_ranges_is_not_downloaded_from(server):
    os.truncate(server.folder / "a.nwb", 10**9)
    server.fault = lambda path: "whole"
    with pytest.raises(RemoteError, match="ignores"):
        nwb_isi.read(server.file_url("a.nwb"))
    assert server.bytes_sent < 5e7


@pytest.mark.slow
def test_the_command_stores_and_shows_no_signature(server, command, tmp_path):
    url, output = f"{server.file_url('a.nwb')}?Signature={SIGNATURE}", tmp_path / "out.nwb"
    done = command("annotate", url, "-o", output, "--only", "intervals")
    refused = command("annotate", url, "--in-place")
    assert (done.status, refused.status) == (0, 2)
    assert SIGNATURE not in done.out + done.err + refused.err
    assert SIGNATURE.encode() not in output.read_bytes()
    assert nwb_isi.load_results(output).recorded("source")["url"] == server.file_url("a.nwb")


def test_a_link_to_another_file_is_not_read_from_this_one(server):
    with h5py.File(server.folder / "a.nwb", "r+") as file:
        file["acquisition/other"] = h5py.ExternalLink("other.nwb", "/acquisition/lfp")
    block = nwb_isi.read(server.file_url("a.nwb"))
    assert len(block.segments[0].analogsignals) == 1
    assert any("other.nwb" in str(note) for note in get_notes(block))


def test_a_file_that_is_not_nwb_is_refused(server):
    (server.folder / "b.nwb").write_bytes(b"text" * 1000)
    with pytest.raises(NwbIsiError, match="not HDF5"):
        nwb_isi.read(server.file_url("b.nwb"))


@pytest.mark.parametrize("module", ["dandi", "requests"])
def test_a_missing_extra_is_named(server, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(RemoteError, match=r'pip install "\.\[dandi\]"'):
        nwb_isi.read(f"{server.url}/a.nwb")


@pytest.mark.slow
def test_a_membrane_potential_is_fetched_only_when_it_is_asked_for(server, tmp_path):
    nwb = with_units()
    volts = np.random.default_rng(0).normal(-0.065, 1e-3, 1_000_000)
    nwb.add_acquisition(sweep(nwb, "vm", volts))
    save(nwb, server.folder / "vm.nwb")
    url = server.file_url("vm.nwb")
    results = nwb_isi.annotate(url, tmp_path / "1.nwb", only="intervals")
    assert server.bytes_sent < volts.nbytes / 3
    assert any("not fetched" in str(note) for note in results.notes("left out"))
    nwb_isi.annotate(url, tmp_path / "2.nwb", only="intervals", vm_channel="vm")
    assert server.bytes_sent > volts.nbytes


def test_any_reads_give_the_files_bytes_even_when_the_cache_is_small(server, monkeypatch):
    monkeypatch.setattr(tree, "_MAX_CACHED_BLOCKS", 4)
    monkeypatch.setattr(tree, "_MAX_BLOCKS_PER_REQUEST", 3)
    content = (server.folder / "a.nwb").read_bytes()
    with closing(Connection("a.nwb", 10)) as connection:
        stream = tree.Stream(RangeReader(server.file_url("a.nwb"), connection))
        assert stream.seek(0, os.SEEK_END) == len(content)
        reads = np.random.default_rng(0).integers(0, [len(content), 700_000], (20, 2)).tolist()
        for start, length in [*reads, (len(content) - 5, 10), (len(content) + 5, 10), (0, 0)]:
            stream.seek(start)
            expected = content[start : start + length]
            assert stream.read(length) == expected
            assert stream.tell() == start + len(expected)


def test_network_timeout_ends_the_wait_for_a_silent_server_and_overrides_the_environment(server):
    server.fault = lambda path: "hang"
    with pytest.raises(RemoteError, match=r"doesn't answer, and the time-out is 0\.1 s"):
        nwb_isi.read(server.file_url("a.nwb"), network_timeout=0.1)
