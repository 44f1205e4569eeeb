"""The step that tests each search's repeats against each kind of surrogate, for a verdict."""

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
from nwb_isi.repeats.surrogates.verdict import count_surrogates_needed, make_undecided_row, verdict

_MATCH_COLUMNS = ("dropped_share", "distribution_error", "spectrum_error")


def per_series(series: Series, inputs: Inputs[SurrogateSettings]) -> Outputs:
    """Test each search of a series. A membrane potential that wasn't searched is undecided."""
    if not inputs.settings.max_surrogates:
        return
    for duration, searched in series.memo[SEARCHES].items():
        if isinstance(searched, SeriesSearch):
            yield from _test_search(inputs, searched)
        elif series.channel.kind == MEMBRANE_POTENTIAL:
            row = {"series": series.name, "template_duration": duration} | make_undecided_row(
                searched
            )
            yield VM_VERDICTS, VM_VERDICTS.frame([row])


def _test_search(inputs: Inputs[SurrogateSettings], searched: SeriesSearch) -> Outputs:
    """Yield one search's tests, its verdict and, if asked for, its planted controls."""
    settings = inputs.settings
    tests, counts = [], {}
    for name, kind, test_settings in _list_tests(settings):
        row, counts[name] = _run_test(inputs, searched, name, kind, test_settings)
        tests.append(row)
    yield VM_SURROGATE_TESTS, VM_SURROGATE_TESTS.frame(tests)
    decided = verdict(counts, settings.surrogate_alpha)
    if settings.max_surrogates < (
        min_surrogates := count_surrogates_needed(settings.surrogate_alpha)
    ):
        decided = make_undecided_row(
            f"p can't reach {settings.surrogate_alpha:g} with under {min_surrogates:,} surrogates "
            "(--surrogates)."
        )
    yield VM_VERDICTS, VM_VERDICTS.frame([searched.key | decided])
    if settings.planted_control:
        controls = [_run_planted_control(inputs, searched, *test) for test in _list_tests(settings)]
        yield VM_PLANTED_CONTROLS, VM_PLANTED_CONTROLS.frame(controls)


def _list_tests(settings: SurrogateSettings) -> Iterator[tuple[str, str, SurrogateSettings]]:
    """Yield each test's name, kind and settings. Each further length of piece is one more."""
    for kind in settings.surrogate_kinds:
        yield kind, kind, settings
        for piece in settings.shuffle_piece[1:] if kind == "interval" else ():
            yield f"interval_{piece * 1e3:g}ms", kind, replace(settings, shuffle_piece=(piece,))


def _run_test(
    inputs: Inputs[SurrogateSettings],
    searched: SeriesSearch,
    name: str,
    kind: str,
    settings: SurrogateSettings,
) -> tuple[Row, tuple[IntArray, IntArray] | str]:
    """Return a test's row, and its counts at each threshold or its reason for having none."""
    vm, plan = searched.vm, searched.plan
    progress = inputs.progress(f"Surrogates ({name}) of {vm.name}, {searched.duration:g} s")
    null = searched.null(name, kind, settings, inputs.seed)
    stricter = searched.stricter if kind in DECISIVE_KINDS else ()
    if len(null.compared) == len(vm):
        real = searched.tally(searched.repeats["correlation"].to_numpy())[: 1 + len(stricter)]
    else:
        real = plan.count(null.compared, stricter)
    stopping = Stopping.from_settings(settings)
    known = searched.splice_counts if kind == "splice" else {}
    chance, skip_reason = count_in_surrogates(
        null, plan, real, stopping, Streams.from_seed(inputs.seed), progress, stricter, known
    )
    test = summarise_test(null, plan, int(real[0]), chance[:, 0], stopping, skip_reason)
    parameters = {key: value for key, value in test.details.items() if key not in _MATCH_COLUMNS}
    return {
        **searched.key,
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
    }, skip_reason or (real, chance)


def _run_planted_control(
    inputs: Inputs[SurrogateSettings],
    searched: SeriesSearch,
    name: str,
    kind: str,
    settings: SurrogateSettings,
) -> Row:
    """Return the row of `vm_planted_controls` for one kind of surrogate."""
    vm = searched.vm
    progress = inputs.progress(f"Planted motif ({name}) in {vm.name}, {searched.duration:g} s")
    control = run_control(
        vm, kind, searched.plan, settings, Streams.from_seed(inputs.seed), progress
    )
    tests = control.tests.values()
    return {
        **searched.key,
        "surrogate": name,
        "status": control.status,
        "motif_duration": control.motif_duration,
        "copies_needed": control.copies_needed,
        "n_copies": list(control.tests),
        "n_repeats": [test.n_repeats for test in tests],
        "ratios": [test.ratio for test in tests],
        "p_values": [test.p_value for test in tests],
    }
