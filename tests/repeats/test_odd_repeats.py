"""Tables of repeats that don't fit their trace, and counts in which there is nothing to test."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

import nwb_isi
from nwb_isi import ArgumentError, repeats
from tests.neo_objects import signal_of
from tests.nwb_files import save, session

VM = signal_of(np.random.default_rng(0).normal(-65, 1, 10_000))
REPEATS = pd.DataFrame(
    {"template_start": 1.2, "start_time": [4, 7], "stop_time": [4.9, 7.9], "correlation": 0.9}
)
EQUAL_COUNTS = pd.DataFrame({"file": list("abcd"), "surrogate_counts": [[2, 4]] * 4}).assign(
    series="Vm", template_duration=0.9, surrogate="phase", n_repeats=3
)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (REPEATS.drop(columns="correlation"), "not a table of repeats"),
        (REPEATS.assign(series=["a", "b"]), "several series"),
        (REPEATS.assign(stop_time=[4.9, 7.5]), "not all of one length"),
        (REPEATS.assign(template_start=9.5), "ends outside vm"),
    ],
)
def test_traits_need_the_repeats_of_one_search_of_this_trace(table, cause):
    with pytest.raises(ArgumentError, match=cause):
        repeats.repeat_traits(VM, table)


def test_counts_that_equal_chance_get_no_p_value():
    tests = repeats.compare_recordings(EQUAL_COUNTS)
    assert tests["status"].tolist() == ["all counts are equal"] * 2
    assert tests["p_value"].isna().all()


def test_a_recording_given_twice_is_refused():
    with pytest.raises(ArgumentError, match="a test twice"):
        repeats.compare_recordings(EQUAL_COUNTS.assign(file=list("abca")))


@pytest.mark.parametrize(
    ("settings", "advice"),
    [({}, "--min-series-duration"), ({"min_series_duration": 0.5}, "--template-duration")],
)
def test_inspect_says_why_a_short_trace_would_not_be_searched(settings, advice):
    assert advice in " ".join(nwb_isi.inspect(VM[:1_000], **settings)["Repeats"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nwb_isi.NwbIsiWarning")
@pytest.mark.parametrize(("stimulus_sweep", "is_changing"), [(1, True), (2, False)])
def test_only_the_stimulus_of_the_same_sweep_counts(tmp_path, stimulus_sweep, is_changing):
    nwb = session()
    electrode = nwb.create_icephys_electrode(
        name="pipette", description="Simulated.", device=nwb.create_device("amplifier")
    )
    shared = {"electrode": electrode, "gain": 1.0, "rate": 1000.0}
    volts, step = VM.magnitude[:, 0] / 1000, np.repeat([0, 50e-12], 5_000)
    nwb.add_acquisition(
        CurrentClampSeries(name="Vm", data=volts, sweep_number=np.uint32(1), **shared)
    )
    nwb.add_stimulus(
        CurrentClampStimulusSeries(
            name="I", data=step, sweep_number=np.uint32(stimulus_sweep), **shared
        )
    )
    results = nwb_isi.analyse(save(nwb, tmp_path / "a.nwb"), only="repeats", min_series_duration=5)
    assert bool(results["vm_series"]["stimulus_change"].item()) == is_changing


@pytest.mark.parametrize(
    ("figure", "options", "cause"),
    [
        ("plot_vm_spectra", {"rank": 3}, "from 1 to 2"),
        ("plot_trait", {"trait": "size"}, "no trait 'size'. Choose from"),
    ],
)
def test_a_figure_of_traits_lists_its_choices(figure, options, cause):
    with pytest.raises(ArgumentError, match=cause):
        getattr(nwb_isi.plots, figure)((VM, REPEATS), ax=Figure().subplots(), **options)
