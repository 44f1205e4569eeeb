"""Figures of ISICA subtypes and of the evidence for them."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.cluster import hierarchy

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Panel, Tables, p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.errors import ArgumentError
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import drawable, figure_of, has, matching, stored
from nwb_isi.plots.style import literal, state_name
from nwb_isi.stats.settings import FEATURES
from nwb_isi.subtypes.cosine_kmeans import nearest_center
from nwb_isi.subtypes.grouped import evidence_of
from nwb_isi.subtypes.isica import ISICA
from nwb_isi.subtypes.validation.distances import subtype_distances

_MOST_PLANES, _MOST_EXPLAINED = 6, 2


def _of_model(value: Any) -> Tables:
    if isinstance(value, pd.DataFrame) and "status" in value:
        value = value.loc[(value["status"] == OK) & (value["state"] == ALL), FEATURES]
    model = value if isinstance(value, ISICA) else ISICA(random_state=0).fit(value)
    if not hasattr(model, "labels_"):
        raise ArgumentError("This ISICA has found no subtypes yet. Call its fit first.")
    features, names = model._fitted_features, list(getattr(model, "feature_names_in_", ()))
    labels = getattr(model, "_fitted_labels", None)
    if labels is None:  # A model that an earlier release pickled.
        labels = nearest_center(features, model.cluster_centers_)
    scope = {"state": ALL, "group": ALL}
    shape, cv = (
        features[:, names.index(name) if name in names else at] for at, name in enumerate(FEATURES)
    )
    units = pd.DataFrame(
        {"unit": range(len(labels)), "subtype": labels, "gamma_shape": shape, "cv": cv, **scope}
    )
    tables = {
        "subtype_evidence": pd.DataFrame([{**scope, "status": OK, **evidence_of(model)}]),
        "isi_subtypes": units.drop(columns=FEATURES),
        "isi_statistics": units,
    }
    if model.n_clusters_ > 1 and labels.min() >= 0:
        tree = subtype_distances(features, labels)
        row = {**scope, "linkage": tree.linkage.ravel(), "leaves": tree.leaves}
        tables["subtype_separation"] = pd.DataFrame([row])
    return tables


@figure_of(_of_model)
def plot_subtypes(
    results: Any, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw each unit's gamma shape k against its cv, marked by subtype.

    In place of the results, it takes a fitted `ISICA`, or the features that it takes.

    Parameters
    ----------
    results : mapping of str to DataFrame
        What `annotate`, `load_results` or `compare` returns.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes,
        or else the first that were clustered.
    """
    evidence = _evidence(results, state, group)
    units = _members(results, evidence)
    canvas = Canvas(look)
    for subtype in range(evidence["n_subtypes"]):
        own = units[units["subtype"] == subtype]
        name = f"subtype {subtype}" if evidence["n_subtypes"] > 1 else "one population"
        label = f"{name} (n = {len(own):,})"
        canvas.points(own["gamma_shape"], own["cv"], subtype, name, among=len(units), label=label)
    canvas.ax.set(xscale="log", yscale="log")
    return canvas.finish(_title(evidence), "Gamma shape k", "Coefficient of variation cv")


