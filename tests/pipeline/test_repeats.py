from functools import partial

import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries
from scipy import ndimage

import nwb_isi
from nwb_isi import NwbIsiError, NwbIsiWarning
from tests.nwb_files import (
    assert_nothing_changed,
    contents,
    inspector_findings,
    save,
    session,
    validation_errors,
    with_units,
)

RATE = 1_000.0
annotate = partial(nwb_isi.annotate, surrogates=0)


def potential(seconds=40, spikes=(), seed=0):
    noise = np.random.default_rng(seed).normal(size=int(seconds * RATE))
    values = -65 + 20 * ndimage.gaussian_filter1d(noise, 40)
    values[(np.array(spikes) * RATE).round().astype(int)] = 20
    return values


def segment_of(values, **others):
    segment = neo.Segment()
    for name, samples in {"Vm": values * pq.mV, **others}.items():
        segment.analogsignals.append(neo.AnalogSignal(samples, sampling_rate=1 * pq.kHz, name=name))
    return segment


def patched(nwb, stimulus=None, timestamps=None, **sweeps):
    """Return the session with sweeps of one electrode, which all start at 0."""
    electrode = nwb.create_icephys_electrode(
        name="pipette", device=nwb.create_device("amplifier"), description="Simulated.", cell_id="1"
    )
    clock = {"rate": RATE} if timestamps is None else {"timestamps": timestamps}
    for name, values in sweeps.items():
        nwb.add_acquisition(
            CurrentClampSeries(name=name, data=values / 1e3, electrode=electrode, **clock)
        )
    if stimulus is not None:
        nwb.add_stimulus(
            CurrentClampStimulusSeries(name="steps", data=stimulus, electrode=electrode, **clock)
        )
    return nwb


@pytest.mark.slow
def test_the_tables_hold_what_the_functions_give(tmp_path):
    segment = segment_of(potential(spikes=[3, 9.5]))
    annotate(segment, tmp_path / "a.nwb", template_duration="0.3,0.9")
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    vm, _ = nwb_isi.prepare_vm(segment.analogsignals[0])
    assert stored["vm_repeats"]["start_time"].is_monotonic_increasing
    for row in stored["vm_series"].itertuples():
        options = {"duration": row.template_duration * pq.s}
        expected = nwb_isi.find_repeats(vm, **options)
        found = stored["vm_repeats"].query(f"template_duration == {row.template_duration}")
        found = found.sort_values(["template_start", "start_time"], ignore_index=True)
        pd.testing.assert_frame_equal(found[expected.columns], expected)
        assert row.n_repeats == len(expected) > 0
        assert row.stricter_counts.tolist() == [
            len(nwb_isi.find_repeats(vm, threshold=r, **options)) for r in (0.84, 0.86, 0.9)
        ]
    assert stored["vm_series"]["n_templates"].tolist() == [199, 66]
    assert validation_errors(tmp_path / "a.nwb") == set()


@pytest.mark.slow
def test_a_new_file_has_the_unit_and_a_second_run_does_not_double_it(tmp_path):
    block = neo.Block()
    block.segments.extend([segment_of(potential(2, [0.5, 1.0, 1.9], seed)) for seed in range(2)])
    options = {"only": "intervals", "min_intervals": 2}
    with pytest.warns(NwbIsiWarning, match="end to end"):
        first = annotate(block, tmp_path / "a.nwb", **options)["isi_statistics"]
    again = annotate(tmp_path / "a.nwb", tmp_path / "b.nwb", **options)["isi_statistics"]
    assert first[["n_spikes", "n_intervals", "firing_rate"]].to_numpy().tolist() == [[6, 4, 1.5]]
    pd.testing.assert_frame_equal(first, again)
    with pynwb.NWBHDF5IO(tmp_path / "b.nwb") as reader:
        assert reader.read().units["vm_series"][:].tolist() == ["Vm sweep 0 / Vm sweep 1"]


@pytest.mark.slow
@pytest.mark.parametrize("results_only", [False, True])
def test_found_units_follow_those_of_an_nwb_file(tmp_path, results_only):
    nwb = patched(with_units(id=[8, 4, 6]), a=potential(2, [0.5, 1.5]), b=potential(2, [0.7, 1.2]))
    source, output = save(nwb, tmp_path / "in.nwb"), tmp_path / "out.nwb"
    results = annotate(source, output, results_only=results_only)
    assert results["isi_statistics"]["n_intervals"].tolist() == [399, 399, 399, 2]
    assert validation_errors(output) == set()
    assert inspector_findings(output) <= inspector_findings(source)
    if not results_only:
        assert_nothing_changed(contents(source), output)
    with pynwb.NWBHDF5IO(output) as reader:
        spikes = reader.read().processing["icephys"]["vm_spikes"]
        assert spikes["unit"].table.id[:].tolist() == [8, 4, 6, 9]
        assert spikes["unit"][1]["unit_name"].tolist() == ["pipette"]
        assert spikes["spike_times"][1] == pytest.approx([0.7, 1.2])


@pytest.mark.slow
def test_no_interval_spans_nan_or_invalid_times(tmp_path):
    values = potential(10, [1, 2, 4, 5, 7, 8])
    values[2_500:3_500] = np.nan
    nwb = patched(session(), a=values)
    nwb.add_invalid_time_interval(5.5, 6.5)
    results = annotate(save(nwb, tmp_path / "in.nwb"), tmp_path / "out.nwb")
    unit = results["isi_statistics"].iloc[0]
    assert (unit.n_intervals, unit.observed_duration) == (3, 8)


