"""The traits of repeats, compared with windows of the trace that are no part of any repeat.

`catalogue` defines the traits. `step` stores the table of `compare_traits`, and adds a comparison
with the repeats that splice surrogates have by chance.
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
from nwb_isi.repeats.traits.pairs import Pairs, mark_covered, mark_separate
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.repeats.traits.tables import VM_REPEAT_TRAITS, drop_search_columns
from nwb_isi.stats.resampling import permutation_p_value
from nwb_isi.stats.samples import hedges_g, pearson

_BANDS = np.reshape(TraitSettings.trait_bands, (-1, 2)) * pq.Hz
_SPECTRUM_RANGE = TraitSettings.trait_spectrum_range * pq.Hz
_SPLIT_FREQUENCY = TraitSettings.trait_split_frequency * pq.Hz
_SAMPLES_AT_ONCE = 1 << 18
_MIN_TESTED = 2
_MAX_SAMPLED_PER_SURROGATE = 50

Measured = tuple[FloatArray, BoolArray]
"""A trait's value in each window, and a mask of windows of which no two overlap."""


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
    come in mirrored pairs, so the tests take only windows of which no two overlap. They
    are still optimistic where the trace changes slowly.

    Parameters
    ----------
    vm : neo.AnalogSignal
        The trace that was searched.
    repeats : pandas.DataFrame
        What `find_repeats` gave for it.
    bands : quantities.Quantity, default 3 to 6, 6 to 10 and 30 to 50 Hz
        The low and high edge of each band whose power is measured, with a row for each band.
    spectrum_range : quantities.Quantity, default 1 to 100 Hz
        The frequencies between which spectra are fitted with a line, and compared.
    split_frequency : quantities.Quantity, default 100 Hz
        Template and repeat are correlated below and above this frequency.
    max_sampled : int, default 1000
        If there are more repeats than this, a random sample of this size is measured.
    rng : int or numpy.random.Generator, optional
        The seed of that sample, and of the choice of non-repeats.

    Returns
    -------
    pandas.DataFrame
        A row for each `trait`, with `repeat_mean`, `control_mean`, `hedges_g`, the Mann–Whitney
        `p_value` and `correlation_with_r`. `status` says why values are missing.

    Raises
    ------
    ArgumentError
        If `repeats` is not the result of one search of `vm`.

    See Also
    --------
    spike_repeat_coupling : Whether the cell fires more inside repeats.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figures 2 to 4.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import find_repeats, repeat_traits
    >>> values = np.random.default_rng(0).normal(-60, 1, 20_000)
    >>> values[1_200:2_100] = values[7_000:7_900] = -60 + 3 * (values[:900] + 60)
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> repeats = find_repeats(vm, threshold=0.99)
    >>> sd = repeat_traits(vm, repeats, rng=0).set_index("trait").loc["sd"]
    >>> round(sd["repeat_mean"]), round(sd["control_mean"])
    (3, 1)
    """
    # Of any length here: the settings refuse all but two.
    edges: Any = tuple(convert_to_unit(spectrum_range, "Hz", "spectrum_range").ravel())
    settings = TraitSettings(
        trait_sample=max_sampled,
        trait_bands=tuple(convert_to_unit(bands, "Hz", "bands").ravel()),
        trait_spectrum_range=edges,
        trait_split_frequency=to_hertz(split_frequency, "split_frequency"),
    )
    trace = Trace.from_signal(vm, "vm")
    return compare_traits(trace, Pairs.from_repeats(repeats, trace), settings, rng)


def compare_traits(trace: Trace, pairs: Pairs, settings: TraitSettings, rng: Seed) -> pd.DataFrame:
    """Compare each trait in repeats and in non-repeats, and return the table of `repeat_traits`."""
    generator = np.random.default_rng(rng)
    traits = list_traits(pairs.length, trace.rate, settings)
    rows: dict[str, Row] = {}
    if len(pairs):
        values = trace.read()
        sample = pairs.sample(settings.trait_sample, generator)
        controls = draw_non_repeats(values, pairs, settings.trait_sample, generator)
        possible = [trait for trait in traits if not trait.skip_reason]
        real, control = (
            _measure_windows(values, trace.rate, starts, sample, possible, settings)
            for starts in (sample.start, controls)
        )
        rows = {
            name: _compare_trait(real[name], control[name], sample.correlation) for name in real
        }
    return drop_search_columns(VM_REPEAT_TRAITS).frame(
        {"trait": trait.name, "measured_in": trait.unit}
        | rows.get(trait.name, {"status": trait.skip_reason if len(pairs) else NO_REPEATS})
        for trait in traits
    )


def average_traits(
    values: FloatArray, rate: float, pairs: Pairs, settings: TraitSettings, rng: np.random.Generator
) -> FloatArray:
    """Return each trait's mean over a small sample of a surrogate's repeats, or NaN."""
    traits = list_traits(pairs.length, rate, settings)
    sample = pairs.sample(min(settings.trait_sample, _MAX_SAMPLED_PER_SURROGATE), rng)
    possible = [trait for trait in traits if not trait.skip_reason]
    measured = _measure_windows(values, rate, sample.start, sample, possible, settings)
    nothing = np.full(len(sample), np.nan)
    columns = [measured[trait.name][0] if trait.name in measured else nothing for trait in traits]
    return average_finite(np.column_stack(columns))


def draw_non_repeats(
    values: FloatArray, pairs: Pairs, max_count: int, rng: np.random.Generator
) -> IntArray:
    """Return the first samples of up to `max_count` random windows that touch no pair.

    Each could have been a repeat: it is as long, at most half blank, and not flat.
    """
    length = pairs.length
    taken = mark_covered(pairs.start, length, len(values)) | mark_covered(
        pairs.template, length, len(values)
    )
    by_start = np.s_[length // 2 : length // 2 + len(values) - length + 1]
    is_free = ~ndimage.maximum_filter1d(taken, length)[by_start]
    blanks = np.concatenate([[0], np.isnan(values).cumsum()])
    starts = np.flatnonzero(is_free & (blanks[length:] - blanks[:-length] <= length / 2))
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
    """Return each trait, by name, in the windows that begin at `starts`.

    A paired trait needs a template for each window. Those of `sample` are used in turn, so a repeat
    gets its own and a non-repeat borrows one.
    """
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
    is_separate, is_separate_pair = (
        mark_separate(length, starts),
        mark_separate(length, starts, templates),
    )
    return {
        trait.name: (row, is_separate_pair if trait.paired else is_separate)
        for trait, row in zip(traits, measured, strict=True)
    }


def _compare_trait(real: Measured, control: Measured, correlation: FloatArray) -> Row:
    """Return the columns that compare one trait in repeats and in non-repeats.

    `correlation` is each repeat's r with its template. The means take every window, and the tests
    only those that don't overlap.
    """
    (repeat_values, repeat_separate), (control_values, control_separate) = real, control
    is_repeat_finite, is_control_finite = np.isfinite(repeat_values), np.isfinite(control_values)
    if not is_repeat_finite.any():
        return {"status": "not defined in any repeat"}
    tested = repeat_values[repeat_separate & is_repeat_finite]
    against = control_values[control_separate & is_control_finite]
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
    """Return the table with `n_surrogates` and `surrogate_p_value` added.

    Repeats are chosen for being alike, so they differ from other epochs even in noise. Each measure
    is therefore also taken, in the same way, from the repeats of each splice surrogate. `real` has
    a value for each row of the table. `chance` has a column for each of those and a row for each
    surrogate, with NaN where the surrogate gave no value.
    """
    counts, p_values = [], []
    for value, column in zip(real, chance.T, strict=True):
        values = np.append(value, column[np.isfinite(column)])
        if two_sided:
            values = np.abs(values - np.median(values))
        counts.append(len(values) - 1)
        p_values.append(permutation_p_value(values[0], values[1:]))
    return table.assign(n_surrogates=counts, surrogate_p_value=p_values)


def average_finite(chance: FloatArray) -> FloatArray:
    """Return the mean of each column's finite values, or NaN."""
    known = np.isfinite(chance)
    return chance.sum(axis=0, where=known) / np.where(known.any(axis=0), known.sum(axis=0), np.nan)
