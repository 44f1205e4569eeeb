"""Runs the search for repeats as a step of the pipeline.

The pipeline calls `per_series` for each series that `spikes` has surveyed, and then `run` once.
Each search stays in the series' `memo` for the surrogates and the traits. `preview` says what would
be searched, without searching.
"""

from dataclasses import replace

import neo
import numpy as np
import pandas as pd

from nwb_isi.arguments import to_seconds
from nwb_isi.declare.analysis import NothingFound, Outputs
from nwb_isi.declare.columns import FAILED, OK, UNKNOWN, Row
from nwb_isi.declare.notes import Note
from nwb_isi.declare.report import Finding, format_ms, group_by_reason
from nwb_isi.errors import AnalysisError
from nwb_isi.recording.epochs import merge_epochs_by_label
from nwb_isi.recording.inputs import Inputs, Series
from nwb_isi.repeats.by_state import count_repeats_by_state
from nwb_isi.repeats.finding import tabulate_repeats
from nwb_isi.repeats.findings import describe_inclusion, list_skip_reasons
from nwb_isi.repeats.inclusion import apply_inclusion_rules
from nwb_isi.repeats.periodic import describe_periodic_events
from nwb_isi.repeats.plan import SearchPlan, require_variation
from nwb_isi.repeats.settings import InclusionSettings, RepeatSettings
from nwb_isi.repeats.surrogates.nulls import SEARCHES, Null, SeriesSearch
from nwb_isi.repeats.tables import (
    INCLUSION_VALUES,
    VM_OVERVIEWS,
    VM_REPEAT_STATES,
    VM_REPEATS,
    VM_SERIES,
)
from nwb_isi.repeats.trace import Trace
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.text import format_count, shorten_list

_OVERVIEW_BINS = 2000
_NOT_ASKED = "it has no spikes, and --only or --skip leaves out the search for repeats."


def per_series(series: Series, inputs: Inputs[RepeatSettings]) -> Outputs:
    """Search one series at each template duration, and leave the searches for later steps."""
    checks, skip_reason = _check_series(series, inputs)
    searches = series.memo[SEARCHES] = {}
    nulls: dict[str, Null] = {}
    yield VM_REPEATS, VM_REPEATS.frame()
    for duration in inputs.settings.template_duration:
        row = _describe_series(series) | checks | {"template_duration": duration}
        searched = searches[duration] = skip_reason or _search(inputs, series, duration, nulls)
        if isinstance(searched, str):
            yield VM_SERIES, row | {"status": searched}
            continue
        yield VM_SERIES, row | _count_repeats(searched)
        yield VM_REPEATS, searched.repeats.assign(**searched.key)
        yield from _count_by_state(inputs, searched)
    if not skip_reason:
        yield VM_OVERVIEWS, _tabulate_overview(series.vm)


def run(inputs: Inputs[RepeatSettings]) -> Outputs:
    """Warn of the stimuli and periodic events that could have made the repeats."""
    rows = inputs.tables[VM_SERIES.name].set_index("series")
    yield from _warn_of_stimuli(dict(rows["stimulus_change"].items()))
    for name, message in dict(rows.get("periodic_events", {}).items()).items():
        if message:
            yield Note("warning", name, message)


def explain_nothing(inputs: Inputs[RepeatSettings]) -> NothingFound | None:
    """Return why no series was searched, or None if one was or still may be."""
    if (searched := inputs.tables.get(VM_SERIES.name)) is not None:
        return (
            None if (searched["status"] == OK).any() else NothingFound(list_skip_reasons(searched))
        )
    if "repeats" in inputs.wanted and any(not series.skip_reason for series in inputs.series):
        return None
    reasons = {
        channel.name: channel.exclusion_reason
        for channel in inputs.recording.channels
        if channel.exclusion_reason
    }
    reasons |= {series.name: series.skip_reason or _NOT_ASKED for series in inputs.series}
    return NothingFound(group_by_reason(reasons.items()))


def _check_series(series: Series, inputs: Inputs[RepeatSettings]) -> tuple[Row, str]:
    """Return the checks' columns of `vm_series`, and the reason, if any, not to search."""
    if series.skip_reason:
        return {}, series.skip_reason
    vm, rules = series.vm, inputs.settings_of(InclusionSettings)
    report = apply_inclusion_rules(vm, series.spikes, rules)
    failed = report.index[report["outcome"] == FAILED]
    skip_reason = ""
    if rules.require_inclusion and len(failed):
        skip_reason = f"it fails the inclusion rules on {', '.join(failed)} (--require-inclusion)."
    rate = float(vm.sampling_rate)
    row: Row = {
        "rate": rate,
        "stimulus_change": series.find_stimulus_change(),
        "periodic_events": describe_periodic_events(
            series.spikes.magnitude, vm.magnitude[:, 0], rate
        ),
    }
    outcomes = report["outcome"].add_suffix("_check")
    return row | report["value"].to_dict() | outcomes.to_dict(), skip_reason


def _plan_search(
    inputs: Inputs[RepeatSettings], vm: neo.AnalogSignal, duration: float
) -> SearchPlan:
    """Return the plan of one search, or raise AnalysisError with the reason against it."""
    plan = SearchPlan.from_settings(inputs.settings, duration, Trace.from_signal(vm, "vm").rate)
    plan.require_long_enough(len(vm))
    require_variation(vm.magnitude[:, 0])
    return plan


