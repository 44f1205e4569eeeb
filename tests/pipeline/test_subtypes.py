import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi.subtypes import findings as subtypes
from nwb_isi.subtypes.validation import findings as validation


@pytest.mark.slow
def test_planted_subtypes_hold_across_the_states_that_have_them(tmp_path):
    rng, segment = np.random.default_rng(0), neo.Segment()
    for shape in [0.5, 4] * 15:
        parts = [rng.gamma(k, 0.2 / k, 1000).cumsum() for k in (shape, shape, 1)]
        times = np.concatenate([part[part < 100] + 100 * i for i, part in enumerate(parts)])
        segment.spiketrains.append(neo.SpikeTrain(times, 300, "s"))
    states = neo.Epoch([0, 100, 200] * pq.s, [100] * 3 * pq.s, labels=["a", "b", "c"], name="s")
    segment.epochs.append(states)
    nwb_isi.annotate(segment, tmp_path / "a.nwb", only="intervals,subtypes", states="a,b,c")
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    agreement = stored["subtype_agreement"]
    assert agreement["adjusted_rand_index"][0] == 1
    assert agreement["status"][1:].str.startswith("one subtype in c").all()
    assert stored["subtype_memberships"].query("state == 'a'")["stability"].min() > 0.9
    assert len(next(subtypes.findings(stored)).lines) == 2
    assert "1 of 1 comparisons" in next(validation.findings(stored)).lines[2]
