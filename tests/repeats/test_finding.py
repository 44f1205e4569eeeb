import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import NwbIsiError, find_repeats, repeat_counts
from tests.neo_objects import signal_of


def noise(seed=0):
    return np.random.default_rng(seed).normal(-60, 2, 10_000)


def test_a_planted_copy_is_found_on_the_signals_clock_despite_a_blank():
    values = noise()
    values[7_003:7_903] = values[1_200:2_100] + noise(1)[:900] / 4
    values[7_100:7_106] = np.nan
    found = find_repeats(signal_of(values / 1e3, units="V", t_start=2 * pq.min))
    pair = np.array([values[7_003:7_903], values[1_200:2_100]])
    r = np.corrcoef(pair[:, ~np.isnan(pair[0])])[0, 1]
    np.testing.assert_allclose(found.to_numpy(), [[121.2, 127.003, 127.903, r]], rtol=1e-9)


@pytest.mark.parametrize(("duration", "step"), [(300, 200), (900, 600), (2_700, 2_400)])
def test_the_usual_overlaps_and_the_separation(duration, step):
    found = find_repeats(signal_of(np.tile(noise()[:100], 100)), duration=duration * pq.ms)
    np.testing.assert_allclose(np.diff(found["template_start"].unique()), step / 1e3)
    assert found.groupby("template_start")["start_time"].diff().min() == pytest.approx(0.5)


def test_templates_of_one_recording_are_found_in_another():
    first, second = noise(0), noise(1)
    second[1_300:2_200] = second[5_003:5_903] = first[1_200:2_100]
    a, b = signal_of(first, name="a", t_start=50 * pq.s), signal_of(second, name="b")
    found = find_repeats(b, templates=a)
    np.testing.assert_allclose(found.iloc[:, :2], [[51.2, 1.3], [51.2, 5.003]])
    counts = repeat_counts([a, b])
    assert counts.loc["a"].to_dict() == {"a": 0, "b": 2}
    assert counts.loc["b", "b"] == len(find_repeats(b))
    with pytest.raises(NwbIsiError, match="prepare_vm"):
        repeat_counts([a, signal_of(second, rate=2_000)])


@pytest.mark.parametrize(
    ("signal", "options", "cause"),
    [
        (signal_of(noise(), units="pA"), {}, "voltage clamp"),
        (signal_of(noise() * np.nan), {}, "NaN"),
        (signal_of(noise() * 0 - 60), {}, "flat"),
        (signal_of(noise()), {"duration": 5.001 * pq.s}, "longer than half"),
        (signal_of(noise()), {"duration": 1 * pq.ms}, "under 3 samples"),
        (signal_of(noise()), {"overlap": 900 * pq.ms}, "shorter overlap"),
        (signal_of(noise()), {"overlap": 899.9 * pq.ms}, "shorter overlap"),
        (signal_of(noise()), {"duration": 0.9}, "no unit"),
        (signal_of(noise()), {"threshold": 80}, "at most 1"),
        (signal_of(noise(), rate=0.5), {"duration": 1 * pq.min}, "max_series_duration"),
        (signal_of(np.tile(noise()[:100], 100)), {"max_repeats": 10}, "--threshold"),
    ],
)
def test_bad_input_is_refused_with_its_cause(signal, options, cause):
    with pytest.raises(NwbIsiError, match=cause):
        find_repeats(signal, **options)


def test_known_number_of_repeats(real_data):
    signal = nwb_isi.read(real_data("abf/File_axon_2.abf")).segments[0].analogsignals[0]
    assert len(find_repeats(signal[420_000:600_000])) == 1_366
