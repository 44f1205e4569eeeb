from contextlib import ExitStack

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from nwb_isi.readers.plexon.block import is_plexon, read_plexon
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording.trains import load_with_waveforms
from tests.formats import plexon
from tests.formats.plexon import Variable, nex_file, plx_file

TIMES = [0.5, 1.25, 4.0]
SHAPES = np.arange(12).reshape(3, 4)
VARIABLES = [
    Variable(plexon.NEURON, "sig001a", TIMES, unit=1),
    Variable(plexon.WAVEFORM, "sig001a_wf", TIMES, SHAPES, rate=40_000, gain=0.5),
    Variable(plexon.CONTINUOUS, "FP01", [1, 1.004, 3], np.arange(10), [0, 4, 7], 1000, 2.0),
    Variable(plexon.INTERVAL, "sleep", [1, 3], second=[2, 3.5]),
    Variable(plexon.MARKER, "Strobed", [2, 3], fields={"DIO": ["7", "9"]}),
]
RECORDS = [
    (5, 1, 1, 0, range(4)),
    (1, 4.0, 2, 1, SHAPES[2]),
    (5, 1.004, 1, 0, range(4, 7)),
    (1, 0.5, 2, 1, SHAPES[0]),
    (1, 0.7, 2, 0, SHAPES[0]),
    (1, 1.25, 2, 1, SHAPES[1]),
    (4, 2, 257, 7, ()),
    (5, 3, 1, 0, range(7, 10)),
]


def read(path, **settings):
    return read_plexon(path, ReadSettings(**settings), ExitStack())


def trains_of(block):
    return {train.name: load_with_waveforms(train) for train in block.segments[0].spiketrains}


@pytest.fixture(params=["a.nex", "ä.NEX5", "a.PLX"])
def recording(request, tmp_path):
    path = tmp_path / request.param
    return plx_file(path, RECORDS) if path.suffix == ".PLX" else nex_file(path, VARIABLES)


def test_a_unit_has_its_times_and_waveforms(recording):
    assert is_plexon(recording)
    (train,) = trains_of(read(recording)).values()
    assert_array_equal(train.magnitude, TIMES)
    gain = 0.001 if recording.suffix == ".PLX" else 0.5
    assert_allclose(train.waveforms.rescale("mV").magnitude[:, 0], SHAPES * gain, rtol=1e-6)
    assert train.sampling_rate == 40 * pq.kHz


def test_a_fragmented_signal_keeps_its_gap_and_joins_what_has_none(recording):
    first, second = read(recording).segments[0].analogsignals
    gain = 0.001 if recording.suffix == ".PLX" else 2.0
    assert [float(first.t_start), float(second.t_start)] == [1, 3]
    assert_allclose(first.load().magnitude[:, 0], np.arange(7) * gain)
    assert_allclose(second.load().magnitude[:, 0], np.arange(7, 10) * gain)
    part = first.load(time_slice=(1.003 * pq.s, 1.006 * pq.s), channel_indexes=[0])
    assert_allclose(part.magnitude[:, 0], np.arange(3, 6) * gain)
    assert first.name != second.name
    assert first.array_annotations["channel_names"] == second.array_annotations["channel_names"]


def test_a_strobed_word_is_an_event_label(recording):
    (event,) = read(recording).segments[0].events
    assert (float(event[0]), event.labels[0]) == (2, "7")


def test_a_truncated_file_is_refused(recording):
    whole = recording.read_bytes().partition(b'{"variables"')[0]
    for size in [*range(0, len(whole), 97), len(whole) - 1]:
        recording.write_bytes(whole[:size])
        with pytest.raises(InputError, match="again"):
            read(recording)


@pytest.mark.parametrize("ending", [b"", b'{"variables": [{"na', b"[1]", b"\xff" * 9])
def test_whole_spikes_before_bad_metadata_are_read_with_a_warning(tmp_path, ending):
    path = nex_file(tmp_path / "a.nex5", VARIABLES)
    path.write_bytes(path.read_bytes().partition(b'{"variables"')[0] + ending)
    block = read_plexon(path, ReadSettings(), ExitStack())
    assert_allclose(block.segments[0].spiketrains[0].load().magnitude, TIMES)
    assert [note.level for note in get_notes(block) if "metadata" in note.subject] == ["warning"]


