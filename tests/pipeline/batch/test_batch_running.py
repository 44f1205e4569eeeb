import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import h5py
import neo
import numpy as np
import pandas as pd
import pytest

from nwb_isi import annotate, load_results
from nwb_isi.errors import NwbIsiError
from nwb_isi.pipeline.batch import workers as pools
from nwb_isi.pipeline.batch.inputs import Input, find_inputs
from nwb_isi.pipeline.batch.naming import name_outputs
from nwb_isi.pipeline.batch.running import batch
from nwb_isi.pipeline.batch.task import Outcome, Task, run_task
from nwb_isi.pipeline.batch.workers import run_tasks
from nwb_isi.pipeline.settings import Settings
from tests.neo_objects import signal_of
from tests.nwb_files import gamma_times, units_file

pytestmark = pytest.mark.slow

N_FILES = 6


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Return a folder of simulated recordings, and one with their serial results."""
    source, serial = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("serial")
    for seed in range(N_FILES):
        path = units_file(source / f"{seed}.nwb", [gamma_times(seed=seed)])
        annotate(path, serial / path.name, only="intervals")
    return source, serial


def assert_same_tables(serial, folder):
    assert len(list(folder.glob("*.nwb"))) == N_FILES
    for path in serial.glob("*.nwb"):
        expected, actual = load_results(path), load_results(folder / path.name)
        assert list(actual) == list(expected)
        for name in expected.keys() - {"isi_run_record"}:
            pd.testing.assert_frame_equal(actual[name], expected[name], check_exact=True)


@pytest.mark.skipif(os.name != "posix", reason="a symbolic link needs privileges on Windows")
@pytest.mark.filterwarnings("default:--states gives the same file")
def test_the_command_gives_each_input_a_row(study, tmp_path, command):
    source, output = tmp_path, tmp_path / "out"
    (source / "rat").mkdir()
    shutil.copy(study[0] / "0.nwb", source / "rat" / "good.nwb")
    units_file(source / "empty.nwb", [])
    (source / "bad.plx").write_bytes(b"no recording")
    (source / "annexed.nwb").symlink_to(source / ".git/annex/absent")
    (source / "states.csv").write_text("start,stop,state\n0,30,rest\n", encoding="utf-8")
    (source / "config.txt").write_text("seed: 3\n", encoding="utf-8")
    flags = ("--states", source / "states.csv", "--config", source / "config.txt")
    run = command("batch", source, "-o", output, "--only", "intervals", "--workers", 1, *flags)
    summary = pd.read_csv(output / "summary.csv")
    assert summary.status.tolist() == ["failed", "failed", "nothing to analyse", "done"]
    assert summary.output[3] == "rat/good.nwb"
    assert run.status == 1
    assert "datalad get" in run.err


@pytest.fixture
def status(tmp_path):
    def run(path, name="out.nwb", **settings):
        recording = Input(str(path), path.name, str(path))
        task = Task(recording, tmp_path, name, Settings(**{"only": "intervals"} | settings))
        return run_task(task, 1).status

    return run


def test_an_output_that_was_edited_is_not_redone_unasked(study, tmp_path, status):
    path = study[0] / "0.nwb"
    assert status(path) == "done"
    with h5py.File(tmp_path / "out.nwb", "r+") as file:
        file["analysis/mine"] = [1, 2]
    assert [status(path), status(path, seed=1)] == ["skipped", "failed"]
    assert status(path, seed=1, overwrite=True) == "done"


def test_a_change_behind_an_external_link_makes_an_output_stale(study, tmp_path, status):
    path = shutil.copy(study[0] / "0.nwb", tmp_path / "in.nwb")
    with h5py.File(path, "r+") as file, h5py.File(tmp_path / "spikes.h5", "w") as other:
        file.copy("units/spike_times", other, "times")
        del file["units/spike_times"]
        file["units/spike_times"] = h5py.ExternalLink("spikes.h5", "/times")
    assert [status(path), status(path)] == ["done", "skipped"]
    with h5py.File(tmp_path / "spikes.h5", "r+") as other:
        other["times"][:] *= 2
    assert status(path) == "done"


def test_a_cell_without_spikes_is_skipped_the_second_time(tmp_path, status):
    settings = {"only": "repeats", "surrogates": 0, "min_series_duration": 1}
    segment = neo.Segment()
    segment.add(signal_of(np.random.default_rng(0).normal(-65, 1, 4000), name="Vm"))
    annotate(segment, path := tmp_path / "in.nwb", **settings)
    assert [status(path, **settings), status(path, **settings)] == ["done", "skipped"]


def test_only_a_stale_output_of_the_same_input_is_replaced(study, tmp_path, status):
    path = shutil.copy(study[0] / "0.nwb", tmp_path / "in.nwb")
    assert [status(path), status(path, threads=2)] == ["done", "skipped"]
    assert status(path, seed=1) == "done"
    shutil.copy(study[0] / "1.nwb", path)
    assert status(path, seed=1) == "done"
    assert status(study[0] / "2.nwb", seed=1) == "failed"
    shutil.copy(study[1] / "0.nwb", tmp_path / "mine.nwb")
    assert [status(path, "mine.nwb"), status(path, "mine.nwb", overwrite=True)] == [
        "failed",
        "done",
    ]


class Fatal:
    """Ends the worker that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_dead_worker_or_an_unexpected_error_costs_only_its_file(tmp_path):
    missing = Input(str(tmp_path / "missing.nwb"), "", "")
    given = {"before": missing, "fatal": Fatal(), "odd": None, "after": missing}
    tasks = [Task(source, tmp_path, name, Settings()) for name, source in given.items()]
    with closing(pools.LocalPool(1)) as pool:
        reasons = {task.name: outcome.reason for task, outcome in run_tasks(tasks, pool)}
    assert "worker died" in reasons["fatal"]
    assert "Unexpected AttributeError" in reasons["odd"]
    assert all("no such file" in reasons[name] for name in ("before", "after"))


