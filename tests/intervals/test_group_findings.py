import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nwb_isi.declare.results import RUN_RECORD, RunTables
from nwb_isi.intervals.comparisons import findings, step
from nwb_isi.pipeline.record import make_record_table
from nwb_isi.pipeline.settings import CompareSettings
from nwb_isi.recording.inputs import Study


def simulate(n_animals, ratio=1.0, animal_sd=0.05):
    """Return the pooled units of two conditions, with four sessions of each animal."""
    rng, rows = np.random.default_rng(0), []
    for condition, shift in (("control", 0), ("treated", np.log(ratio))):
        for number in range(n_animals):
            animal = f"{condition}{number}"
            offset = shift + animal_sd * (2 * number - n_animals + 1)
            for day in range(4):
                values = rng.lognormal([offset, 1], 0.1, (6, 2))
                rows += [(condition, animal, f"{animal}-{day}", *pair) for pair in values]
    columns = ["condition", "subject_id", "file", "gamma_shape", "firing_rate"]
    return pd.DataFrame(rows, columns=columns).assign(state="all", cv=1.0)


def compare(units, resample_by="file"):
    columns = ["gamma_shape", "firing_rate"]
    study = Study(
        settings=CompareSettings.from_arguments(compared_columns=columns),
        seed=0,
        on_progress=None,
        units=units,
        tables={},
        by=("condition",),
        resample_by=resample_by,
        run_settings={},
        open_recording=None,
    )
    outputs = list(step._compare_pooled_groups(study, columns))
    results = RunTables({item[0].name: item[1] for item in outputs if len(item) == 2})
    record = {"source": {"files": ["a"]}, "setting": {"resample_by": resample_by}}
    results[RUN_RECORD.name] = make_record_table(record)
    return results, [item for item in outputs if len(item) != 2]


def summarise(units, **options):
    return " ".join(dict(findings.findings(compare(units, **options)[0]))["Groups"])


def test_a_difference_between_animals_is_quoted_with_its_ratio_and_at_equal_rates():
    units = simulate(4, ratio=2)
    means = units.groupby("condition")["gamma_shape"].agg(stats.gmean)
    summary = summarise(units)
    assert "differ in gamma shape (corrected p < 0.05 over 8 animals)" in summary
    assert f"treated ÷ control = {means['treated'] / means['control']:.3g}, 95% interval" in summary
    assert "the difference in gamma shape remains" in summary
    assert "limited" not in summary
    assert "bootstrap" not in summary
    paragraph = " ".join(findings.methods(compare(units)[0]))
    for words in ("each animal", "n = 8", "Welch", "Holm", "geometric", "equal firing rates"):
        assert words in paragraph


def test_a_difference_that_follows_the_rate_is_not_said_to_remain():
    units = simulate(4, animal_sd=0)
    units.loc[units["condition"] == "treated", "firing_rate"] *= 2
    units["gamma_shape"] *= units["firing_rate"]
    assert "gamma shape is not shown to remain" in summarise(units)


def test_without_animals_the_claim_says_what_it_is_limited_to():
    units = simulate(3, ratio=2, animal_sd=0.25)
    assert "are not shown to differ (over 6 animals)" in summarise(units)
    summary = summarise(units.drop(columns="subject_id"))
    assert "over 24 recordings, and limited to those" in summary
    assert "limited to these animals" in summary


@pytest.mark.parametrize("n_animals", [1, 3])
def test_resampling_by_animal_leaves_the_claim_as_it_is(n_animals):
    units = simulate(n_animals, ratio=2, animal_sd=0.25)
    assert summarise(units, resample_by="subject_id") == summarise(units)


def test_resampling_by_a_further_column_can_take_a_claim_back():
    units = simulate(3, ratio=2, animal_sd=0.25).rename(columns={"subject_id": "litter"})
    assert "differ in gamma shape" in summarise(units)
    assert "are not shown to differ" in summarise(units, resample_by="litter")
    assert "limited to these values of condition" in summarise(units, resample_by="condition")


def test_files_without_an_animal_get_a_warning_and_count_as_one():
    units = simulate(3)
    units["subject_id"] = units["subject_id"].mask(units["subject_id"] > "treated0")
    results, (note,) = compare(units)
    assert "missing for 8 files" in str(note)
    assert set(results["group_tests"]["nested_n"]) == {5}


def test_a_group_of_one_animal_is_named_as_untested():
    units = simulate(3)
    units.loc[units["subject_id"] == "treated0", "condition"] = "sham"
    assert "Not tested, with a single animal: sham." in summarise(units)


def test_of_more_groups_a_pair_is_named_only_where_they_differ():
    units = simulate(6, ratio=2, animal_sd=0.01)
    units.loc[units["subject_id"].isin(["control0", "control2", "control4"]), "condition"] = "sham"
    summary = summarise(units)
    assert "gamma shape: the clearest pair is treated ÷ " in summary
    assert "firing rate: p = " in summary


def test_results_of_an_earlier_release_are_quoted_as_limited():
    results, _ = compare(simulate(4, ratio=2))
    for name in ("group_tests", "group_pairs", "group_means"):
        results[name] = results[name].filter(regex="^(?!nested_|equal_rate_)")
    assert "limited to these recordings" in " ".join(dict(findings.findings(results))["Groups"])
    assert "Student's t-test" in " ".join(findings.methods(results))
