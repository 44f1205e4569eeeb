"""The findings, methods and figures of a run or a comparison, from its tables alone."""

import re
import warnings
from functools import partial
from typing import Any

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import Finding, Panel
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.pipeline.settings import registry
from nwb_isi.readers.remote.addresses import cited
from nwb_isi.store.results import Results
from nwb_isi.text import counted, first_few

SOURCE, PLANTED, LEFT_OUT, NOTES = "Source", "Planted", "Left out", "Notes"
_ACROSS_FILES = "Across files"
IN_FULL = (PLANTED, "Units", "Not searched", _ACROSS_FILES, LEFT_OUT)
"""The findings that say what the numbers rest on. No line of theirs is ever folded away."""
_NOTES_IN_BRIEF = 3
_MAX_HEADLINES = 8
# Where there are more headlines than that, these give way, the first first.
_DETAILS = (
    *("Spikes", "Control", "Repeats in states", "Subtypes elsewhere", "Traits", "Coupling", "LFP"),
    *("Validation of subtypes", "Models", "Firing types", "Comparisons"),
)


def details(findings: list[Finding]) -> list[Finding]:
    """Return the findings for which one screen has no room."""
    headlines = [one for one in findings if one.title not in (SOURCE, NOTES, *IN_FULL)]
    minor = [one for title in _DETAILS for one in headlines if one.title == title]
    return [one for one in findings if one in minor[: max(len(headlines) - _MAX_HEADLINES, 0)]]


def in_brief(findings: list[Finding]) -> list[Finding]:
    """Return the headlines of the main findings, and all that was left out."""
    folded = details(findings)
    return [
        Finding(title, first_few(lines, _NOTES_IN_BRIEF))
        if title == NOTES
        else Finding(title, lines if title in IN_FULL else lines[:1])
        for title, lines in findings
        if (title, lines) not in folded
    ]


def summarise(results: Results) -> list[Finding]:
    """Return the findings of one run, or of a comparison."""
    source = results.recorded("source")
    found = [about_the_source(results)]
    if planted := source.get("planted"):
        found.append(Finding(PLANTED, list(planted)))
    for analysis in _leading_first(results):
        found += _said_by(analysis, "findings", results) or _sizes(analysis, results)
    return found + remarks(results)


def is_about_a_trace(results: Results) -> bool:
    """Whether a membrane potential was searched, and there is no unit but the patched cells."""
    if not results.has_values("vm_series"):
        return False
    units, patched = (results.get(name, {"unit": ()}) for name in ("isi_statistics", "vm_spikes"))
    return set(units["unit"]) <= set(patched["unit"])


def _leading_first(results: Results) -> list[Analysis]:
    analyses = list(registry().analyses)
    if is_about_a_trace(results):
        analyses.sort(key=lambda one: not any(table.module == "icephys" for table in one.gives))
    return analyses


def methods(results: Results) -> tuple[str, list[str]]:
    """Return a paragraph on the analyses that were run, and the references that it cites."""
    settings, version = results.settings, results.recorded("version").get("nwb-isi")
    sentences = [f"Data were analysed with nwb-isi {version} (random seed {settings.seed})."]
    credit, references = cited(results.recorded("source"))
    sentences += credit
    if results.recorded("source").get("simulated"):
        sentences.append("The data were simulated.")
    if settings.select:
        sentences.append(f"Only units with {settings.select} were analysed.")
    if results.has_values("units"):
        pooled, by = results.recorded("source")["name"], " and ".join(settings.by)
        sentences.append(f"Units of {pooled} were pooled and grouped by {by}.")
    for analysis in registry().analyses:
        if own := _said_by(analysis, "methods", results):
            sentences += own
            references += analysis.cites
    return " ".join(sentences), sorted(set(references))


def all_panels(results: Results) -> list[Panel]:
    """Return every figure that the tables allow, each with a name that is safe for a file."""
    panels: dict[str, Panel] = {}
    for analysis in _leading_first(results):
        for panel in _said_by(analysis, "figures", results):
            name = re.sub(r"[^a-z0-9]+", "-", panel.name.lower()).strip("-")[:80] or "figure"
            name += f"-{len(panels)}" * (name in panels)
            draw = partial(_draw_alone, analysis, panel) if analysis.fails_alone else panel.draw
            panels[name] = panel._replace(name=name, draw=draw)
    return list(panels.values())


def unit_curves(results: Results, keys: list[tuple[int, str]]) -> dict[tuple[int, str], Any]:
    """Return the curves that the analyses give for the report's view of each (unit, state)."""
    given = (_said_by(analysis, "unit_curves", results, keys) for analysis in registry().analyses)
    return {key: curves for pairs in given for key, curves in pairs}


def _said_by(analysis: Analysis, part: str, results: Results, *arguments: object) -> list[Any]:
    """Return what one function of an analysis yields. An added one that fails costs only that."""
    names = (*(table.name for table in analysis.tables), *analysis.reports_on)
    if not any(name in results for name in names):
        return []
    try:
        speak = analysis.function(part)
        return list(speak(results, *arguments)) if speak else []
    except Exception as error:
        if not analysis.fails_alone:
            raise
        message = f"The {part} of the added analysis {analysis.name} failed: {error!r}"
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
        return []


def _sizes(analysis: Analysis, results: Results) -> list[Finding]:
    """Count the rows of plain tables, for an analysis that has no findings to give of them."""
    names = [
        table.name for table in analysis.tables if table.name in results and not table.type_name
    ]
    lines = [f"{name}: {counted(len(results[name]), 'row')}." for name in names]
    return [Finding(analysis.name.capitalize(), lines)] if lines else []


def _draw_alone(analysis: Analysis, panel: Panel, ax: Any) -> None:
    try:
        panel.draw(ax=ax)
    except (Exception, SystemExit) as error:
        message = f"A figure of the added analysis {analysis.name} failed: {error!r}"
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
        ax.set_title("This figure could not be drawn.")


def about_the_source(results: Results) -> Finding:
    source = results.recorded("source")
    simulated = " (simulated data)" if source.get("simulated") else ""
    return Finding(SOURCE, [f"{source.get('name')}{simulated}"])


def remarks(results: Results) -> list[Finding]:
    levels = {LEFT_OUT: results.notes("left out"), NOTES: results.notes("note")}
    return [Finding(title, first_few(notes, 8)) for title, notes in levels.items() if notes]
