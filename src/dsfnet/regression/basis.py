"""The regressors that a signal's past gives: plain lags, or Laguerre filters.

With poles a_1, a_2, ..., filter k is

    sqrt(1 - a_k²) q⁻¹ / (1 - a_k q⁻¹)  ·  prod over j < k of (q⁻¹ - a_j) / (1 - a_j q⁻¹).

These are orthonormal. Zero poles give the lags q⁻ᵏ, and equal poles give Laguerre filters.
"""

import itertools

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.support.arrays import Floats, Ints


def resting_state(poles: Floats, level: Floats) -> Floats:
    """The state of the filters, (poles, series), after their inputs have long stayed at `level`."""
    return level / (1 - poles[:, None])


def apply_filters(
    series: Floats, poles: Floats, starts: Ints, widths: Ints, state: Floats, out: Floats
) -> None:
    """Write filter k of series c to column starts[c] + k of `out`, and advance `state`."""
    if poles.any():
        _filter(series, poles, starts, widths, state, out)
        return
    # Plain lags are copies. Without a kernel, a job that only joins nodes need not load Numba.
    past = np.concatenate([state[::-1], series])
    bounds = [0, *(np.flatnonzero(np.diff(widths)) + 1).tolist(), len(widths)]
    for first, last in itertools.pairwise(bounds):
        width, start = widths[first], starts[first]
        for k in range(width):
            lagged = past[len(poles) - 1 - k : -1 - k, first:last]
            out[:, start + k : start + (last - first) * width : width] = lagged
    state[:] = past[: -len(poles) - 1 : -1]


@kernel
def _filter(series: Floats, poles: Floats, starts: Ints, widths: Ints, state: Floats, out: Floats) -> None:
    gains = np.sqrt(1 - poles * poles)
    carried = np.empty(series.shape[1])
    for t in range(series.shape[0]):
        for c in range(series.shape[1]):
            carried[c] = series[t, c]
        for k in range(len(poles)):
            for c in range(series.shape[1]):
                before = state[k, c]
                if k < widths[c]:
                    out[t, starts[c] + k] = gains[k] * before
                after = poles[k] * before + carried[c]
                state[k, c] = after
                carried[c] = before - poles[k] * after
