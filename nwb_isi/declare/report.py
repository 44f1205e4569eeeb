"""What an analysis says of its results: findings, figures and the papers that it cites.

Each analysis's `findings.py` and `figures.py` yield these, and `pipeline.summary` collects them.
The few functions here keep the wording of numbers alike everywhere.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

from nwb_isi.text import shorten_list

LI_2015 = (
    "Li M, Zhao F, Lee J, Wang D, Kuang H, Tsien JZ (2015). Computational classification approach "
    "to profile neuron subtypes from brain activity mapping data. Scientific Reports 5, 12474. "
    "doi:10.1038/srep12474"
)
LI_2018 = (
    "Li M, Xie K, Kuang H, et al. (2018). Spike-timing pattern operates as gamma-distribution "
    "across cell types, regions and animal species and is essential for naturally-occurring "
    "cognitive states. Preprint."
)
KOLB_2018 = (
    "Kolb I, Talei Franzesi G, Wang M, Kodandaramaiah SB, Forest CR, Boyden ES, Singer AC (2018). "
    "Evidence for long-timescale patterns of synaptic inputs in CA1 of awake behaving mice. "
    "Journal of Neuroscience 38, 1821–1834. doi:10.1523/JNEUROSCI.1519-17.2017"
)

PETERSEN_2021 = (
    "Petersen PC, Siegle JH, Steinmetz NA, Mahallati S, Buzsáki G (2021). CellExplorer: a "
    "framework for visualizing and characterizing single neurons. Neuron 109, 3594–3608. "
    "doi:10.1016/j.neuron.2021.09.002"
)

ALPHA = 0.05
"""The level at which a finding is worded as clear, where no setting gives one."""

MODEL_NAMES = {
    "refractory_exponential": "exponential with a dead time",
    "inverse_gaussian": "inverse Gaussian",
    "lognormal": "log-normal",
    "loglogistic": "log-logistic",
    "weibull": "Weibull",
    "gamma_mixture": "two gammas",
}
"""The interval models whose names in tables are not what a reader calls them."""

Tables = Mapping[str, "pd.DataFrame"]
"""The tables of a run by name, as `annotate`, `load_results` and `compare` give them."""


if TYPE_CHECKING:
    import pandas as pd


class Card(NamedTuple):
    """A finding's claim to stand at the top of the report, with a figure.

    Parameters
    ----------
    order : int
        The four cards of lowest order are shown.
    tags : tuple of str
        The card takes the first free panel that has one of these tags, which are tried in turn.
        Without such a panel there is no card.

    See Also
    --------
    Rank : Holds a finding's card.
    Panel : The figure, with its tag.

    Examples
    --------
    >>> from nwb_isi import Card, Rank
    >>> Rank(card=Card(5, ("pauses",))).card.tags
    ('pauses',)
    """

    order: int
    tags: tuple[str, ...]


class Rank(NamedTuple):
    """Where a finding stands in the summary and the report. By default it is a plain headline.

    Parameters
    ----------
    shown : str
        What the brief summary gives of it. "in full" is for what the numbers rest on, which the
        report also puts first.
    fold_order : int, optional
        Where there are too many headlines, those that have one are folded away, the lowest first.
    card, trace_card : Card, optional
        Its card in a report on units, and in one on membrane potentials alone.
    leads_traces : bool
        Whether, if shown in full, it also comes first in a report on membrane potentials alone.

    See Also
    --------
    Finding, Card

    Examples
    --------
    >>> from nwb_isi import Finding, Rank
    >>> Finding("Pauses", ["Few units pause."], Rank(fold_order=1)).rank.shown
    'headline'
    """

    shown: Literal["headline", "first lines", "in full"] = "headline"
    fold_order: int | None = None
    card: Card | None = None
    trace_card: Card | None = None
    leads_traces: bool = True


HEADLINE, IN_FULL = Rank(), Rank("in full")


class _Text(NamedTuple):
    title: str
    lines: list[str]


class Finding(_Text):
    """A few sentences of the summary, under a title.

    It is the pair of its title and its lines, and carries its rank beside those.

    Parameters
    ----------
    title : str
        A word or two.
    lines : list of str
        Whole sentences. The first is the headline, which the brief summary gives alone.
    rank : Rank, optional
        Where it stands. By default it is a plain headline.

    See Also
    --------
    Rank, Panel

    Examples
    --------
    >>> from nwb_isi import Finding
    >>> dict([Finding("Pauses", ["Few units pause."])])
    {'Pauses': ['Few units pause.']}
    """

    rank = HEADLINE

    def __new__(cls, title: str, lines: list[str], rank: Rank = HEADLINE) -> Self:
        """Make the pair, and set its rank beside it."""
        finding = super().__new__(cls, title, lines)
        finding.rank = rank
        return finding

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "rank": self.rank, **changes})


def group_by_reason(names_and_reasons: Iterable[tuple[str, str]]) -> list[str]:
    """Return a line for each reason, with the first few names that it applies to."""
    names: dict[str, list[str]] = {}
    for name, reason in names_and_reasons:
        names.setdefault(reason, []).append(name)
    return [f"{', '.join(shorten_list(alike, 4))}: {reason}" for reason, alike in names.items()]


def format_p_value(value: float) -> str:
    """Return a p-value as the summary quotes it, such as "p = 0.03"."""
    return f"p = {value:.2g}" if value >= 1e-4 else "p < 0.0001"


class Panel(NamedTuple):
    """One figure of the report.

    Parameters
    ----------
    section : str
        The heading that it stands under.
    name : str
        The stem of its file, where figures are saved.
    caption : str
        What it shows.
    draw : callable
        ``draw(ax=axes)`` draws it into Matplotlib axes.
    tag : str, default ""
        The name by which a `Card` asks for it.
    is_wide : bool, default False
        Whether it takes the whole width of the page.

    See Also
    --------
    Finding, Card

    Examples
    --------
    >>> from nwb_isi import Panel
    >>> Panel("Pauses", "pauses", "How often units pause.", lambda ax: ax.hist([0.1, 0.3])).name
    'pauses'
    """

    section: str
    name: str
    caption: str
    draw: Callable[..., object]
    tag: str = ""
    is_wide: bool = False


def format_ms(*seconds: float) -> str:
    """Return one or several times in seconds as text in milliseconds."""
    return " and ".join(f"{duration * 1e3:,g}" for duration in seconds) + " ms"


def format_duration(seconds: float) -> str:
    """Return a length of time in a unit that suits it.

    >>> format_duration(61.2), format_duration(1200), format_duration(9000)
    ('61 s', '20 min', '2.5 h')
    """
    if seconds >= 7200:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 300 else f"{seconds:.0f} s"


def format_span(values: list[float], unit: str) -> str:
    """Return a pair of limits as text, such as "4 to 12 Hz"."""
    return f"{values[0]:g} to {values[1]:g} {unit}"


def name_in_words(column: str) -> str:
    """Return what a scientist calls a column."""
    special = {
        "location": "region",
        "trough_to_peak": "spike width",
        "half_width": "half-width",
        "early_z": "early response",
        "middle_z": "middle response",
        "rate_ratio": "change of rate",
    }
    return special.get(column, column.replace("_", " "))
