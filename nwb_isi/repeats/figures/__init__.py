"""Chooses and captions the report's figures of a membrane potential and its repeats.

The figures themselves are in `traces`, `pairs` and `timing`. Users reach them in `nwb_isi.plots`.
"""

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.axes import Axes

from nwb_isi.declare.report import Panel, Tables
from nwb_isi.repeats.figures.inputs import (
    choose_searches_to_show,
    get_spike_times,
    select_series_rows,
)
from nwb_isi.repeats.figures.pairs import plot_pairs, plot_template
from nwb_isi.repeats.figures.timing import plot_repeat_rates, plot_repeats
from nwb_isi.repeats.figures.traces import plot_trace


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the figures of the searches that found most repeats."""
    for series, duration in choose_searches_to_show(tables):
        search = f"{series} (templates of {duration:g} s)"
        shown: list[tuple[str, Callable[..., Axes], str]] = []
        if len(select_series_rows(tables, "vm_overviews", series, None)):
            caption = (
                f"All of {search}, with its spikes above and the time that repeats cover below."
            )
            shown.append(("trace", plot_trace, caption))
        if len(select_series_rows(tables, "vm_repeat_examples", series, duration)):
            caption = (
                f"The template with most repeats in {search}, over repeats from its best to its "
                "worst. Correlation ignores size, so heights can differ; gaps are blanked samples."
            )
            shown.append(("template", plot_template, caption))
            caption = (
                f"That template of {search} against single repeats, from its best to its worst."
            )
            shown.append(("pairs", plot_pairs, caption))
        if len(select_series_rows(tables, "vm_repeats", series, duration)):
            caption = f"Where repeats lie in {search}. A row is one template's repeats."
            shown.append(("repeats", plot_repeats, caption))
            if len(get_spike_times(tables, series)):
                caption = f"How the rates of repeats and of spikes change along {search}."
                shown.append(("repeat-rates", plot_repeat_rates, caption))
        for tag, plot, caption in shown:
            draw = partial(plot, tables, series=series, template_duration=duration)
            yield Panel(
                "Repeats",
                f"{tag}-{series}-{duration:g}s",
                caption,
                draw,
                tag,
                is_wide=plot is plot_trace,
            )
