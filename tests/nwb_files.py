"""Makes small simulated NWB files with plain pynwb, and compares files object by object."""

import warnings
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pynwb
from nwbinspector import Importance, inspect_nwbfile
from pynwb.file import Subject


def gamma_times(shape=2.0, n=400, seed=0):
    return np.random.default_rng(seed).gamma(shape, 0.1 / shape, n).cumsum()


def gamma_trains(n_units=3):
    """Return trains of about 10 Hz that all fire until the recording ends."""
    trains = [gamma_times(1 + unit, seed=unit) for unit in range(n_units)]
    return [
        neo.SpikeTrain(times * 40 / times[-1], units="s", t_stop=41, name=f"cell {unit}")
        for unit, times in enumerate(trains)
    ]


def session():
    subject = Subject(subject_id="simulated", species="Rattus norvegicus", sex="U", age="P90D")
    start = datetime(2020, 1, 2, tzinfo=UTC)
    return pynwb.NWBFile("A simulated session.", "simulated-1", start, subject=subject, lab="None")


def save(nwb, path, **options):
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(nwb, **options)
    return path


def with_units(spike_times=None, nwb=None, **columns):
    """Return a session with a unit for each array of times. Each keyword is a column."""
    nwb = nwb or session()
    if spike_times is None:
        spike_times = [train.magnitude for train in gamma_trains()]
    for name in columns.keys() - {"id", "obs_intervals", "electrodes", "electrode_group"}:
        nwb.add_unit_column(name, name)
    for row, times in enumerate(spike_times):
        nwb.add_unit(spike_times=times, **{name: cells[row] for name, cells in columns.items()})
    return nwb


def units_file(path, spike_times=None, **columns):
    return save(with_units(spike_times, **columns), path)


def contents(path):
    """Return every link, dataset and attribute of an HDF5 file in a form that compares."""

    def plain(value):
        if isinstance(value, h5py.Reference):
            return file[value].name if value else None
        if isinstance(value, np.ndarray | np.void) and value.dtype.hasobject:
            return plain(value.tolist())
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype.str, value.shape, value.tobytes()
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    def visit(node):
        for name in node.attrs:
            found[f"{node.name}@{name}"] = plain(node.attrs[name])
        if isinstance(node, h5py.Dataset):
            found[node.name] = plain(node[()]), node.chunks, node.compression
            return
        found[node.name] = "group"
        for name in node:
            link = node.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                visit(node[name])
            else:
                found[f"{node.name}/{name}"] = repr(link)

    found = {}
    with h5py.File(path, "r") as file:
        visit(file)
    return found


def assert_nothing_changed(before, path):
    after = contents(path)
    # Once ndx-isi is imported, pynwb caches it in every file, and a run writes it anew.
    theirs = [name for name in before if not name.startswith("/specifications/ndx-isi")]
    assert [name for name in theirs if name not in after or after[name] != before[name]] == []


def validation_errors(path):
    """Return the errors against the cached schema, or what the validator raised."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return {str(error) for error in pynwb.validate(path=str(path))}
        except (KeyError, ValueError) as error:
            return {repr(error)}


def inspector_findings(path, min_importance=Importance.BEST_PRACTICE_VIOLATION):
    with warnings.catch_warnings(action="ignore"):
        messages = inspect_nwbfile(path, importance_threshold=min_importance, skip_validate=True)
        return {(message.check_function_name, message.location) for message in messages if message}
