"""The settings of the interval models."""

from dataclasses import dataclass

from nwb_isi.intervals.models.goodness_settings import GoodnessSettings
from nwb_isi.options import MOST_DRAWS, option


@dataclass(frozen=True, kw_only=True)
class ModelSettings(GoodnessSettings):
    """How the mixture of two gammas is fitted, and how the single gamma is tested."""

    mixture_starts: int = option(
        16, "Starts from which the mixture of two gammas is fitted.", minimum=1, maximum=MOST_DRAWS
    )
    mixture_min_weight: float = option(
        0.02, "Least share of the intervals in a component of the mixture.", above=0, maximum=0.5
    )
    mixture_max_shape: float = option(
        1000.0,
        "Largest shape of a component of the mixture, or ten times the single gamma's if more.",
        minimum=1,
    )
