"""Chooses the report's figure of the models, which `intervals.figures` draws."""

from collections.abc import Iterator
from functools import partial

from nwb_isi.declare.columns import ALL
from nwb_isi.declare.report import Panel, Tables
from nwb_isi.intervals.figures import plot_isi_cumulative
from nwb_isi.intervals.models.catalogue import MODELS
from nwb_isi.plots.chosen_rows import has_rows


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the cumulative distribution of a typical unit, against the gamma and the best model."""
    if not all(
        has_rows(tables, name) for name in ("isi_models", "isi_histograms", "isi_statistics")
    ):
        return
    rows = tables["isi_models"]
    rows = rows[(rows["state"] == ALL) & rows["best_model"].isin(MODELS)]
    rows = rows.merge(tables["isi_histograms"][["unit", "state"]])
    if rows.empty:
        return
    best = rows["best_model"].mode().iloc[0]
    alike = rows[rows["best_model"] == best].sort_values("gamma_ks_distance", kind="stable")
    row = alike.iloc[len(alike) // 2]
    models = ("gamma", "lognormal" if best == "gamma" else best)
    yield Panel(
        "Intervals",
        "interval-cumulative",
        f"The intervals of unit {row['unit_name']}, against two models. Of the units that have the "
        "commonest best model, it is the middle one in its distance (KS) from a gamma.",
        partial(plot_isi_cumulative, tables, unit=int(row["unit"]), models=models),
        tag="cumulative",
    )
