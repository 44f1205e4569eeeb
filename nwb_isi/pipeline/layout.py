"""Decides what stands where in a report: above all, what its first screen shows.

It goes by the ranks that findings and panels declare. `plots.report` then writes the page.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Finding, Panel, format_duration
from nwb_isi.declare.results import POOLED_UNITS
from nwb_isi.pipeline.settings import get_registry
from nwb_isi.pipeline.summary import (
    choose_folded,
    gather,
    is_about_a_trace,
    summarise,
    write_methods,
)
from nwb_isi.plots.report.page import Card, Report
from nwb_isi.plots.report.pictures import Picture, UnitFinder, draw_picture
from nwb_isi.plots.report.units import (
    UnitTable,
    build_unit_data,
    build_unit_table,
    explain_missing_plots,
)
from nwb_isi.progress import Progress, track_progress
from nwb_isi.store.results import Results
from nwb_isi.text import format_count, shorten_list

_MAX_BYTES = 9_000_000
"""The units' plots get what the figures leave of this, so that a page can be sent by mail."""
_MAX_CARDS = 4
# In inches, such that type is about as large in each place.
_SIZE, _CARD_SIZE, _WIDE_SIZE = (4.6, 3.4), (3.5, 2.7), (13.0, 2.5)


def lay_out(results: Results, panels: list[Panel], progress: Progress | None) -> Report:
    """Draw the panels, and put them in order with the findings, the units and the methods."""
    units, of_a_trace = build_unit_table(results), is_about_a_trace(results)
    finder = UnitFinder(results, None if units is None else units.rows)
    pictures = {
        panel.name: draw_picture(panel, finder, _WIDE_SIZE if panel.is_wide else _SIZE)
        for panel in track_progress(panels, progress)
    }
    _, *findings = summarise(results)
    cards = [
        Card(
            finding,
            pictures[panel.name] if panel.is_wide else draw_picture(panel, finder, _CARD_SIZE),
        )
        for finding, panel in _choose_cards(findings, panels, of_a_trace)
    ]
    basis, headlines, folded = _sort_findings(findings, cards, of_a_trace)
    before, after = _split_sections(pictures.values(), units is not None, of_a_trace)
    drawn = [*pictures.values(), *(card.picture for card in cards)]
    source, (paragraph, references) = results.recorded("source"), write_methods(results)
    return Report(
        title=str(source.get("name")),
        simulated=bool(source.get("simulated")),
        facts=[*gather("facts", results), *_count_units(results, of_a_trace)],
        basis=basis,
        warnings=shorten_list(results.notes("warning"), 30),
        cards=cards,
        findings=headlines,
        details=folded,
        sections_before_units=before,
        units=None if units is None else _pack_units(results, units, drawn),
        missing_plots=explain_missing_plots(results),
        sections=after,
        methods=paragraph,
        references=references,
        settings={
            name: str(value)
            for section in ("source", "setting", "version")
            for name, value in results.recorded(section).items()
        },
    )


def _sort_findings(
    findings: list[Finding], cards: list[Card], of_a_trace: bool
) -> tuple[list[Finding], list[Finding], list[Finding]]:
    """Return the findings that have no card: those that come first, the open and the folded."""
    in_full = [finding for finding in findings if finding.rank.shown == "in full"]
    basis = [finding for finding in in_full if finding.rank.leads_traces or not of_a_trace]
    on_top = [*basis, *(card.finding for card in cards)]
    folded = [finding for finding in choose_folded(findings) if finding not in on_top]
    return basis, [finding for finding in findings if finding not in (*on_top, *folded)], folded


def _split_sections(
    pictures: Iterable[Picture], has_units: bool, of_a_trace: bool
) -> tuple[dict[str, list[Picture]], dict[str, list[Picture]]]:
    """Return the figures by section: those above the table of units, and those below it."""
    by_section: dict[str, list[Picture]] = {}
    for drawn in pictures:
        by_section.setdefault(drawn.panel.section, []).append(drawn)
    sections = list(by_section.items())
    n_above = (1 if of_a_trace else 0) if has_units else len(sections)
    return dict(sections[:n_above]), dict(sections[n_above:])


def _pack_units(results: Results, units: UnitTable, drawn: list[Picture]) -> dict[str, Any]:
    """Return the data of the page's table of units, within the bytes that the figures leave."""
    budget = max(_MAX_BYTES - sum(figure.n_bytes for figure in drawn), _MAX_BYTES // 3)
    subtype_state = results.recorded("setting").get("subtype_state")

    def get_curves(keys: list[tuple[int, str]]) -> dict[tuple[int, str], Any]:
        return dict(gather("unit_curves", results, keys))

    return build_unit_data(results, units, get_curves, subtype_state, budget)


def _choose_cards(
    findings: list[Finding], panels: list[Panel], of_a_trace: bool
) -> list[tuple[Finding, Panel]]:
    """Return the first few findings that claim a card and have a panel of their own."""
    claims = [
        (card, finding)
        for finding in findings
        if (card := finding.rank.trace_card if of_a_trace else finding.rank.card)
    ]
    pairs, free = [], list(panels)
    for card, finding in sorted(claims, key=lambda claim: claim[0].order):
        if fitting := [panel for tag in card.tags for panel in free if panel.tag == tag]:
            pairs.append((finding, fitting[0]))
            free.remove(fitting[0])
    return pairs[:_MAX_CARDS]


def _count_units(results: Results, of_a_trace: bool) -> Iterator[str]:
    """Say in a few words how many units, spikes and states there are."""
    table = results.get(POOLED_UNITS, results.get(get_registry().main_table.name))
    if table is None or table.empty:
        return
    whole = table[table["state"] == ALL]
    if POOLED_UNITS in results and "subject_id" in whole and whole["subject_id"].notna().all():
        yield format_count(whole["subject_id"].nunique(), "animal")
    yield (
        f"{format_count(len(whole), 'unit')}, {format_count(int(whole['n_spikes'].sum()), 'spike')}"
    )
    if POOLED_UNITS not in results and not of_a_trace:
        longest = format_duration(whole["observed_duration"].max())
        yield f"observed for {'up to ' if len(whole) > 1 else ''}{longest}"
    if n_states := table["state"].nunique() - 1:
        yield format_count(n_states, "state")
