"""What the steps of an analysis are given: `Inputs` for a recording, and `Study` for several.

The pipeline fills these in, so that an analysis needs to import neither it nor the readers.
"""

from collections import UserDict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import neo
import pandas as pd

from nwb_isi.aliases import Train
from nwb_isi.arrays import FloatArray
from nwb_isi.declare.options import Options
from nwb_isi.progress import Progress, TaskProgress
from nwb_isi.recording.channels import Channel
from nwb_isi.recording.custom_statistics import CustomStatistics
from nwb_isi.recording.recording import Recording
from nwb_isi.threads import computed_once

OwnSettings = TypeVar("OwnSettings", bound=Options, covariant=True)
OtherSettings = TypeVar("OtherSettings", bound=Options)


class ChosenEvents(NamedTuple):
    """The times of each kind of event in seconds, by name."""

    stimuli: Mapping[str, FloatArray]
    light_pulses: Mapping[str, FloatArray]
    drugs: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Series:
    """One sweep of one intracellular electrode, as `per_series` gets it.

    Attributes
    ----------
    skip_reason : str
        Why it is not to be analysed, such as a voltage clamp or too short a sweep. If this is
        empty, `vm` and `spikes` can be used.
    n_spikes : int or None
        None if it is no membrane potential in which spikes could be sought.
    clock_shift : float
        The seconds that its unit adds to its spike times, where the sweeps' clocks overlap.
    memo : dict
        For what one analysis hands to a later one. An added analysis gets a copy.
    """

    channel: Channel
    skip_reason: str
    n_spikes: int | None
    prepare: Callable[[], tuple[neo.AnalogSignal, neo.SpikeTrain]]
    """Computes `vm` and `spikes`. It is called once, when either is first used."""
    find_stimulus_change: Callable[[], str]
    """Returns the evidence that a stimulus changes during the series, or ""."""
    clock_shift: float = 0.0
    memo: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        """Its name in the column `series` of the result tables."""
        return self.channel.name

    @property
    def vm(self) -> neo.AnalogSignal:
        """The downsampled trace in mV, with NaN where spikes are blanked."""
        return self._prepared[0]

    @property
    def spikes(self) -> neo.SpikeTrain:
        """The times of its spikes' peaks, on the clock of `vm`."""
        return self._prepared[1]

    @computed_once
    def _prepared(self) -> tuple[neo.AnalogSignal, neo.SpikeTrain]:
        return self.prepare()


@dataclass(frozen=True, eq=False, kw_only=True)
class _StepInputs(Generic[OwnSettings]):
    """The fields that `Inputs` and `Study` have in common."""

    settings: OwnSettings
    seed: int
    on_progress: TaskProgress | None
    units: pd.DataFrame = field(default_factory=pd.DataFrame)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def settings_of(self, section: type[OtherSettings]) -> OtherSettings:
        """Return the settings of another analysis, by their class."""
        if not isinstance(self.settings, section):
            raise TypeError(f"No analysis of this command declares {section.__name__}.")
        return self.settings

    def progress(self, task: str) -> Progress | None:
        """Return a function for reporting a task's progress, or None if nobody is watching.

        It takes the number of steps done and the number in all.
        """
        return None if self.on_progress is None else partial(self.on_progress, task)


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs(_StepInputs[OwnSettings]):
    """What a step may read of one recording. It changes none of it.

    Attributes
    ----------
    settings
        The analysis's own settings: annotate the argument as ``Inputs[MySettings]``. Those of
        another analysis come from `settings_of`.
    seed : int
        The seed of everything random.
    tables : mapping of DataFrame
        By name, the tables that the analysis needs or uses, and its own rows from `per_unit` and
        `per_series`.
    units : DataFrame
        A row a unit: the source's columns, the interval statistics of the whole recording, and
        the cell properties if they are computed. It has no rows until every unit is measured.
    states : sequence of neo.Epoch
        Those that were asked for.
    memo : dict
        For what one function of the analysis hands to a later one.
    """

    recording: Recording
    threads: int
    wanted: frozenset[str]
    """The names of the analyses whose tables are stored."""
    only: tuple[str, ...]
    """The analyses that `--only` names."""
    named_states: tuple[str, ...]
    """The values of `--states`."""
    group_by: tuple[str, ...]
    """The columns that `--group-by` names."""
    custom_statistics: CustomStatistics
    trains: Sequence[Train] = ()
    """The recording's own units, and then those found in a membrane potential."""
    series: Sequence[Series] = ()
    states: Sequence[neo.Epoch] = ()
    found_states: Mapping[str, Sequence[neo.Epoch]] = field(default_factory=dict)
    """The states that analyses found, asked for or not, by their name in `--states`."""
    events: ChosenEvents = field(default_factory=lambda: ChosenEvents({}, {}, {}))
    memo: UserDict[str, Any] = field(default_factory=UserDict)  # A dict would be copied too.


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(_StepInputs[OwnSettings]):
    """What `pool` may read of the annotated files that `compare` was given.

    Attributes
    ----------
    settings
        The analysis's `pool_settings`.
    units : DataFrame
        A row for each selected unit in each state, with its `file`, its subject and its results.
        ``pooled_unit`` numbers the units across the files.
    tables : mapping of DataFrame
        The tables that `pool_reads` names, with the rows of all files and a column ``file``.
    by : tuple of str
        The columns whose groups are compared.
    resample_by : str
        The column whose values are independent of each other.
    run_settings : mapping
        For each file, the settings with which it was annotated.
    """

    by: tuple[str, ...]
    resample_by: str
    run_settings: Mapping[str, Mapping[str, Any]]
    open_recording: Callable[[str], AbstractContextManager[Recording]]
    """Opens one of the files again, for an analysis that needs more than its results."""

    source = "the pooled files"
    """What a refusal calls the study."""

    @property
    def renumbered_units(self) -> pd.DataFrame:
        """The units as if they were of one recording: `unit` numbers them across the files."""
        return self.units.assign(unit=self.units["pooled_unit"])


class PooledColumns(NamedTuple):
    """What `pool` yields to add columns to the pooled units: a row for each of `Study.units`."""

    columns: pd.DataFrame
