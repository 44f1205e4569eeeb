"""Each setting for reading has the effect that its help text promises, on simulated data."""

import neo
import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.simulate import membrane_potential
from tests.formats.sorters import write_klusters, write_mclust, write_phy

pytestmark = pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")

TIMES = np.array([0.5, 1.25, 2.0, 3.5])


def read_trains(source, **settings):
    return list(nwb_isi.read(source, **settings).segments[0].spiketrains)


def make_block(**signals):
    block = neo.Block()
    block.segments.append(neo.Segment())
    block.segments[0].analogsignals.extend(
        [
            neo.AnalogSignal(values, units="mV", sampling_rate=1 * pq.kHz, name=name)
            for name, values in signals.items()
        ]
    )
    return block


def test_format_chooses_between_two_sortings_in_one_folder(tmp_path):
    write_phy(write_mclust(tmp_path, [TIMES]), [TIMES + 10])
    with pytest.raises(nwb_isi.InputError, match="Choose one with --format"):
        nwb_isi.read(tmp_path)
    assert_allclose(read_trains(tmp_path, format="mclust")[0].magnitude, TIMES)
    assert_allclose(read_trains(tmp_path, format="phy")[0].magnitude, TIMES + 10)


@pytest.mark.parametrize(
    ("settings", "per_second"),
    [
        ({"time_unit": "s"}, 1),
        ({"time_unit": "ms"}, 1e3),
        ({"time_unit": "us"}, 1e6),
        ({"time_unit": "ns"}, 1e9),
        ({"time_unit": "samples", "sampling_rate": 20_000}, 20_000),
    ],
)
def test_time_unit_converts_to_seconds(settings, per_second):
    assert_allclose(read_trains([TIMES * per_second], **settings)[0].magnitude, TIMES)


def test_sampling_rate_overrules_the_rate_in_the_file(tmp_path):
    write_phy(tmp_path, [TIMES])  # At 30 kHz.
    assert_allclose(read_trains(tmp_path, sampling_rate=15_000)[0].magnitude, 2 * TIMES)


def test_include_unsorted_adds_klusters_cluster_one(tmp_path):
    write_klusters(tmp_path, [TIMES])
    np.savetxt(tmp_path / "rat.clu.1", [2, 1, 2, 2, 2], fmt="%d")
    assert [len(train) for train in read_trains(tmp_path)] == [3]
    assert [len(train) for train in read_trains(tmp_path, include_unsorted=True)] == [1, 3]


def test_include_noise_keeps_a_cluster_labelled_as_noise(tmp_path):
    write_phy(tmp_path, [TIMES, TIMES + 0.1])
    labels = "cluster_id\tgroup\n0\tnoise\n1\tgood\n"
    (tmp_path / "cluster_group.tsv").write_text(labels, encoding="utf-8")
    assert [train.name for train in read_trains(tmp_path)] == ["1"]
    assert [train.name for train in read_trains(tmp_path, include_noise=True)] == ["0", "1"]


def test_observed_units_counts_from_each_first_spike_to_the_last():
    trains = read_trains([TIMES, TIMES + 10], time_unit="s", observed="units")
    epochs = [train.annotations["obs_intervals"].magnitude for train in trains]
    assert_allclose(epochs, [[[0.5, 3.5]], [[10.5, 13.5]]])


def test_lfp_channel_takes_the_named_channel_and_not_the_first():
    wave = np.sin(np.arange(2000) / 20)
    block = make_block(first=wave, second=wave)
    assert [channel.name for channel in assemble_recording(block).lfp] == ["first"]
    chosen = assemble_recording(block, ReadSettings(lfp_channel="second")).lfp
    assert [channel.name for channel in chosen] == ["second"]


def test_vm_channel_leaves_out_the_potentials_that_it_does_not_name():
    potential = np.sin(np.arange(2000) / 20) - 65
    block = make_block(first=potential, second=potential)
    channels = assemble_recording(block, ReadSettings(vm_channel=("second",))).channels
    assert [channel.kind for channel in channels] == ["other", "membrane potential"]


def test_vm_scale_is_applied_before_vm_offset():
    cell = membrane_potential(
        duration=2 * pq.s, rate=5 * pq.kHz, n_motifs=0, spike_rate=8 * pq.Hz, rng=0
    )
    stored = neo.AnalogSignal(
        (cell.magnitude + 65) / 100, units="mV", sampling_rate=cell.sampling_rate, name="Vm"
    )
    quick = {"only": "repeats", "surrogates": 0, "min_series_duration": 1, "spike_jitters": 1}
    results = nwb_isi.analyse(stored, vm_channel="Vm", vm_scale=100, vm_offset=-65, **quick)
    detected = np.concatenate(results["vm_spikes"]["spike_times"].tolist())
    assert len(detected)
    assert_allclose(detected, cell.annotations["spike_times"].magnitude)


def test_metadata_gives_a_unit_its_region(tmp_path):
    path = tmp_path / "metadata.yaml"
    path.write_text("regions:\n  a: CA1\n", encoding="utf-8")
    trains = read_trains({"a": TIMES, "b": TIMES}, time_unit="s", metadata=str(path))
    assert [train.annotations.get("location") for train in trains] == ["CA1", None]


@pytest.mark.parametrize(
    ("states_time_unit", "per_second"), [("ms", 1000), ("1250Hz", 1250), ("30s", 1 / 30)]
)
def test_states_time_unit_is_a_unit_a_rate_or_a_length(states_time_unit, per_second):
    settings = ReadSettings(states_time_unit=states_time_unit)
    assert settings.state_ticks_per_second() == pytest.approx(per_second)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"time_unit": "samples"}, "Add --sampling-rate"),
        ({"states_time_unit": "0s"}, "Give a unit such as ms"),
        ({"states_time_unit": "fortnights"}, "Give a unit such as ms"),
    ],
)
def test_settings_that_cannot_be_used_are_refused(settings, remedy):
    with pytest.raises(nwb_isi.ArgumentError, match=remedy):
        ReadSettings(**settings)
