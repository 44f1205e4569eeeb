"""The settings of the interval statistics.

Each is a flag of the command and a keyword of `analyse`. The public functions take their defaults
from here.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import Options, option


@dataclass(frozen=True, kw_only=True)
class IntervalSettings(Options):
    """Which intervals count, and the constants in their statistics. Times are in seconds."""

    min_intervals: int = option(
        250, "Intervals that a unit needs in a state for more than counts and rate.", minimum=2
    )
    min_isi: float = option(0.0, "Drop intervals shorter than this.", unit="s", minimum=0)
    sort_spikes: bool = option(
        False,
        "Sort spike times that step backwards. Right for merged clusters, "
        "wrong for a clock that restarts at each trial.",
    )
    burst_isi: float = option(
        0.010, "Intervals shorter than this count towards the burst index.", unit="s", above=0
    )
    lvr_refractory: float = option(0.005, "The refractory constant R of LvR.", unit="s", minimum=0)
    short_epoch_ratio: float = option(
        0.1, "Flag a unit whose mean interval exceeds this fraction of the median epoch.", above=0
    )
