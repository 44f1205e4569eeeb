"""The settings of comparisons across states and groups, which `intervals.comparisons` declares."""

from dataclasses import dataclass

from nwb_isi.declare.options import Options, option

SUBTYPE_FEATURES = ["gamma_shape", "cv"]
"""The measures by which subtypes are found. Testing them between subtypes would be circular."""


@dataclass(frozen=True, kw_only=True)
class ComparisonSettings(Options):
    """Which columns are compared, and over how many states and groups at most."""

    compared_columns: tuple[str, ...] = option(
        ("firing_rate", "gamma_shape", "gamma_scale", "cv"),
        "The columns of isi_statistics that are compared between groups of units.",
    )
    max_compared_states: int = option(
        20, "The most states to compare; those with the most analysed units are kept.", minimum=2
    )
    max_pairwise_groups: int = option(
        30, "With more groups than this, they are not compared pair by pair.", minimum=2
    )
