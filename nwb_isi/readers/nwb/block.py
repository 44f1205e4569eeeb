"""Reads a whole NWB file into a `neo.Block`.

This is the entry point of the NWB reader. Files on disk, streamed files and pynwb objects all
arrive at `read_tree`, which collects units, signals, epochs and events from the other modules.
"""

from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

import neo

from nwb_isi.declare.notes import add_note
from nwb_isi.declare.stored_sentences import SEPARATE_CLOCKS
from nwb_isi.readers.lazy import set_spiketrains
from nwb_isi.readers.nwb.contents import find_entries
from nwb_isi.readers.nwb.epochs import read_epochs, read_events
from nwb_isi.readers.nwb.invalid_times import add_invalid_times
from nwb_isi.readers.nwb.opening import open_nwb
from nwb_isi.readers.nwb.session import read_session
from nwb_isi.readers.nwb.signals import read_signals
from nwb_isi.readers.nwb.tree import Tree
from nwb_isi.readers.nwb.units import read_units
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.recording import keys


def read_nwb(path: Path, settings: ReadSettings, files: ExitStack) -> neo.Block:
    """Read an NWB file or Zarr store on disk. Its data can be loaded until `files` closes."""
    return read_tree(open_nwb(path, files), settings)


def read_tree(tree: Tree, settings: ReadSettings) -> neo.Block:
    """Return a block of one segment with the file's units, signals, epochs and events.

    Spike trains and signals are lazy: no sample of a signal is read here.
    """
    session = read_session(tree)
    block = neo.Block(description=session.get("session_description"), session=session)
    block.annotations[keys.NWB_BACKEND] = tree.backend
    with suppress(ValueError):
        block.rec_datetime = datetime.fromisoformat(session.get("session_start_time", ""))
    if "simulated" in session.get("keywords", ()):
        block.annotations[keys.SIMULATED] = True
    if SEPARATE_CLOCKS in str(session.get("notes")):
        block.annotations[keys.SEPARATE_CLOCKS] = True
    segment = neo.Segment()
    block.segments.append(segment)
    units = read_units(tree, settings, block)
    set_spiketrains(segment, [train for train, _ in units])
    if "/processing/ecephys/analysed_units" in tree and not segment.spiketrains:
        reason = "this file holds results only. Annotate the recording that they came from."
        add_note(block, "left out", "units", reason)
    entries = find_entries(tree, block)
    segment.analogsignals.extend(read_signals(tree, entries, block))
    add_invalid_times(tree, units, segment.analogsignals, entries, block)
    segment.epochs.extend(read_epochs(tree, entries, block))
    segment.events.extend(read_events(tree, entries, block))
    if settings.time_unit not in (None, "s") and (markers := [*segment.epochs, *segment.events]):
        names = ", ".join(marker.name for marker in markers)
        message = (
            "it converts only spike times and obs_intervals. The times of "
            f"{names:.200} are taken as seconds: check that they are."
        )
        add_note(block, "warning", "--time-unit", message)
    return block
