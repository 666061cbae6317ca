"""Blank cells: filled in as regressors, and never used as targets."""

import numpy as np

from dsfnet.support.arrays import Bools, Floats

_BRIDGED = 3  # the longest run of blanks that a target may follow


def fill_blanks(values: Floats, memory: int) -> tuple[Floats, Bools]:
    """The values with blanks filled, and which of them can be targets.

    A blank gets its expectation under a first-order autoregression, given the measurements on both
    sides. The sample after it then cannot be a target, since its own past would contain it. Where that
    would cost a signal over a third of its samples, the signal is filled from the past alone instead.
    """
    measured = ~np.isnan(values)
    count = measured.sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    centred = np.where(measured, values - mean, 0.0)
    time = np.arange(len(values))[:, None]
    before = np.maximum.accumulate(np.where(measured, time, -1), axis=0)
    after = np.minimum.accumulate(np.where(measured, time, len(values))[::-1], axis=0)[::-1]

    paired = measured[1:] & measured[:-1]
    from_past = paired.sum(axis=0) < 2 / 3 * (count - 1)
    correlation = _lag_correlation(centred, paired)
    left = np.where(before >= 0, correlation ** (time - before), 0.0)
    right = np.where((after < len(values)) & ~from_past, correlation ** (after - time), 0.0)
    known_left = np.take_along_axis(centred, np.maximum(before, 0), axis=0)
    known_right = np.take_along_axis(centred, np.minimum(after, len(values) - 1), axis=0)
    bridge = left * (1 - right**2) * known_left + right * (1 - left**2) * known_right
    filled = np.where(measured, values, mean + bridge / np.where(measured, 1.0, 1 - (left * right) ** 2))
    # A fill stays within what was measured, so positive signals stay positive and constant ones constant.
    bounds = np.where(count > 0, values, 0.0)
    filled = np.clip(filled, np.nanmin(bounds, axis=0), np.nanmax(bounds, axis=0))

    usable = measured.copy()
    usable[1:] &= (before[:-1] >= 0) & (time[:-1] - before[:-1] <= np.where(from_past, _BRIDGED, 0))
    long_gap = ~measured & ((after - before > _BRIDGED + 1) | (before < 0))
    for lag in range(1, memory + 1):
        usable[lag:] &= ~long_gap[:-lag]
    return filled, usable


def _lag_correlation(centred: Floats, paired: Bools) -> Floats:
    """Between successive samples. Too few pairs to tell means that the last value is held."""
    product = (centred[1:] * centred[:-1]).sum(axis=0)
    power = ((centred[1:] ** 2 + centred[:-1] ** 2) * paired).sum(axis=0) / 2
    known = (paired.sum(axis=0) >= 3) & (power > 0)
    return np.clip(np.divide(product, power, out=np.ones(len(power)), where=known), -0.9999, 0.9999)
