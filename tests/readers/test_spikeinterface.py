"""SpikeInterface's saved folders, which the tests lay out by hand."""

import json

import numpy as np
import pytest

import nwb_isi
from tests.readers.spikes import times_of, trains_of

UNITS = [[0.2], [0.1, 0.3]]


def write_npz(folder, **changes):
    """Write the older format, whose spikes are labelled by unit id and not by position."""
    folder.mkdir(exist_ok=True)
    arrays = {
        "unit_ids": [7, 3],
        "num_segment": [1],
        "sampling_frequency": [20_000.0],
        "spike_indexes_seg0": [2000, 4000, 6000],
        "spike_labels_seg0": [3, 7, 3],
    }
    np.savez(folder / "sorting_cached.npz", **arrays | changes)
    return folder


@pytest.mark.parametrize("ids", [(7, 3), ("b", "a")])
def test_spikes_go_to_the_unit_that_their_label_names(tmp_path, ids):
    write_npz(tmp_path, unit_ids=ids, spike_labels_seg0=[ids[1], ids[0], ids[1]])
    assert [train.name for train in trains_of(tmp_path)] == list(map(str, ids))
    assert times_of(tmp_path) == UNITS


def test_a_pickled_property_is_left_out_and_the_others_are_kept(tmp_path):
    (properties := write_npz(tmp_path) / "properties").mkdir()
    np.save(properties / "depth.npy", [20.0, 40.0])
    np.save(properties / "extra.npy", np.array([{}, {}]))
    with pytest.warns(nwb_isi.NwbIsiWarning, match="extra.npy.*pickle"):
        annotations = trains_of(tmp_path)[1].annotations
    assert (annotations["depth"], "extra" in annotations) == (40, False)


def test_an_analyzer_adds_its_metrics_and_its_length(tmp_path):
    write_npz(tmp_path / "sorting")
    for name, text in {
        "extensions/quality_metrics/metrics.csv": ",snr\n7,4.5\n3,9.0\n",
        "recording_info/recording_attributes.json": json.dumps({"num_samples": [40_000]}),
    }.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    found = [(train.annotations["snr"], float(train.t_stop)) for train in trains_of(tmp_path)]
    assert found == [(4.5, 2), (9, 2)]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"sampling_frequency": [0.0]}, "no sampling rate"),
        ({"spike_labels_seg0": [3, 7, 5]}, "belong to no unit"),
        ({"spike_labels_seg0": [3, 7]}, "belong to no unit"),
        ({"num_segment": [2]}, "spike_indexes_seg1"),
    ],
)
def test_a_sorting_that_contradicts_itself_is_refused(tmp_path, changes, reason):
    with pytest.raises(nwb_isi.InputError, match=reason):
        nwb_isi.read(write_npz(tmp_path, **changes))


def test_a_sorting_that_was_cut_short_is_refused(tmp_path):
    path = write_npz(tmp_path) / "sorting_cached.npz"
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(nwb_isi.InputError, match="Copy or save it again"):
        nwb_isi.read(tmp_path)
