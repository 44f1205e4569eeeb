"""Takes one recording through the analyses that the settings ask for.

The order is: find further units, check the settings, find states, measure each unit, analyse
each intracellular series, and run what needs all of those. What each analysis does at each stage
is in its declaration, so nothing here is about any one of them.
"""

from collections import UserDict, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType

import neo
import pandas as pd

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.notes import Note
from nwb_isi.declare.report import Finding
from nwb_isi.pipeline.chosen_events import choose_all_events, has_events
from nwb_isi.pipeline.chosen_states import (
    check_named_states,
    choose_states,
    point_out_scored_states,
    warn_of_several_clocks,
)
from nwb_isi.pipeline.refusal import note_unused_channels, require_something, require_tables
from nwb_isi.pipeline.settings import Settings, get_registry
from nwb_isi.pipeline.steps import Steps
from nwb_isi.pipeline.unit_loop import UnitChoice, measure_each_unit
from nwb_isi.progress import TaskProgress
from nwb_isi.readers.signal_kinds import describe_lfp_choice
from nwb_isi.recording.custom_statistics import CustomStatistics, Statistics
from nwb_isi.recording.identities import tabulate_identities
from nwb_isi.recording.inputs import Inputs, Series
from nwb_isi.recording.recording import Recording
from nwb_isi.recording.selection import blank_unselected
from nwb_isi.threads import choose_thread_count

_TO_SAVE_MEMORY = "Ask for fewer draws, pass --skip {analysis}, split the recording into parts"


