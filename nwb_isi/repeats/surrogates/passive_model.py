"""The model behind the passive surrogate: a passive cell under random synaptic input.

`simulate_cell` makes its voltage. `measure_features` reduces a trace to the numbers that a fit must
match, and `predict_features` gives those numbers from formulas, which is far quicker than
simulating. `passive_annealing` uses both to fit the cell.

Voltages are standard scores: SDs of the recording from its mean. The reversal potentials are fixed
on that scale, so that neither an amplifier's gain nor its offset changes the fit.

The formulas take the membrane as a linear filter whose time constant is that of the mean total
conductance, so each kind of synapse adds shot noise, with cumulants from Campbell's theorem.

The fit varies an array of eight `properties`, which the data constrain more separately than they do
the parameters of a `Cell`. In order, they are the membrane's time constant, the excitatory rate,
the excitatory and the inhibitory time constant, and the SD of the voltage that is due to each of
excitation, inhibition, current noise and recording noise. In names, `_e`, `_i` and `_m` stand for
excitatory, inhibitory and membrane, and `rate` alone is the sampling rate in hertz.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.hermite_e import hermevander
from scipy.fft import next_fast_len, rfft
from scipy.signal import get_window
from scipy.special import ndtri

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import kernel
from nwb_isi.repeats.trace import bridge_blanks

# 0 and -80 mV in a cell at -60 mV with an SD of 4 mV.
EXCITATORY_REVERSAL = 15.0
INHIBITORY_REVERSAL = -5.0
N_TRAINS = 10  # Poisson trains of input, of each kind
INHIBITORY_RATE = 5.0  # of each train, in hertz

# A simulation runs for this many time constants before its first sample, to forget its start.
_SETTLING_TIME_CONSTANTS = 6
# Keeps a conductance from decaying into subnormal numbers, on which arithmetic is slow.
_TRICKLE = 1e-100

N_SHAPE_FEATURES = 3
"""The first features describe the distribution: its width, skew and tails."""

_QUANTILE_LEVELS = (np.arange(200) + 0.5) / 200
# Multiplying the quantiles by this regresses them on Hermite polynomials of their normal scores.
_TO_HERMITE = np.linalg.pinv(hermevander(ndtri(_QUANTILE_LEVELS), N_SHAPE_FEATURES))[1:]
_SEGMENT_SECONDS = 8.0
_MIN_SEGMENT_SAMPLES = 32
_SEGMENTS_AT_ONCE = 32
_BANDS_PER_OCTAVE = 2
# Above this fraction of the sampling rate, a spectrum shows the anti-alias filter.
_MAX_FREQUENCY_FRACTION = 0.4
_MIN_DENSITY = 1e-16  # keeps the logarithm finite
# Two distributions are compared at about this many values of each.
_KS_POINTS = 4000

# The integrals of h³ and h⁴ for an alpha function h, scaled so that those of h and h² are 1.
_THIRD_POWER = 32 / 27
_FOURTH_POWER = 3 / 2


class Cell(NamedTuple):
    """The model's parameters. Conductances are per capacitance, in 1/s; times are in seconds."""

    leak_reversal: float
    leak_conductance: float
    excitatory_rate: float
    """Of each of the `N_TRAINS` trains, in hertz."""
    excitatory_peak_conductance: float
    inhibitory_peak_conductance: float
    excitatory_time_constant: float
    inhibitory_time_constant: float
    current_noise: float
    """The SD that white noise adds to the voltage, per square root of a second."""
    recording_noise: float
    """The SD of the white noise on each sample, which the membrane doesn't filter."""


