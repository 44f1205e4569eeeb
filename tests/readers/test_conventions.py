"""Files laid out as the large dandisets are: labels, places, invalid times, LFP and states."""

import shlex
from collections import Counter

import numpy as np
import pynwb
import pytest
from pynwb.ecephys import ElectricalSeries
from pynwb.epoch import TimeIntervals
from pynwb.event import EventsTable
from pynwb.misc import IntervalSeries

import nwb_isi
from tests.nwb_files import gamma_trains, save, session, units_file, with_units
from tests.store.other_schemas import dandi_errors

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")

REGIONS = ["V1", "V1", "CA1", "CA1", "DG", "DG", "LP", "--"]


def probes(**columns):
    """Return a session with two probes of four electrodes, whose ids count from 100."""
    nwb = session()
    for name in columns:
        nwb.add_electrode_column(name, name)
    for row, region in enumerate(REGIONS):
        if row % 4 == 0:
            name = "probe" + "AB"[row // 4]
            device = nwb.create_device(f"device of {name}")
            group = nwb.create_electrode_group(name, "Simulated.", "unknown", device)
        cells = {name: column[row] for name, column in columns.items()}
        nwb.add_electrode(id=100 + row, location=region, group=group, **cells)
    return nwb


def with_lfp(nwb, **timing):
    data = np.random.default_rng(0).normal(size=(40_000, 8)) * 1e-4
    rows = nwb.create_electrode_table_region(list(range(8)), "All.")
    nwb.add_acquisition(ElectricalSeries(name="lfp", data=data, electrodes=rows, **timing))
    return nwb


def annotated(nwb, folder, only="intervals", **settings):
    source = nwb if isinstance(nwb, type(folder)) else save(nwb, folder / "in.nwb")
    return nwb_isi.annotate(source, folder / "out.nwb", only=only, overwrite=True, **settings)


def spike_on(channel, n_channels):
    shape = (
        -np.exp(-((np.arange(40) - 12) ** 2) / 8) + np.exp(-((np.arange(40) - 22) ** 2) / 30) / 3
    )
    return np.outer(shape, 0.5 ** np.abs(np.arange(n_channels) - channel))


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"quality": ["good", "mua", "Noise"]},
        {"phy_annotations": [2, 1, 0]},
        {"phy_annotations": [3, 1, 0], "KSLabel": ["mua", "good", "good"]},
        {"group": ["good", "mua", "noise"], "KSlabel": ["mua", "good", "good"]},
        {"group": [0, 1, 2], "sort_label": ["SU", "MU", "noise"]},
        {"cell_explorer_label": ["good", "", "bad"], "quality": ["good", "mua", "good"]},
        {"decoder_label": ["sua", "mua", "noise"]},
        {"curation_label": ["accept", "mua", "accept,artifact"]},
        {"quality": ["good", "unsorted", ""], "KSLabel": ["noise", "mua", "noise"]},
    ],
    ids=lambda columns: "-".join(columns),
)
def test_noise_keeps_its_row_and_multi_units_can_be_dropped(tmp_path, command, columns):
    path = units_file(tmp_path / "a.nwb", **columns)
    table = nwb_isi.isi_statistics(nwb_isi.read(path).segments[0].spiketrains)
    assert table["sorting_label"].tolist() == ["good", "mua", "noise"]
    assert [status[:17] for status in table["status"]] == ["ok", "ok", "labelled as noise"]
    assert set(annotated(path, tmp_path, include_noise=True)["isi_statistics"]["status"]) == {"ok"}
    out = command("annotate", path, "-o", tmp_path / "b.nwb", "--only", "intervals").out
    condition = shlex.split(out.partition("--select")[2].splitlines()[0].removesuffix("."))[0]
    statuses = annotated(path, tmp_path, select=condition)["isi_statistics"]["status"]
    assert (statuses == "ok").tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"peak_channel_id": [101, 102, 106]},
        {"max_electrode": [1, 2, 6], "electrodes": [[0, 1, 2], [1, 2, 3], [4, 5, 6]]},
        {"peak_channel": [2, 3, 7], "phy_annotations": [2, 2, 2]},
        {"extremum_channel_index": [1, 2, 2], "device_name": ["probeA", "probeA", "probeB"]},
        {"brain_area": ["V1", "CA1", "unknown"], "max_electrode": [4, 4, 6]},
        {"brain_reg": ["V1", "CA1", "LP"]},
        {
            "extremum_channel_index": [0, 1, 2],
            "probe": ["probeA", "probeA", "probeB"],
            "waveform_mean": [spike_on(channel, 4) for channel in (1, 2, 2)],
        },
        {
            "extremum_channel_index": [0, 1, 1],
            "probe": ["probeA", "probeA", "probeB"],
            "electrodes": [[1, 2, 3], [1, 2, 3], [4, 6, 7]],
        },
        {"waveform_mean": [spike_on(channel, 8) for channel in (1, 2, 6)]},
        {"waveform_mean": [spike_on(1, 3)] * 3, "electrodes": [[0, 1, 2], [1, 2, 3], [5, 6, 7]]},
    ],
    ids=lambda columns: "-".join(columns),
)
def test_a_unit_lies_where_its_peak_channel_does(tmp_path, columns):
    results = annotated(with_units(nwb=probes(), **columns), tmp_path)
    assert results["isi_statistics"]["location"].tolist() == ["V1", "CA1", "LP"]
    assert not results.notes("warning")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "locations", "cause"),
    [
        ({"peak_channel_id": [101, 7, 107]}, ["V1", "", ""], "points at no electrode"),
        ({"peak_channel": [2, 3, 5]}, ["V1", "CA1", "DG"], "could count otherwise"),
    ],
)
def test_a_doubtful_peak_channel_gets_a_warning(tmp_path, columns, locations, cause):
    results = annotated(with_units(nwb=probes(), **columns), tmp_path)
    assert results["isi_statistics"]["location"].tolist() == locations
    assert cause in results.notes("warning")[0]


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        ({"is_sua": [True, False, True], "KSLabel": ["mua"] * 3}, ["good", "mua", "good"]),
        ({"is_sua": [1, 0, 0]}, ["good", "mua", "mua"]),
        ({"ks2_label": ["good", "mua", ""]}, ["good", "mua", ""]),
        ({"label": [1.0, 2 / 3, 0.0]}, ["good", "", ""]),
        ({"label": [1.0, 0.0, 1.0]}, ["", "", ""]),
        (
            {"bc_unitType": ["NON-SOMA", "NON-SOMA GOOD", "NON-SOMA MUA"], "KSLabel": ["good"] * 3},
            ["", "good", "mua"],
        ),
    ],
)
def test_labels_that_mark_no_noise(tmp_path, columns, labels):
    trains = nwb_isi.read(units_file(tmp_path / "a.nwb", **columns)).segments[0].spiketrains
    assert nwb_isi.isi_statistics(trains)["sorting_label"].tolist() == labels


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "fails"),
    [
        ({"label": [1.0, 1 / 3, 0.0]}, [False, True, True]),
        ({"label": [1.0, 0.0, np.nan], "ks2_label": ["good"] * 3}, [False, True, False]),
        ({"label": [0.0, 1.0, 2.0], "ks2_label": ["good"] * 3}, [False] * 3),
        ({"label": [0, 1, 1]}, [False] * 3),
    ],
)
def test_a_numeric_label_is_a_quality_score_only_in_ibls_files(tmp_path, columns, fails):
    nwb = with_units(**columns, waveforms_isolation_distance=[20.0, 30.0, 40.0])
    table = annotated(nwb, tmp_path, only="cells")["cell_properties"]
    assert (table["stated_failures"] != "").tolist() == fails
    assert table["isolation_distance"].tolist() == [20, 30, 40]


