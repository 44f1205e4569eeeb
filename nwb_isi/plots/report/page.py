"""Fills the HTML templates of the report and of a batch's index.

The style sheet and scripts are put into the page, so that it is one file. All text is escaped.
"""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jinja2
from markupsafe import Markup

from nwb_isi.declare.report import Finding

if TYPE_CHECKING:  # A batch's index needs no matplotlib.
    from nwb_isi.plots.report.pictures import Picture

_SCRIPTS = ("charts.js", "unit.js", "table.js", "report.js")


class Card(NamedTuple):
    """A main finding with its picture."""

    finding: Finding
    picture: "Picture"


@dataclass(frozen=True, kw_only=True)
class Report:
    """All that is on the page, from top to bottom."""

    title: str
    simulated: bool
    facts: Sequence[str]
    basis: Sequence[Finding]
    """What the numbers rest on. These are shown in full."""
    warnings: Sequence[str]
    cards: Sequence[Card]
    findings: Sequence[Finding]
    """The other findings. Like the cards, each shows its headline and unfolds."""
    details: Sequence[Finding]
    """The findings that are folded away altogether."""
    sections_before_units: Mapping[str, Sequence["Picture"]]
    units: Mapping[str, object] | None
    missing_plots: Sequence[str]
    sections: Mapping[str, Sequence["Picture"]]
    methods: str
    references: Sequence[str]
    settings: Mapping[str, str]


def render_report_page(report: Report) -> bytes:
    """Return the report as the bytes of an HTML file."""
    return _render("report.html", "\n".join(map(_read_resource, _SCRIPTS)), vars(report))


def render_index_page(
    title: str, facts: Sequence[str], recordings: Sequence[Mapping[str, object]]
) -> bytes:
    """Return the HTML page that lists a batch's recordings, a row for each."""
    return _render("index.html", "", {"title": title, "facts": facts, "recordings": recordings})


def is_our_page(path: Path) -> bool:
    """Say whether a file is a page that nwb-isi wrote, by the tag at its start."""
    with suppress(OSError), path.open("rb") as file:
        return b'<meta name="generator" content="nwb-isi">' in file.read(200)
    return False


def _render(template: str, script: str, values: Mapping[str, object]) -> bytes:
    """Fill a template. The script's hash lets the page forbid every other script."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(template).render(
        values,
        style=Markup(_read_resource("report.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode("utf-8", "backslashreplace")


def _read_resource(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
