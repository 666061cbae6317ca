"""The marginal likelihood behind the paper's sampler, from a Cholesky factor of the present groups only.

`order` lists the present groups in the order of their rows in the factor.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.linalg import JITTER, ZERO, cholesky, dot, forward, inverse_column
from dsfnet.support.arrays import Floats, Ints

EXACT_FIT = 1e-13


class Model(NamedTuple):
    gram: Floats
    cross: Floats
    energy: Floats
    rows: Floats
    starts: Ints
    sizes: Ints
    relative: bool


class Fit(NamedTuple):
    """The ridge regression on the present groups, in each experiment."""

    factor: Floats  # (experiments, capacity, capacity)
    solved: Floats  # (experiments, capacity): L^-1 X'y
    volume: Floats  # (experiments,): log det(I + X'X / ridge)
    left: Floats  # (experiments,): the squared residual norm, ridge term included


@kernel
def log_likelihood(model: Model, e: int, fit: Fit, noise: float) -> float:
    return -(model.rows[e] * np.log(noise) + fit.volume[e] + fit.left[e] / noise) / 2


@kernel
def empty_fit(model: Model, size: int) -> Fit:
    """Room for `size` columns and as many again."""
    experiments, room = len(model.rows), 2 * size + 8
    factor, solved = np.zeros((experiments, room, room)), np.zeros((experiments, room))
    return Fit(factor, solved, np.zeros(experiments), np.zeros(experiments))


@kernel
def _ridge(model: Model, e: int, column: int, gamma: float, noise: float) -> float:
    return max((1.0 if model.relative else noise) / gamma, JITTER * model.gram[e, column, column])


@kernel
def extend(
    model: Model, e: int, order: Ints, done: int, gamma: Floats, noise: float, fit: Fit
) -> tuple[float, float]:
    """Factorise the groups after the first `done`. Returns what they add to the volume, and explain."""
    factor, solved, row = fit.factor[e], fit.solved[e], 0
    for k in range(done):
        row += model.sizes[order[k]]
    volume, explained = 0.0, 0.0
    for k in range(done, len(order)):
        g = order[k]
        for column in range(model.starts[g], model.starts[g] + model.sizes[g]):
            place = 0
            for h in order[: k + 1]:
                for i in range(min(model.sizes[h], row + 1 - place)):
                    factor[row, place + i] = model.gram[e, column, model.starts[h] + i]
                place += model.sizes[h]
            ridge = _ridge(model, e, column, gamma[g], noise)
            factor[row, row] += ridge
            cholesky(factor, row, row + 1)
            solved[row] = (model.cross[e, column] - dot(factor[row], solved, ZERO, row)) * factor[row, row]
            explained += solved[row] ** 2
            if factor[row, row] > 0:
                volume -= np.log(ridge * factor[row, row] ** 2)
            row += 1
    return volume, explained


@kernel
def refit_one(model: Model, e: int, order: Ints, gamma: Floats, noise: float, fit: Fit) -> None:
    fit.volume[e], explained = extend(model, e, order, ZERO, gamma, noise, fit)
    fit.left[e] = max(model.energy[e] - explained, EXACT_FIT * model.energy[e])


@kernel
def refit(model: Model, order: Ints, gamma: Floats, noise: Floats, fit: Fit) -> None:
    for e in range(len(noise)):
        refit_one(model, e, order, gamma, noise[e], fit)


@kernel
def copy_fit(model: Model, e: int, order: Ints, source: Fit, target: Fit) -> None:
    target.volume[e], target.left[e] = source.volume[e], source.left[e]
    size = 0
    for g in order:
        size += model.sizes[g]
    for i in range(size):
        target.solved[e, i] = source.solved[e, i]
        for j in range(i + 1):
            target.factor[e, i, j] = source.factor[e, i, j]


@kernel
def odds_of_present(
    model: Model, order: Ints, group: int, gamma: Floats, noise: Floats, fit: Fit, scratch: Fit
) -> float:
    """The log likelihood less that without `group`, from the group's posterior mean and covariance."""
    size = start = ZERO
    for g in order:
        if g == group:
            start = size
        size += model.sizes[g]
    width, odds = model.sizes[group], 0.0
    for e in range(len(noise)):
        # The group's covariance goes into the first rows, and its columns of L^-1 below that.
        block, mean = scratch.factor[e], scratch.solved[e]
        for i in range(width):
            inverse_column(fit.factor[e], start + i, size, block[width + i])
            mean[i] = dot(block[width + i], fit.solved[e], start, size)
            for j in range(i + 1):
                block[i, j] = dot(block[width + i], block[width + j], start, size)
        cholesky(block, ZERO, width)
        forward(block, mean, ZERO, width)
        for i in range(width):
            ridge = _ridge(model, e, model.starts[group] + i, gamma[group], noise[e])
            if block[i, i] > 0:
                odds += (mean[i] ** 2 / noise[e] - np.log(block[i, i] ** 2 / ridge)) / 2
    return odds
