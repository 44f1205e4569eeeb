"""Maximisation within bounds by Levenberg and Marquardt's method, for compiled fits.

The mixtures of intervals and the fit to the autocorrelogram each build their optimiser with
`make_climber`.
"""

import math
from collections.abc import Callable

from nwb_isi.arrays import FloatArray
from nwb_isi.kernels import inner


def make_climber(
    height_at: Callable[..., float],
    fill_equations: Callable[..., None],
    *,
    dampings: tuple[float, float, float],
    factors: tuple[float, float],
    max_steps: int,
    is_tolerance_relative: bool,
) -> Callable[..., float]:
    """Return a kernel that moves a point to the nearest maximum, and returns the height there.

    `height_at(data, point, buffers)` is the kernel to maximise. From what that left in `buffers`,
    `fill_equations(data, point, buffers, equations)` gives the equations of `_take_damped_step`.

    `dampings` are the first damping, the smallest after a failed step, and the one at which to give
    up. The damping is divided by the first of `factors` after a step uphill, and otherwise
    multiplied by the second. The climb ends after `max_steps`, or when a step would gain less than
    the tolerance, which is a fraction of the height if `is_tolerance_relative`.
    """
    (first_damping, min_damping, max_damping), (fall, rise) = dampings, factors

    # The kernels are bound here because numba can't cache code that passes one as an argument.
    @inner
    def climb(
        data: object,
        point: FloatArray,
        buffers: object,
        bounds: FloatArray,
        tolerance: float,
        newton: FloatArray,
    ) -> float:
        """Move `point` uphill. For n parameters, `newton` is a buffer of shape (3, n + 1, n)."""
        equations, factor, moved = newton[0], newton[1], newton[2, 0]
        height, damping = height_at(data, point, buffers), first_damping
        fill_equations(data, point, buffers, equations)
        for _ in range(max_steps):
            predicted_gain = _take_damped_step(point, equations, bounds, damping, moved, factor)
            min_gain = tolerance * abs(height) if is_tolerance_relative else tolerance
            if 0 <= predicted_gain < min_gain or damping > max_damping:
                break
            new_height = height_at(data, moved, buffers) if predicted_gain > 0 else -math.inf
            if new_height > height:
                height, damping = new_height, damping / fall
                for i in range(len(point)):
                    point[i] = moved[i]
                fill_equations(data, point, buffers, equations)
            elif 0 < predicted_gain < 1e-12 * abs(height):
                break  # The gain is lost in rounding.
            else:
                damping = max(rise * damping, min_damping)
        return height

    return climb


@inner
def _take_damped_step(
    point: FloatArray,
    equations: FloatArray,
    bounds: FloatArray,
    damping: float,
    moved: FloatArray,
    factor: FloatArray,
) -> float:
    """Put the next point uphill into `moved`, and return slope × step, or -1 if there is none.

    `equations` has the lower triangle of minus the Hessian, and the slope as a last row. `bounds`
    has rows of lower and upper limits, and a parameter that pushes against one stays there.
    `factor` is a buffer of the equations' shape. -1 means that more damping is needed.
    """
    n = len(point)
    slope, step, is_free = equations[n], factor[n], moved
    for i in range(n):
        is_free[i] = point[i] > bounds[0, i] if slope[i] <= 0 else point[i] < bounds[1, i]
    # Cholesky's factor, with 1 ÷ its diagonal. Its last row is the forward substitution.
    for j in range(n):
        value = equations[j, j] + damping * (abs(equations[j, j]) + 1e-9) if is_free[j] else 1.0
        for k in range(j):
            value -= factor[j, k] * factor[j, k]
        if not value > 0:
            return -1.0
        factor[j, j] = inverse = 1 / math.sqrt(value)
        for i in range(j + 1, n + 1):
            value = equations[i, j] if is_free[j] and (i == n or is_free[i]) else 0.0
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            factor[i, j] = value * inverse
    gain = 0.0
    for i in range(n - 1, -1, -1):
        value = step[i]
        for k in range(i + 1, n):
            value -= factor[k, i] * step[k]
        step[i] = value * factor[i, i]
        gain += slope[i] * step[i]
        moved[i] = min(max(point[i] + step[i], bounds[0, i]), bounds[1, i])
    return gain
