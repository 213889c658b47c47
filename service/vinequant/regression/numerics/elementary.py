"""exp and log in single precision, written as plain arithmetic so that a loop over them is vectorised.

The C library's take one value at a time, which would be most of the cost of fitting a pair.
"""

import math

import numpy as np
from numpy import float32 as single

from vinequant.regression.numerics.compiling import inlined

LOG_2 = math.log(2)
MANTISSA_BITS, EXPONENT_BIAS = 23, 127
ROOT_HALF_BITS = int(single(math.sqrt(0.5)).view(np.int32))
# Wide enough for any density, and narrow enough that no product with the result is subnormal, which is slow.
EXP_REACH = 40.0


@inlined
def exp(x: single) -> single:
    """exp(x) = 2^k exp(rest), with the Taylor series for the rest. x is held within EXP_REACH of 0."""
    x = min(max(x, single(-EXP_REACH)), single(EXP_REACH))
    k = np.floor(x * single(1 / LOG_2) + single(0.5))
    rest = x - k * single(LOG_2)
    series = single(1 / 24) + rest * (single(1 / 120) + rest * single(1 / 720))
    series = single(1) + rest * (single(1) + rest * (single(1 / 2) + rest * (single(1 / 6) + rest * series)))
    result: single = series * np.int32((np.int32(k) + EXPONENT_BIAS) << MANTISSA_BITS).view(np.float32)
    return result


@inlined
def log(x: single) -> single:
    """log(x) = k log(2) + 2 artanh((m - 1) / (m + 1)) for x = 2^k m, which must be positive and not subnormal."""
    bits = single(x).view(np.int32)
    k = np.int32(np.int32(bits - ROOT_HALF_BITS) >> MANTISSA_BITS)
    mantissa = np.int32(bits - (k << MANTISSA_BITS)).view(np.float32)
    z = (mantissa - single(1)) / (mantissa + single(1))
    square = z * z
    series = single(2) + square * (single(2 / 3) + square * (single(2 / 5) + square * single(2 / 7)))
    result: single = single(k) * single(LOG_2) + z * series
    return result
