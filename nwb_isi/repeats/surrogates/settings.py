"""The settings of the surrogates, and of the test against them.

Each is a flag of the command and a keyword of `analyse`. The public functions of this folder check
their arguments by making these settings from them.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option
from nwb_isi.errors import ArgumentError

KINDS = ("splice", "phase", "iaaft", "interval", "passive")
DECISIVE_KINDS = ("splice", "phase")
"""The kinds on which the verdict rests. The repeats must exceed both."""

MARGIN = 1.1
"""The verdict divides the trace's counts by this. Imperfect joints cost a splice surrogate up to
a few percent of its chance repeats, and in a long trace that alone would be significant."""

USUAL_SURROGATES = 99
USUAL_PIECE = 0.1  # seconds


@dataclass(frozen=True, kw_only=True)
class PassiveSettings(Options):
    """How long the passive model is annealed."""

    passive_steps: int = option(
        10_000, "Steps of each annealing run that fits the passive model.", minimum=1, maximum=10**7
    )


@dataclass(frozen=True, kw_only=True)
class SurrogateSettings(PassiveSettings):
    """Which surrogates a series' repeats are tested against, and how they are made."""

    surrogates: int | None = option(
        None,
        f"Surrogates of each kind; 0 for no test. Unless given, up to {USUAL_SURROGATES}: a test "
        "stops once it can't become significant.",
        minimum=0,
        maximum=MAX_DRAWS,
    )
    surrogate_kinds: tuple[str, ...] = option(
        ("splice", "phase", "interval", "passive"),
        "The kinds of surrogate. The verdict needs splice and phase.",
        choices=KINDS,
    )
    surrogate_alpha: float = option(
        0.05, "Repeats exceed a kind of surrogate when p is at most this.", above=0, maximum=0.5
    )
    shuffle_piece: tuple[float, ...] = option(
        (USUAL_PIECE,),
        "The longest piece of the interval shuffle. Each of several is a test.",
        unit="s",
        above=0,
        maximum=3600,
    )
    shuffle_max_dropped: float = option(
        0.5,
        "An interval shuffle that drops a larger fraction gives no p-value.",
        minimum=0,
        maximum=1,
    )
    iaaft_iterations: int = option(
        100, "The largest number of rounds of an iaaft surrogate.", minimum=1
    )
    planted_control: bool = option(
        False, "Plant a motif in a surrogate, and find how many copies each test needs to notice."
    )
    planted_copies: tuple[int, ...] = option(
        (2, 5, 10, 20, 40), "The numbers of copies that the control tries.", minimum=2
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = self.surrogate_kinds
        if not kinds or len(set(kinds)) < len(kinds):
            raise ArgumentError(
                "--surrogate-kinds is empty or repeats a kind. Give each once, or --surrogates 0."
            )
        if not self.shuffle_piece or len(set(self.shuffle_piece)) < len(self.shuffle_piece):
            raise ArgumentError("--shuffle-piece is empty or repeats a value. Give each once.")
        if not self.planted_copies:
            raise ArgumentError("--planted-copies is empty. Give at least one number.")
        if self.planted_control and not self.max_surrogates:
            raise ArgumentError("--planted-control needs surrogates. Drop it, or --surrogates 0.")

    @property
    def max_surrogates(self) -> int:
        """The number of surrogates that a test draws unless it stops early."""
        return USUAL_SURROGATES if self.surrogates is None else self.surrogates
