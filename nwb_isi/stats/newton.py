"""One step of Levenberg and Marquardt's method within bounds, for compiled fits."""

import math

from nwb_isi.arrays import FloatArray
from nwb_isi.kernels import inner


@inner
def damped_step(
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
    `factor` is room of the equations' shape. -1 means that more damping is needed.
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
