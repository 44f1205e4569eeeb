import pytest

import nwb_isi
from tests.nwb_files import units_file
from tests.readers.spikes import trains_of

PACKAGE = """
import neo, nwb_isi

def read(path):
    block = neo.Block()
    block.segments.append(neo.Segment())
    times = [float(word) for word in path.read_text().split()]
    block.segments[0].spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=9))
    return block

reader = nwb_isi.Reader(read, recognises=lambda path: path.suffix == ".ticks")
"""


@pytest.fixture(autouse=True)
def _installed(tmp_path, monkeypatch):
    (tmp_path / "ticks_reader.py").write_text(PACKAGE, encoding="utf-8")
    (about := tmp_path / "ticks_reader-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: ticks-reader\nVersion: 1\n", encoding="utf-8")
    entries = "[nwb_isi.readers]\nticks = ticks_reader:reader\nbroken = not_installed:reader\n"
    (about / "entry_points.txt").write_text(entries, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)


def test_another_package_adds_a_format(tmp_path):
    (path := tmp_path / "a.ticks").write_text("0.5 1.5", encoding="utf-8")
    assert trains_of(path)[0].magnitude.tolist() == [0.5, 1.5]


@pytest.mark.slow
def test_a_broken_plugin_harms_no_other_format(tmp_path):
    path = units_file(tmp_path / "a.nwb")
    assert len(trains_of(path)) == 3
    with pytest.raises(nwb_isi.NwbIsiError, match="not_installed"):
        nwb_isi.read(path, format="broken")


@pytest.mark.slow
def test_a_plugin_that_exits_on_import_is_named_and_harms_no_other_format(tmp_path):
    (tmp_path / "exiting_reader.py").write_text("raise SystemExit(0)", encoding="utf-8")
    entries = tmp_path / "ticks_reader-1.dist-info" / "entry_points.txt"
    entries.write_text("[nwb_isi.readers]\nexiting = exiting_reader:reader\n", encoding="utf-8")
    path = units_file(tmp_path / "a.nwb")
    with pytest.warns(nwb_isi.NwbIsiWarning, match=r"exiting_reader.*sys.exit\(0\)"):
        assert len(trains_of(path)) == 3
    with pytest.raises(nwb_isi.InputError, match=r"exiting_reader.*sys.exit\(0\)"):
        nwb_isi.read(path, format="exiting")
