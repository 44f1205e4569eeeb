"""The files that each release wrote can still be used. `keep_files.py` made them."""

import json
import lzma
import re

import pandas as pd
import pynwb
import pytest

from nwb_isi import annotate, compare, load_results, read
from nwb_isi.pipeline.registry import CATALOGUE
from nwb_isi.pipeline.summary import collect_panels, summarise
from tests.compatibility.keep_files import FOLDER

KEPT = sorted(path.name.removesuffix(".nwb.xz") for path in FOLDER.glob("*.nwb.xz"))
every_file = pytest.mark.parametrize("stem", KEPT)


@pytest.fixture
def path(stem, tmp_path):
    unpacked = tmp_path / f"{stem}.nwb"
    unpacked.write_bytes(lzma.decompress((FOLDER / f"{stem}.nwb.xz").read_bytes()))
    return unpacked


def recorded(stem):
    return json.loads((FOLDER / f"{stem}.json").read_text(encoding="utf-8"))


def test_the_first_release_is_kept():
    assert {"ndx-isi-0.1.0-simulated-full", "ndx-isi-0.1.0-simulated-results-only"} <= set(KEPT)


def test_every_table_is_in_some_kept_file():
    assert set(CATALOGUE) <= {name for stem in KEPT for name in recorded(stem)}


@pytest.mark.slow
@every_file
def test_every_table_and_column_opens(stem, path):
    results, tables = load_results(path), recorded(stem)
    assert "isi_statistics" in tables
    for name, table in tables.items():
        assert len(results[name]) == table["rows"], name
        assert set(table["first"]) <= set(results[name]), name
        for column, value in table["first"].items():
            assert value is None or results[name][column].iloc[0] == value, (name, column)


@pytest.mark.slow
@every_file
def test_pynwb_opens_it(stem, path):
    with pynwb.NWBHDF5IO(path) as io:
        modules = io.read().processing.values()
        found = {
            name: table for module in modules for name, table in module.data_interfaces.items()
        }
        for name, table in recorded(stem).items():
            assert len(found[name]) == table["rows"], name


@pytest.mark.slow
@every_file
def test_it_has_a_summary_and_figures(path):
    results = load_results(path)
    assert re.search(r"\d+ of \d+ units? analysed", str(summarise(results)))
    assert collect_panels(results)


@pytest.mark.slow
@every_file
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
def test_it_can_be_compared(path):
    own = load_results(path)["isi_statistics"]
    pooled = compare([path], subtype_draws=39)["units"]
    assert sorted(pooled["gamma_shape"].dropna()) == sorted(own["gamma_shape"].dropna())


@pytest.mark.slow
@pytest.mark.parametrize("stem", [stem for stem in KEPT if stem.endswith("-full")])
def test_it_can_be_annotated_again_in_place(path):
    def spikes():
        return [train.magnitude.tolist() for train in read(path).segments[0].spiketrains]

    before, spikes_before = load_results(path), spikes()
    annotate(path, in_place=True, only="intervals", min_intervals=100, overwrite=True)
    after = load_results(path)

    assert before.recorded("setting")["min_intervals"] == 250
    assert after.recorded("setting")["min_intervals"] == 100
    assert spikes() == spikes_before
    pd.testing.assert_series_equal(
        after["isi_statistics"]["gamma_shape"], before["isi_statistics"]["gamma_shape"]
    )
