import json

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from benchmarks.motif_free import simulated
from nwb_isi.pipeline.summary import summarise
from nwb_isi.repeats.surrogates import nulls
from nwb_isi.repeats.surrogates.significance import repeat_significance
from nwb_isi.simulate import membrane_potential
from tests.nwb_files import validation_errors

pytestmark = pytest.mark.slow


@pytest.fixture
def segment():
    segment = neo.Segment()
    segment.analogsignals.append(membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0))
    return segment


def test_the_table_holds_what_the_function_gives_from_one_fit(segment, tmp_path, monkeypatch):
    fits, fit_passive = [], nulls.fit_passive

    def counted_fit(vm, **options):
        fits.append(fit_passive(vm, **options))
        return fits[-1]

    monkeypatch.setattr(nulls, "fit_passive", counted_fit)
    nwb_isi.annotate(segment, tmp_path / "a.nwb", surrogates=3, template_duration="0.3,0.9", seed=4)
    table = nwb_isi.load_results(tmp_path / "a.nwb")["vm_surrogate_tests"]
    assert table["surrogate"].tolist() == ["splice", "phase", "interval", "passive"] * 2
    assert len(fits) == 1
    assert table["spectrum_error"][3] == fits[0].spectrum_error
    assert json.loads(table["passive_parameters"][3]) == fits[0].parameters
    vm, _ = nwb_isi.prepare_vm(segment.analogsignals[0])
    for row in table[:4].itertuples():
        options = {"surrogate": row.surrogate, "n_surrogates": 3, "duration": 0.3 * pq.s}
        test = repeat_significance(vm, rng=4, **options)
        assert row.surrogate_counts.tolist() == test.surrogate_counts.tolist()
        assert (row.n_repeats, row.ratio, row.p_value) == (test.n_repeats, test.ratio, test.p_value)
    assert validation_errors(tmp_path / "a.nwb") == set()


def test_the_control_and_a_kind_without_a_p_value_reach_the_summary(segment, tmp_path):
    options = {"surrogates": 19, "surrogate_kinds": "phase,interval", "shuffle_max_dropped": 0}
    nwb_isi.annotate(segment, tmp_path / "a.nwb", planted_control=True, planted_copies=9, **options)
    told = dict(summarise(nwb_isi.load_results(tmp_path / "a.nwb")))
    assert "undecided: splice surrogates were not drawn" in told["Chance"][0]
    assert "interval: no p-value: cutting" in told["Chance"][3]
    assert "phase noticed 9 copies; interval: cutting" in told["Control"][0]


def test_no_surrogates_give_no_table(segment, tmp_path):
    assert "vm_surrogate_tests" not in nwb_isi.annotate(segment, tmp_path / "a.nwb", surrogates=0)


def analysed(values, **settings):
    vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz, name="Vm")
    settings = {"surrogate_kinds": "splice,phase", "spike_jitters": 1} | settings
    segment = neo.Segment()
    segment.analogsignals.append(vm)
    return nwb_isi.analyse(segment, only="repeats", **settings)


def test_planted_motifs_are_more_than_chance_and_the_trace_has_an_overview(segment):
    values = segment.analogsignals[0].magnitude[:, 0]
    results = analysed(values, surrogates=19)
    assert results["vm_verdicts"]["verdict"].tolist() == ["more than chance"]
    assert dict(summarise(results))["Chance"][0] == "The repeats are more than chance (p = 0.05)."
    (overview,) = results["vm_overviews"].itertuples()
    bins = nwb_isi.prepare_vm(segment.analogsignals[0])[0].magnitude.reshape(2000, 15)
    assert (overview.start_time, overview.stop_time) == (0, 30)
    np.testing.assert_array_equal(overview.minima, np.nanmin(bins, axis=1))
    np.testing.assert_array_equal(overview.maxima, np.nanmax(bins, axis=1))


def test_changes_of_state_exceed_phase_surrogates_and_are_not_called_more_than_chance():
    results = analysed(simulated("states", np.random.default_rng(0), duration=60).magnitude)
    tests = results["vm_surrogate_tests"].set_index("surrogate")
    assert tests.loc["phase", "p_value"] == 0.01
    assert results["vm_verdicts"]["verdict"].item() == "not shown to be more than chance"
    assert "no more" not in str(summarise(results))


def test_a_given_number_of_surrogates_is_drawn_and_stopping_takes_the_first_of_them():
    values = np.random.default_rng(0).normal(-60, 2, 30_000)
    early, whole = (analysed(values, surrogates=n)["vm_surrogate_tests"] for n in (None, 20))
    assert early["surrogate_counts"].map(len).tolist() == [5, 5]
    assert whole["surrogate_counts"].map(len).tolist() == [20, 20]
    assert early["stopped_early"].all()
    assert not whole["stopped_early"].any()
    assert early["p_value"].tolist() == whole["p_value"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("spoilt", "value", "settings", "reason"),
    [
        (np.s_[5_000:], np.nan, {}, "splicing needs 10 s"),
        (np.s_[5_000:-100], -60, {}, "neither flat nor mostly blanked"),
        (np.arange(30_000) % 10 < 6, np.nan, {}, "only 0 s"),
        (np.s_[:0], 0, {"surrogates": 18}, "under 19 surrogates"),
        (np.s_[:0], 0, {"template_duration": 20}, "longer than half"),
    ],
)
def test_a_trace_that_cannot_be_tested_is_undecided_with_the_reason(
    segment, spoilt, value, settings, reason
):
    values = segment.analogsignals[0].magnitude[:, 0].copy()
    values[spoilt] = value
    (row,) = analysed(values, **settings)["vm_verdicts"].itertuples()
    assert row.verdict == "undecided"
    assert reason in row.reason


def test_each_length_of_piece_is_a_test_of_its_own(segment):
    options = {"surrogate_kinds": "interval", "shuffle_piece": "0.1,0.45", "surrogates": 3}
    table = analysed(segment.analogsignals[0].magnitude, **options)["vm_surrogate_tests"]
    assert table["surrogate"].tolist() == ["interval", "interval_450ms"]
    vm, _ = nwb_isi.prepare_vm(segment.analogsignals[0])
    for row, piece in zip(table.itertuples(), (0.1, 0.45), strict=True):
        test = repeat_significance(
            vm, surrogate="interval", n_surrogates=3, max_piece=piece * pq.s, rng=0
        )
        assert row.surrogate_counts.tolist() == test.surrogate_counts.tolist()
