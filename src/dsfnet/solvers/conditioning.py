"""What each group would add to a model, and what each group in it contributes.

Both come as a pair of arrays over (experiments, groups): the change in the squared residual norm,
ridge term included, and the change in log det(I + X'X / ridge). For weights with prior variance
noise / ridge, the change in log evidence is half of the first over the noise, less half of the second.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.linalg import ZERO, cholesky, dot, forward, inverse_column, layout, solve_ridge, subtract
from dsfnet.support.arrays import Floats, Ints

_RESOLVED = 1e-12  # ridge, as a share of a column's energy, under which rounding error explains nothing
_EXACT_FIT = 1e-12


class GrowingModel(NamedTuple):
    """A ridge regression that grows by groups, and keeps all other groups conditioned on itself.

    Adding a column reads one row of the Gram matrix, and costs its length times the model's size.
    """

    gram: Floats
    starts: Ints
    sizes: Ints
    floor: Floats  # (experiments, columns): the least ridge
    band: Floats  # [e, k, i] is the conditioned gram[e, i, i + k], within groups
    correlation: Floats  # (experiments, columns): the conditioned X'y
    left: Floats  # (experiments,): the squared residual norm, ridge term included; never zero
    least: Floats  # (experiments,): of that
    rows: Floats  # (experiments, room, columns): L^-1 gram[model, :]
    size: int  # in columns


@kernel
def empty_model(products: CrossProducts, starts: Ints, sizes: Ints) -> GrowingModel:
    gram, (experiments, columns), widest = products.gram, products.cross.shape, 1
    for g in range(len(sizes)):
        widest = max(widest, sizes[g])
    band, floor = np.zeros((experiments, widest, columns)), np.zeros((experiments, columns))
    correlation, left, least = np.zeros((experiments, columns)), np.zeros(experiments), np.zeros(experiments)
    for e in range(experiments):
        least[e] = _EXACT_FIT * products.energy[e] + 1e-300
        left[e] = max(products.energy[e], least[e])
        for g in range(len(starts)):
            stop = starts[g] + sizes[g]
            for i in range(starts[g], stop):
                floor[e, i], correlation[e, i] = _RESOLVED * abs(gram[e, i, i]) + 1e-200, products.cross[e, i]
                for k in range(stop - i):
                    band[e, k, i] = gram[e, i, i + k]
    rows = np.zeros((experiments, ZERO, columns))
    return GrowingModel(gram, starts, sizes, floor, band, correlation, left, least, rows, ZERO)


@kernel
def grown(model: GrowingModel, groups: Ints, ridge: Floats) -> GrowingModel:
    """With `groups` added, under a ridge for each experiment and each of them. `model` is used up."""
    gram, starts, sizes, floor, band, correlation, left, least, rows, size = model
    columns, bounds = layout(starts, sizes, groups)
    width = gram.shape[1]
    if size + len(columns) > rows.shape[1]:
        rows, before = np.empty((len(gram), size + len(columns) + max(size, 16), width)), rows
        for e in range(len(gram)):
            for k in range(size):
                for i in range(width):
                    rows[e, k, i] = before[e, k, i]
    for e in range(len(gram)):
        for g in range(len(groups)):
            for position in range(bounds[g], bounds[g + 1]):
                column, row = columns[position], rows[e, size + position]
                for i in range(width):
                    row[i] = gram[e, column, i]
                for k in range(size + position):
                    multiple = rows[e, k, column]
                    for i in range(width):
                        row[i] -= multiple * rows[e, k, i]
                usable = gram[e, column, column] > 0 and row[column] > -floor[e, column] / 2
                scale = 1 / np.sqrt(row[column] + ridge[e, g] + floor[e, column]) if usable else 0.0
                for i in range(width):
                    row[i] *= scale
                along = correlation[e, column] * scale
                left[e] = max(left[e] - along * along, least[e])
                subtract(correlation[e], along, row)
                for k in range(band.shape[1]):
                    shifted = row[k:]
                    for i in range(len(shifted)):
                        band[e, k, i] -= row[i] * shifted[i]
    return GrowingModel(gram, starts, sizes, floor, band, correlation, left, least, rows, size + len(columns))


@kernel
def gains(model: GrowingModel, groups: Ints, ridge: Floats) -> tuple[Floats, Floats]:
    """What each of `groups`, none of them in the model, would add by itself with this ridge."""
    band, floor, correlation = model.band, model.floor, model.correlation
    explained, volume = np.zeros(ridge.shape), np.zeros(ridge.shape)
    block, solved = np.zeros((band.shape[1], band.shape[1])), np.zeros(band.shape[1])
    for e in range(len(band)):
        for k in range(len(groups)):
            start, size = model.starts[groups[k]], model.sizes[groups[k]]
            for i in range(size):
                for j in range(i + 1):
                    block[i, j] = band[e, i - j, start + j]
                block[i, i] += ridge[e, k] + floor[e, start + i]
                solved[i] = correlation[e, start + i]
            cholesky(block, ZERO, size)
            forward(block, solved, ZERO, size)
            for i in range(size):
                explained[e, k] += solved[i] ** 2
                if ridge[e, k] > 0 and block[i, i] > 0:
                    volume[e, k] -= np.log(ridge[e, k] * block[i, i] ** 2)
    return explained, volume


@kernel
def contributions(
    products: CrossProducts, starts: Ints, sizes: Ints, groups: Ints, ridge: Floats
) -> tuple[Floats, Floats]:
    """What the model of `groups` would lose without each one of them."""
    gram, cross = products.gram, products.cross
    columns, bounds = layout(starts, sizes, groups)
    size = len(columns)
    explained, volume = np.zeros(ridge.shape), np.zeros(ridge.shape)
    factor, inverse, block = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    diagonal, weights = np.zeros(size), np.zeros(size)
    for e in range(len(gram)):
        for k in range(len(groups)):
            for i in range(bounds[k], bounds[k + 1]):
                diagonal[i] = ridge[e, k] + _RESOLVED * gram[e, columns[i], columns[i]]
        solve_ridge(gram[e], cross[e], columns, diagonal, factor, weights)
        for k in range(len(groups)):
            start, width = bounds[k], bounds[k + 1] - bounds[k]
            for i in range(width):
                inverse_column(factor, start + i, size, inverse[i])
                for j in range(i + 1):
                    block[i, j] = dot(inverse[i], inverse[j], start, size)
            cholesky(block, ZERO, width)
            forward(block, weights[start:], ZERO, width)
            for i in range(width):
                explained[e, k] += weights[start + i] ** 2
                if ridge[e, k] > 0 and block[i, i] > 0:
                    volume[e, k] += np.log(block[i, i] ** 2 / ridge[e, k])
    return explained, volume
