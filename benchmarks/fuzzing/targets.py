"""A sound, simulated input for each parser, and the call that reads it."""

import gzip
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pynwb
import scipy.io
import yaml

import nwb_isi
from nwb_isi.pipeline.settings import Settings
from nwb_isi.readers.metadata import read_metadata
from nwb_isi.readers.tables.events import read_events
from nwb_isi.readers.tables.states import read_states
from nwb_isi.recording.selection import Condition
from nwb_isi.store.export import format_csv
from tests import nwb_files
from tests.formats import matlab, neo_formats, plexon, sorters, tables, zarr_stores

UNITS = [nwb_files.gamma_times(n=12, seed=seed).round(4) for seed in range(3)]


def _session() -> pynwb.NWBFile:
    nwb, samples = nwb_files.session(), np.arange(40, dtype="i2").reshape(20, 2)
    device = nwb.create_device(name="probe")
    group = nwb.create_electrode_group("shank", "simulated", "CA1", device)
    for _ in range(2):
        nwb.add_electrode(group=group, location="CA1")
    for row, times in enumerate(UNITS):
        if row == 0:
            nwb.add_unit_column("quality", "quality")
        nwb.add_unit(
            spike_times=times, obs_intervals=[[0.0, 9.0]], electrodes=[row % 2], quality="good",
            waveform_mean=samples * 1.0, waveforms=np.ones((len(times), 1, 4)),
        )  # fmt: skip
        nwb.add_trial(float(row), row + 0.5)
        nwb.add_epoch(float(row), row + 0.5, tags=["rest"])
    region = nwb.create_electrode_table_region([0, 1], "both")
    lfp = pynwb.ecephys.ElectricalSeries(
        name="LFP", data=samples, electrodes=region, rate=1e3, channel_conversion=[1.0, 2.0]
    )
    pipette = nwb.create_icephys_electrode(name="pipette", description="simulated", device=device)
    sweep = pynwb.icephys.CurrentClampSeries(
        name="sweep", data=samples[:, 0], electrode=pipette, timestamps=np.arange(20) / 1e4
    )
    nwb.add_acquisition(lfp)
    nwb.add_acquisition(sweep)
    nwb.add_acquisition(
        pynwb.misc.AnnotationSeries(name="cues", data=["a", "b"], timestamps=[1.0, 2])
    )
    nwb.add_invalid_time_interval(0.3, 0.4)
    return nwb


def _nwb(folder: Path) -> Path:
    return nwb_files.save(_session(), folder / "units.nwb", cache_spec=False)


def _annotate(path: Path) -> None:
    """Take what a reader lets through into every analysis, and on into a file."""
    settings = {"min_intervals": 5, "states": "epochs", "events": "trials", "surrogates": 0}
    nwb_isi.annotate(path, path.with_name("out.nwb"), overwrite=True, **settings)


def _annotated(folder: Path) -> Path:
    trains = nwb_files.gamma_trains()
    nwb_isi.annotate(trains, folder / "results.nwb", results_only=True, only="intervals,cells")
    with h5py.File(folder / "results.nwb", "r+") as file:
        del file["specifications"], file.attrs[".specloc"]
    return folder / "results.nwb"


def _load_results(path: Path) -> None:
    results = nwb_isi.load_results(path)
    results.notes("warning")
    for table in results.values():
        format_csv(table)


def _nex(path: Path) -> Path:
    variable, times = plexon.Variable, [0.1, 0.2]
    variables = [
        variable(plexon.NEURON, "sig001a", UNITS[0], unit=1),
        variable(plexon.WAVEFORM, "sig001a_wf", UNITS[0], np.ones((12, 4)), rate=4e4),
        variable(plexon.EVENT, "cue", times),
        variable(plexon.INTERVAL, "rest", times, second=[0.15, 0.3]),
        variable(plexon.CONTINUOUS, "FP01", times, range(8), [0, 4], rate=1e3),
        variable(plexon.MARKER, "strobed", times, fields={"code": ["1", "2"]}),
    ]
    return plexon.nex_file(path, variables)


def _plx(folder: Path) -> Path:
    spikes = [(1, moment, 1, 1, range(4)) for moment in UNITS[0]]
    others = [(4, 0.1, 1, 0, ()), (5, 0.1, 0, 0, range(4)), (5, 0.104, 0, 0, range(4))]
    return plexon.plx_file(folder / "units.plx", others + spikes)


def _phy(folder: Path) -> Path:
    sorters.write_phy(folder, UNITS)
    shutil.copy(folder / "spike_clusters.npy", folder / "spike_templates.npy")
    np.save(folder / "templates.npy", np.arange(24.0).reshape(3, 4, 2))
    np.save(folder / "template_ind.npy", [[0, 1]] * 3)
    np.save(folder / "channel_map.npy", [0, 1])
    np.save(folder / "whitening_mat.npy", np.eye(2))
    _text("cluster_info.tsv", "cluster_id\tgroup\tdepth\n0\tgood\t1.5\n1\tmua\t20\n")(folder)
    return folder


def _klusters(folder: Path) -> Path:
    sorters.write_klusters(folder, UNITS)
    np.arange(36 * 8, dtype="<i2").tofile(folder / "rat.spk.1")
    _text("rat.fet.1", "2\n" + "".join(f"{row % 5} {row}\n" for row in range(36)))(folder)
    return folder


_METRICS = {
    "UID": np.arange(3.0), "spikes": {"times": UNITS}, "brainRegion": ["CA1"] * 3,
    "waveforms": {"filt": [np.arange(4.0)] * 3, "time": [np.arange(4.0)] * 3},
    "general": {"excludeIntervals": np.array([[0.1, 0.2]])},
}  # fmt: skip
_NESTED = [[{"time": times} for times in UNITS]]


