"""An added analysis of traces: how widely each membrane potential varies between spikes."""

from dataclasses import dataclass

import numpy as np

from nwb_isi import Analysis, Column, Finding, Options, Table, option


@dataclass(frozen=True, kw_only=True)
class SpreadSettings(Options):
    spread_tail: float = option(5.0, "Per cent left out at either end.", minimum=0, maximum=49)


SPREAD = Column("spread", "float", "The range of the voltage, without its tails.", "mV")
VM_SPREADS = Table(
    "vm_spreads",
    "icephys",
    "",
    "The spread of each series.",
    (
        Column("series", "text", "The series."),
        Column("status", "text", "`ok`, or why not."),
        SPREAD,
    ),
)
FILE_SPREADS = Table(
    "file_spreads",
    "icephys",
    "",
    "The mean spread of each file's series.",
    (Column("file", "text", "The annotated file."), SPREAD),
)


def per_series(series, inputs):
    if series.skip_reason:
        yield VM_SPREADS, {"status": series.skip_reason}
    else:
        tail = inputs.settings.spread_tail
        low, high = np.nanpercentile(series.vm.magnitude, [tail, 100 - tail])
        yield VM_SPREADS, {"status": "ok", "spread": high - low}


def pool(study):
    yield FILE_SPREADS, study.tables["vm_spreads"].groupby("file", as_index=False)["spread"].mean()


def findings(results):
    spreads = results["file_spreads" if results.is_pooled else "vm_spreads"]["spread"].dropna()
    if len(spreads):
        yield Finding("Spread", [f"The median spread of the voltage is {spreads.median():.1f} mV."])


ANALYSIS = Analysis(
    name="spread",
    settings=SpreadSettings,
    gives=(VM_SPREADS,),
    per_series=per_series,
    pool_reads=("vm_spreads",),
    pool_gives=(FILE_SPREADS,),
    pool=pool,
    findings=findings,
)
