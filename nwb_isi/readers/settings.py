"""The settings that say how an input is to be read.

Each field is a keyword of `read`, `analyse` and `annotate`, and a flag of the command. Every reader
is handed the whole `ReadSettings`.
"""

import os
import re
from dataclasses import dataclass

from nwb_isi.declare.options import Options, option
from nwb_isi.errors import ArgumentError

_DEFAULT_TIMEOUT = 30.0

TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_STATES_TIME_UNIT = re.compile(
    rf"(\d{{1,12}}(?:\.\d{{1,12}})?)? *(hz|{'|'.join(TICKS_PER_SECOND)})", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class TableSettings(Options):
    """How text tables and workbooks are read."""

    table_layout: str | None = option(
        None,
        "What the columns of a table of spikes hold, where that can't be told from the file.",
        choices=(
            "offline-sorter",
            "unit-columns",
            "unit-time",
            "time-unit",
            "times",
            "unit-rows",
            "trial-rows",
        ),
    )
    header_line: int | None = option(
        None, "The line of a table that names its columns, or 0 if none does.", minimum=0
    )
    decimal_mark: str | None = option(
        None, "The decimal mark of a table, where 1,234 is ambiguous.", choices=("point", "comma")
    )
    encoding: str | None = option(
        None, "The encoding of a text table that is not Unicode, such as cp1251 or gbk."
    )
    sheet: str | None = option(None, "The sheet to read, in a workbook that has several.")


@dataclass(frozen=True, kw_only=True)
class RemoteSettings(Options):
    """How a URL is read."""

    network_timeout: float | None = option(
        None,
        "How long a silent or failing server is waited for; else NWB_ISI_TIMEOUT, or 30.",
        unit="s",
        above=0,
        affects_results=False,
    )


def get_timeout(settings: RemoteSettings) -> float:
    """Return the time-out in seconds: that of the settings, the environment or the default."""
    given = settings.network_timeout or os.environ.get("NWB_ISI_TIMEOUT") or None
    checked = RemoteSettings.from_mapping({"network_timeout": given})
    return checked.network_timeout or _DEFAULT_TIMEOUT


@dataclass(frozen=True, kw_only=True)
class ReadSettings(RemoteSettings, TableSettings):
    """How a recording is read."""

    format: str | None = option(None, "The input's format, where it can't be told from the file.")
    time_unit: str | None = option(
        None,
        "The unit of the stored spike times, where the file doesn't say or is wrong.",
        choices=("s", "ms", "us", "ns", "samples"),
    )
    sampling_rate: float | None = option(
        None, "The rate of the clock, for times stored as samples.", unit="Hz", above=0
    )
    include_unsorted: bool = option(
        False, "Also read unsorted spikes, such as Plexon's unit 0, as multi-unit activity."
    )
    include_noise: bool = option(
        False, "Also analyse the units that the source labels as noise or artefact."
    )
    observed: str = option(
        "auto",
        "Which time counts: auto, all, trials, trials:START,STOP (seconds from each trial's "
        "start), units (each from its first spike to its last), or a table or file as for "
        "--states.",
        names_files=True,
    )
    vm_channel: tuple[str, ...] = option(
        (), "The channels or series that hold a membrane potential, where that isn't recognised."
    )
    vm_scale: float = option(
        1.0, "Multiply the membrane potential by this, where its unit or gain is wrong.", above=0
    )
    vm_offset: float = option(0.0, "Add this to the membrane potential, after scaling.", unit="mV")
    lfp_channel: str | None = option(None, "The channel that is used as the LFP.")
    metadata: str | None = option(
        None,
        "A YAML or JSON file of subject, start time and regions; see `inspect --template`.",
        names_files=True,
    )
    units_table: str | None = option(
        None, "The path of the Units table, in an NWB file that has several."
    )

    variable: str | None = option(
        None,
        "The spike times in a MAT file, with : for all, as in 'spikes{1}{:}.time'. "
        "`inspect` lists the choices.",
    )
    unit_variable: str | None = option(
        None,
        "The MATLAB vector or the table's column that gives each spike's unit. "
        "Join several with commas.",
    )
    trial_variable: str | None = option(
        None, "The MATLAB vector or the table's column that gives each spike's trial."
    )
    spike_channel: tuple[str, ...] = option(
        (), "The event channels that hold a unit's spikes, as in a Spike2 or Plexon file."
    )
    states_time_unit: str | None = option(
        None,
        "The unit of the times in a file of states, such as ms or 1250Hz, or the length of a "
        "hypnogram's epochs, such as 30s.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.state_ticks_per_second()
        if self.time_unit == "samples" and self.sampling_rate is None:
            raise ArgumentError(
                "--time-unit samples needs the clock's rate. Add --sampling-rate HZ."
            )

    def ticks_per_second(self, default: float = 1.0) -> float:
        """Return what to divide stored times by to get seconds; `default` without `time_unit`."""
        if self.time_unit is None:
            return default
        return TICKS_PER_SECOND.get(self.time_unit) or self.sampling_rate or default

    def state_ticks_per_second(self) -> float | None:
        """Return what to divide the times of states by to get seconds, or None if not given."""
        if self.states_time_unit is None:
            return None
        match = _STATES_TIME_UNIT.fullmatch(self.states_time_unit.strip())
        if not match or not (number := float(match[1] or 1)):
            raise ArgumentError(
                f"--states-time-unit is {self.states_time_unit!r:.80}. Give a unit such as ms, a "
                "rate such as 1250Hz, or a length such as 30s."
            )
        unit = match[2].lower()
        return number if unit == "hz" else TICKS_PER_SECOND[unit] / number
