"""Pearson's r at one lag, straight from the definition, and the rules that all paths share."""

import math
from typing import Any

import numpy as np

from nwb_isi.kernels import inner
from nwb_isi.repeats.kernel.vectors import plus, plus_product

FLAT = 1e-13
"""Samples are flat when their SD is at most this share of their level: rounding, not signal."""

DIGITS = 1e10
"""r is rounded to 10 decimals, so that equal correlations tie whichever way they were computed."""


@inner
def pearson(
    template: Any, shifted: Any, window: Any, m: int, template_mean: float, tt: float
) -> float:
    """Return r over the samples that both pointers have, or NaN where it is undefined.

    `shifted` is the template less its first sample. The mean of that, and the energy `tt`, are NaN
    if it has blanks. Each side is measured from one of the shared samples, so an offset costs no
    precision.
    """
    first = 0
    while first < m - 1 and not math.isfinite(template[first] + window[first]):
        first += 1
    origin_t, origin_w = template[first], window[first]
    n, sum_t, sum_w, ww, tw = 1.0 * m, m * template_mean, 0.0, 0.0, 0.0
    for i in range(m if tt > 0.0 else 0):
        w = window[i] - origin_w
        sum_w, ww, tw = plus(sum_w, w), plus_product(ww, w, w), plus_product(tw, shifted[i], w)
    if not math.isfinite(sum_t + sum_w):
        n = sum_t = sum_w = tt = ww = tw = 0.0
        for i in range(m):
            t, w = template[i] - origin_t, window[i] - origin_w
            one, t, w = (1.0, t, w) if abs(t + w) < np.inf else (0.0, 0.0, 0.0)
            n, sum_t, sum_w = plus(n, one), plus(sum_t, t), plus(sum_w, w)
            tt, ww, tw = plus_product(tt, t, t), plus_product(ww, w, w), plus_product(tw, t, w)
        tt -= sum_t * sum_t / n
    ww -= sum_w * sum_w / n
    noise_t, noise_w = FLAT * (origin_t + sum_t / n), FLAT * (origin_w + sum_w / n)
    if (n + n < m) | (tt <= n * noise_t * noise_t) | (ww <= n * noise_w * noise_w):
        return np.nan
    r = (tw - sum_t * sum_w / n) / (math.sqrt(tt) * math.sqrt(ww))
    return math.floor(r * DIGITS + 0.5) / DIGITS
