"""In every format, the source's spikes are those of the units and those that a note counts."""

import re
import tempfile
import warnings
from pathlib import Path

import neo
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.errors import InputError, NwbIsiWarning
from tests.formats import matlab, neo_formats, plexon, sorters, tables
from tests.readers.spikes import trains_of


def n_accounted(path, **options):
    with warnings.catch_warnings(action="ignore"):
        block = nwb_isi.read(path, **options)
    counted = [
        re.findall(r"([\d,]+) (?:unsorted )?(?:spikes?|artefacts)\b", note.message)
        for note in get_notes(block)
        if note.level == "left out" or note.subject == "spikes"
    ]
    kept = sum(len(train) for segment in block.segments for train in segment.spiketrains)
    return kept + sum(int(number.replace(",", "")) for numbers in counted for number in numbers)


def split(times, codes):
    return [times[codes == code] for code in range(4)]


def phy(folder, times, codes):
    sorters.write_phy(folder, split(times, codes))
    np.save(folder / "spike_clusters.npy", codes - 1)
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tnoise\n", encoding="utf-8")
    return folder


def klusters(folder, times, codes):
    sorters.write_klusters(folder, [times])
    np.savetxt(folder / "rat.clu.1", [4, *codes], fmt="%d")
    return folder


def alf(folder, times, codes):
    np.save(sorters.write_alf(folder, [times]) / "spikes.clusters.npy", codes - 1)
    return folder


def neuralynx(folder, times, codes):
    neo_formats.signal_file(folder / "CSC1.ncs", [5, 5.512, 30, 30.6])
    return neo_formats.tetrode_file(folder / "TT1.ntt", times, codes).parent


def offline_sorter(folder, times, codes):
    rows = "".join(f"1,{code - 1},{time:.4f}\n" for time, code in zip(times, codes, strict=True))
    (folder / "a.csv").write_text("Channel,Unit,Timestamp\n" + rows, encoding="utf-8")
    return folder / "a.csv"


WRITERS = {
    "phy": phy,
    "klusters": klusters,
    "alf": alf,
    "neuralynx": neuralynx,
    "offline sorter": offline_sorter,
    "axona": sorters.axona_files,
    "blackrock": lambda folder, times, codes: neo_formats.blackrock_file(
        folder / "a.nev", [(t, 1, [0, 255, 1, 2][n]) for t, n in zip(times, codes, strict=True)]
    ),
    "plx": lambda folder, times, codes: plexon.plx_file(
        folder / "a.plx", [(1, t, 1, n, ()) for t, n in zip(times, codes, strict=True)]
    ),
    "wave_clus": lambda folder, times, codes: matlab.mat5(
        folder / "a.mat", cluster_class=np.c_[codes, times * 1000]
    ),
    **{
        write.__name__: lambda folder, times, codes, write=write: write(
            folder, [train for train in split(times, codes) if len(train)]
        )
        for write in (
            sorters.write_mclust, sorters.write_crcns, sorters.write_pvc3, plexon.write_nex,
            tables.write_table,
        )
    },
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.dictionaries(st.integers(1_000, 600_000), st.integers(0, 3), min_size=12, max_size=60))
def test_every_spike_is_accounted_for(name, spikes):
    spikes = dict(sorted((spikes | {700_001: 3}).items()))
    times, codes = np.array(list(spikes)) / 10_000, np.array(list(spikes.values()))
    with tempfile.TemporaryDirectory() as folder:
        assert n_accounted(WRITERS[name](Path(folder), times, codes)) == len(spikes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("other/Block-13/DEMOTANK2_Block-13.tsq", "TdtRawIO"),
        ("plexon/File_plexon_3.plx", "PlexonRawIO"),
    ],
)
def test_real_files_have_as_many_spikes_as_neo_counts(real_data, name, reader):
    with warnings.catch_warnings(action="ignore"):
        raw = getattr(neo.rawio, reader)(str(real_data(name)))
        raw.parse_header()
    stated = sum(raw.spike_count(0, 0, unit) for unit in range(raw.spike_channels_count()))
    assert n_accounted(real_data(name), include_unsorted=True) == stated


TIMES = 5000 + np.arange(1, 41) * 0.25


def test_neuralynx_keeps_its_clock_and_its_spikes_beside_a_signal_with_gaps(tmp_path):
    neo_formats.tetrode_file(tmp_path / "TT1.ntt", TIMES[:20], 1)
    neo_formats.tetrode_file(tmp_path / "TT1_0001.ntt", TIMES[20:], 1)
    neo_formats.signal_file(tmp_path / "CSC1.ncs", [4990, 4990.512, 4991.03])
    for source in (tmp_path, tmp_path / "TT1.ntt"):
        (train,) = trains_of(source)
        assert_allclose(train.magnitude, TIMES, rtol=0)
        assert nwb_isi.isi_statistics([train])["n_intervals"][0] == 39
    first, second = nwb_isi.read(tmp_path).segments[0].analogsignals
    assert (float(first.t_start), float(second.t_start)) == (4990, 4991.03)
    assert_allclose(second.rescale("uV").magnitude[:, 0], np.arange(1024, 1536))


def test_a_copy_of_a_neuralynx_file_is_not_taken_to_continue_it(tmp_path):
    for name in ("TT1.ntt", "TT1_sorted.ntt"):
        neo_formats.tetrode_file(tmp_path / name, TIMES, 1)
    with pytest.warns(NwbIsiWarning, match="kept apart"):
        assert [len(train) for train in trains_of(tmp_path)] == [40, 40]


