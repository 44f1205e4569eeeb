"""Runs the interval statistics for the pipeline.

This step is part of every run, so it also warns of trains that no neuron could have fired.
"""

from nwb_isi.declare.analysis import NothingFound, Outputs
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Finding
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.findings import list_caveats, list_reasons
from nwb_isi.intervals.histograms import make_activity_row, make_histogram_row
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.intervals.statistics import make_statistics_row
from nwb_isi.intervals.tables import ISI_HISTOGRAMS, ISI_STATISTICS, UNIT_ACTIVITY
from nwb_isi.recording.identities import is_column_name
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.plausibility import EVIDENCE, OBSERVED_TIME, write_warnings
from nwb_isi.recording.units import Unit
from nwb_isi.text import format_count, shorten_list


def check(inputs: Inputs[IntervalSettings]) -> None:
    """Refuse a custom statistic whose name can't be that of an NWB column."""
    custom = inputs.custom_statistics
    for name in custom.functions:
        if not is_column_name(name, beside=set(custom.table.names)):
            raise ArgumentError(f"A statistic named {name!r} can't be an NWB column. Rename it.")


def per_unit(unit: Unit, inputs: Inputs[IntervalSettings]) -> Outputs:
    """Yield one unit's rows in one state: its statistics, and the summaries for the figures."""
    custom = inputs.custom_statistics
    yield custom.table, make_statistics_row(unit, inputs.settings, custom)
    if unit.state == ALL and len(unit.spikes.times) and not unit.spikes.exclusion_reason:
        yield UNIT_ACTIVITY, make_activity_row(unit.spikes)
    if not unit.skip_reason:
        yield ISI_HISTOGRAMS, make_histogram_row(unit.intervals.ordered)
    if evidence := unit.evidence:
        yield EVIDENCE, evidence


def run(inputs: Inputs[IntervalSettings]) -> Outputs:
    """Add the descriptions of custom statistics to the table, and warn of implausible trains."""
    table = inputs.tables[ISI_STATISTICS.name]
    table.attrs["descriptions"] = inputs.custom_statistics.descriptions()
    yield inputs.custom_statistics.table, table
    if (evidence := inputs.tables.get(EVIDENCE.name)) is not None:
        notes, source = inputs.recording.notes, inputs.recording.block.annotations
        is_known = any((note.level, note.subject) == ("warning", OBSERVED_TIME) for note in notes)
        yield from write_warnings(evidence, source, silence_is_known=is_known)


def preview(inputs: Inputs[IntervalSettings]) -> Outputs:
    """Say how many units would be analysed, in the whole recording and in each state."""
    table = inputs.tables[ISI_STATISTICS.name]
    whole, in_states = table[table["state"] == ALL], table[table["state"] != ALL]
    n_usable = (whole["status"] == OK).sum()
    yield Finding(
        "Units",
        [
            f"{format_count(len(whole), 'unit')} with "
            f"{format_count(whole['n_spikes'].sum(), 'spike')} in "
            f"up to {whole['observed_duration'].max():,.0f} s; {n_usable:,} would be analysed.",
            *(f"Left out: {reason}." for reason in list_reasons(whole)),
            *list_caveats(whole),
        ],
    )
    counts = (in_states["status"] == OK).groupby(in_states["state"], sort=False).sum()
    lines = [
        f"{state}: {format_count(n, 'unit')} would be analysed." for state, n in counts.items()
    ]
    if lines:
        yield Finding("States", shorten_list(lines, 12))


def explain_nothing(inputs: Inputs[IntervalSettings]) -> NothingFound | None:
    """Give the reason for leaving out each unit, unless one can be analysed."""
    table = inputs.tables.get(ISI_STATISTICS.name, ISI_STATISTICS.frame())
    return None if (table["status"] == OK).any() else NothingFound(list_reasons(table))
