"""The posterior mean of the weights, given which groups are active. evidence.py defines the terms."""

import numpy as np

from dsfnet.arrays import Bools, Floats
from dsfnet.compiled import bare_kernel, kernel
from dsfnet.solvers.sampling.evidence import EXACT_FIT, Model


@bare_kernel
def _invert(matrix: Floats) -> None:
    """A positive definite matrix, in place, by Gauss-Jordan steps."""
    size = len(matrix)
    for k in range(size):
        pivot, matrix[k, k] = 1 / matrix[k, k], 1.0
        for j in range(size):
            matrix[k, j] *= pivot
        for i in range(size):
            if i != k:
                amount, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= amount * matrix[k, j]


@bare_kernel
def _solve(matrix: Floats, side: Floats) -> None:
    """side = matrix⁻¹ side by elimination, in place. An inverse would lose too many digits."""
    size = len(side)
    for k in range(size):
        for i in range(k + 1, size):
            amount = matrix[i, k] / matrix[k, k]
            side[i] -= amount * side[k]
            for j in range(k + 1, size):
                matrix[i, j] -= amount * matrix[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            side[k] -= matrix[k, j] * side[j]
        side[k] /= matrix[k, k]


@kernel
def posterior_mean(model: Model, selected: Bools) -> tuple[Floats, Floats]:
    """The weights, (experiments, columns), and each experiment's residual energy."""
    size = 0
    column, scale = np.zeros(model.cross.shape[1], np.int64), np.zeros(model.cross.shape[1])
    for group in range(len(selected)):
        for k in range(model.sizes[group] if selected[group] else 0):
            column[size], scale[size] = model.starts[group] + k, np.sqrt(model.variance[group])
            size += 1
    weights, left = np.zeros(model.cross.shape), np.zeros(len(model.energy))
    for family in range(len(model.families) - 1):
        first, units = model.families[family], model.families[family + 1] - model.families[family]
        root = np.sqrt(model.spread) if units > 1 else 1.0
        matrix, side = np.zeros((units + 2, size, size)), np.zeros((units + 1, size))
        coupled, inverse, common = matrix[units], matrix[units + 1], side[units]
        for u in range(units):
            for member in range(model.units[first + u], model.units[first + u + 1]):
                e = model.order[member]
                for i in range(size):
                    own = model.weight[e] * root * scale[i]
                    side[u, i] += own * model.cross[e, column[i]]
                    for j in range(size):
                        matrix[u, i, j] += own * root * scale[j] * model.gram[e, column[i], column[j]]
            for i in range(size):
                matrix[u, i, i] += 1 + 10 * EXACT_FIT * matrix[u, i, i]
            if units > 1:
                for i in range(size):
                    for j in range(size):
                        inverse[i, j] = matrix[u, i, j]
                _invert(inverse)
                for i in range(size):
                    coupled[i, i] += 1 + model.spread / (1 - model.spread) / units
                    for j in range(size):
                        coupled[i, j] -= inverse[i, j]
                        common[i] += inverse[i, j] * side[u, j]
        if units > 1:
            _solve(coupled, common)
        for u in range(units):
            mean = side[u]
            for i in range(size):
                mean[i] += common[i]
            _solve(matrix[u], mean)
            for i in range(size):
                mean[i] *= root * scale[i]
            for member in range(model.units[first + u], model.units[first + u + 1]):
                e = model.order[member]
                total = model.energy[e]
                for i in range(size):
                    weights[e, column[i]] = mean[i]
                    fitted = -2 * model.cross[e, column[i]]
                    for j in range(size):
                        fitted += model.gram[e, column[i], column[j]] * mean[j]
                    total += mean[i] * fitted
                left[e] = max(total, 10 * EXACT_FIT * model.energy[e])
    return weights, left
