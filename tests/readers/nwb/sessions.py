"""Parts of simulated NWB sessions, and a way to read them with all their data left lazy."""

from contextlib import ExitStack

import numpy as np
from pynwb.ecephys import ElectricalSeries
from pynwb.icephys import CurrentClampSeries

from nwb_isi.declare.notes import get_notes
from nwb_isi.readers.nwb.block import read_nwb
from nwb_isi.readers.settings import ReadSettings


def segment_of(path):
    block = read_nwb(path, ReadSettings(), ExitStack())
    return block.segments[0], {note.subject: note.message for note in get_notes(block)}


def signals_of(path):
    return {signal.name: signal for signal in segment_of(path)[0].analogsignals}


def sweep(nwb, name, data=(1.0, 2.0, 3.0), kind=CurrentClampSeries, **fields):
    if not nwb.icephys_electrodes:
        device = nwb.create_device("amplifier")
        nwb.create_icephys_electrode(name="pipette", device=device, description="", location="V1")
    if "timestamps" not in fields:
        fields.setdefault("rate", 1000.0)
    electrode = nwb.icephys_electrodes["pipette"]
    return kind(name=name, data=np.asarray(data), electrode=electrode, gain=1.0, **fields)


def field(nwb, name, data, rows=(2, 0), kind=ElectricalSeries, **fields):
    if nwb.electrodes is None:
        group = nwb.create_electrode_group("shank", "", "cortex", nwb.create_device("probe"))
        for number, location in enumerate(("CA1", "CA3", "unknown"), 10):
            nwb.add_electrode(id=number, group=group, location=location)
    region = nwb.create_electrode_table_region(list(rows), "")
    return kind(name=name, data=data, electrodes=region, **fields)
