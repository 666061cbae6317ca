"""Each of many short experiments has levels of its own, as subjects do.

A regression with an offset for each is biased by 1 / length, and one without takes the levels for a long
memory. `Segments` leaves the levels free, at no such cost. This only tests whether they are there.
"""

import numpy as np
from scipy.special import chdtrc

from dsfnet.confirming.observations import Observations, Series
from dsfnet.confirming.search import Fit

NAME = "baselines"
_LEVEL = 1e-3


def are_present(series: Series, data: Observations, fit: Fit) -> bool:
    """Whether the experiments' means differ more than the fitted network would make them."""
    point, nodes = fit.points[0], series.nodes
    spectra = np.einsum("fii->fi", point.spectrum.matrix).real[:, :nodes] * data.unit[:nodes] ** 2
    means, precisions = np.zeros((2, len(series.values), nodes))
    for number, values in enumerate(series.values):
        known = ~np.isnan(values[:, :nodes])
        count = np.maximum(known.sum(axis=0), 1)
        window = np.exp(1j * np.outer(point.data.frequencies, np.arange(len(values)))) @ known / count
        means[number] = np.nansum(values[:, :nodes], axis=0) / count
        precisions[number] = known.any(axis=0) / np.maximum((abs(window) ** 2 * spectra).mean(axis=0), 1e-300)
    centre = (precisions * means).sum(axis=0) / np.maximum(precisions.sum(axis=0), 1e-300)
    freedom = np.maximum((precisions > 0).sum(axis=0) - 1, 1)
    return bool(nodes * chdtrc(freedom, (precisions * (means - centre) ** 2).sum(axis=0)).min() < _LEVEL)