@pytest.mark.slow
def test_the_waveforms_rate_and_quality_come_from_the_files_columns(tmp_path):
    columns = {"waveform_mean": [spike_on(0, 1)[:, 0]] * 3, "sampling_rate": [25_000.0] * 3}
    nwb = with_units(**columns, default_qc=[True, False, True], amplitude_cutoff=[0.0, 0.0, 0.4])
    table = annotated(nwb, tmp_path, only="cells")["cell_properties"]
    assert table["trough_to_peak"][0] == pytest.approx(10 / 25_000, rel=0.02)
    assert table["stated_failures"].tolist() == ["", "default_qc", "amplitude_cutoff"]
    assert table["quality_check"][1:].tolist() == ["failed", "failed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tags", "is_cut"),
    [
        (["EcephysProbe", "77", "probeB"], [False, False, True]),
        (["device of probeA"], [True, True, False]),
        (["EcephysProbe", "-1", "all_probes"], [True] * 3),
        (["EcephysSession", "1", "stimulus"], [False] * 3),
        (["stimulus", "artifact"], [True] * 3),
        (["pupil"], [False] * 3),
        (None, [False] * 3),
    ],
)
def test_invalid_times_apply_to_what_they_name(tmp_path, tags, is_cut):
    nwb = with_units(nwb=probes(), peak_channel_id=[100, 101, 105])
    nwb.add_acquisition(
        pupil := pynwb.TimeSeries(name="pupil", data=np.zeros(400), unit="m", rate=10.0)
    )
    nwb.add_invalid_time_interval(
        5.0, 10.0, **({"tags": tags} if tags else {"timeseries": [pupil]})
    )
    results = annotated(nwb, tmp_path)
    assert (results["isi_statistics"]["n_unobserved"] > 0).tolist() == is_cut
    assert any(note.startswith("invalid_times: 5 s") for note in results.notes("note"))


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "seconds"), [("100", 40), ("105", 30)])
def test_invalid_times_of_one_probe_spare_the_lfp_of_another(tmp_path, channel, seconds):
    nwb = with_lfp(probes(), rate=1000.0)
    nwb.add_invalid_time_interval(0.0, 10.0, tags=["probeB"])
    detectors = annotated(nwb, tmp_path, only="states", lfp_channel=channel)["lfp_detectors"]
    assert detectors["searched_duration"].max() == pytest.approx(seconds, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        *({name: [True] * 2 + [False] * 6} for name in ("bad_channel", "isBadChannel")),
        *({name: [False] * 2 + [True] * 6} for name in ("valid_data", "is_data_valid")),
    ],
)
def test_a_bad_channel_is_not_the_lfp(tmp_path, columns):
    results = annotated(with_lfp(probes(**columns), rate=1000.0), tmp_path, only="states")
    assert set(results["lfp_detectors"]["channel"]) == {"102"}


