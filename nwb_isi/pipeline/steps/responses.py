"""Responses to events, light pulses and drugs, and how they line up with subtypes."""

from collections.abc import Callable, Iterator
from functools import partial

import neo

from nwb_isi.arrays import FloatArray
from nwb_isi.cells.responses.association import subtype_responses
from nwb_isi.cells.responses.drug import drug_row
from nwb_isi.cells.responses.light import light_row
from nwb_isi.cells.responses.perievent import response_row
from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    SUBTYPE_RESPONSES,
)
from nwb_isi.cells.responses.trials import Window, spaced
from nwb_isi.columns import Row, Table
from nwb_isi.intervals.observed import ObservedSpikes, observe
from nwb_isi.intervals.trains import load_train
from nwb_isi.pipeline.chosen_events import chosen_events, drug_times
from nwb_isi.pipeline.findings.words import counted
from nwb_isi.pipeline.job import Job
from nwb_isi.pipeline.selection import NOT_SELECTED

_Measure = tuple[Table, str, Callable[[ObservedSpikes], Row]]


def check(job: Job) -> None:
    n_notes = len(job.recording.notes)
    list(_measures(job))
    # The run makes the same notes again.
    del job.recording.notes[n_notes:]


def run(job: Job) -> None:
    measures = list(_measures(job))
    if not measures or not job.units:
        return
    rows: dict[Table, list[Row]] = {table: [] for table, _, _ in measures}
    progress = job.progress("Responses")
    for unit, train in enumerate(job.units):
        spikes = None
        if job.selected[unit]:
            spikes = observe(load_train(train), sort_spikes=job.settings.sort_spikes)
        for table, event, measure in measures:
            if spikes is None or spikes.fault:
                row = {"status": NOT_SELECTED if spikes is None else spikes.fault}
            else:
                row = measure(spikes)
            rows[table].append(row | {"unit": unit, "event": event})
        if progress:
            progress(unit + 1, len(job.units))
    job.tables |= {table.name: job.named(table.frame(own)) for table, own in rows.items()}
    if EVENT_RESPONSES in rows and "isi_subtypes" in job.tables:
        tests = subtype_responses(
            job.tables["isi_subtypes"], job.tables[EVENT_RESPONSES.name], rng=job.settings.seed
        )
        if len(tests):
            job.tables[SUBTYPE_RESPONSES.name] = tests


def _measures(job: Job) -> Iterator[_Measure]:
    recording, settings = job.recording, job.settings
    given = [one for one in job.given_times if isinstance(one, neo.Event)]
    for name, onsets in chosen_events(recording, "--events", settings.events, given).items():
        kept = _spaced(job, name, onsets, settings.response_span)
        yield EVENT_RESPONSES, name, partial(response_row, onsets=kept, settings=settings)
    for name, onsets in chosen_events(recording, "--light-pulses", settings.light_pulses).items():
        kept = _spaced(job, name, onsets, settings.light_span)
        yield LIGHT_RESPONSES, name, partial(light_row, onsets=kept, settings=settings)
    for name, onset in drug_times(recording, settings.drug_time).items():
        yield DRUG_RESPONSES, name, partial(drug_row, onset=onset, settings=settings)


def _spaced(job: Job, name: str, onsets: FloatArray, span: Window) -> FloatArray:
    kept = spaced(onsets, span)
    if dropped := len(onsets) - len(kept):
        message = (
            f"{counted(dropped, 'event')} left out, within {span[1] - span[0]:g} s of an earlier "
            "one. Shorten the windows, so that no baseline holds the response to another event."
        )
        job.note("warning", name, message)
    return kept
