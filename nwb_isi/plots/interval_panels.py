"""The report's figures of intervals, states and groups."""

from collections.abc import Iterator
from functools import partial

from nwb_isi.columns import ALL, OK
from nwb_isi.plots import groups, intervals, states
from nwb_isi.plots.chosen_rows import analysed, has
from nwb_isi.plots.panels import Panel, Tables

_MOST = 3
"""Of pairs of states, of states and of groupings."""


def panels(tables: Tables) -> Iterator[Panel]:
    """Yield the figures that these tables allow."""
    has_units = (has(tables, "isi_statistics") or has(tables, "units")) and len(
        analysed(tables)
    ) > 0
    if has_units:
        yield from _one_unit(tables)
        yield from _all_units(tables)
        yield from _between_states(tables)
    yield from _rhythms(tables)
    if has_units:
        yield from _groups(tables)


def _one_unit(tables: Tables) -> Iterator[Panel]:
    if "isi_histograms" not in tables or ALL not in set(tables["isi_histograms"]["state"]):
        return
    row = intervals.histogram_row(tables, None, ALL)
    whose = f"unit {row['unit_name']}, which has the most ({row['counts'].sum():,})"
    yield Panel(
        "Intervals",
        "interval-histogram",
        f"The intervals of {whose}, and the counts that the fitted models expect.",
        partial(intervals.plot_isi_histogram, tables),
    )
    yield Panel(
        "Intervals",
        "interval-quantiles",
        f"Q-Q plot of the intervals of {whose}. A model that fits lies on the line.",
        partial(intervals.plot_isi_quantiles, tables),
    )


def _all_units(tables: Tables) -> Iterator[Panel]:
    if (analysed(tables)["state"] == ALL).sum() < 2:
        return
    yield Panel(
        "Intervals",
        "skews",
        "Two measures of the skew of each unit's intervals, over the whole recording. "
        "Both are 0 for a symmetric distribution.",
        partial(intervals.plot_skews, tables),
    )
    yield Panel(
        "Intervals",
        "likelihood-ratio",
        "Over the whole recording, the gamma fits a unit above 0 better, and the log-normal one "
        "below. The size of D grows with the number of intervals, and so with the rate.",
        partial(intervals.plot_likelihood_ratio, tables),
    )


def _between_states(tables: Tables) -> Iterator[Panel]:
    if (table := tables.get("state_correlations")) is None:
        return
    rows = table[(table["measure"] == "gamma_shape") & (table["status"] == OK)]
    for row in rows.nlargest(_MOST, "n_units").to_dict("records"):
        first, second = row["first_state"], row["second_state"]
        yield Panel(
            "States",
            f"shape-{first}-{second}",
            f"Each unit's gamma shape k in {second} against {first} "
            f"(Pearson's r = {row['correlation']:.2f}). Above the line, k is higher in "
            f"{second}.",
            partial(states.plot_between_states, tables, states=(first, second)),
        )


def _rhythms(tables: Tables) -> Iterator[Panel]:
    with_spectrum = set(states.spectra(tables)["state"]) if has(tables, "lfp_spectra") else set()
    if not with_spectrum:
        return
    yield Panel(
        "States",
        "lfp-spectra",
        "The power spectrum of the LFP over the whole recording (all) and in the longest states.",
        partial(states.plot_lfp_spectra, tables),
    )
    if not has(tables, "isi_models"):
        return
    counts = states.mixtures(tables)["state"].value_counts()
    chosen = [state for state in counts.index if state in with_spectrum]
    for state in sorted(chosen, key=lambda state: state == ALL)[:_MOST]:
        yield Panel(
            "States",
            f"mixture-components-{state}",
            f"The two components of each unit that a mixture of gammas fits best ({counts[state]:,}"
            f" in the state {state}). A regular component at a peak of the LFP's spectrum "
            "suggests firing in that rhythm.",
            partial(states.plot_mixture_components, tables, state=state),
        )


def _groups(tables: Tables) -> Iterator[Panel]:
    if ALL not in set(analysed(tables)["state"]):
        return
    means = groups.stored_means(tables, ALL)
    for by in means["grouping"].unique()[:_MOST]:
        measures = list(means.loc[means["grouping"] == by, "measure"].unique())
        for column in sorted(measures, key=lambda name: name != "gamma_shape")[:2]:
            name = "gamma shape k" if column == "gamma_shape" else column.replace("_", " ")
            yield Panel(
                "Groups",
                f"{column}-by-{by}",
                f"The {name} by {by.replace('_', ' ')}, over the whole recording. "
                "The standard errors treat units as independent.",
                partial(groups.plot_groups, tables, by=by, column=column),
            )
