"""Garbled inputs give a refusal or a note. The cases are the kinds of fault that fuzzing found."""

import shutil
import warnings

import h5py
import numpy as np
import pytest

import nwb_isi
from benchmarks.fuzz_parsers import fuzz, outcome
from benchmarks.fuzzing.targets import TARGETS, Target
from nwb_isi.errors import InputError

HUGE = 2**36


@pytest.fixture(scope="module")
def sound_nwb(tmp_path_factory):
    with warnings.catch_warnings(action="ignore"):
        return TARGETS["nwb"].write(tmp_path_factory.mktemp("sound"))


@pytest.fixture
def nwb_with(sound_nwb, tmp_path):
    """Replace a dataset by values, or by an unwritten one of the shape given as a tuple."""

    def replace(name, values):
        path = shutil.copy(sound_nwb, tmp_path / "garbled.nwb")
        with h5py.File(path, "r+") as file:
            attributes = dict(file[name].attrs)
            del file[name]
            if isinstance(values, tuple):
                file.create_dataset(name, values, "f8", chunks=True)
            else:
                file[name] = values
            file[name].attrs.update(attributes)
        return path

    return replace


@pytest.mark.slow
def test_a_few_garbled_inputs_for_each_parser():
    tallies = fuzz(list(TARGETS), seconds=60, seed=0, most=5)
    assert [tally.faults for tally in tallies.values() if tally.faults] == []
    assert sum(tally.outcomes["refused"] for tally in tallies.values()) > 0
    assert sum(tally.outcomes["read"] for tally in tallies.values()) > 0


def test_the_fuzzer_sees_a_numpy_warning(tmp_path):
    target = Target(lambda folder: folder, lambda _: np.ones(1) / 0)
    assert outcome(target, tmp_path).startswith("RuntimeWarning")


def test_a_very_long_number_is_not_a_hang(tmp_path):
    path = tmp_path / "spikes.csv"
    path.write_text(f"unit,time\n1,0.5\n1,{'9' * 50_000}x\n", encoding="utf-8")
    assert outcome(TARGETS["spike-rows"], path) == "refused"


@pytest.mark.parametrize(
    "text",
    [
        "start,stop\n-1.7e308,1.7e308\n",
        "start,duration\n1e308,1e308\n",
        "start (h),stop (h)\n0,1e308\n",
    ],
)
def test_times_that_overflow_are_refused(tmp_path, text):
    (tmp_path / "states.csv").write_text(text, encoding="utf-8")
    assert outcome(TARGETS["states"], tmp_path / "states.csv") == "refused"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("identifier", (HUGE,), "refused"),
        ("general/extracellular_ephys/electrodes/id", (HUGE,), "refused"),
        ("acquisition/cues/timestamps", (HUGE,), "read"),
        ("acquisition/sweep/data", (20, HUGE), "read"),
        ("intervals/epochs/tags_index", (HUGE,), "read"),
        ("intervals/epochs/tags_index", np.ones(3, complex), "read"),
        ("units/waveforms_index", np.full(36, b"a"), "refused"),
        ("units/waveforms_index", np.ones((36, 0), int), "refused"),
        ("acquisition/cues/data", np.ones(2, "i4,f4"), "read"),
        ("units/obs_intervals", np.full((3, 2), b"a"), "refused"),
        ("units/obs_intervals", np.ones((3, 2), complex), "refused"),
        ("acquisition/sweep/timestamps", np.r_[0, 1.7e308, -1.7e308, 1:18], "read"),
        ("intervals/trials/start_time", np.array([-1.7e308, np.inf, 0]), "read"),
        ("units/waveform_mean", np.resize([1.7e308, 0, -1.7e308], (3, 20, 2)), "read"),
        ("units/id", np.ones((3, 0), int), "refused"),
        ("units/id", np.ones((3, 2), int), "refused"),
        ("units/electrodes", np.full(3, b"a"), "read"),
        ("units/waveforms", np.full((36, 4), 1.7e308), "read"),
        ("acquisition/sweep/data", np.full(20, 1.7e308), "read"),
        ("acquisition/LFP/channel_conversion", np.full(2, 1.7e308), "read"),
    ],
)
def test_a_garbled_nwb_dataset(nwb_with, name, values, expected):
    assert outcome(TARGETS["nwb"], nwb_with(name, values)) == expected


@pytest.mark.parametrize("ends", [[12.5, 24, 36], [np.nan, 24, 36], [12j, 24, 36], [b"a"] * 3])
def test_an_index_must_hold_whole_numbers(nwb_with, ends):
    with pytest.raises(InputError, match="spike_times_index is damaged"):
        nwb_isi.read(nwb_with("units/spike_times_index", np.array(ends)))


def test_a_channel_map_of_half_floats_gives_no_overflow(tmp_path):
    folder = TARGETS["phy"].write(tmp_path)
    np.save(folder / "channel_map.npy", np.load(folder / "channel_map.npy").astype(np.float16))
    assert outcome(TARGETS["phy"], folder) == "read"


def test_a_complex_attribute_is_not_cast_to_a_real_one(sound_nwb, tmp_path):
    path = shutil.copyfile(sound_nwb, tmp_path / "a.nwb")
    with h5py.File(path, "r+") as file:
        file["units/spike_times"].attrs["resolution"] = 1 + 2j
    assert outcome(TARGETS["nwb"], path) == "read"


def test_observed_intervals_of_four_columns_are_not_read_as_pairs(nwb_with):
    with pytest.raises(InputError, match="obs_intervals of unit 0"):
        nwb_isi.read(nwb_with("units/obs_intervals", np.tile([0.0, 1, 2, 3], (3, 1))))


@pytest.mark.slow
def test_a_signal_of_years_is_named_and_not_scanned(nwb_with, command):
    path = nwb_with("acquisition/LFP/data", (HUGE, 2))
    said = command("inspect", path)
    assert f"{HUGE:,} samples, and the limit is" in " ".join(said.out.split())
    assert outcome(TARGETS["annotate"], path) == "read"


def test_fill_values_are_not_data(nwb_with):
    samples = np.r_[9.97e36, np.full(19, -0.06)]
    [segment] = nwb_isi.read(nwb_with("acquisition/sweep/data", samples)).segments
    [sweep] = [signal for signal in segment.analogsignals if signal.name == "sweep"]
    assert np.isnan(sweep.magnitude[:, 0]).tolist() == [True] + [False] * 19


@pytest.mark.slow
@pytest.mark.parametrize("timestamps", [np.arange(20) * 1e-300, np.arange(20) * 1e300])
def test_a_clock_that_no_recording_has_is_named(nwb_with, command, timestamps):
    said = command("inspect", nwb_with("acquisition/sweep/timestamps", timestamps))
    assert "no recording has its clock" in " ".join(said.out.split())
