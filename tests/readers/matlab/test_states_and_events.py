"""States and events in a MAT file beside the recording."""

import numpy as np
import pytest

import nwb_isi
from nwb_isi.errors import InputError
from tests.formats.matlab import mat5

TIMES = np.random.default_rng(0).gamma(3, 0.1, 300).cumsum()
RUN, REST = np.array([[5.0, 20], [50, 60]]), np.array([[25.0, 45]])


def analyse(**settings):
    return nwb_isi.analyse({"a": TIMES}, time_unit="s", **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "suffix", "expected"),
    [
        ({"run": RUN, "rest": REST}, "", {"run": 25, "rest": 20}),
        ({"run": RUN, "rest": REST}, ":run", {"run": 25}),
        ({"ripples": {"timestamps": RUN}}, "", {"ripples": 25}),
        ({"a": {"run": RUN}, "b": {"rest": REST}}, ":b", {"rest": 20}),
        ({"sessInfo": {"Epochs": {"REM": RUN, "MazeEpoch": REST}}}, "", {"REM": 25}),
    ],
)
def test_each_array_of_starts_and_stops_is_a_state(tmp_path, variables, suffix, expected):
    path = mat5(tmp_path / "scores.mat", **variables)
    table = analyse(states=f"{path}{suffix}", only="intervals")["isi_statistics"]
    durations = table.set_index("state")["observed_duration"].drop("all")
    assert durations.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("setting", "variables", "cause"),
    [
        ("states", {"a": {"run": RUN}, "b": {"rest": REST}}, "several places: a.run, b.rest"),
        ("states", {"run": RUN[:, ::-1]}, "a row of start and stop"),
        ("events", {"licks": TIMES, "tones": TIMES}, "several: licks, tones"),
        ("events", {"rate": 1000.0}, "one vector of times"),
    ],
)
def test_a_file_without_one_clear_answer_is_refused(tmp_path, setting, variables, cause):
    path = mat5(tmp_path / "scores.mat", **variables)
    with pytest.raises(InputError, match=cause):
        analyse(**{setting: str(path)})


@pytest.mark.slow
def test_the_peaks_of_buzcodes_events_are_preferred_to_their_starts(tmp_path):
    peaks = np.arange(5.0, 85, 4)
    ripples = {"timestamps": peaks[:, None] + [-0.4, 0.4], "peaks": peaks}
    path = mat5(tmp_path / "a.mat", ripples=ripples)
    whole, at_peaks, at_starts = (
        list(analyse(events=f"{path}{suffix}", only="cells")["event_responses"]["raster_counts"][0])
        for suffix in ("", ":ripples.peaks", ":ripples.timestamps")
    )
    assert whole == at_peaks != at_starts
