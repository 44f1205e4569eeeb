import importlib.util
import pickle
from contextlib import ExitStack

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from nwb_isi.readers.neo_io.block import is_neo, read_neo
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording.trains import load_if_proxy, load_with_waveforms
from tests.formats import neo_formats as formats

UNITS = [np.array([0.5, 1.25, 4.0001]), np.array([0.1, 2.0])]
SWEEPS = np.arange(3 * 50 * 3).reshape(3, 50, 3)


def read(path, **settings):
    with ExitStack() as files:
        return read_neo(path, ReadSettings(**settings), files)


def names(block):
    return [train.name for train in block.segments[0].spiketrains]


@pytest.mark.parametrize("write", [formats.write_neo_matlab, formats.write_blackrock])
def test_spikes_come_back_and_the_folder_is_untouched(tmp_path, write, capfd):
    path = write(tmp_path, UNITS)
    before = path.read_bytes()
    assert is_neo(path)
    for train, times in zip(read(path).segments[0].spiketrains, UNITS, strict=True):
        assert_allclose(load_if_proxy(train).rescale("s").magnitude, times, rtol=1e-12)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    assert capfd.readouterr() == ("", "")


def test_blackrock_units_0_and_255_need_asking_for(tmp_path):
    path = formats.blackrock_file(tmp_path / "a.nev", [(1, 3, 0), (2, 3, 1), (3, 3, 255)])
    assert names(read(path)) == ["ch3#1"]
    assert names(read(path, include_unsorted=True)) == ["ch3#0", "ch3#1", "ch3#255"]
    with pytest.raises(InputError, match="--include-unsorted"):
        read(formats.blackrock_file(tmp_path / "b.nev", [(1, 3, 0), (2, 3, 0)]))


def test_a_neuralynx_tetrode_gives_each_cell_once(tmp_path):
    path = formats.tetrode_file(tmp_path / "TT1.ntt", [10, 11, 12, 14], [1, 0, 2, 1])
    for source in (path, tmp_path):
        block = read(source)
        assert names(block) == ["TT1#1", "TT1#2"]
        train = load_with_waveforms(block.segments[0].spiketrains[0])
        assert_array_equal(np.diff(train.magnitude), [4])
        assert_allclose(train.waveforms.rescale("uV").magnitude, np.full((2, 4, 32), 100))


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: formats.write_blackrock(folder, UNITS),
        lambda folder: formats.tetrode_file(folder / "TT1.ntt", [1, 2], [1, 1]),
        lambda folder: formats.abf_file(folder / "a.abf", SWEEPS, ["mV"] * 3),
        lambda folder: formats.write_neo_matlab(folder, UNITS),
    ],
)
def test_a_truncated_file_is_refused(tmp_path, write):
    path = write(tmp_path)
    whole = path.read_bytes()
    for size in (10, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"truncated|--format"):
            read(path)


def test_channels_of_mixed_units_keep_their_own_samples(tmp_path):
    block = read(formats.abf_file(tmp_path / "ä.ABF", SWEEPS, ["mV", "pA", "mV"]))
    voltage, current = block.segments[2].analogsignals
    assert list(voltage.array_annotations["channel_names"]) == ["IN 0", "IN 2"]
    part = voltage.load(time_slice=(20.01 * pq.s, 20.05 * pq.s), channel_indexes=[1])
    assert (part.units, current.units) == (pq.mV, pq.pA)
    assert_array_equal(part.magnitude[:, 0], SWEEPS[2, 10:, 2] / 2)
    assert_array_equal(current.load().magnitude[:, 0], SWEEPS[2, :, 1] / 2)
    assert len({signal.name for sweep in block.segments for signal in sweep.analogsignals}) == 6
    assert "holding_current" not in voltage.annotations


