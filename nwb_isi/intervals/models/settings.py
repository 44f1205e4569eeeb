"""The settings of the interval models.

Each is a flag of the command and a keyword of `analyse`. The public functions take their defaults
from here.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option


@dataclass(frozen=True, kw_only=True)
class GoodnessSettings(Options):
    """How the gamma's fit is tested, and how sure its shape is."""

    ks_draws: int = option(
        1999, "Draws from the null in the test of the gamma's fit.", minimum=19, maximum=MAX_DRAWS
    )
    shape_resamples: int = option(
        999, "Resamples for the interval of the gamma shape.", minimum=99, maximum=MAX_DRAWS
    )
    shape_confidence: float = option(
        0.95, "Confidence level of the interval of the gamma shape.", above=0, maximum=0.9999
    )
    local_shape_run: int = option(
        20, "Intervals in each run of local_gamma_shape.", minimum=2, maximum=MAX_DRAWS
    )


@dataclass(frozen=True, kw_only=True)
class ModelSettings(GoodnessSettings):
    """How the mixture of two gammas is fitted, and how the single gamma is tested."""

    mixture_starts: int = option(
        16, "Starts of a mixture, for each component after the first.", minimum=1, maximum=MAX_DRAWS
    )
    mixture_min_weight: float = option(
        0.02,
        "Smallest fraction of the intervals in a component of the mixture.",
        above=0,
        maximum=0.5,
    )
    mixture_max_shape: float = option(
        1000.0,
        "Largest shape of a component of the mixture, or ten times the single gamma's if more.",
        minimum=1,
    )
