import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import nwb_isi
from benchmarks.motif_free import simulated
from nwb_isi.repeats.traits.comparison import repeat_traits
from nwb_isi.repeats.traits.coupling import spike_repeat_coupling
from nwb_isi.repeats.traits.findings import findings
from nwb_isi.repeats.traits.precision import spike_precision
from nwb_isi.simulate import membrane_potential

pytestmark = pytest.mark.slow


def test_the_tables_hold_what_the_functions_give(tmp_path):
    raw = membrane_potential(duration=40 * pq.s, rate=2 * pq.kHz, locked_spikes=True, rng=0)
    segment = neo.Segment()
    segment.analogsignals.append(raw)
    nwb_isi.annotate(segment, tmp_path / "a.nwb", only="repeats", surrogates=0, seed=3)
    stored = nwb_isi.load_results(tmp_path / "a.nwb")
    vm, spikes = nwb_isi.prepare_vm(raw)
    repeats = nwb_isi.find_repeats(vm)
    for name, table in {
        "vm_repeat_traits": repeat_traits(vm, repeats, rng=3),
        "vm_spike_coupling": spike_repeat_coupling(vm, spikes, repeats, rng=3),
        "vm_spike_precision": spike_precision(vm, spikes, repeats, rng=3),
    }.items():
        pd.testing.assert_frame_equal(stored[name][list(table)], table)

    examples = stored["vm_repeat_examples"]
    most = repeats["template_start"].value_counts().max()
    assert examples["role"].tolist() == ["template"] + ["repeat"] * min(most, 8)
    start = round(examples["snippet_start"][1] * 2000)
    expected = vm.magnitude[start : start + 1800].reshape(300, 6).mean(axis=1)
    np.testing.assert_allclose(examples["voltages"][1], expected)
    told = dict(findings(stored))
    assert ", more than with 100 ms of jitter" in told["Coupling"][1]
    assert "takes 19 splice surrogates" in told["Traits"][0]


def analysed(vm, **settings):
    segment = neo.Segment()
    segment.analogsignals.append(vm)
    options = {"surrogates": 19, "surrogate_kinds": "splice", "spike_shuffles": 99} | settings
    return nwb_isi.analyse(segment, only="repeats", jitter_widths=0.1, **options)


def test_chance_repeats_stand_out_from_non_repeats_but_not_from_those_of_surrogates():
    results = analysed(simulated("states", np.random.default_rng(0), duration=60))
    sd = results["vm_repeat_traits"].set_index("trait").loc["sd"]
    assert (
        abs(sd["repeat_mean"] - sd["surrogate_mean"])
        < abs(sd["repeat_mean"] - sd["control_mean"]) / 3
    )
    assert "not shown to differ from" in dict(findings(results))["Traits"][0]


def test_spikes_that_are_locked_to_a_motif_are_more_precise_than_in_chance_repeats():
    options = {"n_motifs": 1, "n_copies": 10, "spike_rate": 2 * pq.Hz, "locked_spikes": True}
    results = analysed(membrane_potential(duration=60 * pq.s, rate=1 * pq.kHz, rng=0, **options))
    assert "timing is more precise than in chance" in dict(findings(results))["Coupling"][2]


def test_the_counts_that_the_traits_leave_are_those_of_the_test_alone():
    raw = membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    alone = nwb_isi.repeat_significance(
        nwb_isi.prepare_vm(raw)[0], surrogate="splice", n_surrogates=4, rng=0
    )
    stored = analysed(raw, surrogates=4)["vm_surrogate_tests"]["surrogate_counts"][0]
    assert stored.tolist() == alone.surrogate_counts.tolist()
