"""Intracellular files with the faults and conventions that laboratories have."""

import re
import shlex

import neo
import numpy as np
import pytest
import quantities as pq
from pynwb import TimeSeries
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

import nwb_isi
from nwb_isi.repeats.periodic import describe_periodic_events
from nwb_isi.simulate import membrane_potential
from tests.neo_objects import signal_of
from tests.nwb_files import save, session

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")

RATE = 5000.0
SIMULATED = membrane_potential(
    duration=4 * pq.s, rate=RATE * pq.Hz, n_motifs=0, spike_rate=8 * pq.Hz, rng=0
)
MILLIVOLTS, SPIKES = SIMULATED.magnitude[:, 0], SIMULATED.annotations["spike_times"].magnitude
QUICK = {"only": "repeats", "surrogates": 0, "min_series_duration": 1, "spike_jitters": 1}


def patched(values=MILLIVOLTS, conversion=1e-3, **options):
    nwb = session()
    device = nwb.create_device("amplifier")
    electrode = nwb.create_icephys_electrode(name="e", description="simulated", device=device)
    clock = {} if "timestamps" in options else {"rate": RATE, "starting_time": 100.0}
    common = {"electrode": electrode, "gain": 1.0, "conversion": conversion}
    nwb.add_acquisition(CurrentClampSeries(name="vm", data=values, **common, **clock, **options))
    return nwb


def spike_times(results):
    return np.concatenate(results["vm_spikes"]["spike_times"].tolist())


@pytest.mark.slow
@pytest.mark.parametrize("in_nwb", [True, False])
@pytest.mark.parametrize(
    ("gain", "offset", "cause"),
    [
        (1e3, 0, "millivolts seem to be stored as volts"),
        (10, 0, "gain of 10"),
        (1, 100, "offset"),
        (1, -100, "offset"),
    ],
)
def test_a_wrong_level_gets_its_cause_and_a_flag_that_works(tmp_path, in_nwb, gain, offset, cause):
    source = neo.Segment()
    source.analogsignals.append(signal_of(MILLIVOLTS * gain + offset, rate=RATE, name="Vm 1"))
    if in_nwb:
        source = save(patched(MILLIVOLTS * gain + offset), tmp_path / "a.nwb")
    with pytest.raises(nwb_isi.NwbIsiError, match=cause) as refusal:
        nwb_isi.analyse(source, **QUICK)
    words = shlex.split(re.search(r"pass (--vm.*)\.$", str(refusal.value), re.MULTILINE)[1])
    flags = {
        flag[2:].replace("-", "_"): value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    found = spike_times(nwb_isi.analyse(source, **QUICK, **flags))
    np.testing.assert_allclose(found, SPIKES + 100 * in_nwb)


def test_a_cell_that_is_offset_to_zero_is_not_silently_an_lfp():
    source = neo.Segment()
    source.analogsignals.append(signal_of(MILLIVOLTS + 65, rate=RATE, name="Vm"))
    with pytest.raises(nwb_isi.NwbIsiError, match="--vm-channel Vm with --vm-offset"):
        nwb_isi.analyse(source)
    results = nwb_isi.analyse(source, vm_channel="Vm", vm_offset=-65, **QUICK)
    np.testing.assert_allclose(spike_times(results), SPIKES)


def test_a_fill_of_zeros_is_neither_a_spike_nor_observed_time(tmp_path):
    path = save(patched(np.append(MILLIVOLTS, np.zeros(60_000))), tmp_path / "a.nwb")
    results = nwb_isi.analyse(path, **QUICK | {"only": "intervals,repeats"})
    np.testing.assert_allclose(spike_times(results), SPIKES + 100)
    assert results["isi_statistics"]["firing_rate"].item() == pytest.approx(len(SPIKES) / 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "start"), [("f8", 0), ("f4", 0), ("f4", 900), ("f4", 3000), ("f4", 9000)]
)
@pytest.mark.parametrize("gap", [0, 2.0])
def test_timestamps_with_gaps_or_in_single_precision(tmp_path, dtype, start, gap):
    times = np.arange(len(MILLIVOLTS)) / RATE
    stamps = (start + times + gap * (times >= 2)).astype(dtype).astype("f8")  # as pynwb does
    results = nwb_isi.analyse(save(patched(timestamps=stamps), tmp_path / "a.nwb"), **QUICK)
    assert len(results["vm_series"]) == (2 if gap else 1)
    expected = start + SPIKES + gap * (SPIKES >= 2)
    np.testing.assert_allclose(
        spike_times(results), expected, rtol=0, atol=1e-4 + np.spacing(stamps[-1])
    )


