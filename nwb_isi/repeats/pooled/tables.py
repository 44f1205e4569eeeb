"""The tables that `compare` gives on the repeats of several recordings."""

from nwb_isi.declare.columns import STATUS, Column, Table
from nwb_isi.repeats.tables import TEMPLATE_DURATION

REPEAT_COMPARISONS = Table(
    "repeat_comparisons",
    "icephys",
    "RepeatComparisons",
    "Tests of repeats in which each file is one recording.",
    (
        TEMPLATE_DURATION,
        Column("test", "text", "`kruskal_wallis`, `wilcoxon` or `anderson_darling`."),
        Column("surrogate", "text", "The kind of surrogate, in a Wilcoxon test."),
        STATUS,
        Column("n_recordings", "int", "The recordings that the test could use."),
        Column("statistic", "float", "H, the sum of positive ranks, or the normalised A squared."),
        Column("p_value", "float", "That of Anderson-Darling is held between 0.001 and 0.25."),
        Column("corrected_p_value", "float", "Wilcoxon's, times the number of kinds, up to 1."),
        Column("hedges_g", "float", "Real counts less mean surrogate counts, in SDs."),
    ),
)

REPEAT_RECORDINGS = Table(
    "repeat_recordings",
    "icephys",
    "",
    "Each file at each template duration. The counts of its searched series are added up.",
    (
        Column("file", "text", "The annotated file."),
        TEMPLATE_DURATION,
        Column("n_series", "int", "The series that were searched."),
        Column("duration", "float", "Their length together.", "s"),
        Column("n_spikes", "int", "Their spikes."),
        Column("n_repeats", "int", "Their repeats."),
        Column("splice_mean", "float", "The mean count of their splice surrogates."),
        Column("verdict", "text", "Their verdict, or each of several, with semicolons between."),
    ),
    given_when="from files with a membrane potential",
)

REPEAT_MATRIX = Table(
    "repeat_matrix",
    "icephys",
    "",
    "The repeats of each recording's templates in each recording.",
    (
        TEMPLATE_DURATION,
        Column("template_file", "text", "The file that gives the templates."),
        Column("searched_file", "text", "The file that is searched."),
        STATUS,
        Column("n_repeats", "float", "Not corrected for the lengths of the two."),
        Column("rate", "float", "The sampling rate at which all were searched.", "Hz"),
    ),
    given_when="from two or more files that hold their membrane potentials",
)

REPEAT_EFFECTS = Table(
    "repeat_effects",
    "icephys",
    "",
    "Two-sided tests in which each file gives one pair of values. None is corrected for the rest.",
    (
        TEMPLATE_DURATION,
        Column("measure", "text", "What is measured in each recording."),
        Column("against", "text", "What it is paired with."),
        Column("test", "text", "`wilcoxon`, or `pearson` for the count of repeats."),
        STATUS,
        Column("n_recordings", "int", "The recordings that have both values."),
        Column("mean", "float", "The mean of the measure."),
        Column("reference_mean", "float", "The mean of what it is paired with."),
        Column("effect", "float", "Hedges' g, or Pearson's r."),
        Column("p_value", "float", "Of the signed-rank test, or of r."),
        Column("t_p_value", "float", "Of the paired t-test."),
    ),
)

TABLES = (REPEAT_COMPARISONS, REPEAT_RECORDINGS, REPEAT_MATRIX, REPEAT_EFFECTS)
