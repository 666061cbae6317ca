"""Sums over the fitted network's standardised residuals, which the diagnostics test."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dsfnet.inference.armax import whiten
from dsfnet.inference.filled_rows import filled_rows
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.assembly import Regression
from dsfnet.runtime.parallel import parallel_map
from dsfnet.support.arrays import Bools, Floats

LAGS = 4


class ResidualSums(NamedTuple):
    products: Floats  # (nodes, nodes)
    lagged: Floats  # (lags, nodes): with the own past
    rows: Floats  # (nodes,)


def residual_sums(
    regression: Regression, fits: Fits, experiments: Sequence[int] | None = None
) -> ResidualSums:
    design = regression.design
    parts = parallel_map(
        partial(_of_experiment, regression, fits), experiments or range(design.experiments), design.seconds
    )
    total = sum(parts[1:], parts[0])
    return ResidualSums(total[: design.nodes], total[design.nodes : -1], total[-1])


def _of_experiment(regression: Regression, fits: Fits, index: int) -> Floats:
    """The three sums, stacked."""
    design, channels = regression.design, regression.design.channels
    unseen = [place for place, part in enumerate(design.structure.parts) if not part.predicts]
    shared = (fits.term_channel != OWN_NOISE) & ~np.isin(channels.owner[fits.term_channel], unseen)
    term, k = np.nonzero(shared[:, None] & (np.arange(fits.weights.shape[2]) < fits.term_size[:, None]))
    weights = np.zeros((channels.columns + 1, design.nodes))
    weights[channels.start[fits.term_channel[term]] + k, fits.term_target[term]] = fits.weights[
        term, index, k
    ]
    weights[-1] = fits.intercept[:, index]
    variance = fits.noise_variance[:, index]
    deviation = np.sqrt(np.where(variance > 0, variance, np.inf))
    sums = np.zeros((design.nodes + LAGS + 1, design.nodes))
    filled = (
        None if design.recordings.usable[index] is None else _with_filled_sources(regression, fits, index)
    )
    for rows in [regression.rows[index]] if regression.structure.noise_order else design.blocks(index):
        residuals = rows.regressors @ weights
        np.subtract(rows.targets, residuals, out=residuals)
        for own in np.flatnonzero(fits.term_channel == OWN_NOISE):
            node = fits.term_target[own]
            residuals[:, node] = whiten(residuals[:, node] * rows.usable[:, node], fits.weights[own, index])
        residuals /= deviation
        # A few outliers must not pass for a correlation.
        np.clip(residuals, -4, 4, out=residuals)
        usable = rows.usable if filled is None else rows.usable & ~filled[rows.first :][: len(residuals)]
        residuals *= usable
        for lag in range(1, LAGS + 1):
            sums[design.nodes + lag - 1] += np.einsum("tn,tn->n", residuals[lag:], residuals[:-lag])
        sums[-1] += np.count_nonzero(usable, axis=0)
        sums[: design.nodes] += residuals.T @ residuals
    return sums


def _with_filled_sources(regression: Regression, fits: Fits, index: int) -> Bools:
    """(samples, nodes). The error of a filled value reaches all its targets, like a hidden driver."""
    channels, values = regression.design.channels, regression.design.recordings.data.experiments[index].values
    filled = np.zeros((len(values), regression.design.nodes), dtype=bool)
    for target, channel, size in zip(fits.term_target, fits.term_channel, fits.term_size, strict=True):
        if channel != OWN_NOISE and channels.is_edge[channel]:
            filled[:, target] |= filled_rows(values, channels, channel, size)
    return filled
