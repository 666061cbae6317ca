"""A signal is a rolling mean of what was measured. No past can undo that, so its future looks useful too.

The change in a mean over w samples is x(t) - x(t - w), over w. Summing these changes at every w-th sample
gives x back, but for a pattern of period w, which is taken out.
"""

import numpy as np

from dsfnet.confirming.observations import lagged
from dsfnet.support.arrays import Floats, Ints

NAME = "smoothing"
_WIDEST = 60
_SAMPLES_PER_WIDTH = 12
_LEAST_DIP = 0.2  # in the autocorrelation of the changes, at lag w. A rolling mean gives 0.5
_LAGS = 3  # of the autoregression that judges the signal once it is undone
_CLEARLY_BETTER = 0.9


def widths(experiments: list[Floats]) -> Ints:
    """For each signal, the width of its rolling mean, or 1. The longest experiment decides."""
    values = max(experiments, key=len)
    found = np.ones(values.shape[1], dtype=np.int64)
    if (widest := min(_WIDEST, len(values) // _SAMPLES_PER_WIDTH)) < 2:
        return found
    changes = np.diff(values, axis=0)
    changes -= changes.mean(axis=0)
    products = np.fft.irfft(abs(np.fft.rfft(changes, 1 << len(values).bit_length(), axis=0)) ** 2, axis=0)
    dips = products[2 : widest + 1]
    complete = ~np.isnan(sum(each.sum(axis=0) for each in experiments))
    for signal in np.flatnonzero(complete & (dips.min(axis=0) < -_LEAST_DIP * products[0])):
        best = int(dips[:, signal].argmin()) + 2
        left = {width: _left(values[:, signal], width) for width in range(max(best - 2, 2), best + 2)}
        if min(left.values()) < _CLEARLY_BETTER:
            found[signal] = min(left, key=left.__getitem__)
    # Signals are mostly smoothed alike, so a width that one has needs less evidence in the others.
    for width in np.unique(found[found > 1]):
        for signal in np.flatnonzero(complete & (found == 1) & (products[0] > 0)):
            if _left(values[:, signal], width) < 1:
                found[signal] = width
    return found


def _left(column: Floats, width: int) -> float:
    """The variance of the prediction error with the mean undone, over that without.

    Undoing it is a filter that starts with `width`, and the pattern costs as many parameters.
    """
    cost = len(column) ** (width / len(column))
    return cost * _error(undone(column, width) / width, _LAGS) / max(_error(column, 2 * width), 1e-300)


def undone(column: Floats, width: int) -> Floats:
    changes = np.append(np.diff(column, prepend=column[0]), np.full(-len(column) % width, np.nan))
    phases = np.cumsum(width * changes.reshape(-1, width), axis=0)
    return (phases - np.nanmean(phases, axis=0)).ravel()[: len(column)] if len(column) >= width else column


def _error(column: Floats, lags: int) -> float:
    rows = lagged((column - column.mean())[:, None], lags)
    return float(((rows[:, 0] - rows[:, 1:] @ np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]) ** 2).mean())
