"""The summary's lines on what the repeats are like, and on how spikes relate to them.

They are written from the stored tables. "Chance repeats" are those of the splice surrogates.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import pandas as pd

from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import ALPHA, Card, Finding, Rank, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.declare.stored_sentences import NO_REPEATS, NO_SPIKES
from nwb_isi.repeats.tables import SEARCH
from nwb_isi.repeats.traits import tables
from nwb_isi.text import format_count, shorten_list

_MAX_SEARCHES = 4
_UNTESTED = "comparing it with chance takes 19 splice surrogates that have repeats"
_TRAITS_RANK = Rank(fold_order=50, trace_card=Card(30, ("template",)))
_COUPLING_RANK = Rank(fold_order=60, trace_card=Card(40, ("repeat-rates",)))


class _SearchRow(Protocol):
    """A table's row about one search, as `itertuples` gives it."""

    series: str
    template_duration: float


class _TraitRow(_SearchRow, Protocol):
    """A row of `vm_repeat_traits`."""

    repeat_mean: float
    surrogate_mean: float


class _ModesRow(_SearchRow, Protocol):
    """A row of `vm_modes`."""

    split: float
    p_value: float


class _SpikesRow(_SearchRow, Protocol):
    """A search's row `share_inside` of `vm_spike_coupling`, joined to its `vm_spike_precision`."""

    status: str
    n_spikes: int
    value: float
    covered_share: float
    p_value: float
    status_precision: str
    n_spiking: float
    n_precise: float
    edges: Sequence[float]
    jitter_widths: Sequence[float]
    jitter_p_value: float


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield the findings Traits, on the repeats' SD and two modes, and Coupling, on spikes."""
    if tables.VM_REPEAT_TRAITS.name not in results:
        return
    traits, modes = results[tables.VM_REPEAT_TRAITS.name], results[tables.VM_MODES.name]
    has_several_durations = traits["template_duration"].nunique() > 1

    def name_search(row: _SearchRow) -> str:
        duration = f", {row.template_duration * 1e3:,g} ms" if has_several_durations else ""
        name = f"{row.series}{duration}: "
        return name if len(modes) > 1 else ""

    sd_rows = traits[(traits["trait"] == "sd") & (traits["status"] != NO_REPEATS)]
    bimodal = modes[modes["p_value"] <= ALPHA].drop_duplicates("series")
    lines = [
        *shorten_list(
            [_prefix_label(name_search(row), _describe_sd(row)) for row in sd_rows.itertuples()],
            _MAX_SEARCHES,
        ),
        *shorten_list([_describe_modes(row) for row in bimodal.itertuples()], _MAX_SEARCHES),
    ]
    if lines:
        yield Finding("Traits", lines, _TRAITS_RANK)

    coupling = results[tables.VM_SPIKE_COUPLING.name]
    inside = coupling[coupling["measure"] == "share_inside"]
    inside = inside[~inside["status"].isin([NO_REPEATS, NO_SPIKES])]
    spike_rows = pd.merge(
        inside, results[tables.VM_SPIKE_PRECISION.name], on=SEARCH, suffixes=("", "_precision")
    )
    lines = [
        _prefix_label(name_search(row), text)
        for row in spike_rows.itertuples()
        for text in (_describe_coupling(row), *_describe_precision(row))
    ]
    if lines:
        yield Finding("Coupling", shorten_list(lines, 3 * _MAX_SEARCHES), _COUPLING_RANK)


def _prefix_label(label: str, text: str) -> str:
    """Put the search's name before a sentence or, if there is none, start it with a capital."""
    return label + text if label else text[0].upper() + text[1:]


def _get_chance_p(row: _SearchRow, suffix: str = "") -> float:
    """Return p against the surrogates' repeats, or NaN if too few surrogates have any.

    `suffix` is that of the columns in a joined row. They are missing if no surrogates were run.
    """
    if not getattr(row, f"n_surrogates{suffix}", 0) + 1 >= 1 / ALPHA:
        return math.nan
    return getattr(row, f"surrogate_p_value{suffix}")


def _describe_sd(row: _TraitRow) -> str:
    text = f"the SD within a repeat is {row.repeat_mean:.3g} mV"
    if math.isnan(p := _get_chance_p(row)):
        return f"{text}; {_UNTESTED}."
    verdict = "unlike" if p <= ALPHA else "not shown to differ from"
    return (
        f"{text}, {verdict} the {row.surrogate_mean:.3g} mV "
        f"of chance repeats ({format_p_value(p)})."
    )


def _describe_modes(row: _ModesRow) -> str:
    return (
        f"{row.series}: the voltage has two modes, either side of {row.split:.1f} mV "
        f"({format_p_value(row.p_value)}). Steps between two levels make repeats."
    )


def _describe_coupling(row: _SpikesRow) -> str:
    """Say whether repeats hold more spikes than both shifts and surrogates lead one to expect."""
    if row.status != OK:
        return "repeats cover the whole trace."
    text = (
        f"repeats cover {row.covered_share:.0%} of the time and hold {row.value:.0%} of "
        f"{format_count(int(row.n_spikes), 'spike')}"
    )
    if math.isnan(p := _get_chance_p(row)):
        return f"{text}; {_UNTESTED}."
    p = max(p, row.p_value)
    return (
        f"{text}, {'more' if p <= ALPHA else 'not shown to be more'} "
        f"than chance ({format_p_value(p)})."
    )


def _describe_precision(row: _SpikesRow) -> Iterator[str]:
    """Yield a sentence on the test against jitter and, if that passes, one on the surrogates."""
    if row.status_precision != OK:
        yield f"timing is not tested: {row.status_precision}."
        return
    n_distinct = getattr(row, "n_distinct_spikes", math.nan)
    distinct = "" if math.isnan(n_distinct) else f" ({n_distinct:,.0f} distinct spikes)"
    verdict = "more" if row.jitter_p_value <= ALPHA else "not shown to be more"
    yield (
        f"a spike recurs within {row.edges[-1] * 1e3:g} ms in {row.n_precise:,.0f} of "
        f"{format_count(int(row.n_spiking), 'pair')} with a "
        f"spike in template and repeat{distinct}, "
        f"{verdict} than with {row.jitter_widths[-1] * 1e3:g} ms of jitter "
        f"({format_p_value(row.jitter_p_value)})."
    )
    if row.jitter_p_value > ALPHA:
        return
    if math.isnan(p := _get_chance_p(row, "_precision")):
        yield f"a spike's own after-potential can give that timing, and {_UNTESTED}."
    else:
        verdict = "more" if p <= ALPHA else "not shown to be more"
        yield f"that timing is {verdict} precise than in chance repeats ({format_p_value(p)})."
