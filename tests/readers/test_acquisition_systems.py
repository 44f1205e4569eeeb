"""Older and odder files of acquisition systems, and Neo's readers chosen by name."""

import struct

import h5py
import numpy as np
import pytest
from neo.rawio.plexonrawio import GlobalHeader
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi import InputError, NwbIsiWarning
from tests.formats import neo_formats, plexon
from tests.formats.plexon import Variable
from tests.readers.spikes import times_of, trains_of

TIMES = [0.5, 1.25, 4.0]
SWEEPS = np.arange(100).reshape(2, 50, 1)
NEURON = Variable(plexon.NEURON, "sig001a", TIMES, unit=1)


def patch(path, offset, layout, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, value)
    path.write_bytes(content)
    return path


def header_offset(field):
    return np.dtype(GlobalHeader).fields[field][1]


@pytest.mark.parametrize("version", [101, 102])
def test_a_plx_file_before_version_103_has_the_fixed_ranges_of_its_time(tmp_path, version):
    records = [(1, 0.5, 1, 1, [2048, -1024]), (5, 0, 1, 0, [2048, -1024])]
    path = patch(
        plexon.plx_file(tmp_path / "a.plx", records), header_offset("Version"), "<i", version
    )
    (segment,) = nwb_isi.read(path).segments
    assert_allclose(segment.spiketrains[0].waveforms.rescale("mV").magnitude.ravel(), [3, -1.5])
    assert_allclose(segment.analogsignals[0].rescale("mV").magnitude.ravel(), [5, -2.5])


def test_a_plx_file_that_ends_before_it_starts_is_refused(tmp_path):
    path = patch(plexon.write_plx(tmp_path, [TIMES]), header_offset("LastTimestamp"), "<d", -1)
    with pytest.raises(InputError, match="last timestamp is given as -1"):
        nwb_isi.read(path)


def test_a_gain_that_is_no_number_is_refused(tmp_path):
    signal = Variable(plexon.CONTINUOUS, "FP01", [1], np.arange(4), [0], 1000, np.nan)
    with pytest.raises(InputError, match=r"scale of .*FP01.* is given as nan"):
        nwb_isi.read(plexon.nex_file(tmp_path / "a.nex", [NEURON, signal]))


@pytest.mark.parametrize("name", ["neo", "PlexonIO", "NeuroExplorerIO"])
def test_naming_neo_for_a_plexon_file_gives_the_same_spikes(tmp_path, name):
    assert times_of(plexon.write_nex(tmp_path, [TIMES]), format=name) == [TIMES]


def test_a_spike_channel_with_several_codes_gets_a_warning(tmp_path):
    marks = Variable(plexon.MARKER, "Marks", [2, 3], fields={"code": ["1", "2"]})
    path = plexon.nex_file(tmp_path / "a.nex", [NEURON, marks])
    with pytest.warns(NwbIsiWarning, match="2 different codes"):
        assert times_of(path, spike_channel="Marks") == [TIMES, [2, 3]]


def test_a_neuralynx_signal_has_the_rate_that_its_clock_shows(tmp_path):
    path = neo_formats.signal_file(tmp_path / "CSC1.ncs", np.arange(6) * 0.5)
    (signal,) = nwb_isi.read(path).segments[0].analogsignals
    assert float(signal.sampling_rate) == pytest.approx(512 / 0.5)


def test_a_neuralynx_signal_without_any_rate_is_refused(tmp_path):
    path = neo_formats.signal_file(tmp_path / "CSC1.ncs", [0])
    path.write_bytes(path.read_bytes().replace(b"Frequency 1000", b"Frequency 0   "))
    with pytest.raises(InputError, match="no sampling rate"):
        nwb_isi.read(path)


def variable_length_abf(path):
    """Write `SWEEPS` in operation mode 1, with their starts counted in samples."""
    patch(neo_formats.abf_file(path, SWEEPS, ["mV"]), 8, "<h", 1)
    return patch(path, 130, "<f", 0)


def test_abf_sweeps_of_variable_length_are_read_whole(tmp_path):
    path = variable_length_abf(tmp_path / "a.abf")
    read = [segment.analogsignals[0].magnitude for segment in nwb_isi.read(path).segments]
    assert_allclose(read, SWEEPS * 0.5)


def test_abf_sweeps_of_variable_length_that_miss_samples_are_refused(tmp_path):
    path = variable_length_abf(tmp_path / "a.abf")
    with pytest.raises(InputError, match="100 of the 120 samples"):
        nwb_isi.read(patch(path, 10, "<i", 120))


def test_text_that_neo_would_read_without_its_last_digit_needs_a_line_break(tmp_path):
    (path := tmp_path / "a.txt").write_bytes(b"0.5\t1.25\t4.125")
    with pytest.raises(InputError, match="no line break"):
        nwb_isi.read(path, format="AsciiSpikeTrainIO")
    path.write_bytes(path.read_bytes() + b"\n")
    with pytest.warns(NwbIsiWarning):
        (train,) = trains_of(path, format="AsciiSpikeTrainIO")
    assert train.magnitude.tolist() == [0.5, 1.25, 4.125]


def test_a_signal_in_text_has_the_stated_rate(tmp_path):
    (path := tmp_path / "a.txt").write_bytes(b"1\t2\n3\t4\n5\t6\n")
    with pytest.warns(NwbIsiWarning):
        block = nwb_isi.read(path, format="AsciiSignalIO", sampling_rate=250)
    signal = block.segments[0].analogsignals[0]
    assert (float(signal.sampling_rate), signal.magnitude[:, 0].tolist()) == (250, [1, 3, 5])


@pytest.mark.parametrize(
    ("names", "given", "reason"),
    [(["a.tsq", "b.tsq"], "", "2 TDT blocks"), (["a.tev"], "a.tev", "tsq file is missing")],
)
def test_a_tdt_block_needs_exactly_one_index(tmp_path, names, given, reason):
    for name in names:
        (tmp_path / name).write_bytes(bytes(80))
    with pytest.raises(InputError, match=reason):
        nwb_isi.read(tmp_path / given, format="TdtIO")


@pytest.mark.parametrize(("member", "reader"), [("wells", "MaxwellIO"), ("3BRecInfo", "BiocamIO")])
def test_an_hdf5_file_goes_to_the_reader_that_its_contents_show(tmp_path, member, reader):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group(member)
    with pytest.raises(InputError, match=reader):
        nwb_isi.read(tmp_path / "a.h5")


def test_a_header_whose_data_file_is_missing_asks_for_the_whole_folder(tmp_path):
    (path := tmp_path / "a.vhdr").write_bytes(
        b"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        b"MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        b"SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        b"[Channel Infos]\nCh1=a,,1,uV\n"
    )
    with pytest.raises(InputError, match="Copy the whole folder"):
        nwb_isi.read(path)
