"""Plants responses to events in a spike train."""

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import NO_RESPONSE

CLASSES_OF_SUBTYPE = (("Exc-Inh", "Exc-None"), ("Inh-None", "Inh-Exc"))
"""As Li et al. (2015) found in dopamine cells: the burstier subtype is excited first."""

_GAINS = {"Exc": 2.5, "Inh": 0.15, "None": 1.0}
_WINDOWS = (ResponseSettings.early_window, ResponseSettings.middle_window)
_SPACING = 10.0  # s


def event_times(start: float, stop: float, rng: np.random.Generator) -> FloatArray:
    """Return an event about every ten seconds."""
    slots = np.arange(start, stop - _SPACING + 1e-9, _SPACING)
    return slots + rng.uniform(3, 5, len(slots))


def with_response(times: FloatArray, events: FloatArray, response: str) -> FloatArray:
    """Return the spikes of a cell whose own clock runs faster or slower after each event."""
    if not len(events) or not len(times) or response == NO_RESPONSE:
        return times
    gains = [_GAINS[part] for part in response.split("-")]
    edges = (events[:, None] + np.ravel(_WINDOWS)).ravel()
    gained = np.diff(edges) * (np.tile([gains[0], 1, gains[1], 1], len(events))[:-1] - 1)
    lead = np.r_[0, gained.cumsum()]
    return times - np.interp(times, edges + lead, lead)
