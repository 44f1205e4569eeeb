"""Declares the tables that follow the subtypes of one state into other states and events.

`step` fills them. Their names and descriptions are part of the ndx-isi schema.
"""

from nwb_isi.declare.columns import STATUS, Column, Table
from nwb_isi.subtypes.tables import GROUP
from nwb_isi.subtypes.validation.tables import MEANS_COMPARED

_DEFINED_IN = Column("subtype_state", "text", "The state in which the subtypes were found.")

SUBTYPE_CONTRASTS = Table(
    "subtype_contrasts",
    "ecephys",
    "SubtypeContrasts",
    "Subtypes compared on data that did not define them. A row is one measure of a group, in one "
    "state or for one kind of event.",
    (
        _DEFINED_IN,
        GROUP,
        Column("source_table", "text", "The table that the measure is a column of."),
        Column("condition", "text", "The other state, or the name of the events."),
        Column("measure", "text", "The column that is compared."),
        STATUS,
        Column("n_units", "int", "Units that have the value. For light, those that it drives."),
        *MEANS_COMPARED,
    ),
)

SUBTYPE_POPULATION_RESPONSES = Table(
    "subtype_population_responses",
    "ecephys",
    "SubtypePopulationResponses",
    "The mean peri-event histogram of each subtype. A row is one subtype for one kind of event.",
    (
        _DEFINED_IN,
        GROUP,
        Column("event", "text", "The name of the events."),
        Column("subtype", "int", "As in isi_subtypes."),
        Column("n_units", "int", "Units whose histogram has z-scores."),
        Column("bin_start", "float", "Start of the first bin, from the event.", "s"),
        Column("bin_size", "float", "Width of the bins.", "s"),
        Column("averages", "float", "Mean z-score of the units in each bin.", ragged=True),
        Column("standard_errors", "float", "Its SEM.", ragged=True),
    ),
)

TABLES = (SUBTYPE_CONTRASTS, SUBTYPE_POPULATION_RESPONSES)
