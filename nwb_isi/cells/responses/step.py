"""The step of responses to events, light and drugs, and of how they line up with subtypes."""

from nwb_isi.cells.responses.association import subtype_responses
from nwb_isi.cells.responses.drug import drug_row
from nwb_isi.cells.responses.light import light_row
from nwb_isi.cells.responses.perievent import response_row
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    SUBTYPE_RESPONSES,
)
from nwb_isi.cells.responses.trials import spaced
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.notes import Note
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.units import Unit
from nwb_isi.text import counted


def per_unit(unit: Unit, inputs: Inputs[ResponseSettings]) -> Outputs:
    if unit.state != ALL:
        return
    settings, events, fault = inputs.settings, inputs.events, unit.spikes.fault_on_the_clock
    for table, named, span, measure in (
        (EVENT_RESPONSES, events.stimuli, settings.response_span, response_row),
        (LIGHT_RESPONSES, events.light_pulses, settings.light_span, light_row),
    ):
        for name, onsets in named.items():
            row = (
                {"status": fault} if fault else measure(unit.spikes, spaced(onsets, span), settings)
            )
            yield table, row | {"event": name}
    for name, onset in events.drugs.items():
        row = {"status": fault} if fault else drug_row(unit.spikes, onset, settings)
        yield DRUG_RESPONSES, row | {"event": name}


def run(inputs: Inputs[ResponseSettings]) -> Outputs:
    settings, events, tables = inputs.settings, inputs.events, inputs.tables
    for named, span in (
        (events.stimuli, settings.response_span),
        (events.light_pulses, settings.light_span),
    ):
        for name, onsets in named.items():
            if dropped := len(onsets) - len(spaced(onsets, span)):
                message = (
                    f"{counted(dropped, 'event')} left out, within {span[1] - span[0]:g} s of an "
                    "earlier one. Shorten the windows, so that no baseline holds the response to "
                    "another event."
                )
                yield Note("warning", name, message)
    if EVENT_RESPONSES.name in tables and "isi_subtypes" in tables:
        responses = tables[EVENT_RESPONSES.name]
        if len(tests := subtype_responses(tables["isi_subtypes"], responses, rng=inputs.seed)):
            yield SUBTYPE_RESPONSES, tests
