"""Pairs the stored histograms with the counts that the fitted models expect in their bins.

The figures and the report's view of each unit draw these, and so need no spike times.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.declare.report import Tables
from nwb_isi.intervals.histograms import bin_edges
from nwb_isi.intervals.models.catalogue import MODELS

Key = tuple[int, str]
"""A unit's index and a state, which together identify a row."""

_ALWAYS_FITTED = ("gamma", "lognormal")


@dataclass(frozen=True, eq=False)
class Curves:
    """One histogram: `edges` in seconds, and the `counts` seen and `expected` in each bin."""

    edges: FloatArray
    counts: IntArray
    expected: dict[str, FloatArray]


def build_histogram_curves(tables: Tables, keys: Sequence[Key]) -> dict[Key, Curves]:
    """Return the histogram of each key that has one, with the models of `get_fitted_models`."""
    if "isi_histograms" not in tables:
        return {}
    stored = _get_cells(tables, "isi_histograms", keys, ["lowest", "highest", "counts"])
    curves = {
        key: Curves(bin_edges(lowest, highest, len(counts)), np.asarray(counts), {})
        for key, (lowest, highest, counts) in stored.items()
    }
    for model, fits in get_fitted_models(tables, list(curves)).items():
        # One call a model: SciPy's overhead for a call far exceeds the work for one histogram.
        chosen = [curves[key] for key in fits]
        sizes = [len(histogram.edges) for histogram in chosen]
        parameters = np.repeat(list(fits.values()), sizes, axis=0).T
        below = MODELS[model].cdf(
            np.concatenate([histogram.edges for histogram in chosen]), *parameters
        )
        for histogram, cumulative in zip(
            chosen, np.split(below, np.cumsum(sizes)[:-1]), strict=True
        ):
            histogram.expected[model] = histogram.counts.sum() * np.maximum(
                cumulative[1:] - cumulative[:-1], 0.0
            )
    return curves


def get_fitted_models(tables: Tables, keys: Sequence[Key]) -> dict[str, dict[Key, list[float]]]:
    """Return, by model and key, the parameters of the gamma, the log-normal and the best model."""
    keys_of = defaultdict(list, {model: list(keys) for model in _ALWAYS_FITTED})
    for key, (best,) in _get_cells(tables, "isi_models", keys, ["best_model"]).items():
        if best in MODELS and best not in _ALWAYS_FITTED:
            keys_of[best].append(key)
    fits = {}
    for model, chosen in keys_of.items():
        table = "isi_statistics" if model in _ALWAYS_FITTED else "isi_models"
        fits[model] = _get_cells(
            tables, table, chosen, [column.name for column in MODELS[model].columns]
        )
    return {
        model: parameters_by_key for model, parameters_by_key in fits.items() if parameters_by_key
    }


def _get_cells(
    tables: Tables, name: str, keys: Sequence[Key], columns: list[str]
) -> dict[Key, list[Any]]:
    """Return the values in `columns` of the table `name`, for each key that has a row there."""
    if name not in tables:
        return {}
    table = tables[name]
    stored = zip(table["unit"].tolist(), table["state"].tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(stored)}
    values = [table[column].tolist() for column in columns]
    return {key: [cells[row_of[key]] for cells in values] for key in keys if key in row_of}
