"""Analyses that other packages add. The example is built and installed as a user would."""

import json
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from importlib.metadata import EntryPoint
from pathlib import Path

import h5py
import neo
import numpy as np
import pynwb
import pytest
import quantities as pq
from scipy import stats

import nwb_isi
from nwb_isi import Analysis, Column, NwbIsiWarning, Table
from nwb_isi.pipeline import registry
from nwb_isi.pipeline.summary import summarise
from nwb_isi.recording import units as loop
from tests.nwb_files import gamma_trains

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("nwb-isi-*"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder in which both examples are installed."""
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    for example in EXAMPLES:
        subprocess.run(build, cwd=example, check=True, capture_output=True)
    for path in list(folder.glob("*.whl")):
        with zipfile.ZipFile(path) as wheel:
            wheel.extractall(folder)
    return folder


@pytest.mark.parametrize("example", ["pauses", "voltage_spread"])
def test_the_manual_shows_each_example_in_under_80_lines(example):
    [path] = ROOT.glob(f"examples/*/nwb_isi_{example}.py")
    code = path.read_text("utf-8")
    assert code in (ROOT / "docs" / "adding-an-analysis.md").read_text("utf-8")
    assert len(code.splitlines()) < 80


def pause_fractions(trains, length):
    return [(np.diff(train.magnitude) > length).mean() for train in trains]


def table_in_report(results, path):
    """Return the columns of the report's table of units, by name."""
    nwb_isi.report(results, path)
    page = path.read_text("utf-8")
    columns, _ = json.JSONDecoder().raw_decode(page[re.search(r'"columns": ?', page).end() :])
    return {column["name"]: column for column in columns if column["inTable"]}


@pytest.mark.slow
def test_the_examples_column_is_joined_selected_drawn_and_pooled(site, tmp_path, monkeypatch):
    trains, settings = gamma_trains(), {"only": "intervals,pauses", "pause_length": 0.1}
    expected = pause_fractions(trains, 0.1)
    with monkeypatch.context() as patched:
        patched.syspath_prepend(site)
        results = nwb_isi.annotate(trains, tmp_path / "a.nwb", **settings)
        nwb_isi.annotate(trains[:2], tmp_path / "b.nwb", **settings)
        limit = np.median(expected)
        chosen = nwb_isi.analyse(trains, select=f"pause_share > {limit}", **settings)
    assert (chosen.units()["status"] == "ok").tolist() == [value > limit for value in expected]
    assert results.units()["pause_share"].tolist() == pytest.approx(expected)
    axes = nwb_isi.plots.plot_scatter(results, x="pause_share", y="cv")
    assert axes.collections[0].get_offsets()[:, 0].tolist() == pytest.approx(expected)

    # The files are enough from here on: the package is no longer installed.
    shown = table_in_report(tmp_path / "a.nwb", tmp_path / "a.html")["pause_share"]
    assert shown["values"] == pytest.approx(expected, rel=1e-5)
    pooled = nwb_isi.compare(tmp_path, compared_columns="pause_share")
    assert pooled["units"]["pause_share"].tolist() == pytest.approx(expected + expected[:2])
    test = stats.ttest_ind(expected, expected[:2])
    assert pooled["group_tests"]["p_value"].tolist() == pytest.approx([test.pvalue])
    assert len(table_in_report(pooled, tmp_path / "pooled.html")["pause_share"]["values"]) == 5


def noise_trace(sd, seconds=40):
    samples = np.random.default_rng(0).normal(-65, sd, 1000 * seconds)
    return neo.AnalogSignal(samples, "mV", sampling_rate=1 * pq.kHz, name="vm")


@pytest.mark.slow
def test_the_example_for_traces_is_stored_summarised_and_pooled(site, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(site)
    traces = {"a": noise_trace(1.0), "b": noise_trace(2.0)}
    for name, trace in traces.items():
        nwb_isi.annotate(trace, tmp_path / f"{name}.nwb", only="spread", spread_tail=10)
    expected = [np.ptp(np.percentile(trace.magnitude, [10, 90])) for trace in traces.values()]
    results = nwb_isi.load_results(tmp_path / "a.nwb")
    assert results["vm_spreads"].to_dict("records") == [
        {"series": "vm", "status": "ok", "spread": pytest.approx(expected[0])}
    ]
    assert "vm_repeats" not in results
    assert f"{expected[0]:.1f} mV" in dict(summarise(results))["Spread"][0]
    assert not pynwb.validate(path=str(tmp_path / "a.nwb"))

    pooled = nwb_isi.compare(tmp_path, tmp_path / "pooled")
    assert pooled["file_spreads"]["spread"].tolist() == pytest.approx(expected)
    assert (tmp_path / "pooled" / "file_spreads.csv").is_file()
    assert f"{np.mean(expected):.1f} mV" in dict(summarise(pooled))["Spread"][0]


@pytest.mark.slow
def test_the_example_is_stored_replaced_and_reported(site, tmp_path, monkeypatch):
    trains, path = gamma_trains(), tmp_path / "a.nwb"
    nwb_isi.annotate(trains, path, only="intervals")
    with monkeypatch.context() as patched:
        patched.syspath_prepend(site)
        for length in (0.3, 0.1):
            nwb_isi.annotate(path, in_place=True, only="pauses", pause_length=length)
        nwb_isi.report(path, tmp_path / "a.html")
    expected = pause_fractions(trains, 0.1)
    assert nwb_isi.load_results(path)["pauses"]["pause_share"].tolist() == pytest.approx(expected)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "The median unit pauses" in page
    assert "How often the units pause" in page
    assert not pynwb.validate(path=str(path))
    nwb_isi.annotate(path, in_place=True, only="intervals")
    with h5py.File(path) as file:
        assert "pauses" not in file["processing/ecephys"]


@pytest.mark.slow
def test_the_example_has_a_flag_in_a_batch(site, tmp_path):
    nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", only="intervals")
    words = ["batch", "a.nwb", "-o", "out", "--only", "pauses", "--pause-length", "1e-9"]
    paths = os.pathsep.join([str(site), str(ROOT)])
    command = [sys.executable, "-m", "nwb_isi", *words]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)
    assert set(nwb_isi.load_results(tmp_path / "out" / "a.nwb")["pauses"]["pause_share"]) == {1}


OWN = Table.of_units("own", "A test's.", Column("value", "float", "Anything."))
OWN_SERIES = Table("own", "icephys", "", "A test's.", (Column("value", "float", "Anything."),))
FAULTY = {
    "No module named": None,
    "name models is taken": Analysis(name="models"),
    "table isi_models is taken": Analysis(name="a", gives=(Table.of_units("isi_models", "A"),)),
    "needs the table none": Analysis(name="a", needs=("none",)),
    "circular dependency": Analysis(name="a", gives=(OWN,), needs=("own",)),
    "ZeroDivisionError": Analysis(name="a", gives=(OWN,), per_unit=lambda unit, inputs: 1 / 0),
    "declares no column": Analysis(name="a", gives=(OWN,), run=lambda _: [(OWN, [{"x": 1}])]),
}


def install(monkeypatch, analysis, name):
    module = "json" if analysis else "no_such_module"
    monkeypatch.setattr(f"json.{name}", analysis, raising=False)
    entry = EntryPoint("faulty", f"{module}:{name}", "nwb_isi.analyses")
    monkeypatch.setattr(registry, "entry_points", lambda group: [entry])


@pytest.mark.slow
@pytest.mark.parametrize("cause", FAULTY)
def test_a_faulty_analysis_is_named_and_the_rest_runs(tmp_path, monkeypatch, cause):
    install(monkeypatch, FAULTY[cause], cause.replace(" ", "_"))
    with pytest.warns(NwbIsiWarning, match=f"the added analysis (faulty|a).*{cause}"):
        results = nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", skip="models")
    assert "isi_statistics" in results
    assert "own" not in results


@pytest.mark.slow
def test_an_analysis_that_fails_on_a_trace_fails_alone(monkeypatch):
    def per_series(series, inputs):
        yield OWN_SERIES, {"value": 1.0}
        series.vm.magnitude[:] = 0

    install(monkeypatch, Analysis(name="a", gives=(OWN_SERIES,), per_series=per_series), "on_trace")
    with pytest.warns(NwbIsiWarning, match="the added analysis a: it failed.*read-only"):
        results = nwb_isi.analyse(noise_trace(1.0), surrogates=0)
    assert results["vm_series"]["status"].tolist() == ["ok"]
    assert "own" not in results


@pytest.mark.slow
@pytest.mark.parametrize("step", [lambda study: 1 / 0, lambda study: ["no table"]])
def test_an_analysis_that_fails_in_pooling_fails_alone(tmp_path, monkeypatch, step):
    nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", only="intervals")
    install(monkeypatch, Analysis(name="a", pool=step), f"in_pool_{id(step)}")
    with pytest.warns(NwbIsiWarning, match="the added analysis a: it failed"):
        pooled = nwb_isi.compare(tmp_path)
    assert len(pooled["units"]) == 3


@pytest.mark.slow
def test_an_added_setting_of_compare_reaches_its_step(tmp_path, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Limits(nwb_isi.Options):
        fast_rate: float = nwb_isi.option(1.0, "Units above this are fast.", unit="Hz")

    counts = Table("fast_units", "ecephys", "", "A test's.", (Column("n", "int", "How many."),))

    def pool(study):
        yield counts, [{"n": (study.units["firing_rate"] > study.settings.fast_rate).sum()}]

    nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", only="intervals")
    analysis = Analysis(name="a", pool=pool, pool_gives=(counts,), pool_settings=Limits)
    install(monkeypatch, analysis, "with_limits")
    found = [nwb_isi.compare(tmp_path, fast_rate=rate)["fast_units"]["n"][0] for rate in (0, 1e3)]
    assert found == [3, 0]


def test_a_unit_keeps_the_names_that_plugins_first_used(monkeypatch):
    seen = []

    def per_unit(unit, inputs):
        seen.append((unit.obstacle, unit.spikes.stretches.tolist(), inputs.settings.min_intervals))
        return ()

    install(monkeypatch, Analysis(name="a", per_unit=per_unit), "first_names")
    [train] = gamma_trains(1)
    statuses = nwb_isi.analyse([train, train[::2]], only="a,intervals").units()["status"]
    assert seen == [("", [[0, 41]], 250), (statuses[1], [[0, 41]], 250)]


@pytest.mark.slow
def test_a_needed_table_is_computed_selected_and_not_stored(tmp_path, monkeypatch):
    def run(inputs):
        models = inputs.tables["isi_models"]
        yield OWN, models[["unit", "unit_name", "state"]].assign(value=models["gamma_shape"])

    install(monkeypatch, Analysis(name="a", gives=(OWN,), needs=("isi_models",), run=run), "needy")
    results = nwb_isi.annotate(gamma_trains(), tmp_path / "a.nwb", only="a", select="unit > 0")
    assert "isi_models" not in results
    assert results["own"]["value"].isna().tolist()[:2] == [True, False]


@pytest.mark.slow
def test_each_unit_is_cleaned_once_whatever_the_analyses(tmp_path, monkeypatch):
    seen, observe, trains = [], loop.observe, gamma_trains()
    monkeypatch.setattr(loop, "observe", lambda *a, **k: seen.append(1) or observe(*a, **k))
    nwb_isi.annotate(trains, tmp_path / "a.nwb", results_only=True)
    assert len(seen) == len(trains)


def test_a_refusal_names_the_argument_that_the_caller_used():
    with pytest.raises(nwb_isi.ArgumentError, match=r"^n_starts is 0"):
        nwb_isi.fit_gamma_mixture(gamma_trains()[0], n_starts=0)


@pytest.mark.slow
def test_results_attach_to_trains_of_one_name(tmp_path):
    trains = gamma_trains()
    for train in trains:
        train.name = "cell"
    table = nwb_isi.annotate(trains, tmp_path / "a.nwb", only="intervals")["isi_statistics"]
    nwb_isi.attach_results(trains, table)
    assert [train.annotations["cv"] for train in trains] == table["cv"].tolist()
