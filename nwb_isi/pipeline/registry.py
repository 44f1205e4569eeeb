"""The one list of analyses: our own, and those that other packages add.

No other module of the pipeline imports an analysis. An added one that doesn't fit beside the others
is left out, with a warning.
"""

import dataclasses
import re
from collections.abc import Iterable
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import EntryPoint
from typing import NamedTuple

from nwb_isi import cells, intervals, repeats, states, subtypes
from nwb_isi.cells import responses
from nwb_isi.declare import results
from nwb_isi.declare.analysis import Analysis, Sections
from nwb_isi.declare.columns import RESERVED_NAMES, Table
from nwb_isi.declare.notes import Note
from nwb_isi.declare.options import Options
from nwb_isi.installed import entry_points
from nwb_isi.intervals import comparisons, models
from nwb_isi.pipeline.added import AddedAnalysis
from nwb_isi.repeats import pooled, spikes, surrogates, traits
from nwb_isi.subtypes import contrasts, firing_types, validation

# In the order of the summary. The order of work follows from what each needs.
_DECLARED = (
    intervals.ANALYSIS,
    models.ANALYSIS,
    cells.ANALYSIS,
    subtypes.ANALYSIS,
    validation.ANALYSIS,
    firing_types.ANALYSIS,
    responses.ANALYSIS,
    contrasts.ANALYSIS,
    states.ANALYSIS,
    comparisons.ANALYSIS,
    spikes.ANALYSIS,
    repeats.ANALYSIS,
    surrogates.ANALYSIS,
    traits.ANALYSIS,
    pooled.ANALYSIS,
)
# An error in our own code must not leave a file that passes for complete.
OWN = tuple(dataclasses.replace(analysis, fails_alone=False) for analysis in _DECLARED)
CATALOGUE = {table.name: table for analysis in OWN for table in analysis.gives}
CATALOGUE |= {table.name: table for table in results.TABLES}
"""Every table of ndx-isi, by name."""

_NAME = re.compile(r"[a-z][a-z0-9_]*")
# The commands and the functions take these beside the settings.
_ARGUMENTS = {
    *("source", "sources", "output", "in_place", "report", "report_file", "template", "config"),
    *("statistics", "progress", "workers", "scheduler", "context", "settings", "help"),
    *("help_all", "verbose"),
}


class Registry(NamedTuple):
    """The analyses that can run, and a warning for each added one that can't."""

    analyses: tuple[Analysis, ...]
    problems: tuple[Note, ...] = ()

    @property
    def tables(self) -> dict[str, Table]:
        """Every table that a run can store, by name."""
        added = {table.name: table for analysis in self.analyses for table in analysis.gives}
        return CATALOGUE | added

    @property
    def pool_tables(self) -> dict[str, Table]:
        """The tables that `compare` can give, beside the pooled units."""
        return {table.name: table for analysis in self.analyses for table in analysis.pool_gives}

    @property
    def main_table(self) -> Table:
        """The table in which every unit has a row for every state, whatever is run."""
        return self.analyses[0].gives[0]

    @property
    def pool_sections(self) -> dict[str, type[Options]]:
        """The classes of settings that become flags of `compare`."""
        sections = [analysis.pool_sections for analysis in self.analyses]
        return {title: kind for own in sections for title, kind in own.items()}

    @property
    def sections(self) -> dict[str, type[Options]]:
        """The classes of settings that become flags of `annotate`, by their titles."""
        return {
            title: kind for analysis in self.analyses for title, kind in analysis.sections.items()
        }

    @property
    def choices(self) -> tuple[str, ...]:
        """What `--only` and `--skip` take."""
        return tuple(analysis.name for analysis in self.analyses if not analysis.part_of)

    def in_order(self, wanted: Iterable[Analysis]) -> list[Analysis]:
        """Return these analyses and those that they need, each after all that it reads."""
        giver = {table.name: other for other in self.analyses for table in other.gives}
        active = list(wanted)
        for analysis in active:
            active += [giver[name] for name in analysis.needs if giver[name] not in active]
        ordered: list[Analysis] = []

        def add_after_its_inputs(analysis: Analysis) -> None:
            if analysis in active and analysis not in ordered:
                for name in (*analysis.needs, *analysis.uses):
                    if name in giver:
                        add_after_its_inputs(giver[name])
                ordered.append(analysis)

        for analysis in self.analyses:
            add_after_its_inputs(analysis)
        return ordered


def load_registry(taken: frozenset[str] = frozenset()) -> Registry:
    """Return our analyses and the added ones. No added setting may have a name in `taken`."""
    return _load_added(tuple(entry_points("nwb_isi.analyses")), taken)


