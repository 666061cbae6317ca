"""Hidden drivers: what the residuals of many nodes have in common.

With a driver h that enters through loadings L, a regression of all nodes on all of the past x gives
B = A + L C, where A holds the edges and C x is the part of h that the past predicts. Factor analysis of its
residuals gives L. A is sparse, so a robust regression of each column of B on L gives C. The driver's
estimate then enters each node's regression as one more candidate.
"""

import numpy as np

from dsfnet.errors import InputError
from dsfnet.learning.trial import Trial
from dsfnet.regression.channels import Kind
from dsfnet.regression.dense import dense_fit
from dsfnet.support.arrays import Floats, Ints

_MOST = 3
_ROWS_PER_COLUMN = 3
_POOLED = 0.2  # the widest spread at which one regression serves several experiments


def count_factors(trial: Trial) -> int:
    """Components that stand well clear of sampling noise and span more than a pair of nodes."""
    parts = []
    for part in trial.residuals:
        count = np.maximum((~np.isnan(part)).sum(axis=0), 1)
        centred = np.nan_to_num(part - np.nansum(part, axis=0) / count)
        parts.append(centred / np.maximum(np.sqrt((centred**2).sum(axis=0) / count), 1e-300))
    residuals = np.concatenate(parts)
    rows, nodes = residuals.shape
    values = np.linalg.eigvalsh(residuals.T @ residuals / rows)
    return int(min((values > max(1.25 * (1 + np.sqrt(nodes / rows)) ** 2, 2.0)).sum(), _MOST, nodes // 4))


def with_factors(trial: Trial, count: int, asked: bool) -> Trial:
    """Unchanged where there are too few rows to regress on everything. The residuals' check then warns."""
    regression, channels = trial.regression, trial.regression.design.channels
    together = (
        regression.families if trial.structure.slab.spread <= _POOLED else np.arange(len(regression.families))
    )
    sets = [np.flatnonzero(together == label) for label in np.unique(together)]
    channel = np.repeat(np.arange(len(channels.kind)), channels.width)
    columns = np.flatnonzero(channels.kind[channel] != Kind.SATURATED)
    rows = min(regression.moments.gram[members, -1, -1].sum() for members in sets)
    if rows < _ROWS_PER_COLUMN * len(columns) or 2 * count >= len(trial.targets):
        if asked:
            raise InputError(
                f"{count} hidden driver(s) need more than {2 * count} nodes and at least "
                f"{_ROWS_PER_COLUMN * len(columns)} samples. Lower --factors or --order."
            )
        return trial
    source = np.where(channels.kind[channel] == Kind.SIGNAL, channels.source[channel], -1)[columns]
    series: dict[int, Floats] = {}
    for members in sets:
        series |= zip(members, _drivers(trial, members, columns, source, count), strict=True)
    return trial.changed(factors=tuple(series[index] for index in sorted(series)))


def _drivers(trial: Trial, members: Ints, columns: Ints, source: Ints, count: int) -> list[Floats]:
    regression, targets = trial.regression, trial.targets
    blocks = [regression.rows[member] for member in members]
    usable = np.concatenate([block.usable[:, targets] for block in blocks])
    offsets = np.repeat(np.eye(len(members)), [len(block.usable) for block in blocks], axis=0)
    past = np.concatenate(
        [regression.rows[m].regressors[:, columns] / regression.scaling.column[m, columns] for m in members]
    )
    present = np.concatenate(
        [regression.rows[m].targets[:, targets] / regression.scaling.target[targets, m] for m in members]
    )
    weights, residuals = dense_fit(np.hstack([past, offsets]), present, usable)
    deviation = np.sqrt(np.maximum((residuals**2).sum(axis=0) / np.maximum(usable.sum(axis=0), 1), 1e-300))
    residuals, weights = residuals / deviation, weights[: len(columns)] / deviation

    loadings, unique = _factor_analysis(residuals.T @ residuals / usable.any(axis=1).sum(), count)
    whitened = loadings / np.sqrt(unique)[:, None]
    shift = _robust_fit(whitened, weights / np.sqrt(unique), source[:, None] != targets)
    shift[(source < 0) | (source >= len(regression.data.nodes))] = 0.0  # nothing hidden shows in an input
    # A hub's measurement noise is common to all its targets too. But a hub, unlike a stand-in for a hidden
    # driver, has no share in that noise itself.
    centred = past - past.mean(axis=0)
    predicted = ((centred @ shift) ** 2).sum()
    for node in targets[unique > 0.9]:
        if ((centred[:, source == node] @ shift[source == node]) ** 2).sum() > predicted / 2:
            shift[source == node] = 0.0
    scores = residuals / np.sqrt(unique) @ np.linalg.pinv(whitened).T + past @ shift
    return np.split(scores, np.cumsum([len(block.usable) for block in blocks])[:-1])


def _factor_analysis(correlation: Floats, count: int) -> tuple[Floats, Floats]:
    """Maximum-likelihood loadings, (nodes, factors), and each node's own variance."""
    unique = np.full(len(correlation), 0.5)
    for _ in range(30):
        root = np.sqrt(unique)
        values, vectors = np.linalg.eigh(correlation / root / root[:, None])
        loadings = root[:, None] * vectors[:, -count:] * np.sqrt(np.maximum(values[-count:] - 1, 1e-6))
        unique = np.maximum(correlation.diagonal() - (loadings**2).sum(axis=1), 0.01)
    return loadings, unique


def _robust_fit(loadings: Floats, weights: Floats, counted: Floats) -> Floats:
    """For each row of `weights`, the multiples of the loadings that most of its counted entries agree on."""
    emphasis, ridge = counted * 1.0, 1e-9 * np.eye(loadings.shape[1])
    for step in range(40):
        normal = np.einsum("cn,nf,ng->cfg", emphasis, loadings, loadings) + ridge
        fit = np.linalg.solve(normal, ((emphasis * weights) @ loadings)[:, :, None])[:, :, 0]
        size = np.abs(weights - fit @ loadings.T)
        scale = 1.5 * np.median(size, axis=1, keepdims=True) + 1e-12
        # Least absolute deviations first, and then weights that let go of real edges altogether.
        emphasis = counted / (np.maximum(size / scale, 0.1) if step < 25 else 1 + (size / scale / 2.4) ** 2)
    return fit
