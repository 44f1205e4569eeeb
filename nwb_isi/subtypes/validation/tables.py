"""Declares the tables that validate subtypes, for groups with two subtypes or more.

`step` fills them. Their names and descriptions are part of the ndx-isi schema.
"""

from nwb_isi.declare.columns import STATE, STATUS, UNIT, UNIT_NAME, Column, Table
from nwb_isi.subtypes.tables import GROUP

_MEASURE = Column("measure", "text", "The column of isi_statistics or cell_properties.")
_N_UNITS = Column("n_units", "int", "Units that have the values needed.")
_RAND_TEST = (
    Column("adjusted_rand_index", "float", "1 for the same partition, about 0 by chance."),
    Column("p_value", "float", "(1 + shuffles with an index at least as high) / (1 + shuffles)."),
)
MEANS_COMPARED = (
    Column("averages", "float", "Mean of subtype 0, 1, ..., in the measure's unit.", ragged=True),
    Column("standard_errors", "float", "SEM of subtype 0, 1, ...", ragged=True),
    Column("eta_squared", "float", "Share of the variance that lies between subtypes."),
    Column("p_value", "float", "Student's t-test or one-way ANOVA, uncorrected."),
)

SUBTYPE_MEMBERSHIPS = Table(
    "subtype_memberships",
    "ecephys",
    "SubtypeMemberships",
    "How firmly each unit belongs to its subtype. A row is one unit in one state.",
    (
        UNIT,
        UNIT_NAME,
        STATE,
        GROUP,
        Column("subtype", "int", "As in isi_subtypes."),
        Column("center_distances", "float", "Cosine distance to centre 0, 1, ...", ragged=True),
        Column("stability", "float", "Share of resamples of the intervals that keep the subtype."),
    ),
    is_pooled=False,
    given_when="where it finds several subtypes",
    known_for=("distance_to_0", "distance_to_1"),
)

SUBTYPE_SEPARATION = Table(
    "subtype_separation",
    "ecephys",
    "SubtypeSeparation",
    "Cosine distances among the units of a group in a state, and their dendrogram.",
    (
        STATE,
        GROUP,
        Column(
            "mean_distances",
            "float",
            "Mean over pairs of units: a subtypes x subtypes matrix, row by row.",
            ragged=True,
        ),
        Column("linkage", "float", "SciPy's average linkage, four numbers a merge.", ragged=True),
        Column("leaves", "int", "The row in the Units table of leaf 0, 1, ...", ragged=True),
    ),
    given_when="where it finds several subtypes",
)

SUBTYPE_AGREEMENT = Table(
    "subtype_agreement",
    "ecephys",
    "SubtypeAgreement",
    "Whether units keep their subtype. A row is one group in one pair of states.",
    (
        GROUP,
        Column("first_state", "text", "The state of the rows of counts."),
        Column("second_state", "text", "The state of the columns of counts."),
        STATUS,
        _N_UNITS,
        Column("share", "float", "Share of units that agree, after the best matching of subtypes."),
        *_RAND_TEST,
        Column("n_first_subtypes", "int", "The number of rows of counts."),
        Column("counts", "int", "Units in each pair of subtypes, row by row.", ragged=True),
    ),
)

SUBTYPE_HALVES = Table(
    "subtype_halves",
    "ecephys",
    "SubtypeHalves",
    "Whether the two halves of the recording give the same subtypes. A row is a group in a state.",
    (
        STATE,
        GROUP,
        STATUS,
        _N_UNITS,
        Column("n_first_subtypes", "int", "The subtypes that ISICA finds in the first half alone."),
        Column("n_second_subtypes", "int", "Those in the second half alone."),
        Column(
            "share",
            "float",
            "Share of units that agree, when each half is split into as many as the whole has.",
        ),
        *_RAND_TEST,
    ),
)

SUBTYPE_RATE_DEPENDENCE = Table(
    "subtype_rate_dependence",
    "ecephys",
    "SubtypeRateDependence",
    "Whether the features follow the firing rate. A row is one feature of a group in a state.",
    (
        STATE,
        GROUP,
        _MEASURE,
        STATUS,
        _N_UNITS,
        Column("correlation", "float", "Spearman's correlation with firing_rate."),
        Column("p_value", "float", "Two-sided and uncorrected."),
    ),
)

SUBTYPE_PROFILES = Table(
    "subtype_profiles",
    "ecephys",
    "SubtypeProfiles",
    "Subtypes compared on rate, bursts and waveform. A row is one measure of a group in a state.",
    (
        STATE,
        GROUP,
        _MEASURE,
        STATUS,
        _N_UNITS,
        *MEANS_COMPARED,
    ),
)

SUBTYPE_HISTOGRAMS = Table(
    "subtype_histograms",
    "ecephys",
    "SubtypeHistograms",
    "Subtypes compared on their interval histograms. A row is one bin of a group in a state.",
    (
        Column("state", "text", STATE.meaning, optional=True),
        Column("group", "text", GROUP.meaning, optional=True),
        Column("lower_edge", "float", "The shortest interval of the bin.", "s"),
        Column("upper_edge", "float", "The bin holds intervals under this.", "s"),
        STATUS,
        Column("averages", "float", "Mean share of a unit's intervals, by subtype.", ragged=True),
        Column("standard_errors", "float", "SEM of subtype 0, 1, ...", ragged=True),
        Column("p_value", "float", "Kruskal-Wallis test over units, uncorrected."),
        Column("corrected_p_value", "float", "Holm's correction over the bins tested."),
    ),
    given_when="where it finds several subtypes",
)

TABLES = (
    SUBTYPE_MEMBERSHIPS,
    SUBTYPE_SEPARATION,
    SUBTYPE_AGREEMENT,
    SUBTYPE_HALVES,
    SUBTYPE_RATE_DEPENDENCE,
    SUBTYPE_PROFILES,
    SUBTYPE_HISTOGRAMS,
)
