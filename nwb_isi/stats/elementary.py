"""Versions of max, exp and ln that let a compiled loop work on several values at once.

The C library's exp and ln can't be vectorised. These are polynomials, good to about 1e-14, and are
called by the kernels of the interval models and of k-means.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing import Signature
from numba.extending import intrinsic

from nwb_isi.kernels import inlined

_LN_2 = math.log(2)
# Adding this rounds a number to an integer, and leaves that in the sum's low bits.
_ROUNDING = 1.5 * 2**52
_BITS_OF_ONE = 1023 << 52
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def larger(_: object, a: types.Float, b: types.Float) -> tuple[Signature, Callable[..., ir.Value]]:
    """Return the larger of two floats of one type, neither of them NaN.

    `x[i] = max(x[i], y)` would compile to a masked store, which some processors take ten times as
    long for.
    """

    def generate(
        _: object, builder: ir.IRBuilder, __: object, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        kind = arguments[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, arguments, fastmath=["nnan", "nsz"])

    return a(a, a), generate


@inlined
def exp_below_zero(x: float) -> float:
    """Return eˣ for x ≤ 0. Any x under −40 gives e⁻⁴⁰, which is negligible beside 1."""
    x = x if x > -40.0 else -40.0
    rounded = np.float64(x * (1 / _LN_2) + _ROUNDING)
    u = x - (rounded - _ROUNDING) * _LN_2
    square = u * u
    # eˣ = 2ⁿ eᵘ. The Taylor series of eᵘ is in three parts, which the processor does side by side.
    low = 1 + u + square * (1 / 2 + u * (1 / 6))
    middle = 1 / 24 + u * (1 / 120) + square * (1 / 720 + u * (1 / 5040))
    high = 1 / 40320 + u * (1 / 362880) + square * (1 / 3628800 + u * (1 / 39916800))
    fourth = square * square
    power_of_two = np.int64((rounded.view(np.int64) << 52) + _BITS_OF_ONE).view(np.float64)
    return (low + fourth * (middle + fourth * high)) * power_of_two


@inlined
def log_above_one(x: float) -> float:
    """Return ln x for a finite x ≥ 1."""
    bits = np.float64(x).view(np.int64)
    exponent = np.int64(np.uint64(bits - _BITS_OF_ROOT_HALF) >> np.uint64(52))
    near_one = np.int64(bits - (exponent << 52)).view(np.float64)
    # x = 2ⁿ m with m near 1, and ln m = 2 artanh u, whose series follows.
    u = (near_one - 1) / (near_one + 1)
    v = u * u
    low = 1 + v * (1 / 3) + v * v * (1 / 5 + v * (1 / 7))
    high = 1 / 9 + v * (1 / 11) + v * v * (1 / 13 + v * (1 / 15 + v * (1 / 17)))
    return np.int32(exponent) * _LN_2 + 2 * u * (low + (v * v) * (v * v) * high)
