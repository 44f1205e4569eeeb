"""What is written is what is read back, whatever the names and however few the spikes."""

import tempfile
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import example, given
from hypothesis import strategies as st

from nwb_isi import annotate, load_results
from tests.properties.examples import examples, spike_times, train

# HDF5 ends a string at a null character.
names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)
states = names.filter(lambda name: name.strip() not in ("", "all"))
short = st.lists(st.floats(0, 60), max_size=3, unique=True).map(sorted)
padded = spike_times().map(lambda times: np.append(times, [np.nan] * 3))
units = st.lists(st.tuples(names, spike_times() | short | padded), min_size=1, max_size=4)
STEADY = np.cumsum(np.random.default_rng(0).gamma(2, 0.05, 500))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.errors.NwbIsiWarning")
@examples(5)
@given(units, st.lists(states, min_size=2, max_size=2), st.booleans())
@example(
    [("神経/1", STEADY), ("nan", []), ("é\n🐁", [1.0]), ("0", [*STEADY, np.nan])],
    ["θ/δ", "сон"],
    False,
)
def test_results_read_back_equal(units, labels, results_only):
    trains = [train(times, name=name) for name, times in [("steady", STEADY), *units]]
    epochs = neo.Epoch([0, 25] * pq.s, durations=[25, 35] * pq.s, labels=labels)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "results.nwb"
        written = annotate(
            trains,
            path,
            only="intervals",
            states=epochs,
            min_intervals=20,
            results_only=results_only,
        )
        loaded = load_results(path)

    assert set(loaded) == set(written)
    for name, table in written.items():
        pd.testing.assert_frame_equal(loaded[name], table, check_exact=True, obj=name)
    whole = loaded["isi_statistics"].query("state == 'all'")
    assert whole["n_spikes"].tolist() == [np.isfinite(unit.magnitude).sum() for unit in trains]
