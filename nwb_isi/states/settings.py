"""The settings of the LFP's spectra and detectors.

Each is a flag of `nwb-isi annotate`, and a keyword of `analyse` and of this package's functions.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import Options, format_flag, option
from nwb_isi.errors import ArgumentError

Band = tuple[float, float]
"""The lower and upper edge of a band of frequencies, in hertz."""
_BANDS = ("spectrum_range", "delta_band", "slow_wave_theta_band", "theta_band", "ripple_band")

STATES_NAME = "lfp"
"""The value of `--states` that asks for the states of the LFP."""


@dataclass(frozen=True, kw_only=True)
class LfpSettings(Options):
    """How spectra are taken and states are found."""

    spectrum_resolution: float = option(
        0.025, "Step of the LFP's spectra.", unit="Hz", minimum=1e-6
    )
    spectrum_range: tuple[float, float] = option(
        (1.0, 25.0), "Range of the LFP's spectra.", unit="Hz", above=0
    )
    spectrum_bin: float = option(0.5, "Bins for per cent of the power.", unit="Hz", minimum=1e-4)
    delta_band: tuple[float, float] = option(
        (1.0, 4.0), "The LFP's delta band.", unit="Hz", above=0
    )
    slow_wave_theta_band: tuple[float, float] = option(
        (4.0, 12.0), "The theta band of the slow-wave power ratio.", unit="Hz", above=0
    )
    slow_wave_threshold: float | None = option(
        None, "Theta/delta power under which waves are slow. Default: from the data.", above=0
    )
    slow_wave_alpha: float = option(
        0.05, "Level of the test for two modes of that ratio.", above=0, maximum=1
    )
    slow_wave_smoothing: float = option(
        2.0, "Window of that ratio.", unit="s", above=0, maximum=10**6
    )
    slow_wave_duration: float = option(5.0, "Shortest slow-wave epoch.", unit="s", minimum=0)
    immobility: str | None = option(
        None, "Table of intervals (TABLE or TABLE:LABEL) to which slow waves are confined."
    )
    theta_band: tuple[float, float] = option(
        (6.0, 12.0), "The band of theta epochs.", unit="Hz", above=0
    )
    theta_sd: float = option(1.0, "SDs of the theta/delta envelope above its mean.", minimum=0)
    theta_smoothing: float = option(
        1.0, "Window of those envelopes.", unit="s", minimum=0, maximum=10**6
    )
    theta_duration: float = option(1.0, "Shortest theta epoch.", unit="s", minimum=0)
    ripple_band: tuple[float, float] = option(
        (150.0, 250.0), "The band of ripples.", unit="Hz", above=0
    )
    ripple_sd: float = option(4.0, "SDs of the ripple envelope above its mean.", minimum=0)
    ripple_duration: float = option(0.015, "Shortest ripple.", unit="s", minimum=0)
    ripple_margin: float = option(0.4, "Time on each side of a ripple's peak.", unit="s", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _BANDS:
            low, high = getattr(self, name)
            if low >= high:
                raise ArgumentError(
                    f"{name} ({format_flag(name)}) is {low:g} to {high:g} Hz. "
                    "Give the lower edge first."
                )
        if self.spectrum_resolution > (self.spectrum_range[1] - self.spectrum_range[0]) / 2:
            raise ArgumentError(
                f"spectrum_resolution is {self.spectrum_resolution:g} Hz. "
                "Give at most half the width of spectrum_range."
            )
