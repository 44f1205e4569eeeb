"""Autocorrelograms against a count of all pairs, and the classes that follow from them."""

import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.cells import autocorrelogram
from nwb_isi.cells.autocorrelogram_fit import fit_rise
from tests.cells.tagged import tagged_cells
from tests.neo_objects import train_of

LAGS = np.arange(1, 101) * 0.5


def waveform(trough_to_peak, before=0.0, n_samples=80):
    times = (np.arange(n_samples) - 20) / 40_000
    bump = lambda at, width: np.exp(-0.5 * ((times - at) / width) ** 2)  # noqa: E731
    shape = before * bump(-2e-4, 4e-5) - bump(0, 4e-5) + 0.3 * bump(trough_to_peak, 8e-5)
    return {"waveform_mean": shape, "waveform_rate": 40_000.0}


def bursty(rng, n=20_000):
    return np.where(
        rng.random(n) < 0.3, 0.002 + rng.gamma(3, 0.001, n), rng.gamma(1, 0.3, n) + 0.002
    )


@pytest.mark.slow
def test_the_rates_are_those_of_all_pairs_within_stretches():
    times = np.sort(np.random.default_rng(0).uniform(0, 100, 2500))
    epochs = np.array([[0, 30.0], [30.1, 30.4], [31, 100]])
    acg = autocorrelogram(train_of(times, t_stop=100, obs_intervals=epochs * pq.s))
    parts = [times[(times >= start) & (times < stop)] for start, stop in epochs]
    lags = np.concatenate([np.subtract.outer(part, part).ravel() for part in parts])
    durations = np.diff(epochs)
    for centres, rates in (
        (acg.narrow_lags, acg.narrow_rates),
        (acg.wide_lags, acg.wide_rates),
    ):
        width = centres[0]
        counts = np.histogram(lags, np.r_[centres, centres[-1] + width] - width / 2)[0]
        visible = (durations - centres).clip(0).sum(axis=0) / durations.sum()
        np.testing.assert_allclose(rates, counts / (sum(map(len, parts)) * width * visible))


def test_short_trials_leave_a_poisson_train_flat():
    times = np.random.default_rng(1).exponential(0.02, 200_000).cumsum()
    trials = np.arange(0, 3900.0)[:, None] + [0, 0.7]
    acg = autocorrelogram(train_of(times, obs_intervals=trials * pq.s))
    np.testing.assert_allclose(acg.wide_rates.reshape(10, -1).mean(axis=1), 50, rtol=0.02)
    assert acg.burst_index == pytest.approx(1, abs=0.05)
    assert acg.theta_index == pytest.approx(0, abs=0.02)


def test_a_theta_rhythm_gives_the_index_of_its_closed_form():
    rng = np.random.default_rng(2)
    times = np.sort(rng.uniform(0, 3000, 180_000))
    times = times[rng.random(len(times)) < (1 + np.cos(2 * np.pi * 8 * times)) / 2]
    peak, trough = (
        1 + np.cos(2 * np.pi * 8e-3 * np.arange(low, high + 1)).mean() / 2
        for low, high in ((100, 140), (50, 70))
    )
    expected = (peak - trough) / (peak + trough)
    assert autocorrelogram(train_of(times)).theta_index == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("rise", "decay"), [(1.2, 6), (3, 30), (15, 90)])
def test_the_fit_finds_the_side_of_a_planted_rise(rise, decay):
    u = LAGS - 2
    curve = np.maximum(40 * (np.exp(-u / decay) - 1.05 * np.exp(-u / rise)) + 2, 0)
    fit = fit_rise(np.random.default_rng(3).poisson(curve * 400) / 400, 1 / 400, 0.006)
    assert fit.rise_evidence * np.sign(rise - 6) > 3.84
    assert np.abs(fit.fit_rates - curve).max() < 0.03 * curve.max()