class Run:
    """One recording on its way through the analyses. Its notes go to those of the recording."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        *,
        statistics: Statistics = None,
        progress: TaskProgress | None = None,
    ) -> None:
        self.recording, self.settings, self.notes = recording, settings, recording.notes
        self.registry = get_registry()
        self.notes += self.registry.problems
        self.steps = Steps(self.registry, self.notes, recording.source, _TO_SAVE_MEMORY)
        self.wanted = [
            analysis
            for analysis in self.registry.analyses
            if analysis.always_runs or settings.wants(analysis.choice)
        ]
        self.identities = pd.DataFrame()
        self._memos: dict[Analysis, UserDict[str, object]] = defaultdict(UserDict)
        self.inputs: Inputs[Settings] = Inputs(
            recording=recording,
            settings=settings,
            seed=settings.seed,
            threads=choose_thread_count(settings.threads),
            wanted=frozenset(analysis.name for analysis in self.wanted),
            only=settings.only,
            group_by=settings.group_by,
            named_states=settings.states,
            custom_statistics=CustomStatistics(statistics, self.registry.main_table),
            trains=recording.units,
            on_progress=progress,
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables to store: not those that were computed only because another needs them."""
        names = (table.name for analysis in self.wanted for table in analysis.gives)
        return {name: self.steps.frames[name] for name in names if name in self.steps.frames}

    def analyse(self, given_times: Sequence[neo.Epoch | neo.Event] = ()) -> None:
        """Fill the tables, or refuse a recording in which nothing can be analysed.

        `given_times` are the states and events that were passed as Neo objects.
        """
        remaining = self._measure_units(given_times, is_preview=False)
        require_something(self.registry.analyses, self.inputs_of, self.steps)
        self._analyse_each_series(
            [analysis for analysis in remaining if analysis.has("per_series")]
        )
        for analysis in remaining:
            self._run(analysis)
        # Some series turn out to be unfit only once they are prepared.
        require_something(self.registry.analyses, self.inputs_of, self.steps)
        require_tables(self.recording.source, self.wanted, len(self.tables))
        self.notes += note_unused_channels(self.recording)
        self._point_out_states()

    def preview(
        self, given_times: Sequence[neo.Epoch | neo.Event] = ()
    ) -> tuple[list[Finding], list[Finding]]:
        """Return what the first analysis says of the units, and what the others would do."""
        self._measure_units(given_times, is_preview=True)
        first, others = self.registry.analyses[0], []
        for analysis in self.wanted:
            needs = analysis.needs if analysis.preview_needs is None else analysis.preview_needs
            if analysis is not first and all(name in self.steps.frames for name in needs):
                others += self._preview(analysis)
        self._point_out_states()
        return self._preview(first), others

    def inputs_of(self, analysis: Analysis) -> Inputs[Settings]:
        """Return what one analysis may read at this point, with tables that it can't spoil."""
        return replace(
            self.inputs,
            tables=MappingProxyType(self.steps.tables_for(analysis)),
            units=self.inputs.units.copy(),
            memo=self._memos[analysis],
        )

    def _measure_units(
        self, given_times: Sequence[neo.Epoch | neo.Event], *, is_preview: bool
    ) -> list[Analysis]:
        """Go as far as a row a unit and `--select`. Return the analyses that are still to run."""
        self._find_units()
        choice = UnitChoice(self.registry, self.inputs, self.identities)
        applicable = [analysis for analysis in self.wanted if self._applies(analysis)]
        active = self.registry.in_order([*choice.needed, *(() if is_preview else applicable)])
        if len(self.identities):
            self._check(applicable, choice.blank_rows(active))
            choice.select(choice.blank_rows(active))
        self._find_times(active, given_times, is_preview=is_preview)
        per_unit = [analysis for analysis in active if analysis.has("per_unit")]
        measure_each_unit({step: self.inputs_of(step) for step in per_unit}, choice, self.steps)
        for analysis in filter(choice.comes_first, active):
            self._run(analysis)
        self.inputs = replace(self.inputs, units=choice.join(self.steps.frames))
        left_out = ~choice.select(self.inputs.units)
        for name, frame in self.steps.frames.items():
            if "unit" in frame:
                self.steps.frames[name] = blank_unselected(self.steps.tables[name], frame, left_out)
        return [analysis for analysis in active if not choice.comes_first(analysis)]

    def _check(self, analyses: list[Analysis], blank_units: pd.DataFrame) -> None:
        """Refuse wrong names before any work, on tables without rows."""
        table = self.inputs.custom_statistics.table
        inputs = replace(self.inputs, units=blank_units, tables={table.name: table.blank()})
        for analysis in analyses:
            self.steps.run(analysis, "check", inputs)

    def _find_units(self) -> None:
        for analysis in self.wanted:
            found = self.steps.run(analysis, "find_units", self.inputs_of(analysis))
            trains = [output for output in found if isinstance(output, neo.SpikeTrain)]
            series = [output for output in found if isinstance(output, Series)]
            self.inputs = replace(
                self.inputs,
                trains=[*self.inputs.trains, *trains],
                series=[*self.inputs.series, *series],
            )
        self.identities = tabulate_identities(self.inputs.trains)
        self.steps.name_units(self.identities["unit_name"])

    def _find_times(
        self, active: list[Analysis], given: Sequence[neo.Epoch | neo.Event], *, is_preview: bool
    ) -> None:
        events = [times for times in given if isinstance(times, neo.Event)]
        self._find_events(active, events, is_preview=is_preview)
        if given or self.settings.states or has_events(self.settings):
            warn_of_several_clocks(self.recording, self.inputs.series)
        self._find_states(active, [times for times in given if isinstance(times, neo.Epoch)])

    def _find_events(
        self, active: list[Analysis], given: list[neo.Event], *, is_preview: bool
    ) -> None:
        """Read the events if an analysis needs them, and otherwise warn that they are unused."""
        if any(analysis.needs_events for analysis in active):
            events = choose_all_events(self.recording, self.settings, given)
            self.inputs = replace(self.inputs, events=events)
        elif (given or has_events(self.settings)) and not is_preview:
            for analysis in self.registry.analyses:
                if analysis.needs_events and analysis not in self.wanted:
                    message = f"they are part of `{analysis.choice}`, which is not run."
                    self.notes.append(Note("warning", analysis.name, message))

    def _find_states(self, active: list[Analysis], given: list[neo.Epoch]) -> None:
        """Settle the states, from the settings, the given objects and the analyses."""
        recording, settings = self.recording, self.settings
        finders = [
            analysis
            for analysis in self.registry.analyses
            if analysis.states_name
            and (analysis in active or analysis.states_name in settings.states)
        ]
        if finders and recording.lfp and settings.lfp_channel is None:
            self.notes += describe_lfp_choice(recording.channels, recording.lfp)
        found = {
            analysis.states_name: self.steps.run(analysis, "find_states", self.inputs_of(analysis))
            for analysis in finders
        }
        states = choose_states(recording, settings.states, given, found)
        check_named_states(recording, settings, states)
        self.inputs = replace(self.inputs, states=states, found_states=found)

    def _analyse_each_series(self, analyses: list[Analysis]) -> None:
        inputs = {analysis: self.inputs_of(analysis) for analysis in analyses}
        for position, found in enumerate(self.inputs.series):
            series = replace(found)  # A copy, so that its prepared trace is let go afterwards.
            for analysis in analyses:
                outputs = self.steps.call(analysis, "per_series", series, inputs[analysis])
                self.steps.add_rows(analysis, outputs, {"series": series.name}, (position,))
        self.steps.finish_tables()

    def _applies(self, analysis: Analysis) -> bool:
        """Say whether the recording has units or series, if the analysis works on those."""
        works_on = [
            len(items)
            for items, is_used in (
                (self.inputs.trains, analysis.needs_units or analysis.has("per_unit")),
                (self.inputs.series, analysis.has("per_series")),
            )
            if is_used
        ]
        return not works_on or any(works_on)

    def _preview(self, analysis: Analysis) -> list[Finding]:
        applies = self._applies(analysis)
        return self.steps.run(analysis, "preview", self.inputs_of(analysis)) if applies else []

    def _run(self, analysis: Analysis) -> None:
        if analysis in self.steps.failed or not self._applies(analysis):
            return
        if missing := [name for name in analysis.needs if name not in self.steps.frames]:
            message = f"it needs {missing[0]}, which this recording doesn't give."
            self.notes.append(Note("left out", analysis.name, message))
        elif analysis.has("run"):
            self.steps.run(analysis, "run", self.inputs_of(analysis))

    def _point_out_states(self) -> None:
        if len(self.identities) and not self.inputs.states:
            self.notes += point_out_scored_states(self.recording)
