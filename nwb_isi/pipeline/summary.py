"""The findings, methods and figures of a run or a comparison, from its tables alone."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import ALPHA, KOLB_2018, LI_2018, Finding, Panel, in_words, p_value
from nwb_isi.errors import NwbIsiWarning
from nwb_isi.pipeline.registry import OWN
from nwb_isi.pipeline.settings import registry
from nwb_isi.readers.remote.addresses import cited
from nwb_isi.repeats import pooled_findings as pooled_repeats
from nwb_isi.stats import findings as comparisons
from nwb_isi.store.results import Results
from nwb_isi.subtypes import findings as subtypes
from nwb_isi.subtypes.firing_types import findings as types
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
    if "files" in source:
        return _summarise_pool(results)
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
        sentences += _pooled(settings, results)
        references.append(LI_2018)
    for analysis in registry().analyses:
        if own := _said_by(analysis, "methods", results):
            sentences += own
            references += analysis.cites
    if results.has_values("repeat_comparisons"):
        sentences += pooled_repeats.methods(results)
        references.append(KOLB_2018)
    return " ".join(sentences), sorted(set(references))


def all_panels(results: Results) -> list[Panel]:
    """Return every figure that the tables allow, each with a name that is safe for a file."""
    panels: dict[str, Panel] = {}
    for analysis in _leading_first(results):
        for panel in _said_by(analysis, "figures", results):
            name = re.sub(r"[^a-z0-9]+", "-", panel.name.lower()).strip("-")[:80] or "figure"
            name += f"-{len(panels)}" * (name in panels)
            draw = panel.draw if analysis in OWN else partial(_draw_added, analysis, panel)
            panels[name] = panel._replace(name=name, draw=draw)
    return list(panels.values())


def _said_by(analysis: Analysis, part: str, results: Results) -> list[Any]:
    """Return what one function of an analysis yields. An added one that fails costs only that."""
    if analysis not in OWN and not any(table.name in results for table in analysis.gives):
        return []
    try:
        speak = analysis.function(part)
        return list(speak(results)) if speak else []
    except Exception as error:
        if analysis in OWN:
            raise
        message = f"The {part} of the added analysis {analysis.name} failed: {error!r}"
        warnings.warn(message, NwbIsiWarning, stacklevel=2)
        return []


def _sizes(analysis: Analysis, results: Results) -> list[Finding]:
    names = [one.name for one in analysis.gives if one.name in results and analysis not in OWN]
    lines = [f"{name}: {counted(len(results[name]), 'row')}." for name in names]
    return [Finding(analysis.name.capitalize(), lines)] if lines else []


def _draw_added(analysis: Analysis, panel: Panel, ax: Any) -> None:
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


def _summarise_pool(results: Results) -> list[Finding]:
    found = [about_the_source(results), *_units(results), *_groups(results)]
    found += comparisons.findings(Results({n: t for n, t in results.items() if n != "group_tests"}))
    found += [*subtypes.findings(results), *_against_files(results), *types.findings(results)]
    found += pooled_repeats.findings(results)
    return found + remarks(results)


def _units(results: Results) -> Iterator[Finding]:
    if "units" in results:
        whole = results["units"][results["units"]["state"] == ALL]
        analysed = whole[whole["status"] == OK]
        line = f"{len(analysed):,} of {counted(len(whole), 'unit')} have statistics"
        median = (
            f"; median gamma shape {analysed['gamma_shape'].median():#.3g}" if len(analysed) else ""
        )
        yield Finding("Units", [f"{line}{median}."])


def _groups(results: Results) -> Iterator[Finding]:
    if "group_tests" not in results:
        return
    tests = results["group_tests"]
    tests = tests[tests["state"] == ALL]
    lines = [_difference(row) for row in tests.itertuples()]
    if len(made := tests[tests["status"] == OK]):
        caution = "Units of one recording are not independent: trust the bootstrap."
        lines = [_differences(made), *lines, caution]
    if lines:
        yield Finding("Groups", list(dict.fromkeys(lines)))


def _differences(tests: pd.DataFrame) -> str:
    """Say in which measures the groups differ, by the bootstrap of recordings if there is one."""
    groups = f"The {tests['n_groups'].max():,} groups by {in_words(tests['grouping'].iloc[0])}"
    resampled = tests[tests["bootstrap_status"] == OK]
    if len(resampled):
        clear, basis = (
            resampled[resampled["bootstrap_p_value"] < ALPHA],
            "by bootstrap of recordings",
        )
    else:
        clear, basis = tests[tests["p_value"] < ALPHA], "over units, which are not independent"
    if clear.empty:
        return f"{groups} are not shown to differ ({basis})."
    measures = ", ".join(map(in_words, clear["measure"]))
    return f"{groups} differ in {measures} (uncorrected p < {ALPHA} {basis})."


def _difference(row: Any) -> str:
    if row.status != OK:
        return f"By {row.grouping}: no test, as {row.status}."
    bootstrap = (
        f"{p_value(row.bootstrap_p_value)} by bootstrap of recordings"
        if row.bootstrap_status == OK
        else f"no bootstrap, as {row.bootstrap_status}"
    )
    return (
        f"{in_words(row.measure)} in {row.n_groups:,} groups by {row.grouping}: "
        f"{p_value(row.p_value)} over units; {bootstrap}."
    )


def _against_files(results: Results) -> Iterator[Finding]:
    """Subtypes that follow the files may be a difference between recordings, not between cells."""
    if "units" not in results:
        return
    units = results["units"]
    lines = []
    for group, rows in units[units["state"] == ALL].groupby("subtype_group"):
        if rows["subtype"].nunique() > 1 and rows["file"].nunique() > 1:
            n_files = rows["file"].nunique()
            mixed = (rows.groupby("file")["subtype"].nunique() > 1).sum()
            scope = "" if group == ALL else f" of {group!s}"
            caution = " So they may be a difference between recordings." * (
                2 * int(mixed) < n_files
            )
            lines.append(f"{mixed:,} of {n_files:,} files{scope} hold several subtypes.{caution}")
    if lines:
        yield Finding(_ACROSS_FILES, first_few(lines, 4))


def _pooled(s: Any, results: Results) -> Iterator[str]:
    yield (
        f"Units of {results.recorded('source')['name']} were pooled and grouped by "
        f"{' and '.join(s.by)}. Their gamma shapes are maximum-likelihood fits (Li et al., 2018)."
    )
    if "group_tests" in results and (results["group_tests"]["bootstrap_status"] == OK).any():
        yield f"Differences were also tested by a bootstrap, resampling by {s.resample_by} first."
