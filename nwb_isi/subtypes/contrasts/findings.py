"""Where else the subtypes of one state differ."""

from collections.abc import Iterator

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, Finding, Rank, in_words, p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.contrasts.tables import SUBTYPE_CONTRASTS
from nwb_isi.text import first_few


def findings(results: RunTables) -> Iterator[Finding]:
    if not results.has_values(SUBTYPE_CONTRASTS.name):
        return
    table = results[SUBTYPE_CONTRASTS.name]
    table, lines = table[table["status"] == OK], []
    for _, rows in table.groupby(["group", "source_table", "condition"], sort=False):
        row, differing = rows.iloc[0], rows[rows["p_value"] < ALPHA]
        found = [
            f"{in_words(one.measure)} ({p_value(one.p_value)})" for one in differing.itertuples()
        ]
        where = "In" if row.source_table == "isi_statistics" else "After"
        whose = "the subtypes" if row.group == ALL else f"the {row.group} subtypes"
        whose += f" of {row.subtype_state}" * (row.subtype_state != ALL)
        verdict = "differ in" if found else "show no clear difference in"
        measures = ", ".join(found or map(in_words, rows["measure"]))
        lines.append(f"{where} {row.condition}, {whose} {verdict} {measures}.")
    yield Finding(
        "Subtypes elsewhere",
        [*first_few(lines, 8), "These p-values are uncorrected."],
        Rank(fold_order=40),
    )


def methods(results: RunTables) -> Iterator[str]:
    if results.has_values(SUBTYPE_CONTRASTS.name):
        state = results[SUBTYPE_CONTRASTS.name]["subtype_state"].iloc[0]
        where = "the whole recording" if state == ALL else state
        yield f"The subtypes of {where} were compared on other data by t-tests or ANOVA."
