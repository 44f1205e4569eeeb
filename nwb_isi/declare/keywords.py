"""The keywords behind `**settings`, for editors.

`python -m tests.compatibility.surface` writes this file.
A number with a unit may also be a quantity, and a list may also be text with commas.
"""

from collections.abc import Iterable
from os import PathLike
from typing import SupportsFloat, TypedDict


class ReadKeywords(TypedDict, total=False):
    """The settings of `ReadSettings`, as keywords."""

    table_layout: str | None
    header_line: int | None
    decimal_mark: str | None
    encoding: str | None
    sheet: str | None
    network_timeout: SupportsFloat | None
    format: str | None
    time_unit: str | None
    sampling_rate: SupportsFloat | None
    include_unsorted: bool
    include_noise: bool
    observed: str | PathLike[str]
    vm_channel: str | PathLike[str] | Iterable[str | PathLike[str]]
    vm_scale: float
    vm_offset: SupportsFloat
    lfp_channel: str | None
    metadata: str | PathLike[str] | None
    units_table: str | None
    variable: str | None
    unit_variable: str | None
    trial_variable: str | None
    spike_channel: str | PathLike[str] | Iterable[str | PathLike[str]]
    states_time_unit: str | None


class CellKeywords(TypedDict, total=False):
    """The settings of `CellSettings`, as keywords."""

    waveform_rate: SupportsFloat | None
    cell_class_method: str
    narrow_width: SupportsFloat
    slow_rise_time: SupportsFloat
    pyramidal_rate: SupportsFloat
    pyramidal_width: SupportsFloat
    interneuron_rate: SupportsFloat
    interneuron_width: SupportsFloat
    cell_class_min_units: int
    cell_class_draws: int
    cell_class_alpha: float
    refractory_period: SupportsFloat
    max_refractory_share: float
    min_isolation_distance: float
    max_l_ratio: float
    waveform_components: int


class LfpKeywords(TypedDict, total=False):
    """The settings of `LfpSettings`, as keywords."""

    spectrum_resolution: SupportsFloat
    spectrum_range: SupportsFloat | Iterable[SupportsFloat] | str
    spectrum_bin: SupportsFloat
    delta_band: SupportsFloat | Iterable[SupportsFloat] | str
    slow_wave_theta_band: SupportsFloat | Iterable[SupportsFloat] | str
    slow_wave_threshold: float | None
    slow_wave_alpha: float
    slow_wave_smoothing: SupportsFloat
    slow_wave_duration: SupportsFloat
    theta_band: SupportsFloat | Iterable[SupportsFloat] | str
    theta_sd: float
    theta_smoothing: SupportsFloat
    theta_duration: SupportsFloat
    ripple_band: SupportsFloat | Iterable[SupportsFloat] | str
    ripple_sd: float
    ripple_duration: SupportsFloat
    ripple_margin: SupportsFloat


class CompareKeywords(TypedDict, total=False):
    """The settings of `CompareSettings`, as keywords."""

    config: str | PathLike[str] | None
    select: str | None
    seed: int
    overwrite: bool
    by: str | PathLike[str] | Iterable[str | PathLike[str]]
    resample_by: str
    manifest: str | PathLike[str] | None
    group_by: str | PathLike[str] | Iterable[str | PathLike[str]]
    min_group_units: int
    max_subtypes: int
    subtype_starts: int
    jump_power: float | None
    subtype_draws: int
    subtype_alpha: float
    compared_columns: str | PathLike[str] | Iterable[str | PathLike[str]]
    max_compared_states: int
    max_pairwise_groups: int
    max_crossed_series: int


