import numpy as np
import pytest
from scipy import stats

import nwb_isi
from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats.sorters import crcns_bytes, write_crcns
from tests.readers.spikes import trains_of

SAMPLES = np.array([100, 250, 900, 4000])


@pytest.mark.slow
def test_the_real_set_gives_the_known_answers(real_data):
    trains = trains_of(real_data("crcns-pvc2"))
    intervals = [np.diff(np.unique(train.magnitude)) for train in trains]
    enough = [run for run in intervals if len(run) >= 250]
    assert (len(trains), len(enough)) == (564, 535)
    shapes = [stats.gamma.fit(run, floc=0)[0] for run in enough]
    assert np.mean(shapes) == pytest.approx(0.4655, abs=5e-5)
    assert np.mean([stats.skew(run) for run in enough]) == pytest.approx(2.887, abs=5e-4)


def test_a_folder_is_searched_through_and_each_file_keeps_its_clock(tmp_path):
    write_crcns(tmp_path / "cell10", [[5.0, 6.0]])
    write_crcns(tmp_path / "cell2", [[1.0, 2.0]])
    (tmp_path / "cell2" / "RUN1.SA1").write_bytes(crcns_bytes([60, 80], rate=20))
    for stray in ("run1.log", "._run1.sa0", ".DS_Store"):
        (tmp_path / "cell2" / stray).write_bytes(b"stray")
    block = nwb_isi.read(tmp_path)
    assert block.annotations["separate_clocks"]
    assert [
        (train.name, train.annotations["folder"], float(train.t_start), float(train.t_stop))
        for train in block.segments[0].spiketrains
    ] == [
        ("run1.sa0", "cell2", 1, 2),
        ("RUN1.SA1", "cell2", 3, 4),
        ("run1.sa0 (2)", "cell10", 5, 6),
    ]


def test_a_file_without_a_header_counts_at_10_khz(tmp_path):
    (tmp_path / "a.sa0").write_bytes(SAMPLES.astype("<i4").tobytes())
    [train] = trains_of(tmp_path / "a.sa0")
    np.testing.assert_array_equal(train.magnitude, SAMPLES / 10_000)


def test_a_given_rate_overrules_the_header_with_a_warning(tmp_path):
    (tmp_path / "a.sa0").write_bytes(crcns_bytes(SAMPLES))
    with pytest.warns(NwbIsiWarning, match="state 10000 Hz"):
        block = nwb_isi.read(tmp_path / "a.sa0", sampling_rate=100)
    np.testing.assert_array_equal(block.segments[0].spiketrains[0].magnitude, SAMPLES / 100)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"DAN_", "its header"),
        (crcns_bytes(SAMPLES)[:-1], "a spike time"),
        (crcns_bytes(SAMPLES, rate=0), "--sampling-rate"),
        (b"X" + crcns_bytes(SAMPLES)[1:], "no DAN_SPK header"),
        (crcns_bytes(SAMPLES - 200), "negative"),
        (crcns_bytes(SAMPLES[::-1]), "garbled"),
    ],
    ids=range(7),
)
def test_one_bad_file_of_a_folder_is_refused_by_name(tmp_path, content, cause):
    (write_crcns(tmp_path, [[1.0, 2.0]]) / "bad.sa0").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.sa0: .*{cause}"):
        nwb_isi.read(tmp_path)
