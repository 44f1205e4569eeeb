"""A batch that can't start workers says so, and does the work itself."""

import multiprocessing
import threading
import warnings

import pytest

from nwb_isi import NwbIsiWarning, batch
from tests.nwb_files import units_file

pytestmark = pytest.mark.slow


@pytest.fixture
def source(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in "ab":
        units_file(folder / f"{name}.nwb")
    return folder


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_batch_runs_in_a_daemonic_process(source, tmp_path):
    def run():
        with warnings.catch_warnings(record=True, action="always") as caught:
            summary = batch(source, tmp_path / "out", only="intervals")
        sender.send((summary["status"].tolist(), [str(found.message) for found in caught]))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    process.start()
    sender.close()
    statuses, messages = receiver.recv()
    process.join()
    assert statuses == ["done", "done"]
    assert any("daemonic process" in message for message in messages)


@pytest.mark.parametrize("refused", ["QueueFeederThread", "ExecutorManagerThread"])
def test_a_batch_runs_when_a_thread_of_its_pool_is_refused(source, tmp_path, monkeypatch, refused):
    def start_or_refuse(thread, start=threading.Thread.start):
        if thread.name == refused:
            raise RuntimeError("can't start new thread")
        start(thread)

    before = multiprocessing.active_children()
    monkeypatch.setattr(threading.Thread, "start", start_or_refuse)
    with pytest.warns(NwbIsiWarning, match="can't start workers"):
        summary = batch(source, tmp_path / "out", workers=1, only="intervals")
    assert summary["status"].tolist() == ["done", "done"]
    assert set(multiprocessing.active_children()) <= set(before)