@figure_of(_of_model)
def plot_distortions(
    results: Any, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the distortion of k-means against the number of clusters.

    In place of the results, it takes a fitted `ISICA`, or the features that it takes.

    The parameters are those of `plot_subtypes`.
    """
    evidence = _evidence(results, state, group)
    ax = _curve(Canvas(look), evidence, "distortions", "Distortion (mean cosine distance)")
    ax.set_ylim(bottom=0)
    return ax


@figure_of(_of_model)
def plot_jumps(
    results: Any, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the jump in transformed distortion against the number of clusters.

    In place of the results, it takes a fitted `ISICA`, or the features that it takes.

    The parameters are those of `plot_subtypes`.
    """
    evidence = _evidence(results, state, group)
    return _curve(Canvas(look), evidence, "jumps", "Jump in transformed distortion")


@figure_of(_of_model)
def plot_subtype_null(
    results: Any, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the units' cluster index against those of draws from a single Gaussian.

    In place of the results, it takes a fitted `ISICA`, or the features that it takes.

    The parameters are those of `plot_subtypes`.
    """
    evidence = _evidence(results, state, group, "null_counts")
    counts = np.asarray(evidence["null_counts"])
    canvas = Canvas(look)
    label, colour = f"{counts.sum():,} Gaussian draws", canvas.neutral("draws")
    canvas.ax.stairs(counts, evidence["null_edges"], fill=True, color=colour, lw=0, label=label)
    label, colour = f"the units ({p_value(evidence['p_value'])})", canvas.colour(1, "units")
    canvas.guide(x=evidence["cluster_index"], color=colour, linewidth=canvas.width(2), label=label)
    x = "Cluster index (lower is a tighter split)"
    return canvas.finish(_title(evidence), x, "Draws", integer="y")


@figure_of(_of_model)
def plot_dendrogram(
    results: Any, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the average-linkage tree of the units, with each leaf marked by subtype.

    In place of the results, it takes a fitted `ISICA`, or the features that it takes.

    It is stored only for units that have several subtypes. The parameters are those of
    `plot_subtypes`.
    """
    row = matching(stored(results, "subtype_separation"), state=state, group=group).iloc[0]
    members = matching(stored(results, "isi_subtypes"), state=row["state"], group=row["group"])
    tree = hierarchy.dendrogram(np.array(row["linkage"], float).reshape(-1, 4), no_plot=True)
    leaves = np.asarray(row["leaves"])[tree["leaves"]]
    subtypes = members.set_index("unit")["subtype"].loc[leaves].to_numpy()
    # SciPy puts the leaves at 5, 15, 25, ...
    links = np.stack([(np.array(tree["icoord"]) - 5) / 10, tree["dcoord"]], axis=-1)
    canvas = Canvas(look)
    canvas.ax.add_collection(
        LineCollection(list(links), colors=[canvas.grey], lw=canvas.width(0.7))
    )
    below = -0.03 * links[..., 1].max()
    for subtype in np.unique(subtypes):
        places, name = np.flatnonzero(subtypes == subtype), f"subtype {subtype}"
        canvas.points(places, np.full(len(places), below), subtype, name, label=name)
    canvas.bare(canvas.ax.xaxis)
    shown = f"{len(leaves):,}" + f" of {len(members):,}" * (len(leaves) < len(members))
    return canvas.finish(_title(row), f"Units (n = {shown})", "Mean cosine distance")


def clustered(evidence: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that were clustered, those with several subtypes first."""
    rows = evidence[evidence["n_subtypes"] > 0]
    return rows.sort_values("n_subtypes", key=lambda counts: counts == 1, kind="stable")


def _evidence(
    results: Tables, state: str | None, group: str | None, needed: str = "subtype_sizes"
) -> pd.Series:
    rows = matching(stored(results, "subtype_evidence"), state=state, group=group)
    return clustered(drawable(rows, needed)).iloc[0]


def _members(results: Tables, evidence: pd.Series) -> pd.DataFrame:
    if has(results, "units"):
        return matching(results["units"], state=evidence["state"], subtype_group=evidence["group"])
    own = matching(
        stored(results, "isi_subtypes"), state=evidence["state"], group=evidence["group"]
    )
    features = stored(results, "isi_statistics")[["unit", "state", "gamma_shape", "cv"]]
    return own.merge(features, on=["unit", "state"])


def _curve(canvas: Canvas, evidence: pd.Series, column: str, label: str) -> Axes:
    values, best = np.asarray(evidence[column]), evidence["jump_k"]
    counts, size = np.arange(1, len(values) + 1), canvas.marker_size()
    canvas.line(counts, values, canvas.colour(0, column), 1.3, marker="o", markersize=size)
    verdict = ", but the test is not significant" * bool(evidence["n_subtypes"] != best)
    canvas.guide(x=best, linestyle="--", label=f"largest jump at {best}{verdict}")
    return canvas.finish(_title(evidence), "Number of clusters", label, integer="x")


def _title(row: pd.Series) -> str:
    group = "all units" if row["group"] == ALL else literal(row["group"], 24)
    return f"{group}, {state_name(row['state'])}"


def figures(tables: Tables) -> Iterator[Panel]:
    if has(tables, "subtype_evidence"):
        rows = clustered(tables["subtype_evidence"])
        # In the order of the findings: the state that defines the subtypes, and most subtypes.
        state = RunTables(tables).defining_state()
        rows = rows if state == "all" else rows[rows["state"] != "all"]
        rows = rows.assign(leads=rows["state"] == state)
        rows = rows.sort_values(["leads", "n_subtypes"], ascending=False, kind="stable")
        for place, (_, row) in enumerate(rows.head(_MOST_PLANES).iterrows()):
            yield from _panels(tables, row, explained=place < _MOST_EXPLAINED)


def _panels(tables: Tables, row: pd.Series, *, explained: bool) -> Iterator[Panel]:
    state, group, count = row["state"], row["group"], row["n_subtypes"]
    who = "all units" if group == "all" else f"group {group}"
    who += " over the whole recording" if state == "all" else f" in state {state}"
    verdict = f"They form {count} subtypes" if count > 1 else "They are left as one population"
    if pd.notna(row["p_value"]):
        jump, test = row["jump_k"], p_value(row["p_value"])
        verdict += f" (largest jump at {jump}; {test} against a single Gaussian)"
    figures = []
    if has(tables, "units") or (has(tables, "isi_subtypes") and has(tables, "isi_statistics")):
        caption = f"Gamma shape and cv of {who}, a point for each unit. {verdict}."
        figures.append(("subtypes", plot_subtypes, caption))
    if explained and len(row["null_counts"]):
        caption = (
            f"How tightly {who} split in two, against draws from a single population. "
            "Subtypes need both a line to the left of the draws and a largest jump beyond 1."
        )
        figures.append(("subtype-null", plot_subtype_null, caption))
    if explained and len(row["jumps"]):
        caption = f"How far {who} lie from their cluster's centre, for each number of clusters."
        figures.append(("distortions", plot_distortions, caption))
        caption = (
            f"What each further cluster gains for {who}. The largest jump gives the number of "
            "subtypes only if the test rejects a single population."
        )
        figures.append(("jumps", plot_jumps, caption))
    if explained and has(tables, "subtype_separation") and has(tables, "isi_subtypes"):
        trees = tables["subtype_separation"]
        if ((trees["state"] == state) & (trees["group"] == group)).any():
            caption = (
                f"Average-linkage tree of {who}. The marks give the subtypes, "
                "which the tree was not told."
            )
            figures.append(("dendrogram", plot_dendrogram, caption))
    for tag, plot, caption in figures:
        draw = partial(plot, tables, state=state, group=group)
        yield Panel("Subtypes", f"{tag}-{group}-{state}", caption, draw, tag)
