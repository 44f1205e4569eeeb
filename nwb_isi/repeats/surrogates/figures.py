"""Figures of the repeats against those of surrogates.

The three `plot_` functions are public in `nwb_isi.plots`, and `figures` chooses the report's
panels.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.declare.columns import OK
from nwb_isi.declare.report import Panel, Tables, format_p_value
from nwb_isi.errors import AnalysisError
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import (
    make_figure,
    require_drawable_rows,
    select_filled_rows,
    select_matching_rows,
    wrap_as_results,
)
from nwb_isi.plots.style import escape_label
from nwb_isi.repeats.figures.inputs import (
    UNNAMED,
    as_name_list,
    choose_searches_to_show,
    format_search_title,
    join_recordings,
    select_every_search,
    select_first_search,
    select_series_rows,
)
from nwb_isi.repeats.pooled.figures import scale_repeats_axis
from nwb_isi.repeats.surrogates.control import PlantedControl
from nwb_isi.repeats.surrogates.significance import RepeatSignificance


def _convert_tests(value: object) -> Tables:
    """Turn outcomes of `repeat_significance`, or several runs' results, into tables."""
    if isinstance(value, Mapping):
        return join_recordings(value)
    tests = value if isinstance(value, list | tuple) else [value]
    if all(isinstance(test, RepeatSignificance) for test in tests):
        value = pd.DataFrame(map(vars, tests))
    return wrap_as_results(value, "vm_surrogate_tests", ["surrogate_counts"], **UNNAMED)


def _convert_controls(value: object) -> Tables:
    """Turn outcomes of `planted_motif_control`, or several runs' results, into tables."""
    if isinstance(value, Mapping):
        return join_recordings(value)
    items = value if isinstance(value, list | tuple) else [value]
    controls = [item for item in items if isinstance(item, PlantedControl)]
    if len(controls) == len(items):
        value = pd.DataFrame(
            {
                "surrogate": next((test.surrogate for test in control.tests.values()), ""),
                "status": control.status,
                "copies_needed": control.copies_needed,
                "n_copies": list(control.tests),
                "ratios": [test.ratio for test in control.tests.values()],
            }
            for control in controls
        )
    return wrap_as_results(value, "vm_planted_controls", ["n_copies", "ratios"], **UNNAMED)