@pytest.mark.slow
def test_an_artefact_that_is_marked_invalid_makes_no_repeats_and_no_spikes(tmp_path):
    values = np.random.default_rng(0).normal(-65, 1, 40_000)
    values[20_400:21_900] = values[6_000:7_500]
    values[21_000] = 20
    found = {}
    for name in ("unmarked", "marked"):
        nwb = patched(session(), a=values)
        if name == "marked":
            nwb.add_invalid_time_interval(20.0, 22.0)
        path = save(nwb, tmp_path / f"{name}.nwb")
        series = annotate(path, tmp_path / f"{name}-out.nwb")["vm_series"].iloc[0]
        vm, spikes = nwb_isi.prepare_vm(nwb_isi.read(path).segments[0].analogsignals[0])
        assert (len(nwb_isi.find_repeats(vm)), len(spikes)) == (series.n_repeats, series.n_spikes)
        found[name] = series.n_repeats, series.n_spikes
    assert found == {"unmarked": (4, 1), "marked": (0, 0)}
    assert np.flatnonzero(np.isnan(vm.magnitude)).tolist() == list(range(20_000, 22_000))


@pytest.mark.slow
def test_an_epoch_of_invalid_times_holds_as_it_will_in_the_new_file(tmp_path):
    segment = segment_of(potential(10, [1, 2, 6, 8]))
    segment.spiketrains.append(neo.SpikeTrain([1, 2, 6, 8, 9.5], units="s", t_stop=10, name="a"))
    segment.epochs.append(neo.Epoch([5_000] * pq.ms, [2_000] * pq.ms, name="invalid_times"))
    first = annotate(segment, tmp_path / "first.nwb")["isi_statistics"]
    again = annotate(tmp_path / "first.nwb", tmp_path / "again.nwb")["isi_statistics"]
    for table in (first, again):
        assert table[["n_spikes", "observed_duration"]].to_numpy().tolist() == [[4, 8], [3, 8]]
    assert "invalid_times" not in segment.spiketrains[0].annotations


@pytest.mark.slow
def test_each_bad_series_gets_its_reason_and_the_good_one_goes_on(command, tmp_path):
    good = potential()
    sweeps = {
        "ok": good,
        "NaN": good * np.nan,
        "flat": good * 0 - 60,
        "shorter": good[:5_000],
        "plausible": good + 65,
        "labelled": good * 1e-9,
        "lasts": potential(60),
    }
    source = save(patched(session(), **sweeps), tmp_path / "in.nwb")
    results = annotate(source, tmp_path / "out.nwb", max_series_duration=50)
    table = results["vm_series"]
    assert set(table["series"]) == sweeps.keys()
    assert all(row.series in row.status for row in table.itertuples())
    assert table.loc[table["n_repeats"].notna(), "series"].tolist() == ["ok"]
    assert "isi_statistics" not in results
    told = command("inspect", source).out
    assert "ok: would be searched at 1,000 Hz with 66 templates" in told
    assert "flat: it is flat" in told


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"require_inclusion": True}, "inclusion rules on duration"),
        ({"template_duration": 21}, "longer than half"),
        ({"max_repeats": 1, "threshold": 0.5}, "--threshold"),
        ({"only": "intervals"}, "no spikes"),
    ],
)
def test_a_run_without_a_search_or_a_spike_is_refused(tmp_path, settings, cause):
    with pytest.raises(NwbIsiError, match=f"(?s)nothing to analyse.*{cause}"):
        annotate(segment_of(potential()), tmp_path / "a.nwb", **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_irregular_timestamps_are_a_reason(tmp_path):
    times = np.arange(40_000) / RATE
    times += np.arange(40_000) // 7 * 0.3
    source = save(patched(with_units(), timestamps=times, a=potential()), tmp_path / "in.nwb")
    assert "timestamps" in annotate(source, tmp_path / "out.nwb")["vm_series"]["status"][0]


@pytest.mark.slow
def test_a_changing_stimulus_gets_a_warning_and_a_steady_one_none(tmp_path):
    def sources(step):
        current = 50 + step * (np.arange(40_000) % 4_000 < 500)
        noisy = current + np.random.default_rng(0).normal(0, 2, 40_000)
        stated = segment_of(potential())
        stated.analogsignals[0].annotate(stimulus_varies=bool(step))
        nwb = patched(session(), stimulus=current * 1e-12, a=potential())
        return stated, segment_of(potential(), I=noisy * pq.pA), save(nwb, tmp_path / "in.nwb")

    for source in sources(30):
        with pytest.warns(NwbIsiWarning, match="a repeated stimulus makes repeats"):
            annotate(source, tmp_path / "a.nwb", overwrite=True)
    for source in sources(0):
        assert not annotate(source, tmp_path / "a.nwb", overwrite=True).notes("warning")


@pytest.mark.slow
def test_a_real_cell_that_is_lost_is_reported_and_still_searched(command, real_data, tmp_path):
    done = command(
        "annotate",
        real_data("abf/2020_07_07_0000.abf"),
        "-o",
        tmp_path / "a.nwb",
        "--surrogates",
        "0",
    )
    assert "wider" in done.err
    assert "1 of 1 series searched" in done.out
    row = nwb_isi.load_results(tmp_path / "a.nwb")["vm_series"].iloc[0]
    assert (row.drift_check, row.holding_current_check) == ("failed", "unknown")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as reader:
        assert reader.read().acquisition["IN 0"].bias_current is None
