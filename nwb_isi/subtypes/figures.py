"""Figures of ISICA subtypes and of the evidence for them.

The `plot_` functions are public in `nwb_isi.plots`. `figures` chooses those that the report shows,
and writes their captions.
"""

from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import ArrayLike
from scipy.cluster import hierarchy

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Panel, Tables, format_p_value
from nwb_isi.declare.results import RunTables
from nwb_isi.errors import ArgumentError
from nwb_isi.plots.canvas import Canvas, Look
from nwb_isi.plots.chosen_rows import (
    has_rows,
    make_figure,
    require_drawable_rows,
    require_table,
    select_matching_rows,
)
from nwb_isi.plots.style import escape_label, label_state
from nwb_isi.stats.settings import SUBTYPE_FEATURES
from nwb_isi.subtypes.cosine_kmeans import find_nearest_center
from nwb_isi.subtypes.grouped import tabulate_model_evidence
from nwb_isi.subtypes.isica import ISICA
from nwb_isi.subtypes.validation.distances import subtype_distances

# The report draws so many groups and states, and the evidence for the first few of them.
_MAX_DRAWN, _MAX_EXPLAINED = 6, 2


def _tabulate_model(value: ISICA | ArrayLike) -> Tables:
    """Return the result tables for a fitted `ISICA`, or fit one to features first."""
    if isinstance(value, pd.DataFrame) and "status" in value:
        value = value.loc[(value["status"] == OK) & (value["state"] == ALL), SUBTYPE_FEATURES]
    model = value if isinstance(value, ISICA) else ISICA(random_state=0).fit(value)
    if not hasattr(model, "labels_"):
        raise ArgumentError("This ISICA has found no subtypes yet. Call its fit first.")
    features, names = model._fitted_features, list(getattr(model, "feature_names_in_", ()))
    labels = getattr(model, "_fitted_labels", None)
    if labels is None:  # A model that an earlier release pickled.
        labels = find_nearest_center(features, model.cluster_centers_)
    scope = {"state": ALL, "group": ALL}
    shape, cv = (
        features[:, names.index(name) if name in names else index]
        for index, name in enumerate(SUBTYPE_FEATURES)
    )
    units = pd.DataFrame(
        {"unit": range(len(labels)), "subtype": labels, "gamma_shape": shape, "cv": cv, **scope}
    )
    tables = {
        "subtype_evidence": pd.DataFrame(
            [{**scope, "status": OK, **tabulate_model_evidence(model)}]
        ),
        "isi_subtypes": units.drop(columns=SUBTYPE_FEATURES),
        "isi_statistics": units,
    }
    if model.n_clusters_ > 1 and labels.min() >= 0:
        tree = subtype_distances(features, labels)
        row = {**scope, "linkage": tree.linkage.ravel(), "leaves": tree.leaves}
        tables["subtype_separation"] = pd.DataFrame([row])
    return tables