class Keywords(ReadKeywords, CellKeywords, LfpKeywords, total=False):
    """The settings of `Settings`, as keywords."""

    config: str | PathLike[str] | None
    epochs: object
    select: str | None
    seed: int
    overwrite: bool
    only: str | PathLike[str] | Iterable[str | PathLike[str]]
    skip: str | PathLike[str] | Iterable[str | PathLike[str]]
    states: object
    results_only: bool
    for_dandi: bool
    min_intervals: int
    min_isi: SupportsFloat
    sort_spikes: bool
    burst_isi: SupportsFloat
    lvr_refractory: SupportsFloat
    short_epoch_ratio: float
    ks_draws: int
    shape_resamples: int
    shape_confidence: float
    local_shape_run: int
    mixture_starts: int
    mixture_min_weight: float
    mixture_max_shape: float
    group_by: str | PathLike[str] | Iterable[str | PathLike[str]]
    min_group_units: int
    max_subtypes: int
    subtype_starts: int
    jump_power: float | None
    subtype_draws: int
    subtype_alpha: float
    stability_resamples: int
    agreement_permutations: int
    dendrogram_units: int
    subtype_histogram_bins: int
    subtype_histogram_range: SupportsFloat | Iterable[SupportsFloat] | str
    events: object
    split_events: str | None
    light_pulses: str | PathLike[str] | Iterable[str | PathLike[str]]
    drug_time: str | PathLike[str] | Iterable[str | PathLike[str]]
    baseline_window: SupportsFloat | Iterable[SupportsFloat] | str
    early_window: SupportsFloat | Iterable[SupportsFloat] | str
    middle_window: SupportsFloat | Iterable[SupportsFloat] | str
    response_bin: SupportsFloat
    response_alpha: float
    light_window: SupportsFloat | Iterable[SupportsFloat] | str
    drug_baseline: SupportsFloat
    drug_duration: SupportsFloat
    subtype_state: str | None
    immobility: object
    compared_columns: str | PathLike[str] | Iterable[str | PathLike[str]]
    max_compared_states: int
    max_pairwise_groups: int
    spike_threshold: SupportsFloat
    spike_hysteresis: SupportsFloat
    blank_before: SupportsFloat
    blank_after: SupportsFloat
    vm_rate: SupportsFloat
    vm_range: SupportsFloat | Iterable[SupportsFloat] | str
    require_inclusion: bool
    inclusion_duration: SupportsFloat
    inclusion_holding_current: SupportsFloat
    inclusion_drift: SupportsFloat
    inclusion_rest: SupportsFloat
    inclusion_spike_height: SupportsFloat
    inclusion_access_resistance: SupportsFloat
    inclusion_burst_spikes: int
    inclusion_burst_duration: SupportsFloat
    template_duration: SupportsFloat | Iterable[SupportsFloat] | str
    overlap: SupportsFloat | Iterable[SupportsFloat] | str
    threshold: float
    stricter_thresholds: SupportsFloat | Iterable[SupportsFloat] | str
    repeat_separation: SupportsFloat
    min_series_duration: SupportsFloat
    max_series_duration: SupportsFloat
    max_repeats: int
    stimulus_tolerance: SupportsFloat
    threads: int | None
    passive_steps: int
    surrogates: int | None
    surrogate_kinds: str | PathLike[str] | Iterable[str | PathLike[str]]
    surrogate_alpha: float
    shuffle_piece: SupportsFloat | Iterable[SupportsFloat] | str
    shuffle_max_dropped: float
    iaaft_iterations: int
    planted_control: bool
    planted_copies: SupportsFloat | Iterable[SupportsFloat] | str
    trait_sample: int
    trait_bands: SupportsFloat | Iterable[SupportsFloat] | str
    trait_spectrum_range: SupportsFloat | Iterable[SupportsFloat] | str
    trait_split_frequency: SupportsFloat
    coupling_kernel: SupportsFloat
    coupling_top_share: float
    coupling_threshold_margin: SupportsFloat
    spike_shuffles: int
    precision_window: SupportsFloat
    precision_sample: int
    jitter_widths: SupportsFloat | Iterable[SupportsFloat] | str
    spike_jitters: int
