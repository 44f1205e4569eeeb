import h5py
import pytest

import nwb_isi
from nwb_isi.errors import OutputError
from tests.nwb_files import units_file


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return units_file(tmp_path_factory.mktemp("simulated") / "in.nwb")


@pytest.mark.parametrize("results_only", [False, True])
def test_results_only_leaves_the_spikes_out_of_the_output(source, tmp_path, results_only):
    nwb_isi.annotate(source, tmp_path / "out.nwb", only="intervals", results_only=results_only)
    with h5py.File(tmp_path / "out.nwb") as file:
        assert "processing/ecephys/isi_statistics" in file
        assert ("units/spike_times" in file) is not results_only


def test_an_existing_output_is_replaced_only_with_overwrite(source, tmp_path):
    output = tmp_path / "out.nwb"
    output.write_bytes(b"earlier")
    with pytest.raises(OutputError, match="--overwrite"):
        nwb_isi.annotate(source, output, only="intervals")
    assert output.read_bytes() == b"earlier"
    nwb_isi.annotate(source, output, only="intervals", overwrite=True)
    assert len(nwb_isi.load_results(output)["isi_statistics"]) == 3


@pytest.mark.parametrize("for_dandi", [False, True])
def test_for_dandi_gives_a_copy_an_identifier_of_its_own(source, tmp_path, for_dandi):
    nwb_isi.annotate(source, tmp_path / "out.nwb", only="intervals", for_dandi=for_dandi)
    with h5py.File(source) as original, h5py.File(tmp_path / "out.nwb") as copy:
        assert (copy["identifier"][()] != original["identifier"][()]) is for_dandi
