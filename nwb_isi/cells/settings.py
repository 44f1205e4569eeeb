"""The settings of cell classes and isolation quality.

Each is a flag of `nwb-isi annotate`, and a keyword of `analyse` and `cell_properties`.
"""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option


@dataclass(frozen=True, kw_only=True)
class CellSettings(Options):
    """How units are classed and their isolation is judged."""

    waveform_rate: float | None = option(
        None, "Sampling rate of spike waveforms whose file gives none.", unit="Hz", above=1
    )
    cell_class_method: str = option(
        "acg",
        "What fills `cell_class`: width and autocorrelogram, the rule of 2015, or k-means.",
        choices=("acg", "rule", "kmeans"),
    )
    narrow_width: float = option(
        425e-6, "acg: up to this trough-to-peak time, a unit is an interneuron.", unit="s", above=0
    )
    slow_rise_time: float = option(
        0.006, "acg: so is a wider one whose autocorrelogram rises more slowly.", unit="s", above=0
    )
    pyramidal_rate: float = option(
        5.0, "rule: a pyramidal cell fires below this.", unit="Hz", above=0
    )
    pyramidal_width: float = option(
        300e-6, "rule: a pyramidal cell's trough-to-peak time is above this.", unit="s", above=0
    )
    interneuron_rate: float = option(
        10.0, "rule: an interneuron fires above this.", unit="Hz", above=0
    )
    interneuron_width: float = option(
        250e-6, "rule: an interneuron's trough-to-peak time is below this.", unit="s", above=0
    )
    cell_class_min_units: int = option(10, "Fewest units that k-means will class.", minimum=5)
    cell_class_draws: int = option(
        199, "Draws in the test of two classes against one.", minimum=19, maximum=MAX_DRAWS
    )
    cell_class_alpha: float = option(0.05, "Level of that test.", above=0, maximum=1)
    refractory_period: float = option(
        0.001, "Shorter intervals count against a unit's isolation.", unit="s", above=0
    )
    max_refractory_share: float = option(
        0.005, "A well-isolated unit has a smaller fraction of such intervals.", above=0, maximum=1
    )
    min_isolation_distance: float = option(
        15.0, "A well-isolated unit has a larger isolation distance.", minimum=0
    )
    max_l_ratio: float = option(0.7, "A well-isolated unit has a smaller L-ratio.", above=0)
    waveform_components: int = option(
        3, "Principal components per channel, where spikes have no features.", minimum=1
    )
