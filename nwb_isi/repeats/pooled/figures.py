"""Figures of the repeats of several recordings, from what `compare` returns."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nwb_isi.declare.report import Panel, Tables
from nwb_isi.intervals.comparisons.figures import plot_scatter
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import (
    has_rows,
    make_figure,
    require_table,
    select_matching_rows,
    wrap_as_results,
)
from nwb_isi.plots.style import escape_label
from nwb_isi.repeats.surrogates.tables import MORE_THAN_CHANCE

_MAX_DURATIONS = 3


def _convert_counts(value: object) -> Tables:
    return wrap_as_results(
        value, "repeat_recordings", ["file", "n_repeats", "splice_mean", "verdict"]
    )


def _convert_matrix(value: object) -> Tables:
    return wrap_as_results(value, "repeat_matrix", ["template_file", "searched_file", "n_repeats"])


@make_figure(_convert_counts)
def plot_repeat_counts(
    results: Tables, *, template_duration: float | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw each recording's count of repeats, by verdict, beside the mean of its splice surrogates.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `compare` returns, or its table `repeat_recordings`.
    template_duration : float, optional
        The templates' duration, in seconds. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.compare_recordings

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.plots import plot_repeat_counts
    >>> table = pd.DataFrame({"file": ["a"], "n_repeats": 30, "splice_mean": 25.0})
    >>> table = table.assign(template_duration=0.9, verdict="undecided")
    >>> plot_repeat_counts(table).get_xlabel()
    'Repeats'
    """
    rows = _select_duration(results, "repeat_recordings", template_duration)
    y, is_more = np.arange(len(rows)), (rows["verdict"] == MORE_THAN_CHANCE).to_numpy()
    canvas = Canvas(look)
    chance, real = rows["splice_mean"], rows["n_repeats"]
    canvas.ax.hlines(y, chance, real, color=canvas.faint, linewidth=canvas.width(), zorder=0)
    for index, name, chosen in ((1, MORE_THAN_CHANCE, is_more), (0, "other verdicts", ~is_more)):
        if chosen.any():
            label = f"{name} (n = {chosen.sum():,})"
            canvas.points(real[chosen], y[chosen], index, name, alpha=1, zorder=3, label=label)
    if chance.notna().any():
        colour = canvas.neutral("surrogates", canvas.grey)
        canvas.points(chance, y, 2, color=colour, label="mean of the surrogates")
    x = scale_repeats_axis(canvas, canvas.ax.dataLim.x0, canvas.ax.dataLim.x1)
    canvas.rows([_shorten_name(name) for name in rows["file"]])
    return canvas.finish(_make_title(rows), x, "", integer="x")


@make_figure(_convert_matrix)
def plot_repeat_matrix(
    results: Tables, *, template_duration: float | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw how often the templates of each recording repeat in each recording.

    Columns are numbered like the rows. A blank square has no repeats, and a cross was not searched.

    Parameters
    ----------
    results : mapping of str to DataFrame, or DataFrame
        What `compare` returns, or its table `repeat_matrix`.
    template_duration : float, optional
        The templates' duration, in seconds. By default, the first.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.repeats.repeat_counts

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_isi.plots import plot_repeat_matrix
    >>> table = pd.DataFrame({"template_file": list("aabb"), "searched_file": list("abab")})
    >>> table = table.assign(template_duration=0.9, n_repeats=[9, 2, 3, 12])
    >>> plot_repeat_matrix(table).get_xlabel()
    'Recording that is searched'
    """
    rows = _select_duration(results, "repeat_matrix", template_duration)
    names = list(dict.fromkeys([*rows["template_file"], *rows["searched_file"]]))
    counts = rows.set_index(["template_file", "searched_file"])["n_repeats"].unstack()
    values = counts.reindex(index=names, columns=names).to_numpy(float)
    canvas, edges = Canvas(look), np.arange(len(names) + 1) - 0.5
    max_count = max(np.nan_to_num(values).max(), 2)
    canvas.counts(edges + 1, edges, values, "repeat", "Repeats", most=max_count, log=max_count > 30)
    if len(unknown := np.argwhere(np.isnan(values))):
        canvas.points(
            unknown[:, 1] + 1,
            unknown[:, 0],
            label="not searched",
            marker="x",
            linewidths=canvas.width(),
            color=canvas.grey,
        )
    canvas.rows([f"{_shorten_name(name)} ({index + 1})" for index, name in enumerate(names)])
    return canvas.finish(
        _make_title(rows), "Recording that is searched", "Templates from", integer="x"
    )


def scale_repeats_axis(canvas: Canvas, min_count: float, max_count: float) -> str:
    """Scale the x axis for these counts of repeats, and return its label."""
    max_count = max(max_count, 1)
    if max_count > 20 * max(min_count, 10):
        canvas.ax.set_xscale("symlog", linthresh=1, linscale=0.4)
        canvas.ax.set_xlim(-0.3, 1.6 * max_count)
        return "Repeats (logarithmic above 1)"
    canvas.ax.set_xlim(-0.03 * max_count, 1.06 * max_count)
    return "Repeats"


def _select_duration(results: Tables, name: str, duration: float | None) -> pd.DataFrame:
    """Return the rows of the table `name` at one template duration, by default the first."""
    rows = select_matching_rows(require_table(results, name), template_duration=duration)
    return select_matching_rows(rows, template_duration=rows["template_duration"].iloc[0])


def _shorten_name(file: str) -> str:
    return escape_label(str(file).removesuffix(".nwb"), 18)


def _make_title(rows: pd.DataFrame) -> str:
    return f"templates of {rows['template_duration'].iloc[0]:g} s"


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels of counts by recording, and between recordings."""
    if not has_rows(tables, "repeat_recordings"):
        return
    counts = list(tables["repeat_recordings"].groupby("template_duration"))
    crossed = set(tables["repeat_matrix"]["template_duration"] if "repeat_matrix" in tables else ())
    for duration, rows in counts[:_MAX_DURATIONS]:
        stem, which = f"{duration:g}s", f"repeats of {duration:g} s"
        caption = f"The {which} in each recording, beside the count that chance gives."
        draw = partial(plot_repeat_counts, tables, template_duration=duration)
        yield Panel(
            "Repeats", f"repeats-by-recording-{stem}", caption, draw, tag="repeats by recording"
        )
        for column, words in (("duration", "its length"), ("n_spikes", "its spikes")):
            if len(rows) > 2 and rows[column].nunique() > 1:
                caption = f"The {which} in each recording against {words}."
                draw = partial(plot_scatter, rows, x=column, y="n_repeats")
                yield Panel("Repeats", f"count-against-{column}-{stem}", caption, draw)
        if duration in crossed:
            caption = (
                f"The {which} between recordings, not corrected for their lengths. Shapes that "
                "recur in other cells as often as in their own are not special to a cell."
            )
            draw = partial(plot_repeat_matrix, tables, template_duration=duration)
            yield Panel("Repeats", f"repeat-matrix-{stem}", caption, draw)
