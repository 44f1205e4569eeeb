"""Decides what stands where in a report: above all, what its first screen shows."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import partial

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Finding, Panel
from nwb_isi.pipeline.summary import (
    IN_FULL,
    details,
    is_about_a_trace,
    methods,
    summarise,
    unit_curves,
)
from nwb_isi.plots.report.page import Card, Report
from nwb_isi.plots.report.pictures import Picture, UnitFinder, picture
from nwb_isi.plots.report.units import missing_plots, unit_data, unit_table
from nwb_isi.progress import Progress, tracked
from nwb_isi.store.results import Results
from nwb_isi.text import counted, first_few

# The title of a main finding, and the names of the panels that can show it, the best first.
_OF_SPIKES = (
    ("Groups", ("gamma-shape-by-*", "firing-rate-by-*")),
    ("Intervals", ("gamma-shapes", "interval-histogram")),
    ("Subtypes", ("subtypes-*",)),
    ("Cells", ("cell-classes",)),
    ("Chance", ("surrogates-*",)),
    ("Drug", ("drug-*",)),
    ("States", ("shape-by-state",)),
    ("Responses", ("population-response-*", "event-histogram-*")),
    ("Models", ("interval-histogram", "interval-cumulative")),
    ("Repeats", ("repeats-by-recording-*", "repeats-*")),
    ("LFP", ("lfp-spectra",)),
)
_OF_A_TRACE = (
    ("Repeats", ("trace-*", "repeats-*")),
    ("Chance", ("surrogates-*",)),
    ("Traits", ("template-*",)),
    ("Coupling", ("repeat-rates-*",)),
    ("Intervals", ("interval-histogram",)),
)
_WIDE = ("trace-*", "spike-trains", "hypnogram")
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
    wide = frozenset(panel.name for pattern in _WIDE for panel in _named(panels, pattern))
    pictures = {
        panel.name: picture(panel, finder, _WIDE_SIZE if panel.name in wide else _SIZE)
        for panel in tracked(panels, progress)
    }
    sections: dict[str, list[Picture]] = {}
    for one in pictures.values():
        sections.setdefault(one.panel.section, []).append(one)
    n_before = len(sections) if rows is None else min(len(sections), of_a_trace)

    _, *findings = summarise(results)
    cards = [
        Card(finding, pictures[one.name] if one.name in wide else picture(one, finder, _CARD_SIZE))
        for finding, one in _main(findings, panels, _OF_A_TRACE if of_a_trace else _OF_SPIKES)
    ]
    # A patched cell's few spikes are no news to someone who came for its trace.
    in_full = set(IN_FULL) - ({"Units"} if of_a_trace else set())
    basis = [finding for finding in findings if finding.title in in_full]
    placed = [*basis, *(card.finding for card in cards)]
    folded = [finding for finding in details(findings) if finding not in placed]
    source, (paragraph, references) = results.recorded("source"), methods(results)
    drawn = [*pictures.values(), *(card.picture for card in cards)]
    room = max(_MAX_BYTES - sum(one.n_bytes for one in drawn), _MAX_BYTES // 3)
    curves_of = partial(unit_curves, results)
    subtype_state = results.recorded("setting").get("subtype_state")
    return Report(
        title=str(source.get("name")),
        simulated=bool(source.get("simulated")),
        facts=list(_facts(results)),
        basis=basis,
        warnings=first_few(results.notes("warning"), 30),
        cards=cards,
        findings=[finding for finding in findings if finding not in (*placed, *folded)],
        details=folded,
        sections_before_units=dict(list(sections.items())[:n_before]),
        units=None if units is None else unit_data(results, units, curves_of, subtype_state, room),
        missing_plots=missing_plots(results),
        sections=dict(list(sections.items())[n_before:]),
        wide=wide,
        methods=paragraph,
        references=references,
        settings={
            name: str(value)
            for section in ("source", "setting", "version")
            for name, value in results.recorded(section).items()
        },
    )


def _named(panels: list[Panel], pattern: str) -> list[Panel]:
    return [panel for panel in panels if fnmatchcase(panel.name, pattern)]


def _main(
    findings: list[Finding], panels: list[Panel], wanted: tuple[tuple[str, tuple[str, ...]], ...]
) -> list[tuple[Finding, Panel]]:
    """Return the first few of the wanted findings that have a panel of their own."""
    pairs, free = [], list(panels)
    for title, patterns in wanted:
        finding = next((one for one in findings if one.title == title), None)
        panel = next((one for pattern in patterns for one in _named(free, pattern)), None)
        if finding and panel:
            pairs.append((finding, panel))
            free.remove(panel)
    return pairs[:_CARDS_IN_A_ROW]


def _facts(results: Results) -> Iterator[str]:
    """Say in a few words what was analysed."""
    if results.has_values("vm_series"):
        searches = results["vm_series"]
        searched = searches[searches["status"] == OK].drop_duplicates("series")
        series = counted(len(searched), "membrane potential")
        yield f"{series}, {_duration(searched['duration'].sum())}"
    table = results.get("units", results.get("isi_statistics"))
    if table is None or table.empty:
        return
    whole = table[table["state"] == ALL]
    yield f"{counted(len(whole), 'unit')}, {counted(int(whole['n_spikes'].sum()), 'spike')}"
    if "units" not in results and not is_about_a_trace(results):
        longest = _duration(whole["observed_duration"].max())
        yield f"observed for {'up to ' * (len(whole) > 1)}{longest}"
    if n_states := table["state"].nunique() - 1:
        yield counted(n_states, "state")


def _duration(seconds: float) -> str:
    """Return a length of time in a unit that suits it.

    >>> _duration(61.2), _duration(1200), _duration(9000)
    ('61 s', '20 min', '2.5 h')
    """
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 300 else f"{seconds:.0f} s"
