"""The step `states`."""

from nwb_isi.columns import OK
from nwb_isi.intervals.epochs import stretches_by_label
from nwb_isi.pipeline.job import Job
from nwb_isi.pipeline.lfp import immobility_of
from nwb_isi.states.detection import remarks
from nwb_isi.states.spectra import spectra_table
from nwb_isi.states.tables import BRAIN_STATES, LFP_DETECTORS, LFP_SPECTRA

_COARSER = 1.01  # a window is a whole number of samples, so its resolution is never exact


def check(job: Job) -> None:
    """Refuse epochs of immobility that don't exist."""
    if job.recording.lfp:
        immobility_of(job.recording, job.settings)


def run(job: Job) -> None:
    if (lfp := job.lfp) is None:
        return
    states = stretches_by_label(lfp.epochs)
    for name, stretches in stretches_by_label(job.states).items():
        # The user's state keeps its name, as in the other tables.
        if name in states and states[name].tolist() != stretches.tolist():
            states[f"{name} (lfp)"] = states[name]
        states[name] = stretches
    spectra = spectra_table(lfp.signal, states)
    source = {"channel": lfp.channel, "signal_unit": lfp.unit}
    job.tables[BRAIN_STATES.name] = lfp.states
    job.tables[LFP_DETECTORS.name] = LFP_DETECTORS.frame(lfp.detectors.assign(**source))
    job.tables[LFP_SPECTRA.name] = LFP_SPECTRA.frame(spectra.assign(**source))

    for state, message in remarks(lfp.detectors):
        job.note("warning", lfp.channel, f"{state}: {message}")
    whole, asked = spectra.iloc[0], job.settings.spectrum_resolution
    if whole["status"] != OK:
        job.note("warning", lfp.channel, f"no spectrum: {whole['status']}")
    elif whole["resolution"] > _COARSER * asked:
        message = (
            f"the LFP has stretches too short for a resolution of {asked:g} Hz, which needs "
            f"{1 / asked:g} s. Its spectrum resolves {whole['resolution']:.2g} Hz."
        )
        job.note("warning", lfp.channel, message)
