"""Repeats across recordings: what `compare` makes of files with membrane potentials.

Each file is one recording. `step` gathers the tests of `across` and the tables of `recordings`.
"""

from dataclasses import dataclass

from nwb_isi.declare.analysis import Analysis
from nwb_isi.declare.options import Options, option
from nwb_isi.declare.report import KOLB_2018
from nwb_isi.repeats.pooled import tables


@dataclass(frozen=True, kw_only=True)
class PooledRepeatSettings(Options):
    """How much is searched anew when recordings are compared."""

    max_crossed_series: int = option(
        20, "Of up to so many series, each one's templates are sought in all others.", minimum=0
    )


ANALYSIS = Analysis(
    name="pooled_repeats",
    part_of="repeats",
    pool_settings={"Repeats": PooledRepeatSettings},
    pool_reads=(
        *("vm_series", "vm_repeats", "vm_repeat_states", "vm_surrogate_tests", "vm_verdicts"),
        *("vm_repeat_traits", "vm_spike_coupling", "vm_spike_precision"),
    ),
    pool_gives=tables.TABLES,
    cites=(KOLB_2018,),
    defines=("pool", "findings", "methods", "figures"),
    folder=__name__,
)
