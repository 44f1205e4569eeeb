import neo
import numpy as np
import pytest

import nwb_isi
from nwb_isi.readers.assembling import assemble_recording


def block_of(*segments):
    block = neo.Block()
    for trains in segments:
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend(trains)
    return block


def train(name, times, start, stop):
    return neo.SpikeTrain(times, units="s", t_start=start, t_stop=stop, name=name)


@pytest.mark.parametrize("second_start", [0, 4, 100])
def test_no_interval_joins_two_segments_whatever_their_clocks(second_start):
    later = np.array([0, 1, 4]) + second_start
    block = block_of(
        [train("a", [1, 2, 3], 0, 4), train("b", [1], 0, 4)],
        [train("b", later[:1], *later[::2]), train("a", later, *later[::2])],
    )
    table = nwb_isi.isi_statistics(assemble_recording(block).units)
    assert table["unit_name"].tolist() == ["a", "b"]
    assert table["n_spikes"].tolist() == [6, 2]
    assert table["n_intervals"].tolist() == [4, 0]
    assert table["firing_rate"].tolist() == pytest.approx([6 / 8, 2 / 8])


def test_a_group_says_which_trains_are_one_unit():
    first, second = train("trial 1", [1, 2], 0, 4), train("trial 2", [5], 4, 8)
    block = block_of([first], [second])
    block.groups.append(neo.Group([first, second]))
    assert [unit.magnitude.tolist() for unit in assemble_recording(block).units] == [[1, 2, 5]]