def _warn_of_stimuli(changes: dict[str, str]) -> Outputs:
    """Warn once for each kind of evidence. `changes` has each series' evidence, if any."""
    for change in filter(None, dict.fromkeys(changes.values())):
        names = shorten_list([name for name, evidence in changes.items() if evidence == change], 4)
        message = f"{change} during the series, and a repeated stimulus makes repeats."
        yield Note("warning", ", ".join(names), message)


def _tabulate_overview(vm: neo.AnalogSignal) -> pd.DataFrame:
    """Return the series' row of `vm_overviews`, from which figures can draw the whole trace."""
    trace = Trace.from_signal(vm, "vm")
    minima, maxima = trace.compute_outline(_OVERVIEW_BINS)
    bounds = {"start_time": trace.t_start, "stop_time": trace.t_start + trace.duration}
    return VM_OVERVIEWS.frame([bounds | {"series": vm.name, "minima": minima, "maxima": maxima}])


def _describe_series(series: Series) -> Row:
    """Return the columns of `vm_series` that a series has even if it is not searched."""
    channel = series.channel
    return {
        "series": channel.name,
        "electrode": channel.source,
        "series_start": channel.t_start if channel.n_samples else None,
        "duration": channel.duration if channel.n_samples else None,
        "n_spikes": series.n_spikes,
        **{f"{column.name}_check": UNKNOWN for column in INCLUSION_VALUES},
    }


def _search(
    inputs: Inputs[RepeatSettings], series: Series, duration: float, nulls: dict[str, Null]
) -> SeriesSearch | str:
    """Return the search at one template duration, or the reason that there is none."""
    vm = series.vm
    progress = inputs.progress(f"Repeats of {duration:g} s in {vm.name}")
    try:
        plan = _plan_search(inputs, vm, duration)
        matches = plan.search(vm.magnitude[:, 0], progress=progress)
    except AnalysisError as error:
        return str(error)
    repeats = tabulate_repeats(matches, plan, Trace.from_signal(vm, "vm"))
    stricter = sorted(r for r in set(inputs.settings.stricter_thresholds) if r > plan.threshold)
    return SeriesSearch(vm, series.spikes, duration, plan, repeats, nulls, tuple(stricter))


def _count_repeats(searched: SeriesSearch) -> Row:
    """Return a search's columns of `vm_series`."""
    plan = searched.plan
    return {
        "status": OK,
        "overlap": (plan.length - plan.step) / plan.rate,
        "n_templates": plan.count_templates(len(searched.vm)),
        "n_repeats": len(searched.repeats),
        "stricter_thresholds": searched.stricter,
        "stricter_counts": searched.count_by_threshold(searched.repeats["correlation"].to_numpy())[
            1:
        ],
    }


def _count_by_state(inputs: Inputs[RepeatSettings], searched: SeriesSearch) -> Outputs:
    """Yield the repeats' counts in the states that were asked for or found in the LFP."""
    states = merge_epochs_by_label(
        [epoch for detected in inputs.found_states.values() for epoch in detected]
    )
    for name, epochs in merge_epochs_by_label(inputs.states).items():
        if name in states and not np.array_equal(states[name], epochs):
            states[f"{name} (LFP)"] = states[name]
        states[name] = epochs
    start, rate = to_seconds(searched.vm.t_start, "t_start"), searched.plan.rate
    counts = count_repeats_by_state(
        searched.repeats,
        searched.plan.length / rate,
        states,
        (start, start + len(searched.vm) / rate),
        inputs.settings_of(TraitSettings).spike_shuffles,
        inputs.seed,
    )
    if len(counts):
        yield VM_REPEAT_STATES, VM_REPEAT_STATES.frame(counts.assign(**searched.key))


def preview(inputs: Inputs[RepeatSettings]) -> Outputs:
    """Yield which series would be searched and how, with their checks and warnings."""
    # A channel's own problem is listed with the signals.
    potentials = [series for series in inputs.series if not series.channel.exclusion_reason]
    skipped = [(series.name, series.skip_reason) for series in potentials if series.skip_reason]
    searches, checks, changes = [], [], {}
    # Copies, so that each prepared trace is let go before the next is made.
    for series in (replace(series) for series in potentials if not series.skip_reason):
        name, (row, skip_reason) = series.name, _check_series(series, inputs)
        checks.append(f"{name}: {describe_inclusion(row)}")
        changes[name] = row["stimulus_change"]
        if row["periodic_events"]:
            yield Note("warning", name, row["periodic_events"])
        if skip_reason:
            skipped.append((name, skip_reason))
            continue
        for duration in inputs.settings.template_duration:
            try:
                plan = _plan_search(inputs, series.vm, duration)
            except AnalysisError as error:
                skipped.append((name, str(error)))
                continue
            searches.append(
                f"{name}: would be searched at {plan.rate:,g} Hz with "
                f"{format_count(plan.count_templates(len(series.vm)), 'template')} "
                f"of {format_ms(duration)}."
            )
    yield from _warn_of_stimuli(changes)
    left_out = [f"Would not be searched: {reason}" for reason in group_by_reason(skipped)]
    if potentials:
        yield Finding("Repeats", shorten_list(searches, 12) + shorten_list(left_out, 8))
    if checks:
        yield Finding("Inclusion", shorten_list(checks, 12))
