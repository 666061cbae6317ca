"""Hidden drivers: what the residuals of many nodes have in common.

With a driver h that enters through loadings L, a regression of all nodes on all of the past x gives
B = A + L C, where A holds the edges and C x is the part of h that the past predicts. Factor analysis of its
residuals gives L. A is sparse, so a robust regression of each column of B on L gives C. The driver's
estimate then enters each node's regression as one more candidate.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dsfnet.errors import InputError, Notice
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Columns, Layout, Part, Samples, Search
from dsfnet.solvers.dense import dense_fit
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_MOST_DRIVERS = 3  # each costs every node a candidate, and a fourth seldom stands clear of the noise
_NODES_PER_DRIVER = 4  # with fewer, a driver's loadings could not be told from edges
_ABOVE_NOISE = 1.25  # times the largest eigenvalue that sampling noise gives (Marchenko and Pastur)
_PAIR_EIGENVALUE = 2.0  # the most that two nodes alone can give
_ROWS_PER_COLUMN = 3  # the least for a regression on all columns to leave usable residuals
_WIDEST_POOLED_SPREAD = 0.2  # at which one regression still serves several experiments
_UNSHARED = 0.9  # of a node's noise that is its own, above which it takes no part in a driver
_FACTOR_ROUNDS = 30  # of the fixed-point iteration, which converges linearly
_LEAST_OWN_NOISE = 0.01  # keeps one node from becoming the factor
_ABSOLUTE_ROUNDS, _ROBUST_ROUNDS = 25, 40  # of reweighting: for least absolute deviations, and in all
_DEVIATION_PER_MEDIAN = 1.5  # of a normal variable's size
_CAUCHY_WIDTH = 2.4  # standard deviations, for 95% efficiency on normal errors


@dataclass(frozen=True)
class HiddenDriverOptions(Options):
    factors: int | None = option(None, "The number of hidden common drivers.", type="integer", minimum=0)


@dataclass(frozen=True, eq=False)
class HiddenDrivers(Part):
    estimates: tuple[Floats, ...]  # (samples, drivers) in each experiment

    auto_options = HiddenDriverOptions
    filtered = False
    approximate = True
    predicts = False  # they have no mean, and the user cannot supply them

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        asked = "factors" in search.given
        count = search.given["factors"] if asked else _count_drivers(search.excerpt or trial)
        return _with_drivers(trial, count, asked) if count else trial

    def columns(self, layout: Layout) -> Columns:
        return Columns(np.ones(self.estimates[0].shape[1], dtype=np.int64))

    def series(self, values: Floats, samples: Samples) -> Floats:
        return self.estimates[samples.experiment][samples.number]

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"hidden drivers": self.estimates[0].shape[1]}

    def notices(self, search: Search) -> tuple[Notice, ...]:
        message = (
            "Something that was not measured seems to drive several nodes together. "
            f"{self.estimates[0].shape[1]} such driver(s) were allowed for, but some edges may be false."
        )
        return (Notice("hidden-driver", message),)


def _count_drivers(trial: "Trial") -> int:
    """Components that stand well clear of sampling noise and span more than a pair of nodes."""
    parts = []
    for part in trial.residuals:
        count = np.maximum((~np.isnan(part)).sum(axis=0), 1)
        centred = np.nan_to_num(part - np.nansum(part, axis=0) / count)
        parts.append(centred / np.maximum(np.sqrt((centred**2).sum(axis=0) / count), 1e-300))
    residuals = np.concatenate(parts)
    rows, nodes = residuals.shape
    values = np.linalg.eigvalsh(residuals.T @ residuals / rows)
    bar = max(_ABOVE_NOISE * (1 + np.sqrt(nodes / rows)) ** 2, _PAIR_EIGENVALUE)
    return int(min((values > bar).sum(), _MOST_DRIVERS, nodes // _NODES_PER_DRIVER))


def _with_drivers(trial: "Trial", count: int, asked: bool) -> "Trial":
    """Unchanged where there are too few rows to regress on everything. The residuals' check then warns."""
    regression, channels = trial.regression, trial.regression.design.channels
    together = (
        regression.families
        if trial.structure.slab.spread <= _WIDEST_POOLED_SPREAD
        else np.arange(len(regression.families))
    )
    sets = [np.flatnonzero(together == label) for label in np.unique(together)]
    channel = np.repeat(np.arange(len(channels.owner)), channels.width)
    is_signal = channel < len(regression.data.signals)
    columns = np.flatnonzero(is_signal | ~channels.is_edge[channel])
    rows = min(regression.moments.gram[members, -1, -1].sum() for members in sets)
    if rows < _ROWS_PER_COLUMN * len(columns) or 2 * count >= len(trial.targets):
        if asked:
            raise InputError(
                f"{count} hidden driver(s) need more than {2 * count} nodes and at least "
                f"{_ROWS_PER_COLUMN * len(columns)} samples. Lower --factors or --order."
            )
        return trial
    source = np.where(is_signal, channel, -1)[columns]
    series: dict[int, Floats] = {}
    for members in sets:
        series |= zip(members, _drivers(trial, members, columns, source, count), strict=True)
    return trial.with_part(HiddenDrivers(tuple(series[index] for index in sorted(series))))


