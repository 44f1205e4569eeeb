"""Decides what stands where in a report: above all, what its first screen shows."""

from collections.abc import Iterator
from typing import Any

from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Finding, Panel, format_duration
from nwb_isi.declare.results import POOLED_UNITS
from nwb_isi.pipeline.settings import registry
from nwb_isi.pipeline.summary import details, gather, is_about_a_trace, methods, summarise
from nwb_isi.plots.report.page import Card, Report
from nwb_isi.plots.report.pictures import Picture, UnitFinder, picture
from nwb_isi.plots.report.units import missing_plots, unit_data, unit_table
from nwb_isi.progress import Progress, tracked
from nwb_isi.store.results import Results
from nwb_isi.text import counted, first_few

_MAX_BYTES = 9_000_000
"""The units' plots get what the figures leave of this, so that a page can be sent by mail."""
_CARDS_IN_A_ROW = 4
# In inches, such that type is about as large in each place.
_SIZE, _CARD_SIZE, _WIDE_SIZE = (4.6, 3.4), (3.5, 2.7), (13.0, 2.5)


def lay_out(results: Results, panels: list[Panel], progress: Progress | None) -> Report:
    """Draw the panels, and put them in order with the findings, the units and the methods."""
    units, of_a_trace = unit_table(results), is_about_a_trace(results)
    rows = None if units is None else units.rows
    finder = UnitFinder(results, rows)
    pictures = {
        panel.name: picture(panel, finder, _WIDE_SIZE if panel.is_wide else _SIZE)
        for panel in tracked(panels, progress)
    }
    sections: dict[str, list[Picture]] = {}
    for one in pictures.values():
        sections.setdefault(one.panel.section, []).append(one)
    n_before = len(sections) if rows is None else min(len(sections), of_a_trace)

    _, *findings = summarise(results)
    cards = [
        Card(finding, pictures[one.name] if one.is_wide else picture(one, finder, _CARD_SIZE))
        for finding, one in _choose_cards(findings, panels, of_a_trace)
    ]
    in_full = [finding for finding in findings if finding.rank.shown == "in full"]
    basis = [finding for finding in in_full if finding.rank.leads_traces or not of_a_trace]
    placed = [*basis, *(card.finding for card in cards)]
    folded = [finding for finding in details(findings) if finding not in placed]
    source, (paragraph, references) = results.recorded("source"), methods(results)
    drawn = [*pictures.values(), *(card.picture for card in cards)]
    room = max(_MAX_BYTES - sum(one.n_bytes for one in drawn), _MAX_BYTES // 3)

    def curves_of(keys: list[tuple[int, str]]) -> dict[tuple[int, str], Any]:
        return dict(gather("unit_curves", results, keys))

    subtype_state = results.recorded("setting").get("subtype_state")
    return Report(
        title=str(source.get("name")),
        simulated=bool(source.get("simulated")),
        facts=[*gather("facts", results), *_count_units(results, of_a_trace)],
        basis=basis,
        warnings=first_few(results.notes("warning"), 30),
        cards=cards,
        findings=[finding for finding in findings if finding not in (*placed, *folded)],
        details=folded,
        sections_before_units=dict(list(sections.items())[:n_before]),
        units=None if units is None else unit_data(results, units, curves_of, subtype_state, room),
        missing_plots=missing_plots(results),
        sections=dict(list(sections.items())[n_before:]),
        methods=paragraph,
        references=references,
        settings={
            name: str(value)
            for section in ("source", "setting", "version")
            for name, value in results.recorded(section).items()
        },
    )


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
    return pairs[:_CARDS_IN_A_ROW]


def _count_units(results: Results, of_a_trace: bool) -> Iterator[str]:
    """Say in a few words how many units, spikes and states there are."""
    table = results.get(POOLED_UNITS, results.get(registry().main_table.name))
    if table is None or table.empty:
        return
    whole = table[table["state"] == ALL]
    yield f"{counted(len(whole), 'unit')}, {counted(int(whole['n_spikes'].sum()), 'spike')}"
    if POOLED_UNITS not in results and not of_a_trace:
        longest = format_duration(whole["observed_duration"].max())
        yield f"observed for {'up to ' * (len(whole) > 1)}{longest}"
    if n_states := table["state"].nunique() - 1:
        yield counted(n_states, "state")
