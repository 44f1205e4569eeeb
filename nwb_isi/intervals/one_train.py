"""Takes the intervals of a single train, for the public functions that fit a model to one.

Where the pipeline would give a unit a `status`, these functions raise an error instead.
"""

import neo
import quantities as pq

from nwb_isi.arguments import to_seconds
from nwb_isi.errors import AnalysisError
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.recording.observed import Intervals, observe

DEFAULT_MIN_ISI = IntervalSettings.min_isi * pq.s


def take_intervals_to_fit(
    spiketrain: neo.SpikeTrain,
    min_isi: pq.Quantity,
    sort_spikes: bool,
    *,
    min_intervals: int = 2,
    name: str = "",
) -> Intervals:
    """Return a train's intervals, or raise AnalysisError if no distribution can be fitted to them.

    `name` is what the error calls the train; by default, the train's own name.
    """
    settings = IntervalSettings(min_isi=to_seconds(min_isi, "min_isi"), sort_spikes=sort_spikes)
    spikes = observe(spiketrain, sort_spikes=settings.sort_spikes)
    intervals = spikes.intervals(settings.min_isi)
    if reason := spikes.find_skip_reason(intervals, min_intervals, remedy=""):
        reason = reason.replace("--sort-spikes", "sort_spikes=True")
        name = name or spiketrain.name or "The train"
        raise AnalysisError(f"{name} can't be analysed: {reason}.")
    return intervals
