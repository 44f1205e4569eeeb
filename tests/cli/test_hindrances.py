"""A refused thread, or a plugin that exits, gets a plain message from the command."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import nwb_isi
from nwb_isi.cli.main import main
from tests.nwb_files import gamma_times, units_file

pytestmark = pytest.mark.slow

ENTRIES = "[nwb_isi.analyses]\nquits = quits:ANALYSIS\n[nwb_isi.readers]\nquits = quits:reader\n"


@pytest.mark.filterwarnings("always::nwb_isi.errors.NwbIsiWarning")
@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize("name", ["annotate", "batch"])
def test_the_command_works_without_any_thread(tmp_path, monkeypatch, capsys, name, is_terminal):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    source, output = units_file(tmp_path / "a.nwb", [gamma_times()]), tmp_path / "out" / "a.nwb"
    output.parent.mkdir()
    target = output if name == "annotate" else output.parent
    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(SystemExit) as ended:
        main([name, str(source), "-o", str(target), "--only", "intervals", "--threads", "2"])
    assert ended.value.code == 0
    assert capsys.readouterr().err.count("Warning: The system refused") == 1
    assert len(nwb_isi.load_results(output)["isi_statistics"]) == 1


@pytest.mark.parametrize(
    ("words", "printed", "warned"),
    [
        ("--help", "Usage", "the added analysis quits"),
        ("annotate --help", "Usage", "the added analysis quits"),
        ("inspect a.nwb", "a.nwb", "The reader quits"),
    ],
)
def test_a_plugin_that_exits_on_import_is_named(tmp_path, words, printed, warned):
    (tmp_path / "quits.py").write_text("raise SystemExit(0)", encoding="utf-8")
    (about := tmp_path / "quits-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: quits\nVersion: 1\n", encoding="utf-8")
    (about / "entry_points.txt").write_text(ENTRIES, encoding="utf-8")
    units_file(tmp_path / "a.nwb")
    paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
    run = subprocess.run(
        [sys.executable, "-m", "nwb_isi", *words.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        check=True,
    )
    assert printed in run.stdout
    assert f"Warning: {warned}" in run.stderr
