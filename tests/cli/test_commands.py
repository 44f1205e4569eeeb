import io

import h5py
import pandas as pd
import pytest
from scipy import stats

from tests.formats.tables import write_table
from tests.nwb_files import gamma_times, save, session, units_file


@pytest.mark.slow
def test_annotate_summarises_and_table_prints_csv(command, tmp_path):
    times = gamma_times()
    source = units_file(tmp_path / "in.nwb", [times, times[:5]])
    done = command("annotate", source, "-o", tmp_path / "out.nwb")
    shape = stats.gamma.fit(times[1:] - times[:-1], floc=0)[0]
    assert done.status == 0
    for phrase in ("1 of 2 units analysed", "fewer than 250", f"gamma shape {shape:#.3g}"):
        assert phrase in done.out
    assert "Interval statistics" in done.err
    table = pd.read_csv(io.StringIO(command("table", tmp_path / "out.nwb").out))
    assert table["gamma_shape"][0] == pytest.approx(shape, rel=1e-6)


@pytest.mark.slow
def test_the_summary_has_headlines_and_what_was_left_out_and_verbose_has_all(command, tmp_path):
    source = units_file(tmp_path / "in.nwb", [gamma_times(), gamma_times()[:5]])
    flags = ["-o", tmp_path / "out.nwb", "--only", "intervals", "--overwrite"]
    brief, full = (command("annotate", source, *flags, *more).out for more in ([], ["-v"]))
    assert "fewer than 250" in brief
    assert "--verbose" in brief
    assert "log-normal" not in brief
    assert "log-normal" in full
    assert "log-normal" in command("report", tmp_path / "out.nwb", "--verbose").out


@pytest.mark.slow
def test_the_summary_says_why_a_series_was_not_searched(command, real_data, tmp_path):
    done = command("annotate", real_data("abf/190619B_0003.abf"), "-o", tmp_path / "a.nwb")
    assert "--min-series-duration" in done.out.partition("Not searched")[2]


@pytest.mark.slow
def test_table_names_what_there_is_and_never_replaces_a_recording(command, tmp_path):
    path = units_file(tmp_path / "a.nwb")
    assert "annotate" in command("table", path).err
    command("annotate", path, "--in-place")
    assert "isi_statistics" in command("table", path, "nonsense").err
    assert command("table", path, "-o", path, "--overwrite").status == 1
    assert command("table", path, "-o", tmp_path / "a.csv").status == 0
    assert len(pd.read_csv(tmp_path / "a.csv")) == 3


def test_inspect_says_what_would_be_left_out_and_writes_nothing(command, tmp_path):
    source = units_file(tmp_path / "in.nwb", [gamma_times(), []], location=["CA1", "CA3"])
    done = command("inspect", source)
    for phrase in ("1 would be analysed", "no spikes", "CA1 (1)"):
        assert phrase in done.out
    assert list(tmp_path.iterdir()) == [source]


def version_1(path):
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.5"


def without_spike_times(path):
    nwb = session()
    nwb.add_unit_column("quality", "quality")
    nwb.add_unit(quality=1.0)
    save(nwb, path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.touch(), "empty"),
        (lambda path: path.write_bytes(units_file(path).read_bytes()[:50_000]), "truncated"),
        (lambda path: path.write_bytes(b"hello"), "not an NWB file"),
        (lambda path: h5py.File(path, "w").close(), "not NWB"),
        (version_1, "1.0.5"),
        (without_spike_times, "no spike times"),
        (lambda path: units_file(path, [[0.5, 0.7]]), "--min-intervals"),
    ],
)
def test_a_bad_input_is_refused_and_nothing_is_left(command, tmp_path, make, cause):
    make(tmp_path / "in.nwb")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = command("annotate", tmp_path / "in.nwb", "-o", tmp_path / "out.nwb")
    assert (done.status, done.out) == (1, "")
    assert "in.nwb" in done.err
    assert cause in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("taken.nwb", "--overwrite"),
        ("no/out.nwb", "no folder"),
        ("", "folder"),
        ("in.nwb", "input"),
    ],
)
def test_a_bad_output_is_refused_before_any_analysis(command, tmp_path, output, cause):
    source = units_file(tmp_path / "in.nwb")
    (tmp_path / "taken.nwb").write_bytes(b"mine")
    done = command("annotate", source, "-o", tmp_path / output)
    assert done.status == 1
    assert cause in done.err
    assert "Interval statistics" not in done.err
    assert (tmp_path / "taken.nwb").read_bytes() == b"mine"


@pytest.mark.parametrize(
    "flags", [[], ["-o", "x.nwb", "--in-place"], ["--in-place", "--seed", "x"], ["--only", "x"]]
)
def test_wrong_usage_has_status_2(command, flags):
    assert command("annotate", "in.nwb", *flags).status == 2


@pytest.mark.parametrize(
    ("name", "cause"), [("version_1", "NWB 1"), ("voltage_clamp_2.2", "voltage clamp")]
)
def test_real_files_that_are_refused(command, real_data, tmp_path, name, cause):
    done = command("annotate", real_data(f"nwb/{name}.nwb"), "-o", tmp_path / "out.nwb")
    assert done.status == 1
    assert cause in done.err


@pytest.mark.slow
def test_table_replaces_neither_its_source_nor_a_binary_file(command, tmp_path):
    source = write_table(tmp_path, [gamma_times().round(4)])
    (tmp_path / "other.plx").write_bytes(b"PLEX\0\0")
    command("annotate", source, "-o", tmp_path / "out.nwb", "--only", "intervals")
    for target in (source, tmp_path / "other.plx"):
        before = target.read_bytes()
        assert command("table", tmp_path / "out.nwb", "-o", target, "--overwrite").status == 1
        assert target.read_bytes() == before


def test_a_folder_is_neither_an_annotated_file_nor_an_output(command, tmp_path):
    assert "use `compare`" in command("table", tmp_path).err
    refused = command("annotate", units_file(tmp_path / "a.nwb"), "-o", f"{tmp_path}/new/")
    assert "this is a folder" in refused.err
    assert not (tmp_path / "new").exists()
