"""A run imports only what its input needs, as the imports are most of a small run."""

import subprocess
import sys

import pytest

from tests.nwb_files import units_file

pytestmark = pytest.mark.slow

SCRIPT = """
import sys, nwb_isi
nwb_isi.annotate(sys.argv[1], sys.argv[2])
print(*sys.modules)
"""


def test_spikes_need_no_search_kernel_and_none_of_the_slow_libraries(tmp_path):
    command = [sys.executable, "-c", SCRIPT, units_file(tmp_path / "a.nwb"), tmp_path / "b.nwb"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "nwb_isi.intervals.models.step" in loaded
    slow = {"scipy.stats", "scipy.signal", "sklearn", "matplotlib", "elephant", "pynwb"}
    assert not loaded & {*slow, "nwb_isi.repeats.kernel.search"}


def test_inspecting_spikes_needs_no_compiler(tmp_path):
    script = "import sys, nwb_isi; nwb_isi.inspect(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, units_file(tmp_path / "a.nwb")]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "pynwb", "scipy.stats"} & set(loaded)
