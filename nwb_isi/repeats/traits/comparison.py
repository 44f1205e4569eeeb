"""The traits of repeats, compared with windows of the trace that are no part of any repeat.

`catalogue` defines the traits. The step stores `traits_table`, and adds a comparison with the
repeats that splice surrogates have by chance.
"""

from typing import Any

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy import ndimage, stats

from nwb_isi.arguments import convert_to_unit, to_hertz
from nwb_isi.arrays import BoolArray, FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.declare.stored_sentences import NO_REPEATS
from nwb_isi.repeats.trace import Trace, bridge_blanks
from nwb_isi.repeats.traits.catalogue import TraceWindows, Trait, list_traits
from nwb_isi.repeats.traits.pairs import Pairs, mark_covered, separate
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.repeats.traits.tables import VM_REPEAT_TRAITS, unkeyed
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.stats.samples import hedges_g, pearson

_BANDS = np.reshape(TraitSettings.trait_bands, (-1, 2)) * pq.Hz
_SPECTRUM_RANGE = TraitSettings.trait_spectrum_range * pq.Hz
_SPLIT_FREQUENCY = TraitSettings.trait_split_frequency * pq.Hz
_SAMPLES_AT_ONCE = 1 << 18
_MIN_TESTED = 2
_SAMPLED_IN_A_SURROGATE = 50

Measured = tuple[FloatArray, BoolArray]
"""A trait's value in each window, and which of the windows are separate."""


@rename_in_errors(
    trait_spectrum_range="spectrum_range",
    trait_sample="max_sampled",
    trait_bands="bands",
    trait_split_frequency="split_frequency",
)
def repeat_traits(
    vm: neo.AnalogSignal,
    repeats: pd.DataFrame,
    *,
    bands: pq.Quantity = _BANDS,
    spectrum_range: pq.Quantity = _SPECTRUM_RANGE,
    split_frequency: pq.Quantity = _SPLIT_FREQUENCY,
    max_sampled: int = TraitSettings.trait_sample,
    rng: Seed = None,
) -> pd.DataFrame:
    """Compare repeats with random non-repeats in size, level, spectrum and likeness to templates.

    A non-repeat overlaps no repeat and no template that has one. Repeats overlap each other and
    come in mirrored pairs, so the tests take only windows of which no two share a sample. They
    are still optimistic where the trace changes slowly.

    Parameters
    ----------
    vm : neo.AnalogSignal
        The trace that was searched.
    repeats : pandas.DataFrame
        What `find_repeats` gave for it.
    bands : quantities.Quantity
        The low and high edge of each band whose power is measured, a row a band.
    spectrum_range : quantities.Quantity
        The frequencies between which spectra are fitted with a line, and compared.
    split_frequency : quantities.Quantity
        Template and repeat are correlated below and above this.
    max_sampled : int
        Of more repeats, a random sample of this size is measured.
    rng : int, Generator or None
        Seed.

    Returns
    -------
    pandas.DataFrame
        A row a `trait`, with `repeat_mean`, `control_mean`, `hedges_g`, the Mann–Whitney
        `p_value` and `correlation_with_r`. `status` says why values are missing.

    See Also
    --------
    spike_repeat_coupling

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figures 2 to 4.

    Examples
    --------
    >>> from nwb_isi import find_repeats
    >>> values = np.random.default_rng(0).normal(-60, 1, 20_000)
    >>> values[1_200:2_100] = values[7_000:7_900] = -60 + 3 * (values[:900] + 60)
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> repeats = find_repeats(vm, threshold=0.99)
    >>> sd = repeat_traits(vm, repeats, rng=0).set_index("trait").loc["sd"]
    >>> round(sd["repeat_mean"]), round(sd["control_mean"])
    (3, 1)
    """
    edges: Any = tuple(convert_to_unit(spectrum_range, "Hz", "spectrum_range").ravel())
    settings = TraitSettings(
        trait_sample=max_sampled,
        trait_bands=tuple(convert_to_unit(bands, "Hz", "bands").ravel()),
        trait_spectrum_range=edges,
        trait_split_frequency=to_hertz(split_frequency, "split_frequency"),
    )
    trace = Trace.from_signal(vm, "vm")
    return traits_table(trace, Pairs.from_repeats(repeats, trace), settings, rng)


def traits_table(trace: Trace, pairs: Pairs, settings: TraitSettings, rng: Seed) -> pd.DataFrame:
    """Return the table of `repeat_traits`."""
    generator = np.random.default_rng(rng)
    traits = list_traits(pairs.length, trace.rate, settings)
    rows: dict[str, Row] = {}
    if len(pairs):
        values = trace.read()
        sample = pairs.sample(settings.trait_sample, generator)
        controls = non_repeats(values, pairs, settings.trait_sample, generator)
        possible = [trait for trait in traits if not trait.skip_reason]
        real, control = (
            _measure_windows(values, trace.rate, starts, sample, possible, settings)
            for starts in (sample.start, controls)
        )
        rows = {
            name: _compare_trait(real[name], control[name], sample.correlation) for name in real
        }
    return unkeyed(VM_REPEAT_TRAITS).frame(
        {"trait": trait.name, "measured_in": trait.unit}
        | rows.get(trait.name, {"status": trait.skip_reason if len(pairs) else NO_REPEATS})
        for trait in traits
    )


