"""Whether a cell fires more when, and where, its membrane potential repeats.

`measure_coupling` tests each of the `MEASURES` against circular shifts of the spike train. `step`
uses `Coupling` to take the same measures from the repeats of surrogates.
"""

import math
from collections.abc import Iterator

import neo
import numpy as np
import pandas as pd
import quantities as pq
from scipy import ndimage

from nwb_isi.arguments import to_millivolts, to_seconds
from nwb_isi.arrays import BoolArray, FloatArray, IntArray, Seed
from nwb_isi.declare.columns import OK, Row
from nwb_isi.declare.options import rename_in_errors
from nwb_isi.declare.stored_sentences import NO_REPEATS, NO_SPIKES
from nwb_isi.repeats.trace import Trace, bridge_blanks
from nwb_isi.repeats.traits.pairs import Pairs, Spikes, mark_covered
from nwb_isi.repeats.traits.settings import TraitSettings
from nwb_isi.repeats.traits.tables import VM_SPIKE_COUPLING, drop_search_columns
from nwb_isi.stats.resampling import permutation_p_value

MEASURES = (
    "rate_correlation",
    "share_inside",
    "contrast",
    "contrast_high_voltage",
    "contrast_near_threshold",
    "contrast_high_variance",
    "contrast_repeat_variance",
)

_KERNEL = TraitSettings.coupling_kernel * pq.s
_MARGIN = TraitSettings.coupling_threshold_margin * pq.mV
_BINS_PER_SD = 10  # of the Gaussian that smooths the rates


@rename_in_errors(
    coupling_kernel="kernel",
    coupling_top_share="top_share",
    coupling_threshold_margin="threshold_margin",
    spike_shuffles="n_shuffles",
)
def spike_repeat_coupling(
    vm: neo.AnalogSignal,
    spikes: neo.SpikeTrain,
    repeats: pd.DataFrame,
    *,
    kernel: pq.Quantity = _KERNEL,
    top_share: float = TraitSettings.coupling_top_share,
    threshold_margin: pq.Quantity = _MARGIN,
    n_shuffles: int = TraitSettings.spike_shuffles,
    rng: Seed = None,
) -> pd.DataFrame:
    """Measure how spikes go with repeats, against random circular shifts of the spike train.

    The measures are the correlation of the two rates, the fraction of spikes inside repeats, and
    the contrast (R_in − R_out) ÷ (R_in + R_out) of the spike rates in and outside them: overall,
    and only where the voltage or its variance is high. A shift keeps the train's bursts and the
    overlaps of the repeats, so neither is taken for coupling.

    Parameters
    ----------
    vm : neo.AnalogSignal
        The trace that was searched, from `prepare_vm`.
    spikes : neo.SpikeTrain
        Its spikes, also from `prepare_vm`. Those outside `vm` are left out.
    repeats : pandas.DataFrame
        What `find_repeats` gave for `vm`.
    kernel : quantities.Quantity, default 5 s
        The SD of the Gaussian that smooths both rates.
    top_share : float, default 0.1
        The fraction of time in which the voltage, or its running variance, counts as high.
    threshold_margin : quantities.Quantity, default 10 mV
        The voltage counts as near threshold from this far below the lowest spike threshold.
    n_shuffles : int, default 999
        The number of shifts.
    rng : int or numpy.random.Generator, optional
        The seed of the shifts.

    Returns
    -------
    pandas.DataFrame
        A row for each `measure`, with its `value`, `control_mean` and one-sided `p_value`.
        `status` says why values are missing.

    See Also
    --------
    spike_precision : Whether spikes come back at the same moment of a repeat.

    References
    ----------
    Kolb et al. (2018). J. Neurosci. 38, 1821, figure 6.

    Examples
    --------
    >>> import neo
    >>> import numpy as np
    >>> import quantities as pq
    >>> from nwb_isi.repeats import find_repeats, spike_repeat_coupling
    >>> values = np.random.default_rng(0).normal(-60, 2, 9_000)
    >>> values[7_000:7_900] = values[1_200:2_100]
    >>> vm = neo.AnalogSignal(values, "mV", sampling_rate=1 * pq.kHz)
    >>> spikes = neo.SpikeTrain([3, 7.1, 7.3, 7.5], units="s", t_stop=9)
    >>> table = spike_repeat_coupling(vm, spikes, find_repeats(vm), rng=0).set_index("measure")
    >>> table.loc["share_inside", ["value", "covered_share"]].astype(float).tolist()
    [0.75, 0.1]
    """
    settings = TraitSettings(
        coupling_kernel=to_seconds(kernel, "kernel"),
        coupling_top_share=top_share,
        coupling_threshold_margin=to_millivolts(threshold_margin, "threshold_margin"),
        spike_shuffles=n_shuffles,
    )
    trace = Trace.from_signal(vm, "vm")
    return measure_coupling(
        trace, Spikes.from_train(spikes, trace), Pairs.from_repeats(repeats, trace), settings, rng
    )


