import json
import lzma
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import pynwb
import pytest

import nwb_isi
from nwb_isi.version import NAMESPACE_VERSION
from tests.nwb_files import assert_nothing_changed, contents, validation_errors
from tests.store.other_schemas import CORES, add_extension, dandi_errors, simulated_file

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")

RELEASED = Path(__file__).parents[1] / "compatibility/files/ndx-isi-0.1.0-simulated-full.nwb.xz"
PAIRS = [
    *((core, extensions) for core in CORES for extensions in ("none", "units", "two")),
    ("2.0.2", "nested"),
    ("2.1.0", "device"),
    ("2.2.0", "root"),
]


def annotate(source, output=None, **settings):
    return nwb_isi.annotate(source, output, in_place=not output, only="intervals", **settings)


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    """Return each source, and its copy after a first run and a second in place."""
    folder, files = tmp_path_factory.mktemp("schemas"), {}
    for number, pair in enumerate(PAIRS):
        source, output = simulated_file(folder / f"{number}.nwb", *pair), folder / f"{number}b.nwb"
        annotate(source, output)
        annotate(output, states="epochs", statistics={"größe": len})
        files[pair] = source, output
    return files


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_older_cores_and_other_extensions_stay_valid(annotated, pair):
    source, output = annotated[pair]
    # Two unrelated extensions fail in each other's pass, until ndx-isi names both.
    assert pair[1] == "two" or validation_errors(source) == set()
    assert validation_errors(output) == dandi_errors(output) == set()
    assert_nothing_changed(contents(source), output)
    assert nwb_isi.load_results(output)["isi_statistics"]["größe"][0] == 400


@pytest.mark.slow
def test_plain_pynwb_reads_them_all_without_a_warning(annotated):
    script = """
import sys, warnings, pynwb
sys.modules["nwb_isi"] = None
warnings.simplefilter("error", UserWarning)
for path in sys.argv[1:]:
    nwb = pynwb.NWBHDF5IO(path).read()
    for table in nwb.processing["ecephys"].data_interfaces.values():
        table.to_dataframe()
    table = nwb.processing["ecephys"]["isi_statistics"]
    assert table["unit"].table is nwb.units
    print(int(table["gr\\xf6\\xdfe"][0]))
"""
    # Loading a cached schema takes pynwb seconds, so these are a file of each core and each kind.
    cores, kinds = ({pair[side]: pair for pair in PAIRS} for side in (0, 1))
    outputs = [annotated[pair][1] for pair in {*cores.values(), *kinds.values()}]
    printed = subprocess.check_output([sys.executable, "-c", script, *outputs])
    assert printed.split() == [b"400"] * len(outputs)


@pytest.mark.slow
def test_results_only_needs_no_other_extension(annotated, tmp_path):
    annotate(annotated["2.0.2", "nested"][0], output := tmp_path / "a.nwb", results_only=True)
    assert validation_errors(output) == dandi_errors(output) == set()


@pytest.mark.slow
def test_a_rerun_mends_a_file_of_an_earlier_release(tmp_path):
    path = tmp_path / "a.nwb"
    path.write_bytes(lzma.decompress(RELEASED.read_bytes()))
    add_extension(path, "ndx-lab", "core", {"units": ("LabUnits", "Units")})
    assert validation_errors(path)
    annotate(path)
    assert validation_errors(path) == set()
    with h5py.File(path) as file:
        assert list(file["specifications/ndx-isi"]) == [NAMESPACE_VERSION]


def included(path):
    with h5py.File(path) as file:
        text = file[f"specifications/ndx-isi/{NAMESPACE_VERSION}/namespace"][()]
    return [part.get("namespace") for part in json.loads(text)["namespaces"][0]["schema"][:-1]]


@pytest.mark.slow
def test_an_extension_that_builds_on_ours_is_not_included_in_turn(annotated, tmp_path):
    path = shutil.copyfile(annotated["today", "units"][1], tmp_path / "a.nwb")
    add_extension(path, "ndx-more", "ndx-isi", {"unused": ("MoreStatistics", "IsiStatistics")})
    add_extension(path, "ndx-most", "ndx-more", {"unused": ("MostStatistics", "MoreStatistics")})
    annotate(path)
    assert included(path) == ["core", "ndx-lab"]
    assert validation_errors(path) == set()


@pytest.mark.slow
def test_an_extension_with_a_type_named_as_ours_does_not_replace_it(tmp_path):
    path = simulated_file(tmp_path / "a.nwb")
    add_extension(path, "ndx-lab", "core", {"unused": ("IsiStatistics", "LabMetaData")})
    annotate(path)
    assert validation_errors(path) == set()
    with warnings.catch_warnings(action="error"), pynwb.NWBHDF5IO(path) as reader:
        assert len(reader.read().processing["ecephys"]["isi_statistics"].to_dataframe()) == 3


@pytest.mark.slow
def test_a_damaged_extension_is_left_as_it_is(tmp_path):
    path = simulated_file(tmp_path / "a.nwb", extensions="two")
    with h5py.File(path, "r+") as file:
        file["specifications/ndx-a/0.1.0/namespace"][()] = "{"
    before = contents(path)
    annotate(path)
    assert included(path) == ["core", "ndx-z"]
    assert_nothing_changed(before, path)


def assert_no_new_error(source, output):
    annotate(source, output, sort_spikes=True)
    assert validation_errors(output) <= validation_errors(source)
    assert dandi_errors(output) <= dandi_errors(source)
    assert_nothing_changed(contents(source), output)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["dandi/000006", "dandi/000009"])
def test_real_files_of_older_cores_gain_no_error(real_data, tmp_path, folder):
    assert_no_new_error(min(real_data(folder).glob("*.nwb")), tmp_path / "a.nwb")


@pytest.mark.slow
def test_a_real_subtype_of_the_file_stays_valid(real_data, tmp_path):
    settings = {"only": "repeats", "surrogates": 0}
    nwb_isi.annotate(real_data("nwb/extension_subtype.nwb"), tmp_path / "a.nwb", **settings)
    assert validation_errors(tmp_path / "a.nwb") == set()


@pytest.mark.slow
def test_the_case_of_a_subtype_of_device_stays_valid(case, tmp_path):
    assert_no_new_error(case("nwb/ext_device.nwb"), tmp_path / "a.nwb")
    assert validation_errors(tmp_path / "a.nwb") == set()
