"""The settings of the validation of subtypes.

Each is a flag of the command and a keyword of `analyse`. The public functions take their defaults
from here.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option
from nwb_isi.errors import ArgumentError


@dataclass(frozen=True, kw_only=True)
class ValidationSettings(Options):
    """How thoroughly subtypes are checked."""

    stability_resamples: int = option(
        200,
        "Resamples of each unit's intervals, to see if it keeps its subtype.",
        minimum=1,
        maximum=MAX_DRAWS,
    )
    agreement_permutations: int = option(
        9_999,
        "Shuffles that the agreement of subtypes between states is tested against.",
        minimum=1,
        maximum=MAX_DRAWS,
    )
    dendrogram_units: int = option(
        500, "Most units in a dendrogram of subtypes.", minimum=2, maximum=10_000
    )
    subtype_histogram_bins: int = option(
        40,
        "Logarithmic bins of the interval histograms on which subtypes are compared.",
        minimum=2,
        maximum=MAX_DRAWS,
    )
    subtype_histogram_range: tuple[float, float] = option(
        (0.001, 10.0), "The first and last edge of those bins.", unit="s", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.subtype_histogram_range[0] >= self.subtype_histogram_range[1]:
            raise ArgumentError(
                f"subtype_histogram_range is {self.subtype_histogram_range}. "
                "Give the shorter interval first."
            )
