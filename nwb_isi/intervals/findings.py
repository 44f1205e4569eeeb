"""Puts the interval statistics into sentences, for the summary, the report and its Methods.

Throughout, `whole` is the rows of the state `all`, and `analysed` the rows whose status is `ok`.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from nwb_isi.declare.columns import ALL, OK
from nwb_isi.declare.report import Card, Finding, Rank, format_ms
from nwb_isi.declare.results import POOLED_UNITS, RunTables
from nwb_isi.declare.stored_sentences import FROM_CLOCKS, FROM_THE_USER, FROM_WINDOWS, NOISE_STATUS
from nwb_isi.intervals.models.findings import is_poor_fit
from nwb_isi.intervals.tables import ISI_STATISTICS
from nwb_isi.recording.conventions import MUA
from nwb_isi.recording.selection import label_groups
from nwb_isi.text import format_count, shorten_list

_MAX_LISTED_GROUPS = 8
_SPIKES_PER_BURST = 5
_MAX_STATES_SIDE_BY_SIDE = 5
# A unit is called absent if it misses this much more than its rate explains: as a fraction of the
# minutes, and in seconds.
_MAX_SHORTFALL, _MIN_ABSENCE = 0.2, 120

_OBSERVED_TRIALS = "A unit counted as observed from its first trial with a spike to its last."
_METHODS_BY_ORIGIN = {
    FROM_CLOCKS: "Trials had overlapping or restarting clocks, so no interval spanned a trial's "
    f"start or a backward step of the spike times. {_OBSERVED_TRIALS}",
    FROM_WINDOWS: "The parts of each trial in which the pooled rate of all units fell to about 1% "
    f"of the rest were taken as not recorded. {_OBSERVED_TRIALS}",
    FROM_THE_USER: "The observed time was limited to given epochs.",
}
_INTERVALS_RANK = Rank(card=Card(20, ("shapes", "histogram")), trace_card=Card(50, ("histogram",)))
_STATES_RANK = Rank(card=Card(70, ("shape by state",)))
# A patched cell's few spikes are no news to someone who came for its trace.
_UNITS_RANK = Rank("in full", leads_traces=False)


def findings(results: RunTables) -> Iterator[Finding]:
    """Yield which units were analysed, what their gamma shapes are, and those in each state."""
    if results.is_pooled:
        yield from _describe_study(results)
        return
    table = results[ISI_STATISTICS.name]
    whole = table[table["state"] == ALL]
    analysed = whole[whole["status"] == OK]
    lines = [f"{len(analysed):,} of {format_count(len(whole), 'unit')} analysed."]
    lines += [f"Left out: {reason}." for reason in list_reasons(whole)]
    yield Finding(
        "Units", lines + list(list_caveats(whole)) + _describe_dropped(whole), _UNITS_RANK
    )
    if len(analysed):
        yield Finding(
            "Intervals",
            [*_describe_shapes(analysed, results), *_describe_unsteady_units(analysed)],
            _INTERVALS_RANK,
        )
    if len(in_states := table[table["state"] != ALL]):
        yield Finding("States", _describe_states(in_states), _STATES_RANK)


def _describe_study(results: RunTables) -> Iterator[Finding]:
    """Yield who was recorded, which units were left out, and the cautions about the others."""
    whole = results[POOLED_UNITS][results[POOLED_UNITS]["state"] == ALL]
    names = whole["unit_name"] + " of " + whole["file"]
    whole = whole.assign(unit_name=names.where(whole["file"].duplicated(keep=False), whole["file"]))
    analysed = whole[whole["status"] == OK]
    lines = [f"{len(analysed):,} of {format_count(len(whole), 'unit')} have statistics"]
    if len(analysed):
        lines[0] += f"; median gamma shape {analysed['gamma_shape'].median():#.3g}"
        lines += [f"In all: {_count_sample(analysed)}"]
        lines += _count_groups(analysed, results.settings.by)
    lines += [f"Without statistics: {reason}" for reason in shorten_list(list_reasons(whole), 6)]
    yield Finding("Units", [f"{line}." for line in lines], _UNITS_RANK)
    cautions = [
        *_describe_short_epochs(analysed),
        *list_caveats(whole),
        *_describe_unsteady_units(analysed),
    ]
    if cautions:
        yield Finding("Cautions", cautions, Rank("first lines"))


def _count_sample(units: pd.DataFrame) -> str:
    """Count pooled units, their recordings and, as far as they are named, their animals."""
    animals = units.reindex(columns=["file", "subject_id"]).groupby("file")["subject_id"].first()
    counts = f"{format_count(len(units), 'unit')} in {format_count(len(animals), 'recording')}"
    if animals.isna().all():
        return counts
    counts += f" from {format_count(animals.nunique(), 'animal')}"
    if n_unnamed := int(animals.isna().sum()):
        counts += f" (the animal of {format_count(n_unnamed, 'recording')} is not named)"
    return counts


def _count_groups(units: pd.DataFrame, by: list[str]) -> list[str]:
    """Count the sample of each group of `--by`, unless the groups are the files or too many."""
    if not by or "file" in by:
        return []
    groups = units.groupby(np.array(label_groups(units, by, "the results")))
    if len(groups) > _MAX_LISTED_GROUPS:
        return []
    return [f"{group!s}: {_count_sample(members)}" for group, members in groups]


def list_reasons(statistics: pd.DataFrame) -> list[str]:
    """Return each reason for leaving units out, with how many and which."""
    left_out = statistics[(statistics["state"] == ALL) & (statistics["status"] != OK)]
    return [
        f"{format_count(len(rows), 'unit')} "
        f"({', '.join(shorten_list(rows['unit_name'].tolist(), 4))}): "
        f"{status}"
        for status, rows in left_out.groupby("status", sort=False)
    ]


def list_caveats(whole: pd.DataFrame) -> Iterator[str]:
    """Yield what a reader should know of the analysed units before trusting their numbers."""
    if "sorting_label" not in whole:
        return
    analysed = whole[whole["status"] == OK]
    for origin, rows in whole[whole["observed_from"] != ""].groupby("observed_from"):
        durations = rows["observed_duration"]
        shortest, longest = f"{durations.min():,.0f}", f"{durations.max():,.0f}"
        duration = longest if shortest == longest else f"{shortest} to {longest}"
        yield (
            f"Observed time of {format_count(len(rows), 'unit')} is from {origin!s}: {duration} s."
        )
    if n_multiple := (analysed["sorting_label"] == MUA).sum():
        yield (
            f"Multi-unit activity, by the source's labels: {format_count(n_multiple, 'unit')}. "
            """To leave it out: --select "sorting_label != 'mua'"."""
        )
    # A Poisson train of the same rate would be missing from few minutes. Bursts add a few more.
    expected = -np.expm1(-60 * analysed["firing_rate"] / _SPIKES_PER_BURST)
    shortfall = expected - analysed["presence_ratio"]
    absence = shortfall * analysed["observed_duration"]
    absent = analysed[(shortfall > _MAX_SHORTFALL) & (absence >= _MIN_ABSENCE)]
    if len(absent):
        presence = absent.sort_values("presence_ratio")[["unit_name", "presence_ratio"]].to_numpy()
        named = shorten_list([f"{name} ({fraction:.0%})" for name, fraction in presence], 6)
        yield (
            "Absent far more than their rate explains, as if lost or drifting (fraction of "
            f"minutes with a spike, `presence_ratio`): {', '.join(named)}."
        )


def _describe_dropped(whole: pd.DataFrame) -> list[str]:
    dropped = {
        "n_nan": ("NaN time", ""),
        "n_duplicates": ("duplicate spike", ""),
        "n_unobserved": ("spike", " outside the observed time"),
        "n_short_intervals": ("interval", " under --min-isi"),
    }
    return [
        f"Dropped {format_count(whole[column].sum(), noun)}{which} "
        f"from {format_count((whole[column] > 0).sum(), 'unit')}."
        for column, (noun, which) in dropped.items()
        if whole[column].any()
    ]


def _describe_states(rows: pd.DataFrame) -> list[str]:
    """Set the states' medians side by side over the same units, and then describe each state."""
    analysed = rows[rows["status"] == OK]
    shared = _keep_shared_units(analysed)
    medians = shared.groupby("state", sort=False)["gamma_shape"].median()
    lines = [
        _describe_state(str(state), members, with_median=state not in medians.index)
        for state, members in rows.groupby("state", sort=False)
    ]
    if len(medians):
        shapes = ", ".join(f"{shape:#.3g} in {state!s}" for state, shape in medians.items())
        caution = " Short epochs raise some of these." if shared["short_epochs"].any() else ""
        units = format_count(shared["unit"].nunique(), "unit")
        headline = [f"Median gamma shape {shapes}, over the {units} analysed in each.{caution}"]
    elif len(lines) == 1:
        headline = []
    elif len(analysed):
        headline = ["No unit could be analysed in two states."]
    else:
        headline = ["No unit could be analysed in any state."]
    return [*headline, *shorten_list(lines, 8)]


