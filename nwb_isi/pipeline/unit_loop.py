"""The runner's one loop over units and states, and the choice of units by `--select`.

Each unit is loaded and cleaned once, and then handed to the `per_unit` of every analysis.
"""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nwb_isi.arrays import BoolArray
from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.columns import ALL, Row
from nwb_isi.pipeline.registry import Registry
from nwb_isi.pipeline.settings import Settings
from nwb_isi.pipeline.steps import Steps
from nwb_isi.progress import track_progress
from nwb_isi.recording.epochs import merge_epochs_by_state
from nwb_isi.recording.inputs import Inputs
from nwb_isi.recording.selection import NOT_SELECTED, Condition, find_column_name, parse_group_by
from nwb_isi.recording.unit_table import join_units
from nwb_isi.recording.units import Electrode, group_trains, iterate_units, load_group
from nwb_isi.threads import map_in_threads, single_threaded_blas

# Part of a unit's work needs Python's lock, so more threads would only cost memory.
_MAX_THREADS = 8


class UnitChoice:
    """The columns that `--select` and `--group-by` name, and the analyses that give them."""

    def __init__(
        self, registry: Registry, inputs: Inputs[Settings], identities: pd.DataFrame
    ) -> None:
        self._registry, self._inputs, self._identities = registry, inputs, identities
        select = inputs.settings.select
        self._condition = Condition(select) if select and len(identities) else None
        self._selects_on = self._condition.names if self._condition else []
        self.needed = [registry.analyses[0]]
        """The analyses that must run, asked for or not, so that every named column is there."""
        # Those that are declared to describe units come first.
        for analysis in sorted(registry.analyses[1:], key=lambda other: not other.describes_units):
            if (lacking := self._lacking_names()) and _can_supply(analysis, lacking):
                self.needed.append(analysis)

    def comes_first(self, analysis: Analysis) -> bool:
        """Say whether an analysis is finished for all units before any is left out."""
        return analysis.describes_units or analysis in self.needed

    def join(self, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Return a row a unit. Of two columns of one name, the source's is kept."""
        tables = [other.gives[0] for other in self._registry.analyses if self.comes_first(other)]
        known = {table: frames[table.name] for table in tables if table.name in frames}
        rows = join_units(known, self._identities).rows
        hidden = [name for name in self._identities if f"source_{name}" in rows and name in rows]
        return rows.assign(**{name: rows.pop(f"source_{name}") for name in hidden})

    def blank_rows(self, analyses: Iterable[Analysis]) -> pd.DataFrame:
        """Return the columns that `join` will have, without rows, to check names against."""
        tables = [analysis.gives[0] for analysis in analyses if self.comes_first(analysis)]
        tables.append(self._inputs.custom_statistics.table)
        return self.join({table.name: table.blank() for table in tables}).iloc[:0]

    def select(self, units: pd.DataFrame) -> BoolArray:
        """Return for each unit whether it meets `--select`."""
        if self._condition is None:
            return np.ones(len(units), bool)
        return self._condition.evaluate(units, self._inputs.recording.source)

    def select_in_advance(self) -> BoolArray:
        """Return False for the units that the source's own columns are enough to leave out."""
        units = self.join({})
        if all(find_column_name(units, name) for name in self._selects_on):
            return self.select(units)
        return np.ones(len(units), bool)

    def _lacking_names(self) -> list[str]:
        names = [*parse_group_by(self._inputs.settings.group_by), *self._selects_on]
        known = self.blank_rows(self.needed) if names else pd.DataFrame()
        return [name for name in names if not find_column_name(known, name)]


def _can_supply(analysis: Analysis, names: list[str]) -> bool:
    """Say whether an analysis can be run ahead of `--select` to give one of the columns."""
    if analysis.describes_units:
        return True
    stands_alone = analysis.has("per_unit") and not (analysis.needs or analysis.uses)
    return stands_alone and any(
        name in table.names for table in analysis.gives[:1] for name in names
    )


def measure_each_unit(
    inputs_of: Mapping[Analysis, Inputs[Settings]], choice: UnitChoice, steps: Steps
) -> None:
    """Call each analysis's `per_unit` for each unit in each state, and make tables of the rows."""
    inputs = next(iter(inputs_of.values()))
    states, is_selected = merge_epochs_by_state(inputs.states), choice.select_in_advance()

    def measure(electrode: Electrode) -> list[tuple[Analysis, Row, tuple[int, int], list[Any]]]:
        measured = []
        for unit in iterate_units(electrode, states, inputs.settings):
            spared = replace(unit, spikes=replace(unit.spikes, exclusion_reason=NOT_SELECTED))
            for analysis, analysis_inputs in inputs_of.items():
                is_measured = is_selected[unit.position] or choice.comes_first(analysis)
                outputs = steps.call(
                    analysis, "per_unit", unit if is_measured else spared, analysis_inputs
                )
                measured.append((analysis, unit.key, unit.order, outputs))
        return measured

    waveforms = any(analysis.needs_waveforms for analysis in inputs_of)
    groups = group_trains(inputs.trains, by_electrode=waveforms)
    # Files are read by this thread alone, and a user's own statistics are computed by it too.
    electrodes = (load_group(group, waveforms=waveforms) for group in groups)
    is_safe = all(analysis.thread_safe for analysis in inputs_of)
    threads = min(inputs.threads, _MAX_THREADS)
    if not is_safe or inputs.custom_statistics.functions:
        threads = 1
    with (
        steps.guard(next(iter(inputs_of))),
        single_threaded_blas(),
        closing(map_in_threads(measure, electrodes, threads)) as results,
    ):
        for _ in track_progress(groups, inputs.progress("Interval statistics of each unit")):
            for analysis, key, order, outputs in next(results):
                # A table without states has its rows from the whole recording alone.
                needs = "" if key["state"] == ALL else "state"
                steps.add_rows(analysis, outputs, key, order, needs=needs)
    steps.finish_tables()
