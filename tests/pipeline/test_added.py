"""An added analysis can neither change the recording nor end Python."""

from importlib.metadata import EntryPoint

import neo
import numpy as np
import pytest
import quantities as pq

import nwb_isi
from nwb_isi import Analysis, NwbIsiWarning
from nwb_isi.pipeline import registry
from nwb_isi.recording.trains import load_if_proxy
from tests.nwb_files import gamma_times, units_file


@pytest.fixture
def install(monkeypatch, request):
    def add(**fields):
        # The registry remembers an entry point, so each test has its own.
        name = "".join(filter(str.isalnum, request.node.name))
        monkeypatch.setattr(f"json.{name}", Analysis(name="added", **fields), raising=False)
        entry = EntryPoint("added", f"json:{name}", "nwb_isi.analyses")
        monkeypatch.setattr(registry, "entry_points", lambda group: [entry])

    return add


def simulated_segment():
    rng, segment = np.random.default_rng(0), neo.Segment()
    for _ in range(2):
        times = rng.gamma(2.0, 0.05, 300).cumsum()
        train = neo.SpikeTrain(times, units="s", t_stop=times[-1])
        train.waveforms, train.sampling_rate = rng.normal(size=(300, 1, 32)) * pq.uV, 30 * pq.kHz
        train.annotate(template=np.ones(4))
        train.array_annotate(amplitude=np.ones(300))
        segment.spiketrains.append(train)
    segment.analogsignals.append(neo.AnalogSignal(np.ones(300), "pA", sampling_rate=10 * pq.Hz))
    segment.epochs.append(neo.Epoch([0.0] * pq.s, [9.0] * pq.s, np.array(["rest"]), name="state"))
    segment.events.append(neo.Event([1.0, 2.0] * pq.s, name="tone"))
    return segment


def arrays_of(segment):
    train, [epoch], [event] = segment.spiketrains[0], segment.epochs, segment.events
    own = [train.waveforms, train.annotations["template"], train.array_annotations["amplitude"]]
    return [train, train.t_stop, *own, segment.analogsignals[0], epoch, epoch.durations, event]


def test_it_gets_read_only_views_and_the_users_objects_stay_writable(install):
    segment, seen = simulated_segment(), []

    def per_unit(unit, inputs):
        recording = inputs.recording
        seen.extend([unit.train, unit.train.waveforms, unit.spikes.times, unit.spikes.epoch_bounds])
        seen.extend([unit.intervals.values, *inputs.states, *inputs.trains, *recording.units])
        seen.extend([*recording.epochs, *recording.events, recording.channels[0].signal])
        seen.extend(arrays_of(recording.segment_offsets[0][0]))
        unit.train.annotations["added"] = True
        return ()

    def run(inputs):
        seen.append(inputs.tables["unit_activity"]["raster_times"][0])
        return ()

    install(per_unit=per_unit, run=run, needs=("unit_activity",))
    results = nwb_isi.analyse(segment, only="added,intervals", states={"rest": [[0, 9]]})
    assert len(seen) > 50
    assert not any(array.flags.writeable for array in seen)
    assert np.shares_memory(seen[0], segment.spiketrains[0])
    assert np.shares_memory(seen[1], segment.spiketrains[0].waveforms)
    assert all(array.flags.writeable for array in arrays_of(segment))
    assert results["unit_activity"]["raster_times"][0].flags.writeable
    assert "added" not in segment.spiketrains[0].annotations


CHANGES = {
    "times": lambda unit, inputs: unit.spikes.times.__iadd__(1),
    "units": lambda unit, inputs: setattr(unit.train, "units", "ms"),
    "sorting": lambda unit, inputs: unit.intervals.values.sort(),
    "loaded": lambda unit, inputs: load_if_proxy(inputs.trains[0]).magnitude.fill(0),
}


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_fails_and_the_spikes_are_stored_as_they_were(install, tmp_path, change):
    times = np.random.default_rng(0).gamma(2.0, 0.05, 300).cumsum()
    np.savetxt(tmp_path / "a.txt", times)
    install(per_unit=CHANGES[change])
    with pytest.warns(NwbIsiWarning, match="added analysis added.*ValueError"):
        nwb_isi.annotate(tmp_path / "a.txt", tmp_path / "a.nwb", time_unit="s", only="added,cells")
    [train] = nwb_isi.read(tmp_path / "a.nwb").segments[0].spiketrains
    assert train.magnitude.tolist() == times.tolist()


def test_it_can_call_our_functions_and_neos_on_what_it_gets(install, tmp_path):
    found = []

    def per_unit(unit, inputs):
        in_ms = unit.train.rescale("ms").time_slice(None, None)
        found.append([nwb_isi.isi_statistics([train])["cv"][0] for train in (unit.train, in_ms)])
        return ()

    install(per_unit=per_unit)
    results = nwb_isi.analyse(
        units_file(tmp_path / "a.nwb", [gamma_times()]), only="added,intervals"
    )
    np.testing.assert_allclose(np.transpose(found), [results["isi_statistics"]["cv"]] * 2)


@pytest.mark.parametrize("where", ["package", "module", "function"])
def test_an_exit_costs_only_that_analysis(install, tmp_path, monkeypatch, where):
    (package := tmp_path / f"exits_in_{where}").mkdir()
    (package / "__init__.py").write_text("raise SystemExit(3)" if where == "package" else "")
    step = "def per_unit(unit, inputs):\n    yield exit(3)\nfrom sys import exit\n"
    (package / "step.py").write_text(step + ("exit(3)" if where == "module" else ""))
    monkeypatch.syspath_prepend(tmp_path)
    install(folder=package.name)
    with pytest.warns(NwbIsiWarning, match=r"added analysis added.*sys.exit\(3\)"):
        results = nwb_isi.analyse(simulated_segment(), only="added,intervals")
    assert len(results["isi_statistics"]) == 2


def test_the_views_of_the_recording_are_made_once_for_all_units(install):
    segment, seen = simulated_segment(), []
    segment.spiketrains.extend([train.copy() for train in 2 * list(segment.spiketrains)])
    install(per_unit=lambda unit, inputs: seen.append(unit.train.segment) or ())
    nwb_isi.analyse(segment, only="added,intervals")
    assert len(seen) == 6
    assert seen[0] is not None
    assert all(view is seen[0] for view in seen)
