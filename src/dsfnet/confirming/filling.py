"""Values for blank cells, so that a series has a spectrum."""

import numpy as np

from dsfnet.support.arrays import Bools, Floats

_STAYING = 1e-3  # the weight of a cell's first value, for one on which no residual depends


def filled(values: Floats) -> Floats:
    """Centred, and with blanks bridged by straight lines."""
    values, time = values.copy(), np.arange(len(values))
    for signal in np.flatnonzero(np.isnan(values).any(axis=0)):
        known = ~np.isnan(values[:, signal])
        values[:, signal] = np.interp(time, time[known], values[known, signal]) if known.any() else 0.0
    return values - values.mean(axis=0)


def likeliest(values: Floats, blank: Bools, taps: Floats, deviation: Floats) -> Floats:
    """With the `blank` cells at their expectation given all others, before and after.

    The sum over k of taps[k] @ y(t - k) is taken as independent noises of this `deviation`. A straight line
    can be off by many times that noise, where signals are well predicted.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    samples, lags = len(values), len(taps) - 1
    shifts = (sparse.eye(samples - lags, samples, lags - k) for k in range(lags + 1))
    first, *later = (
        sparse.kron(shift, sparse.csr_matrix(tap / deviation[:, None]), "csc")
        for shift, tap in zip(shifts, taps, strict=True)
    )
    to_residuals = sum(later, first)
    of_blanks = to_residuals[:, np.flatnonzero(blank)]
    precision = of_blanks.T @ of_blanks + sparse.diags(_STAYING / deviation[np.nonzero(blank)[1]] ** 2)
    better = values.copy()
    better[blank] -= spsolve(precision.tocsc(), of_blanks.T @ (to_residuals @ values.ravel()))
    return better
