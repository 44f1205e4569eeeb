import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import nwb_isi
from tests.nwb_files import gamma_times, units_file

SCRIPT = """
import pathlib, nwb_isi
from nwb_isi.cli.main import main
assert pathlib.Path(nwb_isi.__file__).parents[1].samefile("site")
import ndx_isi
assert pathlib.Path(ndx_isi.__file__).parents[1].samefile("site")
assert ndx_isi.NAMESPACE_FILE.resolve().is_relative_to(pathlib.Path("site").resolve())
assert ndx_isi.IsiStatistics.namespace == "ndx-isi"
main(["annotate", "in.nwb", "-o", "out.nwb", "--only", "intervals,subtypes", "--report"])
"""


@pytest.mark.slow
def test_the_wheel_runs_with_no_cache_to_write_and_an_ascii_locale(tmp_path):
    builder = WheelBuilder(str(Path(__file__).parents[1]))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    # A file in the place of each cache's folder stops even the superuser from writing there.
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    names = ["Zellé", *map(str, range(10))]
    times = [gamma_times(1 + unit, seed=unit) for unit in range(len(names))]
    times[0] = times[0][:5]
    units_file(tmp_path / "in.nwb", times, unit_name=names)
    environment = os.environ | {
        **dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(blocked / "x")),
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONPATH": str(site),
    }
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, check=True)
    assert not list(site.rglob("*.nbc"))
    assert len(nwb_isi.load_results(tmp_path / "out.nwb")["isi_subtypes"]) == 10
    assert "Zellé" in (tmp_path / "out.html").read_text("utf-8")
