"""The settings of the test of the gamma's fit, and of the estimates of its shape."""

from dataclasses import dataclass

from nwb_isi.options import MOST_DRAWS, Options, option


@dataclass(frozen=True, kw_only=True)
class GoodnessSettings(Options):
    """How the gamma's fit is tested, and how sure its shape is."""

    ks_draws: int = option(
        1999, "Draws from the null in the test of the gamma's fit.", minimum=19, maximum=MOST_DRAWS
    )
    shape_resamples: int = option(
        999, "Resamples for the interval of the gamma shape.", minimum=99, maximum=MOST_DRAWS
    )
    shape_confidence: float = option(
        0.95, "Confidence level of the interval of the gamma shape.", above=0, maximum=0.9999
    )
    local_shape_run: int = option(
        20, "Intervals in each run of local_gamma_shape.", minimum=2, maximum=MOST_DRAWS
    )
