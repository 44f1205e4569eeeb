"""The repeats of one search against the states."""

import pandas as pd

from nwb_isi.dimensions import seconds
from nwb_isi.intervals.epochs import stretches_by_label
from nwb_isi.pipeline.job import Job
from nwb_isi.pipeline.searched import Searched
from nwb_isi.states.repeat_counts import repeats_by_state
from nwb_isi.states.tables import VM_REPEAT_STATES


def tables_of(job: Job, searched: Searched) -> dict[str, pd.DataFrame]:
    """Return the counts for the states asked for, or else for those found in the LFP."""
    epochs = job.states
    if not epochs and job.settings.wants("states") and job.lfp is not None:
        epochs = job.lfp.epochs
    start, rate = seconds(searched.vm.t_start, "t_start"), searched.plan.rate
    counts = repeats_by_state(
        searched.repeats,
        searched.plan.length / rate,
        stretches_by_label(epochs),
        (start, start + len(searched.vm) / rate),
    )
    if counts.empty:
        return {}
    return {VM_REPEAT_STATES.name: VM_REPEAT_STATES.frame(counts.assign(**searched.key))}
