"""Logarithms and exponentials of whole arrays. Unlike calls to the C library, these loops vectorise."""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats

_LOG_2 = 0.6931471805599453
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@bare_kernel
def add_logs(total: Floats, multiple: float, values: Floats) -> None:
    """total += multiple * log(values), for positive values that are not subnormal."""
    for j in range(len(total)):
        bits = np.float64(values[j]).view(np.int64)
        exponent = (bits - _ROOT_HALF_BITS) >> 52
        mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # between 1/sqrt(2) and sqrt(2)
        s = (mantissa - 1) / (mantissa + 1)
        z = s * s
        tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
        atanh = s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail)))))
        total[j] += multiple * (2 * atanh + exponent * _LOG_2)


@bare_kernel
def relative_exps(logs: Floats, least: float, out: Floats) -> float:
    """out = exp(logs - their maximum) to nine digits, at least exp(least), or 0 for -inf. Sums them."""
    top, total = -np.inf, 0.0
    for j in range(len(logs)):
        top = logs[j] if logs[j] > top else top
    for j in range(len(logs)):
        x = logs[j] - top
        x = (x if x > least else least) / _LOG_2
        exponent = np.int64(x - 0.5)
        r = (x - exponent) * _LOG_2
        tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320)))
        series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
        value = series * np.int64((exponent + 1023) << 52).view(np.float64)
        out[j] = value if logs[j] > -np.inf else 0.0
        total += out[j]
    return total
