"""Cheap tests of whether a fit of the whole network is needed, and whether it can be trusted."""

import numpy as np
from scipy.special import chdtrc, ndtr

from dsfnet.confirming.filling import filled
from dsfnet.confirming.observations import Series
from dsfnet.support.arrays import Floats

LEVEL = 0.002  # the chance, for each test, that clean data pays for a fit
# A random walk's record holds about three of its own time constants, whatever its length.
_FEWEST_TIME_CONSTANTS = 10.0
_MOST_DRIFTS = 2  # independent ones, which hidden drivers can stand for
_FEWEST_BLOCKS, _BLOCKS_PER_NODE = 100, 7  # so that fast signals leave no slow mixture by chance
_SETTLED = 2.0  # the most by which the variance across subjects may differ between the first and last time


def correlation_deviates(products: Floats, rows: Floats) -> Floats:
    """The correlation of each two nodes' residuals, in standard errors, or 0 if there is none to test."""
    size = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    deviates = products / size / size[:, None] * np.sqrt(np.minimum.outer(rows, rows))
    np.fill_diagonal(deviates, 0.0)
    return deviates


def chance_of(deviates: Floats, signs: Floats) -> float:
    """The least p-value of four tests. Rival explanations leave correlations that no lagged edge takes up.

    Hidden drivers do so in many pairs, links within a sample strongly in a few, and sensor noise or
    continuous time a little along each edge, with its sign. `signs` is (nodes, nodes), and 0 off the edges.
    """
    squares, along = deviates**2, signs * deviates
    if not (pairs := np.count_nonzero(deviates) // 2):
        return 1.0
    chances = [chdtrc(pairs, squares.sum() / 2), pairs * chdtrc(1, squares.max())]
    if signs.any():
        linked = (signs != 0) | (signs.T != 0)
        chances.append(chdtrc(linked.sum() // 2, squares[linked].sum() / 2))
        chances.append(ndtr(-along.sum() / np.sqrt(max(((signs + signs.T) ** 2).sum() / 2, 1))))
    return float(min(chances))


def has_memory(series: Series) -> bool:
    """Whether any node follows its last sample. On white noise, the sampler's choice of filters is chance."""
    centred = [filled(values[:, : series.nodes]) for values in series.values]
    products = np.sum([(each[1:] * each[:-1]).sum(axis=0) for each in centred], axis=0)
    energy = np.maximum((np.concatenate(centred) ** 2).sum(axis=0), 1e-300)
    return bool(series.nodes * chdtrc(1, sum(map(len, centred)) * (products / energy) ** 2).min() < LEVEL)


def is_transient(series: Series) -> bool:
    """Whether the record is too short for the signals to forget their start, as the likelihood assumes."""
    nodes = series.nodes
    if series.is_panel:
        ends = np.array([values[[0, -1], :nodes] for values in series.values])
        if not (known := ~np.isnan(ends).any(axis=1)).any():
            return False
        count = np.maximum(known.sum(axis=0), 1)
        ends = np.where(known[:, None], ends, 0.0)
        first, last = (((ends - ends.sum(axis=0) / count) * known[:, None]) ** 2).sum(axis=0) + 1e-300
        return bool(np.median(abs(np.log(first / last))) > np.log(_SETTLED))
    centred = [filled(values[:, :nodes]) for values in series.values]
    # Noise can hide a drift from one sample to the next, so means over blocks are tested too.
    width = sum(map(len, centred)) // max(_FEWEST_BLOCKS, _BLOCKS_PER_NODE * nodes)
    if 1 < width < min(map(len, centred)) / 4:
        blocks = [
            each[: len(each) // width * width].reshape(-1, width, nodes).mean(axis=1) for each in centred
        ]
        if _drifts(blocks) > _MOST_DRIFTS:
            return True
    return _drifts(centred) > _MOST_DRIFTS


def _drifts(centred: list[Floats]) -> int:
    """How many independent mixtures of the signals are too slow for the record."""
    levels, changes = np.concatenate(centred), np.concatenate([np.diff(each, axis=0) for each in centred])
    size = np.maximum(np.linalg.norm(levels, axis=0), 1e-300)
    _, spread, directions = np.linalg.svd(np.linalg.qr(levels / size, mode="r"), full_matrices=False)
    varies = spread > 1e-9
    changes = changes / size @ directions[varies].T / spread[varies]
    time_constants = len(levels) * np.linalg.eigvalsh(changes.T @ changes) / 2
    return int((time_constants < _FEWEST_TIME_CONSTANTS * np.sqrt(len(centred))).sum())
