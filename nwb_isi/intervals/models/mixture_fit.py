"""The compiled fit of a mixture of gammas or of log-normals.

The log density of either is linear in three terms of an interval x: 1, ln x and x − 1 for the
gamma; 1, y and y² for the normal of y = ln x. So a bin of intervals can stand for them by its mean
terms. Every start climbs on a few such bins, by EM and then by Newton's method. The best ones are
then brought to the maximum of the exact likelihood, on the distinct intervals.

A point has three parameters a component: the log odds of its weight against the last component's;
ln k or ln σ (its "spread"); and ln mean or μ (its "location"). A component's responsibility for an
interval is the probability that the interval came from it. `c` and `d` index components.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray, IntArray
from nwb_isi.kernels import inlined, inner, loop, summing
from nwb_isi.stats.elementary import exp_below_zero, larger, log_above_one
from nwb_isi.stats.newton import make_climber

N_BINS = 96
_BIN_RANKS = (1 - np.cos(np.linspace(0, np.pi, N_BINS, endpoint=False))) / 2
_EM_STEPS = 20
_MAX_FINALISTS = 3
# Bins blur the likelihood, so a start within this much of the best, per interval, may yet win.
_FINALIST_MARGIN = 2e-3
# The responsibilities for this many values stay in the processor's nearest cache.
_CHUNK_SIZE = 256
# The terms, the counts, and whether the components are gammas.
_Data = tuple[FloatArray, FloatArray, bool]


class Family(NamedTuple):
    """The kind of component, and what keeps one from collapsing on a few values."""

    is_gamma: bool
    max_log_odds: float
    narrowest: float
    """The largest shape, or the smallest σ."""
    always_allowed: float
    """The shape or σ of a single component."""
    tick: float
    """The clock's tick, as a fraction of the unit of x. No component's SD is under it."""


class _Buffers(NamedTuple):
    """The arrays that the kernels work in, so that they allocate nothing."""

    forms: FloatArray
    """For each component, the 3 × 3 coefficients that `_fill_linear_form` gives."""
    sums: FloatArray
    """For each component, the sums of the three terms, weighted by its responsibility."""
    pairs: FloatArray
    """A row for each pair of components: the sums of 1, a, b, a², ab and b², where a and b are the
    terms, weighted by both components' responsibilities."""
    densities: FloatArray
    """A row of relative densities for each component, and three more rows to work in."""
    newton: FloatArray
    """The optimiser's own buffer."""
    bounds: FloatArray
    """The lower and the upper limit of each parameter."""

    @classmethod
    def for_components(cls, k: int) -> "_Buffers":
        """Allocate the buffers for a mixture of k components."""
        n, n_pairs = 3 * k, k * (k - 1) // 2
        shapes = (k, 3, 3), (k, 3), (n_pairs, 6), (k + 3, _CHUNK_SIZE), (3, n + 1, n), (2, n)
        return cls._make(np.empty(shape) for shape in shapes)


