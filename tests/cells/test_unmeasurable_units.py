"""A unit that can't be measured gets no number, and a reason."""

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.cells import cell_properties, drug_responses, light_responses
from tests.cells.test_cell_properties import RATE, shape, unit
from tests.nwb_files import gamma_times, units_file

FEATURES = np.random.default_rng(0).normal(size=(200, 3))


@pytest.mark.parametrize(
    ("waveform", "reason"),
    [
        (np.where(np.arange(64) == 15, np.nan, shape(10)), "missing samples"),
        (shape(10)[10:15], "samples"),
        (shape(10)[:12], "at the waveform's edge"),
    ],
)
def test_a_broken_waveform_has_no_width(waveform, reason):
    row = cell_properties(unit(waveform_mean=waveform), waveform_rate=RATE).iloc[0]
    assert np.isnan(row["trough_to_peak"])
    assert reason in row["status"]


@pytest.mark.parametrize(
    ("features", "reason"),
    [
        (FEATURES[:4], "too few spikes"),
        (FEATURES * [1, 1, 0], "the same in all its spikes"),
        (FEATURES[:, [0, 1, 1]], "depend linearly"),
    ],
)
def test_degenerate_features_have_no_isolation(features, reason):
    units = [unit(len(features) / 100, channel=1), unit(2, channel=1)]
    for train, values in zip(units, [features, FEATURES + 3], strict=True):
        train.array_annotate(**{f"feature_{index}": values[:, index] for index in range(3)})
    row = cell_properties(units).iloc[0]
    assert row[["isolation_distance", "l_ratio"]].isna().all()
    assert reason in row["isolation_status"]


@pytest.mark.parametrize("time", [0, 100])
def test_a_drug_at_either_end_of_the_observed_time_has_no_effect_measured(time):
    table = drug_responses(unit(), neo.Event([time] * pq.s))
    assert table["status"].tolist() == ["not observed both before and after the drug"]


@pytest.mark.slow
def test_the_summary_counts_a_unit_that_was_lost_before_the_pulses(command, tmp_path):
    times = gamma_times(n=1000)
    observed = [[[0.0, times[-1]]], [[0.0, times[200]]]]
    source = units_file(tmp_path / "in.nwb", [times, times[:200]], obs_intervals=observed)
    pulses, output = tmp_path / "laser.txt", tmp_path / "out.nwb"
    np.savetxt(pulses, times[400:900][np.diff(times)[399:899] > 0.2] - 0.004)
    done = command("annotate", source, "-o", output, "--only", "cells", "--light-pulses", pulses)
    table = nwb_isi.load_results(output)["light_responses"]
    assert table["latency"].tolist() == pytest.approx([0.004, np.nan], nan_ok=True)
    assert f"1 unit left out: {table['status'][1]}" in " ".join(done.out.split())


@pytest.mark.parametrize(
    ("measure", "events", "settings", "cause"),
    [
        (drug_responses, neo.Event([10, 20] * pq.s), {}, "holds 2 times"),
        (light_responses, [10, 20], {}, "neo.Event"),
        (light_responses, neo.Event([10] * pq.s), {"window": 5 * pq.ms}, "a start and a stop"),
    ],
)
def test_events_and_windows_of_the_wrong_form_are_refused(measure, events, settings, cause):
    with pytest.raises(nwb_isi.ArgumentError, match=cause):
        measure(unit(), events, **settings)
