import numpy as np
import pandas as pd
import pytest
import quantities as pq
from scipy import signal, spatial, stats

from nwb_isi.errors import ArgumentError
from nwb_isi.repeats.traits.comparison import draw_non_repeats, repeat_traits
from nwb_isi.repeats.traits.pairs import Pairs
from tests.neo_objects import signal_of
from tests.repeats.traits.made import repeats_at


def noise(n=20_000):
    return np.random.default_rng(0).normal(-60, 1, n)


def traits(vm, repeats):
    return repeat_traits(vm, repeats, max_sampled=100, rng=0).set_index("trait")


def test_the_traits_of_one_pair_are_scipys():
    values = noise()
    result = traits(signal_of(values), repeats_at([2], [7]))["repeat_mean"]
    template, repeat = np.s_[2000:3000], np.s_[7000:8000]
    f, spectra = signal.periodogram([values[template], values[repeat]], 1000, "hann")
    x, y = np.log10(f[1:101]), np.log10(spectra[1, 1:101])
    line = stats.linregress(x, y)
    expected = {
        "sd": values[repeat].std(),
        "mean_level": values[repeat].mean(),
        "spectral_departure": np.std(y - line.slope * x),
        "spectral_angle": np.arccos(1 - spatial.distance.cosine(*spectra[:, 1:101])),
    }
    for name, side in ("slow_correlation", "low"), ("fast_correlation", "high"):
        filtered = signal.sosfiltfilt(signal.butter(4, 100, side, fs=1000, output="sos"), values)
        expected[name] = stats.pearsonr(filtered[template], filtered[repeat]).statistic
    assert result[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)


def test_a_sine_has_its_power_in_one_band_and_a_side_peak_one_period_on():
    values = 3 * np.sin(2 * np.pi * 8 * np.arange(20_000) / 1000)
    result = traits(signal_of(values), repeats_at([2], [7]))["repeat_mean"]
    bands = result[["power_3_6_hz", "power_6_10_hz", "power_30_50_hz"]]
    assert bands.tolist() == pytest.approx([0, 4.5, 0], abs=1e-9)
    assert result["oscillation_index"] == pytest.approx(7 / 8, abs=1e-3)


def test_blanks_are_left_out():
    values = noise()
    values[7100:7200] = values[12_000:15_000] = np.nan
    result = traits(signal_of(values), repeats_at([2], [7]))
    assert result.loc["sd", "repeat_mean"] == pytest.approx(np.nanstd(values[7000:8000]))
    assert result[["repeat_mean", "control_mean"]].notna().all(axis=None)


@pytest.mark.parametrize("length", [10, 11])
def test_non_repeats_are_all_the_windows_that_touch_no_pair(length):
    pairs = Pairs(np.array([20, 20]), np.array([50, 55]), np.ones(2), length)
    result = draw_non_repeats(noise(100), pairs, 1000, np.random.default_rng(0))
    free = [
        start
        for start in range(101 - length)
        if all(abs(start - taken) >= length for taken in (20, 50, 55))
    ]
    assert sorted(result) == free


def test_large_repeats_stand_out_and_overlapping_ones_count_once():
    values = noise(60_000) + 60
    values[:20_000] *= 2
    templates, starts = np.meshgrid([0, 2, 4], np.arange(6, 20, 2))
    result = traits(signal_of(values), repeats_at(templates.ravel(), starts.ravel()))
    assert result.loc["sd", ["n_sampled", "n_separate"]].tolist() == [21, 7]
    assert result.loc["fast_correlation", "n_separate"] == 3
    assert result.loc["sd", "p_value"] < 0.01 < result.loc["sd", "hedges_g"]


@pytest.mark.slow
def test_neither_clock_nor_unit_nor_row_order_matters():
    repeats = repeats_at([2, 4, 4], [7, 9, 15])
    later = repeats_at([1002, 1004, 1004], [1007, 1009, 1015])[::-1]
    moved = traits(signal_of(noise(), t_start=1000 * pq.s).rescale("V"), later)
    pd.testing.assert_frame_equal(traits(signal_of(noise()), repeats), moved)


def test_what_cannot_be_measured_has_a_reason():
    assert set(traits(signal_of(noise()), repeats_at([], []))["status"]) == {"no repeats"}
    full = traits(signal_of(noise(2000)), repeats_at([0], [1]))
    assert full["status"].str.startswith("no stretch outside").all()
    slow = traits(signal_of(noise(2000), rate=80), repeats_at([2, 4], [7, 9]))
    lacking = slow[slow["status"].str.contains("too slowly")]
    assert list(lacking.index) == ["power_30_50_hz", "slow_correlation", "fast_correlation"]
    assert lacking["repeat_mean"].isna().all()


def test_repeats_of_another_trace_are_refused():
    with pytest.raises(ArgumentError, match="outside vm"):
        traits(signal_of(noise()), repeats_at([2], [70]))
