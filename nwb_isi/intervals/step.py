"""The step of the interval statistics. It always runs, so it checks plausibility too."""

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.histograms import activity_row, histogram_row
from nwb_isi.intervals.statistics import statistics_row
from nwb_isi.intervals.tables import ISI_HISTOGRAMS, ISI_STATISTICS, UNIT_ACTIVITY
from nwb_isi.recording.identities import is_column_name
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.plausibility import EVIDENCE, OBSERVED_TIME, write_warnings
from nwb_isi.recording.units import Unit


def check(inputs: Inputs) -> None:
    custom = inputs.custom_statistics
    for name in custom.functions:
        if not is_column_name(name, beside=set(custom.table.names)):
            raise ArgumentError(f"A statistic named {name!r} can't be an NWB column. Rename it.")


def per_unit(unit: Unit, inputs: Inputs) -> Outputs:
    custom = inputs.custom_statistics
    yield custom.table, statistics_row(unit, inputs.settings, custom)
    if unit.state == ALL and len(unit.spikes.times) and not unit.spikes.fault:
        yield UNIT_ACTIVITY, activity_row(unit.spikes)
    if not unit.obstacle:
        yield ISI_HISTOGRAMS, histogram_row(unit.intervals.ordered)
    if evidence := unit.evidence:
        yield EVIDENCE, evidence


def run(inputs: Inputs) -> Outputs:
    table = inputs.tables[ISI_STATISTICS.name]
    table.attrs["descriptions"] = inputs.custom_statistics.descriptions()
    yield inputs.custom_statistics.table, table
    if (evidence := inputs.tables.get(EVIDENCE.name)) is not None:
        notes, source = inputs.recording.notes, inputs.recording.block.annotations
        is_known = any((note.level, note.subject) == ("warning", OBSERVED_TIME) for note in notes)
        yield from write_warnings(evidence, source, silence_is_known=is_known)
