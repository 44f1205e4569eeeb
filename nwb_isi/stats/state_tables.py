"""The result tables of comparisons between states, and against the firing rate.

`correlations` and `state_differences` fill them, and `intervals.comparisons` stores them.
"""

from nwb_isi.declare.columns import STATE, STATUS, Column, Table

_MEASURE = Column("measure", "text", "The column that is compared.")
_N_UNITS = Column("n_units", "int", "Units that have the values needed.")
_SAMPLES = (
    Column("nested_level", "text", "The sample: animal, recording or unit.", optional=True),
    Column("nested_n", "int", "Samples at that level.", optional=True),
)
_LINE = (
    STATUS,
    _N_UNITS,
    Column("correlation", "float", "Pearson's r over the units."),
    Column("p_value", "float", "Two-sided p-value of the correlation, uncorrected."),
    Column("slope", "float", "Slope of the least-squares line."),
    Column("intercept", "float", "Intercept of the least-squares line."),
)

STATE_CORRELATIONS = Table(
    "state_correlations",
    "ecephys",
    "StateCorrelations",
    "How a measure holds across states. A row is one measure in one pair of states.",
    (
        Column("first_state", "text", "The state on the x axis."),
        Column("second_state", "text", "The state on the y axis."),
        _MEASURE,
        *_LINE,
    ),
)

RATE_REGRESSIONS = Table(
    "rate_regressions",
    "ecephys",
    "RateRegressions",
    "The regression of log_likelihood_ratio on firing_rate in Hz. A row is one state.",
    (
        STATE,
        *_LINE,
        Column(
            "per_interval_correlation",
            "float",
            "Spearman's correlation of log_likelihood_ratio / n_intervals with firing_rate.",
            optional=True,
        ),
        Column("per_interval_p_value", "float", "Its p-value, uncorrected.", optional=True),
        *_SAMPLES,
        Column(
            "nested_p_value", "float", "Its p-value over those samples, uncorrected.", optional=True
        ),
    ),
)

STATE_DIFFERENCES = Table(
    "state_differences",
    "ecephys",
    "StateDifferences",
    "How a measure shifts between states, over the units analysed in both. A row is one measure "
    "in one pair of states.",
    (
        Column("first_state", "text", "The state that is divided by."),
        Column("second_state", "text", "The state that is divided."),
        _MEASURE,
        STATUS,
        _N_UNITS,
        Column("n_higher", "int", "Units whose value is higher in the second state."),
        Column("n_short_epochs", "int", "Units that have short_epochs in either state."),
        Column("ratio", "float", "Second over first: the Hodges-Lehmann estimate, on logarithms."),
        Column("ratio_low", "float", "Lower limit of the ratio's 95% interval."),
        Column("ratio_high", "float", "Upper limit of the ratio's 95% interval."),
        Column("p_value", "float", "Wilcoxon's signed-rank test of the log ratios, uncorrected."),
        *_SAMPLES,
        Column("nested_ratio", "float", "The ratio over those samples.", optional=True),
        Column("nested_ratio_low", "float", "Lower limit of its 95% interval.", optional=True),
        Column("nested_ratio_high", "float", "Upper limit of its 95% interval.", optional=True),
        Column(
            "nested_p_value",
            "float",
            "Paired t-test of the samples' mean log ratios; for units, p_value. Uncorrected.",
            optional=True,
        ),
        Column(
            "corrected_p_value",
            "float",
            "nested_p_value, or else p_value, corrected by Holm over the measure's rows in "
            "state_differences and group_state_differences.",
        ),
    ),
)

_WITHIN = Column("group", "text", "The region and cell class of the units, as far as known.")

GROUP_STATE_CORRELATIONS = Table(
    "group_state_correlations",
    "ecephys",
    "GroupStateCorrelations",
    "As state_correlations, within each region and cell class.",
    (_WITHIN, *STATE_CORRELATIONS.columns),
)

GROUP_STATE_DIFFERENCES = Table(
    "group_state_differences",
    "ecephys",
    "GroupStateDifferences",
    "As state_differences, within each region and cell class.",
    (_WITHIN, *STATE_DIFFERENCES.columns),
)

GROUP_RATE_REGRESSIONS = Table(
    "group_rate_regressions",
    "ecephys",
    "GroupRateRegressions",
    "As rate_regressions, within each region and cell class.",
    (_WITHIN, *RATE_REGRESSIONS.columns),
)

TABLES = (
    STATE_CORRELATIONS,
    RATE_REGRESSIONS,
    GROUP_STATE_CORRELATIONS,
    GROUP_RATE_REGRESSIONS,
    STATE_DIFFERENCES,
    GROUP_STATE_DIFFERENCES,
)
