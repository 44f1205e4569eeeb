"""Says in which other states and responses the subtypes of one state differ.

The sentences are made from `subtype_contrasts`, for the summary and the report.
"""

from collections.abc import Iterator

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.contrasts.tables import SUBTYPE_CONTRASTS
from nwb_isi.text import format_count, shorten_list


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield a line for each group in each other state or after each kind of event."""
    if not results.has_values(SUBTYPE_CONTRASTS.name):
        return
    table = results[SUBTYPE_CONTRASTS.name]
    table, lines = table[table["status"] == OK], []
    if (table["measure"] == "median_latency").any():
        table = table[~table["measure"].isin(["latency", "jitter"])]
    table = table.assign(p_value=table["p_value"] * len(table))
    for _, rows in table.groupby(["group", "source_table", "condition"], sort=False):
        row, differing = rows.iloc[0], rows[rows["p_value"] < ALPHA]
        differences = [
            f"{name_in_words(test.measure)} ({format_p_value(test.p_value)})"
            for test in differing.itertuples()
        ]
        where = "In" if row.source_table == "isi_statistics" else "After"
        whose = "the subtypes" if row.group == ALL else f"the {row.group} subtypes"
        if row.subtype_state != ALL:
            whose += f" of {row.subtype_state}"
        verdict = "differ in" if differences else "show no clear difference in"
        measures = ", ".join(differences or map(name_in_words, rows["measure"]))
        lines.append(f"{where} {row.condition}, {whose} {verdict} {measures}.")
    cautions = [
        f"These p-values are corrected for {format_count(len(table), 'test')} (Bonferroni)."
    ]
    if (table["subtype_state"] == ALL).any() and (table["p_value"] < ALPHA).any():
        cautions.append(
            "A response itself changes the intervals that define these subtypes. To rule that out, "
            "annotate with --states and --subtype-state, naming a state without events."
        )
    yield Finding("Subtypes elsewhere", [*shorten_list(lines, 8), *cautions], Rank(fold_order=40))


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentence that says how the subtypes were compared."""
    if results.has_values(SUBTYPE_CONTRASTS.name):
        state = results[SUBTYPE_CONTRASTS.name]["subtype_state"].iloc[0]
        where = "the whole recording" if state == ALL else state
        test = "t-tests or ANOVA"
        if results.is_pooled:
            test += " (within animals, where those gave several units)"
        yield (
            f"The subtypes of {where} were compared on other data by {test}, "
            "with Bonferroni's correction."
        )