@make_figure(_tabulate_model)
def plot_subtypes(
    results: Tables, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw each unit's gamma shape k against its cv, marked by subtype.

    Parameters
    ----------
    results : mapping of str to DataFrame, ISICA or array-like
        What `analyse`, `annotate`, `load_results` or `compare` returns. A fitted `ISICA` will do
        too, or the features that it takes.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes, or else
        the first that were clustered.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_subtype_null : The test that decides whether there are several subtypes.
    plot_firing_types : Kinds of cell, from firing rate and spike width as well.

    Examples
    --------
    Simulated features, of 20 bursty and 20 regular units:

    >>> import numpy as np
    >>> from nwb_isi import ISICA, plots
    >>> features = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> plots.plot_subtypes(model).get_xlabel()
    'Gamma shape k'
    """
    evidence = _find_evidence(results, state, group)
    units = _find_members(results, evidence)
    canvas = Canvas(look)
    for subtype in range(evidence["n_subtypes"]):
        members = units[units["subtype"] == subtype]
        name = f"subtype {subtype}" if evidence["n_subtypes"] > 1 else "one population"
        label = f"{name} (n = {len(members):,})"
        canvas.points(
            members["gamma_shape"], members["cv"], subtype, name, among=len(units), label=label
        )
    canvas.ax.set(xscale="log", yscale="log")
    return canvas.finish(_make_title(evidence), "Gamma shape k", "Coefficient of variation cv")


@make_figure(_tabulate_model)
def plot_distortions(
    results: Tables, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the distortion of k-means against the number of clusters.

    The distortion is the mean cosine distance from a unit to the centre of its cluster.

    Parameters
    ----------
    results : mapping of str to DataFrame, ISICA or array-like
        What `analyse`, `annotate`, `load_results` or `compare` returns. A fitted `ISICA` will do
        too, or the features that it takes.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes, or else
        the first that were clustered.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_jumps : What each further cluster gains.

    Examples
    --------
    Simulated features, of 20 bursty and 20 regular units:

    >>> import numpy as np
    >>> from nwb_isi import ISICA, plots
    >>> features = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> plots.plot_distortions(model).get_ylabel()
    'Distortion (mean cosine distance)'
    """
    evidence = _find_evidence(results, state, group)
    ax = _draw_curve(Canvas(look), evidence, "distortions", "Distortion (mean cosine distance)")
    ax.set_ylim(bottom=0)
    return ax


@make_figure(_tabulate_model)
def plot_jumps(
    results: Tables, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the jump in transformed distortion against the number of clusters.

    The largest jump proposes the number of subtypes.

    Parameters
    ----------
    results : mapping of str to DataFrame, ISICA or array-like
        What `analyse`, `annotate`, `load_results` or `compare` returns. A fitted `ISICA` will do
        too, or the features that it takes.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes, or else
        the first that were clustered.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_distortions : The curve that the jumps are taken from.
    plot_subtype_null : The test that the proposal must pass.

    Examples
    --------
    Simulated features, of 20 bursty and 20 regular units:

    >>> import numpy as np
    >>> from nwb_isi import ISICA, plots
    >>> features = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> plots.plot_jumps(model).get_xlabel()
    'Number of clusters'
    """
    evidence = _find_evidence(results, state, group)
    return _draw_curve(Canvas(look), evidence, "jumps", "Jump in transformed distortion")


@make_figure(_tabulate_model)
def plot_subtype_null(
    results: Tables, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the units' cluster index against those of draws from a single Gaussian.

    Units to the left of the draws split in two more tightly than one population would.

    Parameters
    ----------
    results : mapping of str to DataFrame, ISICA or array-like
        What `analyse`, `annotate`, `load_results` or `compare` returns. A fitted `ISICA` will do
        too, or the features that it takes.
    state, group : str, optional
        The units that were clustered together. By default the first with several subtypes, or else
        the first that were clustered.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    plot_subtypes : The units themselves.
    plot_jumps : The number of subtypes that is proposed.

    Examples
    --------
    Simulated features, of 20 bursty and 20 regular units:

    >>> import numpy as np
    >>> from nwb_isi import ISICA, plots
    >>> features = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> plots.plot_subtype_null(model).get_ylabel()
    'Draws'
    """
    evidence = _find_evidence(results, state, group, "null_counts")
    counts = np.asarray(evidence["null_counts"])
    canvas = Canvas(look)
    label, colour = f"{counts.sum():,} Gaussian draws", canvas.neutral("draws")
    canvas.ax.stairs(counts, evidence["null_edges"], fill=True, color=colour, lw=0, label=label)
    label, colour = f"the units ({format_p_value(evidence['p_value'])})", canvas.colour(1, "units")
    canvas.guide(x=evidence["cluster_index"], color=colour, linewidth=canvas.width(2), label=label)
    x = "Cluster index (lower is a tighter split)"
    return canvas.finish(_make_title(evidence), x, "Draws", integer="y")


@make_figure(_tabulate_model)
def plot_dendrogram(
    results: Tables, *, state: str | None = None, group: str | None = None, **look: Unpack[Look]
) -> Axes:
    """Draw the average-linkage tree of the units, with each leaf marked by subtype.

    The tree is stored only for units that have several subtypes.

    Parameters
    ----------
    results : mapping of str to DataFrame, ISICA or array-like
        What `analyse`, `annotate`, `load_results` or `compare` returns. A fitted `ISICA` will do
        too, or the features that it takes.
    state, group : str, optional
        The units that were clustered together. By default the first that have a tree.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    nwb_isi.subtypes.subtype_distances : Computes the tree.

    Examples
    --------
    Simulated features, of 20 bursty and 20 regular units:

    >>> import numpy as np
    >>> from nwb_isi import ISICA, plots
    >>> features = np.random.default_rng(0).normal([[0.5, 1.4], [4, 0.5]] * 20, 0.05)
    >>> model = ISICA(n_starts=20, n_draws=99, random_state=0).fit(features)
    >>> plots.plot_dendrogram(model).get_xlabel()
    'Units (n = 40)'
    """
    row = select_matching_rows(
        require_table(results, "subtype_separation"), state=state, group=group
    ).iloc[0]
    members = select_matching_rows(
        require_table(results, "isi_subtypes"), state=row["state"], group=row["group"]
    )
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
        positions, name = np.flatnonzero(subtypes == subtype), f"subtype {subtype}"
        canvas.points(positions, np.full(len(positions), below), subtype, name, label=name)
    canvas.bare(canvas.ax.xaxis)
    shown = f"{len(leaves):,}"
    if len(leaves) < len(members):
        shown += f" of {len(members):,}"
    return canvas.finish(_make_title(row), f"Units (n = {shown})", "Mean cosine distance")


def _select_clustered(evidence: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that were clustered, those with several subtypes first."""
    rows = evidence[evidence["n_subtypes"] > 0]
    return rows.sort_values("n_subtypes", key=lambda counts: counts == 1, kind="stable")


def _find_evidence(
    results: Tables, state: str | None, group: str | None, needed: str = "subtype_sizes"
) -> pd.Series:
    """Return the row of `subtype_evidence` to draw, which must have values in `needed`."""
    rows = select_matching_rows(
        require_table(results, "subtype_evidence"), state=state, group=group
    )
    return _select_clustered(require_drawable_rows(rows, needed)).iloc[0]


def _find_members(results: Tables, evidence: pd.Series) -> pd.DataFrame:
    """Return the subtype and features of the units that a row of evidence is about."""
    if has_rows(results, "units"):
        return select_matching_rows(
            results["units"], state=evidence["state"], subtype_group=evidence["group"]
        )
    members = select_matching_rows(
        require_table(results, "isi_subtypes"), state=evidence["state"], group=evidence["group"]
    )
    features = require_table(results, "isi_statistics")[["unit", "state", "gamma_shape", "cv"]]
    return members.merge(features, on=["unit", "state"])


def _draw_curve(canvas: Canvas, evidence: pd.Series, column: str, label: str) -> Axes:
    """Draw a column of the evidence against the number of clusters, and mark the largest jump."""
    values, best = np.asarray(evidence[column]), evidence["jump_k"]
    counts, size = np.arange(1, len(values) + 1), canvas.marker_size()
    canvas.line(counts, values, canvas.colour(0, column), 1.3, marker="o", markersize=size)
    verdict = ", but the test is not significant" if evidence["n_subtypes"] != best else ""
    canvas.guide(x=best, linestyle="--", label=f"largest jump at {best}{verdict}")
    return canvas.finish(_make_title(evidence), "Number of clusters", label, integer="x")


def _make_title(row: pd.Series) -> str:
    group = "all units" if row["group"] == ALL else escape_label(row["group"], 24)
    return f"{group}, {label_state(row['state'])}"


def figures(tables: Tables) -> Iterator[Panel]:
    """Yield the report's panels for the first few groups and states that were clustered."""
    if has_rows(tables, "subtype_evidence"):
        rows = _select_clustered(tables["subtype_evidence"])
        # In the order of the findings: the state that defines the subtypes, and most subtypes.
        state = RunTables(tables).defining_state()
        rows = rows if state == "all" else rows[rows["state"] != "all"]
        rows = rows.assign(leads=rows["state"] == state)
        rows = rows.sort_values(["leads", "n_subtypes"], ascending=False, kind="stable")
        for rank, (_, row) in enumerate(rows.head(_MAX_DRAWN).iterrows()):
            yield from _make_panels(tables, row, with_evidence=rank < _MAX_EXPLAINED)


def _make_panels(tables: Tables, row: pd.Series, *, with_evidence: bool) -> Iterator[Panel]:
    """Yield the panel of one row's units and, if asked, those of the evidence that is stored."""
    state, group, count = row["state"], row["group"], row["n_subtypes"]
    who = "all units" if group == "all" else f"group {group}"
    who += " over the whole recording" if state == "all" else f" in state {state}"
    verdict = f"They form {count} subtypes" if count > 1 else "They are left as one population"
    if pd.notna(row["p_value"]):
        jump, test = row["jump_k"], format_p_value(row["p_value"])
        verdict += f" (largest jump at {jump}; {test} against a single Gaussian)"
    plots = []
    if has_rows(tables, "units") or (
        has_rows(tables, "isi_subtypes") and has_rows(tables, "isi_statistics")
    ):
        caption = f"Gamma shape and cv of {who}, a point for each unit. {verdict}."
        plots.append(("subtypes", plot_subtypes, caption))
    if with_evidence and len(row["null_counts"]):
        caption = (
            f"How tightly {who} split in two, against draws from a single population. "
            "Subtypes need both a line to the left of the draws and a largest jump beyond 1."
        )
        plots.append(("subtype-null", plot_subtype_null, caption))
    if with_evidence and len(row["jumps"]):
        caption = f"How far {who} lie from their cluster's centre, for each number of clusters."
        plots.append(("distortions", plot_distortions, caption))
        caption = (
            f"What each further cluster gains for {who}. The largest jump gives the number of "
            "subtypes only if the test rejects a single population."
        )
        plots.append(("jumps", plot_jumps, caption))
    if (
        with_evidence
        and has_rows(tables, "subtype_separation")
        and has_rows(tables, "isi_subtypes")
    ):
        trees = tables["subtype_separation"]
        if ((trees["state"] == state) & (trees["group"] == group)).any():
            caption = (
                f"Average-linkage tree of {who}. The marks give the subtypes, "
                "which the tree was not told."
            )
            plots.append(("dendrogram", plot_dendrogram, caption))
    for tag, plot, caption in plots:
        draw = partial(plot, tables, state=state, group=group)
        yield Panel("Subtypes", f"{tag}-{group}-{state}", caption, draw, tag)