@pytest.mark.slow
@pytest.mark.parametrize("pause", [0.001, 50.0])
def test_an_lfp_with_pauses_is_read_in_parts_at_their_own_times(tmp_path, monkeypatch, pause):
    monkeypatch.setattr("nwb_isi.readers.nwb.series._CHECKED_WHOLE", 4096)
    stamps = 1.6e9 + np.arange(40_000) / 1000 + pause * (np.arange(40_000) >= 17_001)
    nwb = with_lfp(probes(), timestamps=stamps)
    data = nwb.acquisition["lfp"].data
    results = annotated(nwb, tmp_path, only="states")
    first, second = nwb_isi.read(tmp_path / "in.nwb").segments[0].analogsignals
    assert (len(first), float(second.t_start)) == (17_001, stamps[17_001])
    np.testing.assert_allclose(second.magnitude, data[17_001:] * 1e3)
    assert results["lfp_detectors"]["searched_duration"].max() == pytest.approx(40, abs=0.1)


@pytest.mark.slow
def test_scored_states_are_pointed_out_with_a_flag_that_works(tmp_path):
    nwb, table = with_units(), TimeIntervals(name="scores", description="Simulated.")
    table.add_column("label", "The state.")
    table.add_row(start_time=0.0, stop_time=20.0, label="Awake")
    table.add_row(start_time=20.0, stop_time=40.0, label="Non-REM")
    nwb.create_processing_module("behavior", "Simulated.").add(table)
    assert "--states scores:label" in " ".join(annotated(nwb, tmp_path).notes("note"))
    path = tmp_path / "in.nwb"
    assert "scores:label" in annotated(path, tmp_path, states="scores").notes("warning")[0]
    for states in ("scores:label", "Awake,Non-REM"):
        found = annotated(path, tmp_path, states=states)["analysed_states"]
        assert found["state"].tolist() == ["Awake", "Non-REM"]


