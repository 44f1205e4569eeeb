"""The keywords behind `**settings`, for editors.

`python -m tests.compatibility.surface` writes this file.
A number with a unit may also be a quantity, and a list may also be text with commas.
"""

from typing import Any, TypedDict


class ReadKeywords(TypedDict, total=False):
    table_layout: str | None
    header_line: int | None
    decimal_mark: str | None
    encoding: str | None
    sheet: str | None
    network_timeout: Any
    format: str | None
    time_unit: str | None
    sampling_rate: Any
    include_unsorted: bool
    include_noise: bool
    observed: Any
    vm_channel: Any
    vm_scale: float
    vm_offset: Any
    lfp_channel: str | None
    metadata: Any
    units_table: str | None
    variable: str | None
    unit_variable: str | None
    trial_variable: str | None
    spike_channel: Any
    states_time_unit: str | None


class CellKeywords(TypedDict, total=False):
    waveform_rate: Any
    cell_class_method: str
    narrow_width: Any
    slow_rise_time: Any
    pyramidal_rate: Any
    pyramidal_width: Any
    interneuron_rate: Any
    interneuron_width: Any
    cell_class_min_units: int
    cell_class_draws: int
    cell_class_alpha: float
    refractory_period: Any
    max_refractory_share: float
    min_isolation_distance: float
    max_l_ratio: float
    waveform_components: int


class LfpKeywords(TypedDict, total=False):
    spectrum_resolution: Any
    spectrum_range: Any
    spectrum_bin: Any
    delta_band: Any
    slow_wave_theta_band: Any
    slow_wave_threshold: float | None
    slow_wave_alpha: float
    slow_wave_smoothing: Any
    slow_wave_duration: Any
    theta_band: Any
    theta_sd: float
    theta_smoothing: Any
    theta_duration: Any
    ripple_band: Any
    ripple_sd: float
    ripple_duration: Any
    ripple_margin: Any


class CompareKeywords(TypedDict, total=False):
    config: Any
    select: str | None
    seed: int
    overwrite: bool
    by: Any
    resample_by: str
    group_by: Any
    min_group_units: int
    max_subtypes: int
    subtype_starts: int
    jump_power: float | None
    subtype_draws: int
    subtype_alpha: float
    compared_columns: Any
    max_compared_states: int
    max_pairwise_groups: int
    max_crossed_series: int


class Keywords(ReadKeywords, CellKeywords, LfpKeywords, total=False):
    config: Any
    epochs: Any
    select: str | None
    seed: int
    overwrite: bool
    only: Any
    skip: Any
    states: Any
    results_only: bool
    for_dandi: bool
    min_intervals: int
    min_isi: Any
    sort_spikes: bool
    burst_isi: Any
    lvr_refractory: Any
    short_epoch_ratio: float
    ks_draws: int
    shape_resamples: int
    shape_confidence: float
    local_shape_run: int
    mixture_starts: int
    mixture_min_weight: float
    mixture_max_shape: float
    group_by: Any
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
    subtype_histogram_range: Any
    events: Any
    light_pulses: Any
    drug_time: Any
    baseline_window: Any
    early_window: Any
    middle_window: Any
    response_bin: Any
    response_alpha: float
    light_window: Any
    drug_baseline: Any
    drug_duration: Any
    subtype_state: str | None
    immobility: str | None
    compared_columns: Any
    max_compared_states: int
    max_pairwise_groups: int
    spike_threshold: Any
    spike_hysteresis: Any
    blank_before: Any
    blank_after: Any
    vm_rate: Any
    vm_range: Any
    require_inclusion: bool
    inclusion_duration: Any
    inclusion_holding_current: Any
    inclusion_drift: Any
    inclusion_rest: Any
    inclusion_spike_height: Any
    inclusion_access_resistance: Any
    inclusion_burst_spikes: int
    inclusion_burst_duration: Any
    template_duration: Any
    overlap: Any
    threshold: float
    stricter_thresholds: Any
    repeat_separation: Any
    min_series_duration: Any
    max_series_duration: Any
    max_repeats: int
    stimulus_tolerance: Any
    threads: int | None
    passive_steps: int
    surrogates: int | None
    surrogate_kinds: Any
    surrogate_alpha: float
    shuffle_piece: Any
    shuffle_max_dropped: float
    iaaft_iterations: int
    planted_control: bool
    planted_copies: Any
    trait_sample: int
    trait_bands: Any
    trait_spectrum_range: Any
    trait_split_frequency: Any
    coupling_kernel: Any
    coupling_top_share: float
    coupling_threshold_margin: Any
    spike_shuffles: int
    precision_window: Any
    precision_sample: int
    jitter_widths: Any
    spike_jitters: int