def test_picoamperes_stored_as_amperes_leave_two_rules_unknown(tmp_path):
    path = save(patched(bias_current=-20.0, bridge_balance=150.0), tmp_path / "a.nwb")
    results = nwb_isi.analyse(path, **QUICK)
    checks = results["vm_series"][["holding_current_check", "access_resistance_check"]]
    assert checks.to_numpy().tolist() == [["unknown", "unknown"]]
    assert sum("implausible" in note for note in results.notes("warning")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("varies", [True, False])
@pytest.mark.parametrize("tie", ["table", "template", "plain", "unused template", "later"])
def test_a_changing_stimulus_is_noticed_however_it_is_tied(tmp_path, tie, varies, is_open):
    nwb, data = patched(), 1e-10 * (1 + varies * np.sin(np.arange(len(MILLIVOLTS))))
    response = nwb.acquisition["vm"]
    row = {"electrode": response.electrode, "response": response}
    command = CurrentClampStimulusSeries(
        name="noise", data=data, electrode=response.electrode, gain=1.0, rate=RATE
    )
    if tie in ("plain", "later"):
        start = 100.0 if tie == "plain" else 200.0
        nwb.add_stimulus(
            TimeSeries(name="noise", data=data, unit="W", rate=RATE, starting_time=start)
        )
    elif tie == "table":
        nwb.add_intracellular_recording(stimulus=command, **row)
    else:
        nwb.add_stimulus_template(command)
        nwb.add_intracellular_recording(
            **row | ({"stimulus_template": command} if tie == "template" else {})
        )
    results = nwb_isi.analyse(nwb if is_open else save(nwb, tmp_path / "a.nwb"), **QUICK)
    is_told = any("noise changes" in note for note in results.notes("warning"))
    assert is_told == (varies and tie in ("table", "template", "plain"))


def test_bursts_and_pulses_on_a_fixed_period_get_a_warning():
    rng = np.random.default_rng(0)
    quiet = rng.normal(-65, 0.3, 100_000)
    bursts = np.add.outer(90 * np.array([0, 1, 2, 3, 6, 7, 8]), [0, 0.05, 0.4]).ravel()
    assert "in bursts 90.0 s apart" in describe_periodic_events(
        bursts + rng.normal(0, 0.01, 21), quiet, 1e3
    )
    evoked = np.add.outer(10.0 * np.arange(12), [0, 0.01, 0.02, 0.03]).ravel()
    among = np.sort(np.append(evoked, rng.uniform(0, 120, 100)))
    assert "10.0 s apart" in describe_periodic_events(among, quiet, 1e3)
    pulsed = quiet - 5 * (np.arange(100_000) % 5_000 > 4_700)
    assert "5.00 s apart" in describe_periodic_events(np.empty(0), pulsed, 1e3)


@pytest.mark.parametrize("shape", [0.3, 1, 10, 400])
def test_a_cell_that_keeps_its_own_time_gets_no_warning_of_a_period(shape):
    rng = np.random.default_rng(0)
    trains = rng.gamma(shape, 1 / shape, (200, 40)).cumsum(axis=1)
    assert not any(describe_periodic_events(train, rng.normal(size=1000), 1e3) for train in trains)
