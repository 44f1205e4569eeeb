"""All settings of a run, in one frozen object."""

from dataclasses import dataclass
from typing import Any, Self

from nwb_isi.cells.responses.settings import ResponseSettings
from nwb_isi.cells.settings import CellSettings
from nwb_isi.errors import ArgumentError
from nwb_isi.intervals.models.settings import ModelSettings
from nwb_isi.intervals.settings import IntervalSettings
from nwb_isi.options import Options, option
from nwb_isi.readers.settings import ReadSettings
from nwb_isi.repeats.settings import InclusionSettings, PreparationSettings, RepeatSettings
from nwb_isi.repeats.surrogates.settings import SurrogateSettings
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.states.settings import LfpSettings
from nwb_isi.stats.settings import ComparisonSettings
from nwb_isi.subtypes.settings import SubtypeSettings
from nwb_isi.subtypes.validation.settings import ValidationSettings

ANALYSES = ("intervals", "models", "subtypes", "cells", "states", "repeats")


class Configurable(Options):
    """Settings that can come from a file too."""

    @classmethod
    def from_arguments(cls, config: Any = None, **values: Any) -> Self:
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

    only: tuple[str, ...] = option((), "Run these analyses alone.", choices=ANALYSES)
    skip: tuple[str, ...] = option((), "Leave out these analyses.", choices=ANALYSES)
    states: tuple[str, ...] = option(
        (),
        "Also analyse each state: a table of intervals in the input, TABLE:COLUMN, a file with "
        "the columns start, stop and state, or `lfp`. It can be given more than once.",
        names_files=True,
    )
    results_only: bool = option(
        False, "Write a small file with the results, in place of a copy of the input."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.wants(analysis) for analysis in ANALYSES):
            raise ArgumentError("--only and --skip leave no analysis to run. Drop one of them.")

    def wants(self, analysis: str) -> bool:
        return analysis in (self.only or ANALYSES) and analysis not in self.skip


SECTIONS: dict[str, type[Options]] = {
    "Run": RunSettings,
    "Reading": ReadSettings,
    "Intervals": IntervalSettings,
    "Models": ModelSettings,
    "States from the LFP": LfpSettings,
    "Comparisons": ComparisonSettings,
    "Subtypes": SubtypeSettings,
    "Validation of subtypes": ValidationSettings,
    "Cells": CellSettings,
    "Responses": ResponseSettings,
    "Membrane potential": PreparationSettings,
    "Inclusion rules": InclusionSettings,
    "Repeats": RepeatSettings,
    "Surrogates": SurrogateSettings,
    "Traits of repeats": TraitSettings,
}


@dataclass(frozen=True, kw_only=True)
class Settings(
    ResponseSettings,
    CellSettings,
    ValidationSettings,
    ComparisonSettings,
    LfpSettings,
    ModelSettings,
    TraitSettings,
    SurrogateSettings,
    RepeatSettings,
    InclusionSettings,
    PreparationSettings,
    SubtypeSettings,
    IntervalSettings,
    ReadSettings,
    RunSettings,
    Configurable,
):
    """The settings of every section."""
