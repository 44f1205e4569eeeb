"""The validation of subtypes, which goes with the step `subtypes`."""

from collections import defaultdict

import pandas as pd

from nwb_isi.intervals.epochs import state_stretches
from nwb_isi.intervals.observed import observe
from nwb_isi.pipeline.job import Job
from nwb_isi.progress import tracked
from nwb_isi.stats.correlations import fullest_states
from nwb_isi.subtypes.grouped import FEATURES
from nwb_isi.subtypes.tables import ISI_SUBTYPES
from nwb_isi.subtypes.validation.grouped import Population, agreement_table
from nwb_isi.subtypes.validation.tables import SUBTYPE_AGREEMENT

_FIRING = ["firing_rate", "burst_index"]


def check(job: Job) -> None:
    """Refuse nothing: what can't be validated gets its reason in `status`."""


def run(job: Job) -> None:
    subtypes, settings = job.tables.get(ISI_SUBTYPES.name), job.settings
    if subtypes is None or not subtypes["subtype"].any():
        return
    waveforms = _waveform_measures(job)
    units = subtypes.merge(job.statistics[["unit", "state", *FEATURES, *_FIRING]])
    populations = [
        Population(members, settings, settings.seed)
        for _, members in units.join(waveforms, on="unit").groupby(["state", "group"], sort=False)
        if members["subtype"].any()
    ]
    _add_intervals(job, populations)
    parts = [population.frames([*_FIRING, *waveforms.columns]) for population in populations]
    for name in parts[0]:
        job.tables[name] = pd.concat([part[name] for part in parts], ignore_index=True)
    states = sorted(fullest_states(job.statistics)[: settings.max_compared_states])
    agreement = agreement_table(
        subtypes, states, settings, min_units=settings.min_group_units, seed=settings.seed
    )
    if len(agreement):
        job.tables[SUBTYPE_AGREEMENT.name] = agreement


def _waveform_measures(job: Job) -> pd.DataFrame:
    if not job.settings.wants("cells"):
        return pd.DataFrame(index=range(len(job.units)))
    return (
        job.cells.set_index("unit").select_dtypes(float).filter(regex="trough_to_peak|half_width")
    )


def _add_intervals(job: Job, populations: list[Population]) -> None:
    """Load each unit once, whatever the number of states."""
    places = defaultdict(list)
    for population in populations:
        members = population.members
        for row, (unit, state) in enumerate(zip(members["unit"], members["state"], strict=True)):
            places[unit].append((population, row, state))
    stretches = state_stretches(job.states)
    for unit in tracked(sorted(places), job.progress("Validating subtypes")):
        whole = observe(job.units[unit], sort_spikes=job.settings.sort_spikes)
        for population, row, state in places[unit]:
            spikes = whole.in_state(state, stretches)
            population.add(row, spikes.intervals(job.settings.min_isi))
