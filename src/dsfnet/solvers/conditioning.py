"""What each group would add to a model, and what each group in it contributes.

Both come as a pair of arrays over (experiments, groups): the change in the squared residual norm,
ridge term included, and the change in log det(I + X'X / ridge). For weights with prior variance
noise / ridge, the change in log evidence is half of the first over the noise, less half of the second.
"""

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.linalg import ZERO, cholesky, dot, forward, inverse_column, layout, solve_ridge, subtract

_RESOLVED = 1e-12  # ridge, as a share of a column's energy, under which rounding error explains nothing
EXACT_FIT = 1e-12


class GrowingModel:
    """A ridge regression that grows by groups, and keeps all other groups conditioned on itself.

    Adding a column reads one row of the Gram matrix, and costs its length times the model's size.
    """

    def __init__(self, products: CrossProducts, starts: Ints, sizes: Ints) -> None:
        self._products, self._starts, self._sizes = products, starts, sizes
        self.band, self.floor = diagonal_blocks(products.gram, starts, sizes)
        self.correlation = products.cross.copy()
        self._left = products.energy.copy()
        self._rows = np.empty((len(products.cross), 0, products.cross.shape[1]))
        self.size = 0  # in columns

    def add(self, groups: Ints, ridge: Floats) -> None:
        """Add `groups`, with a ridge for each experiment and each of them."""
        columns, bounds = layout(self._starts, self._sizes, groups)
        size = self.size + len(columns)
        if size > self._rows.shape[1]:
            rows = np.empty((len(self._rows), size + max(self.size, 16), self._rows.shape[2]))
            rows[:, : self.size] = self._rows[:, : self.size]
            self._rows = rows
        state = self._rows, self.band, self.correlation, self._left
        condition(self._products.gram, columns, bounds, ridge, self.floor, self.size, *state)
        self.size = size

    def gains(self, groups: Ints, ridge: Floats) -> tuple[Floats, Floats]:
        """What each of `groups`, none of them in the model, would add by itself with this ridge."""
        return gains(self.band, self.floor, self.correlation, self._starts, self._sizes, groups, ridge)

    def left(self) -> Floats:
        """Each experiment's squared residual norm, ridge term included. It is never zero."""
        return np.maximum(self._left, EXACT_FIT * self._products.energy + 1e-300)


@kernel
def diagonal_blocks(gram: Floats, starts: Ints, sizes: Ints) -> tuple[Floats, Floats]:
    """band[e, k, i] = gram[e, i, i + k] within groups, and the least ridge of each column."""
    widest = 1
    for g in range(len(sizes)):
        widest = max(widest, sizes[g])
    band, floor = np.zeros((len(gram), widest, gram.shape[1])), np.zeros((len(gram), gram.shape[1]))
    for e in range(len(gram)):
        for g in range(len(starts)):
            stop = starts[g] + sizes[g]
            for i in range(starts[g], stop):
                floor[e, i] = _RESOLVED * abs(gram[e, i, i]) + 1e-200
                for k in range(stop - i):
                    band[e, k, i] = gram[e, i, i + k]
    return band, floor


@kernel
def condition(
    gram: Floats,
    columns: Ints,
    bounds: Ints,
    ridge: Floats,
    floor: Floats,
    size: int,
    rows: Floats,
    band: Floats,
    correlation: Floats,
    left: Floats,
) -> None:
    """Extend rows = L^-1 gram[model, :] by `columns`, and take each new row out of the other arrays."""
    width = gram.shape[1]
    for e in range(len(gram)):
        for g in range(len(bounds) - 1):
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
                left[e] -= along**2
                subtract(correlation[e], along, row)
                for k in range(band.shape[1]):
                    shifted = row[k:]
                    for i in range(len(shifted)):
                        band[e, k, i] -= row[i] * shifted[i]


@kernel
def gains(
    band: Floats, floor: Floats, correlation: Floats, starts: Ints, sizes: Ints, groups: Ints, ridge: Floats
) -> tuple[Floats, Floats]:
    explained, volume = np.zeros(ridge.shape), np.zeros(ridge.shape)
    block, solved = np.zeros((band.shape[1], band.shape[1])), np.zeros(band.shape[1])
    for e in range(len(band)):
        for k in range(len(groups)):
            start, size = starts[groups[k]], sizes[groups[k]]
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
    gram: Floats, cross: Floats, starts: Ints, sizes: Ints, groups: Ints, ridge: Floats
) -> tuple[Floats, Floats]:
    """What the model of `groups` would lose without each one of them."""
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
