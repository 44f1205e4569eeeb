"""Puts the settings of all analyses together: `Settings` for a run, `CompareSettings` for a study.

Each class inherits from every analysis's own class of settings. So one frozen object holds them
all, and is at the same time each analysis's own.
"""

import os
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, fields, make_dataclass
from functools import cache
from typing import Any, Self

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.options import Options, option
from nwb_isi.errors import ArgumentError
from nwb_isi.pipeline.registry import OWN, Registry, load_registry
from nwb_isi.readers.settings import ReadSettings

_OWN = Registry(OWN)
_GOES_WITH = {analysis.name: analysis.goes_with for analysis in OWN if analysis.goes_with}


class Configurable(Options):
    """Settings that can come from a file too."""

    @classmethod
    def from_arguments(cls, config: str | os.PathLike[str] | None = None, **values: object) -> Self:
        """Return the settings in the file `config`, if any, with `values` taking precedence."""
        if config is None:
            return cls.from_mapping(values)
        from nwb_isi.readers.mappings import read_mapping

        stored = {
            key.replace("-", "_"): value
            for key, value in read_mapping(config).items()
            if value is not None
        }
        try:
            return cls.from_mapping(stored | values)
        except ArgumentError as error:
            raise ArgumentError(f"{config}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class SharedSettings(Options):
    """What annotating and comparing have in common."""

    select: str | None = option(
        None, 'Analyse only the units that meet a condition on their columns: quality == "good".'
    )
    seed: int = option(0, "The seed of everything random.", minimum=0, maximum=2**32 - 1)
    overwrite: bool = option(False, "Replace an output that exists.", affects_results=False)


@dataclass(frozen=True, kw_only=True)
class RunSettings(SharedSettings):
    """What is run, and how it is written."""

    only: tuple[str, ...] = option((), "Run these analyses alone.", choices=_OWN.choices)
    skip: tuple[str, ...] = option((), "Leave out these analyses.", choices=_OWN.choices)
    states: tuple[str, ...] = option(
        (),
        "Also analyse each state: a table of intervals in the input, TABLE:COLUMN, a file with "
        "the columns start, stop and state, or `lfp`. It can be given more than once.",
        names_files=True,
    )
    results_only: bool = option(
        False, "Write a small file with the results, in place of a copy of the input."
    )
    for_dandi: bool = option(
        False,
        "Make outputs that can be uploaded beside their inputs, and refuse metadata that DANDI "
        "would reject.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        choices = self.__dataclass_fields__["only"].metadata["option"].choices
        if not any(map(self.wants, choices)):
            raise ArgumentError("--only and --skip leave no analysis to run. Drop one of them.")

    def wants(self, analysis: str) -> bool:
        """Say whether `--only` and `--skip` leave an analysis to be run."""
        if analysis not in (*self.only, *self.skip) and analysis in _GOES_WITH:
            return self.wants(_GOES_WITH[analysis])
        return (not self.only or analysis in self.only) and analysis not in self.skip


@dataclass(frozen=True, kw_only=True)
class PoolSettings(SharedSettings):
    """How pooled units are grouped."""

    by: tuple[str, ...] = option(
        ("file",), "The columns whose groups are compared: file, location, subject_id or any other."
    )
    resample_by: str = option(
        "file", "The column that the bootstrap resamples first, such as a litter."
    )
    manifest: str | None = option(
        None,
        "A table with a column `path` and a row for each recording. Its other columns, such as "
        "subject_id and condition, are added to the units.",
        names_files=True,
    )


@dataclass(frozen=True, kw_only=True)
class CompareSettings(*reversed(_OWN.pool_sections.values()), PoolSettings, Configurable):  # type: ignore[misc]
    """The settings of every section of `compare`. Added ones come with `from_arguments`."""

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> "CompareSettings":
        """Return the settings, with those of added analyses, and refuse an unknown name."""
        added = Registry(get_registry().analyses[len(OWN) :]).pool_sections.values()
        bases: tuple[type, ...] = (CompareSettings, *added)
        with_added: Any = make_dataclass(cls.__name__, (), bases=bases, frozen=True, kw_only=True)
        return super(CompareSettings, with_added).from_mapping(values)


@dataclass(frozen=True, kw_only=True)
class Settings(*reversed(_OWN.sections.values()), ReadSettings, RunSettings, Configurable):  # type: ignore[misc]
    """The settings of every section. Those of added analyses come with `from_arguments`."""

    @classmethod
    def from_mapping(cls, values: Mapping[str, object]) -> "Settings":
        """Return the settings, with those of added analyses, and refuse an unknown name."""
        analyses = get_registry()
        try:
            return super(Settings, _extend_settings(analyses.analyses[len(OWN) :])).from_mapping(
                values
            )
        except ArgumentError as error:
            raise ArgumentError("\n".join([str(error), *map(str, analyses.problems)])) from None

    def __reduce__(self) -> tuple[object, ...]:
        # A worker makes the class with the added analyses' settings anew.
        return Settings.from_mapping, (vars(self),)


def get_registry() -> Registry:
    """Return the analyses of this installation."""
    return load_registry(frozenset(field.name for field in fields(Settings)))


def list_sections() -> dict[str, type[Options]]:
    """Return every class of settings, by its title in `--help`."""
    analyses = get_registry()
    return {
        "Run": _widen_run_settings(analyses.choices),
        "Reading": ReadSettings,
        **analyses.sections,
    }


def list_compare_sections() -> dict[str, type[Options]]:
    """Return every class of settings of `compare`, by its title in `--help`."""
    return {"Run": PoolSettings, **get_registry().pool_sections}


@cache
def _widen_run_settings(choices: tuple[str, ...]) -> type[Options]:
    """Return `RunSettings`, with these names as the choices of `--only` and `--skip`."""
    by_name = {field.name: field for field in fields(RunSettings)}
    widened = [
        (
            name,
            by_name[name].type,
            option((), by_name[name].metadata["option"].help, choices=choices),
        )
        for name in ("only", "skip")
    ]
    return make_dataclass("RunSettings", widened, bases=(RunSettings,), frozen=True, kw_only=True)


def _extend_settings(added: tuple[Analysis, ...]) -> type[Settings]:
    """Return a subclass of `Settings` that has the settings of added analyses too."""
    if not added:
        return Settings
    analyses = Registry((*OWN, *added))
    run = {field.name: field for field in fields(_widen_run_settings(analyses.choices))}
    widened = [(name, run[name].type, copy(run[name])) for name in ("only", "skip")]
    bases: tuple[type, ...] = (Settings, *Registry(added).sections.values())
    return make_dataclass("Settings", widened, bases=bases, frozen=True, kw_only=True)
