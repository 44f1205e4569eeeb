"""The step of a run that tests repeats against surrogates, and gives each search a verdict.

The pipeline calls `per_series` after the step of the repeats, which leaves its searches in the
series' `memo`. The rows that it yields are those of the three tables in `tables`.
"""

import json
from collections.abc import Iterator
from dataclasses import replace

from nwb_isi.arrays import IntArray
from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import Row
from nwb_isi.recording.channels import MEMBRANE_POTENTIAL
from nwb_isi.recording.inputs import Inputs, Series
from nwb_isi.repeats.surrogates.control import run_control
from nwb_isi.repeats.surrogates.nulls import SEARCHES, SeriesSearch
from nwb_isi.repeats.surrogates.settings import DECISIVE_KINDS, SurrogateSettings
from nwb_isi.repeats.surrogates.signals import Streams
from nwb_isi.repeats.surrogates.significance import Stopping, count_in_surrogates, summarise_test
from nwb_isi.repeats.surrogates.tables import VM_PLANTED_CONTROLS, VM_SURROGATE_TESTS, VM_VERDICTS
from nwb_isi.repeats.surrogates.verdict import (
    count_surrogates_needed,
    decide_verdict,
    make_undecided_row,
)

# The details of a null that have columns of their own. The rest are the passive cell's parameters.
_MATCH_COLUMNS = ("dropped_share", "distribution_error", "spectrum_error")


def per_series(series: Series, inputs: Inputs[SurrogateSettings]) -> Outputs:
    """Test each search of a series. A membrane potential that wasn't searched is undecided."""
    if not inputs.settings.max_surrogates:
        return
    for duration, search in series.memo[SEARCHES].items():
        if isinstance(search, SeriesSearch):
            yield from _test_search(inputs, search)
        elif series.channel.kind == MEMBRANE_POTENTIAL:
            # In place of a search there is the reason why none was made.
            key = {"series": series.name, "template_duration": duration}
            yield VM_VERDICTS, VM_VERDICTS.frame([key | make_undecided_row(search)])


def _test_search(inputs: Inputs[SurrogateSettings], search: SeriesSearch) -> Outputs:
    """Yield one search's tests, its verdict and, if asked for, its planted controls."""
    settings = inputs.settings
    tests, counts = [], {}
    for name, kind, test_settings in _list_tests(settings):
        row, counts[name] = _run_test(inputs, search, name, kind, test_settings)
        tests.append(row)
    yield VM_SURROGATE_TESTS, VM_SURROGATE_TESTS.frame(tests)
    verdict = decide_verdict(counts, settings.surrogate_alpha)
    min_surrogates = count_surrogates_needed(settings.surrogate_alpha)
    if settings.max_surrogates < min_surrogates:
        verdict = make_undecided_row(
            f"p can't reach {settings.surrogate_alpha:g} with under {min_surrogates:,} surrogates "
            "(--surrogates)."
        )
    yield VM_VERDICTS, VM_VERDICTS.frame([search.key | verdict])
    if settings.planted_control:
        controls = [_run_planted_control(inputs, search, *test) for test in _list_tests(settings)]
        yield VM_PLANTED_CONTROLS, VM_PLANTED_CONTROLS.frame(controls)


def _list_tests(settings: SurrogateSettings) -> Iterator[tuple[str, str, SurrogateSettings]]:
    """Yield each test's name, kind and settings. Each further length of piece is one more."""
    for kind in settings.surrogate_kinds:
        yield kind, kind, settings
        if kind != "interval":
            continue
        for piece in settings.shuffle_piece[1:]:
            yield f"interval_{piece * 1e3:g}ms", kind, replace(settings, shuffle_piece=(piece,))


def _run_test(
    inputs: Inputs[SurrogateSettings],
    search: SeriesSearch,
    name: str,
    kind: str,
    settings: SurrogateSettings,
) -> tuple[Row, tuple[IntArray, IntArray] | str]:
    """Return a test's row, and its counts at each threshold or its reason for having none."""
    vm, plan = search.vm, search.plan
    progress = inputs.progress(f"Surrogates ({name}) of {vm.name}, {search.duration:g} s")
    null = search.get_null(name, kind, settings, inputs.seed)
    stricter = search.stricter if kind in DECISIVE_KINDS else ()
    if len(null.compared) == len(vm):
        real = search.count_by_threshold(search.repeats["correlation"].to_numpy())[
            : 1 + len(stricter)
        ]
    else:
        real = plan.count(null.compared, stricter)
    stopping = Stopping.from_settings(settings)
    known = search.splice_counts if kind == "splice" else {}
    chance, skip_reason = count_in_surrogates(
        null, plan, real, stopping, Streams.from_seed(inputs.seed), progress, stricter, known
    )
    test = summarise_test(null, plan, int(real[0]), chance[:, 0], stopping, skip_reason)
    parameters = {key: value for key, value in test.details.items() if key not in _MATCH_COLUMNS}
    row: Row = {
        **search.key,
        "surrogate": name,
        "status": test.status,
        "n_repeats": test.n_repeats,
        "surrogate_counts": test.surrogate_counts,
        "ratio": test.ratio,
        "p_value": test.p_value,
        "stopped_early": 0 < len(chance) < stopping.max_draws,
        "stricter_means": chance[:, 1:].mean(axis=0) if len(chance) else (),
        **{column: test.details.get(column) for column in _MATCH_COLUMNS},
        "passive_parameters": json.dumps(parameters) if parameters else "",
    }
    return row, skip_reason or (real, chance)


def _run_planted_control(
    inputs: Inputs[SurrogateSettings],
    search: SeriesSearch,
    name: str,
    kind: str,
    settings: SurrogateSettings,
) -> Row:
    """Return the row of `vm_planted_controls` for one kind of surrogate."""
    vm = search.vm
    progress = inputs.progress(f"Planted motif ({name}) in {vm.name}, {search.duration:g} s")
    control = run_control(vm, kind, search.plan, settings, Streams.from_seed(inputs.seed), progress)
    tests = control.tests.values()
    return {
        **search.key,
        "surrogate": name,
        "status": control.status,
        "motif_duration": control.motif_duration,
        "copies_needed": control.copies_needed,
        "n_copies": list(control.tests),
        "n_repeats": [test.n_repeats for test in tests],
        "ratios": [test.ratio for test in tests],
        "p_values": [test.p_value for test in tests],
    }
