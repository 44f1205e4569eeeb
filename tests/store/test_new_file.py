import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
import quantities as pq

import nwb_isi
from tests.neo_objects import signal_of
from tests.nwb_files import (
    gamma_times,
    gamma_trains,
    inspector_findings,
    units_file,
    validation_errors,
)


@pytest.mark.slow
def test_results_only_keeps_metadata_and_identities_but_no_spikes(tmp_path):
    times = [gamma_times(n=100_000, seed=seed) for seed in range(3)]
    source = units_file(tmp_path / "in.nwb", times, id=[8, 4, 6], quality=["good", "mua", "good"])
    output = tmp_path / "out.nwb"
    nwb_isi.annotate(source, output, results_only=True, only="intervals")
    # Most of the file is the cached schema, so it is held against one of a hundredth the spikes.
    few = units_file(tmp_path / "few.nwb", [train[:1000] for train in times])
    nwb_isi.annotate(few, small := tmp_path / "small.nwb", results_only=True, only="intervals")
    assert output.stat().st_size - small.stat().st_size < 0.02 * sum(
        train.nbytes for train in times
    )
    assert validation_errors(output) == inspector_findings(output) == set()
    with pynwb.NWBHDF5IO(output) as reader:
        nwb = reader.read()
        assert (nwb.subject.age, nwb.session_start_time.year) == ("P90D", 2020)
        unit = nwb.processing["ecephys"]["isi_statistics"]["unit"][1]
        assert (unit.index[0], unit["quality"].iloc[0]) == (4, "mua")


@pytest.mark.slow
def test_trains_in_memory_become_a_file_that_gives_the_same_results(tmp_path):
    trains = gamma_trains()
    trains[0].annotate(depth=0.2 * pq.mm, obs_intervals=[[0, 20], [25, 50]] * pq.s)
    trains[1].annotate(depth=300 * pq.um, **{"a/b": "x", "description": 1})
    first = nwb_isi.annotate(trains, tmp_path / "first.nwb")
    again = nwb_isi.annotate(tmp_path / "first.nwb", tmp_path / "again.nwb")
    pd.testing.assert_frame_equal(first["isi_statistics"], again["isi_statistics"])
    assert validation_errors(tmp_path / "first.nwb") == set()
    assert all(train.segment is None for train in trains)
    with pynwb.NWBHDF5IO(tmp_path / "first.nwb") as reader:
        nwb = reader.read()
        assert nwb.units["depth"][:2].round(9).tolist() == [0.2, 0.3]
        assert nwb.subject is None
        assert "session_start_time is a stand-in" in nwb.notes


@pytest.mark.slow
def test_signals_epochs_events_and_waveforms_read_back(tmp_path):
    rng = np.random.default_rng(0)
    segment = neo.Segment()
    segment.spiketrains.extend(gamma_trains())
    shapes = rng.normal(size=(400, 2, 16))
    segment.spiketrains[0].waveforms = shapes * pq.uV
    segment.spiketrains[0].sampling_rate = 30 * pq.kHz
    values = {"Vm": rng.normal(-60, 2, 5000), "field": rng.normal(0, 0.1, 5000)}
    for name, samples in values.items():
        segment.analogsignals.append(
            neo.AnalogSignal(samples, "mV", sampling_rate=1 * pq.kHz, t_start=2 * pq.s, name=name)
        )
    segment.epochs.append(neo.Epoch([9, 1] * pq.s, [2, 3] * pq.s, ["b", "a"], name="x/y"))
    segment.events.append(neo.Event([100, 700] * pq.ms, ["on", "off"], name="light"))
    nwb_isi.annotate(segment, tmp_path / "a.nwb", only="intervals")
    assert validation_errors(tmp_path / "a.nwb") == set()

    back = nwb_isi.read(tmp_path / "a.nwb").segments[0]
    assert {signal.name for signal in back.analogsignals} == values.keys()
    for signal in back.analogsignals:
        assert signal.t_start == 2 * pq.s
        np.testing.assert_allclose(signal.rescale("mV").magnitude[:, 0], values[signal.name])
    (epoch,), (event,) = back.epochs, back.events
    assert (epoch.labels.tolist(), epoch.durations.magnitude.tolist()) == (["a", "b"], [3, 2])
    assert event.labels.tolist() == ["on", "off"]
    np.testing.assert_allclose(event.times.magnitude, [0.1, 0.7])
    stored = back.spiketrains[0].annotations
    np.testing.assert_allclose(stored["waveform_mean"], shapes.mean(axis=0).T * 1e-6, rtol=1e-6)
    assert stored["waveform_rate"] == 30_000


@pytest.mark.slow
def test_a_signals_invalid_times_and_its_stimulus_hold_in_the_new_file(tmp_path):
    values = np.random.default_rng(0).normal(-65, 1, 4000)
    values[50::100] = 20
    segment = neo.Segment()
    segment.add(
        signal_of(values, name="Vm", invalid_times=[[1, 2], [3, np.inf]] * pq.s),
        signal_of(values, name="Vm 2"),
        signal_of(np.repeat([0, 100], 2000), units="pA", name="I"),
    )
    settings = {"min_series_duration": 1, "surrogates": 0, "only": "repeats"}
    paths = [tmp_path / f"{name}.nwb" for name in "abc"]
    for read, output in zip(
        (lambda: segment, lambda: nwb_isi.read(paths[0]), lambda: paths[1]), paths, strict=True
    ):
        with pytest.warns(nwb_isi.NwbIsiWarning, match="a repeated stimulus makes repeats"):
            results = nwb_isi.annotate(read(), output, **settings)
        assert results["vm_series"]["n_spikes"].dropna().tolist() == [20, 40]
    assert validation_errors(paths[0]) == set()


def test_features_of_spikes_are_joined_across_segments(tmp_path):
    features = np.random.default_rng(0).normal(size=(2, 800)) + np.array([[0], [4]])
    block = neo.Block()
    for half in np.split(features, 2, axis=1):
        block.segments.append(segment := neo.Segment())
        for train, values in zip(gamma_trains(2), half, strict=True):
            train.annotate(channel=1)
            train.array_annotate(feature_peak=values)
            segment.add(train)
    with pytest.warns(nwb_isi.NwbIsiWarning, match="end to end"):
        cells = nwb_isi.annotate(block, tmp_path / "a.nwb", only="cells")["cell_properties"]
    own, other = features
    farthest = ((other - own.mean()) ** 2).max() / own.var(ddof=1)
    assert cells["isolation_distance"][0] == pytest.approx(farthest)