@kernel()
def simulate_cell(cell: Cell, n_samples: int, rate: float, rng: np.random.Generator) -> FloatArray:
    """Return `n_samples` of the cell's voltage, in the steady state from the first sample.

    Conductances are exact at the samples and held between them, where the voltage relaxes
    exponentially: no step is too long to be stable.
    """
    step = 1 / rate
    tau_e, tau_i = cell.excitatory_time_constant, cell.inhibitory_time_constant
    decay_e, decay_i = math.exp(-step / tau_e), math.exp(-step / tau_i)
    # An alpha function is two equal exponential filters in a row: `rise` feeds `g`.
    jump_e = cell.excitatory_peak_conductance * math.e * step / tau_e
    jump_i = cell.inhibitory_peak_conductance * math.e * step / tau_i
    # The mean gap between two inputs, in samples. The state starts at its mean for that gap.
    gap_e, gap_i = rate / (N_TRAINS * cell.excitatory_rate), rate / (N_TRAINS * INHIBITORY_RATE)
    rise_e, rise_i = jump_e / gap_e / (1 - decay_e), jump_i / gap_i / (1 - decay_i)
    g_e, g_i = rise_e * decay_e / (1 - decay_e), rise_i * decay_i / (1 - decay_i)
    leak_drive = cell.leak_conductance * cell.leak_reversal
    g_total = cell.leak_conductance + g_e + g_i
    voltage = (leak_drive + g_e * EXCITATORY_REVERSAL + g_i * INHIBITORY_REVERSAL) / g_total
    noise_sd = cell.current_noise * math.sqrt(step)

    first_sample = -math.ceil(_SETTLING_TIME_CONSTANTS * rate * (max(tau_e, tau_i) + 1 / g_total))
    next_e = first_sample + gap_e * rng.standard_exponential()
    next_i = first_sample + gap_i * rng.standard_exponential()
    trace = np.empty(n_samples)
    for sample in range(first_sample, n_samples):
        g_e, rise_e = decay_e * (g_e + rise_e), decay_e * rise_e + _TRICKLE
        g_i, rise_i = decay_i * (g_i + rise_i), decay_i * rise_i + _TRICKLE
        while next_e < sample + 1:
            rise_e += jump_e
            next_e += gap_e * rng.standard_exponential()
        while next_i < sample + 1:
            rise_i += jump_i
            next_i += gap_i * rng.standard_exponential()
        g_total = cell.leak_conductance + g_e + g_i
        equilibrium = (leak_drive + g_e * EXCITATORY_REVERSAL + g_i * INHIBITORY_REVERSAL) / g_total
        voltage = (
            equilibrium
            + (voltage - equilibrium) * math.exp(-g_total * step)
            + noise_sd * rng.standard_normal()
        )
        if sample >= 0:
            trace[sample] = voltage + cell.recording_noise * rng.standard_normal()
    return trace


