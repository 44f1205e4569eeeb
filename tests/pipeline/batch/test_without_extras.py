"""A folder is annotated by a plain install, which has nothing to read URLs with."""

import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import sys

sys.modules.update(dict.fromkeys(["requests", "urllib3", "dandi", "distributed"]))

import nwb_isi
from nwb_isi.cli.main import main

for name in nwb_isi.__all__:
    getattr(nwb_isi, name)
main(["batch", "in", "-o", "out", "--only", "intervals", "--time-unit", "s", "--workers", "1"])
"""


@pytest.mark.slow
def test_every_public_name_and_a_local_batch_need_no_extra(tmp_path):
    (tmp_path / "in").mkdir()
    np.savetxt(tmp_path / "in" / "unit.txt", np.random.default_rng(0).gamma(2, 0.1, 400).cumsum())
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, check=False
    )
    assert run.returncode == 0, run.stderr
    assert len(list((tmp_path / "out").glob("*.nwb"))) == 1
