"""Times of states and events that are, or may be, on another clock than the spikes."""

import neo
import numpy as np
import pytest
import quantities as pq
from pynwb.icephys import CurrentClampSeries

import nwb_isi
from nwb_isi import NwbIsiWarning
from tests.formats.sorters import write_crcns
from tests.neo_objects import epochs_of, train_of
from tests.nwb_files import gamma_times, save, session

pytestmark = pytest.mark.slow


def test_a_column_of_times_moves_with_its_segment_also_through_a_new_file(tmp_path):
    block = neo.Block()
    for seed, starts in enumerate((np.arange(5.0, 50, 5), np.arange(55.0, 100, 5))):
        segment = neo.Segment()
        times = np.sort(np.r_[gamma_times(n=1000, seed=seed), starts + 1.05, starts + 1.1])
        cues = {"cue_time": (starts + 1) * 1000 * pq.ms}
        segment.add(
            train_of(times, name="a"),
            neo.Epoch(starts * pq.s, 2 * pq.s, name="trials", array_annotations=cues),
            neo.Event((starts + 1) * pq.s, name="cue"),
        )
        block.segments.append(segment)
    settings = {"events": ["trials:cue_time", "cue"], "only": "cells"}
    with pytest.warns(NwbIsiWarning, match="end to end"):
        first = nwb_isi.annotate(block, tmp_path / "a.nwb", **settings)
    second = nwb_isi.annotate(tmp_path / "a.nwb", tmp_path / "b.nwb", **settings)
    rates = [rate for run in (first, second) for rate in run["event_responses"]["early_rate"]]
    assert rates == pytest.approx([rates[1]] * 4)


def test_a_file_of_events_in_the_unit_of_the_spikes_gets_warnings(tmp_path):
    np.savetxt(tmp_path / "spikes.csv", gamma_times() * 1000, header="time", comments="")
    np.savetxt(tmp_path / "cues.csv", [10, 10_000, 20_000], header="time", comments="")
    settings = {"events": str(tmp_path / "cues.csv"), "time_unit": "ms", "only": "cells"}
    with pytest.warns(NwbIsiWarning) as caught:
        nwb_isi.annotate(tmp_path / "spikes.csv", tmp_path / "a.nwb", **settings)
    said = " ".join(str(warning.message) for warning in caught)
    assert "These are taken as seconds" in said
    assert "2 of its 3 events lie outside" in said


def test_states_over_runs_with_their_own_clocks_get_a_warning(tmp_path):
    write_crcns(tmp_path / "cell", [gamma_times(seed=seed).round(4) for seed in (0, 1)])
    settings = {"states": epochs_of((0, 20, "rest")), "only": "intervals"}
    for source, output in (("cell", "a.nwb"), ("a.nwb", "b.nwb")):
        with pytest.warns(NwbIsiWarning, match="its own clock"):
            nwb_isi.annotate(tmp_path / source, tmp_path / output, **settings)


def test_states_over_sweeps_that_all_start_at_zero_get_a_warning(tmp_path):
    nwb = session()
    device = nwb.create_device("amplifier")
    electrode = nwb.create_icephys_electrode(name="pipette", device=device, description="One.")
    volts = np.random.default_rng(0).normal(-0.065, 0.001, 2000)
    volts[100::200] = 0.02
    for name in "ab":
        nwb.add_acquisition(
            CurrentClampSeries(name=name, data=volts, rate=1000.0, electrode=electrode)
        )
    source = save(nwb, tmp_path / "a.nwb")
    with pytest.warns(NwbIsiWarning, match="true starting times"):
        nwb_isi.annotate(source, in_place=True, states=epochs_of((0, 1, "rest")), only="intervals")
