"""What the waveforms and the isolation measures say."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.cells.tables import CELL_PROPERTIES, INTERNEURON, PYRAMIDAL, UNCLASSIFIED
from nwb_isi.declare.columns import FAILED, OK, PASSED
from nwb_isi.declare.report import Card, Finding, Rank, in_ms
from nwb_isi.declare.results import RunTables
from nwb_isi.declare.stored_sentences import NO_WAVEFORM, NOT_MEASURED
from nwb_isi.text import counted

_CELLS_RANK = Rank(card=Card(40, ("cell classes",)))


def findings(results: RunTables) -> Iterator[Finding]:
    if CELL_PROPERTIES.name not in results:
        return
    table = results[CELL_PROPERTIES.name]
    method = results.recorded("setting").get("cell_class_method", "rule")
    if lines := [*_classes(table, method), *_quality(table)]:
        yield Finding("Cells", lines, _CELLS_RANK)


def _classes(table: pd.DataFrame, method: str) -> Iterator[str]:
    if (table["status"] == NO_WAVEFORM).all():
        return
    if (table["status"] == OK).any() or (table["cell_class"] != UNCLASSIFIED).any():
        said = {"rule": f"By rule: {_counts(table['rule_class'])}.", "kmeans": _kmeans(table)}
        if "acg_class" in table:
            said["acg"] = f"By spike width and autocorrelogram: {_counts(table['acg_class'])}."
        yield said.pop(method)
        yield " ".join(said.values())
        if method == "acg":
            yield "These classes are for rodent cortex and hippocampus."
    reasons = table.loc[table["status"] != OK, "status"].value_counts()
    for reason, n in reasons.head(2).items():
        yield f"No widths for {counted(n, 'unit')}: {reason}."


def _kmeans(table: pd.DataFrame) -> str:
    status = next((one for one in table["kmeans_status"] if one != NOT_MEASURED), "no widths")
    if status == OK:
        return f"By k-means: {_counts(table['kmeans_class'])}."
    return f"K-means classes none: {status}."


def _counts(classes: pd.Series) -> str:
    pyramidal, interneurons = (classes == PYRAMIDAL).sum(), (classes == INTERNEURON).sum()
    return (
        f"{counted(pyramidal, 'putative pyramidal cell')}, {counted(interneurons, 'interneuron')}, "
        f"{len(classes) - pyramidal - interneurons:,} unclassified"
    )


def _quality(table: pd.DataFrame) -> Iterator[str]:
    failed, passed = ((table["quality_check"] == verdict).sum() for verdict in (FAILED, PASSED))
    if failed or passed:
        line = (
            f"Isolation checks: {passed:,} passed, {failed:,} failed, "
            f"{len(table) - passed - failed:,} unknown."
        )
        remedy = """ To leave out those that failed: --select "quality_check != 'failed'"."""
        yield line + remedy if failed else line


def methods(results: RunTables) -> Iterator[str]:
    if not results.has_values("cell_properties"):
        return
    s = results.settings
    if s.cell_class_method == "acg":
        yield (
            f"Cells were classed as interneurons if their trough-to-peak time was at most "
            f"{in_ms(s.narrow_width)}, or if the rise time of their autocorrelogram was clearly "
            f"over {in_ms(s.slow_rise_time)}, and otherwise as pyramidal (Petersen et al., 2021)."
        )
        return
    yield (
        "Cells were classed by k-means on two widths of the waveform and the firing rate."
        if s.cell_class_method != "rule"
        else f"Cells were classed as pyramidal (under {s.pyramidal_rate:g} Hz, trough to peak over "
        f"{in_ms(s.pyramidal_width)}) or as interneurons (over {s.interneuron_rate:g} Hz, under "
        f"{in_ms(s.interneuron_width)})."
    )
