"""The summary's lines on what the repeats are like, and on how spikes relate to them."""

import math
from collections.abc import Iterator
from typing import Any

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


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield what the run's summary says of these results.

    Yield what the run's summary says of these results.
    """
    if tables.VM_REPEAT_TRAITS.name not in results:
        return
    traits, modes = results[tables.VM_REPEAT_TRAITS.name], results[tables.VM_MODES.name]
    several = traits["template_duration"].nunique() > 1

    def label(row: Any) -> str:
        duration = f", {row.template_duration * 1e3:,g} ms" if several else ""
        name = f"{row.series}{duration}: "
        return name if len(modes) > 1 else ""

    sizes = traits[(traits["trait"] == "sd") & (traits["status"] != NO_REPEATS)]
    split = modes[modes["p_value"] <= ALPHA].drop_duplicates("series")
    lines = [
        *shorten_list(
            [_prefix_label(label(row), _describe_sd(row)) for row in sizes.itertuples()],
            _MAX_SEARCHES,
        ),
        *shorten_list([_describe_modes(row) for row in split.itertuples()], _MAX_SEARCHES),
    ]
    if lines:
        yield Finding("Traits", lines, _TRAITS_RANK)

    coupling = results[tables.VM_SPIKE_COUPLING.name]
    inside = coupling[coupling["measure"] == "share_inside"]
    inside = inside[~inside["status"].isin([NO_REPEATS, NO_SPIKES])]
    both = pd.merge(
        inside, results[tables.VM_SPIKE_PRECISION.name], on=SEARCH, suffixes=("", "_precision")
    )
    lines = [
        _prefix_label(label(row), text)
        for row in both.itertuples()
        for text in (_describe_coupling(row), *_describe_precision(row))
    ]
    if lines:
        yield Finding("Coupling", shorten_list(lines, 3 * _MAX_SEARCHES), _COUPLING_RANK)


def _prefix_label(label: str, text: str) -> str:
    return label + text if label else text[0].upper() + text[1:]


def _get_chance_p(row: Any, suffix: str = "") -> float:
    """Return p against the surrogates' repeats, or NaN if too few of them have any."""
    if not getattr(row, f"n_surrogates{suffix}", 0) + 1 >= 1 / ALPHA:
        return math.nan
    return getattr(row, f"surrogate_p_value{suffix}")


def _describe_sd(row: Any) -> str:
    text = f"the SD within a repeat is {row.repeat_mean:.3g} mV"
    if math.isnan(p := _get_chance_p(row)):
        return f"{text}; {_UNTESTED}."
    verdict = "unlike" if p <= ALPHA else "not shown to differ from"
    return (
        f"{text}, {verdict} the {row.surrogate_mean:.3g} mV "
        f"of chance repeats ({format_p_value(p)})."
    )


def _describe_modes(row: Any) -> str:
    return (
        f"{row.series}: the voltage has two modes, either side of {row.split:.1f} mV "
        f"({format_p_value(row.p_value)}). Steps between two levels make repeats."
    )


def _describe_coupling(row: Any) -> str:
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


def _describe_precision(row: Any) -> Iterator[str]:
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
