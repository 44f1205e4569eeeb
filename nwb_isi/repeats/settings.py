"""The settings of spike detection, of the inclusion rules and of the search for repeats.

Each field becomes a flag of the command and a keyword of `analyse` and `annotate`.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import Options, option
from nwb_isi.errors import ArgumentError

_MAX_DEFAULT_OVERLAP = 0.3  # s


@dataclass(frozen=True, kw_only=True)
class PreparationSettings(Options):
    """How spikes are found and blanked, and the rate at which the trace is searched."""

    spike_threshold: float = option(-20.0, "A spike peaks at or above this.", unit="mV")
    spike_hysteresis: float = option(
        10.0,
        "A spike stands out by this much from the troughs on both sides, and rises by it in 10 ms.",
        unit="mV",
        minimum=0,
    )
    blank_before: float = option(
        0.0015, "The time blanked before a spike's peak.", unit="s", minimum=0, maximum=1
    )
    blank_after: float = option(
        0.0045, "The time blanked after a spike's peak.", unit="s", minimum=0, maximum=1
    )
    vm_rate: float = option(
        2000.0, "A faster membrane potential is downsampled to this.", unit="Hz", minimum=10
    )
    vm_range: tuple[float, float] = option(
        (-150.0, -15.0), "Most samples of a plausible membrane potential lie here.", unit="mV"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vm_range[0] >= self.vm_range[1]:
            raise ArgumentError(f"--vm-range is {self.vm_range}. Give the lower voltage first.")


@dataclass(frozen=True, kw_only=True)
class InclusionSettings(Options):
    """The limits of the inclusion rules."""

    require_inclusion: bool = option(False, "Don't search a series that fails an inclusion rule.")
    inclusion_duration: float = option(
        300.0, "The series lasts at least this long.", unit="s", minimum=0
    )
    inclusion_holding_current: float = option(
        100.0, "The holding current, of either sign, is under this.", unit="pA", above=0
    )
    inclusion_drift: float = option(5.0, "The drift is under this.", unit="mV", above=0)
    inclusion_rest: float = option(-55.0, "The resting potential is below this.", unit="mV")
    inclusion_spike_height: float = option(
        50.0, "Spikes rise by more than this from rest.", unit="mV", minimum=0
    )
    inclusion_access_resistance: float = option(
        100.0, "The access resistance is under this.", unit="MOhm", above=0
    )
    inclusion_burst_spikes: int = option(
        3, "This many spikes in a short time are a burst.", minimum=2
    )
    inclusion_burst_duration: float = option(
        0.015, "The time within which those spikes are a burst.", unit="s", above=0
    )


@dataclass(frozen=True, kw_only=True)
class RepeatSettings(Options):
    """Which series are searched, and what counts as a repeat."""

    template_duration: tuple[float, ...] = option(
        (0.9,), "The length of a template. Each of several is a search.", unit="s", above=0
    )
    overlap: tuple[float, ...] = option(
        (),
        "The seconds that consecutive templates share: one value, or one for each duration. "
        "Unless given, a third of the template and at most 0.3 s.",
        unit="s",
        minimum=0,
    )
    threshold: float = option(0.8, "The lowest correlation of a repeat.", above=0, maximum=1)
    stricter_thresholds: tuple[float, ...] = option(
        (0.84, 0.86, 0.9), "Repeats are also counted at these correlations.", above=0, maximum=1
    )
    repeat_separation: float = option(
        0.5, "The shortest time between two repeats of one template.", unit="s", minimum=0
    )
    min_series_duration: float = option(
        30.0, "A shorter series gives spikes, and is not searched.", unit="s", minimum=0
    )
    max_series_duration: float = option(
        14_400.0, "A longer series is not analysed.", unit="s", above=0
    )
    max_repeats: int = option(
        20_000_000, "A search that finds more repeats is given up.", minimum=1
    )
    stimulus_tolerance: float = option(
        10.0,
        "A recorded current that moves by more than this is a changing stimulus.",
        unit="pA",
        minimum=0,
    )
    threads: int | None = option(
        None,
        "Threads for the units and the search for repeats. Unless given, one for each core.",
        minimum=1,
        affects_results=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        durations = self.template_duration
        if not durations or len(set(durations)) < len(durations):
            raise ArgumentError("--template-duration is empty or repeats a value. Give each once.")
        if len(self.overlap) not in (0, 1, len(durations)):
            raise ArgumentError(
                f"--overlap has {len(self.overlap)} values and --template-duration "
                f"{len(durations)}. Give one overlap, or one for each duration."
            )
        for duration in durations:
            if (overlap := self.get_overlap(duration)) >= duration:
                raise ArgumentError(
                    f"The overlap of {overlap:g} s is as long as the template of {duration:g} s, "
                    "or longer. Give a shorter overlap (--overlap)."
                )

    def get_overlap(self, duration: float) -> float:
        """Return the overlap that goes with one of the template durations, both in seconds."""
        if not self.overlap:
            return min(duration / 3, _MAX_DEFAULT_OVERLAP)
        return self.overlap[self.template_duration.index(duration) % len(self.overlap)]