def _uncompressed(folder: Path) -> Path:
    scipy.io.savemat(folder / "a.mat", {"spikes": matlab.cells((1, 3), UNITS), "name": "rat"})
    return folder / "a.mat"


def _neuralynx(folder: Path) -> Path:
    neo_formats.signal_file(folder / "CSC1.ncs", [0, 0.512, 2])
    neo_formats.event_file(folder / "Events.nev", [0, 1], ["Starting Recording", "cue"])
    return neo_formats.tetrode_file(folder / "TT1.ntt", UNITS[0], 1).parent


def _gzip(folder: Path) -> Path:
    text = "unit,trial,time\n" + "".join(f"1,{n % 3},{t}\n" for n, t in enumerate(UNITS[0]))
    (folder / "a.csv.gz").write_bytes(gzip.compress(text.encode()))
    return folder / "a.csv.gz"


def _text(name: str, text: str) -> Callable[[Path], Path]:
    def write(folder: Path) -> Path:
        (folder / name).write_text(text, encoding="utf-8")
        return folder / name

    return write


def _select(path: Path) -> None:
    units = pd.DataFrame({"quality": ["good", None], "peak depth": [1, np.nan], "n": [1, 2]})
    Condition(path.read_text("utf-8", "surrogateescape")).evaluate(units, "units")


@dataclass(frozen=True)
class Target:
    """`write` puts a sound input into a folder, and `parse` reads it."""

    write: Callable[[Path], Path]
    parse: Callable[[Path], object] = nwb_isi.read
    most_seconds: float = 2
    """Of processor time. An input that takes longer counts as a hang."""


_METADATA = {
    "session_start_time": "2020-01-02T03:04:05+01:00", "keywords": ["simulated"],
    "subject": {"age": "P90D", "sex": "M", "weight": "25 g"}, "regions": {"sig[0-9]*": "CA1"},
    "spike_clock_rate": 30000,
}  # fmt: skip


_CONFIG = "seed: 3\nonly: [intervals, models]\noverwrite: yes\nsampling-rate: 2e4\nstates: a,b\n"
_CONDITION = 'quality in ["good", "mua"] and not 0 < `peak depth` <= 1.5 or n != 2'
TARGETS = {
    "nwb": Target(_nwb),
    "zarr": Target(lambda folder: zarr_stores.unpacked(2, folder / "a.nwb.zarr")),
    "zarr3": Target(lambda folder: zarr_stores.unpacked(3, folder / "a.nwb.zarr")),
    "annotate": Target(_nwb, _annotate, most_seconds=20),
    "results": Target(_annotated, _load_results),
    "nex": Target(lambda folder: _nex(folder / "units.nex")),
    "nex5": Target(lambda folder: _nex(folder / "units.nex5")),
    "plx": Target(_plx),
    "phy": Target(_phy),
    "klusters": Target(_klusters),
    "mclust": Target(lambda folder: sorters.write_mclust(folder, UNITS)),
    "crcns": Target(lambda folder: sorters.write_crcns(folder, UNITS)),
    "pvc3": Target(lambda folder: sorters.write_pvc3(folder, UNITS)),
    "alf": Target(lambda folder: sorters.write_alf(folder, UNITS)),
    "axona": Target(
        lambda folder: sorters.axona_files(folder, UNITS[0], [1, 2] * 6).parent,
        lambda folder: nwb_isi.read(folder / "trial.set"),
    ),
    "neuralynx": Target(_neuralynx),
    "mat5": Target(_uncompressed),
    "mat7": Target(lambda folder: matlab.mat5(folder / "a.mat", cell_metrics=_METRICS)),
    "mat73": Target(lambda folder: matlab.mat73(folder / "a.mat", cell_metrics=_METRICS)),
    "mat73-nested": Target(lambda folder: matlab.mat73(folder / "a.mat", spikes=_NESTED)),
    "gzip": Target(_gzip),
    "time-rows": Target(
        _text("a.txt", "".join(" ".join(map(str, times)) + "\n" for times in UNITS))
    ),
    "trace": Target(
        _text("a.csv", "t (s),Vm (mV)\n" + "".join(f"{n / 1e3},{n % 3 - 60}\n" for n in range(40)))
    ),
    "abf": Target(
        lambda folder: neo_formats.abf_file(
            folder / "a.abf", np.ones((2, 64, 1)), ["mV"], step=(5, 5)
        )
    ),
    "offline-sorter": Target(lambda folder: tables.write_offline_sorter(folder, UNITS)),
    "unit-columns": Target(lambda folder: tables.write_unit_columns(folder, UNITS)),
    "spike-rows": Target(lambda folder: tables.write_table(folder, UNITS)),
    "workbook": Target(lambda folder: tables.write_workbook(folder, UNITS)),
    "metadata-yaml": Target(
        _text("a.yaml", yaml.dump(_METADATA)), lambda path: read_metadata(str(path))
    ),
    "metadata-json": Target(
        _text("a.json", json.dumps(_METADATA)), lambda path: read_metadata(str(path))
    ),
    "config": Target(_text("a.yaml", _CONFIG), Settings.from_arguments),
    "states": Target(
        _text("a.csv", "start,stop,state\n0,1.5,wake\n1.5,4,sleep\n5,6,wake\n"),
        lambda path: read_states(path, Settings(), []),
    ),
    "events": Target(
        _text("a.csv", "time,label\n0.5,tone\n1.5,light\n2.5,tone\n"),
        lambda path: read_events(path, Settings(), []),
    ),
    "select": Target(_text("a.txt", _CONDITION), _select),
}