def _drivers(trial: "Trial", members: Ints, columns: Ints, source: Ints, count: int) -> list[Floats]:
    regression, targets = trial.regression, trial.targets
    blocks = [regression.rows[member] for member in members]
    usable = np.concatenate([block.usable[:, targets] for block in blocks])
    constant = np.concatenate([block.regressors[:, -1:] for block in blocks])  # the root of a row's weight
    constant[constant == 0] = 1.0
    offsets = constant * np.repeat(np.eye(len(members)), [len(block.usable) for block in blocks], axis=0)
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
    for node in targets[unique > _UNSHARED]:
        if ((centred[:, source == node] @ shift[source == node]) ** 2).sum() > predicted / 2:
            shift[source == node] = 0.0
    scores = residuals / np.sqrt(unique) @ np.linalg.pinv(whitened).T + past @ shift
    return np.split(scores / constant, np.cumsum([len(block.usable) for block in blocks])[:-1])


def _factor_analysis(correlation: Floats, count: int) -> tuple[Floats, Floats]:
    """Maximum-likelihood loadings, (nodes, factors), and each node's own variance."""
    unique = np.full(len(correlation), 0.5)
    for _ in range(_FACTOR_ROUNDS):
        root = np.sqrt(unique)
        values, vectors = np.linalg.eigh(correlation / root / root[:, None])
        loadings = root[:, None] * vectors[:, -count:] * np.sqrt(np.maximum(values[-count:] - 1, 1e-6))
        unique = np.maximum(correlation.diagonal() - (loadings**2).sum(axis=1), _LEAST_OWN_NOISE)
    return loadings, unique


def _robust_fit(loadings: Floats, weights: Floats, counted: Floats) -> Floats:
    """For each row of `weights`, the multiples of the loadings that most of its counted entries agree on."""
    emphasis, ridge = counted * 1.0, 1e-9 * np.eye(loadings.shape[1])
    for step in range(_ROBUST_ROUNDS):
        normal = np.einsum("cn,nf,ng->cfg", emphasis, loadings, loadings) + ridge
        fit = np.linalg.solve(normal, ((emphasis * weights) @ loadings)[:, :, None])[:, :, 0]
        size = np.abs(weights - fit @ loadings.T)
        scale = _DEVIATION_PER_MEDIAN * np.median(size, axis=1, keepdims=True) + 1e-12
        # Least absolute deviations first, and then weights that let go of real edges altogether.
        emphasis = counted / (
            np.maximum(size / scale, 0.1)
            if step < _ABSOLUTE_ROUNDS
            else 1 + (size / scale / _CAUCHY_WIDTH) ** 2
        )
    return fit


PART = HiddenDrivers