def trait_means(
    values: FloatArray, rate: float, pairs: Pairs, settings: TraitSettings, rng: np.random.Generator
) -> FloatArray:
    """Return each trait's mean over a small sample of a surrogate's repeats, or NaN."""
    traits = list_traits(pairs.length, rate, settings)
    sample = pairs.sample(min(settings.trait_sample, _SAMPLED_IN_A_SURROGATE), rng)
    possible = [trait for trait in traits if not trait.skip_reason]
    measured = _measure_windows(values, rate, sample.start, sample, possible, settings)
    nothing = np.full(len(sample), np.nan)
    columns = [measured[trait.name][0] if trait.name in measured else nothing for trait in traits]
    return finite_means(np.column_stack(columns))


def non_repeats(
    values: FloatArray, pairs: Pairs, max_count: int, rng: np.random.Generator
) -> IntArray:
    """Return the starts of random windows that could have been repeats, and touch none."""
    length = pairs.length
    taken = mark_covered(pairs.start, length, len(values)) | mark_covered(
        pairs.template, length, len(values)
    )
    whole = np.s_[length // 2 : length // 2 + len(values) - length + 1]
    free = ~ndimage.maximum_filter1d(taken, length)[whole]
    blanks = np.concatenate([[0], np.isnan(values).cumsum()])
    starts = np.flatnonzero(free & (blanks[length:] - blanks[:-length] <= length / 2))
    drawn = rng.choice(starts, min(max_count, len(starts)), replace=False)
    windows = (values[start : start + length] for start in drawn)
    return drawn[np.array([np.nanmax(window) > np.nanmin(window) for window in windows], bool)]


def _measure_windows(
    values: FloatArray,
    rate: float,
    starts: IntArray,
    sample: Pairs,
    traits: list[Trait],
    settings: TraitSettings,
) -> dict[str, Measured]:
    """Measure the windows at `starts`, each against a template of the sample in turn."""
    filled, known, length = bridge_blanks(values), ~np.isnan(values), sample.length
    templates = np.resize(sample.template, len(starts))
    measured = np.empty((len(traits), len(starts)))
    step = max(1, _SAMPLES_AT_ONCE // length)
    for first in range(0, len(starts), step):
        part = slice(first, first + step)
        windows, template = (
            TraceWindows.cut(
                filled, known, side[part], length, rate, settings.trait_split_frequency
            )
            for side in (starts, templates)
        )
        measured[:, part] = [trait.measure(windows, template) for trait in traits]
    alone, together = separate(length, starts), separate(length, starts, templates)
    return {
        trait.name: (row, together if trait.paired else alone)
        for trait, row in zip(traits, measured, strict=True)
    }


def _compare_trait(real: Measured, control: Measured, correlation: FloatArray) -> Row:
    """Return the cells that compare one trait in repeats and in non-repeats."""
    (repeat_values, repeat_separate), (control_values, control_separate) = real, control
    is_repeat_finite, is_control_finite = np.isfinite(repeat_values), np.isfinite(control_values)
    if not is_repeat_finite.any():
        return {"status": "not defined in any repeat"}
    tested, against = (
        repeat_values[repeat_separate & is_repeat_finite],
        control_values[control_separate & is_control_finite],
    )
    with_r, with_r_p_value = pearson(tested, correlation[repeat_separate & is_repeat_finite])
    row = {
        "n_sampled": is_repeat_finite.sum(),
        "repeat_mean": repeat_values[is_repeat_finite].mean(),
        "n_separate": len(tested),
        "n_separate_controls": len(against),
        "correlation_with_r": with_r,
        "correlation_p_value": with_r_p_value,
    }
    if not is_control_finite.any():
        return row | {"status": "no stretch outside the repeats to compare with"}
    row["control_mean"] = control_values[is_control_finite].mean()
    if min(len(tested), len(against)) < _MIN_TESTED:
        return row | {"status": "too few separate stretches to test"}
    p_value = stats.mannwhitneyu(tested, against).pvalue
    return row | {"status": OK, "hedges_g": hedges_g(tested, against), "p_value": p_value}


def add_surrogate_p_values(
    table: pd.DataFrame, real: FloatArray, chance: FloatArray, *, two_sided: bool = False
) -> pd.DataFrame:
    """Add `n_surrogates` and `surrogate_p_value`. `chance` has a row a surrogate, NaN for none.

    Repeats are chosen for being alike, so they differ from other epochs even in noise. Each measure
    is therefore also taken, in the same way, from the repeats of each splice surrogate.
    """
    counts, p_values = [], []
    for value, column in zip(real, chance.T, strict=True):
        values = np.append(value, column[np.isfinite(column)])
        if two_sided:
            values = np.abs(values - np.median(values))
        counts.append(len(values) - 1)
        p_values.append(permutation_p_value(values[0], values[1:]))
    return table.assign(n_surrogates=counts, surrogate_p_value=p_values)


def finite_means(chance: FloatArray) -> FloatArray:
    """Return the mean of each column's finite values, or NaN."""
    known = np.isfinite(chance)
    return chance.sum(axis=0, where=known) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