def bin_terms(terms: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean terms and the counts of runs of sorted intervals, shortest in the tails."""
    below = counts.cumsum()
    firsts = np.unique(np.searchsorted(below, _BIN_RANKS * below[-1], "right"))
    totals = np.add.reduceat(counts, firsts)
    return np.add.reduceat(terms * counts, firsts, axis=1) / totals, totals


def maximise_likelihood(
    terms: FloatArray,
    counts: FloatArray,
    bins: tuple[FloatArray, FloatArray],
    owners: IntArray,
    family: Family,
    n_components: int,
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """Return the likeliest mixture's weights, spreads and locations, and its log-likelihood.

    `terms` has a column for each distinct interval, in rising order, and leaves out the term 1.
    `counts` says how often each occurs, and `bins` is what `bin_terms` makes of both. A row of
    `owners` is a start: the component that each bin begins in.
    """
    location_range, buffers = (terms[0, 0], terms[0, -1]), _Buffers.for_components(n_components)
    points, reached = np.empty((len(owners), 3 * n_components)), np.empty(len(owners))
    _start_by_em(*bins, owners, location_range, family, points, buffers)
    _climb_all(*bins, location_range, family, points, 1e-4, reached, buffers)
    heights, lowest = reached.tolist(), reached.max() - _FINALIST_MARGIN * bins[1].sum()
    finalists: list[int] = []
    for start in np.argsort(-reached, kind="stable").tolist():
        is_new = not finalists or heights[start] < heights[finalists[-1]] - 0.01
        if is_new and heights[start] >= lowest and len(finalists) < _MAX_FINALISTS:
            finalists.append(start)
    points, reached = points[finalists], reached[finalists]
    _climb_all(terms, counts, location_range, family, points, 1e-9, reached, buffers)
    best, likelihood = points[reached.argmax()], float(reached.max())
    odds, spreads, locations = best.reshape(-1, 3).T
    return np.exp(odds) / np.exp(odds).sum(), spreads, locations, likelihood


@loop
def _start_by_em(
    terms: FloatArray,
    counts: FloatArray,
    owners: IntArray,
    location_range: tuple[float, float],
    family: Family,
    points: FloatArray,
    buffers: _Buffers,
) -> None:
    """Fill each row of `points` by a few steps of EM from that start's assignment of the bins."""
    k, sums = points.shape[1] // 3, buffers.sums
    for start in range(len(points)):
        point = points[start]
        for c in range(k):
            s0 = s1 = s2 = 0.0
            for i in range(len(counts)):
                responsibility = counts[i] * (0.999 if owners[start, i] == c else 0.001)
                s0, s1, s2 = (
                    s0 + responsibility,
                    s1 + responsibility * terms[0, i],
                    s2 + responsibility * terms[1, i],
                )
            sums[c, 0], sums[c, 1], sums[c, 2] = s0, s1, s2
        for _ in range(_EM_STEPS):
            _match_moments(sums, location_range, family, point)
            _fill_linear_form(point, family.is_gamma, buffers.forms)
            _run_e_step(terms, counts, buffers, np.bool_(False))


@inner
def _match_moments(
    sums: FloatArray, location_range: tuple[float, float], family: Family, point: FloatArray
) -> None:
    """Set `point` from each component's sums of the terms, which is the M step of EM."""
    for c in range(len(sums)):
        count = sums[c, 0] + 1e-12
        first, second = sums[c, 1] / count, sums[c, 2] / count
        odds = math.log(count / (sums[-1, 0] + 1e-12))
        if family.is_gamma:
            location = math.log(max(1 + second, 1e-300))
            gap = max(location - first, 0.1 / family.narrowest)
            # Within 1.5% of the root of ln k − ψ(k) = gap (Minka 2002), which will do for a start.
            spread = math.log((3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap))
        else:
            location, spread = first, math.log(max(second - first**2, 1e-300)) / 2
        location = min(max(location, location_range[0]), location_range[1])
        lowest, highest = _limit_spread(location, family)
        point[3 * c] = min(max(odds, -family.max_log_odds), family.max_log_odds)
        point[3 * c + 1], point[3 * c + 2] = min(max(spread, lowest), highest), location


@inner
def _limit_spread(location: float, family: Family) -> tuple[float, float]:
    """Return the lowest and highest spread that a component at this location may have."""
    min_cv = family.tick * math.exp(-location)
    if family.is_gamma:
        shape = min(max(min_cv**-2.0, family.always_allowed), family.narrowest)
        return math.log(min(1e-3, family.always_allowed)), math.log(shape)
    return math.log(max(min(min_cv, family.always_allowed), family.narrowest)), 7.0


@inner
def _fill_linear_form(point: FloatArray, is_gamma: bool, coefficients: FloatArray) -> None:
    """Give ln(weight × density) as multiples of the three terms, in row 0 of each component.

    Rows 1 and 2 are their slopes in the component's second and third parameter.
    """
    total = 0.0
    for c in range(len(coefficients)):
        total += math.exp(point[3 * c])
    for c in range(len(coefficients)):
        form, spread, location = coefficients[c], point[3 * c + 1], point[3 * c + 2]
        if is_gamma:
            shape, rate = math.exp(spread), math.exp(spread - location)
            form[0, 0] = shape * (spread - location) - rate - math.lgamma(shape)
            form[0, 1], form[0, 2] = shape - 1, -rate
            form[1, 0] = shape * (spread - location + 1 - _digamma(shape)) - rate
            form[1, 1], form[1, 2] = shape, -rate
            form[2, 0], form[2, 1], form[2, 2] = rate - shape, 0.0, rate
        else:
            precision = math.exp(-2 * spread)
            form[0, 0] = -spread - (location**2 * precision + math.log(2 * math.pi)) / 2
            form[0, 1], form[0, 2] = location * precision, -precision / 2
            form[1, 0] = location**2 * precision - 1
            form[1, 1], form[1, 2] = -2 * location * precision, precision
            form[2, 0], form[2, 1], form[2, 2] = -location * precision, precision, 0.0
        form[0, 0] += point[3 * c] - math.log(total)


@inner
def _digamma(x: float) -> float:
    value = 0.0
    while x < 12:
        value, x = value - 1 / x, x + 1
    u = 1 / (x * x)
    series = u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    return value + math.log(x) - 0.5 / x - series


# One function, so that its loops are vectorised together and their sums keep one order.
@summing
def _run_e_step(  # noqa: C901
    terms: FloatArray, counts: FloatArray, buffers: _Buffers, in_full: np.bool_
) -> float:
    """Sum each component's terms, weighted by its responsibility, which is the E step of EM.

    If `in_full`, also fill `buffers.pairs` and return the log-likelihood. The flag is a NumPy bool
    because numba would compile this anew for each of Python's two.
    """
    forms, sums, pairs, densities = buffers.forms, buffers.sums, buffers.pairs, buffers.densities
    k, likelihood = len(forms), 0.0
    top, total, weights = densities[k], densities[k + 1], densities[k + 2]
    for c in range(k):
        sums[c, 0] = sums[c, 1] = sums[c, 2] = 0.0
    for pair in range(len(pairs) if in_full else 0):
        for j in range(6):
            pairs[pair, j] = 0.0
    for start in range(0, len(counts), _CHUNK_SIZE):
        first, second, chunk_counts = terms[0, start:], terms[1, start:], counts[start:]
        n = min(len(chunk_counts), _CHUNK_SIZE)
        constant, by_first, by_second = forms[0, 0, 0], forms[0, 0, 1], forms[0, 0, 2]
        for i in range(n):
            top[i] = constant + by_first * first[i] + by_second * second[i]
            densities[0, i] = total[i] = 1.0
        # Densities are kept relative to the largest so far, which saves one exponential.
        for c in range(1, k):
            constant, by_first, by_second = forms[c, 0, 0], forms[c, 0, 1], forms[c, 0, 2]
            density = densities[c]
            for i in range(n):
                value = constant + by_first * first[i] + by_second * second[i]
                weights[i], top[i] = value - top[i], larger(value, top[i])
            for i in range(n):
                ratio, is_top = exp_below_zero(-abs(weights[i])), weights[i] > 0
                density[i], weights[i] = (1.0, ratio) if is_top else (ratio, 1.0)
                total[i] = total[i] * weights[i] + density[i]
            for d in range(c):
                density = densities[d]
                for i in range(n):
                    density[i] *= weights[i]
        for i in range(n):
            weights[i] = chunk_counts[i] / total[i]
        for c in range(k):
            density, s0, s1, s2 = densities[c], 0.0, 0.0, 0.0
            for i in range(n):
                responsibility = weights[i] * density[i]
                s0, s1, s2 = (
                    s0 + responsibility,
                    s1 + responsibility * first[i],
                    s2 + responsibility * second[i],
                )
            sums[c, 0], sums[c, 1], sums[c, 2] = sums[c, 0] + s0, sums[c, 1] + s1, sums[c, 2] + s2
        if not in_full:
            continue
        for i in range(n):
            likelihood += chunk_counts[i] * (top[i] + log_above_one(total[i]))
            weights[i] /= total[i]
        for c in range(k):
            for d in range(c):
                density, density_d = densities[c], densities[d]
                s0 = s1 = s2 = s11 = s12 = s22 = 0.0
                for i in range(n):
                    both = weights[i] * density[i] * density_d[i]
                    with_first, with_second = both * first[i], both * second[i]
                    s0, s1, s2 = s0 + both, s1 + with_first, s2 + with_second
                    s11, s12, s22 = (
                        s11 + with_first * first[i],
                        s12 + with_first * second[i],
                        s22 + with_second * second[i],
                    )
                pair = pairs[c * (c - 1) // 2 + d]
                pair[0], pair[1], pair[2] = pair[0] + s0, pair[1] + s1, pair[2] + s2
                pair[3], pair[4], pair[5] = pair[3] + s11, pair[4] + s12, pair[5] + s22
    return likelihood


@inner
def _log_likelihood(data: _Data, point: FloatArray, buffers: _Buffers) -> float:
    terms, counts, is_gamma = data
    _fill_linear_form(point, is_gamma, buffers.forms)
    return _run_e_step(terms, counts, buffers, np.bool_(True))


@inner
def _fill_equations(
    data: _Data, point: FloatArray, buffers: _Buffers, equations: FloatArray
) -> None:
    """Turn the sums that `_log_likelihood` left into its curvature and slope."""
    k, forms, sums, is_gamma = len(point) // 3, buffers.forms, buffers.sums, data[2]
    curvature, slope = equations, equations[3 * k]
    n = total = 0.0
    for c in range(k):
        n, total = n + sums[c, 0], total + math.exp(point[3 * c])
        # The log odds move the constant term alone; that the weights sum to 1 is added below.
        forms[c, 0, 0], forms[c, 0, 1], forms[c, 0, 2] = 1.0, 0.0, 0.0
        for i in range(3):
            slope[3 * c + i] = _dot(forms[c, i], sums[c, 0], sums[c, 1], sums[c, 2])
            for j in range(3 * k):
                curvature[3 * c + i, j] = 0.0
    # What it would be if each interval's component were known.
    for c in range(k):
        odds, spread, location, weight = 3 * c, 3 * c + 1, 3 * c + 2, math.exp(point[3 * c]) / total
        slope[odds] -= n * weight
        curvature[odds, odds] = n * weight * (1 - weight)
        for d in range(c):
            curvature[odds, 3 * d] = -n * weight * math.exp(point[3 * d]) / total
        if is_gamma:
            shape = math.exp(point[spread])
            bend = (_digamma(shape * 1.0001) - _digamma(shape / 1.0001)) / (2 * math.log(1.0001))
            curvature[spread, spread] = shape * sums[c, 0] * (bend - 1) - slope[spread]
            curvature[location, location] = slope[location] + shape * sums[c, 0]
            curvature[location, spread] = -slope[location]
        else:
            curvature[spread, spread] = 2 * (slope[spread] + sums[c, 0])
            curvature[location, location] = sums[c, 0] * math.exp(-2 * point[spread])
            curvature[location, spread] = 2 * slope[location]
    _subtract_lost_information(buffers, curvature)


@inner
def _subtract_lost_information(buffers: _Buffers, curvature: FloatArray) -> None:
    """Lower the curvature by the information lost where two components overlap."""
    forms = buffers.forms
    for c in range(len(forms)):
        for d in range(c):
            pair = buffers.pairs[c * (c - 1) // 2 + d]
            for i in range(3):
                product_c, product_d = (
                    _multiply_by_pair(pair, forms[c, i]),
                    _multiply_by_pair(pair, forms[d, i]),
                )
                for j in range(3):
                    curvature[3 * c + i, 3 * c + j] -= _dot(forms[c, j], *product_c)
                    curvature[3 * d + i, 3 * d + j] -= _dot(forms[d, j], *product_d)
                    curvature[3 * c + i, 3 * d + j] += _dot(forms[d, j], *product_c)


@inlined
def _multiply_by_pair(pair: FloatArray, form: FloatArray) -> tuple[float, float, float]:
    """Multiply a form by the symmetric matrix that a row of `pairs` stands for."""
    return (
        _dot(form, pair[0], pair[1], pair[2]),
        _dot(form, pair[1], pair[3], pair[4]),
        _dot(form, pair[2], pair[4], pair[5]),
    )


@inlined
def _dot(form: FloatArray, constant: float, first: float, second: float) -> float:
    return form[0] * constant + form[1] * first + form[2] * second


_climb = make_climber(
    _log_likelihood,
    _fill_equations,
    dampings=(1e-5, 1e-5, 1e12),
    factors=(8.0, 6.0),
    max_steps=400,
    is_tolerance_relative=False,
)


@loop
def _climb_all(
    terms: FloatArray,
    counts: FloatArray,
    location_range: tuple[float, float],
    family: Family,
    points: FloatArray,
    tolerance: float,
    heights: FloatArray,
    buffers: _Buffers,
) -> None:
    """Move each point to the nearest maximum, and give the log-likelihood there as its height."""
    n, bounds, data = points.shape[1], buffers.bounds, (terms, counts, family.is_gamma)
    for start in range(len(points)):
        point = points[start]
        for at in range(0, n, 3):
            odds = family.max_log_odds if at < n - 3 else 0.0  # The last is the reference.
            bounds[0, at], bounds[1, at] = -odds, odds
            bounds[0, at + 1], bounds[1, at + 1] = _limit_spread(point[at + 2], family)
            bounds[0, at + 2], bounds[1, at + 2] = location_range
            point[at + 1] = min(max(point[at + 1], bounds[0, at + 1]), bounds[1, at + 1])
        reached = _climb(data, point, buffers, bounds, tolerance, buffers.newton)
        heights[start] = -np.inf if math.isnan(reached) else reached
