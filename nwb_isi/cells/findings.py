"""Words the cell classes and isolation checks for the summary, report and methods paragraph."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.cells.tables import CELL_PROPERTIES, INTERNEURON, PYRAMIDAL, UNCLASSIFIED
from nwb_isi.declare.columns import FAILED, OK, PASSED
from nwb_isi.declare.report import Card, Finding, Rank, format_ms
from nwb_isi.declare.results import RunTables
from nwb_isi.declare.stored_sentences import NO_WAVEFORM, NOT_MEASURED
from nwb_isi.text import format_count

_CELLS_RANK = Rank(card=Card(40, ("cell classes",)))


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield the finding "Cells": how many units are in each class, and how many are isolated."""
    if CELL_PROPERTIES.name not in results:
        return
    table = results[CELL_PROPERTIES.name]
    method = results.recorded("setting").get("cell_class_method", "rule")
    if lines := [*_describe_classes(table, method), *_describe_quality(table)]:
        yield Finding("Cells", lines, _CELLS_RANK)


def _describe_classes(table: pd.DataFrame, method: str) -> Iterator[str]:
    """Yield the counts by the chosen method, then by the others, and why widths are missing."""
    if (table["status"] == NO_WAVEFORM).all():
        return
    if (table["status"] == OK).any() or (table["cell_class"] != UNCLASSIFIED).any():
        by_method = {
            "rule": f"By rule: {_count_classes(table['rule_class'])}.",
            "kmeans": _describe_kmeans(table),
        }
        if "acg_class" in table:
            by_method["acg"] = (
                f"By spike width and autocorrelogram: {_count_classes(table['acg_class'])}."
            )
        yield by_method.pop(method)
        yield " ".join(by_method.values())
        if method == "acg":
            yield "These classes are for rodent cortex and hippocampus."
    reasons = table.loc[table["status"] != OK, "status"].value_counts()
    for reason, n_units in reasons.head(2).items():
        yield f"No widths for {format_count(n_units, 'unit')}: {reason}."


def _describe_kmeans(table: pd.DataFrame) -> str:
    status = next(
        (reason for reason in table["kmeans_status"] if reason != NOT_MEASURED), "no widths"
    )
    if status == OK:
        return f"By k-means: {_count_classes(table['kmeans_class'])}."
    return f"K-means classes none: {status}."


def _count_classes(classes: pd.Series) -> str:
    pyramidal, interneurons = (classes == PYRAMIDAL).sum(), (classes == INTERNEURON).sum()
    return (
        f"{format_count(pyramidal, 'putative pyramidal cell')}, "
        f"{format_count(interneurons, 'interneuron')}, "
        f"{len(classes) - pyramidal - interneurons:,} unclassified"
    )


def _describe_quality(table: pd.DataFrame) -> Iterator[str]:
    failed, passed = ((table["quality_check"] == verdict).sum() for verdict in (FAILED, PASSED))
    if failed or passed:
        line = (
            f"Isolation checks: {passed:,} passed, {failed:,} failed, "
            f"{len(table) - passed - failed:,} unknown."
        )
        remedy = """ To leave out those that failed: --select "quality_check != 'failed'"."""
        yield line + remedy if failed else line


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentence of the methods paragraph that says how cells were classed."""
    if not results.has_values("cell_properties"):
        return
    settings = results.settings
    if settings.cell_class_method == "acg":
        yield (
            f"Cells were classed as interneurons if their trough-to-peak time was at most "
            f"{format_ms(settings.narrow_width)}, or if the rise time of their autocorrelogram was "
            f"clearly over {format_ms(settings.slow_rise_time)}, and otherwise as pyramidal "
            "(Petersen et al., 2021)."
        )
    elif settings.cell_class_method == "rule":
        yield (
            f"Cells were classed as pyramidal (under {settings.pyramidal_rate:g} Hz, "
            f"trough to peak over {format_ms(settings.pyramidal_width)}) or as interneurons "
            f"(over {settings.interneuron_rate:g} Hz, "
            f"under {format_ms(settings.interneuron_width)})."
        )
    else:
        yield "Cells were classed by k-means on two widths of the waveform and the firing rate."
