"""A batch does a recording again when, and only when, its result could differ."""

import multiprocessing
import os
from functools import partial

import numpy as np
import pytest
import quantities as pq

import nwb_isi
from tests.nwb_files import gamma_times, units_file


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a batch in this process, which saves the seconds that a worker takes to start."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)

    def run_batch(path, statistics=None):
        with pytest.warns(nwb_isi.NwbIsiWarning, match="can't start workers"):
            summary = nwb_isi.batch(path, tmp_path / "out", only="intervals", statistics=statistics)
        return summary["status"].item()

    return run_batch


def define(source, value):
    """Return the function `measure`, as a script would define it anew in each run."""
    names = {"np": np, "pq": pq, "partial": partial}
    exec(source.replace("VALUE", str(value)), names)
    return {"added": names["measure"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "measure = lambda train: VALUE",
        "measure = lambda train, limit=VALUE: limit",
        "measure = partial(lambda train, limit: limit, limit=VALUE)",
        "measure = (lambda limit: lambda train: limit)(VALUE)",
        "LIMIT = VALUE; measure = lambda train: LIMIT",
        "LIMIT = VALUE * pq.ms; measure = lambda train: float(LIMIT)",
        "BAND = (0, VALUE); measure = lambda train: BAND[1]",
        "LIMITS = {'burst': VALUE}; measure = lambda train: LIMITS['burst']",
        "LIMIT = VALUE; measure = lambda train: max(LIMIT for _ in range(2))",
        "helper = lambda: VALUE; measure = lambda train: helper()",
        "EDGES = np.zeros(5000); EDGES[2500] = VALUE; measure = lambda train: EDGES.sum()",
    ],
)
def test_an_edited_statistic_is_computed_again(run, tmp_path, source):
    path = units_file(tmp_path / "a.nwb", [gamma_times()])
    statuses = [run(path, define(source, value)) for value in (1, 1, 2)]
    assert statuses == ["done", "skipped", "done"]
    assert nwb_isi.load_results(tmp_path / "out" / "a.nwb").units()["added"].tolist() == [2]


def test_a_file_without_units_is_no_failure(run, tmp_path):
    assert run(units_file(tmp_path / "a.nwb", [])) == "nothing to analyse"


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [([], {}, "source is missing"), (None, {"workers": 0}, "least 1")],
)
def test_a_batch_needs_a_source_and_a_worker(tmp_path, sources, options, cause):
    with pytest.raises(nwb_isi.ArgumentError, match=cause):
        nwb_isi.batch(tmp_path if sources is None else sources, tmp_path / "out", **options)


@pytest.mark.skipif(os.name != "posix", reason="a symbolic link needs privileges on Windows")
def test_no_output_follows_a_link_out_of_its_folder(tmp_path):
    for name in ("in/rat", "out", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    units_file(tmp_path / "in" / "rat" / "a.nwb")
    (tmp_path / "out" / "rat").symlink_to(tmp_path / "elsewhere")
    summary = nwb_isi.batch(tmp_path / "in", tmp_path / "out")
    assert "out of the folder" in summary["reason"][0]
    assert list((tmp_path / "elsewhere").iterdir()) == []
