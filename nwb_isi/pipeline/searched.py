"""A series that has been searched, as the analyses of its repeats get it."""

from dataclasses import dataclass

import neo
import pandas as pd

from nwb_isi.repeats.plan import SearchPlan
from nwb_isi.repeats.surrogates.nulls import Null


@dataclass(frozen=True, eq=False)
class Searched:
    """One series at one template duration. `repeats` is what `find_repeats` returns."""

    vm: neo.AnalogSignal
    spikes: neo.SpikeTrain
    duration: float
    plan: SearchPlan
    repeats: pd.DataFrame
    nulls: dict[str, Null]
    """The kinds of surrogate fitted so far, which the series' searches share."""

    @property
    def key(self) -> dict[str, str | float]:
        """The columns that say which search a row belongs to."""
        return {"series": self.vm.name, "template_duration": self.duration}
