"""Converts a recording's membrane potentials and LFP to the time series of a new NWB file.

`new_file` calls `add_series`. Samples are copied in chunks, so a long recording is never in memory
whole.
"""

import numpy as np
import pynwb
from hdmf.backends.hdf5 import H5DataIO
from hdmf.data_utils import GenericDataChunkIterator
from pynwb.ecephys import LFP, ElectricalSeries
from pynwb.icephys import CurrentClampSeries

from nwb_isi.arguments import convert_to_unit
from nwb_isi.declare.stored_sentences import STIMULUS_VARIES
from nwb_isi.recording import channels
from nwb_isi.recording.channels import Channel, find_conversion_factor, get_holding_current
from nwb_isi.recording.recording import Recording
from nwb_isi.store.times import add_invalid_times_of_series
from nwb_isi.text import make_object_name, make_storable

_CHUNK_LENGTH = 1 << 18  # samples


class _SampleIterator(GenericDataChunkIterator):
    """Hands a channel's samples to pynwb, one buffer at a time."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        shapes = {"buffer_shape": 16 * _CHUNK_LENGTH, "chunk_shape": _CHUNK_LENGTH}
        super().__init__(**{key: (min(n, channel.n_samples),) for key, n in shapes.items()})

    def _get_data(self, selection: tuple[slice]) -> np.ndarray:
        return self._channel.samples(int(selection[0].start), int(selection[0].stop))

    def _get_maxshape(self) -> tuple[int]:
        return (self._channel.n_samples,)

    def _get_dtype(self) -> np.dtype[np.generic]:
        return self._channel.samples(0, 1).dtype


def add_series(nwb: pynwb.NWBFile, recording: Recording) -> None:
    """Add each membrane potential, and the LFP where there is one channel or the user chose one."""
    potentials = [channel for channel in recording.membrane_potentials if channel.n_samples]
    lfp = [
        channel
        for channel in recording.lfp
        if channel.n_samples and find_conversion_factor(channel.signal, "V")
    ]
    sources = {channel.source for channel in recording.channels if channel.kind == channels.LFP}
    if len(sources) > 1 and recording.settings.lfp_channel is None:
        lfp = []
    if potentials or lfp:
        nwb.create_device("device", description="A stand-in: the source doesn't name its device.")
    for channel in potentials:
        _add_potential(nwb, channel, recording)
    if lfp:
        _add_lfp(nwb, lfp, lfp[0].location)
    add_invalid_times_of_series(nwb, [*potentials, *lfp])


def _add_potential(nwb: pynwb.NWBFile, channel: Channel, recording: Recording) -> None:
    """Add a membrane potential as a CurrentClampSeries, with its electrode and settings."""
    name = make_object_name(channel.source)
    if name not in nwb.icephys_electrodes:
        nwb.create_icephys_electrode(
            name=name,
            device=nwb.devices["device"],
            description=make_storable(f"The channel {channel.source} of the source."),
            location=channel.location or None,
            cell_id=recording.metadata.cell_id,
        )
    annotations = channel.signal.annotations
    values = annotations | {"holding_current": get_holding_current(annotations)}
    settings = {
        "bias_current": ("holding_current", "A"),
        "bridge_balance": ("access_resistance", "ohm"),
    }
    nwb.add_acquisition(
        CurrentClampSeries(
            **_build_series_arguments(channel),
            electrode=nwb.icephys_electrodes[name],
            stimulus_description=STIMULUS_VARIES
            if channel.name in recording.stimulated_channels
            else "N/A",
            **{
                field: float(convert_to_unit(values[key], unit, key))
                for field, (key, unit) in settings.items()
                if values.get(key) is not None
            },
        )
    )


def _add_lfp(nwb: pynwb.NWBFile, parts: list[Channel], location: str) -> None:
    """Add the parts of one LFP channel, each as a series on the same electrode."""
    location = location or "unknown"
    group = nwb.create_electrode_group(
        "lfp", "The electrode of the LFP.", location, nwb.devices["device"]
    )
    nwb.add_electrode(group=group, location=location)
    lfp = LFP()
    nwb.create_processing_module("ecephys", "The LFP of the source, and results.").add(lfp)
    for channel in parts:
        electrodes = nwb.create_electrode_table_region([0], "The electrode of the LFP.")
        lfp.add_electrical_series(
            ElectricalSeries(**_build_series_arguments(channel), electrodes=electrodes)
        )


def _build_series_arguments(channel: Channel) -> dict[str, object]:
    """Return the arguments that every kind of pynwb's series takes for a channel."""
    return {
        "name": make_object_name(channel.name),
        "description": make_storable(f"The channel {channel.source} of the source."),
        "data": H5DataIO(
            _SampleIterator(channel), compression="gzip", compression_opts=1, shuffle=True
        ),
        "conversion": find_conversion_factor(channel.signal, "V"),
        "rate": channel.rate,
        "starting_time": channel.t_start,
    }