@pytest.mark.slow
def test_events_with_durations_can_be_states_and_may_start_together(tmp_path):
    nwb, table = with_units(), EventsTable(name="bouts", description="Simulated.")
    table.add_row(timestamp=2.0, duration=20.0)
    nwb.add_events_table(table)
    nwb.add_acquisition(IntervalSeries(name="run", data=[1, -1], timestamps=[2.0, 9.0]))
    results = annotated(nwb, tmp_path, states="bouts,run")
    stored = nwb_isi.load_results(tmp_path / "out.nwb")["analysed_states"]
    assert stored.to_numpy().tolist() == [[2, 22, "bouts"], [2, 9, "run"]]
    times = gamma_trains()[0].magnitude
    assert results["isi_statistics"]["n_spikes"][3] == ((times >= 2) & (times < 22)).sum()
    assert dandi_errors(tmp_path / "out.nwb") <= dandi_errors(tmp_path / "in.nwb")


@pytest.mark.slow
def test_a_signal_that_inspect_rules_out_is_noted_by_annotate(tmp_path, command):
    stamps = np.random.default_rng(0).exponential(1e-3, 40_000).cumsum()
    results = annotated(with_lfp(with_units(nwb=probes()), timestamps=stamps), tmp_path)
    assert "irregular timestamps" in command("inspect", tmp_path / "in.nwb").out
    assert "irregular timestamps" in results.notes("left out")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "regions"),
    [("ibl", {"CA1": 11, "DG": 15, "LP": 10}), ("buzsaki", {"lCA1": 6, "rCA1": 6})],
)
def test_the_regions_of_the_cases(case, tmp_path, name, regions):
    table = annotated(case(f"nwb/{name}.nwb"), tmp_path)["isi_statistics"]
    assert Counter(table["location"]) == regions


@pytest.mark.slow
def test_the_case_laid_out_as_the_allen_institutes(case, tmp_path):
    results = annotated(case("nwb/allen.nwb"), tmp_path, only="intervals,subtypes")
    table = results["isi_statistics"].query("status == 'ok'")
    assert (len(table), set(table["location"])) == (28, {"VISp", "CA1", "LGd"})
    assert set(table["observed_duration"].round()) == {150, 300}
    assert not results["isi_subtypes"]["subtype"].any()


@pytest.mark.parametrize(
    ("name", "column", "values"),
    [
        ("nwb/curated_group.nwb", "sorting_label", ["noise", "good"]),
        ("nwb/curated_group.nwb", "location", ["VISp", "VISp"]),
        ("nwb/phy_annotation_3.nwb", "sorting_label", ["mua", "good", "good"]),
        ("nwb/aind_channels_removed.nwb", "location", ["CA1", "CA1"]),
        ("sorters/alf_with_label", "sorting_label", ["good", "good"]),
    ],
)
def test_the_labels_and_regions_of_small_cases(case, name, column, values):
    trains = nwb_isi.read(case(name)).segments[0].spiketrains
    assert nwb_isi.isi_statistics(trains)[column].tolist() == values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "milliseconds"),
    [("nwb/waveforms_samples_first.nwb", [0.25, 0.7]), ("sorters/alf_with_label", [0.7, 0.25])],
)
def test_the_widths_of_the_cases(case, tmp_path, name, milliseconds):
    table = annotated(case(name), tmp_path, only="cells")["cell_properties"]
    assert (1e3 * table["trough_to_peak"]).tolist() == pytest.approx(milliseconds, abs=0.01)
