import subprocess
import sys
import warnings

import numpy as np
import pynwb
import pytest

import nwb_isi
from tests.nwb_files import with_units

pytestmark = pytest.mark.slow

# In a process of its own, as pynwb must not know the extension when the file is opened.
PROGRAM = """
import sys, pynwb, {packages}
from tests.nwb_files import with_units

nwb = with_units()
with pynwb.NWBHDF5IO(sys.argv[1], "w") as first, pynwb.NWBHDF5IO(sys.argv[2], "w") as second:
    nwb_isi.analyse(nwb, only="intervals").add_to(nwb)
    first.write(nwb)
    nwb = with_units()
    second.write(nwb)
    nwb_isi.analyse(nwb, only="intervals").add_to(nwb)
    second.write(nwb)
"""


@pytest.mark.parametrize(
    ("packages", "namespace"), [("nwb_isi", "hdmf-common"), ("nwb_isi, ndx_isi", "ndx-isi")]
)
def test_results_are_written_by_a_writer_that_was_opened_before_they_were_added(
    tmp_path, packages, namespace
):
    paths = [tmp_path / "once.nwb", tmp_path / "twice.nwb"]
    subprocess.run([sys.executable, "-c", PROGRAM.format(packages=packages), *paths], check=True)
    expected = nwb_isi.analyse(with_units(), only="intervals")
    for path in paths:
        assert not pynwb.validate(path=str(path))
        with pynwb.NWBHDF5IO(path) as reader:
            assert reader.read().processing["ecephys"]["isi_statistics"].namespace == namespace
        loaded = nwb_isi.load_results(path)
        assert loaded.keys() == expected.keys()
        assert loaded["isi_statistics"].equals(expected["isi_statistics"])
        assert len(nwb_isi.compare(path)["units"]) == 3
        nwb_isi.annotate(path, in_place=True, only="cells")
        assert "isi_statistics" not in nwb_isi.load_results(path)


def equal_counts(seed):
    times = np.random.default_rng(seed).gamma(2.0, 0.1, (3, 300)).cumsum(axis=1)
    return list(60 * times / times[:, -1:])


def points_at_units(results, nwb):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nwb_isi.NwbIsiWarning)
        results.add_to(nwb)
    tables = nwb.processing["ecephys"].data_interfaces.values()
    [target] = {table["unit"].table.name for table in tables if "unit" in table.colnames}
    assert any(found.category is nwb_isi.NwbIsiWarning for found in caught) == (target != "units")
    return target == "units"


TIMES = equal_counts(0)
STORED = {
    "same": TIMES,
    "reordered": [TIMES[1], TIMES[0], TIMES[2]],
    "other spikes": equal_counts(1),
    "shifted": [times + 1 for times in TIMES],
    "last spike moved": [*TIMES[:2], np.r_[TIMES[2][:-1], TIMES[2][-1] + 1e-4]],
}


@pytest.fixture(scope="module", params=["analysed", "loaded"])
def results(request, tmp_path_factory):
    if request.param == "analysed":
        in_ms = [times * 1000 for times in TIMES]
        return nwb_isi.analyse(in_ms, time_unit="ms", only="cells")
    path = tmp_path_factory.mktemp("results") / "a.nwb"
    nwb_isi.annotate(TIMES, path, time_unit="s", only="intervals", results_only=True)
    return nwb_isi.load_results(path)


@pytest.mark.parametrize("stored", STORED)
def test_results_point_only_at_the_spikes_that_they_are_of(results, stored):
    assert points_at_units(results, with_units(STORED[stored])) == (stored == "same")


def test_loaded_results_that_say_nothing_of_the_spikes_keep_their_own_units(tmp_path):
    nwb_isi.annotate(TIMES, tmp_path / "a.nwb", time_unit="s", only="cells")
    assert not points_at_units(nwb_isi.load_results(tmp_path / "a.nwb"), with_units(TIMES[::-1]))


@pytest.mark.parametrize("settings", [{"select": "unit > 1"}, {"min_isi": 0.05}])
def test_a_table_in_milliseconds_with_nans_and_duplicates_is_known_again(tmp_path, settings):
    nwb = with_units([np.r_[times[0], times, np.nan] * 1000 for times in TIMES])
    with warnings.catch_warnings(action="ignore"):
        analysed = nwb_isi.analyse(nwb, time_unit="ms", only="intervals", **settings)
        nwb_isi.annotate(nwb, tmp_path / "a.nwb", time_unit="ms", only="intervals", **settings)
    assert points_at_units(analysed, nwb)
    assert points_at_units(nwb_isi.load_results(tmp_path / "a.nwb"), nwb)