def _keep_shared_units(analysed: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the units that the fullest states share; none if no two states share any.

    A third or later state is left out if it would cost over half of the units.
    """
    units = {state: set(rows["unit"]) for state, rows in analysed.groupby("state", sort=False)}
    fullest = sorted(units, key=lambda state: -len(units[state]))
    pair = next((pair for pair in combinations(fullest, 2) if units[pair[0]] & units[pair[1]]), ())
    if not pair:
        return analysed[:0]
    states, shared = list(pair), units[pair[0]] & units[pair[1]]
    min_units = len(shared) / 2
    for state in fullest:
        is_wanted = state not in states and len(states) < _MAX_STATES_SIDE_BY_SIDE
        if is_wanted and len(shared & units[state]) >= min_units:
            states, shared = [*states, state], shared & units[state]
    return analysed[analysed["state"].isin(states) & analysed["unit"].isin(shared)]


def _describe_state(state: str, rows: pd.DataFrame, *, with_median: bool) -> str:
    analysed = rows[rows["status"] == OK]
    line = f"{state} ({rows['observed_duration'].max():,.0f} s): "
    if not len(analysed):
        return f"{line}no unit analysed; most have {rows['status'].mode()[0]}."
    line += format_count(len(analysed), "unit")
    line += f", median gamma shape {analysed['gamma_shape'].median():#.3g}." if with_median else "."
    if flagged := analysed["short_epochs"].sum():
        line += f" In {flagged:,} the epochs are short enough to raise it."
    return line


def _describe_shapes(analysed: pd.DataFrame, results: RunTables) -> list[str]:
    low, median, high = analysed["gamma_shape"].quantile([0.25, 0.5, 0.75])
    spread = f" (quartiles {low:#.3g} to {high:#.3g})" if len(analysed) > 3 else ""
    favour_gamma = (analysed["log_likelihood_ratio"] > 0).sum()
    lines = [
        f"{_warn_of_poor_fits(results)}Median gamma shape {median:#.3g}{spread}; under 1 is "
        "bursty, over 1 regular.",
        f"Gamma fits better than log-normal in {favour_gamma:,} of "
        f"{format_count(len(analysed), 'unit')}.",
    ]
    if flagged := analysed["short_epochs"].sum():
        lines[0] += f" Short epochs raise it in {format_count(flagged, 'unit')}."
    return [*lines, *_describe_short_epochs(analysed)]


def _describe_short_epochs(analysed: pd.DataFrame) -> Iterator[str]:
    if flagged := int(analysed["short_epochs"].sum()):
        yield (
            f"In {format_count(flagged, 'unit')} the observed epochs are short enough to cut off "
            "long intervals, which raises the gamma shape."
        )


def _warn_of_poor_fits(results: RunTables) -> str:
    """Return the caution that goes before k, where most units fit none of the models."""
    models = results.get("isi_models", pd.DataFrame())
    if "best_ks_distance" not in models:
        return ""
    fitted = models[(models["state"] == ALL) & (models["status"] == OK)]
    n_poor = int(is_poor_fit(fitted["best_ks_distance"], fitted["n_intervals"]).sum())
    if 2 * n_poor <= len(fitted):
        return ""
    return (
        f"No model fits {n_poor:,} of {format_count(len(fitted), 'unit')}, so the shape only "
        "summarises them. "
    )


def _describe_unsteady_units(analysed: pd.DataFrame) -> Iterator[str]:
    for column, text in (
        ("halves_disagree", "The gamma shape differs between the two halves of the recording"),
        ("fragile_cv", "The cv rests on the three longest intervals"),
    ):
        # Among pooled units, those of an earlier release have NaN here.
        if column in analysed and (names := analysed["unit_name"][analysed[column] == 1].tolist()):
            yield (
                f"{text} in {format_count(len(names), 'unit')} "
                f"({', '.join(shorten_list(names, 4))})."
            )


def methods(results: RunTables) -> Iterator[str]:
    """Yield the sentences for a Methods section on how intervals were taken and fitted."""
    if results.has_values(POOLED_UNITS):
        units, by = results[POOLED_UNITS], results.settings.by
        analysed = units[(units["state"] == ALL) & (units["status"] == OK)]
        groups = "; ".join(_count_groups(analysed, by))
        yield (
            f"In all, {_count_sample(analysed)} were pooled and grouped by "
            f"{' and '.join(by)}{f' ({groups})' if groups else ''}."
        )
        yield "Their gamma shapes are maximum-likelihood fits (Li et al., 2018)."
    if not results.has_values("isi_statistics"):
        return
    settings = results.settings
    dropped = (
        f" Intervals under {format_ms(settings.min_isi)} were dropped." if settings.min_isi else ""
    )
    yield (
        f"Interspike intervals were taken within unbroken epochs of observed time.{dropped} "
        f"For units with at least {settings.min_intervals} intervals, gamma and log-normal "
        "distributions were fitted by maximum likelihood and compared by their log-likelihood "
        "ratio (Li et al., 2018)."
    )
    origins = set(results["isi_statistics"].get("observed_from", ()))
    yield from (sentence for origin, sentence in _METHODS_BY_ORIGIN.items() if origin in origins)
    if (results["isi_statistics"]["status"] == NOISE_STATUS).any():
        yield "Units labelled as noise or artefact were left out."
    if "analysed_states" in results:
        yield "This was repeated in each state; no interval spanned a gap between epochs."