def test_the_command_protocol_says_which_sweeps_are_stimulated(tmp_path):
    path = formats.abf_file(
        tmp_path / "a.abf", SWEEPS[..., :1], ["mV"], holding=-20, step=(-30, 10)
    )
    found = [sweep.analogsignals[0].annotations for sweep in read(path).segments]
    assert [sweep["stimulus_varies"] for sweep in found] == [True, False, True]
    assert found[0]["holding_current"] == -20 * pq.pA


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["File_axon_2", "2020_07_07_0000", "17o05028_ic_steps", "05210017_vc_abf1"]
)
def test_a_slice_of_a_real_abf_file_is_that_part_of_the_whole(real_data, name):
    path = real_data(f"abf/{name}.abf")
    (signal,) = read(path).segments[-1].analogsignals
    (whole,) = neo.io.AxonIO(str(path)).read_block().segments[-1].analogsignals
    last = signal.shape[1] - 1
    part = signal.load(time_slice=(whole.times[12_345], whole.t_stop), channel_indexes=[last])
    assert_array_equal(part.magnitude[:, 0], whole.magnitude[12_345:, last])
    assert part.units == whole.units
    assert signal.annotations["stimulus_varies"] == ("_ic_" in name or "_vc_" in name)


def test_the_tags_of_a_real_abf1_file_lie_within_it(real_data):
    (tags,) = read(real_data("abf/File_axon_2.abf")).segments[0].events
    assert tags.labels[0] == "Clampex start acquisition"
    assert ((tags.magnitude > 0) & (tags.magnitude < 1200)).all()


def test_an_ambiguous_extension_lists_the_formats(tmp_path):
    (tmp_path / "a.dat").write_bytes(bytes(400))
    with pytest.raises(InputError, match=r"--format: BCI2000IO, ElphyIO \(which runs code"):
        read(tmp_path / "a.dat")
    with pytest.raises(InputError, match="--sampling-rate"):
        read(tmp_path / "a.dat", format="rawbinarysignal")
    block = read(tmp_path / "a.dat", format="rawbinarysignal", sampling_rate=500)
    assert block.segments[0].analogsignals[0].sampling_rate == 500 * pq.Hz
    assert get_notes(block)[0].level == "warning"


def test_a_pickle_is_opened_only_when_named(tmp_path, monkeypatch):
    path = tmp_path / "a.pkl"
    path.write_bytes(pickle.dumps(formats.block_of(UNITS)))
    assert names(read(path, format="PICKLE")) == ["cell 0", "cell 1"]
    monkeypatch.setattr(pickle, "load", lambda _: pytest.fail("the file was unpickled"))
    with pytest.raises(InputError, match="--format PickleIO"):
        read(path, format="neo")


def test_a_unit_has_one_name_in_all_segments(tmp_path):
    block, group = neo.Block(), neo.Group()
    for trial in range(2):
        train = neo.SpikeTrain([100, 300] * pq.ms, 1 * pq.s, name=f"trial {trial}")
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.append(train)
        group.add(train)
    block.groups.append(group)
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    first, second = (segment.spiketrains[0] for segment in read(tmp_path / "a.mat").segments)
    assert first.name == second.name
    assert_allclose(second.magnitude, [0.1, 0.3])


def test_blocks_are_read_whole_and_their_units_kept_apart(tmp_path):
    (tmp_path / "a.fake").write_bytes(b"0")
    block = read(tmp_path / "a.fake", format="example")
    assert len(block.segments) == 5
    assert len({train.name for segment in block.segments for train in segment.spiketrains}) == 6
    assert isinstance(block.segments[0].events[0], neo.Event)
    assert isinstance(block.segments[0].epochs[0], neo.Epoch)


def test_a_nest_file_gives_every_neuron(tmp_path):
    (tmp_path / "a.gdf").write_text("1\t100.0\n2\t150.0\n1\t300.0\n", encoding="utf-8")
    first, _ = read(tmp_path / "a.gdf", format="nest").segments[0].spiketrains
    assert_allclose([*first.magnitude, float(first.t_stop)], [0.1, 0.3, 0.3])


@pytest.mark.parametrize(
    ("name", "package"), [("a.nix", "nixio"), ("a.edf", "pyedflib"), ("a.ibw", "igor2")]
)
def test_a_missing_package_is_named(tmp_path, name, package):
    if importlib.util.find_spec(package):
        pytest.skip(f"{package} is installed")
    (tmp_path / name).write_bytes(bytes(99))
    with pytest.raises(InputError, match=f"pip install {package}"):
        read(tmp_path / name)


def test_a_nix_file_is_not_written_to(tmp_path):
    pytest.importorskip("nixio")
    path = tmp_path / "a.h5"
    with neo.io.NixIO(str(path), "ow") as io:
        io.write_block(formats.block_of(UNITS))
    before = path.read_bytes(), path.stat().st_mtime_ns
    assert names(read(path)) == ["cell 0", "cell 1"]
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before
