"""What the pipeline calls to run the analysis `states`.

`find_states` comes early, so that other analyses can be run in the states of the LFP. `run` later
stores those states, and takes the spectra.
"""

from dataclasses import dataclass

import neo
import pandas as pd

from nwb_isi.arrays import FloatArray
from nwb_isi.declare.analysis import NothingFound, Outputs
from nwb_isi.declare.columns import OK
from nwb_isi.declare.notes import Note
from nwb_isi.errors import ArgumentError
from nwb_isi.recording.epoch_bounds import stack_epochs
from nwb_isi.recording.epochs import merge_epochs_by_label, to_bounds
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.recording import Recording
from nwb_isi.states.detection import build_state_tables, convert_to_neo_epoch, list_warnings
from nwb_isi.states.lfp import Lfp, LfpSegment, split_at_gaps
from nwb_isi.states.settings import STATES_NAME, LfpSettings
from nwb_isi.states.spectra import build_spectra_table
from nwb_isi.states.tables import BRAIN_STATES, LFP_DETECTORS, LFP_SPECTRA

# A window is a whole number of samples, so its resolution is never exact.
_RESOLUTION_TOLERANCE = 1.01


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
        return [convert_to_neo_epoch(self.states)] if len(self.states) else []


def find_states(inputs: Inputs[LfpSettings]) -> Outputs:
    """Yield the states of the LFP, and keep the evidence for `run`."""
    recording, epochs = inputs.recording, []
    if recording.lfp:
        lfp = inputs.memo["lfp"] = _analyse_lfp(inputs)
        yield from (epochs := lfp.epochs)
    if STATES_NAME in inputs.named_states and not epochs:
        no_lfp = "it has no LFP; --lfp-channel names one."
        reason = "no state was found in the LFP." if recording.lfp else no_lfp
        yield Note("warning", f"--states {STATES_NAME}", reason)


def explain_nothing(inputs: Inputs[LfpSettings]) -> NothingFound | None:
    """Return None if the LFP alone is reason to analyse a recording, and else what to try.

    Any slow voltage near zero passes for an LFP, so that alone is analysed only on request.
    """
    if not inputs.recording.lfp:
        return NothingFound()
    if "states" in inputs.wanted and (inputs.only or inputs.recording.settings.lfp_channel):
        return None
    return NothingFound(remedies=["It has an LFP. To analyse that alone, pass --only states."])


def _analyse_lfp(inputs: Inputs[LfpSettings]) -> LfpAnalysis:
    """Find the states in a recording that has an LFP. What can't be sought gets a reason."""
    recording, settings = inputs.recording, inputs.settings
    progress = inputs.progress("States from the LFP")
    immobility = _find_immobility(recording, settings)
    channels = recording.lfp
    segments = split_at_gaps(
        LfpSegment(channel.valid_samples, channel.n_samples, channel.rate, channel.t_start)
        for channel in channels
    )
    signal = Lfp(segments, settings)
    states, detectors = build_state_tables(signal, immobility, inputs.seed, progress)
    unit = channels[0].signal.units.dimensionality.string
    return LfpAnalysis(signal, channels[0].source, unit, states, detectors)


def _find_immobility(recording: Recording, settings: LfpSettings) -> FloatArray | None:
    """Return the epochs that `--immobility` names, as n × 2 seconds: a table, or one label."""
    if settings.immobility is None:
        return None
    name, _, label = settings.immobility.rpartition(":")
    if tables := [epoch for epoch in recording.epochs if epoch.name == settings.immobility]:
        return stack_epochs([to_bounds(epoch) for epoch in tables])
    labelled = merge_epochs_by_label([epoch for epoch in recording.epochs if epoch.name == name])
    if label in labelled:
        return labelled[label]
    known = [f"{name}:{choice}" for choice in labelled] or [
        str(epoch.name) for epoch in recording.epochs
    ]
    remedy = f"Give one of {', '.join(dict.fromkeys(known))}." if known else "It has none."
    raise ArgumentError(
        f"{recording.name}: --immobility {settings.immobility} names no intervals. {remedy}"
    )


def run(inputs: Inputs[LfpSettings]) -> Outputs:
    """Yield the tables of states, evidence and spectra, and a warning for what fell short."""
    if (lfp := inputs.memo.get("lfp")) is None:
        return
    states = merge_epochs_by_label(lfp.epochs)
    for name, epochs in merge_epochs_by_label(inputs.states).items():
        # The user's state keeps its name, as in the other tables.
        if name in states and states[name].tolist() != epochs.tolist():
            states[f"{name} (lfp)"] = states[name]
        states[name] = epochs
    spectra = build_spectra_table(lfp.signal, states)
    source = {"channel": lfp.channel, "signal_unit": lfp.unit}
    yield BRAIN_STATES, lfp.states
    yield LFP_DETECTORS, LFP_DETECTORS.frame(lfp.detectors.assign(**source))
    yield LFP_SPECTRA, LFP_SPECTRA.frame(spectra.assign(**source))

    for state, message in list_warnings(lfp.detectors):
        yield Note("warning", lfp.channel, f"{state}: {message}")
    whole, asked = spectra.iloc[0], inputs.settings.spectrum_resolution
    if whole["status"] != OK:
        yield Note("warning", lfp.channel, f"no spectrum: {whole['status']}")
    elif whole["resolution"] > _RESOLUTION_TOLERANCE * asked:
        message = (
            f"the LFP has segments too short for a resolution of {asked:g} Hz, which needs "
            f"{1 / asked:g} s. Its spectrum resolves {whole['resolution']:.2g} Hz."
        )
        yield Note("warning", lfp.channel, message)
