"""Declares the stored tables of cell classes, isolation quality and autocorrelograms."""

from dataclasses import replace

from nwb_isi.declare.columns import UNIT, UNIT_NAME, Column, Table

PYRAMIDAL, INTERNEURON, UNCLASSIFIED = "pyramidal", "interneuron", "unclassified"

# The centres of the bins of the two autocorrelograms, in seconds.
NARROW_LAGS = tuple(step * 0.5e-3 for step in range(1, 101))
WIDE_LAGS = tuple(step * 1e-3 for step in range(1, 501))

_CLASSES = "`pyramidal`, `interneuron` or `unclassified`"
_VERDICTS = "`passed`, `failed` or `unknown`"

CELL_PROPERTIES = Table(
    "cell_properties",
    "ecephys",
    "CellProperties",
    "Each unit's waveform widths, putative class and isolation quality.",
    (
        UNIT,
        UNIT_NAME,
        Column("cell_class", "text", f"{_CLASSES}, by the method chosen."),
        Column("rule_class", "text", f"{_CLASSES}, by limits on rate and trough-to-peak time."),
        Column("kmeans_class", "text", f"{_CLASSES}, by k-means on the widths and the rate."),
        Column("kmeans_p_value", "float", "Test of two classes against one, over all units."),
        Column("kmeans_status", "text", "`ok`, or why k-means did not class the unit."),
        Column("firing_rate", "float", "Mean rate over the observed time.", "Hz"),
        Column("trough_to_peak", "float", "From the trough to the peak after it.", "s"),
        Column("half_width", "float", "From the trough to halfway up to that peak.", "s"),
        Column(
            "waveform",
            "float",
            "The mean waveform on its largest channel in 64 points or fewer, from its baseline, "
            "scaled so that the largest excursion is 1 or -1.",
            ragged=True,
        ),
        Column("waveform_duration", "float", "From the first point of it to the last.", "s"),
        Column("status", "text", "`ok`, or why the widths are missing."),
        Column("refractory_share", "float", "Share of intervals below the refractory period."),
        Column("isolation_distance", "float", "Squared Mahalanobis radius that doubles the unit."),
        Column("l_ratio", "float", "Chi-squared tail mass of other spikes, per spike of the unit."),
        Column("isolation_source", "text", "`file`, `features`, `waveforms`, or two of them."),
        Column("isolation_status", "text", "`ok`, or why an isolation measure is missing."),
        Column("refractory_check", "text", f"{_VERDICTS}, for `refractory_share`."),
        Column("isolation_distance_check", "text", f"{_VERDICTS}, for `isolation_distance`."),
        Column("l_ratio_check", "text", f"{_VERDICTS}, for `l_ratio`."),
        Column(
            "quality_check",
            "text",
            "`failed` if any check is, `passed` if all are, else `unknown`. A source "
            "without measures of its own doesn't keep it from passing.",
        ),
        Column(
            "stated_check", "text", f"{_VERDICTS}, by the source's own measures.", optional=True
        ),
        Column("stated_failures", "text", "The names of those that fail.", optional=True),
        *(
            replace(column, optional=True)
            for column in (
                Column("acg_class", "text", f"{_CLASSES}, by width and autocorrelogram."),
                Column("class_basis", "text", "What acg_class rests on, or why there is none."),
                Column(
                    "least_trough_to_peak",
                    "float",
                    "A lower bound, where the waveform ends before its peak.",
                    "s",
                ),
                Column("acg_status", "text", "`ok`, or why the autocorrelogram has no fit."),
                Column("acg_burst_index", "float", "Its mean at 3-5 ms over that at 200-300 ms."),
                Column(
                    "acg_theta_index",
                    "float",
                    "(peak - trough) / (peak + trough), of its means at 100-140 and 50-70 ms.",
                ),
                Column("acg_rise_time", "float", "Time constant of the fit's rise.", "s"),
                Column("acg_decay_time", "float", "Time constant of the fit's decay.", "s"),
                Column("acg_burst_time", "float", "Time constant of the fit's burst term.", "s"),
                Column("acg_refractory_time", "float", "The fit's refractory time.", "s"),
                Column("acg_r_squared", "float", "Share of the variance that the fit explains."),
                Column(
                    "acg_rise_evidence",
                    "float",
                    "Chi-squared of the best fit with a rise time up to slow_rise_time, less that "
                    "of the best with a longer one.",
                ),
            )
        ),
    ),
    known_for=("cell_class", "trough_to_peak", "half_width"),
)
# `--select` reads these columns, so they show why a unit was left out.
CELL_PROPERTIES = replace(CELL_PROPERTIES, is_selected=False)

AUTOCORRELOGRAMS = Table(
    "autocorrelograms",
    "ecephys",
    "Autocorrelograms",
    "The firing rate at each lag after a spike, in observed time. A row is a unit with intervals.",
    (
        UNIT,
        UNIT_NAME,
        Column("narrow_rates", "float", "At lags of 0.5, 1, ... 50 ms.", "Hz", ragged=True),
        Column("wide_rates", "float", "At lags of 1, 2, ... 500 ms.", "Hz", ragged=True),
        Column("fit_rates", "float", "The fit to narrow_rates, if any.", "Hz", ragged=True),
    ),
    is_joined=False,
    given_when="since format 0.2.0",
)

TABLES: tuple[Table, ...] = (CELL_PROPERTIES, AUTOCORRELOGRAMS)
