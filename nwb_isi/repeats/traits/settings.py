"""The settings of the traits of repeats, and of their relation to spikes."""

from dataclasses import dataclass

from nwb_isi.declare.options import MAX_DRAWS, Options, option
from nwb_isi.errors import ArgumentError


@dataclass(frozen=True, kw_only=True)
class TraitSettings(Options):
    """What is measured in repeats, and the controls that it is compared with."""

    trait_sample: int = option(1000, "The most repeats whose traits are measured.", minimum=1)
    trait_bands: tuple[float, ...] = option(
        (3.0, 6.0, 6.0, 10.0, 30.0, 50.0),
        "The bands whose power is measured in repeats: low, high, low, high and so on.",
        unit="Hz",
        above=0,
    )
    trait_spectrum_range: tuple[float, float] = option(
        (1.0, 100.0), "Where the spectra of repeats are fitted and compared.", unit="Hz", above=0
    )
    trait_split_frequency: float = option(
        100.0, "Template and repeat are correlated below and above this.", unit="Hz", minimum=1
    )
    coupling_kernel: float = option(
        5.0, "The SD of the Gaussian that smooths spike and repeat rates.", unit="s", minimum=0.01
    )
    coupling_top_share: float = option(
        0.1, "The fraction of time in which voltage or variance counts as high.", above=0, maximum=1
    )
    coupling_threshold_margin: float = option(
        10.0, "Voltage this close to the lowest spike threshold is near it.", unit="mV", minimum=0
    )
    spike_shuffles: int = option(
        999,
        "Shifts of the spikes, and of the states, against the repeats.",
        minimum=1,
        maximum=MAX_DRAWS,
    )
    precision_window: float = option(
        0.02, "A spike that recurs in a repeat to within this is precise.", unit="s", minimum=1e-9
    )
    precision_sample: int = option(
        10_000, "The most pairs with spikes in which precision is measured.", minimum=1
    )
    jitter_widths: tuple[float, ...] = option(
        tuple(step / 200 for step in range(1, 21)),
        "The windows within which spikes are jittered.",
        unit="s",
        above=0,
        maximum=3600,
    )
    spike_jitters: int = option(
        99, "Jittered spike trains for each width.", minimum=1, maximum=MAX_DRAWS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, edges in (
            ("--trait-bands", self.trait_bands),
            ("--trait-spectrum-range", self.trait_spectrum_range),
        ):
            if len(edges) % 2 or any(
                low >= high for low, high in zip(edges[::2], edges[1::2], strict=True)
            ):
                raise ArgumentError(f"{name} is {edges}. Give each low edge before its high one.")
        if not self.jitter_widths:
            raise ArgumentError("--jitter-widths is empty. Give at least one width.")
