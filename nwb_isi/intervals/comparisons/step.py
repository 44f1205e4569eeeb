"""Runs the comparisons across states and groups for the pipeline.

`run` compares the units of one file, and `pool` those of all the files given to `compare`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nwb_isi.declare.analysis import Outputs
from nwb_isi.declare.columns import ALL, Row
from nwb_isi.declare.notes import Note
from nwb_isi.errors import InputError
from nwb_isi.intervals.comparisons import state_step
from nwb_isi.recording.inputs import Inputs, Study
from nwb_isi.recording.selection import (
    find_column_name,
    get_unit_column,
    label_groups,
    parse_group_by,
)
from nwb_isi.stats import tables
from nwb_isi.stats.correlations import rank_states_by_units
from nwb_isi.stats.groups import Design, GroupComparison, compare_groups, tabulate_groups
from nwb_isi.stats.samples import get_numbers
from nwb_isi.stats.settings import SUBTYPE_FEATURES, ComparisonSettings
from nwb_isi.stats.state_tables import STATE_CORRELATIONS
from nwb_isi.text import format_count


def check(inputs: Inputs[ComparisonSettings]) -> None:
    """Refuse a grouping or a compared column that doesn't exist, before any work is done."""
    _label_units(inputs)
    for name in inputs.settings.compared_columns:
        get_numbers(inputs.tables["isi_statistics"], name)


def run(inputs: Inputs[ComparisonSettings]) -> Outputs:
    """Yield the correlations between states, and the comparisons of groups within each state."""
    statistics = inputs.tables["isi_statistics"]
    max_states, states = inputs.settings.max_compared_states, rank_states_by_units(statistics)
    state_frames = state_step.tabulate_file(inputs)
    yield from state_frames.items()
    comparisons = []
    for state, within, by, units, columns in _list_groupings(
        inputs, [ALL, *sorted(states[:max_states])]
    ):
        if units[by].nunique() < 2:
            continue
        result = compare_groups(
            units, by, columns, max_pairwise_groups=inputs.settings.max_pairwise_groups
        )
        if (result.tests["n_groups"] > 1).any():
            comparisons.append((result, {"state": state, "within": within}))
    yield from _stack_comparisons(comparisons)
    if len(states) > max_states and (comparisons or STATE_CORRELATIONS in state_frames):
        message = (
            f"only the {max_states} of {len(states):,} states with the most analysed units "
            "(--max-compared-states)."
        )
        yield Note("note", "comparisons", message)


def pool(study: Study[ComparisonSettings]) -> Outputs:
    """Compare the groups of `--by`, and the states, over the units of all files."""
    units, settings = study.units, study.settings
    measures = [name for name in units if units[name].dtype.kind in "biuf"]
    if unknown := [name for name in settings.compared_columns if name not in measures]:
        raise InputError(
            f"{study.source}: its units have no column {unknown[0]!r} of numbers to compare. "
            f"Choose from: {', '.join(measures)}."
        )
    columns = list(settings.compared_columns)
    if {"subtype", "file_subtype"} & {find_column_name(units, name) for name in study.by}:
        columns = [name for name in columns if name not in SUBTYPE_FEATURES]
        yield Note("note", "subtypes", "gamma shape and cv define them, and are not tested.")
    yield from _compare_pooled_groups(study, columns)
    yield from state_step.tabulate_study(study).items()


def _compare_pooled_groups(study: Study[ComparisonSettings], columns: list[str]) -> Outputs:
    """Compare the groups in each state, with the animals or else the files as the samples."""
    units, settings, by = study.units, study.settings, " / ".join(study.by)
    labels = pd.Series(label_groups(units, study.by, study.source))
    resampled = pd.Series(label_groups(units, [study.resample_by], study.source))
    has_animals = find_column_name(units, "subject_id") is not None
    animals = pd.Series(label_groups(units, ["subject_id"] if has_animals else [], study.source))
    table = units.filter(list(dict.fromkeys(["state", "file", "firing_rate", *columns]))).assign(
        _group=labels.mask(labels == "unknown"),
        _animal=animals,
        # In the bootstrap, a file without a value stands for one of its own.
        _resampled=resampled.mask(resampled == "unknown", units["file"]),
    )
    unnamed = units["file"][animals == "unknown"].nunique()
    if unnamed and animals.nunique() > 1:
        message = (
            f"it is missing for {format_count(unnamed, 'file')}, whose units count as one animal. "
            "Name their animals in a manifest."
        )
        yield Note("warning", "subject_id", message)
    if unknown := int(table["_group"][table["state"] == ALL].isna().sum()):
        yield Note("left out", f"--by {by}", f"{unknown:,} units have no value.")
    comparisons = []
    for state in (ALL, *sorted(rank_states_by_units(units)[: settings.max_compared_states])):
        comparison = tabulate_groups(
            table[table["state"] == state],
            Design("_group", recordings="file", subjects="_animal", resampled="_resampled"),
            columns,
            settings.max_pairwise_groups,
            study.seed,
        )
        comparisons.append((comparison, {"state": state, "within": ALL, "grouping": by}))
    yield from _stack_comparisons(comparisons)


def _stack_comparisons(comparisons: list[tuple[GroupComparison, Row]]) -> Outputs:
    """Yield the tables of means, tests and pairs. Each comparison comes with what it covers."""
    for table, part in (
        (tables.GROUP_MEANS, "means"),
        (tables.GROUP_TESTS, "tests"),
        (tables.GROUP_PAIRS, "pairs"),
    ):
        frames = [getattr(comparison, part).assign(**scope) for comparison, scope in comparisons]
        if filled := [table.frame(frame) for frame in frames if len(frame)]:
            yield table, pd.concat(filled, ignore_index=True)


def _label_units(inputs: Inputs[ComparisonSettings]) -> dict[str, pd.Series]:
    """Return each unit's group under each grouping, missing where it is unknown."""
    units, source = inputs.units, inputs.recording.source
    names = [name for name in ("location", "cell_class") if name in units]
    names += [
        str(get_unit_column(units, name, source).name) for name in parse_group_by(inputs.group_by)
    ]
    labels = {name: pd.Series(label_groups(units, [name], source)) for name in names}
    return {
        name: cells.mask(cells.isin(["unknown", "unclassified"])) for name, cells in labels.items()
    }


def _list_groupings(
    inputs: Inputs[ComparisonSettings], states: list[str]
) -> Iterator[tuple[str, str, str, pd.DataFrame, list[str]]]:
    """Yield each comparison to make, as (state, within, grouping, units, columns to compare).

    For subtypes, `within` is the group of units that was clustered. Otherwise it is `all`.
    """
    labels, columns = _label_units(inputs), list(inputs.settings.compared_columns)
    independent_of_subtypes = [name for name in columns if name not in SUBTYPE_FEATURES]
    subtypes = inputs.tables.get("isi_subtypes", pd.DataFrame(columns=["state", "group"]))
    statistics = inputs.tables["isi_statistics"]
    for state in states:
        rows = statistics[statistics["state"] == state].set_index("unit")
        for by, cells in labels.items():
            yield (
                state,
                ALL,
                by,
                rows.assign(**{by: cells}),
                [name for name in columns if name != by],
            )
        for within, members in subtypes[subtypes["state"] == state].groupby("group"):
            units = rows.loc[members["unit"]].assign(subtype=np.asarray(members["subtype"]))
            yield state, str(within), "subtype", units, independent_of_subtypes
