"""Past each limit comes a refusal, in little memory. One capped process tries every input."""

import json
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from functools import partial
from pathlib import Path

import h5py
import neo
import numpy as np
import psutil
import pytest

import nwb_isi
from nwb_isi.declare.notes import get_notes
from nwb_isi.readers.assembling import assemble_recording
from nwb_isi.readers.klusters.session import read_parameters
from nwb_isi.readers.klusters.shank import read_column
from nwb_isi.readers.lazy import LazySpikeTrain, set_spiketrains
from nwb_isi.readers.limits import require_within_limits
from nwb_isi.readers.mappings import read_mapping
from nwb_isi.readers.phy.files import read_vector
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import group_by_cluster
from nwb_isi.readers.spike_block import UnitData, build_spike_block
from nwb_isi.readers.tables.workbook import read_sheet

HUGE = 10**12
CAN_CAP = hasattr(psutil, "RLIMIT_AS")
# For each file: the shapes that its datasets state, and what must be said of it.
REFUSED_NWB = {
    "id.nwb": ({"id": (HUGE,)}, "units, and the limit is 100,000. Split"),
    "wide_id.nwb": ({"id": (1, HUGE)}, "units, and the limit is 100,000. Split"),
    "one_more.nwb": ({"id": (100_001,)}, "100,001 units, and the limit is 100,000."),
    "spikes.nwb": ({"spike_times": (HUGE,)}, "spikes, and the limit is 2,000,000,000. Split"),
    "index.nwb": ({"spike_times_index": (HUGE,)}, "spike_times_index, and the limit is 100,000."),
    "unit.nwb": ({"spike_times": (10**9,)}, "in one unit, and the limit is 100,000,000. Split"),
    "observed.nwb": ({"obs_intervals": (HUGE, 2)}, "obs_intervals, and the limit is 50,000,000."),
    "observed_index.nwb": ({"obs_intervals_index": (HUGE,)}, "obs_intervals_index, and the limit"),
    "invalid.nwb": ({"/intervals/invalid_times/start_time": (HUGE,)}, "invalid_times, and the"),
}
LEFT_OUT_OF_NWB = {
    "column.nwb": ({"depth": (HUGE,)}, "too large to be an annotation"),
    "column_index.nwb": ({"depth_index": (HUGE,)}, "doesn't have one cell for each unit"),
    "mean.nwb": ({"waveform_mean": (1, HUGE)}, "mean waveform, and the limit is 10,000,000."),
    "waveforms.nwb": ({"waveforms": (2, 9), "waveforms_index": (HUGE,)}, "waveforms_index, and"),
}
BEYOND_THE_CAP = {
    "memory.nwb": ({"spike_times": (10**8,)}, "not enough memory for"),
    "wide_waveforms.nwb": (
        {"waveforms": (2, HUGE), "waveforms_index": (1,)},
        "not enough memory for",
    ),
}
# Files of zeros that take no room on the disk, but on Windows they would.
SPARSE = {"large.yaml": 10**8, "large.xml": 10**8}
HUGE_AND_SPARSE = {
    **dict.fromkeys(["long.t64", "long.sa0", "raw.csv"], 10**9),
    **dict.fromkeys(["long.csv", "long.res.1"], 10**11),
    "spike_times.npy": 3 * 10**9,
}
SPARSE |= {} if sys.platform == "win32" else HUGE_AND_SPARSE
REFUSED = {name: words for name, (_, words) in REFUSED_NWB.items()} | {
    "large.yaml": "larger than 4 MB",
    "deep.yaml": "nested more than 16 deep",
    "deep.json": "nested more than 16 deep",
    "alias.yaml": "is an alias",
    "large.xml": "larger than 8 MiB",
    "deep.xml": "nested more than 64 deep",
    "entity.xml": "declares entities",
    "large.xlsx": "the limit is 500 MB",
    "long.t64": "or more spikes in one unit, and the limit is 100,000,000.",
    "long.sa0": "or more spikes in one unit, and the limit is 100,000,000.",
    "long.csv": "bytes of text, and the limit is 40,000,000,000.",
    "long.res.1": "bytes of text, and the limit is 40,000,000,000.",
    "raw.csv": "line 1: this is binary data",
    "spike_times.npy": "values, and the limit is 2,000,000,000.",
    "units.npy": "100,001 units, and the limit is 100,000.",
    "sorted units": "100,001 units, and the limit is 100,000. Split",
    "sorted spikes": "2,100,000,000 spikes, and the limit is 2,000,000,000. Split",
    "neo units": "100,001 units, and the limit is 100,000. Split",
    "neo segments": "2,400,000,000 spikes, and the limit is 2,000,000,000. Split",
    "neo unit": "100,000,001 spikes in one unit",
}


def write_nwb_files(folder):
    from tests.nwb_files import units_file

    whole = units_file(
        folder / "whole.nwb", [[0.5, 1.5]], depth=[3.0], obs_intervals=[[[0.0, 2.0]]]
    )
    for name, (shapes, _) in (REFUSED_NWB | LEFT_OUT_OF_NWB | BEYOND_THE_CAP).items():
        with h5py.File(shutil.copy(whole, folder / name), "r+") as file:
            units = file["units"]
            for column, shape in ({"spike_times_index": (1,)} | shapes).items():
                units.pop(column, None)
                units.create_dataset(column, shape, "i8", chunks=True, fillvalue=2)
            if "spike_times" in shapes:
                units["spike_times_index"][0] = shapes["spike_times"][0]


