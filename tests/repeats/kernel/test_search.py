import zlib

import neo
import numpy as np
import pytest
from scipy import signal, stats

from nwb_isi.errors import AnalysisError
from nwb_isi.repeats.kernel import fourier, screening
from nwb_isi.repeats.kernel import search as searching
from nwb_isi.repeats.kernel.search import count, list_template_starts, search
from tests.repeats import brute_force

THRESHOLDS = (0.5, 0.65, 0.8, 0.9, 0.99)


def white(n, length, rng):
    """Return noise in which one segment comes back, from faintly to almost exactly."""
    motif = rng.normal(size=int(3.3 * length) + 1)
    trace = np.resize(motif, n)
    noise = np.repeat(rng.permutation(np.geomspace(0.01, 2, n // motif.size + 1)), motif.size)[:n]
    noise[: motif.size] = noise[motif.size * 2 : motif.size * 3] = 0.01
    return trace + noise * rng.normal(size=n)


def coloured(n, length, rng):
    decay = np.exp(-8 / length)
    return signal.lfilter([np.sqrt(1 - decay**2)], [1, -decay], white(n, length, rng))


def flat_stretches(n, length, rng):
    trace = coloured(n, length, rng) - 65
    for start in rng.integers(n, size=12):
        trace[start : start + rng.integers(1, 3 * length)] = rng.choice([0, -65.1, trace[start]])
    return trace


def steps(n, length, rng):
    widths = rng.integers(length // 2, 4 * length, size=n // length)
    levels = np.repeat(rng.normal(-60, 20, widths.size), widths)
    return np.resize(levels, n) + 1e-6 * coloured(n, length, rng)


def artefacts(n, length, rng):
    trace = coloured(n, length, rng)
    trace[rng.integers(n, size=4)] = 1e7
    return trace


def sine(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


TRACES = {
    "coloured": coloured,
    "white": white,
    "flat stretches": flat_stretches,
    "steps with tiny noise": steps,
    "artefacts": artefacts,
    "large offset": lambda n, m, rng: coloured(n, m, rng) + 1e9,
    "tiny gain": lambda n, m, rng: coloured(n, m, rng) * 1e-25,
    "huge gain": lambda n, m, rng: coloured(n, m, rng) * 1e25,
    "drift": lambda n, m, rng: coloured(n, m, rng) + 8 * np.arange(n) / m,
    "random walk": lambda n, m, rng: white(n, m, rng).cumsum(),
    "quantised": lambda n, m, rng: np.round(coloured(n, m, rng)) * 0.3 - 65,
    "sine of whole period": lambda n, m, rng: sine(n, rng.integers(5, 2 * m + 5)),
    "sine of any period": lambda n, m, rng: sine(n, rng.uniform(5, 2 * m + 5)),
}


def sparse_runs(trace, length, rng):
    for start in rng.integers(trace.size, size=trace.size // length):
        trace[start : start + 1 + length // 30] = np.nan


def long_gaps(trace, length, rng):
    for start in rng.integers(4 * length, trace.size, size=1 + trace.size // (15 * length)):
        trace[start : start + rng.integers(length // 3, 2 * length)] = np.nan


def single_samples(trace, length, rng):
    blanked = rng.random(trace.size) < rng.uniform(0.02, 0.25)
    trace[blanked] = rng.choice([np.nan, np.inf, -np.inf], blanked.sum())


BLANKS = {
    "no blanks": lambda trace, length, rng: None,
    "sparse runs": sparse_runs,
    "long gaps": long_gaps,
    "single samples": single_samples,
}


def seeded(*case):
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


def make(kind, blanks, n, length, rng):
    trace = TRACES[kind](n, length, rng)
    BLANKS[blanks](trace, length, rng)
    return trace


def options_for(n, length, n_templates, rng):
    return {
        "length": length,
        "step": n // n_templates + int(rng.integers(1, 8)),
        "separation": int(rng.choice([1, length // 2 + 1, 3 * length])),
    }


def compare(trace, thresholds=THRESHOLDS, **options):
    """Hold the search to the twin at each threshold, and return the count at the lowest."""
    template_start, start, r = brute_force.search(trace, threshold=min(thresholds), **options)
    for index, threshold in enumerate(thresholds):
        # Peaks are taken from the highest down, so a stricter search gives a subset.
        kept = r >= threshold
        found = search(trace, threshold=threshold, threads=1 + 2 * (index % 2), **options)
        message = f"threshold {threshold}"
        np.testing.assert_array_equal(found.template_start, template_start[kept], message)
        np.testing.assert_array_equal(found.start, start[kept], message)
        # One step of the rounding.
        np.testing.assert_allclose(found.correlation, r[kept], rtol=0, atol=1.01e-10)
    if "templates_from" not in options:
        lowest, *stricter = sorted(thresholds)
        counts = count(trace, threshold=lowest, stricter=stricter, **options)
        assert counts.tolist() == [np.count_nonzero(r >= floor) for floor in sorted(thresholds)]
    return r.size


@pytest.mark.slow
def test_the_twin_gives_scipys_r_over_the_shared_samples():
    trace = make("coloured", "long gaps", 600, 21, seeded("twin"))
    trace[5] = np.nan
    templates = np.array([trace[:21], trace[30:51]])
    for template, r in zip(templates, brute_force.correlations(templates, trace), strict=True):
        for lag in range(r.size):
            window = trace[lag : lag + 21]
            shared = np.isfinite(template + window)
            if shared.sum() < 11:
                assert np.isnan(r[lag])
            else:
                expected = stats.pearsonr(template[shared], window[shared]).statistic
                assert r[lag] == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("blanks", BLANKS)
@pytest.mark.parametrize("kind", TRACES)
def test_every_kind_of_trace_gives_the_repeats_of_the_definition(kind, blanks):
    rng = seeded(kind, blanks)
    length = int(rng.integers(30, 260))
    n = int(rng.integers(25, 35)) * length + int(rng.integers(length))
    n_templates = 90 if blanks == "no blanks" else max(4, 200_000 // length**2)
    options = options_for(n, length, min(n_templates, 90), rng)
    assert compare(make(kind, blanks, n, length, rng), **options) > 0


PATHS = {
    "bounds": {"_compute_lag_budget": lambda tile, m: np.inf, "_MANY_HITS": 1},
    "bounds with two chords a group": {
        "_compute_lag_budget": lambda tile, m: np.inf,
        "_MANY_HITS": -1,
        "_FEW_HITS": -1,
    },
    "FFT, and sums over runs of blanks": {
        "_compute_lag_budget": lambda tile, m: -1,
        "_MAX_RUNS": 1000,
    },
    "FFT of the blanks too": {"_compute_lag_budget": lambda tile, m: -1, "_MAX_RUNS": 0},
}


@pytest.mark.slow
@pytest.mark.parametrize("blanks", BLANKS)
@pytest.mark.parametrize("path", PATHS)
def test_each_way_to_the_repeats_gives_those_of_the_definition(path, blanks, monkeypatch):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(fourier if hasattr(fourier, name) else screening, name, value)
    # Short tiles, so that the first sets the number of chords for the rest.
    monkeypatch.setattr(searching._Search, "fft_size", 1024)
    monkeypatch.setattr(searching, "_FFTS_PER_TILE", 2)
    monkeypatch.setattr(searching, "_TILE_COST", 0)
    rng = seeded(path, blanks)
    trace = make("coloured", blanks, 4_001, 333, rng)
    assert compare(trace, **options_for(trace.size, 333, 6, rng)) > 0


@pytest.mark.slow
@pytest.mark.parametrize("blanks", ["no blanks", "long gaps", "single samples"])
@pytest.mark.parametrize("length", [2, 3, 5, 7, 17, 31, 33])
def test_short_templates_in_a_long_trace(length, blanks):
    rng = seeded(length, blanks)
    trace = make("coloured", blanks, 23_003, length, rng)
    assert compare(trace, **options_for(trace.size, length, 5, rng)) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "blanks", "length", "n", "n_templates"),
    [
        ("coloured", "no blanks", 127, 90_001, 100),
        ("coloured", "no blanks", 1999, 52_003, 40),
        ("drift", "no blanks", 901, 45_007, 30),
        ("steps with tiny noise", "no blanks", 601, 33_013, 30),
        ("sine of any period", "no blanks", 1013, 33_013, 12),
        ("coloured", "sparse runs", 2000, 21_001, 2),
        ("drift", "sparse runs", 599, 25_013, 3),
        ("large offset", "long gaps", 457, 41_011, 6),
    ],
)
def test_long_templates_in_a_long_trace(kind, blanks, length, n, n_templates):
    rng = seeded(kind, blanks, length)
    trace = make(kind, blanks, n, length, rng)
    assert compare(trace, **options_for(n, length, n_templates, rng)) > 0


@pytest.mark.parametrize("blanks", BLANKS)
@pytest.mark.parametrize(("n_trace", "n_source"), [(5003, 701), (701, 5003)])
def test_templates_may_come_from_another_trace(n_trace, n_source, blanks):
    rng = seeded(n_trace, blanks)
    both = make("coloured", blanks, n_trace + n_source, 83, rng)
    trace, source = both[:n_trace], 1e-3 * both[n_trace:] - 0.065
    assert compare(trace, templates_from=source, length=83, step=59, separation=40) > 0


def test_a_template_from_a_copy_of_the_trace_finds_itself():
    trace = seeded("copy").normal(size=3001)
    found = search(
        trace, templates_from=trace.copy(), length=100, step=70, threshold=1.0, separation=50
    )
    # The first template matches at lag 0, and an end is no peak.
    assert found.start.tolist() == found.template_start.tolist() == list(range(70, 2901, 70))


@pytest.mark.parametrize("blanks", BLANKS)
def test_a_ramp_matches_everywhere_and_so_has_no_peak(blanks):
    trace = 0.01 * np.arange(4001) - 70
    BLANKS[blanks](trace, 101, seeded("ramp", blanks))
    assert compare(trace, length=101, step=499, separation=50) == 0


def test_a_ramp_that_starts_again_has_a_peak_at_each_start():
    trace = 0.01 * (np.arange(6001) % 997) - 70
    assert compare(trace, length=101, step=151, separation=50) > 0


@pytest.mark.parametrize("value", [0.0, -65.1, np.nan])
def test_a_flat_or_blank_trace_has_no_repeats(value):
    assert compare(np.full(2000, value), length=100, step=300, separation=50) == 0


def test_of_equal_peaks_the_earlier_is_taken():
    found = search(sine(2000, 40), length=100, step=5000, threshold=0.9, separation=81)
    assert found.start.tolist() == list(range(120, 1900, 120))


@pytest.mark.slow
def test_counts_are_those_of_the_definition_at_each_threshold():
    trace = make("coloured", "sparse runs", 6_001, 90, seeded("counts"))
    options = {"length": 90, "step": 310, "separation": 50}
    counts = count(trace, threshold=0.7, stricter=(0.9, 0.8), **options)
    expected = [brute_force.search(trace, threshold=r, **options)[0].size for r in (0.7, 0.9, 0.8)]
    assert counts.tolist() == expected
    assert len(set(expected)) == 3


@pytest.mark.parametrize("side", ["template", "window"])
def test_a_repeat_is_found_though_blanks_hide_most_of_the_other_sides_energy(side, monkeypatch):
    monkeypatch.setattr(searching, "_TILE_COST", 0)
    rng = seeded(side)
    trace = coloured(9_000, 300, rng)
    for lag in range(1_000, 8_000, 701):
        trace[lag : lag + 300] = trace[:300] + 0.05 * rng.normal(size=300)
        trace[lag + 140 : lag + 146] = 30 if side == "window" else np.nan
    trace[140:146] = np.nan if side == "window" else 30
    found = search(trace, length=300, step=10_000, threshold=0.97, separation=100)
    assert set(range(1_000, 8_000, 701)) <= set(found.start)


@pytest.mark.slow
def test_blanks_may_hide_samples_that_equal_the_windows_mean(monkeypatch):
    monkeypatch.setattr(screening, "_compute_lag_budget", lambda tile, m: np.inf)
    monkeypatch.setattr(searching, "_TILE_COST", 0)
    rng = seeded("equal to the mean")
    trace = make("quantised", "single samples", 3_001, 4, rng)
    assert compare(trace, length=4, step=33, separation=12) > 0


@pytest.mark.slow
def test_threads_change_nothing_and_the_trace_is_left_alone():
    trace = make("drift", "sparse runs", 40_009, 301, seeded("threads"))
    before = trace.copy()
    options = {"length": 301, "step": 199, "threshold": 0.9, "separation": 150}
    one, three = (search(trace, threads=threads, **options) for threads in (1, 3))
    assert one.start.size > 0
    np.testing.assert_array_equal(one, three)
    np.testing.assert_array_equal(trace, before)


@pytest.mark.parametrize("threads", [1, 3])
def test_too_many_repeats_are_refused_with_the_setting_that_helps(threads):
    trace = sine(20_000, 37.3)
    options = {"length": 100, "step": 70, "threshold": 0.8, "separation": 50, "threads": threads}
    size = search(trace, **options).start.size
    assert search(trace, max_repeats=2 * size, **options).start.size == size
    for max_repeats in (size - 1, 100):
        with pytest.raises(AnalysisError, match="--threshold"):
            search(trace, max_repeats=max_repeats, **options)


def test_templates_start_every_step_as_long_as_they_fit():
    assert list_template_starts(22, 10, 6).tolist() == [0, 6, 12]
    assert list_template_starts(21, 10, 6).tolist() == [0, 6]


def test_a_real_recording_has_its_known_number_of_repeats(real_data):
    block = neo.io.AxonIO(str(real_data("abf/File_axon_2.abf"))).read_block()
    trace = block.segments[0].analogsignals[0].magnitude[420_000:600_000, 0].astype(float)
    found = search(trace, length=900, step=600, threshold=0.8, separation=500)
    assert found.start.size == 1366
