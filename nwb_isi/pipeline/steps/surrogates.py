"""Part of the step `repeats`: tests a series' repeats against each kind of surrogate."""

import json

import pandas as pd

from nwb_isi.columns import Row
from nwb_isi.pipeline.job import Job
from nwb_isi.pipeline.searched import Searched
from nwb_isi.repeats.surrogates.comparison import compare
from nwb_isi.repeats.surrogates.control import run_control
from nwb_isi.repeats.surrogates.nulls import fit_null
from nwb_isi.repeats.surrogates.seeds import Streams
from nwb_isi.repeats.surrogates.tables import VM_PLANTED_CONTROLS, VM_SURROGATE_TESTS

_MATCH_COLUMNS = ("dropped_share", "distribution_error", "spectrum_error")


def tables_of(job: Job, searched: Searched) -> dict[str, pd.DataFrame]:
    settings = job.settings
    if not settings.surrogates:
        return {}
    kinds = settings.surrogate_kinds
    tests = [_test(job, searched, kind) for kind in kinds]
    tables = {VM_SURROGATE_TESTS.name: VM_SURROGATE_TESTS.frame(tests)}
    if settings.planted_control:
        controls = [_control(job, searched, kind) for kind in kinds]
        tables[VM_PLANTED_CONTROLS.name] = VM_PLANTED_CONTROLS.frame(controls)
    return tables


def _test(job: Job, searched: Searched, kind: str) -> Row:
    settings, vm = job.settings, searched.vm
    progress = job.progress(f"Surrogates ({kind}) of {vm.name}, {searched.duration:g} s")
    streams = Streams.of(settings.seed)
    if kind not in searched.nulls:
        searched.nulls[kind] = fit_null(vm, kind, settings, streams)
    null = searched.nulls[kind]
    known = len(searched.repeats) if len(null.compared) == len(vm) else None
    test = compare(null, searched.plan, settings.surrogates, streams, progress, known)
    parameters = {key: value for key, value in test.details.items() if key not in _MATCH_COLUMNS}
    return {
        **searched.key,
        "surrogate": kind,
        "status": test.status,
        "n_repeats": test.n_repeats,
        "surrogate_counts": test.surrogate_counts,
        "ratio": test.ratio,
        "p_value": test.p_value,
        **{column: test.details.get(column) for column in _MATCH_COLUMNS},
        "passive_parameters": json.dumps(parameters) if parameters else "",
    }


def _control(job: Job, searched: Searched, kind: str) -> Row:
    settings, vm = job.settings, searched.vm
    progress = job.progress(f"Planted motif ({kind}) in {vm.name}, {searched.duration:g} s")
    control = run_control(vm, kind, searched.plan, settings, Streams.of(settings.seed), progress)
    tests = control.tests.values()
    return {
        **searched.key,
        "surrogate": kind,
        "status": control.status,
        "motif_duration": control.motif_duration,
        "copies_needed": control.copies_needed,
        "n_copies": list(control.tests),
        "n_repeats": [test.n_repeats for test in tests],
        "ratios": [test.ratio for test in tests],
        "p_values": [test.p_value for test in tests],
    }