def write_other_files(folder):
    texts = {
        "deep.yaml": "a: " + "[" * 100_000,
        "deep.json": '{"a":' * 17 + "1" + "}" * 17,
        "alias.yaml": "a: &a [1, 1]\nb: [*a, *a]",
        "deep.xml": "<a>" * 100_000,
        "entity.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    np.save(folder / "units.npy", np.arange(100_001))
    for name, size in SPARSE.items():
        with (folder / name).open("wb") as file:
            if name.endswith(".npy"):
                header = {"descr": "|u1", "fortran_order": False, "shape": (size,)}
                np.lib.format.write_array_header_1_0(file, header)
            file.truncate(file.tell() + size)
    with zipfile.ZipFile(folder / "large.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<worksheet/>")
        archive.infolist()[0].file_size = 500_000_001


def sorted_units(name, n_units, n_spikes):
    return [UnitData("a", np.broadcast_to(0.5, n_spikes), file_origin=name)] * n_units


def neo_block(name, n_units, n_spikes, n_segments=1):
    """Return a block of proxies that fail if they are loaded."""
    block = neo.Block(file_origin=name)
    for _ in range(n_segments):
        bounds = {"n_spikes": n_spikes, "t_start": 0, "t_stop": 1}
        train = LazySpikeTrain(None, name="a", file_origin=name, annotations={}, **bounds)
        block.segments.append(neo.Segment())
        set_spiketrains(block.segments[-1], [train] * n_units)
    return block


def attempts(folder):
    def notes(path):
        return " ".join(map(str, get_notes(nwb_isi.read(path))))

    readers = {".nwb": notes, ".yaml": read_mapping, ".json": read_mapping, ".xml": read_parameters}
    readers[".xlsx"] = partial(read_sheet, sheet=None, notes=[])
    readers |= dict.fromkeys([".t64", ".sa0", ".csv"], nwb_isi.read) | {".1": read_column}
    readers[".npy"] = lambda path: group_by_cluster(read_vector(path), path)
    for path in sorted(folder.iterdir()):
        if path.suffix in readers and (CAN_CAP or path.name not in BEYOND_THE_CAP):
            yield path.name, partial(readers[path.suffix], path)
    for name, *size in [("sorted units", 100_001, 1), ("sorted spikes", 21, 10**8)]:
        yield name, partial(build_spike_block, sorted_units(name, *size))
    for name, *size in [
        ("neo units", 100_001, 1),
        ("neo segments", 12, 10**8, 2),
        ("neo unit", 1, 10**8 + 1),
    ]:
        yield name, partial(assemble_recording, neo_block(name, *size), ReadSettings())


def try_each(folder):
    """Return for each input whether it was refused, what was said, and the peak of memory."""
    nwb_isi.read(folder / "whole.nwb")  # So that imports are not counted.
    if CAN_CAP:
        process = psutil.Process()
        cap = process.memory_info().vms + 400_000_000
        process.rlimit(psutil.RLIMIT_AS, (cap, cap))
    outcomes = {}
    for name, attempt in attempts(folder):
        tracemalloc.start()
        try:
            is_refused, message = False, str(attempt())
        except nwb_isi.NwbIsiError as error:
            is_refused, message = True, str(error)
        outcomes[name] = is_refused, message, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return outcomes


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    write_nwb_files(folder)
    write_other_files(folder)
    command = [sys.executable, "-m", "tests.readers.test_limits", str(folder)]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=False)
    assert run.returncode == 0, run.stderr.decode(errors="replace")
    return json.loads(run.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_input_and_the_limit_and_takes_little_memory(outcomes, name):
    if name in HUGE_AND_SPARSE.keys() - SPARSE.keys():
        pytest.skip("this system has no sparse files")
    is_refused, message, peak = outcomes[name]
    assert is_refused
    assert name in message
    assert REFUSED[name] in message
    assert peak < 20_000_000


@pytest.mark.slow
@pytest.mark.parametrize("name", LEFT_OUT_OF_NWB)
def test_a_huge_column_that_is_not_needed_is_left_out_with_a_note(outcomes, name):
    is_refused, message, peak = outcomes[name]
    assert not is_refused
    assert LEFT_OUT_OF_NWB[name][1] in message
    assert peak < 20_000_000


@pytest.mark.slow
@pytest.mark.skipif(not CAN_CAP, reason="this system can't cap a process's memory")
@pytest.mark.parametrize("name", BEYOND_THE_CAP)
def test_a_unit_too_large_for_the_machine_is_refused(outcomes, name):
    is_refused, message, _ = outcomes[name]
    assert is_refused
    assert name in message
    assert BEYOND_THE_CAP[name][1] in message


@pytest.mark.parametrize("counts", [[20_000] * 100_000, [10**8] * 20])
def test_the_limits_themselves_are_allowed_and_one_more_spike_is_not(counts):
    require_within_limits(counts, "a.nwb")
    with pytest.raises(nwb_isi.NwbIsiError, match="2,000,000,001 spikes"):
        require_within_limits([counts[0] + 1, *counts[1:]], "a.nwb")


if __name__ == "__main__":
    json.dump(try_each(Path(sys.argv[1])), sys.stdout)
