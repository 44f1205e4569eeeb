import numpy as np
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError
from nwb_isi.readers.mclust import is_mclust
from tests.formats.sorters import MCLUST_HEADER, write_mclust
from tests.readers.spikes import trains_of

TICKS = np.array([10, 13, 400, 9_000, 9_050, 120_000])
SAYS_UINT32 = MCLUST_HEADER.replace(b"integer", b"integer: uint32")


def write(path, ticks, dtype, header=MCLUST_HEADER):
    path.write_bytes(header + np.asarray(ticks, dtype).tobytes())
    return path


def test_the_real_file_has_64_bit_times_and_the_known_shape(real_data):
    [train] = trains_of(real_data("mclust/TT5_1.t"))
    assert (len(train), train.magnitude[0]) == (1495, 251_501.5144)
    shape, _, _ = stats.gamma.fit(np.diff(train.magnitude), floc=0)
    assert shape == pytest.approx(0.190885, abs=5e-7)


@pytest.mark.slow
@pytest.mark.parametrize("header", [b"", MCLUST_HEADER.replace(b"\n", b"\r\n"), SAYS_UINT32])
@pytest.mark.parametrize("n_spikes", [3, 4, 6])
@pytest.mark.parametrize(
    ("name", "dtype", "start"),
    [
        ("a.t", ">u4", 0),
        ("a.T", ">u4", 3 * 10**9),
        ("a.t32", ">u4", 0),
        ("a.t", ">u8", 0),
        ("a.t", ">u8", 2**32 - 100),
        ("a.t", ">u8", 17 * 10**12),
        ("a.t64", ">u8", 0),
    ],
)
def test_the_width_is_decided_correctly(tmp_path, name, dtype, start, n_spikes, header):
    ticks = start + TICKS[:n_spikes]
    [train] = trains_of(write(tmp_path / name, ticks, dtype, header))
    np.testing.assert_array_equal(train.magnitude, ticks / 10_000)


def test_eight_bytes_are_refused_unless_the_header_or_the_folder_tells(tmp_path):
    path = write(tmp_path / "TT1_1.t", [5000], ">u8")
    with pytest.raises(InputError, match="one 64-bit time or two 32-bit"):
        trains_of(path)
    write(tmp_path / "TT1_2.t", TICKS, ">u8")
    assert trains_of(tmp_path)[0].magnitude.tolist() == [0.5]
    assert trains_of(write(path, [0, 5000], ">u4", SAYS_UINT32))[0].magnitude.tolist() == [0, 0.5]


def test_a_folder_is_one_recording_with_each_cluster_once(tmp_path):
    folder = write_mclust(tmp_path / "größe", [[number, 20.0, 30 + number] for number in range(10)])
    write(folder / "TT1_2.raw64", TICKS, ">u8")
    write(folder / "TT2_1._t64", TICKS, ">u8")
    write(folder / "TT2_2.t", [], ">u4")
    (folder / "._TT1_1.t").write_bytes(b"\0\5\x16\7 resource fork")
    block = nwb_isi.read(folder)
    units = list(block.segments[0].spiketrains)
    assert [unit.name for unit in units] == [*(f"TT1_{n}" for n in range(1, 11)), "TT2_1", "TT2_2"]
    assert [unit.name for unit in units if unit.annotations.get("quality")] == ["TT2_1"]
    assert {float(unit.t_stop) for unit in units} == {39.0}
    assert [note.subject for note in get_notes(block)] == ["TT1_2.raw64"]


def test_a_raw_file_needs_its_unit_whatever_the_standard_header_says(tmp_path):
    path = write(tmp_path / "TT1_1.raw64", TICKS * 100, ">u8")
    with pytest.raises(InputError, match="--time-unit"):
        trains_of(path)
    write(tmp_path / "TT1_2.t", TICKS, ">u4")
    raw, standard = trains_of(tmp_path, time_unit="us")
    write(path, TICKS * 100, ">u8", MCLUST_HEADER.replace(b"tenths of msecs", b"microseconds"))
    for train in (raw, standard, *trains_of(path)):
        np.testing.assert_array_equal(train.magnitude, TICKS / 10_000)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.t", MCLUST_HEADER[:40], "ENDHEADER"),
        ("a.t", b"X" + MCLUST_HEADER[1:], "header is damaged"),
        ("a.t", TICKS.astype(">u8").tobytes()[:-4], "cut short"),
        ("a.t", TICKS.astype(">u4").tobytes()[:-1], "cut short"),
        ("a.t", np.random.default_rng(0).bytes(800), "garbled"),
        ("a.t32", TICKS.astype(">u8").tobytes(), "says 32-bit"),
        ("a.t64", TICKS.astype(">u4").tobytes(), "says 64-bit"),
        ("a.t32", TICKS.astype(">u4").tobytes() + b"\xff" * 8, "clipped"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_refused_by_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        trains_of(tmp_path)


def test_a_hidden_file_does_not_make_a_recording(tmp_path):
    write(tmp_path / "._TT1_1.t", TICKS, ">u4")
    assert not is_mclust(tmp_path)
