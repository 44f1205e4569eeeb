"""The settings of the search for subtypes.

Each is a flag of the command and a keyword of `analyse`. `ISICA` and `firing_types` take their
defaults from here.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option


@dataclass(frozen=True, kw_only=True)
class SubtypeSettings(Options):
    """Which units are clustered together, and the numbers of the ISICA method."""

    group_by: tuple[str, ...] = option(
        (),
        "Columns of the units, within whose groups subtypes are sought; or `none`. Unless "
        "given, the cell classes, where most units have one.",
    )
    min_group_units: int = option(
        10, "Fewest analysed units in which subtypes are sought.", minimum=3
    )
    max_subtypes: int = option(6, "Largest number of subtypes that is tried.", minimum=2)
    subtype_starts: int = option(
        10_000,
        "Random starts of k-means for each number of subtypes.",
        minimum=1,
        maximum=MAX_DRAWS,
    )
    jump_power: float | None = option(
        None,
        "Power Y of the jump method. Unless given, (features - 1) / 2, which is 0.5.",
        above=0,
        maximum=10,
    )
    subtype_draws: int = option(
        9_999,
        "Draws from one Gaussian that the cluster index is tested against.",
        minimum=1,
        maximum=MAX_DRAWS,
    )
    subtype_alpha: float = option(
        0.05, "There is one subtype unless the p-value is below this.", above=0, maximum=1
    )
