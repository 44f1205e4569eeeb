"""The result tables of comparisons between groups.

`groups` fills them, and `intervals.comparisons` stores them.
"""

from nwb_isi.declare.columns import STATE, STATUS, Column, Table
from nwb_isi.stats import state_tables

_MEASURE = Column("measure", "text", "The column that is compared.")
_N_UNITS = Column("n_units", "int", "Units that have the values needed.")
_SCOPE = (
    Column("state", "text", STATE.meaning, optional=True),
    Column("grouping", "text", "The column whose values name the groups."),
    Column("within", "text", "For subtypes, the group clustered; otherwise `all`.", optional=True),
    _MEASURE,
)
_BOOTSTRAP_STATUS = Column(
    "bootstrap_status", "text", "`ok`, or why the bootstrap gives no value.", optional=True
)
_NESTED_N = Column("nested_n", "int", "Samples at the nested_level of the test.", optional=True)
_NESTED_EFFECTS = tuple(
    Column(name, "float", meaning, optional=True)
    for name, meaning in {
        "nested_ratio": "Second group over first, of two; for a measure that is always positive.",
        "nested_ratio_low": "Lower end of the 95% interval of nested_ratio.",
        "nested_ratio_high": "Upper end of the 95% interval of nested_ratio.",
        "nested_difference": "Second group minus first, of two; for a measure that has no ratio.",
        "equal_rate_p_value": "As nested_p_value at equal firing rates; for gamma_shape, in the "
        "pair of groups that differs most clearly.",
        "equal_rate_ratio": "As nested_ratio, at equal firing rates.",
        "equal_rate_ratio_low": "Lower end of the 95% interval of equal_rate_ratio.",
        "equal_rate_ratio_high": "Upper end of the 95% interval of equal_rate_ratio.",
    }.items()
)

GROUP_MEANS = Table(
    "group_means",
    "ecephys",
    "GroupMeans",
    "The mean of a measure, in its own unit. A row is one measure in one group of units.",
    (
        *_SCOPE,
        Column("group", "text", "The group's value in the grouping column."),
        STATUS,
        _N_UNITS,
        Column("average", "float", "Mean over the units."),
        Column("standard_error", "float", "SEM: SD (n - 1 in the denominator) over sqrt(n)."),
        Column("n_recordings", "int", "Recordings that the units come from.", optional=True),
        _BOOTSTRAP_STATUS,
        Column("bootstrap_error", "float", "Standard error, recordings first.", optional=True),
        _NESTED_N,
        Column(
            "nested_average",
            "float",
            "Mean over those samples; geometric for a measure that is always positive.",
            optional=True,
        ),
    ),
)

GROUP_TESTS = Table(
    "group_tests",
    "ecephys",
    "GroupTests",
    "Whether groups of units differ. A row is one measure under one grouping.",
    (
        *_SCOPE,
        STATUS,
        Column("n_groups", "int", "Groups of two units or more; only these are tested."),
        _N_UNITS,
        Column("test", "text", "`t-test` (Student's) for two groups, `anova` for more."),
        Column("statistic", "float", "t (first group minus second) or F."),
        Column("p_value", "float", "Treats units as independent; uncorrected across rows."),
        Column("eta_squared", "float", "Share of the variance that lies between groups."),
        Column("pairs_status", "text", "`ok`, or why group_pairs has no rows for this test."),
        _BOOTSTRAP_STATUS,
        Column(
            "bootstrap_p_value",
            "float",
            "The smallest bootstrap_p_value among the pairs.",
            optional=True,
        ),
        Column(
            "nested_level",
            "text",
            "What the nested test takes as a sample: `animal`, `recording` or `unit`.",
            optional=True,
        ),
        Column(
            "nested_test",
            "text",
            "`welch` or `paired` for two groups; `pairwise` for more; `kruskal` for too many.",
            optional=True,
        ),
        _NESTED_N,
        Column(
            "nested_p_value",
            "float",
            "Of the samples' averages; for more groups, the smallest among the pairs.",
            optional=True,
        ),
        Column(
            "nested_corrected_p_value",
            "float",
            "nested_p_value, Holm-corrected over the measures. This is the one to quote.",
            optional=True,
        ),
        *_NESTED_EFFECTS,
    ),
)

GROUP_PAIRS = Table(
    "group_pairs",
    "ecephys",
    "GroupPairs",
    "Differences between groups of units. A row is one measure in one pair of groups.",
    (
        *_SCOPE,
        Column("first_group", "text", "The group that is subtracted from."),
        Column("second_group", "text", "The group that is subtracted."),
        Column("difference", "float", "First mean minus second, in the measure's unit."),
        Column("hedges_g", "float", "The difference over the pair's pooled SD, unbiased."),
        Column("p_value", "float", "Tukey-Kramer p-value; for two groups, that of the t-test."),
        _BOOTSTRAP_STATUS,
        Column("bootstrap_error", "float", "Standard error, recordings first.", optional=True),
        Column(
            "bootstrap_p_value",
            "float",
            "From difference / bootstrap_error, Bonferroni-corrected over the pairs tested.",
            optional=True,
        ),
        Column("nested_test", "text", "`welch` or `paired`; empty if untested.", optional=True),
        _NESTED_N,
        Column(
            "nested_p_value",
            "float",
            "Of the samples' averages, Holm-corrected over the pairs tested.",
            optional=True,
        ),
        *_NESTED_EFFECTS,
    ),
)

TABLES = (
    *state_tables.TABLES,
    GROUP_MEANS,
    GROUP_TESTS,
    GROUP_PAIRS,
)
