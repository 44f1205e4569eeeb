"""A manifest gives each recording of a batch its own settings, metadata and labels."""

import csv
import io
import shutil
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

import nwb_isi
from nwb_isi.pipeline.batch import running
from nwb_isi.pipeline.batch.sources import collect_inputs
from nwb_isi.pipeline.batch.task import run_task
from nwb_isi.pipeline.manifest import read_labels, read_manifest
from nwb_isi.pipeline.settings import Settings
from nwb_isi.store import destination
from tests.nwb_files import gamma_times, units_file, validation_errors

ROWS = [
    ["path", "subject_id", "condition", "dose", "cage", "time_unit", "events", "baseline_window"],
    ["a/spikes.txt", "007", "naïve", "0.5", "01", "s", "a/light.txt", "-10,0"],
    ["b/spikes.txt", "7", "lesion, left", "2", "2", "ms", "", ""],
]


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Return a function that writes the manifest of two recordings. Batches need no workers."""
    folder = tmp_path / "study"
    for name, scale in (("a", 1), ("b", 1000)):
        (folder / name).mkdir(parents=True)
        np.savetxt(folder / name / "spikes.txt", gamma_times() * scale, fmt="%.6f")
    (folder / "a" / "light.txt").write_text("10.5\n20.5\n")
    monkeypatch.setattr(
        running, "run_tasks", lambda tasks, pool: ((task, run_task(task, 1)) for task in tasks)
    )

    def write(text, encoding="utf-8"):
        (folder / "study.csv").write_bytes(text.encode(encoding))
        return folder / "study.csv"

    return write


def format_rows(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def run(source, tmp_path, **settings):
    return nwb_isi.batch(source, tmp_path / "out", only="intervals", **settings)


def get_labels(path):
    return nwb_isi.load_results(path).recorded("source")["labels"]


def assert_means_rows(manifest):
    first, second = (found.row for found in collect_inputs([str(manifest)], (), Settings(seed=3)))
    assert first.labels == {"subject_id": "007", "condition": "naïve", "dose": 0.5, "cage": "01"}
    assert second.labels == {"subject_id": "7", "condition": "lesion, left", "dose": 2, "cage": "2"}
    assert first.settings.events == (str(manifest.parent / "a" / "light.txt"),)
    assert first.settings.baseline_window == (-10, 0)
    assert second.settings == Settings(seed=3, time_unit="ms")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (format_rows(ROWS), "utf-8"),
        (format_rows(ROWS), "utf-8-sig"),
        (format_rows(ROWS, "\t"), "utf-16"),
        ("sep=;\n" + format_rows(ROWS, ";").replace("0.5", "0,5") + ";;;\n", "utf-8"),
        ("Our study,,\n\n" + format_rows(ROWS).replace("/", "\\") + "# checked\n", "utf-8"),
        (format_rows(ROWS).replace("path,subject_id", " Path , Subject ID"), "utf-8"),
        (
            format_rows([[n or "", *row] for n, row in enumerate(ROWS)]).replace(",,", ",NA,"),
            "utf-8",
        ),
    ],
)
def test_a_manifest_means_the_same_however_it_was_saved(study, text, encoding):
    assert_means_rows(study(text, encoding))


def test_a_workbook_is_read_from_the_sheet_that_has_the_paths(study):
    book = openpyxl.Workbook()
    book.active.append(["weights", 20, 21])
    sheet = book.create_sheet("recordings")
    for row in [["Our study"], *ROWS]:
        sheet.append([{"0.5": 0.5, "2": 2, "7": 7}.get(cell, cell) for cell in row])
    book.save(path := study("").with_suffix(".xlsx"))
    assert_means_rows(path)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("path\na/spikes.txt\nc.txt", "line 3: there is no .*c.txt"),
        ("path\nc.txt\nd.txt", "line 2: there is no .*\n.*line 3: there is no"),
        ("path,x\na/spikes.txt,1\n,2", "line 3: its path is blank"),
        ("path\na/spikes.txt\n\nb/../a/spikes.txt", "line 4: .* is in line 2 too"),
        ("path,events\na/spikes.txt,light.txt", "line 2: there is no .*light.txt"),
        ("path,time_unit\na/spikes.txt,msec", "line 2: time_unit .* 'msec'"),
        ("path,min_intervals\na/spikes.txt,many", "line 2: min_intervals .* whole number"),
        ("path,session_start_time\na/spikes.txt,1/2/24", "line 2: session_start_time .* ISO"),
        ("path,--time-unti\na/spikes.txt,s", "no setting. Did you mean time_unit"),
        ("path,baseline_window\na/spikes.txt,-10,0", "line 2: '0' is in a column without"),
        ("path,x,X\na/spikes.txt,1,2", "line 1: two columns are x"),
        ('path,x\na/spikes.txt,"1\nb/spikes.txt,2', "line 2: a quotation mark"),
        ("path,subject_id,sex\na/spikes.txt,m,male\nb/spikes.txt,m,F", "line 3: the sex of m"),
        ("File name,x\na/spikes.txt,1\nb/spikes.txt,2", "no column `path`"),
        ("path,x\n", "lists no recording"),
    ],
)
def test_a_wrong_row_is_refused_before_any_work(study, tmp_path, text, reason):
    with pytest.raises(nwb_isi.InputError, match=reason):
        run(study(text), tmp_path)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("heading", "meant"),
    [("event", "events"), ("Mouse", "subject_id"), ("min ISI (ms)", "min_isi")],
)
def test_a_column_that_is_nearly_a_setting_gets_a_warning(study, heading, meant):
    with pytest.warns(nwb_isi.NwbIsiWarning, match=f"If you meant {meant},"):
        (found,) = read_manifest(study(f"path,{heading}\na/spikes.txt,x"), Settings())
    assert found.row.labels == {heading: "x"}


def test_one_animal_in_two_conditions_gets_a_warning_and_a_crossover_gets_none(study):
    def read(conditions):
        rows = [f"https://example.org/{n},m{n // 3},{name}" for n, name in enumerate(conditions)]
        return read_manifest(study("\n".join(["path,subject_id,condition", *rows])), Settings())

    assert len(read("aabbbaabbaba")) == len(read("aaaaaabbbbbb")) == 12
    with pytest.warns(nwb_isi.NwbIsiWarning, match="line 6: the condition of m1 is 'b' here"):
        read("aaaababbbbbb")
    with pytest.warns(nwb_isi.NwbIsiWarning, match="spell them alike"):
        read("aaaAAA")
    with pytest.warns(nwb_isi.NwbIsiWarning, match="line 5: .* the other rows have numbers"):
        read("111?")


def test_a_table_of_spikes_with_a_column_path_is_still_a_recording(study):
    table = study("path,unit,time\n" + "".join(f"x.bin,1,{time}\n" for time in gamma_times()))
    assert [found.row for found in collect_inputs([str(table)], (), Settings())] == [None]


@pytest.mark.slow
def test_editing_a_row_redoes_it_alone_and_a_label_needs_no_analysis(study, tmp_path, monkeypatch):
    text = "path,subject_id,time_unit,location,group\na/spikes.txt,007,s,SNr,x\n"
    text += "b/spikes.txt,8,ms,,y\n"
    assert run(study(text), tmp_path)["status"].tolist() == ["done", "done"]
    first, second = (tmp_path / "out" / name / "spikes.txt.nwb" for name in "ab")
    for path in (first, second):
        rate = nwb_isi.load_results(path).units()["firing_rate"].item()
        assert rate == pytest.approx(1 / np.diff(gamma_times()).mean(), rel=0.01)
    with h5py.File(first) as file:
        assert file["general/subject/subject_id"][()] == b"007"
    assert nwb_isi.load_results(first).units()["location"].item() == "SNr"

    text = text.replace(",8,", ",9,")
    assert run(study(text), tmp_path)["status"].tolist() == ["skipped", "done"]

    monkeypatch.setattr("nwb_isi.pipeline.annotation.annotate_with", None)
    text = text.replace(",x", ",treated")
    assert run(study(text), tmp_path)["status"].tolist() == ["done", "skipped"]
    assert get_labels(first) == {"subject_id": "007", "group": "treated"}
    assert not validation_errors(first)
    assert run(study(text), tmp_path)["status"].tolist() == ["skipped", "skipped"]

    def fail(self):
        raise OSError("the disk is full")

    before = first.read_bytes()
    monkeypatch.setattr(destination.Destination, "commit", fail)
    (recording, _) = read_manifest(study(text.replace("treated", "z")), Settings(only="intervals"))
    task = running.Task(recording, tmp_path / "out", "a/spikes.txt.nwb", recording.row.settings)
    assert "the disk is full" in run_task(task, 1).reason
    assert first.read_bytes() == before
    assert list(first.parent.iterdir()) == [first]


@pytest.mark.slow
def test_a_copy_takes_its_subject_as_a_label_and_keeps_what_the_user_added(study, tmp_path):
    units_file(tmp_path / "study" / "c.nwb", [gamma_times()])
    output = tmp_path / "out" / "c.nwb"
    assert "--metadata" not in run(study("path,subject_id\nc.nwb,m1"), tmp_path)["warnings"].item()
    with h5py.File(output, "r+") as file:
        file["general/notes"] = "mine"
    manifest = study("path,subject_id\nc.nwb,m2")
    assert "Only its labels" in run(manifest, tmp_path)["reason"].item()
    assert get_labels(output) == {"subject_id": "m2"}
    assert "changed or copied" in run(manifest, tmp_path, seed=1)["reason"].item()
    with h5py.File(output) as file:
        assert file["general/notes"][()] == b"mine"


@pytest.mark.slow
def test_labels_find_their_files_by_either_path_and_after_a_move(study, tmp_path):
    run(study("path,time_unit\na/spikes.txt,s\nb/spikes.txt,ms"), tmp_path)
    files = {name: tmp_path / "out" / name / "spikes.txt.nwb" for name in "ab"}
    expected = {"a": {"dose": 1}, "b": {"dose": 2}}
    assert read_labels(study(f"path,dose\n{files['b']},2\n{files['a']},1"), files) == expected
    manifest = study("path,dose\nb/spikes.txt,2\na/spikes.txt,1")
    renamed = {name: Path(shutil.copy(path, tmp_path / name)) for name, path in files.items()}
    assert read_labels(manifest, renamed) == expected
    assert read_labels(Path(shutil.copy(manifest, tmp_path)), files) == expected
    with pytest.warns(nwb_isi.NwbIsiWarning, match="no row for b"):
        assert read_labels(study("path,dose\na/spikes.txt,1"), files) == expected | {"b": {}}
    with pytest.raises(nwb_isi.InputError, match="none of its paths"):
        read_labels(study("path,dose\nc/spikes.txt,1"), files)


@pytest.mark.slow
def test_a_second_batch_adds_to_the_index(study, tmp_path, command):
    for name in "ab":
        run(study(f"path,time_unit\n{name}/spikes.txt,s"), tmp_path)
    page = (tmp_path / "out" / "index.html").read_text()
    assert all(f"{name}/spikes.txt.nwb" in page for name in "ab")
    assert "1 from an earlier batch" in page
    printed = command(
        "batch",
        study("path\nb/spikes.txt"),
        "-o",
        tmp_path / "out",
        "--time-unit",
        "s",
        "--only",
        "intervals",
    )
    assert "1 output of earlier batches, such as a/spikes.txt.nwb" in " ".join(printed.out.split())


@pytest.mark.slow
def test_two_sheets_of_one_workbook_keep_their_own_outputs(study, tmp_path):
    book = openpyxl.Workbook()
    for title, n_spikes in (("x", 300), ("y", 400)):
        sheet = book.create_sheet(title)
        for cell in ["time (s)", *gamma_times()[:n_spikes]]:
            sheet.append([cell])
    book.save(tmp_path / "study" / "c.xlsx")
    run(study("path,sheet\nc.xlsx,y"), tmp_path)
    summary = run(study("path,sheet\nc.xlsx,x\nc.xlsx,y"), tmp_path)
    assert summary["status"].tolist() == ["done", "skipped"]
    units = [nwb_isi.load_results(tmp_path / "out" / name).units() for name in summary["output"]]
    assert [table["n_spikes"].item() for table in units] == [300, 400]


@pytest.mark.parametrize(
    ("setting", "text", "column"),
    [
        ("events", "1.5\n", "events"),
        ("metadata", "subject: {subject_id: m}", "subject_id"),
        ("metadata", "session_start_time: 2020-01-01", "session_start_time"),
    ],
)
def test_a_flag_that_fits_one_recording_gets_a_warning(study, tmp_path, setting, text, column):
    (tmp_path / "shared").write_text(text)
    settings = Settings(**{setting: str(tmp_path / "shared")})
    inputs = read_manifest(study("path\na/spikes.txt\nb/spikes.txt"), settings)
    with pytest.warns(nwb_isi.NwbIsiWarning, match=f"to 2 recordings.* a column {column};"):
        running.check_shared_settings(inputs, settings)
    own = read_manifest(study(f"path,{column}\na/spikes.txt,\nb/spikes.txt,2019-01-01"), settings)
    running.check_shared_settings(own, settings)
    running.check_shared_settings(inputs, Settings(events="trials"))


def test_the_template_is_a_manifest_of_the_folder(study, command):
    folder = study("").parent
    (folder / "a" / "light.txt").unlink()
    manifest = study(command("batch", folder, "--template").out)
    names = [found.name for found in read_manifest(manifest, Settings())]
    assert names == ["a/spikes.txt", "b/spikes.txt"]
    with pytest.warns(nwb_isi.NwbIsiWarning, match="this manifest is not used"):
        assert [found.name for found in collect_inputs([str(folder)], (), Settings())] == names


@pytest.mark.slow
def test_a_dask_worker_gets_the_rows_settings_metadata_and_labels(study, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    manifest = study("path,subject_id,time_unit,group\nb/spikes.txt,007,ms,x")
    monkeypatch.undo()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, protocol="tcp://", **local) as cluster:
        summary = run(manifest, tmp_path, scheduler=cluster.scheduler_address)
    assert get_labels(tmp_path / "out" / summary["output"].item()) == {
        "subject_id": "007",
        "group": "x",
    }
