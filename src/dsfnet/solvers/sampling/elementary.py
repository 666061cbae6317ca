"""Logarithms and exponentials of whole arrays. Unlike calls to the C library, these loops vectorise.

Exponents pass through 32 bits, since AVX2 cannot convert between floats and longer integers.
"""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats

_LOG_2 = 0.6931471805599453
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ALL_BUT_SIGN = 0x7FFFFFFFFFFFFFFF


@bare_kernel
def add_logs(total: Floats, multiple: float, values: Floats) -> None:
    """total += multiple * log(values), for positive values that are not subnormal."""
    for j in range(len(total)):
        bits = np.float64(values[j]).view(np.int64)
        exponent = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # between 1/sqrt(2) and sqrt(2)
        s = (mantissa - 1) / (mantissa + 1)
        z = s * s
        z2 = z * z
        z4 = z2 * z2
        tail = 1 / 9 + z / 11 + z2 * (1 / 13 + z / 15) + z4 * (1 / 17 + z / 19)
        atanh = s * (1 + z / 3 + z2 * (1 / 5 + z / 7) + z4 * tail)
        total[j] += multiple * (2 * atanh + np.int32(exponent) * _LOG_2)


@bare_kernel
def relative_exps(logs: Floats, least: float, out: Floats) -> float:
    """out = exp(logs - their maximum) to nine digits, at least exp(least), or 0 for -inf. Sums them."""
    # A maximum of floats does not vectorise, so it is taken of integers in the same order.
    highest = np.int64(-_ALL_BUT_SIGN)
    for j in range(len(logs)):
        bits = np.float64(logs[j]).view(np.int64)
        highest = max(highest, bits ^ _ALL_BUT_SIGN if bits < 0 else bits)
    top, total = np.int64(highest ^ _ALL_BUT_SIGN if highest < 0 else highest).view(np.float64), 0.0
    for j in range(len(logs)):
        x = logs[j] - top
        x = (x if x > least else least) / _LOG_2
        exponent = np.int32(x - 0.5)
        r = (x - exponent) * _LOG_2
        r2 = r * r
        tail = 1 / 24 + r / 120 + r2 * (1 / 720 + r / 5040 + r2 / 40320)
        series = 1 + r + r2 * (1 / 2 + r / 6) + r2 * r2 * tail
        value = series * np.int64((exponent + 1023) << 52).view(np.float64)
        out[j] = value if logs[j] > -np.inf else 0.0
        total += out[j]
    return total