@cache
def _load_added(entries: tuple[EntryPoint, ...], taken: frozenset[str]) -> Registry:
    """Load each entry point, and return the registry with those that fit."""
    added: dict[EntryPoint, Analysis] = {}
    reasons: dict[EntryPoint, str] = {}
    for entry in sorted(entries, key=lambda entry: entry.name):
        try:
            added[entry] = _check_added(entry.load(), Registry((*OWN, *added.values())), taken)
        except (Exception, SystemExit) as error:
            kind = (
                ""
                if isinstance(error, _UnfitError)
                else f"loading it raised {type(error).__name__}: "
            )
            reasons[entry] = f"{kind}{error}"
    while unmet := _find_unmet_needs(added):
        reasons |= unmet
        added = {entry: analysis for entry, analysis in added.items() if entry not in unmet}
    problems = (
        Note(
            "warning",
            f"the added analysis {entry.name} ({entry.value})",
            f"it is not run, as {reason.rstrip('.')}. Update or uninstall its package.",
        )
        for entry, reason in reasons.items()
    )
    return Registry((*OWN, *added.values()), tuple(problems))


class _UnfitError(Exception):
    """An added analysis doesn't fit beside the others."""


def _check_added(analysis: object, others: Registry, taken: frozenset[str]) -> Analysis:
    """Return an added analysis as it will be run, or raise `_UnfitError` with the reason."""
    if not isinstance(analysis, Analysis):
        raise _UnfitError(f"it is a {type(analysis).__name__}, not an nwb_isi.Analysis")
    if analysis.part_of not in ("", *others.choices):
        raise _UnfitError(f"it is part of {analysis.part_of}, which is no analysis")
    kinds = (*analysis.sections.values(), *analysis.pool_sections.values())
    if not all(issubclass(kind, Options) for kind in kinds):
        raise _UnfitError("its settings don't derive from Options")
    _require_new("name", [analysis.name], {other.name for other in others.analyses})
    for tables in (analysis.gives, analysis.pool_gives):
        names = [table.name for table in tables]
        _require_new("table", names, {results.POOLED_UNITS, *others.tables, *others.pool_tables})
    taken_in_pool = {
        *_list_setting_names(others.pool_sections),
        *taken,
        *_ARGUMENTS,
        "by",
        "resample_by",
    }
    _require_new("setting", _list_setting_names(analysis.pool_sections), taken_in_pool)
    _require_new(
        "setting",
        _list_setting_names(analysis.sections),
        {*_list_setting_names(others.sections), *taken, *_ARGUMENTS},
    )
    for table in analysis.gives:
        _require_new("column", table.names, RESERVED_NAMES)
        if table.module not in ("ecephys", "icephys"):
            raise _UnfitError(f"its table {table.name} is in neither ecephys nor icephys")
    fitted = dataclasses.replace(
        analysis,
        gives=tuple(dataclasses.replace(table, type_name="") for table in analysis.gives),
        settings=_retitle(analysis.sections, analysis.name, others.sections),
        pool_settings=_retitle(analysis.pool_sections, analysis.name, others.pool_sections),
    )
    return AddedAnalysis.from_declaration(fitted)


def _retitle(sections: Sections, name: str, others: Sections) -> Sections:
    """Add the analysis's name to each title that `--help` has already."""
    taken = (*others, "Run", "Reading")
    return {
        f"{title} ({name})" if title in taken else title: kind for title, kind in sections.items()
    }


def _list_setting_names(sections: Sections) -> list[str]:
    fields = [field for kind in sections.values() for field in dataclasses.fields(kind)]
    if plain := [field.name for field in fields if "option" not in field.metadata]:
        raise _UnfitError(f"its setting {plain[0]} is not declared with option()")
    return [field.name for field in fields]


def _require_new(what: str, names: list[str], taken: Iterable[str]) -> None:
    """Refuse names that are taken, or that can't be a flag, a table or a column."""
    for name in names:
        if not _NAME.fullmatch(name):
            raise _UnfitError(
                f"its {what} {name!r} is not in small letters, digits and underscores"
            )
        if name in taken or names.count(name) > 1:
            raise _UnfitError(f"its {what} {name} is taken")


def _find_unmet_needs(added: dict[EntryPoint, Analysis]) -> dict[EntryPoint, str]:
    """Return added analyses that can't get the tables they need, each with the reason."""
    giver = {table.name: entry for entry, other in added.items() for table in other.gives}
    known = {*giver, *(table.name for other in OWN for table in other.gives)}
    for entry, analysis in added.items():
        if missing := [name for name in analysis.needs if name not in known]:
            return {entry: f"it needs the table {missing[0]}, which no analysis gives"}
    reads = {
        entry: [giver[name] for name in (*other.needs, *other.uses) if name in giver]
        for entry, other in added.items()
    }
    try:
        TopologicalSorter(reads).prepare()
    except CycleError as error:
        return dict.fromkeys(error.args[1], "it has a circular dependency")
    return {}
