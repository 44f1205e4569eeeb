import errno
import os
import shutil
import subprocess
import sys
import time

import pytest

import nwb_isi
from nwb_isi.errors import OutputError
from nwb_isi.store import destination
from nwb_isi.store.destination import claim_output, write_atomically
from tests.nwb_files import units_file

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def flock(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_locks_the_first_of_two_runs_to_finish_is_kept(tmp_path, no_locks):
    with claim_output(path := tmp_path / "a.csv", overwrite=True) as slower:
        slower.partial.write_bytes(b"slower")
        write_atomically(path, b"quicker", overwrite=False)
        with pytest.raises(OutputError, match="another program wrote"):
            slower.commit()
    assert path.read_bytes() == b"quicker"
    assert list(tmp_path.iterdir()) == [path]


def test_without_locks_what_a_killed_run_left_blocks_nothing(tmp_path, no_locks):
    with claim_output(path := tmp_path / "a.csv", overwrite=False) as killed:
        pass
    killed.partial.write_bytes(b"half")
    write_atomically(path, b"whole", overwrite=False)
    assert list(tmp_path.iterdir()) == [path]


def test_a_lock_that_outlives_its_run_is_taken_over(tmp_path):
    with claim_output(path := tmp_path / "a.csv", overwrite=False) as dead:
        with pytest.raises(OutputError, match="try again in 5 minutes"):
            write_atomically(path, b"early", overwrite=False)
        os.utime(dead.partial, (time.time() - 301,) * 2)
        write_atomically(path, b"later", overwrite=False)
        assert list(tmp_path.iterdir()) == [path]


def test_a_long_run_keeps_showing_that_it_lives(tmp_path, monkeypatch):
    monkeypatch.setattr(destination, "_SECONDS_BETWEEN_SIGNS_OF_LIFE", 0.01)
    with claim_output(path := tmp_path / "a.csv", overwrite=False) as long:
        os.utime(long.partial, (1, 1))
        deadline = time.monotonic() + 20
        while long.partial.stat().st_mtime == 1:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        with pytest.raises(OutputError, match="another run"):
            write_atomically(path, b"", overwrite=False)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it preloads C code")
def test_a_file_is_annotated_in_place_where_hdf5_gets_no_lock_either(tmp_path):
    code = b"#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }"
    library, source = tmp_path / "no_locks.so", units_file(tmp_path / "a.nwb")
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=code, check=True)
    command = [sys.executable, "-m", "nwb_isi", "annotate", source, "--in-place"]
    environment = os.environ | {"LD_PRELOAD": str(library)}
    subprocess.run([*command, "--only", "intervals"], env=environment, check=True)
    assert len(nwb_isi.load_results(source)["isi_statistics"]) == 3
    assert set(tmp_path.iterdir()) == {library, source}
