"""The settings of the responses to events. Windows are in seconds from the event.

Each is a flag of `nwb-isi annotate` and a keyword of `analyse`.
"""

from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

from nwb_isi.declare.options import Options, format_flag, option
from nwb_isi.errors import ArgumentError

MAX_BINS = 10_000


@dataclass(frozen=True, kw_only=True)
class ResponseSettings(Options):
    """Which events are tested for responses, and in which windows of time."""

    events: tuple[str, ...] = option(
        (),
        "Events to test for responses: a table's NAME, NAME:LABEL, TABLE:COLUMN, or a file.",
        names_files=True,
    )
    split_events: str | None = option(
        None, "A column of the events' table or of the trials, by whose values --events are parted."
    )
    light_pulses: tuple[str, ...] = option(
        (), "Onsets of light pulses, named as for --events.", names_files=True
    )
    drug_time: tuple[str, ...] = option(
        (), "When a drug was given: seconds, h:mm:ss, or a name as for --events.", names_files=True
    )
    baseline_window: tuple[float, float] = option(
        (-2.0, 0.0), "Start and stop of the baseline, from each event.", unit="s"
    )
    early_window: tuple[float, float] = option(
        (0.0, 0.5), "Start and stop of the early response, from each event.", unit="s"
    )
    middle_window: tuple[float, float] = option(
        (0.5, 1.5), "Start and stop of the middle response, from each event.", unit="s"
    )
    response_bin: float = option(0.1, "Bin of the peri-event histogram.", unit="s", above=0)
    response_alpha: float = option(
        0.05, "Chance that a unit without a response is called responsive.", above=0, maximum=0.5
    )
    light_window: tuple[float, float] = option(
        (0.0, 0.01), "Where a spike counts as evoked, from each light pulse.", unit="s", minimum=0
    )
    drug_baseline: float = option(
        600.0, "Time before a drug that gives the baseline's rate.", unit="s", above=0
    )
    drug_duration: float = option(1800.0, "Time followed after a drug.", unit="s", above=0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "drug_time", _times_to_text(self.drug_time))
        super().__post_init__()
        for name in ("baseline_window", "early_window", "middle_window", "light_window"):
            start, stop = getattr(self, name)
            if stop <= start:
                raise ArgumentError(
                    f"{name} ({format_flag(name)}) is {start:g} to {stop:g} s. "
                    "Give the start first."
                )
        baseline, early, middle = self.baseline_window, self.early_window, self.middle_window
        if baseline[1] > early[0] or early[1] > middle[0]:
            raise ArgumentError(
                "--baseline-window, --early-window and --middle-window overlap or are out of "
                "order. Let each end before the next starts."
            )
        if not 1 <= (middle[1] - baseline[0]) / self.response_bin <= MAX_BINS:
            raise ArgumentError(
                f"response_bin (--response-bin) is {self.response_bin:g} s. Give a width that "
                f"cuts the windows into 1 to {MAX_BINS:,} bins."
            )

    @property
    def response_span(self) -> tuple[float, float]:
        """The start and stop of a whole trial, in seconds from the event."""
        return self.baseline_window[0], self.middle_window[1]

    @property
    def light_span(self) -> tuple[float, float]:
        """The start and stop of a pulse's trial: its window, and as much time before the pulse."""
        start, stop = self.light_window
        return start - stop, stop


def _times_to_text(value: object) -> object:
    """Turn times that are numbers or quantities into text in seconds, as `--drug-time` gives.

    Anything else is returned unchanged, for the usual checks to judge.
    """
    if hasattr(value, "rescale"):
        with suppress(ValueError):
            value = value.rescale("s").magnitude.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(_times_to_text, value))
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return f"{value:.9f}".rstrip("0").rstrip(".") if is_number else value
