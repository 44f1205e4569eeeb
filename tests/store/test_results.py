import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import nwb_isi
from nwb_isi.errors import ArgumentError, InputError
from tests.nwb_files import gamma_trains


@pytest.fixture(scope="module")
def annotated(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "a.nwb"
    nwb_isi.annotate(gamma_trains(), path, only="intervals")
    return path


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("isi_statistics/cv", None, "it has no column cv"),
        ("isi_statistics/cv", np.ones((3, 0)), "cv is not one column"),
        ("isi_statistics/cv", [b"a"] * 3, "cv doesn't hold what ndx-isi declares"),
        ("isi_statistics/status", np.ones(3), "status doesn't hold what ndx-isi declares"),
        ("isi_statistics/id", np.ones(3, np.float16), "id doesn't hold whole numbers"),
        ("isi_histograms/counts_index", None, "counts has"),
        ("isi_run_record", None, "isi_run_record is missing or damaged"),
    ],
)
def test_damaged_results_are_refused(annotated, tmp_path, name, values, cause):
    path = shutil.copy(annotated, tmp_path)
    with h5py.File(path, "r+") as file:
        del file["processing/ecephys"][name]
        if values is not None:
            file["processing/ecephys"][name] = values
    with pytest.raises(InputError, match=cause):
        nwb_isi.load_results(path)


@pytest.mark.parametrize("results", [pd.DataFrame(), {"isi_statistics": pd.DataFrame()}, None])
def test_a_report_needs_all_the_results_of_a_run(tmp_path, results):
    with pytest.raises(ArgumentError, match="all the results"):
        nwb_isi.report(results, tmp_path / "a.html")
