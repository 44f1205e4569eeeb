"""Declares the tables of firing types and of the evidence for them.

Their names and descriptions are part of the ndx-isi schema.
"""

from nwb_isi.declare.columns import STATUS, UNIT, UNIT_NAME, Column, Table

FIRING_TYPES = Table(
    "firing_types",
    "ecephys",
    "FiringTypes",
    "The firing type of each clustered unit, from the whole recording.",
    (UNIT, UNIT_NAME, Column("firing_type", "int", "0, 1, ... by rising median firing rate.")),
    given_when="where there are enough units to cluster",
    known_for=("firing_type",),
)

FIRING_TYPE_SPLITS = Table(
    "firing_type_splits",
    "ecephys",
    "FiringTypeSplits",
    "The evidence for the firing types. A row is one try to split a set of units in two.",
    (
        STATUS,
        Column("n_units", "int", "The units in the set. The first row has all."),
        Column("features", "text", "The columns that were standardised and clustered."),
        Column("firing_types", "int", "The types that the set's units end in.", ragged=True),
        Column("part_sizes", "int", "The units in the two parts.", ragged=True),
        Column("cluster_index", "float", "Within-part over total sum of squares."),
        Column("null_cluster_index", "float", "Its median in draws from one Gaussian."),
        Column("p_value", "float", "(1 + draws with an index at least as low) / (1 + draws)."),
        Column("is_split", "bool", "Whether the split stands."),
    ),
)

TABLES = (FIRING_TYPES, FIRING_TYPE_SPLITS)