def test_a_killed_batch_leaves_no_worker_and_redoes_no_finished_file(study, tmp_path):
    psutil = pytest.importorskip("psutil")
    arguments = ["batch", study[0], "-o", tmp_path, "--only", "intervals", "--workers", "1"]
    with psutil.Popen([sys.executable, "-m", "nwb_isi", *map(str, arguments)]) as process:
        while not list(tmp_path.glob("*.nwb")):
            assert process.poll() is None
            time.sleep(0.01)
        children = process.children()
        process.kill()

    def is_alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 20
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.nwb")}
    assert children
    assert 0 < len(finished) < N_FILES
    summary = batch(study[0], tmp_path, workers=1, only="intervals")
    assert set(summary.output[summary.status == "skipped"]) == {path.name for path in finished}
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    assert not list(tmp_path.glob(".nwb-isi*"))
    assert_same_tables(study[1], tmp_path)


def test_ctrl_c_stops_the_batch_and_leaves_a_summary(study, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch(study[0], tmp_path, workers=1, only="intervals", progress=interrupt)
    assert pd.read_csv(tmp_path / "summary.csv").reason.str.contains("stopped").sum() == N_FILES - 1
    assert len(list(tmp_path.glob("*.nwb"))) < N_FILES


def test_a_cluster_that_loses_a_worker_gives_the_serial_tables(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    # The scheduler serves HTTP even without a dashboard, so that is bound to loopback too.
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        start += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        start += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen([*start, "--name", f"w{number}"]) for number in range(2)]
        killed = []

        def kill_a_busy_worker(done, total):
            busy = [
                worker.name
                for worker in list(cluster.scheduler.workers.values())
                if worker.processing
            ]
            if done and busy and not killed:
                killed.append(done)
                workers[int(busy[0][1])].kill()

        try:
            cluster.wait_for_workers(2, timeout=60)
            address = cluster.scheduler_address
            summary = batch(
                study[0], tmp_path, scheduler=address, only="intervals", progress=kill_a_busy_worker
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed
    assert set(summary.status) <= {"done", "skipped"}
    assert_same_tables(study[1], tmp_path)


def test_an_unreachable_scheduler_is_refused(study, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(pools, "SCHEDULER_TIMEOUT", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(NwbIsiError, match=r"no Dask scheduler answered within 0\.5 s"):
            batch(study[0], tmp_path, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_dandiset_stays_inside_the_folder_and_no_query_is_shown(study, tmp_path):
    pytest.importorskip("dandi")
    from tests.servers import serving

    source, output = tmp_path / "served", tmp_path / "out"
    (source / "sub-1").mkdir(parents=True)
    path = shutil.copy(study[0] / "0.nwb", source / "sub-1" / "a.nwb")
    with serving(source, aliases={"../escaped.nwb": path}) as server:
        sources = [server.url, server.file_url("absent.nwb") + "?token=SECRET"]
        summary = batch(sources, output, workers=1, only="intervals")
        again = batch(server.url, output, workers=1, only="intervals")
    rows = summary.set_index("output")
    assert rows.status["sub-1/a.nwb"] == "done", rows.reason.tolist()
    assert again.set_index("output").status["sub-1/a.nwb"] == "skipped"
    assert len(summary) == 3
    assert set(tmp_path.iterdir()) == {source, output}
    assert "SECRET" not in summary.to_csv()
    assert load_results(output / "sub-1/a.nwb").recorded("source")["asset_path"] == "sub-1/a.nwb"


def test_a_changed_file_of_events_makes_the_output_stale(study, tmp_path):
    events, recording = tmp_path / "events.csv", Input(str(study[0] / "0.nwb"), "0.nwb", "0.nwb")
    task = Task(recording, tmp_path, "out.nwb", Settings(only="cells", events=f"{events}:tone"))
    statuses = []
    for moment in (10, 10, 20):
        events.write_text(f"time,label\n{moment}.5,tone\n30.5,light\n", encoding="utf-8")
        statuses.append(run_task(task, 1).status)
    assert statuses == ["done", "skipped", "done"]
    (recorded,) = load_results(tmp_path / "out.nwb").recorded("setting")["events"]
    assert recorded.startswith("events.csv (SHA-256 ")
    assert recorded.endswith("):tone")


def test_a_batch_resumes_after_its_folder_was_moved(study, tmp_path):
    first, second, output = tmp_path / "first", tmp_path / "second", tmp_path / "out"
    first.mkdir()
    # The first two would share an output, so theirs have a digest of the old place in the name.
    for number, name in enumerate(["a", "a.nwb", "b.nwb"]):
        shutil.copy(study[0] / f"{number}.nwb", first / name)
    before = batch(first, output, workers=1, only="intervals")
    first.rename(second)
    after = batch(second, output, workers=1, only="intervals")
    assert (set(before.status), set(after.status)) == ({"done"}, {"skipped"})
    assert after.output.tolist() == before.output.tolist()


def test_another_recording_of_the_same_name_size_and_time_is_not_taken_for_a_moved_one(
    study, tmp_path, status
):
    for number in "01":
        (tmp_path / number).mkdir()
        os.utime(shutil.copy(study[0] / f"{number}.nwb", tmp_path / number / "a.nwb"), (1, 1))
    one, other = tmp_path / "0/a.nwb", tmp_path / "1/a.nwb"
    assert one.stat().st_size == other.stat().st_size
    assert [status(one), status(other)] == ["done", "failed"]


def test_a_batch_resumes_however_its_dandiset_is_spelled(study, tmp_path, command):
    pytest.importorskip("dandi")
    from tests.servers import DANDISET, VERSION, serving

    source, output, name = tmp_path / "served", tmp_path / "out", "sub-1/sub-1_ecephys.nwb"
    (source / "sub-1").mkdir(parents=True)
    shutil.copy(study[0] / "0.nwb", source / name)
    settings = Settings(only="intervals")

    def status_of(spelling):
        (recording,) = find_inputs([spelling], (), settings)
        assert name_outputs([recording], output, settings) == [name]
        return run_task(Task(recording, output, name, settings), 1).status

    with serving(source) as server:
        run = command("batch", server.url, "-o", output, "--only", "intervals")
        assert "would replace the recordings" in run.err
        site, asset = f"http://{server.host}", server.assets()[0]["asset_id"]
        for spelling in (
            f"{server.url.upper()}@{VERSION}/",
            f"{server.url}/sub-1",
            f"{server.url}/{name}",
            f"{site}/dandiset/{DANDISET}/{VERSION}/files?location=sub-1",
            f"{site}/api/assets/{asset}/download/",
        ):
            assert status_of(spelling) == "skipped", spelling
        assert status_of(f"{server.url}@draft") == "done"
        both = find_inputs([server.url, f"{server.url}@draft", f"{server.url}/sub-1"], (), settings)
        assert len(both) == len(set(name_outputs(both, output, settings))) == 2


def test_a_file_that_kills_a_dask_worker_costs_two(tmp_path):
    distributed = pytest.importorskip("distributed")
    deaths = tmp_path / "deaths"

    class Counted:
        def __reduce__(self):
            return exec, (f"import os; open({str(deaths)!r}, 'ab', 0).write(b'x'); os._exit(1)",)

    missing = Input(str(tmp_path / "missing.nwb"), "", "")
    given = {"fatal": Counted(), "after": missing}
    tasks = [Task(source, tmp_path, name, Settings()) for name, source in given.items()]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(
            n_workers=1, scheduler_kwargs={"dashboard": False}, **local
        ) as one,
        closing(pools.DaskPool(one.scheduler_address)) as pool,
    ):
        reasons = {task.name: outcome.reason for task, outcome in run_tasks(tasks, pool)}
    assert "worker died" in reasons["fatal"]
    assert "no such file" in reasons["after"]
    assert deaths.read_bytes() == b"xx"


@pytest.mark.parametrize(
    ("given", "expected"),
    [({}, (6, 2)), ({"workers": 4}, (4, 3)), ({"threads": 4}, (3, 4)), ({"threads": 20}, (1, 20))],
)
def test_workers_and_threads_share_the_cores(study, tmp_path, monkeypatch, given, expected):
    used = set()

    class Executor(ThreadPoolExecutor):
        def submit(self, function, task, threads):
            used.add((self._max_workers, task.settings.threads or threads))
            return super().submit(Outcome, "skipped")

        def shutdown(self, kill_workers):
            super().shutdown()

    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(12), raising=False)
    monkeypatch.setattr(pools.loky, "ProcessPoolExecutor", lambda n, **_: Executor(n))
    batch(study[0], tmp_path, **given)
    assert used == {expected}
