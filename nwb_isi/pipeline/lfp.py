"""The states of a recording's LFP, which several steps use."""

from dataclasses import dataclass

import neo
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.epochs import bounds_of, stretches_by_label
from nwb_isi.intervals.stretches import stacked
from nwb_isi.pipeline.settings import Settings
from nwb_isi.progress import Progress
from nwb_isi.readers.lfp_choice import notes_on_choice
from nwb_isi.readers.recording import Recording
from nwb_isi.states.detection import as_epoch, state_tables
from nwb_isi.states.lfp import Lfp
from nwb_isi.states.pieces import Piece, unbroken


@dataclass(frozen=True, eq=False)
class LfpAnalysis:
    """One channel, the states found in it, and the evidence of each detector."""

    signal: Lfp
    channel: str
    unit: str
    states: pd.DataFrame
    detectors: pd.DataFrame

    @property
    def epochs(self) -> list[neo.Epoch]:
        """The states, labelled with their names; an empty list where none was found."""
        return [as_epoch(self.states)] if len(self.states) else []


def analyse_lfp(recording: Recording, settings: Settings, progress: Progress | None) -> LfpAnalysis:
    """Find the states in a recording that has an LFP. What can't be sought gets a reason."""
    immobility = immobility_of(recording, settings)
    channels = recording.lfp
    if settings.lfp_channel is None:
        recording.notes += notes_on_choice(recording.channels, channels)
    pieces = unbroken(
        Piece(one.valid_samples, one.n_samples, one.rate, one.t_start) for one in channels
    )
    signal = Lfp(pieces, settings)
    states, detectors = state_tables(signal, immobility, settings.seed, progress)
    unit = channels[0].signal.units.dimensionality.string
    return LfpAnalysis(signal, channels[0].source, unit, states, detectors)


def immobility_of(recording: Recording, settings: Settings) -> FloatArray | None:
    """Return the stretches that `--immobility` names: a whole table, or one of its labels."""
    if settings.immobility is None:
        return None
    name, _, label = settings.immobility.rpartition(":")
    if whole := [one for one in recording.epochs if one.name == settings.immobility]:
        return stacked([bounds_of(one) for one in whole])
    labelled = stretches_by_label([one for one in recording.epochs if one.name == name])
    if label in labelled:
        return labelled[label]
    known = [f"{name}:{one}" for one in labelled] or [str(one.name) for one in recording.epochs]
    remedy = f"Give one of {', '.join(dict.fromkeys(known))}." if known else "It has none."
    raise ArgumentError(
        f"{recording.name}: --immobility {settings.immobility} names no intervals. {remedy}"
    )
