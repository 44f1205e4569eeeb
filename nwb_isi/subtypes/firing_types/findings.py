"""Describes the firing types in sentences, for the summary and the report."""

from collections.abc import Iterator

import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Finding, Rank, format_p_value, name_in_words
from nwb_isi.declare.results import RunTables
from nwb_isi.subtypes.firing_types.tables import FIRING_TYPE_SPLITS, FIRING_TYPES
from nwb_isi.text import format_count, shorten_list


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield how many firing types there are, and what each is like or why there is only one."""
    if not results.has_values(FIRING_TYPE_SPLITS.name):
        return
    splits = results[FIRING_TYPE_SPLITS.name]
    first, accepted = splits.iloc[0], splits[splits["is_split"]]
    features = ", ".join(map(name_in_words, first["features"].split(", ")))
    among = f"among {format_count(first['n_units'], 'unit')}, by {features}"
    if accepted.empty:
        line = f"One firing type {among}."
        if first["status"] == OK:
            is_significant = first["p_value"] < results.settings.subtype_alpha
            why = (
                "is too slight or too small to be a type"
                if is_significant
                else "is as chance would give"
            )
            yield Finding(
                "Firing types",
                [line, f"The best split {why} ({format_p_value(first['p_value'])})."],
                Rank(fold_order=100),
            )
        return
    weakest = format_p_value(accepted["p_value"].max())
    if len(accepted) > 1:
        weakest = weakest.replace("p =", "p at most")
    lines = [f"{len(accepted) + 1} firing types {among} ({weakest})."]
    yield Finding(
        "Firing types",
        lines + shorten_list(list(_describe_types(results)), 6),
        Rank(fold_order=100),
    )


def _describe_types(results: RunTables) -> Iterator[str]:
    """Yield a sentence for each type, with its size and its median rate and gamma shape."""
    units = results.get("units", results.get("isi_statistics", pd.DataFrame()))
    if units.empty:
        return
    units = units[units["state"] == ALL]
    if FIRING_TYPES.name in results:
        units = units.merge(results[FIRING_TYPES.name][["unit", "firing_type"]])
    for label, rows in units.groupby("firing_type"):
        yield (
            f"Type {label!s}: {format_count(len(rows), 'unit')}, median "
            f"{rows['firing_rate'].median():#.3g} Hz, "
            f"gamma shape {rows['gamma_shape'].median():#.3g}."
        )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentence that says how the firing types were found."""
    if results.has_values(FIRING_TYPE_SPLITS.name):
        features = map(
            name_in_words, results[FIRING_TYPE_SPLITS.name]["features"].iloc[0].split(", ")
        )
        yield (
            f"Firing types were found by repeated 2-means splits of standardised "
            f"{', '.join(features)} (the first three as logarithms), each tested against one "
            "Gaussian population."
        )
