"""Objects in, results out, and no file in between."""

import pickle

import elephant.statistics
import h5py
import matplotlib.pyplot as plt
import neo
import numpy as np
import openpyxl
import pandas as pd
import pynwb
import pytest
import quantities as pq
from pandas.testing import assert_frame_equal
from scipy import stats

import nwb_isi
from nwb_isi import ArgumentError, OutputError, intervals, plots, simulate
from tests.nwb_files import gamma_times, save, session, with_units

RATE = 30_000
SAMPLES = {
    unit: np.rint(gamma_times(2 + unit, 400, seed=unit) * RATE).astype(int) for unit in range(3)
}
TIMES = [samples / RATE for samples in SAMPLES.values()]
QUICK = {"only": "intervals"}


def sorting():
    return pytest.importorskip("spikeinterface.core").NumpySorting.from_unit_dict([SAMPLES], RATE)


def group():
    nap = pytest.importorskip("pynapple")
    return nap.TsGroup(dict(enumerate(map(nap.Ts, TIMES))))


@pytest.fixture
def path(tmp_path):
    return save(with_units(TIMES), tmp_path / "in.nwb")


SOURCES = {
    "block": nwb_isi.read,
    "new NWBFile": lambda _: with_units(TIMES),
    "Units": lambda _: with_units(TIMES).units,
    "sorting": lambda _: sorting(),
    "TsGroup": lambda _: group(),
    "quantities": lambda _: [times * pq.s for times in TIMES],
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SOURCES)
def test_every_kind_of_source_gives_the_table_of_the_path(path, kind):
    expected = nwb_isi.analyse(path, **QUICK)["isi_statistics"]
    source = SOURCES[kind](path)
    assert_frame_equal(nwb_isi.analyse(source, **QUICK)["isi_statistics"], expected)
    assert_frame_equal(nwb_isi.isi_statistics(source), expected)
    assert nwb_isi.inspect(source)["Units"] == nwb_isi.inspect(path)["Units"]


def test_plain_arrays_and_an_open_file_do_too(path):
    expected = nwb_isi.isi_statistics(path)
    assert_frame_equal(nwb_isi.isi_statistics(dict(enumerate(TIMES)), time_unit="s"), expected)
    assert nwb_isi.fit_gamma(TIMES[0] * 1000, time_unit="ms").scale == pytest.approx(
        expected["gamma_scale"][0]
    )
    with pynwb.NWBHDF5IO(path, "a") as io:
        nwb = io.read()
        assert_frame_equal(nwb_isi.isi_statistics(nwb), expected)
        nwb.add_epoch(0.0, 5.0, ["early"])
        table = nwb_isi.analyse(nwb, states="epochs", **QUICK)["isi_statistics"]
        assert table["n_spikes"].tolist()[3:] == [(times < 5).sum() for times in TIMES]
        io.write(nwb)
    assert_frame_equal(nwb_isi.isi_statistics(path), expected)
    with pytest.raises(ArgumentError, match="closed"):
        nwb_isi.analyse(nwb)


@pytest.mark.parametrize("source", [TIMES, 3.5, object(), [["a"]], pd.DataFrame({"a": [1]})])
def test_another_kind_of_source_is_told_what_is_taken(source):
    with pytest.raises(ArgumentError, match="TsGroup") as caught:
        nwb_isi.analyse(source)
    assert "--" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::spikeinterface")
@pytest.mark.parametrize("kind", ["binary_folder", "zarr"])
def test_a_saved_analyzer_is_read_as_the_object_and_nothing_is_unpickled(
    tmp_path, kind, monkeypatch
):
    si = pytest.importorskip("spikeinterface.core")
    recording, sorted_ = si.generate_ground_truth_recording(
        [4.0], num_channels=4, num_units=2, seed=0
    )
    sorted_.set_property("brain_area", ["CA1", "CA3"])
    folder = tmp_path / ("a.zarr" if kind == "zarr" else "a")
    analyzer = si.create_sorting_analyzer(
        sorted_, recording, format=kind, folder=folder, sparse=False
    )
    analyzer.compute(["random_spikes", "templates"], progress_bar=False)
    options = {"only": "intervals,cells", "min_intervals": 10}
    expected = nwb_isi.analyse(analyzer, **options).units()
    monkeypatch.delattr(pickle, "load")
    found = nwb_isi.analyse(folder, **options).units()
    assert_frame_equal(found[expected.columns], expected)
    assert found["location"].tolist() == ["CA1", "CA3"]
    assert found["firing_rate"][0] == len(sorted_.get_unit_spike_train("0")) / 4
    assert found["trough_to_peak"].notna().all()


