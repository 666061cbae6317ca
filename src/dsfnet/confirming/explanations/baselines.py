"""Each of many short experiments has levels of its own, as subjects do.

A regression with an offset for each is biased by 1 / length, and one without takes the levels for a long
memory. `Segments` leaves the levels free, at no such cost. This only tests whether they are there.
"""

import numpy as np
from scipy.special import ndtr

from dsfnet.confirming.observations import Observations, Series
from dsfnet.confirming.search import Fit

NAME = "baselines"
_LEVEL = 1e-3


def are_present(series: Series, data: Observations, fit: Fit) -> bool:
    """Whether the experiments' means differ more than the fitted network would make them."""
    point, system, nodes = fit.points[0], fit.system, series.nodes
    frequencies, free = point.data.frequencies, system.free()
    means, windows = np.full((len(series.values), nodes), np.nan), np.zeros((len(frequencies), nodes))
    for number, values in enumerate(series.values):
        known = ~np.isnan(values[:, :nodes])
        count = np.maximum(known.sum(axis=0), 1)
        windows += np.abs(np.exp(1j * np.outer(frequencies, np.arange(len(values)))) @ known / count) ** 2
        means[number] = np.where(known.any(axis=0), np.nansum(values[:, :nodes], axis=0) / count, np.nan)
    information = point.information(free) + np.diag(1 / system.prior_variances()[free])
    for node, column in enumerate(means.T / data.unit[:nodes, None]):
        if len(column := column[~np.isnan(column)]) < 2 or not column.var():
            continue
        # The variance of a mean is linear in the spectrum, and is itself uncertain.
        slope = np.zeros(point.spectrum.matrix.shape, dtype=complex)
        slope[:, node, node] = windows[:, node] / len(column) / len(frequencies)
        expected = (slope * point.spectrum.matrix).real.sum()
        gradient = point.spectrum.gradient(slope)[free] / expected
        error = np.sqrt(2 / (len(column) - 1) + gradient @ np.linalg.solve(information, gradient))
        if nodes * ndtr(-np.log(column.var(ddof=1) / expected) / error) < _LEVEL:
            return True
    return False
