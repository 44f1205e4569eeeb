"""The result tables of comparisons between states, and against the firing rate.

`correlations` fills them, and `intervals.comparisons` stores them.
"""

from nwb_isi.declare.columns import STATE, STATUS, Column, Table

_MEASURE = Column("measure", "text", "The column that is compared.")
_N_UNITS = Column("n_units", "int", "Units that have the values needed.")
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
    (STATE, *_LINE),
)

_WITHIN = Column("group", "text", "The region and cell class of the units, as far as known.")

GROUP_STATE_CORRELATIONS = Table(
    "group_state_correlations",
    "ecephys",
    "GroupStateCorrelations",
    "As state_correlations, within each region and cell class.",
    (_WITHIN, *STATE_CORRELATIONS.columns),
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
)
