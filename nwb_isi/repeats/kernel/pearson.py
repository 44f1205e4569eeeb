"""Computes Pearson's r at one lag, straight from the definition.

`selection` calls it for the few lags that could be a repeat. The two constants are rules that every
way of computing or bounding r shares.
"""

import math

import numpy as np

from nwb_isi.kernels import inner
from nwb_isi.repeats.kernel.vectors import Pointer, plus, plus_product

FLAT = 1e-13
"""Samples are flat when their SD is at most this fraction of their level: rounding, not signal."""

DIGITS = 1e10
"""r is rounded to 10 decimals, so that equal correlations tie whichever way they were computed."""


@inner
def pearson(
    template: Pointer,
    shifted: Pointer,
    window: Pointer,
    length: int,
    template_mean: float,
    tt: float,
) -> float:
    """Return r over the samples that template and window share, or NaN where it is undefined.

    `shifted` is the template less its first sample. `template_mean` is the mean of that, and `tt`
    its energy about the mean; both are NaN if the template has blanks. `tt`, `ww` and `tw` are the
    sums of products of template (t) and window (w). Each side is measured from one of the shared
    samples, so an offset costs no precision.
    """
    first = 0
    while first < length - 1 and not math.isfinite(template[first] + window[first]):
        first += 1
    origin_t, origin_w = template[first], window[first]
    n, sum_t, sum_w, ww, tw = 1.0 * length, length * template_mean, 0.0, 0.0, 0.0
    for i in range(length if tt > 0.0 else 0):
        w = window[i] - origin_w
        sum_w, ww, tw = plus(sum_w, w), plus_product(ww, w, w), plus_product(tw, shifted[i], w)
    if not math.isfinite(sum_t + sum_w):
        n = sum_t = sum_w = tt = ww = tw = 0.0
        for i in range(length):
            t, w = template[i] - origin_t, window[i] - origin_w
            weight, t, w = (1.0, t, w) if abs(t + w) < np.inf else (0.0, 0.0, 0.0)
            n, sum_t, sum_w = plus(n, weight), plus(sum_t, t), plus(sum_w, w)
            tt, ww, tw = plus_product(tt, t, t), plus_product(ww, w, w), plus_product(tw, t, w)
        tt -= sum_t * sum_t / n
    ww -= sum_w * sum_w / n
    noise_t, noise_w = FLAT * (origin_t + sum_t / n), FLAT * (origin_w + sum_w / n)
    if (n + n < length) | (tt <= n * noise_t * noise_t) | (ww <= n * noise_w * noise_w):
        return np.nan
    r = (tw - sum_t * sum_w / n) / (math.sqrt(tt) * math.sqrt(ww))
    return math.floor(r * DIGITS + 0.5) / DIGITS