def epochs_table():
    nwb = session()
    nwb.add_epoch(0.0, 9.0, ["a"])
    return nwb.epochs


STATES = {
    "DataFrame": lambda: pd.DataFrame({"start": [0], "stop": [9], "state": ["a"]}),
    "dict": lambda: {"a": [[0, 9000]] * pq.ms},
    "IntervalSet": lambda: pytest.importorskip("pynapple").IntervalSet(
        0, 9, metadata={"label": ["a"]}
    ),
    "TimeIntervals": epochs_table,
}


@pytest.mark.slow
@pytest.mark.parametrize("keyword", ["epochs", "states"])
@pytest.mark.parametrize("kind", STATES)
def test_states_of_every_kind(kind, keyword):
    given = {keyword: STATES[kind](), "time_unit": "s"}
    for table in (
        nwb_isi.isi_statistics(TIMES, **given),
        nwb_isi.analyse(TIMES, **given, **QUICK)["isi_statistics"],
    ):
        assert table.query("state == 'a'")["n_spikes"].tolist() == [
            (times < 9).sum() for times in TIMES
        ]


@pytest.mark.slow
def test_a_file_that_this_process_writes_to_is_not_replaced(path):
    with pynwb.NWBHDF5IO(path, "a") as io:
        nwb = io.read()
        with pytest.raises(OutputError, match="add_to"):
            nwb_isi.annotate(path, in_place=True, **QUICK)
        nwb_isi.analyse(nwb, **QUICK).add_to(nwb)
        nwb.add_epoch(0.0, 1.0, ["kept"])
        io.write(nwb)
    assert not pynwb.validate(path=str(path))
    with pynwb.NWBHDF5IO(path, "a") as io:
        nwb = io.read()
        assert len(nwb.epochs) == 1
        with pytest.raises(OutputError, match="results already"):
            nwb_isi.load_results(path).add_to(nwb)


@pytest.mark.slow
@pytest.mark.parametrize("has_units", [True, False])
def test_results_go_into_a_new_file_and_a_second_call_replaces_them(tmp_path, has_units):
    nwb, path = with_units(TIMES) if has_units else session(), tmp_path / "new.nwb"
    nwb_isi.analyse(TIMES, time_unit="s").add_to(nwb)
    results = nwb_isi.analyse(TIMES, time_unit="s", **QUICK)
    results.add_to(nwb)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    assert not pynwb.validate(path=str(path))
    loaded = nwb_isi.load_results(path)
    assert "isi_models" not in loaded
    assert ("analysed_units" in loaded) != has_units
    assert_frame_equal(loaded.units(), results.units())
    nwb_isi.report(path, tmp_path / "a.html")


@pytest.mark.slow
def test_the_extension_has_its_classes():
    import ndx_isi

    assert issubclass(ndx_isi.BrainStates, pynwb.epoch.TimeIntervals)


@pytest.mark.slow
def test_shared_columns_are_equal_to_the_bit_and_units_joins_them(tmp_path, command):
    names = ["=1+1", "007", "b\x01"]
    path = save(with_units(TIMES, note=names), tmp_path / "in.nwb")
    results = nwb_isi.annotate(path, tmp_path / "out.nwb")
    assert len(results["isi_statistics"].merge(results["isi_models"])) == 3
    assert command("table", tmp_path / "out.nwb", "units", "-o", tmp_path / "a.xlsx").status == 0
    header, *rows = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    columns = {cell.value: [row[at] for row in rows] for at, cell in enumerate(header)}
    assert [(cell.value, cell.data_type) for cell in columns["source_note"][:2]] == [
        ("=1+1", "s"),
        ("007", "s"),
    ]
    assert [cell.value for cell in columns["best_model"]] == results["isi_models"][
        "best_model"
    ].tolist()
    assert max(map(len, repr(results).splitlines())) < 80
    assert "<table>" in results._repr_html_()


