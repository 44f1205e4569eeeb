"""The tables of what repeats are like, and of how spikes relate to them."""

from nwb_isi.declare.columns import Column, Table
from nwb_isi.repeats.tables import SERIES, TEMPLATE_DURATION

_SEARCH = (SERIES, TEMPLATE_DURATION)
_STATUS = Column("status", "text", "`ok`, or why values are missing.")
_N_SURROGATES = Column(
    "n_surrogates", "float", "The splice surrogates whose repeats give a value.", optional=True
)
_SURROGATE_MEAN = Column("surrogate_mean", "float", "The mean over those.", optional=True)

VM_REPEAT_TRAITS = Table(
    "vm_repeat_traits",
    "icephys",
    "VmRepeatTraits",
    "Each trait of a search's repeats, against random stretches that are no part of a repeat.",
    (
        *_SEARCH,
        Column("trait", "text", "What is measured."),
        Column("measured_in", "text", "The unit of the means; empty for a plain number."),
        _STATUS,
        Column("n_sampled", "int", "The repeats in which the trait was measured."),
        Column("repeat_mean", "float", "The mean over those repeats."),
        Column("control_mean", "float", "The mean over the non-repeats."),
        Column("n_separate", "int", "The repeats that are tested: no two share a sample."),
        Column("n_separate_controls", "int", "The non-repeats that are tested, likewise."),
        Column("hedges_g", "float", "Separate repeats less separate non-repeats, in SDs."),
        Column(
            "p_value",
            "float",
            "Two-sided Mann-Whitney test of the same. Optimistic where the trace changes slowly.",
        ),
        Column("correlation_with_r", "float", "Of the trait with r, over the separate repeats."),
        Column("correlation_p_value", "float", "Its two-sided p-value, as optimistic."),
        _N_SURROGATES,
        _SURROGATE_MEAN,
        Column(
            "surrogate_p_value",
            "float",
            "Two-sided, for `repeat_mean` among those of the surrogates.",
            optional=True,
        ),
    ),
    given_when="from a membrane potential that has repeats",
)

VM_MODES = Table(
    "vm_modes",
    "icephys",
    "VmModes",
    "Whether the histogram of a searched membrane potential has two modes.",
    (
        *_SEARCH,
        _STATUS,
        Column("n_independent", "float", "The independent samples that the trace is worth."),
        Column("excess_mass", "float", "The share of time that a second mode adds."),
        Column("p_value", "float", "Against one mode; conservative."),
        Column("split", "float", "The histogram's deepest trough, if it has one.", "mV"),
        Column("edges", "float", "The edges of bins over the central 99%.", "mV", ragged=True),
        Column("shares", "float", "The share of those samples in each bin.", ragged=True),
    ),
    given_when="from a membrane potential",
)

VM_SPIKE_COUPLING = Table(
    "vm_spike_coupling",
    "icephys",
    "VmSpikeCoupling",
    "Each measure of how spikes go with a search's repeats, against shifts of the spike train.",
    (
        *_SEARCH,
        Column("measure", "text", "What is measured, and in which part of the trace."),
        _STATUS,
        Column("n_spikes", "int", "The spikes in that part."),
        Column("value", "float", "The measure."),
        Column("control_mean", "float", "Its mean over the shifts."),
        Column("p_value", "float", "One-sided, for a value above those of the shifts."),
        Column("covered_share", "float", "The share of that part that repeats cover."),
        Column("rate_inside", "float", "The spike rate inside repeats, in that part.", "Hz"),
        Column("rate_outside", "float", "The spike rate outside them, in that part.", "Hz"),
        _N_SURROGATES,
        _SURROGATE_MEAN,
        Column(
            "surrogate_p_value",
            "float",
            "One-sided, against the surrogates. That of `share_inside` is that of `contrast`.",
            optional=True,
        ),
    ),
    given_when="from a membrane potential that has repeats",
)

VM_SPIKE_PRECISION = Table(
    "vm_spike_precision",
    "icephys",
    "VmSpikePrecision",
    "How closely the spikes of templates recur in their repeats, against shifts and jitter.",
    (
        *_SEARCH,
        _STATUS,
        Column("n_sampled", "int", "The pairs of template and repeat that were examined."),
        Column("n_spiking", "float", "Those with a spike in both."),
        Column("n_precise", "float", "Those in which a spike recurs within the window."),
        Column("median_difference", "float", "The median over the precise pairs.", "s"),
        Column("shuffle_mean", "float", "The mean of `n_precise` over shifts of the spikes."),
        Column("shuffle_p_value", "float", "One-sided, against the shifts."),
        Column("jitter_p_value", "float", "One-sided, against the widest jitter."),
        Column("jitter_widths", "float", "The windows of jitter, rising.", "s", ragged=True),
        Column("jitter_means", "float", "The mean of `n_precise` at each.", ragged=True),
        Column("jitter_p_values", "float", "The p-value at each, uncorrected.", ragged=True),
        Column("n_separate", "int", "The precise pairs of which no two share a sample."),
        Column("correlation_with_r", "float", "Of their differences with r; NaN for under three."),
        Column("correlation_p_value", "float", "Its two-sided p-value."),
        Column("edges", "float", "The edges of the bins of differences.", "s", ragged=True),
        Column("counts", "int", "The pairs in each bin.", ragged=True),
        Column("shuffle_counts", "float", "Their mean over the shifts.", ragged=True),
        Column("jitter_counts", "float", "Their mean at the widest jitter.", ragged=True),
        Column(
            "n_distinct_spikes", "float", "The spikes that `n_spiking` rests on.", optional=True
        ),
        _N_SURROGATES,
        Column(
            "surrogate_p_value",
            "float",
            "One-sided, for the excess over the widest jitter, against that in the surrogates.",
            optional=True,
        ),
    ),
    given_when="from a membrane potential that has repeats",
)

VM_REPEAT_EXAMPLES = Table(
    "vm_repeat_examples",
    "icephys",
    "VmRepeatExamples",
    "The template of each search that has most repeats, and some of them from best to worst.",
    (
        *_SEARCH,
        Column("role", "text", "`template` or `repeat`."),
        Column("snippet_start", "float", "When the stretch starts.", "s"),
        Column("correlation", "float", "A repeat's r; NaN for the template."),
        Column("n_repeats", "int", "All the repeats that the template has."),
        Column("rate", "float", "The rate of `voltages`.", "Hz"),
        Column("voltages", "float", "Means of blocks; NaN where blanked.", "mV", ragged=True),
    ),
    given_when="from a membrane potential that has repeats",
)

TABLES = (VM_REPEAT_TRAITS, VM_MODES, VM_SPIKE_COUPLING, VM_SPIKE_PRECISION, VM_REPEAT_EXAMPLES)


def drop_search_columns(table: Table) -> Table:
    """Return the table without `series` and `template_duration`, as public functions give it."""
    return Table(
        table.name, table.module, table.type_name, table.meaning, table.columns[len(_SEARCH) :]
    )
