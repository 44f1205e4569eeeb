"""Declares the tables of intracellular series, their spikes and their repeats.

`step` and `spikes.step` fill them. The descriptions are part of the released ndx-isi schema.
"""

from nwb_isi.declare.columns import UNIT, UNIT_NAME, Column, Table

SERIES = Column("series", "text", "The name of the series: one sweep of one electrode.")
SERIES_START = Column("series_start", "float", "When the series starts.", "s")
DURATION = Column("duration", "float", "The length of the series.", "s")
TEMPLATE_DURATION = Column("template_duration", "float", "The template length asked for.", "s")
SEARCH = [SERIES.name, TEMPLATE_DURATION.name]
"""The columns that say which search a row belongs to."""

VM_REPEATS = Table(
    "vm_repeats",
    "icephys",
    "VmRepeats",
    "Stretches of a membrane potential that correlate with a template from the same series.",
    (
        Column("start_time", "float", "When the repeat starts.", "s"),
        Column("stop_time", "float", "When the repeat ends.", "s"),
        SERIES,
        TEMPLATE_DURATION,
        Column("template_start", "float", "When the template starts.", "s"),
        Column("correlation", "float", "Pearson's r, over the samples that neither has blanked."),
    ),
    # As many as the test across recordings samples from, so that memory doesn't follow them.
    max_pooled_rows=5_000,
    given_when="from a membrane potential that has repeats",
)

INCLUSION_VALUES = (
    DURATION,
    Column("holding_current", "float", "The size of the holding current, where stated.", "pA"),
    Column("drift", "float", "The range of the medians of parts of about 30 s.", "mV"),
    Column("rest", "float", "The median of the prepared trace.", "mV"),
    Column("spike_height", "float", "The median peak of the spikes, less `rest`.", "mV"),
    Column("access_resistance", "float", "The bridge balance, where stated.", "MOhm"),
    Column("bursts", "float", "The number of bursts."),
)
"""What each inclusion rule measures. In `vm_series`, a column with its outcome follows each."""

VM_SERIES = Table(
    "vm_series",
    "icephys",
    "VmSeries",
    "Each intracellular series at each template duration: its repeats and inclusion checks, or "
    "why it was not searched.",
    (
        SERIES,
        Column("electrode", "text", "The electrode or channel, which its sweeps share."),
        TEMPLATE_DURATION,
        Column("status", "text", "`ok`, or why the series was not searched."),
        SERIES_START,
        Column("n_spikes", "float", "Spikes found; NaN where none were sought."),
        Column("rate", "float", "The sampling rate of the prepared trace.", "Hz"),
        Column("overlap", "float", "What consecutive templates share.", "s"),
        Column("n_templates", "float", "Templates that fit into the series; NaN if not searched."),
        Column("n_repeats", "float", "Repeats of all templates; NaN if not searched."),
        Column("stricter_thresholds", "float", "Higher correlations than asked for.", ragged=True),
        Column("stricter_counts", "int", "Repeats at each of those thresholds.", ragged=True),
        Column("stimulus_change", "text", "The evidence, if any, of a changing stimulus."),
        Column("periodic_events", "text", "The warning, if any, of a fixed period.", optional=True),
        *(
            column
            for value in INCLUSION_VALUES
            for column in (
                value,
                Column(
                    f"{value.name}_check",
                    "text",
                    f"The inclusion rule on `{value.name}`: `passed`, `failed` or `unknown`.",
                ),
            )
        ),
    ),
    given_when="from a membrane potential",
)

VM_SPIKES = Table(
    "vm_spikes",
    "icephys",
    "VmSpikes",
    "The spikes found in each series of an electrode that became a unit.",
    (
        UNIT,
        UNIT_NAME,
        SERIES,
        SERIES_START,
        DURATION,
        Column(
            "spike_times", "float", "The spikes' peaks, on the series' clock.", "s", ragged=True
        ),
        Column("peak_voltages", "float", "The voltage at each peak.", "mV", ragged=True),
        Column(
            "clock_shift",
            "float",
            "What the unit adds to these times, so that sweeps whose clocks overlap stay apart.",
            "s",
        ),
    ),
    is_joined=False,
    is_selected=False,
)

VM_REPEAT_STATES = Table(
    "vm_repeat_states",
    "icephys",
    "VmRepeatStates",
    "Repeats by the state of their template and their own, against each state's share of time.",
    (
        Column("series", "text", "The name of the series: one sweep of one electrode."),
        Column("template_duration", "float", "The template length asked for.", "s"),
        Column("template_state", "text", "A state that covers over half of the template."),
        Column("repeat_state", "text", "A state that covers over half of the repeat."),
        Column("n_repeats", "int", "Repeats with this pair of states."),
        Column("time_share", "float", "The share of the series that `repeat_state` covers."),
        Column("expected", "float", "All repeats of templates in that state, times `time_share`."),
        Column("ratio", "float", "`n_repeats` / `expected`; NaN where none are expected."),
        Column(
            "p_value",
            "float",
            "One-sided, for `n_repeats` less `expected`, against circular shifts of the states.",
            optional=True,
        ),
        Column(
            "repeat_share",
            "float",
            "The share of all repeats, whatever their template, that are in `repeat_state`.",
            optional=True,
        ),
        Column("share_p_value", "float", "One-sided, against the same shifts.", optional=True),
    ),
    given_when="from a membrane potential and states",
)

VM_OVERVIEWS = Table(
    "vm_overviews",
    "icephys",
    "VmOverviews",
    "The outline of each searched membrane potential, in up to 2,000 bins of equal length.",
    (
        Column("start_time", "float", "When the first bin starts.", "s"),
        Column("stop_time", "float", "When the last bin ends.", "s"),
        SERIES,
        Column(
            "minima",
            "float",
            "The lowest voltage of each bin, with spikes blanked; NaN if all of it is blank.",
            "mV",
            ragged=True,
        ),
        Column("maxima", "float", "The highest voltage of each bin, likewise.", "mV", ragged=True),
    ),
    given_when="from a membrane potential, since format 0.2.0",
)

TABLES = (VM_REPEATS, VM_SERIES, VM_REPEAT_STATES, VM_OVERVIEWS)
