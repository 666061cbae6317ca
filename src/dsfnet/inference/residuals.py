"""Sums over the fitted network's standardised residuals, which the diagnostics test."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dsfnet.arrays import Bools, Floats
from dsfnet.compiled import kernel
from dsfnet.inference.armax import whiten
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.parallel import parallel_map
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import Kind

LAGS = 4


class ResidualSums(NamedTuple):
    products: Floats  # (nodes, nodes)
    lagged: Floats  # (lags, nodes): with the own past
    rows: Floats  # (nodes,)


def residual_sums(regression: Regression, fits: Fits) -> ResidualSums:
    design = regression.design
    parts = parallel_map(partial(_of_experiment, regression, fits), range(design.experiments), design.seconds)
    total = sum(parts[1:], parts[0])
    return ResidualSums(total[: design.nodes], total[design.nodes : -1], total[-1])


def _of_experiment(regression: Regression, fits: Fits, index: int) -> Floats:
    """The three sums, stacked."""
    design, channels = regression.design, regression.design.channels
    shared = (fits.term_channel != OWN_NOISE) & (channels.kind[fits.term_channel] != Kind.FACTOR)
    term, k = np.nonzero(shared[:, None] & (np.arange(fits.weights.shape[2]) < fits.term_size[:, None]))
    weights = np.zeros((channels.columns + 1, design.nodes))
    weights[channels.start[fits.term_channel[term]] + k, fits.term_target[term]] = fits.weights[
        term, index, k
    ]
    weights[-1] = fits.intercept[:, index]
    variance = fits.noise_variance[:, index]
    deviation = np.sqrt(np.where(variance > 0, variance, np.inf))
    sums = np.zeros((design.nodes + LAGS + 1, design.nodes))
    for rows in [regression.rows[index]] if regression.structure.noise_order else design.blocks(index):
        residuals = rows.regressors @ weights
        np.subtract(rows.targets, residuals, out=residuals)
        for own in np.flatnonzero(fits.term_channel == OWN_NOISE):
            node = fits.term_target[own]
            residuals[:, node] = whiten(residuals[:, node] * rows.usable[:, node], fits.weights[own, index])
        _add_lagged(residuals, rows.usable, deviation, sums[design.nodes :])
        sums[: design.nodes] += residuals.T @ residuals
    return sums


@kernel
def _add_lagged(residuals: Floats, usable: Bools, deviation: Floats, sums: Floats) -> None:
    """Standardise the residuals in place, clipped so that a few outliers do not pass for a correlation."""
    for t in range(len(residuals)):
        for n in range(len(deviation)):
            residuals[t, n] = min(max(residuals[t, n] / deviation[n], -4.0), 4.0) * usable[t, n]
            sums[LAGS, n] += usable[t, n]
        for lag in range(min(t, LAGS)):
            for n in range(len(deviation)):
                sums[lag, n] += residuals[t, n] * residuals[t - lag - 1, n]
