"""The tables of the tests against surrogates, of their verdicts and of their controls.

`step` fills them, and `findings` and `figures` read them.
"""

from nwb_isi.declare.columns import Column, Table
from nwb_isi.repeats.tables import SERIES, TEMPLATE_DURATION

MORE_THAN_CHANCE = "more than chance"
NOT_SHOWN = "not shown to be more than chance"
UNDECIDED = "undecided"

_KIND = "The kind of surrogate. A further length of shuffled piece is named as `interval_200ms`."
_KEY = (SERIES, TEMPLATE_DURATION, Column("surrogate", "text", _KIND))

VM_SURROGATE_TESTS = Table(
    "vm_surrogate_tests",
    "icephys",
    "VmSurrogateTests",
    "The repeats of a series at one template duration, against those of one kind of surrogate.",
    (
        *_KEY,
        Column("status", "text", "`ok`, or why `ratio` or `p_value` is missing."),
        Column("n_repeats", "int", "The repeats of the series, cut to the surrogates' length."),
        Column(
            "surrogate_counts",
            "int",
            "The repeats of each surrogate. One that passed the limit stands as the limit + 1.",
            ragged=True,
        ),
        Column("ratio", "float", "`n_repeats` over the mean of `surrogate_counts`."),
        Column(
            "p_value",
            "float",
            "(1 + surrogates with at least as many) / (1 + surrogates); or, where a test may stop "
            "early and h had as many, h / the surrogates that it took to find them.",
        ),
        Column("dropped_share", "float", "The share of the series that `interval` drops."),
        Column(
            "distribution_error",
            "float",
            "The Kolmogorov-Smirnov distance between the series' voltages and those of `passive`.",
        ),
        Column("spectrum_error", "float", "The RMS difference of their spectra.", "dB"),
        Column("passive_parameters", "text", "The fitted cell, as JSON: mV, Hz, s and 1/s."),
        Column(
            "stopped_early",
            "bool",
            "Whether the test ended once it could not become significant.",
            optional=True,
        ),
        Column(
            "stricter_means",
            "float",
            "The surrogates' mean count at the `stricter_thresholds`, for `splice` and `phase`.",
            ragged=True,
            optional=True,
        ),
    ),
    given_when="unless --surrogates is 0",
)

VM_VERDICTS = Table(
    "vm_verdicts",
    "icephys",
    "VmVerdicts",
    "Whether the repeats of a membrane potential, at one template duration, are more than chance.",
    (
        SERIES,
        TEMPLATE_DURATION,
        Column("verdict", "text", f"`{MORE_THAN_CHANCE}`, `{NOT_SHOWN}` or `{UNDECIDED}`."),
        Column("reason", "text", "What the verdict rests on, or why there is none."),
        Column("p_value", "float", "The larger of the next two; NaN if undecided."),
        Column(
            "splice_p_value",
            "float",
            "Against `splice`, at the threshold where the excess is clearest, allowing for that "
            "choice and for a margin of 10%.",
        ),
        Column("phase_p_value", "float", "The same, against `phase`."),
    ),
)

VM_PLANTED_CONTROLS = Table(
    "vm_planted_controls",
    "icephys",
    "VmPlantedControls",
    "How many copies of a motif, planted in a phase surrogate of a series, a test needs to notice.",
    (
        *_KEY,
        Column("status", "text", "`ok`, or why `copies_needed` is missing."),
        Column("motif_duration", "float", "The length of the planted motif.", "s"),
        Column("copies_needed", "float", "The fewest copies noticed, with every larger number."),
        Column("n_copies", "int", "The numbers of copies that were tried.", ragged=True),
        Column("n_repeats", "int", "The repeats at each number of copies.", ragged=True),
        Column("ratios", "float", "The test's ratio at each number of copies.", ragged=True),
        Column("p_values", "float", "The test's p-value at each number of copies.", ragged=True),
    ),
    given_when="with --planted-control",
)

TABLES: tuple[Table, ...] = (VM_SURROGATE_TESTS, VM_VERDICTS, VM_PLANTED_CONTROLS)