def test_each_class_has_its_basis_and_none_is_guessed():
    rng = np.random.default_rng(4)
    slow = (0.002 + rng.gamma(2, 0.03, 100_000)).cumsum()
    trains = [
        train_of(bursty(rng).cumsum(), **waveform(4e-4)),
        train_of(bursty(rng).cumsum(), **waveform(6e-4)),
        train_of(slow, **waveform(6e-4)),
        train_of(slow[:60], **waveform(6e-4)),
        train_of(slow[:60], **waveform(9e-4, n_samples=50)),
        train_of(slow, **waveform(9e-4, n_samples=34)),
        train_of(slow),
        train_of(slow, waveform_mean=np.ones(40), waveform_rate=4e4),
    ]
    table = nwb_isi.cell_properties(trains)
    assert [name[0] for name in table["cell_class"]] == list("ipippuuu")
    bases = ["narrow", "fast rise", "slow rise", "not determined", "not determined", "ends before"]
    bases += ["no waveform", "flat"]
    assert all(part in text for part, text in zip(bases, table["class_basis"], strict=True))
    assert "too few" in table["acg_status"][3]


@pytest.mark.slow
def test_flat_autocorrelograms_seldom_make_a_wide_cell_an_interneuron():
    rng = np.random.default_rng(5)
    trains = [(0.002 + rng.exponential(0.2, 5000)).cumsum() for _ in range(100)]
    table = nwb_isi.cell_properties([train_of(times, **waveform(6e-4)) for times in trains])
    assert (table["cell_class"] == "interneuron").sum() <= 5


@pytest.mark.parametrize("tick", [1 / 30_000, 1e-4, 4e-4, 1e-3])
def test_the_class_does_not_depend_on_the_clock(tick):
    rng = np.random.default_rng(6)
    times = bursty(rng).cumsum(), (0.002 + rng.gamma(2, 0.03, 100_000)).cumsum()
    trains = [
        train_of(np.round(unit_times / tick) * tick, **waveform(6e-4)) for unit_times in times
    ]
    assert nwb_isi.cell_properties(trains)["cell_class"].tolist() == ["pyramidal", "interneuron"]


def test_a_rise_before_the_trough_is_not_taken_for_the_spike():
    row = nwb_isi.cell_properties(train_of([1.0], **waveform(6e-4, before=1.05))).iloc[0]
    assert row["trough_to_peak"] == pytest.approx(6e-4, abs=1e-5)


@pytest.mark.slow
def test_another_species_is_pointed_out():
    block = nwb_isi.simulate.session(duration=200 * pq.s, n_interneurons=2, rng=0)
    block.annotations.update(simulated=False, session={"subject": {"species": "Homo sapiens"}})
    results = nwb_isi.analyse(block, only="cells")
    assert any("the species is Homo sapiens" in note for note in results.notes("note"))
    assert set(results["cell_properties"]["quality_check"][:70]) == {"passed"}
    assert results["autocorrelograms"]["wide_rates"].map(len).tolist() == [500] * 72


@pytest.mark.slow
def test_tagged_cells_get_their_class(real_data):
    cells = tagged_cells(real_data("cellexplorer"))
    is_interneuron = cells["truth"] == "tagged interneuron"
    right = cells["cell_class"] == np.where(is_interneuron, "interneuron", "pyramidal")
    shares = right.groupby(cells["truth"]).mean()
    assert shares["tagged interneuron"] >= 0.9
    assert shares["hc-1"] >= 4 / 6
    assert shares["tagged pyramidal"] == 1


def test_pairs_are_counted_alike_all_through_a_long_recording():
    # A doublet every 0.6 s for three hours, on a clock, with its lag on the edge of two bins.
    times = (np.arange(18_000)[:, None] * 0.6 + [0, 0.00325]).ravel()
    rates = autocorrelogram(train_of(times)).narrow_rates
    np.testing.assert_allclose(rates, np.where(LAGS == 3.5, 0.5 / 0.5e-3, 0), rtol=1e-5)
