"""Build a block from a Klusters session: the units of every shank, and the LFP.

`registry` calls this for the format "klusters". By Klusters' convention, cluster 0 holds artefacts
and cluster 1 unsorted spikes.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError, NothingToAnalyseError
from nwb_isi.readers.klusters.session import (
    ALL_SHANKS,
    Parameters,
    Session,
    find_session,
    read_parameters,
)
from nwb_isi.readers.klusters.shank import ARTEFACT, UNSORTED, Shank, average_waveforms, read_shank
from nwb_isi.readers.lazy import LazyAnalogSignal
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.readers.sorter_output import build_sorter_block, choose_clock_rate, group_by_cluster
from nwb_isi.readers.spike_block import UnitData
from nwb_isi.recording import keys
from nwb_isi.recording.channels import LFP


def read_klusters(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Return the units of every shank of the session that `path` holds or is part of."""
    session = find_session(path)
    notes: list[Note] = []
    parameters = _load_parameters(session, settings, notes)
    rate = choose_clock_rate(parameters.rate, settings, notes)
    if rate is None:
        raise InputError(_explain_missing_rate(path, session))
    min_cluster = UNSORTED if settings.include_unsorted else UNSORTED + 1
    units: list[UnitData] = []
    n_artefacts = n_unsorted = 0
    if len(session.shanks) > 1 and (merged := session.shanks.pop(ALL_SHANKS, None)):
        names = ", ".join(file.name for file in merged.values())
        notes.append(Note("note", names, "the numbered shanks' files are read instead."))
    for number, paths in sorted(session.shanks.items()):
        if "clu" not in paths:
            notes.append(Note("warning", f"shank {number}", "no .clu file sorts its spikes."))
            if "res" not in paths:
                continue
        shank = read_shank(number, paths, parameters, notes)
        n_artefacts += int((shank.clusters == ARTEFACT).sum())
        n_unsorted += int((shank.clusters == UNSORTED).sum())
        waveform_rate = settings.sampling_rate or parameters.rate
        units += _build_units(number, shank, parameters, rate, waveform_rate, min_cluster)
    if not units:
        raise NothingToAnalyseError(_explain_no_units(path, n_unsorted))
    if n_artefacts:
        notes.append(Note("left out", "cluster 0", f"{n_artefacts:,} artefacts."))
    if n_unsorted and not settings.include_unsorted:
        message = f"{n_unsorted:,} unsorted spikes. Pass --include-unsorted to analyse them."
        notes.append(Note("left out", "cluster 1", message))
    lfp = _open_lfp(session.lfp, parameters, notes) if session.lfp else []
    block = build_sorter_block(units, notes)
    block.segments[0].analogsignals.extend(lfp)
    block.name = session.name
    return block


def _open_lfp(path: Path, parameters: Parameters, notes: list[Note]) -> list[LazyAnalogSignal]:
    """Return the `.eeg` or `.lfp` file as one lazy signal, or none if the XML doesn't fit it.

    Its channels are interleaved, and it is on the spikes' clock.
    """
    dtype, n_channels = np.dtype("<i2" if parameters.bits <= 16 else "<i4"), parameters.n_channels
    size = path.stat().st_size if path.is_file() else 0
    if not (
        parameters.lfp_rate and n_channels and size and size % (n_channels * dtype.itemsize) == 0
    ):
        message = "the XML gives no lfpSamplingRate and nChannels that fit this file's size."
        notes.append(Note("warning", path.name, f"it is left out: {message}"))
        return []
    samples = np.memmap(path, dtype, mode="r").reshape(-1, n_channels)
    scale = 1e6 * parameters.volts_per_count if parameters.volts_per_count else 1.0
    signal = LazyAnalogSignal(
        lambda start, stop, channels: samples[start:stop, channels] * scale,
        n_samples=len(samples),
        channel_names=[f"channel {number}" for number in range(n_channels)],
        units=pq.uV if parameters.volts_per_count else pq.dimensionless,
        rate=parameters.lfp_rate,
        t_start=0.0,
        name=path.name,
        file_origin=str(path),
        annotations={"signal_kind": LFP},
    )
    signal.array_annotations[keys.BAD] = np.isin(np.arange(n_channels), list(parameters.skipped))
    return [signal]


def _load_parameters(session: Session, settings: ReadSettings, notes: list[Note]) -> Parameters:
    """Return the XML's parameters. A damaged XML is passed over if the user gives the rate."""
    try:
        return read_parameters(session.xml) if session.xml else Parameters()
    except InputError:
        if settings.sampling_rate is None:
            raise
        notes.append(Note("warning", f"{session.name}.xml", "it is damaged, and is not used."))
        return Parameters()


def _build_units(
    shank_number: int,
    shank: Shank,
    parameters: Parameters,
    rate: float,
    waveform_rate: float | None,
    min_cluster: int,
) -> Iterator[UnitData]:
    """Yield a unit for each of a shank's clusters from `min_cluster` up. Rates are in hertz."""
    for cluster, rows in group_by_cluster(shank.clusters, shank.origin).items():
        if cluster < min_cluster:
            continue
        annotations: dict[str, object] = {
            # Clusters that were sorted together share a `channel`, as a tetrode's do elsewhere.
            keys.CHANNEL: shank_number,
            keys.CLUSTER: cluster,
            keys.RESOLUTION: 1 / rate,
            **parameters.units.get((shank_number, cluster), {}),
        }
        if shank_number == ALL_SHANKS:
            del annotations[keys.CHANNEL]
        if cluster == UNSORTED:
            annotations[keys.QUALITY] = "unsorted"
        if shank.waveforms is not None:
            scale = parameters.volts_per_count
            annotations[keys.WAVEFORM_MEAN] = average_waveforms(shank.waveforms, rows) * (
                scale or 1.0
            )
            annotations[keys.WAVEFORM_UNIT] = "volts" if scale else "a.u."
            if waveform_rate:
                annotations[keys.WAVEFORM_RATE] = float(waveform_rate)
        columns = () if shank.features is None else shank.features[rows].T
        yield UnitData(
            f"cluster{cluster}"
            if shank_number == ALL_SHANKS
            else f"shank{shank_number}_cluster{cluster}",
            shank.ticks[rows] / rate,
            annotations,
            features={str(index): column for index, column in enumerate(columns, start=1)},
            file_origin=str(shank.origin),
        )


def _explain_missing_rate(path: Path, session: Session) -> str:
    reason = (
        f"{session.xml}: it gives no sampling rate. Correct it"
        if session.xml
        else f"{path}: {session.name}.xml, which has the sampling rate, is missing. Put it back"
    )
    return f"{reason}, or give the rate with --sampling-rate HZ."


def _explain_no_units(path: Path, n_unsorted: int) -> str:
    if not n_unsorted:
        return f"{path}: it holds no spikes other than artefacts (cluster 0). Check the sorting."
    return (
        f"{path}: it holds unsorted spikes only (cluster 1, or no .clu file).\n"
        "Sort them first, or pass --include-unsorted to analyse them as multi-unit activity."
    )