@pytest.mark.filterwarnings("ignore:::elephant")
def test_the_measures_are_elephants_and_scipys():
    train = neo.SpikeTrain(TIMES[0], TIMES[0][-1], "s")
    isi = np.diff(TIMES[0])
    expected = {
        name: getattr(elephant.statistics, name)(isi * pq.s) for name in ("cv", "cv2", "lv", "lvr")
    }
    expected |= {"skewness": stats.skew(isi), "gamma_shape": stats.gamma.fit(isi, floc=0)[0]}
    for name, value in expected.items():
        for given in (train, isi * 1000 * pq.ms):
            assert getattr(intervals, name)(given) == pytest.approx(float(value))


@pytest.mark.slow
@pytest.mark.parametrize("model", nwb_isi.compare_models(TIMES[0], time_unit="s", rng=0)["model"])
def test_a_fit_gives_its_distribution_and_where_there_is_one_its_process(model):
    fit = intervals.fit_model(TIMES[0], model, time_unit="s", rng=0)
    assert fit.distribution.logpdf(np.diff(TIMES[0])).sum() == pytest.approx(fit.log_likelihood)
    if model in ("weibull", "loglogistic", "gamma_mixture"):
        with pytest.raises(nwb_isi.AnalysisError, match="no process"):
            fit.process(1 * pq.s)
        drawn = fit.distribution.rvs(5000, random_state=0)
    else:
        drawn = np.diff(fit.process(500 * pq.s).generate_spiketrain().magnitude)
    assert stats.kstest(drawn, fit.distribution.cdf).statistic < 0.05


@pytest.mark.slow
def test_a_batch_takes_statistics_and_notices_an_edit(path, tmp_path):
    for scale in (1, 2):
        custom = {"scaled": lambda train, scale=scale: scale * len(train)}
        summary = nwb_isi.batch(path, tmp_path / "out", statistics=custom, **QUICK)
        with h5py.File(tmp_path / "out" / summary["output"][0]) as file:
            assert file["processing/ecephys/isi_statistics/scaled"][0] == scale * len(TIMES[0])


@pytest.mark.slow
def test_figures_take_what_the_functions_take_or_return():
    plt.switch_backend("Agg")
    trains = simulate.population(rng=0).segments[0].spiketrains
    table = nwb_isi.isi_statistics(trains)
    model = nwb_isi.ISICA(n_starts=50, n_draws=99, random_state=0).fit(table[["gamma_shape", "cv"]])
    vm, _ = nwb_isi.prepare_vm(
        simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    )
    repeats = nwb_isi.find_repeats(vm)
    assert len(plots.plot_repeats(repeats).collections[0].get_offsets()) == len(repeats)
    assert (
        plots.plot_isi_histogram(trains[0]).patches[0].get_data().values.sum() == len(trains[0]) - 1
    )
    sizes = [len(points.get_offsets()) for points in plots.plot_subtypes(model).collections]
    assert sizes == np.bincount(model.labels_).tolist()
    event = neo.Event(np.arange(5, 100, 5) * pq.s, name="cue")
    for plot, value in (
        (plots.plot_isi_quantiles, trains[0]),
        (plots.plot_skews, table),
        (plots.plot_likelihood_ratio, trains),
        (
            plots.plot_groups,
            nwb_isi.stats.compare_groups(table.assign(a=model.labels_), "a", ["gamma_shape"]),
        ),
        (plots.plot_jumps, model),
        (plots.plot_subtype_null, model),
        (plots.plot_dendrogram, model),
        (plots.plot_mixture_components, nwb_isi.fit_gamma_mixture(trains[0], rng=0)),
        (plots.plot_raster, nwb_isi.event_responses(trains[:2], event)),
        (plots.plot_lfp_spectra, vm),
        (plots.plot_template, vm),
        (plots.plot_surrogates, nwb_isi.repeat_significance(vm, n_surrogates=3, rng=0)),
    ):
        assert plot(value).has_data()
        plt.close("all")


@pytest.mark.slow
def test_a_signal_alone_is_a_source():
    vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, n_motifs=1, rng=0)
    results = nwb_isi.analyse(vm, surrogates=0)
    assert len(results["vm_repeats"]) == len(nwb_isi.find_repeats(nwb_isi.prepare_vm(vm)[0]))
    assert vm.segment is None