def measure_coupling(
    trace: Trace, spikes: Spikes, pairs: Pairs, settings: TraitSettings, rng: Seed
) -> pd.DataFrame:
    """Test each measure against shifts, and return the table of `spike_repeat_coupling`."""
    rows: list[Row]
    if not len(pairs) or not len(spikes):
        reason = NO_SPIKES if len(pairs) else NO_REPEATS
        rows = [{"status": reason, "n_spikes": len(spikes)}] * len(MEASURES)
    else:
        shift_fractions = np.random.default_rng(rng).random(settings.spike_shuffles)
        inside = mark_covered(pairs.start, pairs.length, trace.n_samples)
        rates = _Rates(spikes, settings.coupling_kernel * trace.rate)
        rows = [
            rates.test_correlation(pairs.start + pairs.length // 2, shift_fractions),
            *_test_enrichment(spikes.samples, inside, spikes.observed, trace.rate, shift_fractions),
        ]
        for part in find_high_parts(trace.read(), spikes, pairs, settings):
            _, contrast = _test_enrichment(
                spikes.samples, inside, part, trace.rate, shift_fractions
            )
            rows.append(contrast)
    return drop_search_columns(VM_SPIKE_COUPLING).frame(
        {"measure": name} | row for name, row in zip(MEASURES, rows, strict=True)
    )


class Coupling:
    """Measures how the spikes of a trace go with other repeats, such as a surrogate's."""

    def __init__(self, trace: Trace, spikes: Spikes, pairs: Pairs, settings: TraitSettings) -> None:
        """Find the parts of the trace and their spikes, once for all surrogates."""
        self._rates = _Rates(spikes, settings.coupling_kernel * trace.rate)
        parts = [spikes.observed, *find_high_parts(trace.read(), spikes, pairs, settings)]
        self._parts = [(part, spikes.samples[part[spikes.samples]]) for part in parts]

    def measure(self, inside: BoolArray, centres: IntArray) -> FloatArray:
        """Return the `MEASURES`, with NaN where one has no value.

        `inside` marks the samples that the repeats cover, and `centres` are their middle samples.
        """
        measures = [self._rates.correlate(centres)]
        for part, samples in self._parts:
            n_inside, size = np.count_nonzero(inside & part), np.count_nonzero(part)
            hits, fraction, contrast = np.count_nonzero(inside[samples]), math.nan, math.nan
            if len(samples) and 0 < n_inside < size:
                within, without = hits / n_inside, (len(samples) - hits) / (size - n_inside)
                fraction, contrast = hits / len(samples), (within - without) / (within + without)
            if len(measures) == 1:  # Only the first part, all observed time, gives its fraction.
                measures.append(fraction)
            measures.append(contrast)
        return np.array(measures)


def find_high_parts(
    values: FloatArray, spikes: Spikes, pairs: Pairs, settings: TraitSettings
) -> Iterator[BoolArray]:
    """Yield four masks of the observed samples, one for each contrast in a part of the trace.

    They mark where the voltage is high, where it is near threshold, where its running variance is
    high, and where that variance is at least the mean of the repeats.
    """
    observed, level = spikes.observed, 1 - settings.coupling_top_share
    filled = bridge_blanks(values)
    yield observed & (filled >= np.quantile(filled[observed], level))
    known = np.flatnonzero(~np.isnan(values))
    # A spike's threshold is taken as the last voltage before its blank.
    thresholds = values[known[np.maximum(np.searchsorted(known, spikes.samples) - 1, 0)]]
    yield observed & (filled >= thresholds.min() - settings.coupling_threshold_margin)
    filled -= filled.mean()
    variance = ndimage.uniform_filter1d(filled**2, pairs.length)
    variance -= ndimage.uniform_filter1d(filled, pairs.length) ** 2
    yield observed & (variance >= np.quantile(variance[observed], level))
    yield observed & (variance >= variance[pairs.start + pairs.length // 2].mean())


def _test_enrichment(
    samples: IntArray, inside: BoolArray, part: BoolArray, rate: float, shift_fractions: FloatArray
) -> tuple[Row, Row]:
    """Return two rows for a part of the trace: the fraction of spikes in repeats, and the contrast.

    `samples` are those of the spikes; `inside` marks the repeats and `part` the part. Its epochs
    are joined into a ring, so that shifted spikes stay within it. Each shift is a fraction of that
    ring.
    """
    ring = inside[part]
    indices = np.searchsorted(np.flatnonzero(part), samples[part[samples]])
    n_spikes, n_inside = len(indices), int(ring.sum())
    row: Row = {"n_spikes": n_spikes, "covered_share": ring.mean() if len(ring) else math.nan}
    if not n_spikes or n_inside in (0, len(ring)):
        lacking = f"no time {'outside' if n_inside else 'inside'} repeats"
        row["status"] = (lacking if n_spikes else NO_SPIKES) + " in this part of the trace"
        return row, row
    shifts = [0, *(shift_fractions * len(ring)).astype(np.int64)]
    hits = np.array([ring.take(indices + shift, mode="wrap").sum() for shift in shifts])
    within = hits * rate / n_inside
    without = (n_spikes - hits) * rate / (len(ring) - n_inside)
    row |= {"rate_inside": within[0], "rate_outside": without[0]}
    fractions, contrasts = hits / n_spikes, (within - without) / (within + without)
    return row | _test_against_shifts(fractions), row | _test_against_shifts(contrasts)


class _Rates:
    """The smoothed rate of spikes over the observed time, to correlate with that of repeats."""

    def __init__(self, spikes: Spikes, sd: float) -> None:
        """Bin the spikes. `sd` is that of the smoothing Gaussian, in samples."""
        self._observed, self._sd = np.flatnonzero(spikes.observed), sd
        n_observed = len(self._observed)
        self._n_bins = max(min(round(_BINS_PER_SD * n_observed / sd), n_observed), 1)
        self._spike_counts = self._count_in_bins(spikes.samples)

    def _count_in_bins(self, samples: IntArray) -> IntArray:
        indices = np.searchsorted(self._observed, samples)
        return np.histogram(indices, self._n_bins, (0, len(self._observed)))[0]

    def _standardise(self, counts: IntArray) -> FloatArray:
        """Smooth binned counts, and scale them so that a dot product is a correlation."""
        width = len(self._observed) / self._n_bins
        smooth = ndimage.gaussian_filter1d((counts - counts.mean()), self._sd / width)
        return smooth / np.linalg.norm(smooth)

    def _explain_untestable(self, repeat_counts: IntArray) -> str:
        """Return the reason why the two rates can't be correlated, or an empty string."""
        if len(self._observed) < 2 * self._sd:
            return "the trace is shorter than two SDs of the kernel"
        return "" if np.ptp(self._spike_counts) and np.ptp(repeat_counts) else "a rate is constant"

    def correlate(self, centres: IntArray) -> float:
        """Return r of the spike rate and the rate of repeats with these middle samples, or NaN."""
        if self._explain_untestable(repeat_counts := self._count_in_bins(centres)):
            return math.nan
        return float(self._standardise(self._spike_counts) @ self._standardise(repeat_counts))

    def test_correlation(self, centres: IntArray, shift_fractions: FloatArray) -> Row:
        """Return the row that tests the correlation of the two rates against circular shifts."""
        row: Row = {"n_spikes": self._spike_counts.sum()}
        if skip_reason := self._explain_untestable(repeat_counts := self._count_in_bins(centres)):
            return row | {"status": skip_reason}
        repeat_rate = self._standardise(repeat_counts)
        shifts = [0, *(shift_fractions * self._n_bins).astype(np.int64)]
        by_shift = {
            shift: self._standardise(np.roll(self._spike_counts, shift)) @ repeat_rate
            for shift in set(shifts)
        }
        return row | _test_against_shifts(np.array([by_shift[shift] for shift in shifts]))


def _test_against_shifts(values: FloatArray) -> Row:
    """Return the columns that test the first value, the real one, against those of the shifts."""
    return {
        "status": OK,
        "value": values[0],
        "control_mean": values[1:].mean(),
        "p_value": permutation_p_value(values[0], values[1:]),
    }