@make_figure(_convert_tests)
def plot_surrogates(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw the real count of repeats against the counts of each kind of surrogate.

    Each kind has its own real count, since the series is cut to its surrogates' length. A kind
    that gave no surrogates is marked as not tested, and a surrogate that passed the limit on
    repeats stands at the limit + 1.

    Parameters
    ----------
    results : mapping of str to DataFrame, RepeatSignificance, list or dict
        What `analyse`, `annotate` or `load_results` returns, or a dict of several runs' results by
        name; or what `repeat_significance` returns, or a list of those.
    series : str, optional
        The name of the series to draw. By default the first that has this result.
    template_duration : float, optional
        The templates' duration, in seconds. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If the results hold nothing to draw.

    See Also
    --------
    nwb_isi.repeats.repeat_significance : Makes the test that is drawn.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_surrogates
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> test = repeats.repeat_significance(vm, n_surrogates=3, rng=0)
    >>> plot_surrogates(test).get_xlabel()
    'Repeats'
    """
    rows = select_first_search(
        results, "vm_surrogate_tests", series, template_duration, "surrogate_counts"
    )
    labels: list[str] = []
    heights, counts, tested, real_counts = [], [], [], []
    for index, (_, row) in enumerate(rows.iterrows()):
        kind_counts = list(row["surrogate_counts"])
        p_text = format_p_value(row["p_value"]) if pd.notna(row["p_value"]) else "no p-value"
        labels.append(
            f"{escape_label(row['surrogate'])}\n{p_text if kind_counts else 'not tested'}"
        )
        if kind_counts:
            heights += list(index + np.linspace(-0.25, 0.25, len(kind_counts) + 2)[1:-1])
            counts += kind_counts
            tested.append(index)
            real_counts.append(row["n_repeats"])
    canvas, middles = Canvas(look), np.array(tested)
    canvas.points(
        counts, heights, color=canvas.neutral("surrogates", canvas.grey), label="surrogates"
    )
    colour, width = canvas.colour(1, "real"), canvas.width(2)
    canvas.ax.vlines(
        real_counts, middles - 0.35, middles + 0.35, color=colour, lw=width, label="real"
    )
    x_label = scale_repeats_axis(canvas, min(*counts, *real_counts), max(*counts, *real_counts))
    canvas.rows(labels)
    return canvas.finish(format_search_title(rows), x_label, "", integer="x")


@make_figure(_convert_tests)
def plot_surrogate_ratios(
    results: Tables,
    *,
    surrogates: Sequence[str] | None = None,
    series: str | None = None,
    template_duration: float | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw each surrogate's count of repeats over the real count, a recording to a row.

    Below 1, the recording has more repeats than its surrogate. One without repeats is left out.

    Parameters
    ----------
    results : mapping of str to DataFrame, RepeatSignificance, list or dict
        What `analyse`, `annotate` or `load_results` returns, or a dict of several runs' results by
        name; or what `repeat_significance` returns, or a list of those.
    surrogates : list of str, optional
        The kinds of surrogate to draw. By default, all.
    series : str, optional
        The name of the series to draw. By default all.
    template_duration : float, optional
        The templates' duration, in seconds. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If the results hold nothing to draw.

    See Also
    --------
    nwb_isi.repeats.repeat_significance : Makes the test that is drawn.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_surrogate_ratios
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> test = repeats.repeat_significance(vm, n_surrogates=3, rng=0)
    >>> plot_surrogate_ratios(test).get_xlabel()
    'Repeats of the surrogate / real repeats'
    """
    rows = select_every_search(results, "vm_surrogate_tests", series, template_duration)
    if surrogates is not None:
        rows = pd.concat(
            [select_matching_rows(rows, surrogate=kind) for kind in as_name_list(surrogates)]
        )
    rows = require_drawable_rows(rows, "surrogate_counts")
    if (rows := rows[rows["n_repeats"] > 0]).empty:
        raise AnalysisError("There is nothing to draw: no recording has repeats.")
    names, row_height = list(rows["recording"].unique()), 0.8 / rows["surrogate"].nunique()
    canvas, n_points = Canvas(look), rows["surrogate_counts"].map(len).sum()
    for index, (kind, kind_rows) in enumerate(rows.groupby("surrogate", sort=False)):
        ratios = [
            np.asarray(counts) / n_repeats
            for counts, n_repeats in kind_rows[["surrogate_counts", "n_repeats"]].values
        ]
        y = np.repeat(kind_rows["recording"].map(names.index), [len(values) for values in ratios])
        y = y + (index + 0.5) * row_height - 0.4
        canvas.points(
            np.concatenate(ratios),
            y,
            index,
            kind,
            among=n_points,
            alpha=0.6,
            label=escape_label(kind),
        )
    canvas.guide(x=1, linestyle="--")
    if canvas.ax.dataLim.x1 > 5:
        canvas.ax.set_xscale("symlog", linthresh=1)
    canvas.ax.set_xlim(left=-0.04)
    canvas.rows([escape_label(name, 18) for name in names])
    return canvas.finish(format_search_title(rows), "Repeats of the surrogate / real repeats", "")


@make_figure(_convert_controls)
def plot_planted_control(
    results: Tables,
    *,
    series: str | None = None,
    template_duration: float | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Draw a test's ratio of repeats against the number of copies of a motif that were planted.

    A ring marks the fewest copies that the test noticed. Where the surrogates had no repeats
    there is no ratio.

    Parameters
    ----------
    results : mapping of str to DataFrame, PlantedControl, list or dict
        What `analyse`, `annotate` or `load_results` returns, or a dict of several runs' results by
        name; or what `planted_motif_control` returns, or a list of those.
    series : str, optional
        The name of the series to draw. By default all.
    template_duration : float, optional
        The templates' duration, in seconds. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    AnalysisError
        If the results hold nothing to draw.

    See Also
    --------
    nwb_isi.repeats.planted_motif_control : Runs the control that is drawn.

    Examples
    --------
    >>> import quantities as pq
    >>> from nwb_isi.plots import plot_planted_control
    >>> from nwb_isi import repeats, simulate
    >>> vm = simulate.membrane_potential(duration=30 * pq.s, rate=1 * pq.kHz, rng=0)
    >>> vm, spikes = repeats.prepare_vm(vm)
    >>> control = repeats.planted_motif_control(vm, n_copies=[5], n_surrogates=3, rng=0)
    >>> plot_planted_control(control).get_xlabel()
    'Planted copies'
    """
    rows = require_drawable_rows(
        select_every_search(results, "vm_planted_controls", series, template_duration), "ratios"
    )
    canvas, size = Canvas(look), Canvas.marker_size()
    draw_ring = partial(canvas.line, marker="o", markersize=2.2 * size, markerfacecolor="none")
    for index, (kind, kind_rows) in enumerate(rows.groupby("surrogate", sort=False)):
        colour = canvas.colour(index, kind)
        for line_index, (copies, ratios, needed) in enumerate(
            kind_rows[["n_copies", "ratios", "copies_needed"]].values
        ):
            copies, ratios = np.asarray(copies), np.where(np.isfinite(ratios), ratios, np.nan)
            label = None if line_index else escape_label(kind)
            canvas.line(copies, ratios, colour, marker="o", markersize=size, label=label)
            draw_ring(copies[copies == needed], ratios[copies == needed], colour)
    draw_ring([], [], canvas.grey, linestyle="", label="fewest noticed")
    canvas.guide(y=1, linestyle="--")
    y_label = "Repeats / mean of the surrogates"
    return canvas.finish(format_search_title(rows), "Planted copies", y_label, integer="x")


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels for the tables that have something to draw."""
    for series, duration in choose_searches_to_show(tables):
        search_name, stem = f"{series} (templates of {duration:g} s)", f"{series}-{duration:g}s"
        tests = select_series_rows(tables, "vm_surrogate_tests", series, duration)
        if len(tests) and len(select_filled_rows(tests, "surrogate_counts")):
            caption = (
                f"Repeats in {search_name} against those in each surrogate. The real count is "
                "taken over the length of each kind's surrogates, so it can differ between kinds."
            )
            for kind, status in tests.loc[tests["status"] != OK, ["surrogate", "status"]].values:
                caption += f" For {kind}: {status.rstrip('.')}."
            draw = partial(plot_surrogates, tables, series=series, template_duration=duration)
            yield Panel("Repeats", f"surrogates-{stem}", caption, draw, tag="surrogates")
        controls = select_series_rows(tables, "vm_planted_controls", series, duration)
        if len(controls) and len(select_filled_rows(controls, "ratios")):
            caption = (
                "How the tests respond to copies of a motif, planted in a surrogate of "
                f"{search_name}."
            )
            draw = partial(plot_planted_control, tables, series=series, template_duration=duration)
            yield Panel("Repeats", f"planted-{stem}", caption, draw)
