"""A setting of the wrong kind, or one that contradicts another, is refused before any work."""

import numpy as np
import pytest

import nwb_isi
from nwb_isi import ArgumentError, NwbIsiError
from tests.nwb_files import gamma_trains, units_file


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"theta_band": (4, 8, 12)}, "2 values"),
        ({"results_only": "perhaps"}, "true or false"),
        ({"select": 3}, "text"),
        ({"surrogates": True}, "whole number"),
        ({"surrogates": 2.5}, "whole number"),
        ({"response_bin": np.nan}, "number"),
        ({"response_bin": 0}, "above 0"),
        ({"only": "intervals", "skip": "intervals"}, "leave no analysis"),
        ({"surrogate_kinds": ("phase", "phase")}, "repeats a kind"),
        ({"shuffle_piece": (0.1, 0.1)}, "repeats a value"),
        ({"planted_copies": ()}, "is empty"),
        ({"planted_control": True, "surrogates": 0}, "needs surrogates"),
        ({"trait_spectrum_range": (50, 5)}, "low edge before"),
        ({"jitter_widths": ()}, "is empty"),
        ({"statistics": {"a/b": len}}, "a/b"),
    ],
)
def test_analyse_names_what_is_wrong(settings, cause):
    with pytest.raises(ArgumentError, match=cause):
        nwb_isi.analyse(gamma_trains(1), **settings)


def test_only_an_nwb_file_takes_results_in_place(tmp_path):
    with pytest.raises(ArgumentError, match="needs the path of an NWB file"):
        nwb_isi.annotate(gamma_trains(1), in_place=True)
    path = tmp_path / "spikes.txt"
    np.savetxt(path, gamma_trains(1)[0].magnitude)
    before = path.read_bytes()
    with pytest.raises(NwbIsiError, match="Use -o"):
        nwb_isi.annotate(path, in_place=True, time_unit="s")
    assert path.read_bytes() == before


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    path = tmp_path_factory.mktemp("annotated") / "a.nwb"
    nwb_isi.annotate(gamma_trains(), path, only="intervals")
    return path


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"by": "state"}, "state"),
        ({"group_by": "state"}, "state"),
        ({"select": "cv > 50"}, "no unit meets"),
    ],
)
def test_compare_names_what_is_wrong(annotated, settings, cause):
    with pytest.raises(NwbIsiError, match=cause):
        nwb_isi.compare(annotated, **settings)


def test_compare_does_not_write_over_a_file(annotated):
    before = annotated.read_bytes()
    with pytest.raises(NwbIsiError, match="Give a folder"):
        nwb_isi.compare(annotated, annotated, overwrite=True)
    assert annotated.read_bytes() == before


def test_compare_refuses_files_without_results(tmp_path):
    with pytest.raises(NwbIsiError, match="annotate"):
        nwb_isi.compare(units_file(tmp_path / "plain.nwb").parent)


def test_the_version_is_printed(command):
    done = command("--version")
    assert (done.status, done.out) == (0, f"nwb-isi {nwb_isi.__version__}\n")
