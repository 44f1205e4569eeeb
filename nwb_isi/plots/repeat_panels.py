"""The report's figures of repeats."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from nwb_isi.columns import OK
from nwb_isi.plots import repeats
from nwb_isi.plots.chosen_rows import filled, has
from nwb_isi.plots.panels import Panel, Tables
from nwb_isi.repeats.tables import SEARCH

_MOST_SEARCHES = 3


def panels(tables: Tables) -> Iterator[Panel]:
    """Yield the figures of the searches that found most repeats."""
    if not has(tables, "vm_series"):
        return
    searches = tables["vm_series"][tables["vm_series"]["status"] == OK]
    searches = searches.sort_values("n_repeats", ascending=False, kind="stable")
    for series, duration in searches[SEARCH].head(_MOST_SEARCHES).to_numpy():
        yield from _search(tables, series, duration)


def _search(tables: Tables, series: str, duration: float) -> Iterator[Panel]:
    def rows(name: str) -> pd.DataFrame:
        if not has(tables, name):
            return pd.DataFrame()
        table = tables[name]
        return table[(table["series"] == series) & (table["template_duration"] == duration)]

    where = f"{series} (templates of {duration:g} s)"
    figures = []
    if len(rows("vm_repeat_examples")):
        caption = (
            f"The template with most repeats in {where}, over repeats from its best to its worst. "
            "Correlation ignores size, so heights can differ; gaps are blanked samples."
        )
        figures.append(("template", repeats.plot_template, caption))
    if len(rows("vm_repeats")):
        caption = f"Where repeats lie in {where}. A row of points is one template's repeats."
        figures.append(("repeats", repeats.plot_repeats, caption))
    tests = rows("vm_surrogate_tests")
    if len(tests) and len(filled(tests, "surrogate_counts")):
        caption = (
            f"Repeats in {where} against those in each surrogate. The real count is taken over "
            "the length of each kind's surrogates, so it can differ between kinds."
        )
        for kind, status in tests.loc[tests["status"] != OK, ["surrogate", "status"]].to_numpy():
            caption += f" For {kind}: {status.rstrip('.')}."
        figures.append(("surrogates", repeats.plot_surrogates, caption))
    precision = rows("vm_spike_precision")
    if len(precision) and any(precision["counts"].iloc[0]):
        caption = (
            f"How closely a template's spikes recur in its repeats in {where}. The lines are "
            "the means after shifting the whole spike train, and after the widest jitter."
        )
        figures.append(("spike-precision", repeats.plot_spike_precision, caption))
    for name, plot, caption in figures:
        draw = partial(plot, tables, series=series, template_duration=duration)
        yield Panel("Repeats", f"{name}-{series}-{duration:g}s", caption, draw)