@pytest.mark.slow
def test_garbled_bytes_raise_nothing_but_a_refusal(recording):
    whole, rng, refused = np.fromfile(recording, "u1"), np.random.default_rng(0), 0
    for attempt in range(150):
        garbled = whole.copy()
        garbled[rng.choice(whole.size, whole.size // 150)] = rng.integers(256)
        path = recording.with_stem(str(attempt))
        garbled.tofile(path)
        try:
            block = read(path)
            trains_of(block)
            [signal.load() for signal in block.segments[0].analogsignals]
        except InputError:
            refused += 1
    assert refused > 0


def test_a_plx_file_cut_between_two_blocks_is_refused(tmp_path):
    path = plexon.write_plx(tmp_path, [TIMES])
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match=r"counts 3 .* there are 2"):
        read(path)


def test_a_count_beyond_the_file_is_refused(tmp_path):
    path = plexon.write_nex5(tmp_path, [TIMES])
    content = bytearray(path.read_bytes())
    content[356 + 80 : 356 + 88] = (2**62).to_bytes(8, "little")
    path.write_bytes(content)
    with pytest.raises(InputError, match="sig001a should end at byte"):
        read(path)


@pytest.mark.parametrize("write", [plexon.write_plx, plexon.write_nex5])
def test_times_beyond_32_bits_are_kept(tmp_path, write):
    (train,) = trains_of(read(write(tmp_path, [[1.0, 200_000.0001]]))).values()
    assert_array_equal(train.magnitude, [1.0, 200_000.0001])


def test_float_samples_of_nex5_are_not_scaled(tmp_path):
    signal = Variable(plexon.CONTINUOUS, "Vm", [0], [-65.5, 1.25], [0], 1000, gain=7)
    (found,) = read(nex_file(tmp_path / "a.nex5", [signal], floats=True)).segments[0].analogsignals
    assert_array_equal(found.load().magnitude[:, 0], [-65.5, 1.25])


@pytest.mark.parametrize("suffix", [".nex", ".nex5"])
@pytest.mark.parametrize(
    ("numbers", "kept"),
    [
        ({"sig001a": 0, "sig001U": 0, "sig002i": 0}, ["sig001a"]),
        ({"sig001h": 0, "sig001i": 0}, ["sig001h", "sig001i"]),
        ({"left": 0, "right": 2}, ["right"]),
        ({"left": 0, "cell1i": 0}, ["left", "cell1i"]),
    ],
)
def test_unsorted_neurons_are_left_out_unless_asked_for(tmp_path, suffix, numbers, kept):
    neurons = [Variable(plexon.NEURON, name, TIMES, unit=unit) for name, unit in numbers.items()]
    path = nex_file(tmp_path / f"a{suffix}", neurons)
    assert list(trains_of(read(path))) == kept
    assert len(get_notes(read(path))) == (kept != list(numbers))
    assert list(trains_of(read(path, include_unsorted=True))) == list(numbers)


def test_waveforms_of_only_some_spikes_give_a_mean(tmp_path):
    some = Variable(plexon.WAVEFORM, "sig001a_wf", TIMES[:2], SHAPES[:2], rate=40_000)
    (train,) = trains_of(read(nex_file(tmp_path / "a.nex", [VARIABLES[0], some]))).values()
    assert train.waveforms is None
    assert_array_equal(train.annotations["waveform_mean"], [[2], [3], [4], [5]])


def test_a_tetrode_unit_is_one_unit_with_four_wires(tmp_path):
    records = [(1, time, wire, 1, [wire] * 8) for time in TIMES for wire in range(1, 9)]
    trains = trains_of(read(plx_file(tmp_path / "a.plx", records, wires=4)))
    assert list(trains) == ["ch1#1", "ch5#1"]
    assert_allclose(trains["ch5#1"].waveforms.magnitude[0, :, 0] * 1000, [5, 6, 7, 8], rtol=1e-6)


def test_a_pause_is_not_observed_time(tmp_path):
    marks = [
        (4, time, channel, 0, ()) for time, channel in ((0, 258), (2, 259), (3, 258), (5, 259))
    ]
    path = plx_file(tmp_path / "a.plx", marks + [(1, time, 1, 1, ()) for time in TIMES])
    observed = trains_of(read(path))["ch1#1"].annotations["obs_intervals"]
    assert_allclose(observed.magnitude, [[0, 2], [3, 5]], atol=1 / plexon.CLOCK)


def test_pl2_says_how_to_proceed(tmp_path):
    (tmp_path / "a.pl2").write_bytes(b"\xfe" * 99)
    with pytest.raises(InputError, match=r"Export .* --format Plexon2IO"):
        read(tmp_path / "a.pl2")


def test_a_real_nex_file_agrees_with_neo(real_data):
    path = real_data("plexon/File_neuroexplorer_2.nex")
    block, theirs = read(path), neo.io.NeuroExplorerIO(str(path)).read_segment()
    ours, trains = block.segments[0], trains_of(block)
    assert [*trains, "sig01i_wf"] == [train.name for train in theirs.spiketrains]
    for train in theirs.spiketrains[:6]:
        assert_array_equal(trains[train.name], train)
    shape, *_ = stats.gamma.fit(np.diff(trains["Neuron04a"].magnitude), floc=0)
    assert shape == pytest.approx(0.518379, abs=1e-6)
    fragments = [signal.load().magnitude for signal in ours.analogsignals[1:]]
    assert len(fragments) == 4
    assert_allclose(np.concatenate(fragments), theirs.analogsignals[1].magnitude, rtol=1e-6)
    for our, their in zip(ours.events, theirs.events, strict=True):
        assert_array_equal(our, their)
    for our, their in zip(ours.epochs, theirs.epochs, strict=True):
        assert_array_equal([our.times, our.durations], [their.times, their.durations])


@pytest.mark.slow
def test_a_real_plx_file_is_unsorted_and_agrees_with_neo(real_data):
    path = real_data("plexon/File_plexon_3.plx")
    with pytest.raises(InputError, match="all 30 channels hold unsorted spikes only"):
        read(path)
    block = read(path, include_unsorted=True)
    theirs = neo.io.PlexonIO(str(path)).read_segment(load_waveforms=True)
    for ours, train in zip(trains_of(block).values(), theirs.spiketrains, strict=True):
        assert ours.name == train.annotations["id"]
        assert_array_equal(ours[: len(train)], train)
        assert_allclose(ours.waveforms.magnitude[: len(train)], train.waveforms.magnitude, 1e-6)
    (signal,) = block.segments[0].analogsignals
    # Neo misplaces the file's last block, which is shorter than the others.
    assert_allclose(signal.load().magnitude[:600_000], theirs.analogsignals[0].magnitude[:600_000])
