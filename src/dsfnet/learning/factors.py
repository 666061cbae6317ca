"""Hidden drivers, as the principal components of what the network leaves unexplained.

Edges and drivers are fitted in turn. A driver enters each node like an input, from the same sample on.
"""

import numpy as np

from dsfnet.arrays import Floats
from dsfnet.learning.trial import Trial

_MOST = 3
_ROUNDS = 6
_LEAST_ROWS = 5  # for each node; with fewer, a hub and a hidden driver look the same


def count_factors(trial: Trial) -> int:
    """Components that stand well clear of sampling noise and span more than a pair of nodes."""
    residuals = np.concatenate(_normalised(trial.residuals()))
    rows, nodes = residuals.shape
    if nodes < 3 or rows < max(_LEAST_ROWS * len(trial.regression.data.nodes), 100):
        return 0
    values = np.linalg.eigvalsh(residuals.T @ residuals / rows)
    return int(min((values > max(1.25 * (1 + np.sqrt(nodes / rows)) ** 2, 2.0)).sum(), _MOST, nodes // 3))


def with_factors(trial: Trial, count: int) -> Trial:
    for _ in range(_ROUNDS):
        residuals = _normalised(trial.residuals(keep_factors=True))
        stacked = np.concatenate(residuals)
        loadings = np.linalg.eigh(stacked.T @ stacked)[1][:, -count:]
        # Moved one sample back, since every regressor is lagged by at least one.
        series = tuple(np.concatenate([part[1:], 0 * part[:1]]) @ loadings for part in residuals)
        trial = trial.changed(factors=series)
    return trial


def _normalised(residuals: list[Floats]) -> list[Floats]:
    parts = []
    for part in residuals:
        count = np.maximum((~np.isnan(part)).sum(axis=0), 1)
        centred = np.nan_to_num(part - np.nansum(part, axis=0) / count)
        parts.append(centred / np.maximum(np.sqrt((centred**2).sum(axis=0) / count), 1e-300))
    return parts
