"""Collects the findings, methods and figures that the analyses give of a set of results.

It works from the tables alone, so a run and a file that is loaded later read the same. The command
prints the findings, and `layout` puts all three into the report.
"""

import re
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.report import IN_FULL, Finding, Panel, Rank
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.readers.remote.addresses import credit_dandisets
from nwb_isi.store.results import Results
from nwb_isi.text import format_count, shorten_list

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_FIRST_LINES = 3
_MAX_HEADLINES = 8


def choose_folded(findings: list[Finding]) -> list[Finding]:
    """Return the findings that are folded away, as one screen can't hold all headlines."""
    headlines = [finding for finding in findings if finding.rank.shown == "headline"]
    minor = [finding for finding in headlines if finding.rank.fold_order is not None]
    minor.sort(key=lambda finding: finding.rank.fold_order or 0)
    folded = minor[: max(len(headlines) - _MAX_HEADLINES, 0)]
    return [finding for finding in findings if finding in folded]


def shorten_summary(findings: list[Finding]) -> list[Finding]:
    """Return the headlines of the main findings, and all that was left out."""
    folded = choose_folded(findings)
    return [_shorten(finding) for finding in findings if finding not in folded]


def _shorten(finding: Finding) -> Finding:
    if finding.rank.shown == "first lines":
        return finding._replace(lines=shorten_list(finding.lines, _MAX_FIRST_LINES))
    return finding if finding.rank.shown == "in full" else finding._replace(lines=finding.lines[:1])


def summarise(results: Results) -> list[Finding]:
    """Return the findings of one run, or of a comparison."""
    source = results.recorded("source")
    simulated = " (simulated data)" if source.get("simulated") else ""
    findings = [Finding("Source", [f"{source.get('name')}{simulated}"], IN_FULL)]
    if planted := source.get("planted"):
        findings.append(Finding("Planted", list(planted), IN_FULL))
    for analysis in _order_analyses(results):
        findings += _ask_analysis(analysis, "findings", results) or _count_rows(analysis, results)
    if left_out := results.notes("left out"):
        findings.append(Finding("Left out", shorten_list(left_out, 8), IN_FULL))
    if notes := results.notes("note"):
        findings.append(Finding("Notes", shorten_list(notes, 8), Rank("first lines")))
    return findings


def is_about_a_trace(results: Results) -> bool:
    """Say whether a membrane potential was analysed, and all units are patched cells."""
    names = [
        table.name
        for analysis in get_registry().analyses
        for table in analysis.gives
        if table.module == "icephys" and table.name in results
    ]
    if not any("status" in results[name] and results.has_values(name) for name in names):
        return False
    patched = {unit for name in names for unit in results[name].get("unit", ())}
    return set(results.get(get_registry().main_table.name, {"unit": ()})["unit"]) <= patched


def _order_analyses(results: Results) -> list[Analysis]:
    """Return the analyses in the order of the summary: first those of a trace, or of a study."""
    analyses = list(get_registry().analyses)
    if is_about_a_trace(results):
        analyses.sort(
            key=lambda analysis: all(table.module != "icephys" for table in analysis.gives)
        )
    if results.is_pooled:
        analyses.sort(key=lambda analysis: not analysis.leads_comparison)
    return analyses


def write_methods(results: Results) -> tuple[str, list[str]]:
    """Return a paragraph on the analyses that were run, and the references that it cites."""
    settings, version = results.settings, results.recorded("version").get("nwb-isi")
    sentences = [f"Data were analysed with nwb-isi {version} (random seed {settings.seed})."]
    credit, references = credit_dandisets(results.recorded("source"))
    sentences += credit
    if results.recorded("source").get("simulated"):
        sentences.append("The data were simulated.")
    if settings.select:
        sentences.append(f"Only units with {settings.select} were analysed.")
    for analysis in get_registry().analyses:
        if said := _ask_analysis(analysis, "methods", results):
            sentences += said
            references += analysis.cites
    return " ".join(sentences), sorted(set(references))


def collect_panels(results: Results) -> list[Panel]:
    """Return every figure that the tables allow, each with a name that is safe for a file."""
    panels: dict[str, Panel] = {}
    for analysis in _order_analyses(results):
        for panel in _ask_analysis(analysis, "figures", results):
            name = re.sub(r"[^a-z0-9]+", "-", panel.name.lower()).strip("-")[:80] or "figure"
            if name in panels:
                name += f"-{len(panels)}"
            draw = partial(_draw_alone, analysis, panel) if analysis.fails_alone else panel.draw
            panels[name] = panel._replace(name=name, draw=draw)
    return list(panels.values())


def gather(part: str, results: Results, *arguments: object) -> list[Any]:
    """Return all that the analyses yield from their function of one name, such as "facts"."""
    analyses = get_registry().analyses
    return [
        said for analysis in analyses for said in _ask_analysis(analysis, part, results, *arguments)
    ]


def _ask_analysis(analysis: Analysis, part: str, results: Results, *arguments: object) -> list[Any]:
    """Return what one function of an analysis yields. An added one that fails costs only that."""
    names = (*(table.name for table in analysis.tables), *analysis.reports_on)
    if not any(name in results for name in names):
        return []
    try:
        function = analysis.function(part)
        return list(function(results, *arguments)) if function else []
    except Exception as error:
        if not analysis.fails_alone:
            raise
        message = f"The {part} of the added analysis {analysis.name} failed: {error!r}"
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
        return []


def _count_rows(analysis: Analysis, results: Results) -> list[Finding]:
    """Count the rows of plain tables, for an analysis that has no findings to give of them."""
    names = [
        table.name for table in analysis.tables if table.name in results and not table.type_name
    ]
    lines = [f"{name}: {format_count(len(results[name]), 'row')}." for name in names]
    return [Finding(analysis.name.capitalize(), lines)] if lines else []


def _draw_alone(analysis: Analysis, panel: Panel, ax: "Axes") -> None:
    """Draw a panel of an added analysis. If that fails, the page has an empty one in its place."""
    try:
        panel.draw(ax=ax)
    except (Exception, SystemExit) as error:
        message = f"A figure of the added analysis {analysis.name} failed: {error!r}"
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
        ax.set_title("This figure could not be drawn.")
