"""The compiled fit of a mixture of gammas or of log-normals.

The log density of either is linear in three terms of an interval x: 1, ln x and x − 1 for the
gamma; 1, y and y² for the normal of y = ln x. So a bin of intervals can stand for them by its mean
terms. Every start climbs on a few such bins, by EM and then by Newton's method. The best ones are
then brought to the maximum of the exact likelihood, on the distinct intervals.

A point has three parameters a component: the log odds of its weight against the last component's;
ln k or ln σ; and ln mean or μ.
"""

import math
from typing import NamedTuple

import numpy as np

from nwb_isi.arrays import FloatArray
from nwb_isi.kernels import inlined, inner, loop, summing
from nwb_isi.stats.elementary import exp_below_zero, larger, log_above_one
from nwb_isi.stats.newton import make_climber

N_BINS = 96
_BIN_RANKS = (1 - np.cos(np.linspace(0, np.pi, N_BINS, endpoint=False))) / 2
_EM_STEPS = 20
_MAX_FINALISTS = 3
# Bins blur the likelihood, so a start this close to the best, an interval, may yet win.
_CLOSE = 2e-3
# The shares of so many values stay in the processor's nearest cache.
_AT_ONCE = 256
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
    """The clock's tick, as a share of the unit of x. No component's SD is under it."""


class _Room(NamedTuple):
    """What the kernels work in, so that they allocate nothing."""

    forms: FloatArray
    """[component] is as `_linear_form` gives it."""
    sums: FloatArray
    """[component] has the sums of the three terms that it owns."""
    pairs: FloatArray
    """A row for each pair of components: what they share of 1, a, b, a², ab and b²."""
    shares: FloatArray
    """A row for each component, and three more."""
    newton: FloatArray
    bounds: FloatArray

    @classmethod
    def of(cls, k: int) -> "_Room":
        n, n_pairs = 3 * k, k * (k - 1) // 2
        shapes = (k, 3, 3), (k, 3), (n_pairs, 6), (k + 3, _AT_ONCE), (3, n + 1, n), (2, n)
        return cls._make(np.empty(shape) for shape in shapes)


