"""The logarithm and the exponential for kernels, as plain arithmetic that the compiler can vectorise.

Both are right to about 1e-13. They take no care of NaN or infinity.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from fepost.base.jit import inlined

_LN2 = 0.6931471805599453
_ONE = 0x3FF0000000000000  # the bits of 1
_ROOT_HALF = 0x3FE6A09E667F3BCD  # and of √½
_MANTISSA = (1 << 52) - 1
_TINY = 1e-300


def _reinterpreted(source: Any, target: Any) -> Any:
    """A compiled function that gives the same bits as another type."""

    def signature(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(signature)


_bits_of = _reinterpreted(types.float64, types.int64)
_float_of = _reinterpreted(types.int64, types.float64)


@inlined
def _split(x: float) -> tuple[float, float]:
    """x = mantissa·2^exponent, with the mantissa between √½ and √2."""
    bits = _bits_of(max(x, _TINY)) + (_ONE - _ROOT_HALF)
    return _float_of((bits & _MANTISSA) + _ROOT_HALF), float(
        np.int32(np.uint64(bits) >> np.uint64(52))
    ) - 1023


@inlined
def log(x: float) -> float:
    """ln x, and ln 1e-300 for any smaller x. ln m = 2·artanh((m − 1)/(m + 1)), by its series."""
    mantissa, exponent = _split(x)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    series = 2 + t * (
        2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11 + t * (2 / 13 + t * (2 / 15))))))
    )
    return exponent * _LN2 + s * series


@inlined
def rough_log(x: float) -> float:
    """At least ln x, and at most 0.07 more."""
    mantissa, exponent = _split(x)
    return exponent * _LN2 + mantissa - 1


@inlined
def exp(x: float) -> float:
    """e^x, held between e^−700 and e^700. e^x = 2^k·e^r with |r| ≤ ln 2/2, and e^r by its series."""
    x = min(max(x, -700.0), 700.0)
    k = np.floor(x * (1 / _LN2) + 0.5)
    r = x - k * _LN2
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800)))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    return float(series * _float_of(np.int64(np.int32(k) + 1023) << 52))
