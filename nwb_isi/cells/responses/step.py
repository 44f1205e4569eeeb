"""What the pipeline calls to measure responses: `per_unit`, then `run`, and for a study `pool`."""

from nwb_isi.cells.responses.association import associate_subtypes, subtype_responses
from nwb_isi.cells.responses.drug import measure_drug_response
from nwb_isi.cells.responses.light import measure_light_response
from nwb_isi.cells.responses.perievent import measure_event_response
from nwb_isi.cells.responses.pooled import stack_responses
from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.responses.tables import (
    DRUG_RESPONSES,
    EVENT_RESPONSES,
    LIGHT_RESPONSES,
    SUBTYPE_RESPONSES,
)
from nwb_isi.cells.responses.trials import drop_overlapping
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL
from nwb_isi.declare.notes import Note
from nwb_isi.declare.options import Options
from nwb_isi.recording.inputs import Inputs, Study
from nwb_isi.recording.units import Unit
from nwb_isi.text import format_count


def per_unit(unit: Unit, inputs: Inputs[ResponseSettings]) -> Outputs:
    """Yield a unit's response to each kind of stimulus, light pulse and drug."""
    if unit.state != ALL:
        return
    settings, events, reason = inputs.settings, inputs.events, unit.spikes.reason_not_aligned
    for table, onsets_by_name, window, measure in (
        (EVENT_RESPONSES, events.stimuli, settings.response_span, measure_event_response),
        (LIGHT_RESPONSES, events.light_pulses, settings.light_span, measure_light_response),
    ):
        for name, onsets in onsets_by_name.items():
            row = (
                {"status": reason}
                if reason
                else measure(unit.spikes, drop_overlapping(onsets, window), settings)
            )
            yield table, row | {"event": name}
    for name, onset in events.drugs.items():
        row = (
            {"status": reason}
            if reason
            else measure_drug_response(unit.spikes, onset, settings, min(events.drugs.values()))
        )
        yield DRUG_RESPONSES, row | {"event": name}


def run(inputs: Inputs[ResponseSettings]) -> Outputs:
    """Warn of events that were too close together, and test subtypes against responses."""
    settings, events, tables = inputs.settings, inputs.events, inputs.tables
    for onsets_by_name, window in (
        (events.stimuli, settings.response_span),
        (events.light_pulses, settings.light_span),
    ):
        for name, onsets in onsets_by_name.items():
            if n_dropped := len(onsets) - len(drop_overlapping(onsets, window)):
                message = (
                    f"{format_count(n_dropped, 'event')} left out, "
                    f"within {window[1] - window[0]:g} s "
                    "of an earlier one. Shorten the windows, so that no baseline holds the "
                    "response to another event."
                )
                yield Note("warning", name, message)
    if EVENT_RESPONSES.name in tables and "isi_subtypes" in tables:
        responses = tables[EVENT_RESPONSES.name]
        if len(tests := subtype_responses(tables["isi_subtypes"], responses, rng=inputs.seed)):
            yield SUBTYPE_RESPONSES, tests


def pool(study: Study[Options]) -> Outputs:
    """Test the subtypes of the pooled units against their classes of response."""
    responses = stack_responses(study.units, EVENT_RESPONSES)
    if len(responses) and "subtype" in study.units:
        subtypes = study.renumbered_units[["unit", "state", "subtype_group", "subtype"]]
        subtypes = subtypes.rename(columns={"subtype_group": "group"})
        yield SUBTYPE_RESPONSES, associate_subtypes(subtypes, responses, study.seed)