def binned(terms: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean terms and the counts of runs of sorted intervals, shortest in the tails."""
    below = counts.cumsum()
    firsts = np.unique(np.searchsorted(below, _BIN_RANKS * below[-1], "right"))
    totals = np.add.reduceat(counts, firsts)
    return np.add.reduceat(terms * counts, firsts, axis=1) / totals, totals


def likeliest(
    terms: FloatArray,
    counts: FloatArray,
    bins: tuple[FloatArray, FloatArray],
    owners: np.ndarray,
    family: Family,
    n_components: int,
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """Return the weights, the other two parameters and the log-likelihood.

    `terms` has a column for each distinct interval, in rising order, and leaves out the term 1.
    A row of `owners` is a start: the component that each bin begins in.
    """
    reach, room = (terms[0, 0], terms[0, -1]), _Room.of(n_components)
    points, reached = np.empty((len(owners), 3 * n_components)), np.empty(len(owners))
    _start_by_em(*bins, owners, reach, family, points, room)
    _climb_all(*bins, reach, family, points, 1e-4, reached, room)
    heights, lowest = reached.tolist(), reached.max() - _CLOSE * bins[1].sum()
    finalists: list[int] = []
    for start in np.argsort(-reached, kind="stable").tolist():
        is_new = not finalists or heights[start] < heights[finalists[-1]] - 0.01
        if is_new and heights[start] >= lowest and len(finalists) < _MAX_FINALISTS:
            finalists.append(start)
    points, reached = points[finalists], reached[finalists]
    _climb_all(terms, counts, reach, family, points, 1e-9, reached, room)
    best, most = points[reached.argmax()], float(reached.max())
    odds, spreads, places = best.reshape(-1, 3).T
    return np.exp(odds) / np.exp(odds).sum(), spreads, places, most


@loop
def _start_by_em(
    terms: FloatArray,
    counts: FloatArray,
    owners: np.ndarray,
    reach: tuple[float, float],
    family: Family,
    points: FloatArray,
    room: _Room,
) -> None:
    k, sums = points.shape[1] // 3, room.sums
    for start in range(len(points)):
        point = points[start]
        for c in range(k):
            s0 = s1 = s2 = 0.0
            for i in range(len(counts)):
                owned = counts[i] * (0.999 if owners[start, i] == c else 0.001)
                s0, s1, s2 = s0 + owned, s1 + owned * terms[0, i], s2 + owned * terms[1, i]
            sums[c, 0], sums[c, 1], sums[c, 2] = s0, s1, s2
        for _ in range(_EM_STEPS):
            _match_moments(sums, reach, family, point)
            _linear_form(point, family.is_gamma, room.forms)
            _weigh(terms, counts, room, np.bool_(False))


@inner
def _match_moments(
    sums: FloatArray, reach: tuple[float, float], family: Family, point: FloatArray
) -> None:
    """The M step of EM."""
    for c in range(len(sums)):
        count = sums[c, 0] + 1e-12
        first, second = sums[c, 1] / count, sums[c, 2] / count
        odds = math.log(count / (sums[-1, 0] + 1e-12))
        if family.is_gamma:
            place = math.log(max(1 + second, 1e-300))
            gap = max(place - first, 0.1 / family.narrowest)
            # Within 1.5% of the root of ln k − ψ(k) = gap (Minka 2002), which will do for a start.
            spread = math.log((3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap))
        else:
            place, spread = first, math.log(max(second - first**2, 1e-300)) / 2
        place = min(max(place, reach[0]), reach[1])
        lowest, highest = _spreads_allowed(place, family)
        point[3 * c] = min(max(odds, -family.max_log_odds), family.max_log_odds)
        point[3 * c + 1], point[3 * c + 2] = min(max(spread, lowest), highest), place


@inner
def _spreads_allowed(place: float, family: Family) -> tuple[float, float]:
    least_cv = family.tick * math.exp(-place)
    if family.is_gamma:
        shape = min(max(least_cv**-2.0, family.always_allowed), family.narrowest)
        return math.log(min(1e-3, family.always_allowed)), math.log(shape)
    return math.log(max(min(least_cv, family.always_allowed), family.narrowest)), 7.0


@inner
def _linear_form(point: FloatArray, is_gamma: bool, coefficients: FloatArray) -> None:
    """Give ln(weight × density) as multiples of the three terms, in row 0 of each component.

    Rows 1 and 2 are their slopes in the component's second and third parameter.
    """
    total = 0.0
    for c in range(len(coefficients)):
        total += math.exp(point[3 * c])
    for c in range(len(coefficients)):
        own, spread, place = coefficients[c], point[3 * c + 1], point[3 * c + 2]
        if is_gamma:
            shape, rate = math.exp(spread), math.exp(spread - place)
            own[0, 0] = shape * (spread - place) - rate - math.lgamma(shape)
            own[0, 1], own[0, 2] = shape - 1, -rate
            own[1, 0] = shape * (spread - place + 1 - _digamma(shape)) - rate
            own[1, 1], own[1, 2] = shape, -rate
            own[2, 0], own[2, 1], own[2, 2] = rate - shape, 0.0, rate
        else:
            precision = math.exp(-2 * spread)
            own[0, 0] = -spread - (place**2 * precision + math.log(2 * math.pi)) / 2
            own[0, 1], own[0, 2] = place * precision, -precision / 2
            own[1, 0] = place**2 * precision - 1
            own[1, 1], own[1, 2] = -2 * place * precision, precision
            own[2, 0], own[2, 1], own[2, 2] = -place * precision, precision, 0.0
        own[0, 0] += point[3 * c] - math.log(total)


@inner
def _digamma(x: float) -> float:
    value = 0.0
    while x < 12:
        value, x = value - 1 / x, x + 1
    u = 1 / (x * x)
    series = u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    return value + math.log(x) - 0.5 / x - series


@summing
def _weigh(terms: FloatArray, counts: FloatArray, room: _Room, in_full: np.bool_) -> float:
    """The E step: sum the terms that each component owns.

    `in_full`, also sum the products of terms that two components share, and return the
    log-likelihood. For each of Python's two bools, numba would compile this anew.
    """
    forms, sums, pairs, shares = room.forms, room.sums, room.pairs, room.shares
    k, likelihood = len(forms), 0.0
    top, total, weights = shares[k], shares[k + 1], shares[k + 2]
    for c in range(k):
        sums[c, 0] = sums[c, 1] = sums[c, 2] = 0.0
    for pair in range(len(pairs) if in_full else 0):
        for j in range(6):
            pairs[pair, j] = 0.0
    for start in range(0, len(counts), _AT_ONCE):
        first, second, own_counts = terms[0, start:], terms[1, start:], counts[start:]
        n = min(len(own_counts), _AT_ONCE)
        constant, by_first, by_second = forms[0, 0, 0], forms[0, 0, 1], forms[0, 0, 2]
        for i in range(n):
            top[i] = constant + by_first * first[i] + by_second * second[i]
            shares[0, i] = total[i] = 1.0
        # Shares are kept relative to the largest so far, which saves one exponential.
        for c in range(1, k):
            constant, by_first, by_second = forms[c, 0, 0], forms[c, 0, 1], forms[c, 0, 2]
            own = shares[c]
            for i in range(n):
                value = constant + by_first * first[i] + by_second * second[i]
                weights[i], top[i] = value - top[i], larger(value, top[i])
            for i in range(n):
                ratio, is_top = exp_below_zero(-abs(weights[i])), weights[i] > 0
                own[i], weights[i] = (1.0, ratio) if is_top else (ratio, 1.0)
                total[i] = total[i] * weights[i] + own[i]
            for d in range(c):
                own = shares[d]
                for i in range(n):
                    own[i] *= weights[i]
        for i in range(n):
            weights[i] = own_counts[i] / total[i]
        for c in range(k):
            own, s0, s1, s2 = shares[c], 0.0, 0.0, 0.0
            for i in range(n):
                owned = weights[i] * own[i]
                s0, s1, s2 = s0 + owned, s1 + owned * first[i], s2 + owned * second[i]
            sums[c, 0], sums[c, 1], sums[c, 2] = sums[c, 0] + s0, sums[c, 1] + s1, sums[c, 2] + s2
        if not in_full:
            continue
        for i in range(n):
            likelihood += own_counts[i] * (top[i] + log_above_one(total[i]))
            weights[i] /= total[i]
        for c in range(k):
            for d in range(c):
                own, other = shares[c], shares[d]
                s0 = s1 = s2 = s11 = s12 = s22 = 0.0
                for i in range(n):
                    both = weights[i] * own[i] * other[i]
                    one, two = both * first[i], both * second[i]
                    s0, s1, s2 = s0 + both, s1 + one, s2 + two
                    s11, s12, s22 = (
                        s11 + one * first[i],
                        s12 + one * second[i],
                        s22 + two * second[i],
                    )
                pair = pairs[c * (c - 1) // 2 + d]
                pair[0], pair[1], pair[2] = pair[0] + s0, pair[1] + s1, pair[2] + s2
                pair[3], pair[4], pair[5] = pair[3] + s11, pair[4] + s12, pair[5] + s22
    return likelihood


@inner
def _log_likelihood(data: _Data, point: FloatArray, room: _Room) -> float:
    terms, counts, is_gamma = data
    _linear_form(point, is_gamma, room.forms)
    return _weigh(terms, counts, room, np.bool_(True))


@inner
def _fill_equations(data: _Data, point: FloatArray, room: _Room, equations: FloatArray) -> None:
    """Turn the sums that `_log_likelihood` left into its curvature and slope."""
    k, forms, sums, is_gamma = len(point) // 3, room.forms, room.sums, data[2]
    curvature, slope = equations, equations[3 * k]
    n = total = 0.0
    for c in range(k):
        n, total = n + sums[c, 0], total + math.exp(point[3 * c])
        # The log odds move the constant term alone; that the weights sum to 1 is added below.
        forms[c, 0, 0], forms[c, 0, 1], forms[c, 0, 2] = 1.0, 0.0, 0.0
        for i in range(3):
            slope[3 * c + i] = _product(forms[c, i], sums[c, 0], sums[c, 1], sums[c, 2])
            for j in range(3 * k):
                curvature[3 * c + i, j] = 0.0
    # What it would be if each interval's component were known.
    for c in range(k):
        odds, spread, place, weight = 3 * c, 3 * c + 1, 3 * c + 2, math.exp(point[3 * c]) / total
        slope[odds] -= n * weight
        curvature[odds, odds] = n * weight * (1 - weight)
        for d in range(c):
            curvature[odds, 3 * d] = -n * weight * math.exp(point[3 * d]) / total
        if is_gamma:
            shape = math.exp(point[spread])
            bend = (_digamma(shape * 1.0001) - _digamma(shape / 1.0001)) / (2 * math.log(1.0001))
            curvature[spread, spread] = shape * sums[c, 0] * (bend - 1) - slope[spread]
            curvature[place, place] = slope[place] + shape * sums[c, 0]
            curvature[place, spread] = -slope[place]
        else:
            curvature[spread, spread] = 2 * (slope[spread] + sums[c, 0])
            curvature[place, place] = sums[c, 0] * math.exp(-2 * point[spread])
            curvature[place, spread] = 2 * slope[place]
    # Less the information that is lost where two components share an interval.
    for c in range(k):
        for d in range(c):
            shared = room.pairs[c * (c - 1) // 2 + d]
            for i in range(3):
                own, other = _through(shared, forms[c, i]), _through(shared, forms[d, i])
                for j in range(3):
                    curvature[3 * c + i, 3 * c + j] -= _product(forms[c, j], *own)
                    curvature[3 * d + i, 3 * d + j] -= _product(forms[d, j], *other)
                    curvature[3 * c + i, 3 * d + j] += _product(forms[d, j], *own)


@inlined
def _through(shared: FloatArray, form: FloatArray) -> tuple[float, float, float]:
    """Multiply a form by the symmetric matrix that a row of `pairs` stands for."""
    return (
        _product(form, shared[0], shared[1], shared[2]),
        _product(form, shared[1], shared[3], shared[4]),
        _product(form, shared[2], shared[4], shared[5]),
    )


@inlined
def _product(form: FloatArray, constant: float, first: float, second: float) -> float:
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
    reach: tuple[float, float],
    family: Family,
    points: FloatArray,
    tolerance: float,
    heights: FloatArray,
    room: _Room,
) -> None:
    """Move each point to the nearest maximum, and give the log-likelihood there as its height."""
    n, bounds, data = points.shape[1], room.bounds, (terms, counts, family.is_gamma)
    for start in range(len(points)):
        point = points[start]
        for at in range(0, n, 3):
            odds = family.max_log_odds * (at < n - 3)
            bounds[0, at], bounds[1, at] = -odds, odds
            bounds[0, at + 1], bounds[1, at + 1] = _spreads_allowed(point[at + 2], family)
            bounds[0, at + 2], bounds[1, at + 2] = reach
            point[at + 1] = min(max(point[at + 1], bounds[0, at + 1]), bounds[1, at + 1])
        reached = _climb(data, point, room, bounds, tolerance, room.newton)
        heights[start] = -np.inf if math.isnan(reached) else reached