@dataclass(frozen=True, eq=False)
class Bands:
    """Half-octave bands of Welch's spectrum, with Hann segments that overlap by half."""

    rate: float
    segment: int
    """The length of a segment, in samples."""
    edges: IntArray
    """The edges of the bands, as indices of a segment's Fourier bins."""

    @classmethod
    def for_length(cls, n_samples: int, rate: float) -> "Bands":
        """Return the bands that a trace of this length resolves."""
        wanted_samples = min(round(_SEGMENT_SECONDS * rate), n_samples // 4)
        segment = next_fast_len(max(wanted_samples, _MIN_SEGMENT_SAMPLES), real=True)
        top_bin = _MAX_FREQUENCY_FRACTION * segment
        edges = np.geomspace(2, top_bin, round(_BANDS_PER_OCTAVE * np.log2(top_bin / 2)) + 1)
        return cls(rate, segment, np.unique(edges.round().astype(np.int64)))

    @property
    def frequencies(self) -> FloatArray:
        """The centre of each band, in hertz."""
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - 1)) * self.rate / self.segment

    def measure_spectrum(self, values: FloatArray) -> FloatArray:
        """Return the mean one-sided power density in each band, in decibels.

        Straight lines bridge the blanks, and the power is scaled up for the time that they take.
        """
        is_blank = np.isnan(values)
        window = get_window("hann", self.segment)
        segments = sliding_window_view(bridge_blanks(values), self.segment)[:: self.segment // 2]
        power = np.zeros(self.segment // 2 + 1)
        # scipy.signal.welch would hold every segment's transform at once.
        for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
            spectra = rfft(segments[start : start + _SEGMENTS_AT_ONCE] * window)
            power += (spectra.real**2 + spectra.imag**2).sum(axis=0)
        power *= 2 / (self.rate * (window**2).sum() * len(segments) * (1 - is_blank.mean()))
        density = np.add.reduceat(power, self.edges)[:-1] / np.diff(self.edges)
        return 10 * np.log10(np.maximum(density, _MIN_DENSITY))


def sort_samples(values: FloatArray) -> FloatArray:
    """Return the samples that are not blank, from the lowest up."""
    return np.sort(values[~np.isnan(values)])


def measure_features(values: FloatArray, bands: Bands) -> FloatArray:
    """Return the distribution's width, skew and tails, and then the spectrum in decibels.

    The first three are the coefficients of z, z² - 1 and z³ - 3z when quantiles are regressed on
    their normal scores z. Unlike moments, they are barely moved by an artefact.
    """
    ascending = sort_samples(values)
    shape = _TO_HERMITE @ ascending[(_QUANTILE_LEVELS * ascending.size).astype(np.int64)]
    # Annealing would amplify the rounding errors that come with another gain or offset.
    return np.concatenate([shape.round(3), bands.measure_spectrum(values).round(1)])


def measure_ks_distance(first: FloatArray, second: FloatArray) -> float:
    """Return the Kolmogorov-Smirnov distance of two sorted samples, to within 0.0005."""
    points = np.concatenate(
        [values[:: max(1, values.size // _KS_POINTS)] for values in (first, second)]
    )
    first_cdf = np.searchsorted(first, points, side="right") / first.size
    second_cdf = np.searchsorted(second, points, side="right") / second.size
    return float(np.abs(first_cdf - second_cdf).max())


@kernel()
def make_cell(properties: FloatArray, rate: float) -> Cell:
    """Return the cell that has these `properties` and a mean voltage of 0.

    Its leak conductance is what the synapses leave of the total, and so may be negative.
    """
    tau_m, rate_e, tau_e, tau_i, sd_e, sd_i, sd_current, sd_recording = properties
    peak_e, mean_e = _compute_conductances(sd_e / EXCITATORY_REVERSAL, rate_e, tau_e, tau_m, rate)
    peak_i, mean_i = _compute_conductances(
        -sd_i / INHIBITORY_REVERSAL, INHIBITORY_RATE, tau_i, tau_m, rate
    )
    leak = 1 / tau_m - mean_e - mean_i
    drive = mean_e * EXCITATORY_REVERSAL + mean_i * INHIBITORY_REVERSAL
    reversal = (_compute_saturation(sd_e, sd_i) / tau_m - drive) / leak
    noise = sd_current * math.sqrt(rate * (1 - math.exp(-2 / (rate * tau_m))))
    return Cell(reversal, leak, rate_e, peak_e, peak_i, tau_e, tau_i, noise, sd_recording)


@kernel()
def predict_features(properties: FloatArray, frequencies: FloatArray, rate: float) -> FloatArray:
    """Return what `measure_features` would give for a long trace of the cell, from formulas.

    `frequencies` are the centres of the spectrum's bands, in hertz.
    """
    tau_m, rate_e, tau_e, tau_i, sd_e, sd_i, sd_current, sd_recording = properties
    width_e, width_i = _compute_psp_width(tau_e, tau_m), _compute_psp_width(tau_i, tau_m)
    # The mean number of postsynaptic potentials that are under way at once.
    overlap_e, overlap_i = N_TRAINS * rate_e * width_e, N_TRAINS * INHIBITORY_RATE * width_i
    sd = math.sqrt(sd_e**2 + sd_i**2 + sd_current**2 + sd_recording**2)
    skew = _THIRD_POWER * (sd_e**3 / math.sqrt(overlap_e) - sd_i**3 / math.sqrt(overlap_i)) / sd**3
    kurtosis = _FOURTH_POWER * (sd_e**4 / overlap_e + sd_i**4 / overlap_i) / sd**4

    expected = np.empty(N_SHAPE_FEATURES + frequencies.size)
    # Cornish-Fisher gives sd, sd * skew / 6 and about 0, and diverges when events are sparse.
    # These forms level off as simulations do. They only guide the search: simulations judge it.
    expected[0] = sd / (1 + skew**2 / 3) ** 0.25
    expected[1] = (sd * skew / 6 - _compute_saturation(sd_e, sd_i) / 2) / (1 + kurtosis / 14)
    expected[2] = sd * 0.17 * kurtosis**2 / (kurtosis**2 + 80)

    decay = math.exp(-1 / (rate * tau_m))
    for band, frequency in enumerate(frequencies):
        omega = 2 * math.pi * frequency
        membrane_gain = (1 - decay) ** 2 / (1 + decay**2 - 2 * decay * math.cos(omega / rate))
        input_power = (
            sd_e**2 * width_e / (1 + (omega * tau_e) ** 2) ** 2
            + sd_i**2 * width_i / (1 + (omega * tau_i) ** 2) ** 2
            + sd_current**2 * (1 + decay) / (1 - decay) / rate
        )
        expected[N_SHAPE_FEATURES + band] = 10 * math.log10(
            2 * (input_power * membrane_gain + sd_recording**2 / rate)
        )
    return expected


@kernel()
def _compute_psp_width(tau: float, tau_m: float) -> float:
    """Return a postsynaptic potential's effective duration, in seconds.

    For a potential h, that is (integral of h)² / (integral of h²). `tau` is the synapse's time
    constant.
    """
    return 4 * (tau + tau_m) ** 2 / (tau + 2 * tau_m)


@kernel()
def _compute_saturation(sd_e: float, sd_i: float) -> float:
    """Return how far the mean voltage falls because synapses weaken near their reversal."""
    return sd_e**2 / EXCITATORY_REVERSAL + sd_i**2 / INHIBITORY_REVERSAL


@kernel()
def _compute_conductances(
    sd: float, train_rate: float, tau: float, tau_m: float, rate: float
) -> tuple[float, float]:
    """Return the peak and the mean conductance with which one kind of synapse gives this SD.

    `sd` is a fraction of the synapse's driving force. `train_rate` is the rate of each of its
    trains, and `tau` its time constant.
    """
    event_rate = N_TRAINS * train_rate
    area = sd / tau_m * math.sqrt(_compute_psp_width(tau, tau_m) / event_rate)
    half_step = 0.5 / (rate * tau)
    sampled_area = math.e * tau * (half_step / math.sinh(half_step)) ** 2
    return area / sampled_area, area * event_rate
