"""The result tables of the interval statistics, which `statistics` and `histograms` fill.

The descriptions of the columns are part of the released ndx-isi schema.
"""

from nwb_isi.declare.columns import STATE, STATUS, UNIT, UNIT_NAME, Column, Table

HALVES = (
    *(
        Column(
            f"{half}_half_{name}",
            "float",
            f"{name} in the {half} half of the time that the intervals cover.",
            optional=True,
        )
        for name in ("gamma_shape", "cv", "lv")
        for half in ("first", "second")
    ),
    Column(
        "halves_disagree",
        "bool",
        "Whether the halves' gamma shapes differ at p < 0.01, and by over a tenth.",
        optional=True,
    ),
    Column("cv_without_longest", "float", "cv without the 3 longest intervals.", optional=True),
    Column("fragile_cv", "bool", "Whether that is over a fifth below cv.", optional=True),
)

ISI_STATISTICS = Table(
    name="isi_statistics",
    module="ecephys",
    type_name="IsiStatistics",
    meaning="Statistics of the interspike intervals. A row is one unit in one state.",
    columns=(
        UNIT,
        UNIT_NAME,
        STATE,
        STATUS,
        Column("n_spikes", "int", "Distinct spikes in the observed time."),
        Column("n_intervals", "int", "Intervals that the statistics rest on. None spans a gap."),
        Column("firing_rate", "float", "Spikes divided by the observed time.", "Hz"),
        Column("cv", "float", "SD of the intervals (n in the denominator) over their mean."),
        Column("cv2", "float", "Mean of 2|a - b| / (a + b) over adjacent intervals a and b."),
        Column("lv", "float", "Local variation: mean of 3 ((a - b) / (a + b))^2 over the same."),
        Column("lvr", "float", "Local variation, revised to allow for a refractory period."),
        Column("skewness", "float", "Third central moment of the intervals over SD^3."),
        Column("nonparametric_skew", "float", "(mean - median) / SD of the intervals."),
        Column("burst_index", "float", "Share of intervals under burst_isi, by default 10 ms."),
        Column(
            "gamma_shape",
            "float",
            "Shape k of the maximum-likelihood gamma: under 1 bursty, 1 Poisson, over 1 regular.",
        ),
        Column("gamma_scale", "float", "Scale of the maximum-likelihood gamma.", "s"),
        Column("lognormal_mu", "float", "Mean of ln(interval in seconds)."),
        Column("lognormal_sigma", "float", "SD of ln(interval in seconds)."),
        Column(
            "log_likelihood_ratio",
            "float",
            "ln L(gamma) - ln L(log-normal). Above 0 favours the gamma.",
        ),
        Column("location", "text", "The unit's brain region, where it is known."),
        Column("observed_duration", "float", "How long the unit was observed in the state.", "s"),
        Column("n_nan", "int", "NaN or infinite spike times dropped from the whole train."),
        Column("n_duplicates", "int", "Repeated spike times dropped from the whole train."),
        Column("n_unobserved", "int", "Spikes of the whole train outside its observed time."),
        Column("n_short_intervals", "int", "Intervals under min_isi dropped in the state."),
        Column(
            "short_epochs",
            "bool",
            "Whether the epochs are so short that they cut off long intervals and raise k.",
        ),
        Column("note", "text", "What was dropped or flagged, in words."),
        Column(
            "presence_ratio", "float", "Share of observed minutes that hold a spike.", optional=True
        ),
        Column(
            "sorting_label",
            "text",
            "`good`, `mua` or `noise`, from the source's own label; empty without one.",
            optional=True,
        ),
        Column(
            "observed_from",
            "text",
            "What set the unit's observed time, where the source did not: `trial clocks`, "
            "`trial windows` or `--observed`.",
            optional=True,
        ),
        Column("observed_start", "float", "When it was first observed.", "s", optional=True),
        Column("observed_stop", "float", "When it was last observed.", "s", optional=True),
        *HALVES,
    ),
    kept_if_unselected=(
        *("n_spikes", "n_intervals", "firing_rate", "location", "note", "sorting_label"),
        *("n_nan", "n_duplicates", "n_unobserved", "n_short_intervals", "presence_ratio"),
        *("observed_duration", "observed_from", "observed_start", "observed_stop"),
    ),
)

ISI_HISTOGRAMS = Table(
    name="isi_histograms",
    module="ecephys",
    type_name="IsiHistograms",
    meaning="The intervals in brief, for figures. A row is one analysed unit in one state.",
    columns=(
        UNIT,
        UNIT_NAME,
        STATE,
        Column("lowest", "float", "The shortest interval: the first bin's lower edge.", "s"),
        Column("highest", "float", "The longest interval: the last bin's upper edge.", "s"),
        Column("counts", "int", "Intervals in bins of equal width on a log axis.", ragged=True),
        Column(
            "ranks", "int", "Places of `quantiles` in the sorted intervals, from 1.", ragged=True
        ),
        Column("quantiles", "float", "The intervals at those ranks.", "s", ragged=True),
    ),
    is_joined=False,
)

UNIT_ACTIVITY = Table(
    name="unit_activity",
    module="ecephys",
    type_name="UnitActivity",
    meaning="The firing over time in brief, for figures. A row is one unit that has spikes.",
    columns=(
        UNIT,
        UNIT_NAME,
        Column("first_time", "float", "When the unit was first observed.", "s"),
        Column("last_time", "float", "When it was last observed.", "s"),
        Column(
            "rates",
            "float",
            "Spikes over observed time, in equal bins between those; NaN where none was observed.",
            "Hz",
            ragged=True,
        ),
        Column("raster_stop", "float", "raster_times has every spike up to here.", "s"),
        Column("raster_times", "float", "The spikes from first_time on.", "s", ragged=True),
    ),
    is_joined=False,
    given_when="since format 0.2.0",
)

TABLES = (ISI_STATISTICS, ISI_HISTOGRAMS, UNIT_ACTIVITY)