def test_neuralynx_events_mark_a_pause_for_mclust_too(tmp_path):
    sorters.write_mclust(tmp_path, [np.r_[TIMES, TIMES + 100]])
    texts = ["Starting Recording", "Stopping Recording", "Starting Recording"]
    neo_formats.event_file(tmp_path / "Events.nev", [5000, 5010.1, 5100], texts)
    (segment,) = nwb_isi.read(tmp_path).segments
    assert float(segment.events[0][0]) == 5000
    assert nwb_isi.isi_statistics(segment.spiketrains)["n_intervals"][0] == 78


@pytest.mark.parametrize(
    ("marks", "strays", "n_intervals"),
    [
        ([(0, 258), (10.1, 259), (100, 258)], [10.101], 78),
        ([(10.1, 260), (100, 261)], [50], 78),
        ([(10.1, 259), (100, 258)], np.arange(11, 99, 0.3), 79),
    ],
    ids=["a stray spike", "no first start", "cells fire on"],
)
def test_a_pause_in_a_plx_file(tmp_path, marks, strays, n_intervals):
    spikes = [(1, time, 1, 1, ()) for time in np.r_[TIMES - 5000, TIMES - 4900]]
    others = [(1, time, 2, 0, ()) for time in strays] + [(4, *mark, 0, ()) for mark in marks]
    path = plexon.plx_file(tmp_path / "a.plx", sorted(spikes + others, key=lambda row: row[1]))
    assert nwb_isi.isi_statistics(trains_of(path))["n_intervals"][0] == n_intervals


def test_blackrock_packets_that_overtake_each_other_start_no_segment(tmp_path):
    spikes = [(time - lag, channel, 1) for time in TIMES for channel, lag in ((1, 0), (2, 1e-3))]
    (segment,) = nwb_isi.read(neo_formats.blackrock_file(tmp_path / "a.nev", spikes)).segments
    assert_allclose(segment.spiketrains[1].magnitude, TIMES - 1e-3)


def test_axona_clusters_and_their_microvolts(tmp_path):
    path = sorters.axona_files(tmp_path, TIMES, [1, 2] * 20)
    _, second = trains_of(path)
    assert_allclose(second.magnitude, TIMES[1::2])
    assert_allclose(second.waveforms.rescale("uV").magnitude, 750)
    (tmp_path / "trial_1.cut").write_text("Exact_cut_for: trial\n1 2", encoding="utf-8")
    with pytest.raises(InputError, match="each of the 40 spikes"):
        nwb_isi.read(path)


def test_axonas_lfp_is_named_as_left_out(tmp_path):
    path = sorters.axona_files(tmp_path, TIMES, [1, 2] * 20)
    assert not get_notes(nwb_isi.read(path))
    for suffix in ("eeg", "eeg2", "egf"):
        (tmp_path / f"trial.{suffix}").write_bytes(b"sample_rate 250.0 hz\r\ndata_start")
    (note,) = get_notes(nwb_isi.read(path))
    assert note[:2] == ("left out", "trial.eeg, trial.eeg2, trial.egf")


def test_an_event_channel_becomes_a_unit(tmp_path, command):
    path = plexon.plx_file(tmp_path / "a.plx", [(4, time, 3, 0, ()) for time in TIMES])
    assert "--spike-channel: EVT03" in " ".join(
        command("annotate", path, "-o", tmp_path / "a.nwb").err.split()
    )
    assert_allclose(trains_of(path, spike_channel="EVT03")[0].magnitude, TIMES)


@pytest.mark.parametrize("kind", ["int32", "uint32", "sorted"])
def test_sample_numbers_that_overflowed_are_put_back(tmp_path, kind):
    samples = (2**32 if kind == "uint32" else 2**31) + np.arange(-20, 20) * 3000
    sorters.write_phy(tmp_path, [TIMES])
    stored = np.sort(samples.astype("int32")) if kind == "sorted" else samples.astype(kind)
    np.save(tmp_path / "spike_times.npy", stored)
    with pytest.warns(NwbIsiWarning, match="overflowed"):
        assert_allclose(trains_of(tmp_path)[0].magnitude, samples / 30_000)


def test_labels_of_an_earlier_sorting_are_not_used(tmp_path):
    sorters.write_phy(tmp_path, [TIMES])
    table = "cluster_id\tgroup\tn_spikes\n0\tnoise\t17\n"
    (tmp_path / "cluster_info.tsv").write_text(table, encoding="utf-8")
    with pytest.warns(NwbIsiWarning, match="earlier sorting"):
        assert len(trains_of(tmp_path)) == 1


def test_klusters_without_shank_numbers_and_with_its_lfp(tmp_path):
    sorters.write_klusters(tmp_path, [TIMES])
    for kind in ("res", "clu"):
        (tmp_path / f"rat.{kind}.1").rename(tmp_path / f"rat.{kind}")
    lfp = "<fieldPotentials><lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials><units>"
    xml = sorters.KLUSTERS_XML.replace("<nBits>", "<nChannels>2</nChannels><nBits>")
    (tmp_path / "rat.xml").write_text(xml.replace("<units>", lfp), encoding="utf-8")
    np.arange(200, dtype="<i2").tofile(tmp_path / "rat.eeg")
    (segment,) = nwb_isi.read(tmp_path).segments
    assert_allclose(segment.spiketrains[0].magnitude, TIMES)
    microvolts = segment.analogsignals[0].rescale("uV").magnitude
    assert_allclose(microvolts[:, 1], np.arange(1, 200, 2) * 20e6 / 1000 / 2**16)


@pytest.mark.parametrize("option", [{"sampling_rate": 1e4}, {"variable": "x"}, {"sheet": "x"}])
def test_a_setting_that_is_of_no_use_gets_a_warning(tmp_path, option):
    with pytest.warns(NwbIsiWarning, match="it is ignored"):
        nwb_isi.read(plexon.write_plx(tmp_path, [TIMES]), **option)
